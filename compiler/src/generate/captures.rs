//! Finds the classes of a nest, and what its local classes and lambdas take from their surroundings.
//!
//! A lambda, local class or anonymous class gets its own copy of every outside local that it needs. A member
//! class reads the copies of its enclosing instance.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{ClassId, LocalId, Model, Nesting};
use crate::typed::{Block, ClassBody, Expression, ExpressionKind, Lambda, Member, StatementKind};
use crate::walk::Part;

/// The body of a class or lambda.
#[derive(Default)]
pub struct Closure {
    /// In the order of first use.
    pub locals: Vec<LocalId>,
    /// For a lambda: whether it needs `this`.
    pub uses_this: bool,
    /// For a lambda: whether it needs the enclosing instance of `this`.
    pub uses_outer_instance: bool,
    /// For a class: whether its own code has an `assert`.
    pub has_assertions: bool,
    kind: ClosureKind,
    parent: Option<usize>,
    captured: FxHashSet<LocalId>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum ClosureKind {
    #[default]
    Member,
    LocalClass,
    Lambda,
}

#[derive(Default)]
pub struct Captures<'a> {
    /// The top-level class first.
    pub bodies: Vec<&'a ClassBody>,
    /// Each comes after those that enclose it.
    closures: Vec<Closure>,
    classes: FxHashMap<ClassId, usize>,
    lambdas: FxHashMap<*const Lambda, usize>,
    /// The local and anonymous classes in the code of each class.
    local_classes: FxHashMap<ClassId, Vec<ClassId>>,
    outside: Closure,
}

impl<'a> Captures<'a> {
    pub fn find(model: &'a Model<'a>, top: &'a ClassBody) -> Self {
        let mut finder = Finder {
            model,
            found: Captures::default(),
            current: None,
            homes: FxHashMap::default(),
            constructions: Vec::new(),
        };
        finder.class(top);
        finder.pass_on_to_creators();
        finder.found
    }

    pub fn contains(&self, class: ClassId) -> bool {
        self.classes.contains_key(&class)
    }

    /// Empty for a class outside the nest.
    pub fn of_class(&self, class: ClassId) -> &Closure {
        self.classes.get(&class).map_or(&self.outside, |&index| &self.closures[index])
    }

    pub fn local_classes_in(&self, class: ClassId) -> &[ClassId] {
        self.local_classes.get(&class).map_or(&[], Vec::as_slice)
    }

    pub fn of_lambda(&self, lambda: &Lambda) -> &Closure {
        &self.closures[self.lambdas[&std::ptr::from_ref(lambda)]]
    }
}

struct Finder<'a> {
    model: &'a Model<'a>,
    found: Captures<'a>,
    current: Option<usize>,
    /// The closure that declares each local.
    homes: FxHashMap<LocalId, Option<usize>>,
    /// Each closure that calls a constructor, with the constructor's class.
    constructions: Vec<(Option<usize>, ClassId)>,
}

impl<'a> Finder<'a> {
    fn enclose(&mut self, kind: ClosureKind, visit: impl FnOnce(&mut Self)) -> usize {
        let index = self.found.closures.len();
        let parent = self.current.replace(index);
        self.found.closures.push(Closure { kind, parent, ..Closure::default() });
        visit(self);
        self.current = parent;
        index
    }

    fn class(&mut self, body: &'a ClassBody) {
        self.found.bodies.push(body);
        let declaration = self.model.class(body.class);
        let is_local = matches!(declaration.nesting, Nesting::Local | Nesting::Anonymous);
        if let (true, Some(enclosing)) = (is_local, declaration.enclosing) {
            self.found.local_classes.entry(enclosing).or_default().push(body.class);
        }
        let index =
            self.enclose(if is_local { ClosureKind::LocalClass } else { ClosureKind::Member }, |finder| {
                for member in &body.members {
                    match member {
                        Member::Field { initializer, .. } => {
                            initializer.iter().for_each(|value| finder.expression(value))
                        }
                        Member::Initializer { body, .. } => finder.code(&[], body),
                        Member::Method(method) => {
                            method.body.iter().for_each(|body| finder.code(&method.parameters, body))
                        }
                        Member::Class(body) => finder.class(body),
                    }
                }
            });
        self.found.classes.insert(body.class, index);
    }

    fn code(&mut self, parameters: &[LocalId], body: &'a Block) {
        parameters
            .iter()
            .copied()
            .map(Part::Declaration)
            .chain(body.parts())
            .for_each(|part| self.part(part));
    }

    fn part(&mut self, part: Part<'a>) {
        match part {
            Part::Expression(expression) => self.expression(expression),
            Part::Class(body) => self.class(body),
            Part::Declaration(local) => _ = self.homes.insert(local, self.current),
            Part::Statement(statement) => {
                match &statement.kind {
                    StatementKind::Assert { .. } => {
                        self.mark_up_to_class(|closure| closure.has_assertions = true)
                    }
                    StatementKind::ConstructorCall { construction, .. } => {
                        self.constructions
                            .push((self.current, self.model.method(construction.constructor).owner));
                    }
                    _ => {}
                }
                statement.parts().into_iter().for_each(|part| self.part(part));
            }
        }
    }

    fn expression(&mut self, expression: &'a Expression) {
        expression.for_each_operand(|operand| self.expression(operand));
        match &expression.kind {
            ExpressionKind::Local(local) => _ = self.capture(self.current, *local),
            ExpressionKind::This => self.mark_up_to_class(|closure| closure.uses_this = true),
            ExpressionKind::Outer(_) => self.mark_up_to_class(|closure| closure.uses_outer_instance = true),
            ExpressionKind::New { construction, body } => {
                self.constructions.push((self.current, self.model.method(construction.constructor).owner));
                body.iter().for_each(|body| self.class(body));
            }
            ExpressionKind::Lambda(lambda) => {
                lambda.bound_receiver.iter().for_each(|(local, _)| self.part(Part::Declaration(*local)));
                let index =
                    self.enclose(ClosureKind::Lambda, |finder| finder.code(&lambda.parameters, &lambda.body));
                self.found.lambdas.insert(std::ptr::from_ref(lambda), index);
            }
            _ => {}
        }
    }

    /// Marks the lambdas around the current code, and the class that holds them.
    fn mark_up_to_class(&mut self, mark: impl Fn(&mut Closure)) {
        let mut next = self.current;
        while let Some(index) = next {
            let closure = &mut self.found.closures[index];
            mark(closure);
            next = closure.parent.filter(|_| closure.kind == ClosureKind::Lambda);
        }
    }

    /// Adds `local` to the closures from `user` out to its declaration, and tells whether any lacked it.
    fn capture(&mut self, mut user: Option<usize>, local: LocalId) -> bool {
        let home = self.homes.get(&local).copied().flatten();
        let mut is_new = false;
        while let Some(index) = user.filter(|_| user > home) {
            let closure = &mut self.found.closures[index];
            if !closure.captured.insert(local) {
                break;
            }
            if closure.kind != ClosureKind::Member {
                closure.locals.push(local);
                is_new = true;
            }
            user = closure.parent;
        }
        is_new
    }

    /// Whoever calls a constructor must supply what its class captures, and so may capture more itself.
    fn pass_on_to_creators(&mut self) {
        let constructions = std::mem::take(&mut self.constructions);
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &(creator, class) in &constructions {
                for local in self.found.of_class(class).locals.clone() {
                    has_changed |= self.capture(creator, local);
                }
            }
        }
    }
}
