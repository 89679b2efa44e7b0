//! Decodes the bytecode of a method into [`Insn`]s.

use super::load::class_name;
use super::resolve::{CallKind, MemberName};
use super::{
    Binary, ClassId, Code, Condition, Flags, Handler, Insn, Kind, Linker, MethodId, Pc, Problem, Type, Unary,
};
use ristretto_classfile::attributes::{Attribute, Instruction};
use ristretto_classfile::{ClassFile, Constant};

/// The orders in which runs of opcodes go through types, kinds and conditions.
const TYPES: [Type; 5] = [Type::Int, Type::Long, Type::Float, Type::Double, Type::Ref];
const KINDS: [Kind; 8] =
    [Kind::Int, Kind::Long, Kind::Float, Kind::Double, Kind::Ref, Kind::Byte, Kind::Char, Kind::Short];
const CONDITIONS: [Condition; 6] = {
    use Condition::*;
    [Equal, NotEqual, Less, GreaterOrEqual, Greater, LessOrEqual]
};

impl Linker<'_> {
    /// Verifies and decodes a method. What does not resolve is reported, and becomes [`Insn::Missing`].
    pub(super) fn decode(&mut self, id: MethodId) -> Result<Code, Problem> {
        let class = self.world.methods[id].class;
        let no_code = || Problem("it has no code".into());
        let file = self.files.get(&class).cloned().ok_or_else(no_code)?;
        let position = self.world.classes[class].methods.iter().position(|&method| method == id);
        let method = position.and_then(|position| file.methods.get(position)).ok_or_else(no_code)?;
        if !self.world.classes[class].in_library {
            rtvm_verifier::verify_method(&file, method, self)
                .map_err(|error| Problem(format!("the bytecode fails verification: {error}")))?;
        }
        let Some(Attribute::Code { code: instructions, exception_table, attributes, .. }) =
            method.attributes.iter().find(|attribute| matches!(attribute, Attribute::Code { .. }))
        else {
            return Err(no_code());
        };
        let mut code = Code::default();
        for attribute in attributes {
            if let Attribute::LineNumberTable { line_numbers, .. } = attribute {
                code.lines
                    .extend(line_numbers.iter().map(|line| (Pc::from(line.start_pc), line.line_number)));
            }
        }
        code.lines.sort_by_key(|line| line.0);
        for (pc, instruction) in (0..).zip(instructions) {
            let insn = self.instruction(id, &file, instruction, pc);
            let insn = insn.unwrap_or_else(|problem| self.report(id, code.line_at(pc), problem));
            code.insns.push(insn);
        }
        for entry in exception_table {
            let target = Pc::from(entry.handler_pc);
            let caught = (entry.catch_type != 0).then(|| self.class_operand(class, &file, entry.catch_type));
            let range = entry.range_pc.start.into()..entry.range_pc.end.into();
            match caught.transpose() {
                Ok(class) => code.handlers.push(Handler { range, target, class }),
                Err(problem) => drop(self.report(id, code.line_at(target), problem)),
            }
        }
        if !self.world.classes[class].in_library {
            code.remove_unreachable();
        }
        Ok(code)
    }

    fn class_operand(&mut self, user: ClassId, file: &ClassFile, index: u16) -> Result<ClassId, Problem> {
        self.resolve_class(user, &class_name(&file.constant_pool, index)?)
    }

    pub(super) fn constant(&mut self, user: ClassId, file: &ClassFile, index: u16) -> Result<Insn, Problem> {
        Ok(match file.constant_pool.try_get(index)? {
            Constant::Integer(value) => Insn::int(*value),
            Constant::Long(value) => Insn::Constant(Type::Long, *value),
            Constant::Float(value) => float(*value),
            Constant::Double(value) => double(*value),
            Constant::String(_) => {
                Insn::String(self.intern(file.constant_pool.try_get_string(index)?.to_utf16()?))
            }
            Constant::Class(_) => Insn::Class(self.class_operand(user, file, index)?),
            _ => return Err(Problem("method handles and dynamic constants are not supported".into())),
        })
    }

    fn instruction(
        &mut self,
        id: MethodId,
        file: &ClassFile,
        instruction: &Instruction,
        pc: Pc,
    ) -> Result<Insn, Problem> {
        use Instruction as I;
        let user = self.world.methods[id].class;
        let member = |index: &u16| MemberName::read(&file.constant_pool, *index);
        Ok(match instruction {
            I::Ldc(index) => self.constant(user, file, (*index).into())?,
            I::Ldc_w(index) | I::Ldc2_w(index) => self.constant(user, file, *index)?,
            I::Getstatic(index) => Insn::Get(self.resolve_field(user, &member(index)?, true)?),
            I::Getfield(index) => Insn::Get(self.resolve_field(user, &member(index)?, false)?),
            I::Putstatic(index) => self.store(id, &member(index)?, true)?,
            I::Putfield(index) => self.store(id, &member(index)?, false)?,
            I::Invokestatic(index) => self.resolve_call(user, &member(index)?, CallKind::Static)?,
            I::Invokespecial(index) => self.resolve_call(user, &member(index)?, CallKind::Special)?,
            I::Invokevirtual(index) => self.resolve_call(user, &member(index)?, CallKind::Virtual)?,
            I::Invokeinterface(index, _) => self.resolve_call(user, &member(index)?, CallKind::Interface)?,
            I::Invokedynamic(index) => self.link_dynamic(user, file, *index)?,
            I::New(index) => {
                let class = self.class_operand(user, file, *index)?;
                self.construction(class)?
            }
            I::Newarray(element) => {
                let descriptor =
                    ["[Z", "[C", "[F", "[D", "[B", "[S", "[I", "[J"][usize::from(element.code() - 4)];
                Insn::NewArray(self.load(descriptor)?)
            }
            I::Anewarray(index) => {
                let component = self.class_operand(user, file, *index)?;
                Insn::NewArray(self.array_of(component)?)
            }
            I::Multianewarray(index, dimensions) => {
                let class = self.class_operand(user, file, *index)?;
                self.nested_arrays(class, *dimensions)?
            }
            I::Checkcast(index) => Insn::Cast(self.class_operand(user, file, *index)?),
            I::Instanceof(index) => Insn::InstanceOf(self.class_operand(user, file, *index)?),
            _ => self_contained(instruction, pc)
                .ok_or_else(|| Problem(format!("{instruction} is not supported")))?,
        })
    }

    pub(super) fn construction(&self, class: ClassId) -> Result<Insn, Problem> {
        if self.world.classes[class].flags.has(Flags::ABSTRACT | Flags::INTERFACE) {
            return Err(Problem(format!("class {} is abstract", self.world.classes[class].java_name())));
        }
        Ok(Insn::New(class))
    }

    fn store(&mut self, method: MethodId, member: &MemberName, is_static: bool) -> Result<Insn, Problem> {
        let user = self.world.methods[method].class;
        let id = self.resolve_field(user, member, is_static)?;
        let field = &mut self.world.fields[id];
        if field.flags.has(Flags::FINAL) && field.class != user {
            return Err(Problem(format!("field {} is final", field.name)));
        }
        field.immutable &= field.class == user
            && self.world.methods[method].name == if is_static { "<clinit>" } else { "<init>" };
        Ok(Insn::Put(id))
    }
}

