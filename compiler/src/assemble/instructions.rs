//! Instructions that do not jump, each in its shortest form.

use super::frames::{Value, words};
use super::opcode::*;
use super::{Callee, Code, Dispatch, PoolIndex, Slot};
use crate::model::{ClassId, Constant, Erased, Primitive};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FieldAccess {
    Read,
    Write,
}

/// What to add to the `int` form of an opcode to get the form for this type.
pub fn family(ty: Erased) -> u8 {
    match ty.primitive() {
        Some(Primitive::Long) => 1,
        Some(Primitive::Float) => 2,
        Some(Primitive::Double) => 3,
        Some(_) => 0,
        None => 4,
    }
}

/// Arrays have forms for the narrow types too.
fn array_family(element: Erased) -> u8 {
    match element.primitive() {
        Some(Primitive::Boolean | Primitive::Byte) => 5,
        Some(Primitive::Char) => 6,
        Some(Primitive::Short) => 7,
        _ => family(element),
    }
}

fn with_index(opcode: u8, index: PoolIndex) -> [u8; 3] {
    let [high, low] = index.0.to_be_bytes();
    [opcode, high, low]
}

impl Code<'_, '_> {
    pub fn int(&mut self, value: i32) {
        let [_, _, high, low] = value.to_be_bytes();
        match value {
            -1..=5 => self.instruction(&[ICONST_0.wrapping_add(low)], 0, Erased::INT),
            -0x80..0x80 => self.instruction(&[BIPUSH, low], 0, Erased::INT),
            -0x8000..0x8000 => self.instruction(&[SIPUSH, high, low], 0, Erased::INT),
            _ => self.pooled(&Constant::Int(value), Erased::INT),
        }
    }

    pub fn constant(&mut self, constant: &Constant) {
        // Comparing bits keeps -0.0 from being taken for 0.0.
        let small =
            |value: f64, count: u8| (0..count).find(|&small| f64::from(small).to_bits() == value.to_bits());
        let (primitive, short_form) = match *constant {
            Constant::Boolean(value) => return self.int(value.into()),
            Constant::Int(value) => return self.int(value),
            Constant::String(_) => return self.pooled(constant, Erased::STRING),
            Constant::Long(value) => (Primitive::Long, small(value as f64, 2).map(|small| LCONST_0 + small)),
            Constant::Float(value) => {
                (Primitive::Float, small(value.into(), 3).map(|small| FCONST_0 + small))
            }
            Constant::Double(value) => (Primitive::Double, small(value, 2).map(|small| DCONST_0 + small)),
        };
        match short_form {
            Some(opcode) => self.instruction(&[opcode], 0, Erased::Primitive(primitive)),
            None => self.pooled(constant, Erased::Primitive(primitive)),
        }
    }

    fn pooled(&mut self, constant: &Constant, ty: Erased) {
        let index = self.pool.constant(constant);
        self.load_constant(index, ty);
    }

    fn load_constant(&mut self, index: PoolIndex, ty: Erased) {
        match u8::try_from(index.0) {
            _ if words(ty) == 2 => self.instruction(&with_index(LDC2_W, index), 0, ty),
            Ok(index) => self.instruction(&[LDC, index], 0, ty),
            Err(_) => self.instruction(&with_index(LDC_W, index), 0, ty),
        }
    }

    pub fn null(&mut self) {
        self.instruction(&[ACONST_NULL], 0, Erased::Null);
    }

    /// The `Class` of a class or array type.
    pub fn class_object(&mut self, ty: Erased) {
        let index = self.pool.class(ty);
        self.load_constant(index, Erased::Class(ClassId::CLASS));
    }

    fn slot_instruction(&mut self, general: u8, first_short: u8, slot: Slot, operands: usize) {
        let family = family(slot.ty);
        let [high, low] = (slot.index as u16).to_be_bytes();
        match slot.index {
            0..4 => self.instruction(&[first_short + 4 * family + low], operands, Erased::Void),
            4..0x100 => self.instruction(&[general + family, low], operands, Erased::Void),
            _ => self.instruction(&[WIDE, general + family, high, low], operands, Erased::Void),
        }
    }

