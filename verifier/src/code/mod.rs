//! Verifies the code of one method: by checking it against its stack maps, or by inference where it has none.

mod flow;
mod frame;
mod instructions;
mod members;
mod stack_map;
mod subtyping;
mod types;

use std::borrow::Cow;

use ristretto_classfile::attributes::{Attribute, ExceptionTableEntry, Instruction};
use ristretto_classfile::{ClassFile, Method, MethodAccessFlags};

use crate::Hierarchy;
use crate::descriptor::{CONSTRUCTOR, MethodType, OBJECT};
use crate::error::{Result, require};
use crate::pool::Pool;
use frame::{Frame, Limits};
use subtyping::Subtyping;
use types::Type;
pub use types::constant_type;

/// Version 50 may have stack maps, but a JVM falls back on inference there, so they decide nothing.
pub const FIRST_VERSION_WITH_STACK_MAPS: u16 = 51;

const THROWABLE: &str = "java/lang/Throwable";

/// The types that one method may have compared, which takes some seconds. Without a limit, 64 KiB of code
/// could ask for hours.
const WORK_LIMIT: usize = 1 << 29;

/// Keeping a type counts as this many comparisons, which bounds the memory to about 200 MB.
const WORK_OF_KEEPING: usize = 64;

struct Verifier<'a> {
    class: &'a ClassFile<'a>,
    class_name: Cow<'a, str>,
    pool: Pool<'a>,
    code: &'a [Instruction],
    handlers: &'a [ExceptionTableEntry],
    limits: Limits,
    /// `None` for void.
    result: Option<Type>,
    subtyping: Subtyping<'a>,
    /// The index of the instruction in hand, once there is one.
    position: Option<usize>,
    work: usize,
}

pub fn verify(class: &ClassFile, method: &Method, hierarchy: &mut dyn Hierarchy) -> Result<()> {
    let Some(Attribute::Code { max_stack, max_locals, code, exception_table, attributes, .. }) =
        method.attributes.iter().find(|attribute| matches!(attribute, Attribute::Code { .. }))
    else {
        return Ok(());
    };
    let pool = Pool(&class.constant_pool);
    let (name, descriptor) = (pool.text(method.name_index)?, pool.text(method.descriptor_index)?);
    let method_type = MethodType::parse(&descriptor)?;
    let mut verifier = Verifier {
        class,
        class_name: pool.class(class.this_class)?,
        pool,
        code,
        handlers: exception_table,
        limits: Limits { locals: usize::from(*max_locals), stack: usize::from(*max_stack) },
        result: method_type.result.map(Type::of_descriptor),
        subtyping: Subtyping::new(hierarchy),
        position: None,
        work: 0,
    };
    let receiver = match &*verifier.class_name {
        _ if method.access_flags.contains(MethodAccessFlags::STATIC) => None,
        class_name if name == CONSTRUCTOR && class_name != OBJECT => Some(Type::UninitialisedThis),
        class_name => Some(Type::reference(class_name)),
    };
    let parameters = receiver.into_iter().chain(method_type.parameters.into_iter().map(Type::of_descriptor));
    verifier.run(parameters.collect(), attributes).map_err(|error| {
        let place =
            verifier.position.map(|index| describe_place(code, attributes, index)).unwrap_or_default();
        error.within(format_args!("{}.{name}{descriptor}{place}", verifier.class_name.replace('/', ".")))
    })
}

fn describe_place(code: &[Instruction], attributes: &[Attribute], index: usize) -> String {
    let tables = attributes.iter().filter_map(|attribute| match attribute {
        Attribute::LineNumberTable { line_numbers, .. } => Some(line_numbers),
        _ => None,
    });
    let line =
        tables.flatten().filter(|line| usize::from(line.start_pc) <= index).max_by_key(|line| line.start_pc);
    let line = line.map(|line| format!(", line {}", line.line_number)).unwrap_or_default();
    let spelling = format!("{:?}", code[index]).to_lowercase();
    format!("{line}, instruction {index} ({})", spelling.split('(').next().unwrap_or_default())
}

impl Verifier<'_> {
    fn run(&mut self, parameters: Vec<Type>, attributes: &[Attribute]) -> Result<()> {
        let entry = Frame::new(self.limits, &parameters, &[])?;
        if self.class.version.major() < FIRST_VERSION_WITH_STACK_MAPS {
            return self.infer(entry);
        }
        let declared = self.declared_frames(parameters, attributes)?;
        self.check(entry, &declared)
    }

    fn spend(&mut self, work: usize) -> Result<()> {
        self.work += work;
        require!(self.work <= WORK_LIMIT, "the method is too complex to verify; split it");
        Ok(())
    }

    fn pop_as(&mut self, frame: &mut Frame, expected: &Type) -> Result<Type> {
        let found = frame.pop()?;
        require!(self.subtyping.is_assignable(&found, expected)?, "the stack holds {found}, not {expected}");
        Ok(found)
    }
}
