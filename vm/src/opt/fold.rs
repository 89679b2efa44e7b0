//! Java's arithmetic on constants, and the identities of integer arithmetic. Values are bits, as in [`Op::Constant`].

use crate::ir::{Graph, Op, Value};
use crate::link::{Binary, Condition, Kind, Type, Unary};

/// A float widens exactly. Its sums, products, quotients and roots round the same by way of a double.
fn real(ty: Type, bits: i64) -> f64 {
    if ty == Type::Float { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits as u64) }
}

fn real_bits(ty: Type, value: f64) -> i64 {
    if ty == Type::Float { (value as f32).to_bits().into() } else { value.to_bits() as i64 }
}

fn is_real(ty: Type) -> bool {
    matches!(ty, Type::Float | Type::Double)
}

fn wrapped(ty: Type, value: i64) -> i64 {
    if ty == Type::Int { (value as i32).into() } else { value }
}

/// The value that a field of this kind gives back for some bits.
pub fn as_stored(kind: Kind, bits: i64) -> i64 {
    match kind {
        Kind::Boolean => bits & 1,
        Kind::Byte => (bits as i8).into(),
        Kind::Short => (bits as i16).into(),
        Kind::Char => (bits as u16).into(),
        Kind::Int => (bits as i32).into(),
        Kind::Float | Kind::Ref => (bits as u32).into(),
        _ => bits,
    }
}

/// `ty` is the operand's.
pub fn unary(op: Unary, ty: Type, bits: i64) -> i64 {
    let sign = if ty == Type::Float { 1 << 31 } else { i64::MIN };
    let rounded = |round: fn(f64) -> f64| real_bits(ty, round(real(ty, bits)));
    match op {
        Unary::Negate if is_real(ty) => bits ^ sign,
        Unary::Negate => wrapped(ty, bits.wrapping_neg()),
        Unary::Absolute => bits & !sign,
        Unary::Narrow(kind) => as_stored(kind, bits),
        Unary::Convert(Type::Int) if is_real(ty) => (real(ty, bits) as i32).into(),
        Unary::Convert(Type::Long) if is_real(ty) => real(ty, bits) as i64,
        Unary::Convert(to) if is_real(ty) => real_bits(to, real(ty, bits)),
        Unary::Convert(Type::Float) => (bits as f32).to_bits().into(),
        Unary::Convert(Type::Double) => (bits as f64).to_bits() as i64,
        Unary::Reinterpret(Type::Float) => as_stored(Kind::Float, bits),
        Unary::Convert(to) | Unary::Reinterpret(to) => wrapped(to, bits),
        Unary::SquareRoot => rounded(f64::sqrt),
        Unary::Floor => rounded(f64::floor),
        Unary::Ceiling => rounded(f64::ceil),
        Unary::Nearest => rounded(f64::round_ties_even),
        Unary::BitCount => bits.count_ones().into(),
        Unary::LeadingZeros => bits.leading_zeros().into(),
        Unary::TrailingZeros => bits.trailing_zeros().into(),
    }
}

/// `ty` is the left operand's. `None` for a division by zero.
pub fn binary(op: Binary, ty: Type, left: i64, right: i64) -> Option<i64> {
    if is_real(ty) {
        return real_binary(op, ty, real(ty, left), real(ty, right));
    }
    let distance = right as u32 & if ty == Type::Int { 31 } else { 63 };
    let result = match op {
        Binary::Add => left.wrapping_add(right),
        Binary::Subtract => left.wrapping_sub(right),
        Binary::Multiply => left.wrapping_mul(right),
        Binary::Divide | Binary::Remainder if right == 0 => return None,
        Binary::Divide => left.wrapping_div(right),
        Binary::Remainder => left.wrapping_rem(right),
        Binary::ShiftLeft => left << distance,
        Binary::ShiftRight => left >> distance,
        Binary::ShiftRightUnsigned if ty == Type::Int => (left as u32 >> distance).into(),
        Binary::ShiftRightUnsigned => (left as u64 >> distance) as i64,
        Binary::And => left & right,
        Binary::Or => left | right,
        Binary::Xor => left ^ right,
        Binary::Minimum => left.min(right),
        Binary::Maximum => left.max(right),
        Binary::ThreeWay(_) => left.cmp(&right) as i64,
    };
    Some(wrapped(ty, result))
}

/// Java's minimum: NaN wins, and -0 is less than 0.
pub fn least(x: f64, y: f64) -> f64 {
    if x < y || x.is_nan() || x == y && x.is_sign_negative() { x } else { y }
}

fn real_binary(op: Binary, ty: Type, left: f64, right: f64) -> Option<i64> {
    let result = match op {
        Binary::Add => left + right,
        Binary::Subtract => left - right,
        Binary::Multiply => left * right,
        Binary::Divide => left / right,
        Binary::Remainder => libm::fmod(left, right),
        Binary::Minimum => least(left, right),
        Binary::Maximum => -least(-left, -right),
        Binary::ThreeWay(unordered) => {
            return Some(left.partial_cmp(&right).map_or(unordered.into(), |order| order as i64));
        }
        _ => return None,
    };
    Some(real_bits(ty, result))
}