    pub fn load(&mut self, slot: Slot) {
        if self.is_reachable() {
            self.slot_instruction(ILOAD, ILOAD_0, slot, 0);
            self.push_value(self.frame.locals[slot.index]);
        }
    }

    pub fn store(&mut self, slot: Slot) {
        if self.is_reachable() {
            self.slot_instruction(ISTORE, ISTORE_0, slot, 1);
            self.frame.locals[slot.index] = Value::of(slot.ty);
        }
    }

    /// Moves the top operand to a new slot.
    pub fn store_new(&mut self, ty: Erased) -> Slot {
        let slot = self.variable(ty);
        self.store(slot);
        slot
    }

    pub fn increment(&mut self, slot: Slot, amount: i16) {
        let ([slot_high, slot_low], [high, low]) = ((slot.index as u16).to_be_bytes(), amount.to_be_bytes());
        if slot_high == 0 && i8::try_from(amount).is_ok() {
            self.instruction(&[IINC, slot_low, low], 0, Erased::Void);
        } else {
            self.instruction(&[WIDE, IINC, slot_high, slot_low, high, low], 0, Erased::Void);
        }
    }

    pub fn discard(&mut self, ty: Erased) {
        if ty != Erased::Void {
            self.instruction(&[POP + words(ty) as u8 - 1], 1, Erased::Void);
        }
    }

    /// Copies the top `count` operands to below the `skipped` ones under them. Each group is at most two words.
    pub fn duplicate(&mut self, count: usize, skipped: usize) {
        if !self.is_reachable() || count == 0 {
            return;
        }
        let moved = self.frame.stack[self.frame.stack.len() - count - skipped..].to_vec();
        let (under, copied) = moved.split_at(skipped);
        let size = |values: &[Value]| values.iter().map(|value| value.words() as u8).sum::<u8>();
        self.instruction(&[DUP + 3 * (size(copied) - 1) + size(under)], moved.len(), Erased::Void);
        copied.iter().chain(&moved).for_each(|&value| self.push_value(value));
    }

    /// Exchanges two operands of one word.
    pub fn swap(&mut self) {
        if self.is_reachable() {
            self.instruction(&[SWAP], 0, Erased::Void);
            let top = self.frame.stack.len() - 1;
            self.frame.stack.swap(top - 1, top);
        }
    }

    pub fn convert(&mut self, from: Primitive, to: Primitive) {
        let (source, target) = (family(Erased::Primitive(from)), family(Erased::Primitive(to)));
        if source != target {
            // Each of the four families converts to the three others, in order.
            let opcode = I2L + 3 * source + target - u8::from(target > source);
            self.instruction(&[opcode], 1, Erased::Primitive(to));
        }
        match to {
            _ if from.widens_to(to) => {}
            Primitive::Byte => self.instruction(&[I2B], 1, Erased::INT),
            Primitive::Char => self.instruction(&[I2C], 1, Erased::INT),
            Primitive::Short => self.instruction(&[I2S], 1, Erased::INT),
            _ => {}
        }
    }

    fn type_instruction(&mut self, opcode: u8, ty: Erased, operands: usize, result: Erased) {
        let index = self.pool.class(ty);
        self.instruction(&with_index(opcode, index), operands, result);
    }

    pub fn cast(&mut self, ty: Erased) {
        self.type_instruction(CHECKCAST, ty, 1, ty);
    }

    pub fn instance_of(&mut self, ty: Erased) {
        self.type_instruction(INSTANCEOF, ty, 1, Erased::BOOLEAN);
    }

    /// Leaves the new object twice: for its constructor, and as the result.
    pub fn allocate(&mut self, class: ClassId) {
        if self.is_reachable() {
            let value = Value::Uninitialized(self.offset());
            self.type_instruction(NEW, Erased::Class(class), 0, Erased::Void);
            self.push_value(value);
            self.duplicate(1, 0);
        }
    }

