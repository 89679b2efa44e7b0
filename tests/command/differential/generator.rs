//! Writes a well-typed program from a seed. The program ends, and folds all that it computes into one checksum.
//!
//! It ends because each loop has a bound on its trips, and a method calls only those written before it. The generator
//! adds up the steps that this allows, and writes no loop or call that would take it past a budget.

use fastrand::Rng;

use super::types::{Type, pick};

/// The most steps of one method, with all that it calls.
const STEP_BUDGET: u32 = 4000;

#[derive(Clone)]
pub struct Variable {
    pub name: String,
    pub ty: Type,
    pub is_final: bool,
}

#[derive(Clone)]
pub struct Method {
    pub name: String,
    pub is_static: bool,
    pub parameters: Vec<Type>,
    pub result: Type,
    pub steps: u32,
}

/// What is known at one place in a method. A lambda's body has its own.
#[derive(Default)]
pub struct Frame {
    pub locals: Vec<Variable>,
    /// The counters of the loops around, each of which is also that loop's label.
    pub counters: Vec<String>,
    pub result: Option<Type>,
}

pub struct Generator {
    pub random: Rng,
    pub has_scopes: bool,
    pub statics: Vec<Variable>,
    /// Each with the class that declares it.
    pub fields: Vec<(Type, Variable)>,
    pub methods: Vec<Method>,
    pub frame: Frame,
    /// How often the present place can run in one call, and the steps of that call so far.
    pub trips: u32,
    pub steps: u32,
    names: u32,
    text: String,
    indent: usize,
}

/// The class `P{seed}`, whose `run` is the program. It needs `Check.rtj`.
pub fn program(seed: u64, has_scopes: bool) -> String {
    let mut generator = Generator {
        random: Rng::with_seed(seed),
        has_scopes,
        statics: Vec::new(),
        fields: Vec::new(),
        methods: Vec::new(),
        frame: Frame::default(),
        trips: 1,
        steps: 0,
        names: 0,
        text: String::new(),
        indent: 0,
    };
    generator.braced(&format!("class P{seed} extends Check"), Generator::members);
    generator.text
}

impl Generator {
    pub fn line(&mut self, line: &str) {
        self.text.extend(["    ".repeat(self.indent).as_str(), line, "\n"]);
    }

    /// Writes a block, with whose end its variables go.
    pub fn braced(&mut self, heading: &str, body: impl FnOnce(&mut Generator)) {
        let known = self.frame.locals.len();
        self.line(&format!("{heading} {{"));
        self.indent += 1;
        body(self);
        self.indent -= 1;
        self.line("}");
        self.frame.locals.truncate(known);
    }

    pub fn name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    pub fn variable(&mut self, prefix: &str, ty: Type) -> Variable {
        Variable { name: self.name(prefix), ty, is_final: false }
    }

    pub fn one_in(&mut self, count: u32) -> bool {
        self.random.u32(..count) == 0
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        pick(&mut self.random, choices)
    }

    pub fn any_type(&mut self) -> Type {
        Type::any(&mut self.random)
    }

    pub fn can_afford(&self, steps: u32) -> bool {
        self.steps + self.trips * steps <= STEP_BUDGET
    }

    fn members(&mut self) {
        self.lazy_class();
        let own_statics = self.statics.len();
        for ty in [Type::Node, Type::Array(&Type::Int), self.any_type(), self.any_type(), self.any_type()] {
            let field = self.variable("s", ty);
            let modifier = if self.one_in(8) { "volatile " } else { "" };
            self.line(&format!("static {modifier}{ty} {};", field.name));
            self.statics.push(field);
        }
        self.node_classes();
        for _ in 0..self.random.u8(1..4) {
            let mut method = self.signature(true);
            let size = self.random.u8(1..6);
            method.steps = self.method(&method, "static", size);
            self.methods.push(method);
        }
        let statics = self.statics[own_statics..].to_vec();
        self.braced("static void run()", |this| {
            for field in &statics {
                let value = this.fresh(field.ty);
                this.line(&format!("{} = {value};", field.name));
            }
            // The loop makes all that it calls hot.
            this.braced("for (int round = 0; round < 3; round++)", |this| {
                for method in this.methods.clone() {
                    this.steps = 0;
                    let call = this.call(&method, 1);
                    this.line(&format!("try {{ mix({call}); }} catch (Throwable e) {{ caught(e); }}"));
                }
            });
            for Variable { name, ty, .. } in &statics {
                let clearing = if ty.is_reference() { format!(" {name} = null;") } else { String::new() };
                this.line(&format!("mix({name});{clearing}"));
            }
        });
    }

