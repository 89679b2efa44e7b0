//! The values of constant expressions (JLS 15.28).

use std::cmp::Ordering;
use std::fmt::LowerExp;

use crate::model::{Constant, Erased, Primitive};
use crate::typed::{BinaryOperator, UnaryOperator};

/// Rust's `as` rounds, saturates and truncates just as Java's casts do.
pub fn convert(constant: &Constant, to: Primitive) -> Constant {
    macro_rules! convert {
        ($value:expr) => {
            match to {
                Primitive::Byte => Constant::Int(($value as i32 as i8).into()),
                Primitive::Short => Constant::Int(($value as i32 as i16).into()),
                Primitive::Char => Constant::Int(($value as i32 as u16).into()),
                Primitive::Int | Primitive::Boolean => Constant::Int($value as i32),
                Primitive::Long => Constant::Long($value as i64),
                Primitive::Float => Constant::Float($value as f32),
                Primitive::Double => Constant::Double($value as f64),
            }
        };
    }
    match *constant {
        Constant::Int(value) => convert!(value),
        Constant::Long(value) => convert!(value),
        Constant::Float(value) => convert!(value),
        Constant::Double(value) => convert!(value),
        Constant::Boolean(_) | Constant::String(_) => constant.clone(),
    }
}

pub fn unary(operator: UnaryOperator, operand: &Constant) -> Option<Constant> {
    Some(match (operator, operand) {
        (UnaryOperator::Not, Constant::Boolean(value)) => Constant::Boolean(!value),
        (UnaryOperator::Complement, Constant::Int(value)) => Constant::Int(!value),
        (UnaryOperator::Complement, Constant::Long(value)) => Constant::Long(!value),
        (UnaryOperator::Negate, Constant::Int(value)) => Constant::Int(value.wrapping_neg()),
        (UnaryOperator::Negate, Constant::Long(value)) => Constant::Long(value.wrapping_neg()),
        (UnaryOperator::Negate, Constant::Float(value)) => Constant::Float(-value),
        (UnaryOperator::Negate, Constant::Double(value)) => Constant::Double(-value),
        _ => return None,
    })
}

/// `None` for a division by zero, which throws when it runs.
pub fn binary(operator: BinaryOperator, left: &Constant, right: &Constant) -> Option<Constant> {
    use BinaryOperator::*;
    macro_rules! integer {
        ($wrap:path, $left:expr, $right:expr) => {
            $wrap(match operator {
                Add => $left.wrapping_add($right),
                Subtract => $left.wrapping_sub($right),
                Multiply => $left.wrapping_mul($right),
                Divide | Remainder if $right == 0 => return None,
                Divide => $left.wrapping_div($right),
                Remainder => $left.wrapping_rem($right),
                ShiftLeft => $left.wrapping_shl($right as u32),
                ShiftRight => $left.wrapping_shr($right as u32),
                UnsignedShiftRight => $left.cast_unsigned().wrapping_shr($right as u32).cast_signed(),
                BitAnd => $left & $right,
                BitOr => $left | $right,
                BitXor => $left ^ $right,
                _ => return compare(operator, $left.partial_cmp(&$right)),
            })
        };
    }
    macro_rules! floating {
        ($wrap:path, $left:expr, $right:expr) => {
            $wrap(match operator {
                Add => $left + $right,
                Subtract => $left - $right,
                Multiply => $left * $right,
                Divide => $left / $right,
                Remainder => $left % $right,
                _ => return compare(operator, $left.partial_cmp(&$right)),
            })
        };
    }
    // The sign and payload of a computed NaN depend on the processor; Java has one NaN.
    Some(
        match match (left, right) {
            (&Constant::Int(left), &Constant::Int(right)) => integer!(Constant::Int, left, right),
            (&Constant::Long(left), &Constant::Long(right)) => integer!(Constant::Long, left, right),
            (&Constant::Long(left), &Constant::Int(distance)) => {
                integer!(Constant::Long, left, i64::from(distance))
            }
            (&Constant::Float(left), &Constant::Float(right)) => floating!(Constant::Float, left, right),
            (&Constant::Double(left), &Constant::Double(right)) => floating!(Constant::Double, left, right),
            (Constant::String(left), Constant::String(right)) => compare(operator, left.partial_cmp(right))?,
            (&Constant::Boolean(left), &Constant::Boolean(right)) => Constant::Boolean(match operator {
                BitAnd => left & right,
                BitOr => left | right,
                Equal => left == right,
                _ => left != right,
            }),
            _ => return None,
        } {
            Constant::Float(value) if value.is_nan() => Constant::Float(f32::from_bits(0x7fc0_0000)),
            Constant::Double(value) if value.is_nan() => Constant::Double(f64::from_bits(0x7ff8 << 48)),
            result => result,
        },
    )
}

