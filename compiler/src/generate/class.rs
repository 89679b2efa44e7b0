//! The members of one class, both declared and synthetic.

use super::Nest;
use super::method::Generator;
use crate::assemble::{
    Callee, ClassWriter, Comparison, Dispatch, FieldAccess, FieldHeader, MethodHeader, Operands,
};
use crate::model::{Bridge, ClassId, Erased, FieldId, Flags, MethodId, Nesting};
use crate::name::Name;
use crate::source::Span;
use crate::typed::{ClassBody, Member, MethodBody};

pub(super) const CLASS_INITIALIZER: &str = "<clinit>";

impl<'a> Nest<'a> {
    /// All of a class but its accessors.
    pub(super) fn class(&mut self, body: &'a ClassBody) -> ClassWriter<'a> {
        let (model, class) = (self.model, body.class);
        let interfaces: Vec<ClassId> = model.interfaces(class).collect();
        let mut writer =
            ClassWriter::new(model, class, model.class(class).flags, model.superclass(class), &interfaces);
        self.class_attributes(&mut writer);
        self.enum_members(&mut writer, body.span);
        let initializers: Vec<&Member> = body
            .members
            .iter()
            .filter(|member| self.initializes(member) == Some(Initialized::Instance))
            .collect();
        for member in &body.members {
            match member {
                Member::Field { field, span, .. } => self.field(&mut writer, *field, *span),
                Member::Method(method) => self.declared_method(&mut writer, method, &initializers),
                Member::Initializer { .. } => {}
                Member::Class(member) => _ = writer.pool.class_constant(member.class),
            }
        }
        self.hidden_fields(&mut writer);
        for bridge in model.bridges(class) {
            self.bridge(&mut writer, bridge, body.span);
        }
        self.class_initializer(&mut writer, body);
        self.write_lambdas(&mut writer);
        writer
    }

    pub(super) fn source_file_attribute(&self, writer: &mut ClassWriter) {
        writer.text_attribute(
            "SourceFile",
            self.file.path.file_name().map(|name| name.to_string_lossy()).as_deref(),
        );
    }

    fn class_attributes(&self, writer: &mut ClassWriter) {
        let model = self.model;
        let declaration = model.class(writer.class);
        self.source_file_attribute(writer);
        writer.text_attribute("Signature", model.class_signature(writer.class).as_deref());
        if let (Nesting::Local | Nesting::Anonymous, Some(enclosing)) =
            (declaration.nesting, declaration.enclosing)
        {
            let method = declaration.enclosing_method.map(|method| {
                let descriptor =
                    model.method_descriptor(&self.parameter_types(method), model.result_type(method));
                (model.method(method).name.as_str(), descriptor)
            });
            writer.enclosing_method(enclosing, method);
        }
        // The JVM wants a nested class listed by its outer class too, even if no code there names it.
        for inner in self.captures.local_classes_in(writer.class) {
            writer.pool.class_constant(*inner);
        }
    }

    fn field(&mut self, writer: &mut ClassWriter, field: FieldId, span: Span) {
        let declaration = self.model.field(field);
        declaration.constant().into_iter().for_each(|constant| self.check_constant(constant, span));
        writer.field(&FieldHeader {
            flags: declaration.flags,
            name: &declaration.name,
            ty: self.model.field_type(field),
            signature: self.model.field_signature(field),
            constant: declaration.constant(),
        });
    }

    fn hidden_fields(&self, writer: &mut ClassWriter) {
        let class = writer.class;
        let closure = self.captures.of_class(class);
        for (index, &local) in closure.locals.iter().enumerate() {
            writer.synthetic_field(
                Flags::empty(),
                &self.captured_field(class, index),
                self.model.local(local).ty,
            );
        }
        if let Some(outer) = self.model.class(class).outer_instance {
            writer.synthetic_field(Flags::empty(), &self.outer_field(class), Erased::Class(outer));
        }
        if closure.has_assertions {
            // An interface can have no other fields than public ones.
            let access = if self.model.class(class).is_interface() { Flags::PUBLIC } else { Flags::empty() };
            writer.synthetic_field(access | Flags::STATIC, &self.assertions_field(class), Erased::BOOLEAN);
        }
    }

    pub(super) fn assertions_field(&self, class: ClassId) -> Name {
        self.unused_name(class, "$assertionsDisabled".to_owned())
    }

    pub(super) fn header(&self, method: MethodId) -> MethodHeader<'a> {
        let model = self.model;
        let declaration = model.method(method);
        let mut flags = declaration.flags;
        let is_strict = (flags | model.class(declaration.owner).flags).contains(Flags::STRICT);
        flags.set(Flags::STRICT, is_strict && !flags.is_abstract());
        MethodHeader {
            flags,
            name: declaration.name.as_str(),
            parameters: self.parameter_types(method),
            result: model.result_type(method),
            signature: model.method_signature(method),
            thrown: declaration.signature.thrown.iter().map(|thrown| model.erase(thrown)).collect(),
        }
    }

