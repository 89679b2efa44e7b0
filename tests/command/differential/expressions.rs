//! Expressions. Each has exactly the primitive type asked for, or a subtype of the reference type, and binds as
//! tightly as a name does. `depth` is how many levels of operators it may have.

use super::generator::{Generator, Method, Variable};
use super::types::Type::{self, Array, Boolean, Double, Float, Int, Long, Node, Object, Pair};
use super::types::{INTEGRAL, NODES, NUMERIC};

/// Calls of the library by the type of their result. A letter in braces is an argument of that primitive type.
const FUNCTIONS: [(Type, &[&str]); 4] = [
    (
        Int,
        &[
            "Math.abs({I})",
            "Math.min({I}, {I})",
            "Math.max({I}, {I})",
            "Math.floorMod({I}, {I} | 1)",
            "Math.round({F})",
            "Integer.bitCount({I})",
            "Integer.numberOfLeadingZeros({I})",
            "Integer.rotateLeft({I}, {I})",
            "Integer.reverseBytes({I})",
            "Integer.valueOf({I}).intValue()",
            "Long.numberOfTrailingZeros({J})",
            "Long.compare({J}, {J})",
            "Double.compare({D}, {D})",
            "Float.floatToIntBits({F})",
        ],
    ),
    (
        Long,
        &[
            "Math.abs({J})",
            "Math.max({J}, {J})",
            "Math.round({D})",
            "Math.addExact({J}, {I})",
            "Long.rotateRight({J}, {I})",
            "Double.doubleToLongBits({D})",
        ],
    ),
    (Float, &["Math.abs({F})", "Math.min({F}, {F})", "Math.max({F}, {F})", "Float.intBitsToFloat({I})"]),
    (
        Double,
        &[
            "Math.abs({D})",
            "Math.min({D}, {D})",
            "Math.max({D}, {D})",
            "Math.sqrt({D})",
            "Math.floor({D})",
            "Math.ceil({D})",
            "Math.rint({D})",
        ],
    ),
];

impl Generator {
    pub fn expression(&mut self, ty: Type, depth: u8) -> String {
        let Some(below) = depth.checked_sub(1) else { return self.atom(ty) };
        let found = match self.random.u8(..20) {
            0..3 => None,
            3..7 => self.member(ty, below, false),
            7..9 => self.affordable_call(ty, below),
            9 => {
                let condition = self.expression(Boolean, below);
                Some(format!("({condition} ? {} : {})", self.typed(ty, below), self.typed(ty, below)))
            }
            10 => self.assignment(ty, below).map(|assignment| format!("({assignment})")),
            _ if ty == Boolean => Some(self.condition(below)),
            _ if ty.is_numeric() => Some(self.operation(ty, below, Generator::expression)),
            _ => Some(self.object(ty, below)),
        };
        found.unwrap_or_else(|| self.atom(ty))
    }

    /// A number that depends on no object.
    pub fn arithmetic(&mut self, ty: Type, depth: u8) -> String {
        match depth {
            0 => self.atom(ty),
            _ => self.operation(ty, depth - 1, Generator::arithmetic),
        }
    }

    /// An expression of exactly this type, even if it is a reference.
    pub fn typed(&mut self, ty: Type, depth: u8) -> String {
        let value = self.expression(ty, depth);
        if ty.is_reference() { format!("(({ty}) {value})") } else { value }
    }

    pub fn named(&mut self, fits: impl Fn(&Variable) -> bool) -> Option<Variable> {
        let prefers_local = !self.one_in(5) && self.frame.locals.iter().any(&fits);
        let variables = if prefers_local { &self.frame.locals } else { &self.statics };
        self.random.choice(variables.iter().filter(|variable| fits(variable)).collect::<Vec<_>>()).cloned()
    }

    fn atom(&mut self, ty: Type) -> String {
        if ty.is_numeric() && self.one_in(4) || self.one_in(40) {
            return ty.literal(&mut self.random);
        }
        if let Some(variable) = self.named(|variable| variable.ty == ty) {
            return variable.name;
        }
        let other = self.named(|variable| ty.is_numeric() && variable.ty.is_numeric());
        other.map_or_else(|| self.fresh(ty), |variable| format!("(({ty}) {})", variable.name))
    }

