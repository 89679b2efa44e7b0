//! What each instruction takes from a frame, and what it leaves there.

use ristretto_classfile::Constant;
use ristretto_classfile::attributes::{ArrayType, Instruction};

use super::frame::Frame;
use super::types::Type::{self, Double, Float, Int, Long, Null};
use super::types::{array_of, constant_type, referent};
use super::{THROWABLE, Verifier};
use crate::descriptor::{MAX_DIMENSIONS, OBJECT, dimensions};
use crate::error::{Result, refuse, require};

impl Verifier<'_> {
    pub(super) fn execute(&mut self, index: usize, frame: &mut Frame) -> Result<()> {
        use Instruction::*;
        let instruction = &self.code[index];
        if let Some((operands, results)) = fixed_effect(instruction) {
            for operand in operands.iter().rev() {
                self.pop_as(frame, operand)?;
            }
            return frame.push_all(results);
        }
        match *instruction {
            Ldc(constant) => self.load_constant(frame, constant.into(), 1),
            Ldc_w(constant) => self.load_constant(frame, constant, 1),
            Ldc2_w(constant) => self.load_constant(frame, constant, 2),

            Iload(_) | Iload_w(_) | Iload_0 | Iload_1 | Iload_2 | Iload_3 => load(frame, instruction, Int),
            Lload(_) | Lload_w(_) | Lload_0 | Lload_1 | Lload_2 | Lload_3 => load(frame, instruction, Long),
            Fload(_) | Fload_w(_) | Fload_0 | Fload_1 | Fload_2 | Fload_3 => load(frame, instruction, Float),
            Dload(_) | Dload_w(_) | Dload_0 | Dload_1 | Dload_2 | Dload_3 => load(frame, instruction, Double),
            Aload(_) | Aload_w(_) | Aload_0 | Aload_1 | Aload_2 | Aload_3 => {
                let slot = slot_of(instruction);
                let value = frame.local(slot).clone();
                require!(value.is_pointer(), "local {slot} holds {value}, not a reference");
                frame.push(value)
            }
            Istore(_) | Istore_w(_) | Istore_0 | Istore_1 | Istore_2 | Istore_3 => {
                self.store(frame, instruction, Int)
            }
            Lstore(_) | Lstore_w(_) | Lstore_0 | Lstore_1 | Lstore_2 | Lstore_3 => {
                self.store(frame, instruction, Long)
            }
            Fstore(_) | Fstore_w(_) | Fstore_0 | Fstore_1 | Fstore_2 | Fstore_3 => {
                self.store(frame, instruction, Float)
            }
            Dstore(_) | Dstore_w(_) | Dstore_0 | Dstore_1 | Dstore_2 | Dstore_3 => {
                self.store(frame, instruction, Double)
            }
            Astore(_) | Astore_w(_) | Astore_0 | Astore_1 | Astore_2 | Astore_3 => {
                let value = pop_pointer(frame)?;
                self.store_value(frame, instruction, value)
            }
            Iinc(..) | Iinc_w(..) => require_local(frame, instruction, &Int),

            Iaload => self.load_element(frame, "I"),
            Laload => self.load_element(frame, "J"),
            Faload => self.load_element(frame, "F"),
            Daload => self.load_element(frame, "D"),
            Baload => self.load_element(frame, "B"),
            Caload => self.load_element(frame, "C"),
            Saload => self.load_element(frame, "S"),
            Aaload => self.load_element(frame, ANY_REFERENCE),
            Iastore => self.store_element(frame, "I"),
            Lastore => self.store_element(frame, "J"),
            Fastore => self.store_element(frame, "F"),
            Dastore => self.store_element(frame, "D"),
            Bastore => self.store_element(frame, "B"),
            Castore => self.store_element(frame, "C"),
            Sastore => self.store_element(frame, "S"),
            Aastore => self.store_element(frame, ANY_REFERENCE),
            Arraylength => pop_array(frame).and_then(|_| frame.push(Int)),

            Pop => frame.pop_slots(1).map(drop),
            Pop2 => frame.pop_slots(2).map(drop),
            Dup => duplicate(frame, 1, 0),
            Dup_x1 => duplicate(frame, 1, 1),
            Dup_x2 => duplicate(frame, 1, 2),
            Dup2 => duplicate(frame, 2, 0),
            Dup2_x1 => duplicate(frame, 2, 1),
            Dup2_x2 => duplicate(frame, 2, 2),
            Swap => {
                let swapped = [frame.pop_slots(1)?, frame.pop_slots(1)?];
                frame.push_all(&swapped.concat())
            }

            Ifnull(_) | Ifnonnull(_) | Monitorenter | Monitorexit => pop_pointer(frame).map(drop),
            If_acmpeq(_) | If_acmpne(_) => pop_pointer(frame).and_then(|_| pop_pointer(frame)).map(drop),
            Return | Ireturn | Lreturn | Freturn | Dreturn | Areturn => self.leave(frame, instruction),
            Athrow => self.pop_as(frame, &Type::reference(THROWABLE)).map(drop),

            Getstatic(field) | Putstatic(field) | Getfield(field) | Putfield(field) => {
                self.access_field(frame, instruction, field)
            }
            Invokevirtual(method)
            | Invokespecial(method)
            | Invokestatic(method)
            | Invokeinterface(method, _) => self.invoke(frame, instruction, method),
            Invokedynamic(site) => self.invoke_dynamic(frame, site),

            New(class) => self.allocate(frame, index, class),
            Newarray(ref element) => self.allocate_array(frame, primitive_array(element), 1),
            Anewarray(class) => self.allocate_array(frame, &array_of(&self.pool.class(class)?), 1),
            Multianewarray(class, lengths) => {
                self.allocate_array(frame, &self.pool.class(class)?, lengths.into())
            }
            Checkcast(class) | Instanceof(class) => {
                let tested = Type::reference(&self.pool.class(class)?);
                self.pop_as(frame, &Type::reference(OBJECT))?;
                frame.push(if matches!(instruction, Checkcast(_)) { tested } else { Int })
            }

            Jsr(_) | Jsr_w(_) | Ret(_) | Ret_w(_) => {
                refuse!("subroutines (jsr and ret) are not supported; compile the class for Java 6 or later")
            }
            _ => refuse!("this instruction may not appear in a class file"),
        }
    }

    fn load_constant(&self, frame: &mut Frame, index: u16, slots: usize) -> Result<()> {
        let value = constant_type(self.pool, index)?;
        require!(value.slots() == slots, "it cannot load a constant of type {value}");
        let is_class = matches!(self.pool.constant(index)?, Constant::Class(_));
        require!(
            !is_class || self.class.version.major() >= 49,
            "loading a class needs class file version 49"
        );
        frame.push(value)
    }

    fn store(&mut self, frame: &mut Frame, instruction: &Instruction, value: Type) -> Result<()> {
        self.pop_as(frame, &value)?;
        self.store_value(frame, instruction, value)
    }

    fn store_value(&mut self, frame: &mut Frame, instruction: &Instruction, value: Type) -> Result<()> {
        let slot = slot_of(instruction);
        self.spend(slot.saturating_sub(frame.size()))?;
        frame.store(slot, value)
    }

    /// Pops an index and an array of `element`, and returns the type that such an array really holds.
    fn pop_element(&mut self, frame: &mut Frame, element: &str) -> Result<Type> {
        self.pop_as(frame, &Int)?;
        let Some(actual) = pop_array(frame)? else {
            return Ok(if element == ANY_REFERENCE { Null } else { Type::of_descriptor(element) });
        };
        let fits = match element {
            ANY_REFERENCE => referent(&actual).is_some(),
            "B" => actual == "B" || actual == "Z",
            _ => actual == element,
        };
        require!(fits, "the stack holds [{actual}, not [{element}");
        Ok(Type::of_descriptor(&actual))
    }

    fn load_element(&mut self, frame: &mut Frame, element: &str) -> Result<()> {
        let value = self.pop_element(frame, element)?;
        frame.push(value)
    }

    fn store_element(&mut self, frame: &mut Frame, element: &str) -> Result<()> {
        self.pop_as(frame, &Type::of_descriptor(element))?;
        self.pop_element(frame, element).map(drop)
    }

    fn leave(&mut self, frame: &mut Frame, instruction: &Instruction) -> Result<()> {
        use Instruction::*;
        require!(!frame.must_call_constructor, "the constructor returns without having called another");
        match (instruction, self.result.clone()) {
            (Return, None) => Ok(()),
            (Ireturn, Some(result @ Int))
            | (Lreturn, Some(result @ Long))
            | (Freturn, Some(result @ Float))
            | (Dreturn, Some(result @ Double))
            | (Areturn, Some(result @ Type::Reference(_))) => self.pop_as(frame, &result).map(drop),
            (_, Some(result)) => refuse!("the method must return {result}"),
            (_, None) => refuse!("the method must return void"),
        }
    }

    fn allocate(&mut self, frame: &mut Frame, index: usize, class: u16) -> Result<()> {
        let name = self.pool.class(class)?;
        require!(!name.starts_with('['), "it cannot make the array {name}");
        // An earlier object from this instruction would count as constructed along with the new one.
        let object = Type::Uninitialised(index as u16);
        self.spend(frame.size())?;
        require!(!frame.is_on_stack(&object), "the object that it made before is still uninitialised");
        frame.replace_all(&object, &Type::Top);
        frame.push(object)
    }

    fn allocate_array(&mut self, frame: &mut Frame, array: &str, lengths: usize) -> Result<()> {
        require!(dimensions(array) <= MAX_DIMENSIONS, "an array has at most {MAX_DIMENSIONS} dimensions");
        require!((1..=dimensions(array)).contains(&lengths), "{array} cannot be made from {lengths} lengths");
        for _ in 0..lengths {
            self.pop_as(frame, &Int)?;
        }
        frame.push(Type::reference(array))
    }
}

