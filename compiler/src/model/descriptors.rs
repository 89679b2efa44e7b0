//! Erasure, and the spelling of types in class files: descriptors and `Signature` attributes.

use super::{ArrayBase, ClassId, Erased, FieldId, MethodId, Model, Type, VariableId};

impl Model<'_> {
    pub fn erase(&self, ty: &Type) -> Erased {
        match ty {
            Type::Void => Erased::Void,
            Type::Null => Erased::Null,
            Type::Primitive(primitive) => Erased::Primitive(*primitive),
            Type::Class(class, _) => Erased::Class(*class),
            Type::Array(element) => self.erase(element).array(),
            Type::Variable(variable) => self.erase(self.upper_bound(*variable)),
            Type::Extends(bound) => self.erase(bound),
            Type::Intersection(parts) => parts.first().map_or(Erased::OBJECT, |first| self.erase(first)),
            Type::Wildcard | Type::Super(_) | Type::Inference(_) | Type::Error => Erased::OBJECT,
        }
    }

    pub fn erasure(&self, ty: &Type) -> Type {
        if ty.is_error() { Type::Error } else { self.erase(ty).into() }
    }

    pub fn field_type(&self, field: FieldId) -> Erased {
        self.erase(&self.field(field).ty)
    }

    /// Without a constructor's hidden parameters.
    pub fn parameter_types(&self, method: MethodId) -> Vec<Erased> {
        self.method(method).signature.parameters.iter().map(|parameter| self.erase(parameter)).collect()
    }

    pub fn result_type(&self, method: MethodId) -> Erased {
        self.erase(&self.method(method).signature.result)
    }

    pub fn descriptor(&self, ty: Erased) -> String {
        let mut text = String::new();
        self.write_descriptor(ty, &mut text);
        text
    }

    pub fn method_descriptor(&self, parameters: &[Erased], result: Erased) -> String {
        let mut text = String::from("(");
        for &parameter in parameters {
            self.write_descriptor(parameter, &mut text);
        }
        text.push(')');
        self.write_descriptor(result, &mut text);
        text
    }

    fn write_descriptor(&self, ty: Erased, text: &mut String) {
        match ty {
            Erased::Void => text.push('V'),
            Erased::Null => self.write_descriptor(Erased::OBJECT, text),
            Erased::Primitive(primitive) => text.push(primitive.descriptor()),
            Erased::Class(class) => text.extend(["L", self.class_name(class), ";"]),
            Erased::Array(base, dimensions) => {
                text.extend(std::iter::repeat_n('[', dimensions.into()));
                match base {
                    ArrayBase::Primitive(primitive) => text.push(primitive.descriptor()),
                    ArrayBase::Class(class) => self.write_descriptor(Erased::Class(class), text),
                }
            }
        }
    }

    /// The class's `Signature` attribute, if it needs one.
    pub fn class_signature(&self, class: ClassId) -> Option<String> {
        let parameters = self.class(class).own_type_parameters();
        let supertypes = self.supertypes(class);
        (!parameters.is_empty() || supertypes.iter().any(is_generic)).then(|| {
            let mut text = self.type_parameter_signature(parameters);
            supertypes.iter().for_each(|supertype| self.write_signature(supertype, &mut text));
            text
        })
    }

    /// The field's `Signature` attribute, if it needs one.
    pub fn field_signature(&self, field: FieldId) -> Option<String> {
        let ty = &self.field(field).ty;
        is_generic(ty).then(|| {
            let mut text = String::new();
            self.write_signature(ty, &mut text);
            text
        })
    }

    /// The method's `Signature` attribute, if it needs one.
    pub fn method_signature(&self, method: MethodId) -> Option<String> {
        let signature = &self.method(method).signature;
        let mut types = signature.parameters.iter().chain(&signature.thrown).chain([&signature.result]);
        (!signature.type_parameters.is_empty() || types.any(is_generic)).then(|| {
            let mut text = self.type_parameter_signature(&signature.type_parameters);
            text.push('(');
            signature.parameters.iter().for_each(|parameter| self.write_signature(parameter, &mut text));
            text.push(')');
            self.write_signature(&signature.result, &mut text);
            if signature.thrown.iter().any(is_generic) {
                for thrown in &signature.thrown {
                    text.push('^');
                    self.write_signature(thrown, &mut text);
                }
            }
            text
        })
    }

    fn type_parameter_signature(&self, parameters: &[VariableId]) -> String {
        let mut text = String::new();
        for &parameter in parameters {
            text.push_str(&self.variable(parameter).name);
            let bounds = match self.upper_bound(parameter) {
                Type::Intersection(parts) => parts,
                bound => std::slice::from_ref(bound),
            };
            if bounds[0].class().is_some_and(|class| self.class(class).is_interface()) {
                text.push(':');
            }
            for bound in bounds {
                text.push(':');
                self.write_signature(bound, &mut text);
            }
        }
        if text.is_empty() { text } else { format!("<{text}>") }
    }

    fn write_signature(&self, ty: &Type, text: &mut String) {
        let mut prefixed = |prefix, part: &Type| {
            text.push(prefix);
            self.write_signature(part, text);
        };
        match ty {
            Type::Array(element) => prefixed('[', element),
            Type::Extends(bound) => prefixed('+', bound),
            Type::Super(bound) => prefixed('-', bound),
            Type::Wildcard => text.push('*'),
            Type::Variable(variable) if self.variable(*variable).captured.is_none() => {
                text.extend(["T", &self.variable(*variable).name, ";"]);
            }
            Type::Class(class, arguments) => {
                text.push('L');
                self.write_class_signature(*class, arguments, text);
                text.push(';');
            }
            _ => self.write_descriptor(self.erase(ty), text),
        }
    }

    fn write_class_signature(&self, class: ClassId, arguments: &[Type], text: &mut String) {
        let declaration = self.class(class);
        let (outer, own) = arguments.split_at(declaration.outer_parameter_count.min(arguments.len()));
        match declaration.enclosing {
            Some(enclosing) if !outer.is_empty() && declaration.nesting == super::Nesting::Member => {
                self.write_class_signature(enclosing, outer, text);
                text.extend([".", &declaration.simple_name]);
            }
            _ => text.push_str(&declaration.name),
        }
        if !own.is_empty() {
            text.push('<');
            own.iter().for_each(|argument| self.write_signature(argument, text));
            text.push('>');
        }
    }
}

fn is_generic(ty: &Type) -> bool {
    ty.any(&mut |part| matches!(part, Type::Variable(_)) || !part.arguments().is_empty())
}
