//! The types of a generated program, and their literals.

use std::fmt;

use fastrand::Rng;

#[derive(Clone, Copy, PartialEq)]
pub enum Type {
    Boolean,
    Byte,
    Char,
    Short,
    Int,
    Long,
    Float,
    Double,
    String,
    Object,
    /// The interface of all nodes.
    Shape,
    Node,
    Leaf,
    Branch,
    /// A small object with final fields, for escape analysis.
    Pair,
    Array(&'static Type),
}

use Type::*;

pub const INTEGRAL: [Type; 8] = [Byte, Char, Short, Int, Int, Int, Long, Long];
pub const NUMERIC: [Type; 11] = [Byte, Char, Short, Int, Int, Int, Int, Long, Long, Float, Double];
pub const NODES: [Type; 3] = [Node, Leaf, Branch];
const OBJECTS: [Type; 10] = [String, Object, Shape, Node, Node, Node, Leaf, Branch, Pair, Pair];
const ELEMENTS: [&Type; 13] =
    [&Boolean, &Byte, &Char, &Short, &Int, &Int, &Int, &Long, &Float, &Double, &Node, &Object, &Array(&Int)];

impl Type {
    pub fn any(random: &mut Rng) -> Type {
        match random.u8(..20) {
            0 => Boolean,
            1..=10 => pick(random, &NUMERIC),
            11..=15 => pick(random, &OBJECTS),
            _ => Array(pick(random, &ELEMENTS)),
        }
    }

    pub fn is_numeric(self) -> bool {
        NUMERIC.contains(&self)
    }

    pub fn is_reference(self) -> bool {
        self != Boolean && !self.is_numeric()
    }

    /// One of the types whose values this one can hold.
    pub fn subtype(self, random: &mut Rng) -> Type {
        match self {
            Object => pick(random, &[String, Node, Leaf, Branch, Pair, Array(&Int), Array(&Node)]),
            Shape | Node => pick(random, &NODES),
            Array(Object) => pick(random, &[self, self, Array(&Node), Array(&Array(&Int))]),
            Array(Node) => pick(random, &[self, self, self, self, Array(&Leaf)]),
            _ => self,
        }
    }

    /// Half of all numbers are those at which arithmetic has its corners.
    pub fn literal(self, random: &mut Rng) -> std::string::String {
        const INTS: [i32; 13] = [0, 1, -1, 2, 31, 32, 33, 127, 255, 32768, 65535, i32::MIN, i32::MAX];
        const LONGS: [i64; 10] = [0, 1, -1, 63, 64, 1 << 31, 1 << 32, (1 << 53) + 1, i64::MIN, i64::MAX];
        const REALS: [&str; 8] = ["0.0", "-0.0", "1.0", "-1.0", "0.5", "2.5", "2147483648.0", "1e19"];
        const EXTREMES: [&str; 5] =
            ["NaN", "MIN_VALUE", "MAX_VALUE", "POSITIVE_INFINITY", "NEGATIVE_INFINITY"];
        let (suffix, class) = if self == Float { ("f", "Float") } else { ("", "Double") };
        match (self, random.u8(..6)) {
            (Boolean, _) => random.bool().to_string(),
            (Byte | Char | Short, _) => format!("(({self}) {})", Int.literal(random)),
            (Int, 0..3) => format!("({})", pick(random, &INTS)),
            (Int, 3) => format!("({})", random.i32(..)),
            (Int, _) => format!("({})", random.i32(-9..20)),
            (Long, 0..3) => format!("({}L)", pick(random, &LONGS)),
            (Long, _) => format!("({}L)", random.i64(..) >> random.u8(..64)),
            (Float | Double, 0) => format!("{class}.{}", pick(random, &EXTREMES)),
            (Float | Double, 1..3) => format!("({}{suffix})", pick(random, &REALS)),
            (Float | Double, _) => format!("({}.{}{suffix})", random.i32(-999..999), random.u16(..)),
            (String, _) => {
                format!("\"{}\"", pick(random, &["", "a", "Aa", "BB", "ball on beam", "\\u20ac5"]))
            }
            _ => format!("(({self}) null)"),
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Boolean => "boolean",
            Byte => "byte",
            Char => "char",
            Short => "short",
            Int => "int",
            Long => "long",
            Float => "float",
            Double => "double",
            String => "String",
            Object => "Object",
            Shape => "Shape",
            Node => "Node",
            Leaf => "Leaf",
            Branch => "Branch",
            Pair => "Pair",
            Array(element) => return write!(formatter, "{element}[]"),
        })
    }
}

pub fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}