    /// A class whose initialiser may or may not be one that can run before `main`. It knows only primitives.
    fn lazy_class(&mut self) {
        self.braced("static class Lazy", |this| {
            for _ in 0..this.random.u8(1..4) {
                let (ty, is_final) = (this.pick(&super::types::NUMERIC), this.random.bool());
                let (name, value) = (this.name("z"), this.arithmetic(ty, 2));
                this.line(&format!("static {}{ty} {name} = {value};", if is_final { "final " } else { "" }));
                this.statics.push(Variable { name: format!("Lazy.{name}"), ty, is_final });
            }
            if this.one_in(3) {
                this.line("static { mix(1); }");
            }
        });
    }

    fn node_classes(&mut self) {
        self.fields.push((Type::Node, Variable { name: "next".into(), ty: Type::Node, is_final: false }));
        for (owner, most) in [(Type::Node, 8), (Type::Leaf, 3), (Type::Branch, 8)] {
            for _ in 0..self.random.u8(1..=most) {
                let ty = self.any_type();
                let field = Variable { is_final: self.one_in(6), ..self.variable("f", ty) };
                self.fields.push((owner, field));
            }
        }
        let mut method = self.signature(false);
        let heading = self.heading(&method).0;
        self.line(&format!("interface Shape {{ {heading}; }}"));
        let classes = [
            (Type::Node, "implements Shape, Digestible"),
            (Type::Leaf, "extends Node"),
            (Type::Branch, "extends Node"),
        ];
        for (class, parents) in classes {
            self.braced(&format!("static class {class} {parents}"), |this| {
                this.state(class);
                if class == Type::Node || this.random.bool() {
                    this.frame.locals.push(Variable { name: "this".into(), ty: class, is_final: true });
                    let size = this.random.u8(..3);
                    method.steps = method.steps.max(this.method(&method, "public", size));
                }
            });
        }
        self.methods.push(method);
    }

    /// A node class's fields, its constructor, and the method that adds them to the checksum.
    fn state(&mut self, class: Type) {
        let own = self.fields.iter().filter(|(owner, _)| *owner == class);
        let own: Vec<Variable> = own.map(|(_, field)| field.clone()).collect();
        let (mut filling, mut mixing) = (String::new(), String::new());
        for Variable { name, ty, is_final } in own {
            self.line(&format!("{}{ty} {name};", if is_final { "final " } else { "" }));
            let value = match ty {
                Type::Node | Type::Shape | Type::Object if self.one_in(6) => "this".to_owned(),
                Type::Node | Type::Shape | Type::Object => "link".to_owned(),
                Type::Leaf | Type::Branch => format!("link instanceof {ty} ? ({ty}) link : null"),
                Type::Array(element) if element.is_reference() => {
                    format!("new {ty} {{null, null, null, null}}")
                }
                _ if ty.is_numeric() => format!("({ty}) (seed * {})", ty.literal(&mut self.random)),
                _ => self.fresh(ty),
            };
            filling += &format!(" {name} = {value};");
            mixing += &format!(" mix({name}{});", if ty.is_reference() { ", depth" } else { "" });
        }
        let (first, inherited) =
            if class == Type::Node { ("", "") } else { (" super(seed, link);", " super.digest(depth);") };
        self.line(&format!("{class}(int seed, Node link) {{{first}{filling} }}"));
        self.line(&format!("public void digest(int depth) {{{inherited}{mixing} }}"));
    }

    fn signature(&mut self, is_static: bool) -> Method {
        // More parameters than there are registers for them, now and then.
        let count = if self.one_in(8) { 10 } else { self.random.u8(..4) };
        let parameters = (0..count).map(|_| self.any_type()).collect();
        Method { name: self.name("m"), is_static, parameters, result: self.any_type(), steps: 0 }
    }

    fn heading(&mut self, method: &Method) -> (String, Vec<Variable>) {
        let parameters: Vec<Variable> = method.parameters.iter().map(|&ty| self.variable("p", ty)).collect();
        let list: Vec<String> = parameters.iter().map(|each| format!("{} {}", each.ty, each.name)).collect();
        (format!("{} {}({})", method.result, method.name, list.join(", ")), parameters)
    }

    /// Returns the most steps that a call takes.
    fn method(&mut self, method: &Method, modifier: &str, statements: u8) -> u32 {
        let (heading, parameters) = self.heading(method);
        let lock = if self.one_in(10) { " synchronized" } else { "" };
        (self.steps, self.frame.result) = (1, Some(method.result));
        self.braced(&format!("{modifier}{lock} {heading}"), |this| {
            this.frame.locals.extend(parameters);
            (0..statements.min(3)).for_each(|_| this.declaration(0));
            for _ in 0..statements {
                if this.random.bool() { this.guarded(3) } else { this.statement(3) }
            }
            // An object that is left out here may never escape.
            for Variable { name, ty, .. } in this.frame.locals.clone() {
                if statements > 0 && (!ty.is_reference() || this.one_in(3)) {
                    this.line(&format!("mix({name});"));
                }
            }
            let value = this.expression(method.result, 2);
            this.line(&format!("return {value};"));
        });
        self.frame.result = None;
        self.steps
    }
}
