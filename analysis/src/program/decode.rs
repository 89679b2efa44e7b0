//! Turns a method's instructions into operations.

use ristretto_classfile::attributes::{ArrayType, Attribute, Instruction};
use ristretto_classfile::{Constant, ConstantPool, FieldType, Method, MethodAccessFlags};

use super::classes::{FieldId, Malformed, MethodId, Program, dotted};
use super::layout::Shape;
use super::library;
use super::operation::{Arithmetic, Code, Comparison, Kind, Operation, Test};

pub fn method(program: &Program, pool: &ConstantPool, method: &Method) -> Result<Code, Malformed> {
    let Some(Attribute::Code { max_locals, code, exception_table, attributes, .. }) =
        method.attributes.iter().find(|attribute| matches!(attribute, Attribute::Code { .. }))
    else {
        return Ok(Code::default());
    };
    let decoder = Decoder { program, pool };
    let operations =
        code.iter().enumerate().map(|(index, instruction)| decoder.operation(instruction, index));
    let operations = operations.collect::<Result<Vec<_>, _>>()?;
    let only_unlocks = |&start: &usize| {
        matches!(code.get(start + 2), Some(Instruction::Monitorexit))
            && matches!(
                operations.get(start..start + 5),
                Some([
                    Operation::Store { .. },
                    Operation::Load { .. },
                    _,
                    Operation::Load { .. },
                    Operation::Throw
                ])
            )
    };
    let handlers = exception_table.iter().map(|entry| usize::from(entry.handler_pc));
    let handlers = handlers.filter(|start| !only_unlocks(start)).collect();
    let mut lines = Vec::new();
    for attribute in attributes {
        if let Attribute::LineNumberTable { line_numbers, .. } = attribute {
            lines.extend(line_numbers.iter().map(|entry| (entry.start_pc.into(), entry.line_number.into())));
        }
    }
    Ok(Code { operations, locals: usize::from(*max_locals), handlers, lines })
}

/// A field or method as the constant pool names it.
pub struct Member {
    pub class: String,
    pub name: String,
    pub descriptor: String,
}

struct Decoder<'a> {
    program: &'a Program,
    pool: &'a ConstantPool<'a>,
}

fn compute(pops: usize, result: impl Into<Option<Kind>>) -> Operation {
    Operation::Compute { pops, result: result.into() }
}

