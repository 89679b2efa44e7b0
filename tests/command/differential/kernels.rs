//! Loops over adjacent elements without calls or branches, as the optimiser unrolls and vectorises them.

use super::generator::Generator;
use super::types::Type::{self, Byte, Char, Double, Float, Int, Long, Short};

/// Several vectors of bytes, and a rest.
pub const LONGEST: u32 = 75;

impl Generator {
    pub fn kernel(&mut self) {
        self.steps += self.trips * LONGEST;
        let ty = self.pick(&[Byte, Char, Short, Int, Int, Long, Float, Double]);
        let wide = if matches!(ty, Byte | Char | Short) { Int } else { ty };
        let (length, start) = (self.random.u32(LONGEST / 3..LONGEST), self.random.u8(..3));
        let [factor, corner, constant] = [(); 3].map(|()| self.arithmetic(wide, 0));
        let [aliased, sometimes] = [(); 2].map(|()| self.arithmetic(Int, 0));
        self.braced("", |this| {
            this.line(&format!(
                "{ty}[] x = new {ty}[{length}], y = {aliased} % 3 == 0 ? x : new {ty}[{length}];"
            ));
            this.line(&format!("{wide} k = {constant}, total = {factor};"));
            let value = format!("j % 7 == 0 ? {corner} : total * (j - 9) + j * j");
            this.line(&format!(
                "for (int j = 0; j < x.length; j++) x[j] = y[x.length - 1 - j] = ({ty}) ({value});"
            ));
            let bound =
                format!("x.length - {}", this.pick(&["2", "2", "3", "1", &format!("({sometimes} & 3)")]));
            this.braced(&format!("for (int j = {start}; j < {bound}; j++)"), |this| {
                for _ in 0..this.random.u8(1..3) {
                    let (target, value) = (this.element(), this.lanes(wide, 2));
                    let statement = match this.random.u8(..8) {
                        0 => format!(
                            "total {}= {value};",
                            if is_real(wide) { "+" } else { this.pick(&["+", "^", "|", "-"]) }
                        ),
                        1 => format!("total = Math.{}(total, {value});", this.pick(&["min", "max"])),
                        _ => format!("{target} = ({ty}) {value};"),
                    };
                    this.line(&statement);
                }
            });
            this.line("mix(x); mix(y); mix(total);");
        });
    }

    fn element(&mut self) -> String {
        format!("{}[j{}]", self.pick(&["x", "y"]), self.pick(&["", "", "", "", " + 1"]))
    }

    fn lanes(&mut self, ty: Type, depth: u8) -> String {
        if depth == 0 {
            return match self.random.u8(..6) {
                0 => "k".to_owned(),
                1 => ty.literal(&mut self.random),
                _ => self.element(),
            };
        }
        let [left, right] = [depth - 1, self.random.u8(..depth)].map(|depth| self.lanes(ty, depth));
        match self.random.u8(..12) {
            0 => format!("(-{left})"),
            1 => format!("Math.abs({left})"),
            2 => format!("Math.{}({left}, {right})", self.pick(&["min", "max"])),
            3 => format!("({left} {} {right} ? {} : k)", self.pick(&["<", ">=", "==", "!="]), self.element()),
            4 if is_real(ty) => format!("(({ty}) Math.sqrt({left}))"),
            5 if is_real(ty) => format!("({left} / {right})"),
            4 => format!("(({}) {left})", self.pick(&[Byte, Char, Short])),
            5 | 6 if !is_real(ty) => {
                format!(
                    "({left} {} {})",
                    self.pick(&["<<", ">>", ">>>"]),
                    self.pick(&["1", "7", "9", "17", "33", "k"])
                )
            }
            7 if !is_real(ty) => format!("({left} {} {right})", self.pick(&["&", "|", "^"])),
            _ => format!("({left} {} {right})", self.pick(&["+", "-", "*"])),
        }
    }
}

fn is_real(ty: Type) -> bool {
    matches!(ty, Float | Double)
}
