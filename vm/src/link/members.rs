//! Reflection on methods and fields: which of them it sees, and the code that reaches each with boxed values.
//!
//! It sees all that the program's own classes declare. Of the library it sees the public methods of `Object`, and the
//! public members whose names the program spells in a string, so that a use of reflection does not compile it all.

use rustc_hash::FxHashSet;

use super::assemble::{OBJECT, switch_code};
use super::resolve::{CallKind, MemberName};
use super::{
    ClassId, Condition, FieldId, Flags, Insn, Invocation, Kind, Linker, MethodId, Pc, Problem, Type,
    split_descriptor,
};

const MEMBERS: &str = "rtvm/internal/Members";

#[derive(Debug)]
pub struct ReflectedMember {
    pub name: String,
    pub flags: Flags,
    /// The field's type; or the method's result, and then its parameters.
    pub types: Vec<ClassId>,
    /// A static method that takes the receiver, an operand, and whether to write a field. The operand is the array of
    /// a method's boxed arguments, or the field's new value.
    pub accessor: MethodId,
    origin: Origin,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Origin {
    Field(FieldId),
    Method(MethodId),
}

impl ReflectedMember {
    pub fn is_field(&self) -> bool {
        matches!(self.origin, Origin::Field(_))
    }
}

impl Linker<'_> {
    /// Adds the members of the classes found so far. One whose types are missing stays unseen.
    pub(super) fn reflect_members(&mut self) {
        let [fields, methods] = ["fieldsOf", "methodsOf"].map(|name| self.world.is_reachable(MEMBERS, name));
        if !fields && !methods {
            return;
        }
        let spelled = self.strings_of_program();
        for id in self.world.classes.ids() {
            let (world, class) = (&self.world, &self.world.classes[id]);
            let is_open = class.flags.has(Flags::PUBLIC) && class.package() != "rtvm/internal";
            if class.hidden || class.in_library && !is_open {
                continue;
            }
            let is_seen = |name: &String, flags: Flags| {
                let is_wanted = class.superclass.is_none() || spelled.contains(name);
                !name.starts_with('<') && (!class.in_library || flags.has(Flags::PUBLIC) && is_wanted)
            };
            let fields = class
                .fields
                .iter()
                .filter(|&&field| fields && is_seen(&world.fields[field].name, world.fields[field].flags));
            let methods = class.methods.iter().filter(|&&method| {
                methods && is_seen(&world.methods[method].name, world.methods[method].flags)
            });
            let origins = fields.copied().map(Origin::Field).chain(methods.copied().map(Origin::Method));
            let is_new =
                |origin: &Origin| class.reflected_members.iter().all(|known| known.origin != *origin);
            for origin in origins.filter(is_new).collect::<Vec<_>>() {
                let member = match origin {
                    Origin::Field(field) => self.reflect_field(field),
                    Origin::Method(method) => self.reflect_method(method),
                };
                if let Ok(member) = member {
                    self.reach(member.accessor);
                    self.world.classes[id].reflected_members.push(member);
                }
            }
        }
    }

    fn strings_of_program(&self) -> FxHashSet<String> {
        let world = &self.world;
        let own = world.methods.values().filter(|method| !world.classes[method.class].in_library);
        let insns = own.filter_map(|method| method.code.as_ref()).flat_map(|code| &code.insns);
        let text = |insn: &Insn| match *insn {
            Insn::String(string) => Some(String::from_utf16_lossy(&world.strings[string])),
            _ => None,
        };
        insns.filter_map(text).collect()
    }

