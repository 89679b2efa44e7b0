//! Bytecode after linking: one form for each operation, and no constant pool.

use super::{ClassId, FieldId, Kind, MethodId, StringId, Type};

/// An index into [`Code::insns`].
pub type Pc = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    /// The conversion of the language, to the given type.
    Convert(Type),
    /// Truncates an `int` to what a field of this kind holds.
    Narrow(Kind),
    /// The same bits as the given type.
    Reinterpret(Type),
    SquareRoot,
    Floor,
    Ceiling,
    Nearest,
    Absolute,
    BitCount,
    LeadingZeros,
    TrailingZeros,
}

impl Unary {
    pub fn result_type(self, operand: Type) -> Type {
        match self {
            Unary::Convert(ty) | Unary::Reinterpret(ty) => ty,
            Unary::BitCount | Unary::LeadingZeros | Unary::TrailingZeros => Type::Int,
            _ => operand,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
    And,
    Or,
    Xor,
    Minimum,
    Maximum,
    /// -1, 0 or 1, and the given value if either operand is not a number.
    ThreeWay(i8),
}

/// For floating-point operands all are false on NaN, but for `NotEqual`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Condition {
    Equal,
    NotEqual,
    Less,
    GreaterOrEqual,
    Greater,
    LessOrEqual,
}

impl Condition {
    pub fn holds<T: PartialOrd>(self, left: T, right: T) -> bool {
        match self {
            Condition::Equal => left == right,
            Condition::NotEqual => left != right,
            Condition::Less => left < right,
            Condition::GreaterOrEqual => left >= right,
            Condition::Greater => left > right,
            Condition::LessOrEqual => left <= right,
        }
    }

    /// The opposite, for operands that are ordered.
    pub fn negated(self) -> Condition {
        match self {
            Condition::Equal => Condition::NotEqual,
            Condition::NotEqual => Condition::Equal,
            Condition::Less => Condition::GreaterOrEqual,
            Condition::GreaterOrEqual => Condition::Less,
            Condition::Greater => Condition::LessOrEqual,
            Condition::LessOrEqual => Condition::Greater,
        }
    }

    /// The same test with its operands exchanged.
    pub fn swapped(self) -> Condition {
        match self {
            Condition::Less => Condition::Greater,
            Condition::GreaterOrEqual => Condition::LessOrEqual,
            Condition::Greater => Condition::Less,
            Condition::LessOrEqual => Condition::GreaterOrEqual,
            symmetric => symmetric,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Invocation {
    Static,
    /// An instance method that needs no selection.
    Direct,
    /// Selected by the receiver, which is an instance of this class.
    Virtual(ClassId),
}

#[derive(Clone, Debug)]
pub enum Insn {
    Nop,
    /// A primitive by its bits, or null. An `int` is sign-extended.
    Constant(Type, i64),
    String(StringId),
    Class(ClassId),
    /// The one instance of a lambda that captures nothing.
    Singleton(ClassId),
    Load(Type, u16),
    Store(u16),
    Increment(u16, i32),
    Pop {
        words: u16,
    },
    /// Copies the top `words` of the stack to beneath the `under` words below them.
    Duplicate {
        words: u16,
        under: u16,
    },
    Swap,
    Unary(Unary),
    Binary(Binary),
    /// Compares with zero or null.
    IfZero(Condition, Pc),
    If(Condition, Pc),
    Goto(Pc),
    Switch {
        cases: Vec<(i32, Pc)>,
        default: Pc,
    },
    Return,
    Throw,
    Get(FieldId),
    Put(FieldId),
    Invoke(Invocation, MethodId),
    New(ClassId),
    NewArray(ClassId),
    ArrayLoad(Kind),
    ArrayStore(Kind),
    ArrayLength,
    Cast(ClassId),
    InstanceOf(ClassId),
    MonitorEnter,
    MonitorExit,
    /// Stands for an instruction that could not be linked, and throws an error with this message.
    Missing(StringId),
}

impl Insn {
    pub fn int(value: i32) -> Insn {
        Insn::Constant(Type::Int, value.into())
    }

    /// The class that has to be initialised before this instruction.
    pub fn initialized_class(&self, world: &super::World) -> Option<ClassId> {
        match *self {
            Insn::Get(field) | Insn::Put(field) => {
                Some(&world.fields[field]).filter(|field| field.is_static()).map(|field| field.class)
            }
            Insn::New(class) | Insn::Singleton(class) => Some(class),
            Insn::Invoke(Invocation::Static, method) => Some(world.methods[method].class),
            _ => None,
        }
    }

    pub fn falls_through(&self) -> bool {
        !matches!(self, Insn::Goto(_) | Insn::Switch { .. } | Insn::Return | Insn::Throw | Insn::Missing(_))
    }

    pub fn targets(&self) -> impl Iterator<Item = Pc> {
        let (single, cases): (Option<Pc>, &[(i32, Pc)]) = match self {
            Insn::IfZero(_, target) | Insn::If(_, target) | Insn::Goto(target) => (Some(*target), &[]),
            Insn::Switch { cases, default } => (Some(*default), cases),
            _ => (None, &[]),
        };
        single.into_iter().chain(cases.iter().map(|case| case.1))
    }
}

#[derive(Clone, Debug)]
pub struct Handler {
    pub range: std::ops::Range<Pc>,
    pub target: Pc,
    /// `None` catches everything.
    pub class: Option<ClassId>,
}

#[derive(Clone, Debug, Default)]
pub struct Code {
    pub insns: Vec<Insn>,
    pub handlers: Vec<Handler>,
    /// Where each source line starts, in order.
    pub lines: Vec<(Pc, u16)>,
}

impl Code {
    pub fn of(insns: Vec<Insn>) -> Code {
        Code { insns, ..Code::default() }
    }

    pub fn line_at(&self, pc: Pc) -> Option<u16> {
        self.lines[..self.lines.partition_point(|line| line.0 <= pc)].last().map(|line| line.1)
    }

    /// Takes out the instructions and handlers that control cannot reach. In a class without stack maps the verifier
    /// has not looked at them.
    pub fn remove_unreachable(&mut self) {
        let (mut is_reached, mut pending) = (vec![false; self.insns.len()], vec![0]);
        let mut is_used = vec![false; self.handlers.len()];
        while let Some(pc) = pending.pop() {
            if std::mem::replace(&mut is_reached[pc as usize], true) {
                continue;
            }
            let insn = &self.insns[pc as usize];
            // What follows a missing member stays, so that one run names all that a program lacks.
            let goes_on = insn.falls_through() || matches!(insn, Insn::Missing(_));
            pending.extend(insn.targets().chain(goes_on.then_some(pc + 1)));
            for (handler, is_used) in self.handlers.iter().zip(&mut is_used) {
                if handler.range.contains(&pc) && !std::mem::replace(is_used, true) {
                    pending.push(handler.target);
                }
            }
        }
        let mut is_used = is_used.into_iter();
        self.handlers.retain(|_| is_used.next() == Some(true));
        for (insn, _) in self.insns.iter_mut().zip(is_reached).filter(|pair| !pair.1) {
            *insn = Insn::Nop;
        }
    }

    pub fn handlers_at(&self, pc: Pc) -> impl Iterator<Item = &Handler> {
        self.handlers.iter().filter(move |handler| handler.range.contains(&pc))
    }
}
