//! `Maths`. The functions are the crate `libm`'s, which give the same bits on any machine, but for the quick ones.

use super::Conduct::Pure;
use super::table::Table;
use crate::link::{Type, Unary};
use crate::opt::least;
use crate::threads::Thread;

fn power(x: f64, y: f64) -> f64 {
    // Java departs from C where the base is 1 or -1 and the exponent is not finite.
    if x.abs() == 1.0 && !y.is_finite() { f64::NAN } else { libm::pow(x, y) }
}

pub fn register(table: &mut Table) {
    macro_rules! functions {
        ($($name:ident($($argument:ident),*)),*) => {
            $(table.add(concat!("Maths.", stringify!($name)), Pure, |_: &Thread, $($argument: f64),*| libm::$name($($argument),*));)*
        };
    }
    functions!(
        sin(x),
        cos(x),
        tan(x),
        asin(x),
        acos(x),
        atan(x),
        sinh(x),
        cosh(x),
        tanh(x),
        exp(x),
        expm1(x)
    );
    functions!(log(x), log10(x), log1p(x), cbrt(x), atan2(x, y), hypot(x, y), remainder(x, y), fma(x, y, z));
    table.add("Maths.pow", Pure, |_: &Thread, x: f64, y: f64| power(x, y));
    macro_rules! quick {
        ($($name:literal: $ours:ident, $system:ident($($argument:ident),*);)*) => {
            $(table.add($name, Pure, |thread: &Thread, $($argument: f64),*| {
                if thread.vm.options.simulate { libm::$ours($($argument),*) } else { f64::$system($($argument),*) }
            });)*
        };
    }
    // The system's take about half the time.
    quick! {
        "Maths.quickSin": sin, sin(x);
        "Maths.quickCos": cos, cos(x);
        "Maths.quickExp": exp, exp(x);
        "Maths.quickLog": log, ln(x);
        "Maths.quickPow": pow, powf(x, y);
    }
    table.add("Maths.min", Pure, |_: &Thread, x: f64, y: f64| least(x, y));
    table.add("Maths.max", Pure, |_: &Thread, x: f64, y: f64| -least(-x, -y));
    table.add("Maths.min", Pure, |_: &Thread, x: f32, y: f32| least(x.into(), y.into()) as f32);
    table.add("Maths.max", Pure, |_: &Thread, x: f32, y: f32| -least((-x).into(), (-y).into()) as f32);

    macro_rules! operation {
        ($name:literal, $operation:expr, $body:expr) => {
            table.add(concat!("Maths.", $name), Pure, $body).operation = Some($operation)
        };
    }
    operation!("sqrt", Unary::SquareRoot, |_: &Thread, x: f64| x.sqrt());
    operation!("floor", Unary::Floor, |_: &Thread, x: f64| x.floor());
    operation!("ceil", Unary::Ceiling, |_: &Thread, x: f64| x.ceil());
    operation!("rint", Unary::Nearest, |_: &Thread, x: f64| x.round_ties_even());
    operation!("abs", Unary::Absolute, |_: &Thread, x: f64| x.abs());
    operation!("abs", Unary::Absolute, |_: &Thread, x: f32| x.abs());
    operation!("floatBits", Unary::Reinterpret(Type::Int), |_: &Thread, x: f32| x.to_bits() as i32);
    operation!("floatFromBits", Unary::Reinterpret(Type::Float), |_: &Thread, x: i32| f32::from_bits(
        x as u32
    ));
    operation!("doubleBits", Unary::Reinterpret(Type::Long), |_: &Thread, x: f64| x.to_bits() as i64);
    operation!("doubleFromBits", Unary::Reinterpret(Type::Double), |_: &Thread, x: i64| f64::from_bits(
        x as u64
    ));
    operation!("bitCount", Unary::BitCount, |_: &Thread, x: i64| x.count_ones() as i32);
    operation!("leadingZeros", Unary::LeadingZeros, |_: &Thread, x: i64| x.leading_zeros() as i32);
    operation!("trailingZeros", Unary::TrailingZeros, |_: &Thread, x: i64| x.trailing_zeros() as i32);
}
