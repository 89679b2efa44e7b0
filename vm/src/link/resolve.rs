//! Resolves the names that code uses, and checks that it may use them.

use super::load::{class_name, utf8};
use super::{ClassId, FieldId, Flags, Insn, Invocation, Linker, MethodId, Problem, describe_signature};
use ristretto_classfile::attributes::Attribute;
use ristretto_classfile::{Constant, ConstantPool};
use rtvm_verifier::{ClassSummary, Hierarchy};

/// A field or method as the constant pool names it.
pub(super) struct MemberName {
    pub class: String,
    pub name: String,
    pub descriptor: String,
}

impl MemberName {
    pub fn read(pool: &ConstantPool, index: u16) -> Result<MemberName, Problem> {
        let (Constant::FieldRef { class_index, name_and_type_index }
        | Constant::MethodRef { class_index, name_and_type_index }
        | Constant::InterfaceMethodRef { class_index, name_and_type_index }) = pool.try_get(index)?
        else {
            return Err(Problem(format!("constant {index} is no field or method")));
        };
        let (&name, &descriptor) = pool.try_get_name_and_type(*name_and_type_index)?;
        let class = class_name(pool, *class_index)?;
        Ok(MemberName { class, name: utf8(pool, name)?, descriptor: utf8(pool, descriptor)? })
    }

    pub fn new(class: &str, name: &str, descriptor: &str) -> MemberName {
        MemberName { class: class.into(), name: name.into(), descriptor: descriptor.into() }
    }
}

/// The instruction that calls a method.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum CallKind {
    Static,
    Special,
    Virtual,
    Interface,
}

