//! `switch` over integers, strings and enums.

use std::collections::BTreeMap;

use super::method::Generator;
use crate::assemble::{Comparison, Label, Operands};
use crate::model::{Constant, Erased};
use crate::typed::{CaseLabel, Expression, JumpTarget, SwitchCase};

/// `String.hashCode`, which its documentation fixes.
fn string_hash(text: &[u16]) -> i32 {
    text.iter().fold(0, |hash: i32, &unit| hash.wrapping_mul(31).wrapping_add(unit.into()))
}

impl<'a> Generator<'a, '_> {
    pub fn switch(&mut self, target: JumpTarget, selector: &'a Expression, cases: &'a [SwitchCase]) {
        let cases: Vec<(&SwitchCase, Label)> = cases.iter().map(|case| (case, self.code.label())).collect();
        self.breakable(target, |generator, end| {
            let default =
                cases.iter().find(|(case, _)| case.label == CaseLabel::Default).map_or(end, |case| case.1);
            generator.scoped(|generator| {
                if selector.ty == Erased::STRING {
                    generator.select_by_string(selector, &cases, default);
                } else {
                    generator.select_by_number(selector, &cases, default);
                }
                for (case, label) in &cases {
                    generator.code.place(*label);
                    generator.statements(&case.statements);
                }
            });
        });
    }

    fn select_by_number(&mut self, selector: &'a Expression, cases: &[(&SwitchCase, Label)], default: Label) {
        match selector.ty {
            Erased::Class(class) => self.enum_selector(class, selector),
            _ => self.expression(selector),
        }
        let keys = cases.iter().filter_map(|(case, label)| match case.label {
            CaseLabel::Int(key) => Some((key, *label)),
            CaseLabel::Enum { constant, .. } => Some((self.nest.enum_key(constant), *label)),
            CaseLabel::Default | CaseLabel::String(_) => None,
        });
        let keys = keys.collect();
        self.code.switch(keys, default);
    }

    fn select_by_string(&mut self, selector: &'a Expression, cases: &[(&SwitchCase, Label)], default: Label) {
        let mut buckets = BTreeMap::new();
        for (case, label) in cases {
            if let CaseLabel::String(text) = &case.label {
                let (_, members) =
                    buckets.entry(string_hash(text)).or_insert_with(|| (self.code.label(), Vec::new()));
                members.push((Constant::String(text.clone()), case.span, *label));
            }
        }
        self.expression(selector);
        let string = self.code.store_new(Erased::STRING);
        self.code.load(string);
        self.call_virtual(Erased::STRING, "hashCode", &[], Erased::INT);
        self.code.switch(buckets.iter().map(|(hash, (label, _))| (*hash, *label)).collect(), default);
        for (bucket, members) in buckets.into_values() {
            self.code.place(bucket);
            for (text, span, label) in members {
                self.code.load(string);
                self.constant(&text, span);
                self.call_virtual(Erased::STRING, "equals", &[Erased::OBJECT], Erased::BOOLEAN);
                self.code.branch(Operands::IntAndZero, Comparison::NotEqual, label);
            }
            self.code.goto(default);
        }
    }
}