fn compare(operator: BinaryOperator, order: Option<Ordering>) -> Option<Constant> {
    let holds = match operator {
        BinaryOperator::Equal => Ordering::is_eq,
        BinaryOperator::NotEqual => Ordering::is_ne,
        BinaryOperator::Less => Ordering::is_lt,
        BinaryOperator::LessOrEqual => Ordering::is_le,
        BinaryOperator::Greater => Ordering::is_gt,
        BinaryOperator::GreaterOrEqual => Ordering::is_ge,
        _ => return None,
    };
    Some(Constant::Boolean(order.map_or(operator == BinaryOperator::NotEqual, holds)))
}

/// String conversion (JLS 5.1.11), in UTF-16.
pub fn text(constant: &Constant, ty: Erased) -> Vec<u16> {
    let text = match *constant {
        Constant::String(ref text) => return text.to_vec(),
        Constant::Int(unit) if ty == Erased::Primitive(Primitive::Char) => return vec![unit as u16],
        Constant::Boolean(value) => value.to_string(),
        Constant::Int(value) => value.to_string(),
        Constant::Long(value) => value.to_string(),
        Constant::Float(value) => floating_text(value),
        Constant::Double(value) => floating_text(value),
    };
    text.encode_utf16().collect()
}

/// As `Double.toString` specifies: the shortest decimal that reads back, of at least two digits.
fn floating_text(value: impl LowerExp) -> String {
    let shortest = format!("{value:e}");
    let scientific = if shortest.contains('.') { shortest } else { format!("{value:.1e}") };
    let Some((mantissa, exponent)) = scientific.split_once('e') else {
        return scientific.replace("inf", "Infinity");
    };
    let (sign, mantissa) = mantissa.split_at(usize::from(mantissa.starts_with('-')));
    let digits = mantissa.replace('.', "");
    let digits = digits.trim_end_matches('0');
    match exponent.parse::<isize>() {
        Ok(exponent @ -3..0) => format!("{sign}0.{}{digits}", "0".repeat(exponent.unsigned_abs() - 1)),
        Ok(exponent @ 0..7) => {
            let point = exponent.unsigned_abs() + 1;
            let padded = format!("{digits:0<width$}", width = point + 1);
            format!("{sign}{}.{}", &padded[..point], &padded[point..])
        }
        _ => format!("{sign}{mantissa}E{exponent}"),
    }
}

#[cfg(test)]
mod tests {
    use super::floating_text;

    #[test]
    fn floating_constants_print_as_in_java() {
        let values =
            [0.0, -0.0, 100.0, 0.001, 9.999e-4, 1234567.5, 1e7, 2e23, 5e-324, f64::NEG_INFINITY, f64::NAN];
        let expected = "0.0 -0.0 100.0 0.001 9.999E-4 1234567.5 1.0E7 2.0E23 4.9E-324 -Infinity NaN";
        assert_eq!(values.map(floating_text).join(" "), expected);
        assert_eq!([0.1f32, 1e-45].map(floating_text), ["0.1", "1.4E-45"]);
    }
}