    /// A literal or a new object, which needs no variable and cannot fail.
    pub fn fresh(&mut self, ty: Type) -> String {
        match ty.subtype(&mut self.random) {
            Pair => format!("new Pair({}, 0.5, null)", Int.literal(&mut self.random)),
            class if NODES.contains(&class) => format!("new {class}({}, null)", self.random.u8(..)),
            Array(Array(_)) => "(new int[4][5])".to_owned(),
            Array(element) if element.is_reference() => {
                format!(
                    "(new {element}[] {{{}, null, {}, null}})",
                    self.fresh(*element),
                    self.fresh(*element)
                )
            }
            Array(Int) if self.random.bool() => format!("ramp({})", self.random.u8(4..20)),
            Array(element) => format!("(new {element}[{}])", self.random.u8(4..20)),
            other => other.literal(&mut self.random),
        }
    }

    /// A field or an array element.
    fn member(&mut self, ty: Type, depth: u8, is_target: bool) -> Option<String> {
        let array = self.named(|variable| matches!(variable.ty, Array(element) if *element == ty));
        if let Some(array) = array.filter(|_| !self.one_in(3)) {
            return Some(format!("{}[{}]", array.name, self.index(&array.name, depth)));
        }
        let part =
            [(Int, "first"), (Double, "second"), (Object, "rest")].into_iter().find(|part| part.0 == ty);
        if let Some((_, part)) = part.filter(|_| !is_target && self.one_in(3)) {
            return Some(format!("{}.{part}", self.expression(Pair, depth)));
        }
        let fields = self.fields.iter().filter(|(_, field)| field.ty == ty && !(is_target && field.is_final));
        let (owner, field) = self.random.choice(fields.collect::<Vec<_>>())?.clone();
        Some(format!("{}.{}", self.expression(owner, depth.min(1)), field.name))
    }

    /// Mostly within bounds, and mostly of the forms whose checks the optimiser removes.
    fn index(&mut self, array: &str, depth: u8) -> String {
        let counter = self.frame.counters.len().checked_sub(1 + usize::from(self.one_in(5)));
        match (counter.map(|level| self.frame.counters[level].clone()), self.random.u8(..12)) {
            (Some(counter), 0..5) => counter,
            (Some(counter), 5) => format!("{counter} + {}", self.random.i8(-2..3)),
            (Some(counter), 6) => format!("{counter} * {} + {}", self.random.i8(-1..3), self.random.u8(..3)),
            (Some(counter), 7) => format!("{array}.length - 1 - {counter}"),
            (Some(counter), 8) => format!("{counter} + {}", self.atom(Int)),
            (_, 0..3) => self.random.u8(..5).to_string(),
            (_, 3 | 9) => format!("({} >>> 1) % {array}.length", self.expression(Int, depth)),
            (_, 4) => format!("{} % 4", self.expression(Int, depth)),
            _ => format!("{} & 3", self.expression(Int, depth)),
        }
    }

    pub fn assignment(&mut self, ty: Type, depth: u8) -> Option<String> {
        let member = if self.random.bool() { self.member(ty, depth.min(1), true) } else { None };
        let target = member.or_else(|| Some(self.named(|each| each.ty == ty && !each.is_final)?.name))?;
        Some(match self.random.u8(..8) {
            0 if ty.is_numeric() => format!("{target}{}", self.pick(&["++", "--"])),
            1..3 if ty.is_numeric() => {
                let (operator, other) = (self.pick(&["+", "-", "*"]), self.pick(&NUMERIC));
                format!("{target} {operator}= {}", self.expression(other, depth))
            }
            3..5 if INTEGRAL.contains(&ty) => {
                let (operator, other) =
                    (self.pick(&["^", "|", "&", "<<", ">>", ">>>", "%"]), self.pick(&INTEGRAL));
                format!("{target} {operator}= {}", self.expression(other, depth))
            }
            _ => format!("{target} = {}", self.expression(ty, depth)),
        })
    }

