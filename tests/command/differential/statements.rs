//! Statements. Each can complete normally, so none is unreachable. `depth` is how many levels of blocks it may have.

use super::generator::{Frame, Generator, Variable};
use super::types::Type::{self, Array, Boolean, Int, Node, Object};

/// No array is longer than this, and no loop has more trips.
const MOST_TRIPS: u32 = 20;

const CAUGHT: [&str; 6] = [
    "RuntimeException",
    "RuntimeException",
    "Throwable",
    "IndexOutOfBoundsException",
    "NullPointerException | ArithmeticException",
    "Fault | ClassCastException | ArrayStoreException",
];

impl Generator {
    pub fn statement(&mut self, depth: u8) {
        self.steps += self.trips;
        match self.random.u8(if depth == 0 { 0..15 } else { 0..32 }) {
            0..2 => self.declaration(2),
            2..10 => self.store(),
            10 => {
                let ty = self.any_type();
                let value = self.expression(ty, 3);
                self.line(&format!("mix({value});"));
            }
            11 => self.invocation(),
            12 => self.copy(),
            13..15 => self.jump(),
            15..18 => {
                let condition = self.expression(Boolean, 2);
                self.block(&format!("if ({condition})"), depth);
                if self.random.bool() {
                    self.block("else", depth);
                }
            }
            18 | 19 if self.can_afford(super::kernels::LONGEST) => self.kernel(),
            20..25 if self.can_afford(4 * MOST_TRIPS) => self.repetition(depth),
            25..27 => self.guarded(depth),
            27 => self.switch(depth),
            28 => {
                let lock = self.expression(Node, 1);
                self.block(&format!("synchronized ({lock})"), depth);
            }
            29.. if self.has_scopes || self.one_in(3) => self.lambda(depth),
            _ => self.store(),
        }
    }

    fn statements(&mut self, depth: u8) {
        (0..self.random.u8(1..4))
            .for_each(|_| self.statement(depth - 1 - u8::from(depth > 1 && self.steps.is_multiple_of(2))));
    }

    fn block(&mut self, heading: &str, depth: u8) {
        self.braced(heading, |this| this.statements(depth));
    }

    pub fn declaration(&mut self, depth: u8) {
        let ty = self.any_type();
        let value = if depth == 0 && ty.is_reference() { self.fresh(ty) } else { self.expression(ty, depth) };
        let variable = self.variable("v", ty);
        self.line(&format!("{ty} {} = {value};", variable.name));
        self.frame.locals.push(variable);
    }

    fn store(&mut self) {
        let ty = match self.named(|_| true).map(|variable| variable.ty) {
            Some(Array(element)) if !self.one_in(4) => *element,
            Some(ty) if !self.one_in(4) => ty,
            _ => self.any_type(),
        };
        match self.assignment(ty, 2) {
            Some(assignment) => self.line(&format!("{assignment};")),
            None => self.declaration(2),
        }
    }

    fn invocation(&mut self) {
        let result = self.random.choice(&self.methods).map(|method| method.result);
        match result.and_then(|result| self.affordable_call(result, 1)) {
            Some(call) => self.line(&format!("mix({call});")),
            None => self.store(),
        }
    }

    fn array(&mut self) -> Variable {
        // The program always has a static array, and a lambda or a method may have others.
        std::iter::repeat_with(|| self.named(|variable| matches!(variable.ty, Array(_))))
            .flatten()
            .next()
            .unwrap()
    }

    fn copy(&mut self) {
        let target = self.array();
        let source = self.expression(target.ty, 1);
        let [from, to, count] = [0..2, 0..2, 0..5].map(|range| self.random.u8(range));
        self.line(&format!("System.arraycopy({source}, {from}, {}, {to}, {count});", target.name));
    }

    fn jump(&mut self) {
        let label = self.random.choice(&self.frame.counters).cloned();
        let jump = match (label, self.frame.result, self.random.u8(..6)) {
            (Some(label), _, 0..4) => format!("{} {label}", self.pick(&["break", "continue"])),
            (_, Some(result), 0 | 4) => format!("return {}", self.expression(result, 1)),
            _ => format!("throw new Fault({})", self.expression(Object, 1)),
        };
        let condition = self.expression(Int, 1);
        self.line(&format!("if (({condition} & 7) == {}) {jump};", self.steps % 8));
    }