impl Decoder<'_> {
    fn operation(&self, instruction: &Instruction, index: usize) -> Result<Operation, Malformed> {
        use Instruction as I;
        let simple = local(instruction).or_else(|| primitive(instruction)).or_else(|| shuffle(instruction));
        if let Some(operation) = simple.or_else(|| control(instruction, index)) {
            return Ok(operation);
        }
        Ok(match *instruction {
            I::Aconst_null => Operation::EmptyReference,
            I::Ldc(constant) => self.constant(constant.into())?,
            I::Ldc_w(constant) | I::Ldc2_w(constant) => self.constant(constant)?,
            I::Getstatic(field) => self.field(field, Operation::GetStatic, |kind| compute(0, kind))?,
            I::Putstatic(field) => {
                self.field(field, Operation::PutStatic, |kind| compute(kind.slots(), None))?
            }
            I::Getfield(field) => self.field(field, Operation::GetField, |kind| compute(1, kind))?,
            I::Putfield(field) => {
                self.field(field, Operation::PutField, |kind| compute(1 + kind.slots(), None))?
            }
            I::Invokestatic(method) | I::Invokespecial(method) => self.call(method, false)?,
            I::Invokevirtual(method) | I::Invokeinterface(method, _) => self.call(method, true)?,
            I::Invokedynamic(_) => Operation::Unsupported {
                cause: "makes a lambda or joins strings, in the class library".to_owned(),
                overrides: self.methods_with_handles()?,
            },
            I::New(class) => {
                let name = self.pool.try_get_class(class)?.to_rust_string();
                match self.program.class_named(&name) {
                    Some(class) => Operation::New(Some(class), self.program.shape(class)),
                    None if name == "java/lang/Object" => Operation::New(None, Shape::default()),
                    None => Operation::unsupported(format!(
                        "makes a `{}`, whose size is not known",
                        dotted(&name)
                    )),
                }
            }
            I::Newarray(ref element) => Operation::NewArray {
                element_bytes: match element {
                    ArrayType::Boolean | ArrayType::Byte => 1,
                    ArrayType::Char | ArrayType::Short => 2,
                    ArrayType::Int | ArrayType::Float => 4,
                    ArrayType::Long | ArrayType::Double => 8,
                },
            },
            I::Anewarray(_) | I::Multianewarray(..) | I::Aaload | I::Aastore => {
                Operation::unsupported("uses an array of references, whose elements are not final")
            }
            _ => Operation::unsupported(format!("uses the instruction `{instruction}`")),
        })
    }

    /// What the lambdas and method references of this class can run.
    fn methods_with_handles(&self) -> Result<Vec<MethodId>, Malformed> {
        let mut methods = Vec::new();
        for constant in self.pool {
            if let Constant::MethodHandle { reference_index, .. } = constant {
                let Member { class, name, descriptor } = self.member(*reference_index)?;
                let class = self.program.class_named(&class);
                methods.extend(
                    class.into_iter().flat_map(|class| self.program.find_methods(class, &name, &descriptor)),
                );
            }
        }
        Ok(methods)
    }

    fn constant(&self, index: u16) -> Result<Operation, Malformed> {
        Ok(match self.pool.try_get(index)? {
            Constant::Integer(value) => Operation::Constant(*value),
            Constant::Float(_) => compute(0, Kind::Float),
            Constant::Long(_) | Constant::Double(_) => compute(0, Kind::Wide),
            Constant::String(_) | Constant::Class(_) => Operation::EmptyReference,
            _ => Operation::unsupported("loads a method handle or a computed constant"),
        })
    }

    fn member(&self, index: u16) -> Result<Member, Malformed> {
        let (Constant::FieldRef { class_index, name_and_type_index }
        | Constant::MethodRef { class_index, name_and_type_index }
        | Constant::InterfaceMethodRef { class_index, name_and_type_index }) = self.pool.try_get(index)?
        else {
            return Err(format!("constant {index} is not a field or method").into());
        };
        let (&name, &descriptor) = self.pool.try_get_name_and_type(*name_and_type_index)?;
        Ok(Member {
            class: self.pool.try_get_class(*class_index)?.to_rust_string(),
            name: self.pool.try_get_utf8(name)?.to_rust_string(),
            descriptor: self.pool.try_get_utf8(descriptor)?.to_rust_string(),
        })
    }

    fn field(
        &self,
        index: u16,
        on_reference: fn(FieldId) -> Operation,
        on_primitive: fn(Kind) -> Operation,
    ) -> Result<Operation, Malformed> {
        let Member { class, name, descriptor } = self.member(index)?;
        let kind = Kind::of(&FieldType::parse(&descriptor)?);
        if kind != Kind::Reference {
            return Ok(on_primitive(kind));
        }
        let field = self.program.class_named(&class).and_then(|class| self.program.find_field(class, &name));
        let outside =
            || Operation::unsupported(format!("uses `{}.{name}`, outside the program", dotted(&class)));
        Ok(field.map_or_else(outside, on_reference))
    }

    fn call(&self, index: u16, is_virtual: bool) -> Result<Operation, Malformed> {
        let member = self.member(index)?;
        let Member { name, descriptor, .. } = &member;
        let class = self.program.class_named(&member.class);
        let declared =
            class.and_then(|class| self.program.find_methods(class, name, descriptor).first().copied());
        let targets = match declared {
            Some(only)
                if !is_virtual || self.program.methods[only].flags.contains(MethodAccessFlags::PRIVATE) =>
            {
                vec![only]
            }
            _ if is_virtual => self.program.virtual_targets(class, name, descriptor),
            _ => Vec::new(),
        };
        if declared.is_some() && !targets.is_empty() {
            return Ok(Operation::Call(targets));
        }
        Ok(library::model(&member).unwrap_or_else(|| Operation::Unsupported {
            cause: format!("calls `{}.{name}`, whose code is not in the program", dotted(&member.class)),
            overrides: targets,
        }))
    }
}