    fn operation(&mut self, ty: Type, depth: u8, operand: fn(&mut Generator, Type, u8) -> String) -> String {
        let functions = FUNCTIONS.iter().find(|(result, _)| *result == ty);
        let Some((_, functions)) = functions.filter(|_| !self.one_in(7)) else {
            let from = self.pick(&NUMERIC);
            return format!("(({ty}) {})", operand(self, from, depth));
        };
        let is_integral = INTEGRAL.contains(&ty);
        let (operator, right) = match self.random.u8(..12) {
            0 => {
                return format!(
                    "({}{})",
                    if is_integral { self.pick(&["-", "~"]) } else { "-" },
                    operand(self, ty, depth)
                );
            }
            1..3 => {
                let mut call = self.pick(functions).to_owned();
                for (mark, ty) in [("{I}", Int), ("{J}", Long), ("{F}", Float), ("{D}", Double)] {
                    while call.contains(mark) {
                        call = call.replacen(mark, &operand(self, ty, depth), 1);
                    }
                }
                return call;
            }
            3..5 if is_integral => (self.pick(&["&", "|", "^"]), operand(self, ty, depth)),
            5..7 if is_integral => {
                let distance = self.pick(&INTEGRAL);
                let (operator, right) = (self.pick(&["<<", ">>", ">>>"]), operand(self, distance, depth));
                // javac, against the specification, never takes `long >>> long` for a constant.
                let narrows = operator == ">>>" && ty == Long;
                (operator, if narrows { format!("((int) {right})") } else { right })
            }
            7 if is_integral && !self.one_in(3) => {
                (self.pick(&["/", "%"]), format!("({} | 1)", operand(self, ty, depth)))
            }
            7 | 8 => (
                self.pick(&["/", "%"]),
                if is_integral { ty.literal(&mut self.random) } else { operand(self, ty, depth) },
            ),
            _ => (self.pick(&["+", "-", "*"]), operand(self, ty, depth)),
        };
        format!("({} {operator} {right})", operand(self, ty, depth))
    }

    fn condition(&mut self, depth: u8) -> String {
        match self.random.u8(..12) {
            0..2 => {
                let operator = self.pick(&["&&", "||", "^", "&", "=="]);
                format!(
                    "({} {operator} {})",
                    self.expression(Boolean, depth + 1),
                    self.expression(Boolean, depth)
                )
            }
            2 => format!("(!{})", self.condition(depth)),
            3 => format!("({} instanceof {})", self.typed(Object, depth), Object.subtype(&mut self.random)),
            4 => format!("({} instanceof {})", self.typed(Node, depth), self.pick(&NODES)),
            5 => format!("({} == {})", self.typed(Node, depth), self.typed(Node, 0)),
            6 => format!("({} != null)", self.expression(Node, depth)),
            7 => format!("({}.length() > {})", self.expression(Type::String, depth), self.random.u8(..9)),
            _ => {
                let (ty, relation) = (self.pick(&NUMERIC), self.pick(&["<", "<=", ">", ">=", "==", "!="]));
                format!("({} {relation} {})", self.expression(ty, depth), self.expression(ty, depth))
            }
        }
    }

    fn object(&mut self, ty: Type, depth: u8) -> String {
        match ty.subtype(&mut self.random) {
            class if self.one_in(10) => format!(
                "(({class}) {})",
                self.typed(if NODES.contains(&class) { Node } else { Object }, depth)
            ),
            Type::String => {
                // JDKs differ in how they print real numbers.
                let part = self.pick(&INTEGRAL);
                format!("({} + {})", Type::String.literal(&mut self.random), self.expression(part, depth))
            }
            Pair => {
                let parts = [Int, Double, Object].map(|part| self.expression(part, depth));
                format!("new Pair({})", parts.join(", "))
            }
            array @ Array(element) => match self.random.u8(..4) {
                0 => format!("{}.clone()", self.typed(array, depth)),
                1 if !element.is_reference() => {
                    format!("(new {element}[{} % 12 + 9])", self.expression(Int, depth))
                }
                _ => format!(
                    "(new {array} {{{}}})",
                    [depth, 0, 0, 0].map(|depth| self.expression(*element, depth)).join(", ")
                ),
            },
            class => {
                format!("new {class}({}, {})", self.expression(Int, depth), self.expression(Node, depth))
            }
        }
    }

    pub fn affordable_call(&mut self, result: Type, depth: u8) -> Option<String> {
        let methods =
            self.methods.iter().filter(|method| method.result == result && self.can_afford(method.steps));
        let method = self.random.choice(methods.cloned().collect::<Vec<_>>())?;
        Some(self.call(&method, depth))
    }

    pub fn call(&mut self, method: &Method, depth: u8) -> String {
        self.steps += self.trips * method.steps;
        let class = self.pick(&[Type::Shape, Node, Node, Type::Leaf]);
        let receiver =
            if method.is_static { String::new() } else { format!("{}.", self.typed(class, depth)) };
        let arguments: Vec<String> =
            method.parameters.iter().map(|&ty| self.expression(ty, depth.min(1))).collect();
        format!("{receiver}{}({})", method.name, arguments.join(", "))
    }
}
