//! Uses of fields, methods and constructors, through an accessor where the JVM would refuse a direct one.
//!
//! Java lets a nested class use what is private to its nest or protected for an enclosing class. A class file
//! of version 52 does not, so the class that has the right, the host, gets a synthetic method. That method
//! has the same effect on the stack as the instruction that it wraps.

use rustc_hash::FxHashMap;

use super::Nest;
use super::method::Generator;
use crate::assemble::{Callee, ClassWriter, Dispatch, FieldAccess, MethodHeader};
use crate::model::{CONSTRUCTOR, ClassId, Erased, FieldId, Flags, MethodId};
use crate::source::Span;
use crate::typed::{Expression, ExpressionKind};

/// Tells an accessing constructor from the one that it calls. The argument is always null.
const CONSTRUCTOR_TAG: Erased = Erased::Class(ClassId::VOID);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Access {
    Field { access: FieldAccess, field: FieldId, qualifier: ClassId },
    Method { method: MethodId, qualifier: ClassId, is_super: bool },
    Constructor(MethodId),
}

#[derive(Default)]
pub(super) struct Accessors {
    numbers: FxHashMap<(ClassId, Access), usize>,
    by_host: FxHashMap<ClassId, Vec<Access>>,
}

impl<'a> Nest<'a> {
    /// The header of an accessor, which from now on is due to be written.
    fn accessor(&mut self, host: ClassId, access: Access) -> MethodHeader<'a> {
        let model = self.model;
        let count = self.accessors.numbers.len();
        let number = *self.accessors.numbers.entry((host, access)).or_insert_with(|| {
            self.accessors.by_host.entry(host).or_default().push(access);
            count
        });
        let (flags, mut parameters, result) = match access {
            Access::Field { access: FieldAccess::Read, field, .. } => {
                (model.field(field).flags, Vec::new(), model.field_type(field))
            }
            Access::Field { field, .. } => {
                (model.field(field).flags, vec![model.field_type(field)], Erased::Void)
            }
            Access::Method { method, .. } => {
                (model.method(method).flags, model.parameter_types(method), model.result_type(method))
            }
            Access::Constructor(constructor) => return self.accessing_constructor(constructor),
        };
        if !flags.is_static() {
            parameters.insert(0, Erased::Class(host));
        }
        let name = self.unused_name(host, format!("access${number:03}"));
        MethodHeader::new(Flags::STATIC | Flags::SYNTHETIC, name.as_str(), parameters, result)
    }

    /// It has more tags than any declared constructor has parameters of that type, so it clashes with none.
    fn accessing_constructor(&self, constructor: MethodId) -> MethodHeader<'a> {
        let declaration = self.model.method(constructor);
        let siblings = self.model.members(declaration.owner).methods_named(declaration.name);
        let tags_in = |&sibling: &MethodId| {
            self.parameter_types(sibling).iter().filter(|&&ty| ty == CONSTRUCTOR_TAG).count()
        };
        let mut parameters = self.parameter_types(constructor);
        parameters.extend(std::iter::repeat_n(
            CONSTRUCTOR_TAG,
            siblings.iter().map(tags_in).max().unwrap_or(0) + 1,
        ));
        MethodHeader::new(Flags::SYNTHETIC, CONSTRUCTOR, parameters, Erased::Void)
    }

    pub(super) fn write_accessors(&mut self, writer: &mut ClassWriter<'a>, span: Span) {
        let host = writer.class;
        for access in self.accessors.by_host.remove(&host).unwrap_or_default() {
            let header = self.accessor(host, access);
            let passed = match access {
                Access::Constructor(constructor) => self.parameter_types(constructor).len(),
                _ => header.parameters.len(),
            };
            self.method(writer, &header, span, |generator| {
                generator.at(span);
                generator.pass_on_parameters(passed);
                match access {
                    Access::Field { access, field, qualifier } => {
                        generator.access_field(access, field, qualifier, Some(host));
                    }
                    Access::Method { method, qualifier, is_super } => {
                        generator.call_method(method, qualifier, Some(host), is_super);
                    }
                    Access::Constructor(constructor) => generator.call_constructor(constructor, host),
                }
                generator.code.return_value(header.result);
            });
        }
    }
}

