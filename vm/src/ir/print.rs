//! A graph as text, for `--print-ir`.

use super::kernel::{Kernel, VECTOR_BYTES};
use super::{Block, Check, ClassSet, ExitKind, Flow, Graph, Op, Value};
use crate::link::{ClassId, Type, World};
use std::fmt::{self, Display};

impl Graph {
    /// Blocks and values are numbered in the order in which they are shown.
    pub fn display<'a>(&'a self, world: &'a World) -> impl Display + 'a {
        let order = Flow::new(self).order;
        let (mut blocks, mut values) = (self.blocks.parallel(0), self.insts.parallel(0));
        (0..).zip(&order).for_each(|(number, &block)| blocks[block] = number);
        let defined = order.iter().flat_map(|&block| self[block].params.iter().chain(&self[block].insts));
        let results = defined.filter(|&&value| self[value].ty != Type::Void);
        (0..).zip(results).for_each(|(number, &value)| values[value] = number);
        fmt::from_fn(move |out| {
            let list = |listed: &[Value]| {
                listed.iter().map(|&value| self.show(value, values[value])).collect::<Vec<_>>().join(", ")
            };
            writeln!(out, "{}", world.describe_method(self.method))?;
            for &block in &order {
                let Block { params, insts, exit, cold } = &self[block];
                writeln!(out, "  b{}({}){}:", blocks[block], list(params), if *cold { " cold" } else { "" })?;
                for &value in insts {
                    let result =
                        if self[value].ty == Type::Void { String::new() } else { list(&[value]) + " = " };
                    writeln!(
                        out,
                        "    {result}{} {}",
                        describe(world, self, self[value].op),
                        list(&self[value].args)
                    )?;
                }
                let kind =
                    if let ExitKind::Try(_) = exit.kind { "Try".into() } else { format!("{:?}", exit.kind) };
                write!(out, "    {kind}")?;
                exit.value.iter().try_for_each(|&value| write!(out, " {}", list(&[value])))?;
                exit.edges
                    .iter()
                    .try_for_each(|edge| write!(out, " b{}({})", blocks[edge.target], list(&edge.args)))?;
                writeln!(out)?;
            }
            Ok(())
        })
    }

    fn show(&self, value: Value, number: u32) -> String {
        match (self.as_constant(value), self[value].ty) {
            (None, _) => format!("v{number}"),
            (Some(bits), Type::Ref) => format!("@{bits:x}"),
            (Some(bits), Type::Float) => format!("{:?}f", f32::from_bits(bits as u32)),
            (Some(bits), Type::Double) => format!("{:?}", f64::from_bits(bits as u64)),
            (Some(bits), _) => bits.to_string(),
        }
    }
}

fn describe(world: &World, graph: &Graph, op: Op) -> String {
    let name = |class: ClassId| world.classes[class].java_name();
    match op {
        Op::Call(method) => format!("Call {}", world.describe_method(method)),
        Op::CallVirtual(_, method, _) => format!("CallVirtual {}", world.describe_method(method)),
        Op::Native(method) => format!("Native {}", world.describe_method(method)),
        Op::New(class) | Op::NewArray(class) => format!("New {}", name(class)),
        Op::Initialize(class) => format!("Initialize {}", name(class)),
        Op::Load(field) => format!("Load {}", world.fields[field].name),
        Op::Store(field, freshness) => format!("Store({freshness:?}) {}", world.fields[field].name),
        Op::IsInitialized(class) => format!("IsInitialized {}", name(class)),
        Op::Is { set: ClassSet::Subtypes(class), .. } => format!("Is {}", name(class)),
        Op::Is { set: ClassSet::Selecting { target: Some(target), .. }, .. } => {
            format!("Selects {}", world.describe_method(target))
        }
        Op::Is { set: ClassSet::Selecting { .. }, .. } => "SelectsNothing".into(),
        Op::Is { set: ClassSet::Arrays(_), .. } => "IsArray".into(),
        Op::Check(Check::Cast { class, .. }) => format!("Check(Cast) {}", name(class)),
        Op::Check(Check::Receiver(class)) => format!("Check(Receiver) {}", name(class)),
        Op::Check(Check::Element { .. }) => "Check(Element)".into(),
        Op::Check(Check::Assignment(_)) => "Check(Assignment)".into(),
        Op::Check(Check::NoHeap(_)) => "Check(NoHeap)".into(),
        Op::Kernel(index) => {
            let Kernel { steps, lane_bytes, stride, .. } = &graph.kernels[index];
            format!("Kernel({} steps, {} lanes, stride {stride})", steps.len(), VECTOR_BYTES / lane_bytes)
        }
        _ => format!("{op:?}"),
    }
}
