//! The instructions that use fields and call methods.

use ristretto_classfile::attributes::Instruction;

use super::Verifier;
use super::frame::Frame;
use super::types::Type;
use crate::descriptor::{CONSTRUCTOR, MethodType, OBJECT};
use crate::error::{Result, refuse, require};
use crate::pool::{Member, MemberKind};

impl Verifier<'_> {
    pub(super) fn access_field(
        &mut self,
        frame: &mut Frame,
        instruction: &Instruction,
        index: u16,
    ) -> Result<()> {
        use Instruction::*;
        let field = self.pool.member(index)?;
        require!(
            field.kind == MemberKind::Field,
            "constant #{index} is of the wrong kind: it names a method"
        );
        require!(!field.class.starts_with('['), "the array {} has no fields", field.class);
        let value = Type::of_descriptor(&field.descriptor);
        let writes = matches!(instruction, Putfield(_) | Putstatic(_));
        if writes {
            self.pop_as(frame, &value)?;
        }
        if matches!(instruction, Getfield(_) | Putfield(_)) {
            let object = frame.pop()?;
            // An inner class stores its outer instance before it calls `super`.
            if !(writes && object == Type::UninitialisedThis && self.declares(&field)) {
                self.require_receiver(&object, &field)?;
            }
        }
        if writes { Ok(()) } else { frame.push(value) }
    }

    fn declares(&self, field: &Member) -> bool {
        let reads = |index, text: &str| self.pool.text(index).is_ok_and(|found| found == text);
        let mut fields = self.class.fields.iter();
        field.class == self.class_name
            && fields.any(|own| {
                reads(own.name_index, &field.name) && reads(own.descriptor_index, &field.descriptor)
            })
    }

    fn require_receiver(&mut self, object: &Type, member: &Member) -> Result<()> {
        let is_instance = self.subtyping.is_assignable(object, &Type::reference(&member.class))?;
        require!(is_instance, "the stack holds {object}, not {}", member.class);
        let clones_array = matches!(object, Type::Reference(name) if name.starts_with('['))
            && member.class == OBJECT
            && member.name == "clone";
        if clones_array { Ok(()) } else { self.require_protected_access(object, member) }
    }

    /// A protected member from another package may be used only on objects of the class that uses it.
    fn require_protected_access(&mut self, object: &Type, member: &Member) -> Result<()> {
        require!(
            !self.subtyping.is_protected_from(member, &self.class_name)?
                || self.subtyping.is_assignable(object, &Type::reference(&self.class_name))?,
            "{}.{} is protected, and cannot be used on {object}",
            member.class,
            member.name
        );
        Ok(())
    }

    pub(super) fn invoke(&mut self, frame: &mut Frame, instruction: &Instruction, index: u16) -> Result<()> {
        use Instruction::*;
        let method = self.pool.member(index)?;
        let is_right_kind = match (method.kind, instruction) {
            (MemberKind::Field, _) | (MemberKind::InterfaceMethod, Invokevirtual(_)) => false,
            (kind, Invokeinterface(..)) => kind == MemberKind::InterfaceMethod,
            (kind, _) => kind == MemberKind::Method || self.class.version.major() >= 52,
        };
        require!(is_right_kind, "constant #{index} is of the wrong kind for this call");
        let constructs = method.name == CONSTRUCTOR && matches!(instruction, Invokespecial(_));
        require!(constructs || !method.name.starts_with('<'), "it cannot call {}", method.name);
        let method_type = MethodType::parse(&method.descriptor)?;
        self.pop_arguments(frame, &method_type)?;
        match *instruction {
            _ if constructs => self.construct(frame, &method)?,
            Invokespecial(_) => {
                require!(
                    self.may_call_directly(&method)?,
                    "{} is not a direct supertype or a superclass",
                    method.class
                );
                self.pop_as(frame, &Type::reference(&self.class_name))?;
            }
            Invokevirtual(_) => self.require_receiver(&frame.pop()?, &method)?,
            Invokeinterface(_, count) => {
                let slots = method_type.parameter_slots() + 1;
                require!(usize::from(count) == slots, "it counts {count} slots of arguments, not {slots}");
                self.pop_as(frame, &Type::reference(&method.class))?;
            }
            _ => {}
        }
        push_result(frame, &method_type)
    }

    pub(super) fn invoke_dynamic(&mut self, frame: &mut Frame, index: u16) -> Result<()> {
        let (_, &name_and_type) = self.pool.0.try_get_invoke_dynamic(index)?;
        let (name, descriptor) = self.pool.name_and_type(name_and_type)?;
        require!(!name.starts_with('<'), "it cannot call {name}");
        let method_type = MethodType::parse(&descriptor)?;
        self.pop_arguments(frame, &method_type)?;
        push_result(frame, &method_type)
    }

    fn pop_arguments(&mut self, frame: &mut Frame, method_type: &MethodType) -> Result<()> {
        for parameter in method_type.parameters.iter().rev() {
            self.pop_as(frame, &Type::of_descriptor(parameter))?;
        }
        Ok(())
    }

    fn is_class_at(&self, index: u16, name: &str) -> bool {
        self.pool.class(index).is_ok_and(|found| found == name)
    }

    fn may_call_directly(&mut self, method: &Member) -> Result<bool> {
        let mut nearest =
            [&self.class.this_class, &self.class.super_class].into_iter().chain(&self.class.interfaces);
        Ok(nearest.any(|&index| self.is_class_at(index, &method.class))
            || method.kind == MemberKind::Method
                && self.subtyping.is_subtype(&self.class_name, &method.class)?)
    }

    fn construct(&mut self, frame: &mut Frame, constructor: &Member) -> Result<()> {
        let object = frame.pop()?;
        let owner = &*constructor.class;
        let finished = match object {
            Type::UninitialisedThis => {
                require!(
                    owner == self.class_name || self.is_class_at(self.class.super_class, owner),
                    "{owner} is neither this class nor its direct superclass"
                );
                frame.must_call_constructor = false;
                Type::reference(&self.class_name)
            }
            Type::Uninitialised(index) => {
                let origin = &self.code[usize::from(index)];
                require!(
                    matches!(*origin, Instruction::New(class) if self.is_class_at(class, owner)),
                    "the object was not made as a {owner}"
                );
                let finished = Type::reference(owner);
                self.require_protected_access(&finished, constructor)?;
                finished
            }
            _ => refuse!("the stack holds {object}, not an uninitialised object"),
        };
        self.spend(frame.size())?;
        frame.replace_all(&object, &finished);
        Ok(())
    }
}

fn push_result(frame: &mut Frame, method_type: &MethodType) -> Result<()> {
    method_type.result.map_or(Ok(()), |result| frame.push(Type::of_descriptor(result)))
}