impl Generator<'_, '_> {
    /// The class that the verifier knows a receiver to have.
    pub fn receiver_class(&self, receiver: Option<&Expression>) -> Option<ClassId> {
        match receiver?.kind {
            ExpressionKind::This => Some(self.class),
            ExpressionKind::Outer(class) => Some(class),
            _ => receiver?.ty.class(),
        }
    }

    /// The class that may use a member of `owner`: the current one if it can.
    fn host(&self, flags: Flags, owner: ClassId, receiver: Option<ClassId>) -> ClassId {
        let model = self.model;
        if flags.is_private() {
            return owner;
        }
        if !flags.contains(Flags::PROTECTED) || model.same_package(owner, self.class) {
            return self.class;
        }
        let has_right = |&class: &ClassId| {
            model.is_subclass(class, owner)
                && (flags.is_static() || receiver.is_some_and(|receiver| model.is_subclass(receiver, class)))
        };
        model.enclosing_classes(self.class).find(has_right).unwrap_or(self.class)
    }

    fn call_accessor(&mut self, host: ClassId, access: Access) {
        let header = self.nest.accessor(host, access);
        self.call_static(Erased::Class(host), header.name, &header.parameters, header.result);
    }

    pub fn access_field(
        &mut self,
        access: FieldAccess,
        field: FieldId,
        qualifier: ClassId,
        receiver: Option<ClassId>,
    ) {
        let declaration = self.model.field(field);
        let ty = self.model.field_type(field);
        let host = self.host(declaration.flags, declaration.owner, receiver);
        if host != self.class {
            self.call_accessor(host, Access::Field { access, field, qualifier });
        } else if declaration.flags.is_static() {
            self.code.static_field(access, qualifier, &declaration.name, ty);
        } else {
            self.code.instance_field(access, qualifier, &declaration.name, ty);
        }
    }

    pub fn call_method(
        &mut self,
        method: MethodId,
        qualifier: ClassId,
        receiver: Option<ClassId>,
        is_super: bool,
    ) {
        let model = self.model;
        let declaration = model.method(method);
        let flags = declaration.flags;
        let host = match receiver {
            Some(receiver) if is_super && !flags.is_private() => receiver,
            _ => self.host(flags, declaration.owner, receiver),
        };
        if host != self.class {
            return self.call_accessor(host, Access::Method { method, qualifier, is_super });
        }
        let dispatch = match () {
            () if flags.is_static() => Dispatch::Static,
            () if is_super || flags.is_private() => Dispatch::Special,
            () => Dispatch::Virtual,
        };
        let names_owner = flags.is_private() || (declaration.owner == ClassId::OBJECT && !is_super);
        let qualifier = if names_owner { declaration.owner } else { qualifier };
        self.code.invoke(&Callee {
            dispatch,
            owner: Erased::Class(qualifier),
            in_interface: model.class(qualifier).is_interface(),
            name: &declaration.name,
            parameters: &model.parameter_types(method),
            result: model.result_type(method),
        });
    }

    /// The receiver, an instance of `class`, and all arguments are on the stack.
    pub fn call_constructor(&mut self, constructor: MethodId, class: ClassId) {
        let declaration = self.model.method(constructor);
        let mut parameters = self.nest.parameter_types(constructor);
        if declaration.flags.is_private() && declaration.owner != self.class {
            let tagged = self.nest.accessor(declaration.owner, Access::Constructor(constructor)).parameters;
            (parameters.len()..tagged.len()).for_each(|_| self.code.null());
            parameters = tagged;
        }
        self.code.initialize(declaration.owner, &parameters, class);
    }
}