fn float(value: f32) -> Insn {
    Insn::Constant(Type::Float, value.to_bits().into())
}

fn double(value: f64) -> Insn {
    Insn::Constant(Type::Double, value.to_bits() as i64)
}

/// An instruction that does not use the constant pool.
fn self_contained(instruction: &Instruction, pc: Pc) -> Option<Insn> {
    use Instruction as I;
    let opcode = usize::from(instruction.code());
    let relative = |offset: &i32| pc.wrapping_add_signed(*offset);
    Some(match instruction {
        I::Bipush(value) => Insn::int((*value).into()),
        I::Sipush(value) => Insn::int((*value).into()),
        I::Iload(slot) | I::Lload(slot) | I::Fload(slot) | I::Dload(slot) | I::Aload(slot) => {
            Insn::Load(TYPES[opcode - 0x15], (*slot).into())
        }
        I::Iload_w(slot) => Insn::Load(Type::Int, *slot),
        I::Lload_w(slot) => Insn::Load(Type::Long, *slot),
        I::Fload_w(slot) => Insn::Load(Type::Float, *slot),
        I::Dload_w(slot) => Insn::Load(Type::Double, *slot),
        I::Aload_w(slot) => Insn::Load(Type::Ref, *slot),
        I::Istore(slot) | I::Lstore(slot) | I::Fstore(slot) | I::Dstore(slot) | I::Astore(slot) => {
            Insn::Store((*slot).into())
        }
        I::Istore_w(slot) | I::Lstore_w(slot) | I::Fstore_w(slot) | I::Dstore_w(slot) | I::Astore_w(slot) => {
            Insn::Store(*slot)
        }
        I::Iinc(slot, step) => Insn::Increment((*slot).into(), (*step).into()),
        I::Iinc_w(slot, step) => Insn::Increment(*slot, (*step).into()),
        I::Ifeq(to) | I::Ifne(to) | I::Iflt(to) | I::Ifge(to) | I::Ifgt(to) | I::Ifle(to) => {
            Insn::IfZero(CONDITIONS[opcode - 0x99], (*to).into())
        }
        I::Ifnull(to) | I::Ifnonnull(to) => Insn::IfZero(CONDITIONS[opcode - 0xC6], (*to).into()),
        I::If_icmpeq(to)
        | I::If_icmpne(to)
        | I::If_icmplt(to)
        | I::If_icmpge(to)
        | I::If_icmpgt(to)
        | I::If_icmple(to) => Insn::If(CONDITIONS[opcode - 0x9F], (*to).into()),
        I::If_acmpeq(to) | I::If_acmpne(to) => Insn::If(CONDITIONS[opcode - 0xA5], (*to).into()),
        I::Goto(to) => Insn::Goto((*to).into()),
        I::Goto_w(to) => Insn::Goto(*to as Pc),
        I::Tableswitch(table) => {
            let cases = (table.low..=table.high).zip(table.offsets.iter().map(relative)).collect();
            Insn::Switch { cases, default: relative(&table.default) }
        }
        I::Lookupswitch(table) => {
            let cases = table.pairs.iter().map(|(key, offset)| (*key, relative(offset))).collect();
            Insn::Switch { cases, default: relative(&table.default) }
        }
        _ => without_operands(opcode)?,
    })
}