fn local(instruction: &Instruction) -> Option<Operation> {
    use Instruction as I;
    let load = |slot: u16, slots| Operation::Load { slot: slot.into(), slots };
    let store = |slot: u16, slots| Operation::Store { slot: slot.into(), slots };
    // The one-byte forms come in runs of four slots, for int, long, float, double and reference in turn.
    let short_form = |first: Instruction, make: &dyn Fn(u16, usize) -> Operation| {
        let position = instruction.code().checked_sub(first.code()).filter(|&position| position < 20)?;
        Some(make((position % 4).into(), if position / 4 % 2 == 1 { 2 } else { 1 }))
    };
    Some(match *instruction {
        I::Iload(slot) | I::Fload(slot) | I::Aload(slot) => load(slot.into(), 1),
        I::Lload(slot) | I::Dload(slot) => load(slot.into(), 2),
        I::Iload_w(slot) | I::Fload_w(slot) | I::Aload_w(slot) => load(slot, 1),
        I::Lload_w(slot) | I::Dload_w(slot) => load(slot, 2),
        I::Istore(slot) | I::Fstore(slot) | I::Astore(slot) => store(slot.into(), 1),
        I::Lstore(slot) | I::Dstore(slot) => store(slot.into(), 2),
        I::Istore_w(slot) | I::Fstore_w(slot) | I::Astore_w(slot) => store(slot, 1),
        I::Lstore_w(slot) | I::Dstore_w(slot) => store(slot, 2),
        I::Iinc(slot, by) => Operation::Increment { slot: slot.into(), by: by.into() },
        I::Iinc_w(slot, by) => Operation::Increment { slot: slot.into(), by },
        _ => return short_form(I::Iload_0, &load).or_else(|| short_form(I::Istore_0, &store)),
    })
}

fn primitive(instruction: &Instruction) -> Option<Operation> {
    use Instruction as I;
    Some(match *instruction {
        I::Iconst_m1 | I::Iconst_0 | I::Iconst_1 | I::Iconst_2 | I::Iconst_3 | I::Iconst_4 | I::Iconst_5 => {
            Operation::Constant(i32::from(instruction.code()) - i32::from(I::Iconst_0.code()))
        }
        I::Bipush(value) => Operation::Constant(value.into()),
        I::Sipush(value) => Operation::Constant(value.into()),
        I::Iadd => Operation::Arithmetic(Arithmetic::Add),
        I::Isub => Operation::Arithmetic(Arithmetic::Subtract),
        I::Imul => Operation::Arithmetic(Arithmetic::Multiply),
        I::Nop | I::Checkcast(_) => compute(0, None),
        I::Pop | I::Monitorenter | I::Monitorexit => compute(1, None),
        I::Pop2 => compute(2, None),
        I::Iastore | I::Fastore | I::Bastore | I::Castore | I::Sastore => compute(3, None),
        I::Lastore | I::Dastore => compute(4, None),
        I::Ineg | I::F2i | I::I2b | I::I2c | I::I2s | I::Arraylength | I::Instanceof(_) => {
            compute(1, Kind::Int)
        }
        I::Idiv | I::Irem | I::Ishl | I::Ishr | I::Iushr | I::Iand | I::Ior | I::Ixor => {
            compute(2, Kind::Int)
        }
        I::Iaload | I::Baload | I::Caload | I::Saload | I::L2i | I::D2i | I::Fcmpl | I::Fcmpg => {
            compute(2, Kind::Int)
        }
        I::Lcmp | I::Dcmpl | I::Dcmpg => compute(4, Kind::Int),
        I::Fconst_0 | I::Fconst_1 | I::Fconst_2 => compute(0, Kind::Float),
        I::Fneg | I::I2f => compute(1, Kind::Float),
        I::Fadd | I::Fsub | I::Fmul | I::Fdiv | I::Frem | I::Faload | I::L2f | I::D2f => {
            compute(2, Kind::Float)
        }
        I::Lconst_0 | I::Lconst_1 | I::Dconst_0 | I::Dconst_1 => compute(0, Kind::Wide),
        I::I2l | I::I2d | I::F2l | I::F2d => compute(1, Kind::Wide),
        I::Lneg | I::Dneg | I::L2d | I::D2l | I::Laload | I::Daload => compute(2, Kind::Wide),
        I::Lshl | I::Lshr | I::Lushr => compute(3, Kind::Wide),
        I::Ladd | I::Lsub | I::Lmul | I::Ldiv | I::Lrem | I::Land | I::Lor | I::Lxor => {
            compute(4, Kind::Wide)
        }
        I::Dadd | I::Dsub | I::Dmul | I::Ddiv | I::Drem => compute(4, Kind::Wide),
        _ => return None,
    })
}