const ANY_REFERENCE: &str = "Ljava/lang/Object;";

/// The operands and results of an instruction whose types depend on nothing else.
fn fixed_effect(instruction: &Instruction) -> Option<(&'static [Type], &'static [Type])> {
    use Instruction::*;
    Some(match instruction {
        Nop | Goto(_) | Goto_w(_) => (&[], &[]),
        Aconst_null => (&[], &[Null]),
        Iconst_m1 | Iconst_0 | Iconst_1 | Iconst_2 | Iconst_3 | Iconst_4 | Iconst_5 | Bipush(_)
        | Sipush(_) => (&[], &[Int]),
        Lconst_0 | Lconst_1 => (&[], &[Long]),
        Fconst_0 | Fconst_1 | Fconst_2 => (&[], &[Float]),
        Dconst_0 | Dconst_1 => (&[], &[Double]),
        Iadd | Isub | Imul | Idiv | Irem | Ishl | Ishr | Iushr | Iand | Ior | Ixor => (&[Int, Int], &[Int]),
        Ladd | Lsub | Lmul | Ldiv | Lrem | Land | Lor | Lxor => (&[Long, Long], &[Long]),
        Lshl | Lshr | Lushr => (&[Long, Int], &[Long]),
        Fadd | Fsub | Fmul | Fdiv | Frem => (&[Float, Float], &[Float]),
        Dadd | Dsub | Dmul | Ddiv | Drem => (&[Double, Double], &[Double]),
        Ineg | I2b | I2c | I2s => (&[Int], &[Int]),
        Lneg => (&[Long], &[Long]),
        Fneg => (&[Float], &[Float]),
        Dneg => (&[Double], &[Double]),
        I2l => (&[Int], &[Long]),
        I2f => (&[Int], &[Float]),
        I2d => (&[Int], &[Double]),
        L2i => (&[Long], &[Int]),
        L2f => (&[Long], &[Float]),
        L2d => (&[Long], &[Double]),
        F2i => (&[Float], &[Int]),
        F2l => (&[Float], &[Long]),
        F2d => (&[Float], &[Double]),
        D2i => (&[Double], &[Int]),
        D2l => (&[Double], &[Long]),
        D2f => (&[Double], &[Float]),
        Lcmp => (&[Long, Long], &[Int]),
        Fcmpl | Fcmpg => (&[Float, Float], &[Int]),
        Dcmpl | Dcmpg => (&[Double, Double], &[Int]),
        Ifeq(_) | Ifne(_) | Iflt(_) | Ifge(_) | Ifgt(_) | Ifle(_) | Tableswitch(_) | Lookupswitch(_) => {
            (&[Int], &[])
        }
        If_icmpeq(_) | If_icmpne(_) | If_icmplt(_) | If_icmpge(_) | If_icmpgt(_) | If_icmple(_) => {
            (&[Int, Int], &[])
        }
        _ => return None,
    })
}

