//! A graph as text, for `--print-ir`.

use super::{ExitKind, Flow, Graph, Op, Value};
use crate::link::{Type, World};
use std::fmt::{self, Display};

impl Graph {
    pub fn display<'a>(&'a self, world: &'a World) -> impl Display + 'a {
        fmt::from_fn(move |out| {
            writeln!(out, "{}", world.describe_method(self.method))?;
            for block in Flow::new(self).order {
                let (data, exit) = (&self[block], &self[block].exit);
                writeln!(
                    out,
                    "  b{}({}){}:",
                    block.0,
                    self.list(&data.params),
                    if data.cold { " cold" } else { "" }
                )?;
                for &value in &data.insts {
                    let result =
                        if self[value].ty == Type::Void { String::new() } else { format!("v{} = ", value.0) };
                    writeln!(
                        out,
                        "    {result}{} {}",
                        describe(world, self[value].op),
                        self.list(&self[value].args)
                    )?;
                }
                let kind =
                    if let ExitKind::Try(_) = exit.kind { "Try".into() } else { format!("{:?}", exit.kind) };
                write!(out, "    {kind} {}", self.list(exit.value.as_slice()))?;
                exit.edges
                    .iter()
                    .try_for_each(|edge| write!(out, " b{}({})", edge.target.0, self.list(&edge.args)))?;
                writeln!(out)?;
            }
            Ok(())
        })
    }

    fn list(&self, values: &[Value]) -> String {
        let show = |&value: &Value| match (self.as_constant(value), self[value].ty) {
            (None, _) => format!("v{}", value.0),
            (Some(bits), Type::Ref) => format!("@{bits:x}"),
            (Some(bits), Type::Float) => format!("{:?}f", f32::from_bits(bits as u32)),
            (Some(bits), Type::Double) => format!("{:?}", f64::from_bits(bits as u64)),
            (Some(bits), _) => bits.to_string(),
        };
        values.iter().map(show).collect::<Vec<_>>().join(", ")
    }
}

fn describe(world: &World, op: Op) -> String {
    match op {
        Op::Call(method) => format!("Call {}", world.describe_method(method)),
        Op::CallVirtual(_, method) => format!("CallVirtual {}", world.describe_method(method)),
        Op::Native(method) => format!("Native {}", world.describe_method(method)),
        Op::New(class) | Op::NewArray(class) => format!("New {}", world.classes[class].java_name()),
        Op::Initialize(class) => format!("Initialize {}", world.classes[class].java_name()),
        Op::Load(field) => format!("Load {}", world.fields[field].name),
        Op::Store(field, freshness) => format!("Store({freshness:?}) {}", world.fields[field].name),
        _ => format!("{op:?}"),
    }
}