fn without_operands(opcode: usize) -> Option<Insn> {
    use Binary::*;
    Some(match opcode {
        0x00 => Insn::Nop,
        0x01 => Insn::Constant(Type::Ref, 0),
        0x02..=0x08 => Insn::int(opcode as i32 - 0x03),
        0x09..=0x0A => Insn::Constant(Type::Long, opcode as i64 - 0x09),
        0x0B..=0x0D => float((opcode - 0x0B) as f32),
        0x0E..=0x0F => double((opcode - 0x0E) as f64),
        0x1A..=0x2D => Insn::Load(TYPES[(opcode - 0x1A) / 4], (opcode as u16 - 0x1A) % 4),
        0x2E..=0x35 => Insn::ArrayLoad(KINDS[opcode - 0x2E]),
        0x3B..=0x4E => Insn::Store((opcode as u16 - 0x3B) % 4),
        0x4F..=0x56 => Insn::ArrayStore(KINDS[opcode - 0x4F]),
        0x57..=0x58 => Insn::Pop { words: opcode as u16 - 0x56 },
        0x59..=0x5E => {
            Insn::Duplicate { words: (opcode as u16 - 0x59) / 3 + 1, under: (opcode as u16 - 0x59) % 3 }
        }
        0x5F => Insn::Swap,
        0x60..=0x73 => Insn::Binary([Add, Subtract, Multiply, Divide, Remainder][(opcode - 0x60) / 4]),
        0x74..=0x77 => Insn::Unary(Unary::Negate),
        0x78..=0x83 => {
            Insn::Binary([ShiftLeft, ShiftRight, ShiftRightUnsigned, And, Or, Xor][(opcode - 0x78) / 2])
        }
        0x85..=0x90 => {
            // Each of the four types converts to the three others.
            let (from, other) = ((opcode - 0x85) / 3, (opcode - 0x85) % 3);
            Insn::Unary(Unary::Convert(TYPES[other + usize::from(other >= from)]))
        }
        0x91..=0x93 => Insn::Unary(Unary::Narrow(KINDS[opcode - 0x91 + 5])),
        0x94..=0x98 => Insn::Binary(ThreeWay([0, -1, 1, -1, 1][opcode - 0x94])),
        0xAC..=0xB1 => Insn::Return,
        0xBE => Insn::ArrayLength,
        0xBF => Insn::Throw,
        0xC2 => Insn::MonitorEnter,
        0xC3 => Insn::MonitorExit,
        _ => return None,
    })
}