fn shuffle(instruction: &Instruction) -> Option<Operation> {
    let (pops, pushes): (_, &[_]) = match instruction {
        Instruction::Dup => (1, &[0, 0]),
        Instruction::Dup_x1 => (2, &[1, 0, 1]),
        Instruction::Dup_x2 => (3, &[2, 0, 1, 2]),
        Instruction::Dup2 => (2, &[0, 1, 0, 1]),
        Instruction::Dup2_x1 => (3, &[1, 2, 0, 1, 2]),
        Instruction::Dup2_x2 => (4, &[2, 3, 0, 1, 2, 3]),
        Instruction::Swap => (2, &[1, 0]),
        _ => return None,
    };
    Some(Operation::Shuffle { pops, pushes })
}

fn control(instruction: &Instruction, index: usize) -> Option<Operation> {
    use Instruction as I;
    let branch = |test, target: u16| Operation::Branch { test, target: target.into() };
    // The reader gives a switch's targets relative to the switch, and all others as they are.
    let switch = |offsets: &mut dyn Iterator<Item = &i32>| {
        let mut targets: Vec<_> = offsets.map(|&offset| index.wrapping_add_signed(offset as isize)).collect();
        targets.sort_unstable();
        targets.dedup();
        Operation::Jump { pops: 1, targets }
    };
    Some(match *instruction {
        I::Ifeq(target) => branch(Test::IntWithZero(Comparison::Equal), target),
        I::Ifne(target) => branch(Test::IntWithZero(Comparison::NotEqual), target),
        I::Iflt(target) => branch(Test::IntWithZero(Comparison::Less), target),
        I::Ifle(target) => branch(Test::IntWithZero(Comparison::AtMost), target),
        I::Ifgt(target) => branch(Test::IntWithZero(Comparison::Greater), target),
        I::Ifge(target) => branch(Test::IntWithZero(Comparison::AtLeast), target),
        I::If_icmpeq(target) => branch(Test::Ints(Comparison::Equal), target),
        I::If_icmpne(target) => branch(Test::Ints(Comparison::NotEqual), target),
        I::If_icmplt(target) => branch(Test::Ints(Comparison::Less), target),
        I::If_icmple(target) => branch(Test::Ints(Comparison::AtMost), target),
        I::If_icmpgt(target) => branch(Test::Ints(Comparison::Greater), target),
        I::If_icmpge(target) => branch(Test::Ints(Comparison::AtLeast), target),
        I::If_acmpeq(target) | I::If_acmpne(target) => branch(Test::Opaque { pops: 2 }, target),
        I::Ifnull(target) => branch(Test::IsNull(true), target),
        I::Ifnonnull(target) => branch(Test::IsNull(false), target),
        I::Goto(target) => Operation::Jump { pops: 0, targets: vec![target.into()] },
        I::Goto_w(target) => Operation::Jump { pops: 0, targets: vec![target as usize] },
        I::Tableswitch(ref table) => switch(&mut table.offsets.iter().chain([&table.default])),
        I::Lookupswitch(ref table) => switch(&mut table.pairs.values().chain([&table.default])),
        I::Ireturn | I::Lreturn | I::Freturn | I::Dreturn | I::Areturn | I::Return => Operation::Return,
        I::Athrow => Operation::Throw,
        _ => return None,
    })
}
