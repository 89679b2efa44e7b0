//! The few methods of the class library whose effect on the heap is known without their code.

use ristretto_classfile::{FieldType, JavaString};

use super::classes::width;
use super::decode::Member;
use super::layout::Shape;
use super::operation::{Kind, Operation};

pub fn model(method: &Member) -> Option<Operation> {
    let (parameters, result) =
        FieldType::parse_method_descriptor(&JavaString::from(&*method.descriptor)).ok()?;
    let kinds = || parameters.iter().map(Kind::of);
    let result = result.as_ref().map(Kind::of);
    let takes_primitives = kinds().all(|kind| kind != Kind::Reference);
    let only_primitives = takes_primitives && result != Some(Kind::Reference);
    let pops = kinds().map(Kind::slots).sum();
    let class = method.class.strip_prefix("java/lang/").unwrap_or(&method.class);
    let is_box =
        matches!(class, "Boolean" | "Byte" | "Character" | "Short" | "Integer" | "Long" | "Float" | "Double");
    match (class, method.name.as_str()) {
        ("Object" | "Record", "<init>") => Some(Operation::ObjectConstructor),
        // Compilers check for null with these, and drop the result.
        ("Object", "getClass") => Some(Operation::Compute { pops: 1, result: Some(Kind::Reference) }),
        ("java/util/Objects", "requireNonNull") if pops == 1 => {
            Some(Operation::Compute { pops: 0, result: None })
        }
        // It makes its generator on the first call.
        (_, "random") => None,
        ("Math" | "StrictMath", _) | ("System", "nanoTime" | "currentTimeMillis") if only_primitives => {
            Some(Operation::Compute { pops, result })
        }
        (_, "valueOf") if is_box && takes_primitives => Some(Operation::Box {
            pops,
            shape: Shape { field_widths: parameters.iter().map(width).collect(), ..Shape::default() },
        }),
        // Of a box's methods on primitives, those with no parameter are the ones that have a receiver.
        _ if is_box && only_primitives && result.is_some() => {
            Some(Operation::Compute { pops: pops.max(1), result })
        }
        _ => None,
    }
}