    fn declared_method(
        &mut self,
        writer: &mut ClassWriter<'a>,
        method: &'a MethodBody,
        initializers: &[&'a Member],
    ) {
        let header = self.header(method.method);
        let Some(body) = &method.body else {
            self.check_parameters(&header, method.span);
            return writer.method(&header, None);
        };
        self.method(writer, &header, method.span, |generator| {
            if generator.model.method(method.method).is_constructor() {
                generator.constructor_body(&method.parameters, body, initializers);
            } else {
                generator.name_parameters(0, &method.parameters);
                generator.block(body);
            }
            generator.at(body.end);
        });
    }

    fn bridge(&mut self, writer: &mut ClassWriter<'a>, bridge: Bridge, span: Span) {
        let model = self.model;
        let target = self.header(bridge.target);
        let header = MethodHeader {
            flags: target.flags & (Flags::PUBLIC | Flags::PROTECTED) | Flags::BRIDGE | Flags::SYNTHETIC,
            signature: None,
            thrown: target.thrown.clone(),
            ..self.header(bridge.signature_of)
        };
        let class = writer.class;
        let is_inherited = model.method(bridge.target).owner != class && !target.flags.is_abstract();
        let superclass = model.superclass(class).filter(|_| is_inherited);
        self.method(writer, &header, span, |generator| {
            generator.at(span);
            generator.load_this();
            for (slot, &ty) in generator.parameters.clone().into_iter().zip(&target.parameters) {
                generator.code.load(slot);
                generator.coerce(slot.ty, ty);
            }
            generator.code.invoke(&Callee {
                dispatch: if is_inherited { Dispatch::Special } else { Dispatch::Virtual },
                owner: Erased::Class(superclass.unwrap_or(class)),
                in_interface: model.class(class).is_interface(),
                name: target.name,
                parameters: &target.parameters,
                result: target.result,
            });
            generator.coerce(target.result, header.result);
            generator.code.return_value(header.result);
        });
    }

    /// A static constant needs no code: the JVM sets it from its attribute.
    fn initializes(&self, member: &Member) -> Option<Initialized> {
        let is_static = match member {
            Member::Initializer { is_static, .. } => *is_static,
            Member::Field { field, initializer: Some(_), .. } => {
                let field = self.model.field(*field);
                Some(field.flags.is_static()).filter(|&is_static| !is_static || field.constant().is_none())?
            }
            _ => return None,
        };
        Some(if is_static { Initialized::Class } else { Initialized::Instance })
    }

    fn class_initializer(&mut self, writer: &mut ClassWriter<'a>, body: &'a ClassBody) {
        let members: Vec<&Member> = body
            .members
            .iter()
            .filter(|member| self.initializes(member) == Some(Initialized::Class))
            .collect();
        let has_assertions = self.captures.of_class(body.class).has_assertions;
        let is_enum = self.model.superclass(body.class) == Some(ClassId::ENUM);
        let span = match members.first() {
            Some(Member::Field { span, .. }) => *span,
            Some(Member::Initializer { body, .. }) => body.span,
            _ if has_assertions || is_enum => body.span,
            _ => return,
        };
        let constant_count = members.partition_point(|member| {
            matches!(member, Member::Field { field, .. } if self.model.field(*field).flags.contains(Flags::ENUM))
        });
        let header = MethodHeader::new(Flags::STATIC, CLASS_INITIALIZER, Vec::new(), Erased::Void);
        self.method(writer, &header, span, |generator| {
            generator.at(body.span);
            if has_assertions {
                generator.initialize_assertions();
            }
            generator.initializers(&members[..constant_count]);
            if is_enum {
                generator.initialize_enum_values();
            }
            generator.initializers(&members[constant_count..]);
        });
    }
}

#[derive(PartialEq, Eq)]
enum Initialized {
    Class,
    Instance,
}

impl<'a> Generator<'a, '_> {
    pub fn initializers(&mut self, members: &[&'a Member]) {
        for member in members {
            match member {
                Member::Field { field, initializer: Some(value), span } => {
                    let flags = self.model.field(*field).flags;
                    self.at(*span);
                    if !flags.is_static() {
                        self.load_this();
                    }
                    if flags.contains(Flags::ENUM) {
                        self.enum_constant(*field, value);
                    } else {
                        self.expression(value);
                    }
                    self.access_field(FieldAccess::Write, *field, self.class, Some(self.class));
                }
                Member::Initializer { body, .. } => self.block(body),
                _ => {}
            }
        }
    }

    fn initialize_assertions(&mut self) {
        self.code.class_object(Erased::Class(self.nest.top.class));
        self.call_virtual(Erased::Class(ClassId::CLASS), "desiredAssertionStatus", &[], Erased::BOOLEAN);
        self.boolean_from(|generator, enabled| {
            generator.code.branch(Operands::IntAndZero, Comparison::NotEqual, enabled);
        });
        let name = self.nest.assertions_field(self.class);
        self.code.static_field(FieldAccess::Write, self.class, &name, Erased::BOOLEAN);
    }
}