/// The local variable of a load, a store or an increment.
fn slot_of(instruction: &Instruction) -> usize {
    use Instruction::*;
    match *instruction {
        Iload(slot)
        | Lload(slot)
        | Fload(slot)
        | Dload(slot)
        | Aload(slot)
        | Istore(slot)
        | Lstore(slot)
        | Fstore(slot)
        | Dstore(slot)
        | Astore(slot)
        | Iinc(slot, _) => slot.into(),
        Iload_w(slot)
        | Lload_w(slot)
        | Fload_w(slot)
        | Dload_w(slot)
        | Aload_w(slot)
        | Istore_w(slot)
        | Lstore_w(slot)
        | Fstore_w(slot)
        | Dstore_w(slot)
        | Astore_w(slot)
        | Iinc_w(slot, _) => slot.into(),
        // The short forms come in runs of four opcodes, one run for each type.
        _ => {
            let first = if instruction.code() < Istore_0.code() { Iload_0 } else { Istore_0 };
            usize::from(instruction.code() - first.code()) % 4
        }
    }
}

fn require_local(frame: &Frame, instruction: &Instruction, expected: &Type) -> Result<()> {
    let slot = slot_of(instruction);
    require!(frame.local(slot) == expected, "local {slot} holds {}, not {expected}", frame.local(slot));
    Ok(())
}