pub fn compare(condition: Condition, ty: Type, left: i64, right: i64) -> bool {
    if is_real(ty) { condition.holds(real(ty, left), real(ty, right)) } else { condition.holds(left, right) }
}

/// Whether a value is always 0 or 1.
pub fn is_flag(graph: &Graph, value: Value) -> bool {
    let inst = &graph[value];
    inst.op == Op::Select && inst.args[1..].iter().all(|&arg| matches!(graph[arg].op, Op::Constant(0 | 1)))
        || matches!(
            inst.op,
            Op::Compare(_)
                | Op::Is { .. }
                | Op::IsInitialized(_)
                | Op::Unary(Unary::Narrow(Kind::Boolean))
                | Op::Constant(0 | 1)
        )
}

/// What an arithmetic operation can be replaced by. It may also just be put in a standard form.
pub fn arithmetic(graph: &mut Graph, value: Value) -> Option<Value> {
    let (op, ty, args) = (graph[value].op, graph[value].ty, graph[value].args.clone());
    let (first, last) = (*args.first()?, *args.last()?);
    let operand_type = graph[first].ty;
    let folded = match (op, graph.as_constant(first), graph.as_constant(last)) {
        (Op::Unary(op), Some(bits), _) => Some(unary(op, operand_type, bits)),
        (Op::Binary(op), Some(left), Some(right)) => binary(op, operand_type, left, right),
        (Op::Compare(condition), Some(left), Some(right)) => {
            Some(compare(condition, operand_type, left, right).into())
        }
        (Op::Select, Some(condition), _) => return Some(if condition != 0 { args[1] } else { last }),
        (Op::Select, ..) if args[1] == last => return Some(last),
        (Op::Select, _, Some(0))
            if ty == Type::Int && graph.as_constant(args[1]) == Some(1) && is_flag(graph, first) =>
        {
            return Some(first);
        }
        (Op::Select, ..) if let Some(extreme) = as_extreme(graph, &args) => {
            graph.insts[value].op = Op::Binary(extreme);
            graph.insts[value].args.remove(0);
            None
        }
        (Op::Unary(Unary::Narrow(_)), ..) if graph[first].op == op || is_flag(graph, first) => {
            return Some(first);
        }
        (Op::Unary(Unary::Narrow(kind)), ..) => {
            return matches!(graph[first].op, Op::LoadElement(stored, _) if stored == kind).then_some(first);
        }
        _ if is_real(operand_type) => None,
        (Op::Compare(condition), ..) if first == last => Some(condition.holds(0, 0).into()),
        (Op::Compare(condition), Some(_), None) => {
            graph.insts[value].op = Op::Compare(condition.swapped());
            graph.insts[value].args.reverse();
            None
        }
        (
            Op::Binary(Binary::Add | Binary::Multiply | Binary::And | Binary::Or | Binary::Xor),
            Some(_),
            None,
        ) => {
            graph.insts[value].args.reverse();
            return arithmetic(graph, value);
        }
        (Op::Binary(op), None, Some(constant)) => return with_constant(graph, value, op, constant),
        _ => None,
    };
    folded.map(|bits| graph.constant(ty, bits))
}

/// The minimum or the maximum that the operands of a choice between two integers stand for.
fn as_extreme(graph: &Graph, choice: &[Value]) -> Option<Binary> {
    let (Op::Compare(condition), &[left, right]) = (graph[choice[0]].op, &graph[choice[0]].args[..]) else {
        return None;
    };
    let condition = match choice[1..] {
        [then, otherwise] if [then, otherwise] == [left, right] => condition,
        [then, otherwise] if [then, otherwise] == [right, left] => condition.swapped(),
        _ => return None,
    };
    match condition {
        Condition::Less | Condition::LessOrEqual => Some(Binary::Minimum),
        Condition::Greater | Condition::GreaterOrEqual => Some(Binary::Maximum),
        Condition::Equal | Condition::NotEqual => None,
    }
}

/// Simplifies an integer operation whose right operand is a constant.
fn with_constant(graph: &mut Graph, value: Value, op: Binary, constant: i64) -> Option<Value> {
    use Binary::*;
    let (ty, left) = (graph[value].ty, graph[value].args[0]);
    let rewrite_as_sum = |graph: &mut Graph, base: Value, offset: i64| {
        let offset = graph.constant(ty, wrapped(ty, offset));
        graph.insts[value].op = Op::Binary(Add);
        graph.insts[value].args = [base, offset][..].into();
        arithmetic(graph, value)
    };
    match (op, constant) {
        (Add | Subtract | Or | Xor | ShiftLeft | ShiftRight | ShiftRightUnsigned, 0)
        | (Multiply | Divide, 1)
        | (And, -1) => Some(left),
        (Multiply | And, 0) => Some(graph.constant(ty, 0)),
        (Subtract, _) => rewrite_as_sum(graph, left, constant.wrapping_neg()),
        (Add, _) if graph[left].op == Op::Binary(Add) => {
            let (base, inner) = (graph[left].args[0], graph.as_constant(graph[left].args[1])?);
            rewrite_as_sum(graph, base, inner.wrapping_add(constant))
        }
        _ => None,
    }
}