    fn reflect_method(&mut self, id: MethodId) -> Result<ReflectedMember, Problem> {
        let method = &self.world.methods[id];
        let (class, flags) = (method.class, method.flags);
        let member = MemberName::new(&self.world.classes[class].name, &method.name, &method.descriptor);
        let (parameters, result) =
            split_descriptor(&member.descriptor).ok_or_else(|| Problem::descriptor(&member.descriptor))?;
        let types = [result].into_iter().chain(parameters.iter().copied());
        let types = types.map(|descriptor| self.load_descriptor(descriptor)).collect::<Result<_, _>>()?;
        let mut insns = receiver_load(class, flags);
        for (index, parameter) in (0..).zip(parameters) {
            insns.extend([Insn::Load(Type::Ref, 1), Insn::Cast(self.load(&format!("[{OBJECT}"))?)]);
            insns.extend([Insn::int(index), Insn::ArrayLoad(Kind::Ref)]);
            self.convert_argument(&mut insns, parameter)?;
        }
        let kind = match self.world.classes[class].is_interface() {
            _ if flags.has(Flags::STATIC) => CallKind::Static,
            true => CallKind::Interface,
            false => CallKind::Virtual,
        };
        insns.push(self.resolve_call(class, &member, kind)?);
        match Kind::of(result) {
            Kind::Void => insns.push(Insn::Constant(Type::Ref, 0)),
            _ => self.convert(&mut insns, result, OBJECT)?,
        }
        insns.push(Insn::Return);
        let accessor = self.add_accessor(insns)?;
        Ok(ReflectedMember { name: member.name, flags, types, accessor, origin: Origin::Method(id) })
    }

    fn reflect_field(&mut self, id: FieldId) -> Result<ReflectedMember, Problem> {
        let field = &self.world.fields[id];
        let (class, flags) = (field.class, field.flags);
        let (name, descriptor) = (field.name.clone(), field.descriptor.clone());
        let types = vec![self.load_descriptor(&descriptor)?];
        let mut insns = Vec::new();
        if !flags.has(Flags::FINAL) {
            self.world.fields[id].immutable = false;
            insns.extend([Insn::Load(Type::Int, 2), Insn::Nop]);
            insns.extend(receiver_load(class, flags));
            insns.push(Insn::Load(Type::Ref, 1));
            self.convert_argument(&mut insns, &descriptor)?;
            insns.extend([Insn::Put(id), Insn::Constant(Type::Ref, 0), Insn::Return]);
            insns[1] = Insn::IfZero(Condition::Equal, insns.len() as Pc);
        }
        insns.extend(receiver_load(class, flags));
        insns.push(Insn::Get(id));
        self.convert(&mut insns, &descriptor, OBJECT)?;
        insns.push(Insn::Return);
        let accessor = self.add_accessor(insns)?;
        Ok(ReflectedMember { name, flags, types, accessor, origin: Origin::Field(id) })
    }

    /// Converts the object on top of the stack for a parameter or field, without taking memory.
    pub(super) fn convert_argument(
        &mut self,
        insns: &mut Vec<Insn>,
        descriptor: &str,
    ) -> Result<(), Problem> {
        let unboxing = match descriptor {
            "S" => "shortOf",
            "I" => "intOf",
            "J" => "longOf",
            "F" => "floatOf",
            "D" => "doubleOf",
            _ => return self.convert(insns, OBJECT, descriptor),
        };
        insns.push(self.library_call(
            "rtvm/internal/Unboxing",
            unboxing,
            &format!("({OBJECT}){descriptor}"),
        )?);
        Ok(())
    }

    fn add_accessor(&mut self, insns: Vec<Insn>) -> Result<MethodId, Problem> {
        self.add_helper_method(format!("({OBJECT}{OBJECT}Z){OBJECT}"), insns)
    }

    /// Gives code to the native that runs an accessor by its number.
    pub(super) fn assemble_member_dispatcher(&mut self) {
        let Some(dispatcher) = self.world.method_named(MEMBERS, "run") else { return };
        let members = self.world.classes.values().flat_map(|class| &class.reflected_members);
        let arms = members.map(|member| {
            let call = Insn::Invoke(Invocation::Static, member.accessor);
            (
                member.accessor.0 as i32,
                vec![
                    Insn::Load(Type::Ref, 1),
                    Insn::Load(Type::Ref, 2),
                    Insn::Load(Type::Int, 3),
                    call,
                    Insn::Return,
                ],
            )
        });
        let code = switch_code(arms, vec![Insn::Constant(Type::Ref, 0), Insn::Return]);
        self.world.methods[dispatcher].flags.0 &= !Flags::NATIVE;
        self.world.methods[dispatcher].code = Some(code);
    }
}

fn receiver_load(class: ClassId, member: Flags) -> Vec<Insn> {
    if member.has(Flags::STATIC) { Vec::new() } else { vec![Insn::Load(Type::Ref, 0), Insn::Cast(class)] }
}