fn load(frame: &mut Frame, instruction: &Instruction, value: Type) -> Result<()> {
    require_local(frame, instruction, &value)?;
    frame.push(value)
}

fn pop_pointer(frame: &mut Frame) -> Result<Type> {
    let value = frame.pop()?;
    require!(value.is_pointer(), "the stack holds {value}, not a reference");
    Ok(value)
}

/// Pops an array and returns the descriptor of its elements, which null does not have.
fn pop_array(frame: &mut Frame) -> Result<Option<String>> {
    match frame.pop()? {
        Null => Ok(None),
        Type::Reference(name) if name.starts_with('[') => Ok(Some(name[1..].to_owned())),
        other => refuse!("the stack holds {other}, not an array"),
    }
}

/// Copies the top `copied` slots to below the `skipped` slots under them.
fn duplicate(frame: &mut Frame, copied: usize, skipped: usize) -> Result<()> {
    let (top, under) = (frame.pop_slots(copied)?, frame.pop_slots(skipped)?);
    [&top, &under, &top].into_iter().try_for_each(|values| frame.push_all(values))
}

fn primitive_array(element: &ArrayType) -> &'static str {
    match element {
        ArrayType::Boolean => "[Z",
        ArrayType::Char => "[C",
        ArrayType::Float => "[F",
        ArrayType::Double => "[D",
        ArrayType::Byte => "[B",
        ArrayType::Short => "[S",
        ArrayType::Int => "[I",
        ArrayType::Long => "[J",
    }
}