    /// Takes the lengths of the first `dimensions` from the stack.
    pub fn new_array(&mut self, ty: Erased, dimensions: usize) {
        match ty.element() {
            Some(Erased::Primitive(primitive)) => {
                // The codes of JVMS 6.5, in the order of `Primitive`.
                self.instruction(&[NEWARRAY, [4, 8, 9, 5, 10, 11, 6, 7][primitive as usize]], 1, ty);
            }
            Some(element) if dimensions == 1 => self.type_instruction(ANEWARRAY, element, 1, ty),
            _ => {
                let [opcode, high, low] = with_index(MULTIANEWARRAY, self.pool.class(ty));
                self.instruction(&[opcode, high, low, dimensions as u8], dimensions, ty);
            }
        }
    }

    pub fn array_length(&mut self) {
        self.instruction(&[ARRAYLENGTH], 1, Erased::INT);
    }

    pub fn load_element(&mut self, element: Erased) {
        self.instruction(&[IALOAD + array_family(element)], 2, element);
    }

    pub fn store_element(&mut self, element: Erased) {
        self.instruction(&[IASTORE + array_family(element)], 3, Erased::Void);
    }

    pub fn static_field(&mut self, access: FieldAccess, owner: ClassId, name: &str, ty: Erased) {
        let index = self.pool.field(owner, name, ty);
        match access {
            FieldAccess::Read => self.instruction(&with_index(GETSTATIC, index), 0, ty),
            FieldAccess::Write => self.instruction(&with_index(PUTSTATIC, index), 1, Erased::Void),
        }
    }

    pub fn instance_field(&mut self, access: FieldAccess, owner: ClassId, name: &str, ty: Erased) {
        let index = self.pool.field(owner, name, ty);
        match access {
            FieldAccess::Read => self.instruction(&with_index(GETFIELD, index), 1, ty),
            FieldAccess::Write => self.instruction(&with_index(PUTFIELD, index), 2, Erased::Void),
        }
    }

    pub fn invoke(&mut self, callee: &Callee) {
        let index = self.pool.method(callee);
        let operands = callee.parameters.len() + usize::from(callee.dispatch != Dispatch::Static);
        let opcode = match callee.dispatch {
            Dispatch::Static => INVOKESTATIC,
            Dispatch::Special => INVOKESPECIAL,
            Dispatch::Virtual if callee.in_interface => INVOKEINTERFACE,
            Dispatch::Virtual => INVOKEVIRTUAL,
        };
        self.instruction(&with_index(opcode, index), operands, callee.result);
        if opcode == INVOKEINTERFACE {
            let size = 1 + callee.parameters.iter().copied().map(words).sum::<usize>();
            self.instruction(&[size as u8, 0], 0, Erased::Void);
        }
    }

    /// Calls a constructor of `owner`, after which the receiver is an instance of `class`.
    pub fn initialize(&mut self, owner: ClassId, parameters: &[Erased], class: ClassId) {
        if !self.is_reachable() {
            return;
        }
        let receiver = self.frame.stack[self.frame.stack.len() - parameters.len() - 1];
        self.invoke(&Callee {
            dispatch: Dispatch::Special,
            owner: Erased::Class(owner),
            in_interface: false,
            name: crate::model::CONSTRUCTOR,
            parameters,
            result: Erased::Void,
        });
        // `allocate` leaves the only other copy on top of the stack, and `this` is in the first slot.
        let copies = self.frame.stack.last_mut().into_iter().chain(self.frame.locals.first_mut());
        copies.filter(|copy| **copy == receiver).for_each(|copy| *copy = Value::of(Erased::Class(class)));
    }

    pub fn invoke_dynamic(&mut self, call_site: PoolIndex, operands: usize, result: Erased) {
        let [opcode, high, low] = with_index(INVOKEDYNAMIC, call_site);
        self.instruction(&[opcode, high, low, 0, 0], operands, result);
    }

    pub fn return_value(&mut self, ty: Erased) {
        match ty {
            Erased::Void => self.instruction(&[RETURN], 0, Erased::Void),
            _ => self.instruction(&[IRETURN + family(ty)], 1, Erased::Void),
        }
        self.is_reachable = false;
    }

    pub fn throw(&mut self) {
        self.instruction(&[ATHROW], 1, Erased::Void);
        self.is_reachable = false;
    }
}