    pub fn guarded(&mut self, depth: u8) {
        self.braced("try", |this| (0..this.random.u8(1..3)).for_each(|_| this.statement(depth - 1)));
        let has_handler = !self.one_in(6);
        if has_handler {
            let (caught, name) = (self.pick(&CAUGHT), self.name("e"));
            self.braced(&format!("catch ({caught} {name})"), |this| {
                let note = if !this.has_scopes && this.one_in(4) { "located" } else { "caught" };
                this.line(&format!("{note}({name});"));
                if this.one_in(3) {
                    this.statement(0);
                }
            });
        }
        if !has_handler || self.one_in(5) {
            self.block("finally", 1);
        }
    }

    fn switch(&mut self, depth: u8) {
        let (selector, labels) = match self.random.u8(..4) {
            0 => (self.expression(Type::String, 1), ["\"Aa\"", "\"BB\"", "\"\""]),
            1 => (self.expression(Int, 1), ["-2147483648", "0", "65535"]),
            _ => (format!("{} % 4", self.expression(Int, 1)), ["-1", "0", "2"]),
        };
        let mut labels = labels.map(|label| format!("case {label}:")).to_vec();
        labels.push("default:".to_owned());
        self.random.shuffle(&mut labels);
        self.braced(&format!("switch ({selector})"), |this| {
            for label in &labels[..3] {
                this.braced(label, |this| this.statement(depth.saturating_sub(2)));
                if !this.one_in(3) {
                    this.line("break;");
                }
            }
        });
    }

    fn repetition(&mut self, depth: u8) {
        let (array, i) = (self.array(), self.name("i"));
        let (length, step) = (format!("{}.length", array.name), self.pick(&[1, 1, 1, 2, 3]));
        let bound = match self.random.u8(..5) {
            0 => self.random.u8(..8).to_string(),
            1 => format!("{} % 9", self.expression(Int, 0)),
            2 => format!("{length} - {}", self.random.u8(..3)),
            _ => length,
        };
        let (start, below) = (self.pick(&[0, 0, 0, 0, 1, 2, -1]), self.pick(&["<", "<", "<", "<="]));
        let mut known = Variable { name: i.clone(), ty: Int, is_final: true };
        let heading = match (self.random.u8(..12), array.ty) {
            (0, Array(element)) => {
                known = self.variable("v", *element);
                self.line(&format!("int {i} = 0;"));
                format!("for ({element} {} : {})", known.name, array.name)
            }
            (1, _) => format!("for (int {i} = Integer.MAX_VALUE - 3; {i} > {start}; {i} += {step})"),
            (2, _) => format!("for (int {i} = Integer.MIN_VALUE + 3; {i} < {start}; {i} -= {step})"),
            (3, _) => format!("for (int {i} = {start} - 1; ++{i} {below} {bound}; )"),
            (4, _) => {
                known = Variable { is_final: true, ..self.variable("v", Node) };
                let (node, first) = (&known.name, self.expression(Node, 1));
                self.line(&format!("int {i} = 0;"));
                format!("for (Node {node} = {first}; {node} != null && {i} < 9; {node} = {node}.next, {i}++)")
            }
            (5..7, _) => format!("for (int {i} = {bound} - 1; {i} >= {start}; {i} -= {step})"),
            _ => format!("for (int {i} = {start}; {i} {below} {bound}; {i} += {step})"),
        };
        self.trips *= MOST_TRIPS;
        self.frame.counters.push(i.clone());
        self.braced(&format!("{i}: {heading}"), |this| {
            this.frame.locals.push(known);
            this.statements(depth);
        });
        self.frame.counters.pop();
        self.trips /= MOST_TRIPS;
    }

    /// A block that sees copies of some variables. In a program with scopes it runs in another memory area.
    fn lambda(&mut self, depth: u8) {
        let mut captured = Vec::new();
        for _ in 0..3 {
            let Some(Variable { name, ty, .. }) = self.named(|_| true) else { continue };
            let copy = Variable { is_final: true, ..self.variable("c", ty) };
            self.line(&format!("{ty} {} = {name};", copy.name));
            captured.push(copy);
        }
        let outer = std::mem::replace(&mut self.frame, Frame { locals: captured, ..Frame::default() });
        let logic = self.name("r");
        self.braced(&format!("Runnable {logic} = () ->"), |this| {
            (0..2).for_each(|_| this.declaration(0));
            (0..2).for_each(
                |_| if this.random.bool() { this.guarded(depth) } else { this.statement(depth - 1) },
            );
            this.frame.locals.clone().iter().for_each(|local| this.line(&format!("mix({});", local.name)));
        });
        self.frame = outer;
        let run = if self.has_scopes {
            format!("Areas.run({}, {logic})", self.random.u8(..8))
        } else {
            format!("{logic}.run()")
        };
        self.line(&format!("; {run};"));
    }
}