impl Linker<'_> {
    pub(super) fn resolve_class(&mut self, user: ClassId, name: &str) -> Result<ClassId, Problem> {
        let id = self.load(name)?;
        let world = &self.world;
        let element =
            std::iter::successors(Some(id), |&class| world.classes[class].component).last().unwrap_or(id);
        let class = &world.classes[element];
        let open = class.flags.has(Flags::PUBLIC) && class.package() != "rtvm/internal";
        if open || world.classes[user].in_library || world.same_package(user, element) {
            return Ok(id);
        }
        Err(Problem(format!("class {} is not accessible", class.java_name())))
    }

    pub(super) fn resolve_field(
        &mut self,
        user: ClassId,
        member: &MemberName,
        is_static: bool,
    ) -> Result<FieldId, Problem> {
        let class = self.resolve_class(user, &member.class)?;
        let fault = |fault: &str| {
            Problem(format!("field {}.{} {fault}", member.class.replace('/', "."), member.name))
        };
        let id = self.find_field(class, member).ok_or_else(|| fault("is missing"))?;
        let (owner, flags) = (self.world.fields[id].class, self.world.fields[id].flags);
        if flags.has(Flags::STATIC) != is_static {
            return Err(fault(if is_static { "is not static" } else { "is static" }));
        }
        if !self.may_access(user, owner, flags) {
            return Err(fault("is not accessible"));
        }
        Ok(id)
    }

    fn find_field(&self, class: ClassId, member: &MemberName) -> Option<FieldId> {
        let world = &self.world;
        let declared = |class: ClassId| {
            let mut fields = world.classes[class].fields.iter().copied();
            fields.find(|&id| {
                world.fields[id].name == member.name && world.fields[id].descriptor == member.descriptor
            })
        };
        world.lineage(class).find_map(|class| {
            let interfaces =
                world.classes[class].interfaces.iter().flat_map(|&direct| &world.classes[direct].ancestors);
            declared(class).or_else(|| interfaces.copied().find_map(declared))
        })
    }

    fn find_method(&self, class: ClassId, name: &str, descriptor: &str) -> Option<MethodId> {
        let world = &self.world;
        if name == "<init>" {
            return world.declared_method(class, name, descriptor);
        }
        // An interface inherits only the public methods of `Object`.
        let inherited = |method: &MethodId| {
            let method = &world.methods[*method];
            method.class == class || !world.classes[class].is_interface() || method.flags.has(Flags::PUBLIC)
        };
        (world
            .lineage(class)
            .find_map(|above| world.declared_method(above, name, descriptor))
            .filter(inherited))
        .or_else(|| world.default_method(class, name, descriptor))
        .or_else(|| world.interface_methods(class, name, descriptor).first().copied())
    }

    pub(super) fn resolve_call(
        &mut self,
        user: ClassId,
        member: &MemberName,
        kind: CallKind,
    ) -> Result<Insn, Problem> {
        let mut class = self.resolve_class(user, &member.class)?;
        let MemberName { name, descriptor, .. } = member;
        let fault = |fault: &str| {
            Problem(format!("method {} {fault}", describe_signature(&member.class, name, descriptor)))
        };
        let is_interface = self.world.classes[class].is_interface();
        if kind == CallKind::Virtual && is_interface || kind == CallKind::Interface && !is_interface {
            return Err(fault("is called as the wrong one of class and interface method"));
        }
        let is_array = self.world.classes[class].component.is_some();
        if is_array && name == "clone" && descriptor == "()Ljava/lang/Object;" && kind == CallKind::Virtual {
            return self.library_call(
                "rtvm/internal/Upcalls",
                "cloneArray",
                "(Ljava/lang/Object;)Ljava/lang/Object;",
            );
        }
        if kind == CallKind::Special && name != "<init>" && !is_interface && class != user {
            class = self.world.classes[user].superclass.unwrap_or(class);
        }
        let id = self.find_method(class, name, descriptor).ok_or_else(|| fault("is missing"))?;
        let (owner, flags) = (self.world.methods[id].class, self.world.methods[id].flags);
        if flags.has(Flags::STATIC) != (kind == CallKind::Static) {
            return Err(fault(if kind == CallKind::Static { "is not static" } else { "is static" }));
        }
        if !self.may_access(user, owner, flags) {
            return Err(fault("is not accessible"));
        }
        let invocation = match kind {
            CallKind::Static => Invocation::Static,
            CallKind::Special if flags.has(Flags::ABSTRACT) => return Err(fault("is abstract")),
            CallKind::Special => Invocation::Direct,
            _ if flags.has(Flags::PRIVATE | Flags::FINAL) => Invocation::Direct,
            _ => Invocation::Virtual(class),
        };
        Ok(Insn::Invoke(invocation, id))
    }

    /// A call of a method of the library, on behalf of the linker itself.
    pub(super) fn library_call(
        &mut self,
        class: &str,
        name: &str,
        descriptor: &str,
    ) -> Result<Insn, Problem> {
        let owner = self.load(class)?;
        let is_static =
            self.find_method(owner, name, descriptor).is_some_and(|id| self.world.methods[id].is_static());
        let kind = match name {
            _ if is_static => CallKind::Static,
            "<init>" => CallKind::Special,
            _ => CallKind::Virtual,
        };
        self.resolve_call(owner, &MemberName::new(class, name, descriptor), kind)
    }

    fn may_access(&mut self, user: ClassId, owner: ClassId, flags: Flags) -> bool {
        if flags.has(Flags::PUBLIC) || user == owner || self.world.classes[user].in_library {
            return true;
        }
        let same_package = self.world.same_package(user, owner);
        if flags.has(Flags::PRIVATE) {
            return same_package && self.nest_host(user) == self.nest_host(owner);
        }
        same_package || flags.has(Flags::PROTECTED) && self.world.is_subtype(user, owner)
    }

    fn nest_host(&self, class: ClassId) -> String {
        let stated = self.files.get(&class).and_then(|file| {
            file.attributes.iter().find_map(|attribute| match attribute {
                Attribute::NestHost { host_class_index, .. } => {
                    class_name(&file.constant_pool, *host_class_index).ok()
                }
                _ => None,
            })
        });
        stated.unwrap_or_else(|| self.world.classes[class].name.clone())
    }
}

impl Hierarchy for Linker<'_> {
    fn class(&mut self, name: &str) -> Option<ClassSummary> {
        let id = self.load(name).ok()?;
        let class = &self.world.classes[id];
        let superclass = class.superclass.map(|superclass| self.world.classes[superclass].name.clone());
        Some(ClassSummary { superclass, is_interface: class.is_interface() })
    }

    fn is_protected(&mut self, class: &str, name: &str, descriptor: &str) -> Option<bool> {
        let id = self.load(class).ok()?;
        let world = &self.world;
        let mut fields = world.classes[id].fields.iter().map(|&field| &world.fields[field]);
        let field = fields
            .find(|field| field.name == name && field.descriptor == descriptor)
            .map(|field| field.flags);
        let flags =
            field.or_else(|| Some(world.methods[world.declared_method(id, name, descriptor)?].flags))?;
        Some(flags.has(Flags::PROTECTED))
    }
}
