//! The spelling of types and methods in messages.

use super::{ClassId, MethodId, Model, Nesting, Type};

/// Captured variables and their bounds can mention each other, so printing stops at this depth.
const DEEPEST_PRINTED_TYPE: usize = 8;

impl Model<'_> {
    /// As in source, without the package: `Map.Entry<String, ? extends T>[]`.
    pub fn show(&self, ty: &Type) -> String {
        self.show_at(ty, 0)
    }

    pub fn show_all(&self, types: &[Type]) -> String {
        self.show_joined(types, ", ", 0)
    }

    /// As in source, without the package: `Map.Entry`.
    pub fn show_class(&self, class: ClassId) -> String {
        let declaration = self.class(class);
        match (declaration.nesting, declaration.enclosing) {
            (Nesting::Member, Some(outer)) => {
                format!("{}.{}", self.show_class(outer), declaration.simple_name)
            }
            (Nesting::Anonymous, _) => {
                let base = self.supertypes(class).iter().last().and_then(Type::class);
                format!("<anonymous {}>", self.show_class(base.unwrap_or(ClassId::OBJECT)))
            }
            _ => declaration.simple_name.to_string(),
        }
    }

    /// The name and parameters: `format(String, Object...)`.
    pub fn show_method(&self, method: MethodId) -> String {
        let method = self.method(method);
        let name =
            if method.is_constructor() { self.show_class(method.owner) } else { method.name.to_string() };
        let parameters = self.show_all(&method.signature.parameters);
        match parameters.strip_suffix("[]") {
            Some(fixed) if method.is_varargs() => format!("{name}({fixed}...)"),
            _ => format!("{name}({parameters})"),
        }
    }

    fn show_joined(&self, types: &[Type], separator: &str, depth: usize) -> String {
        types.iter().map(|ty| self.show_at(ty, depth)).collect::<Vec<_>>().join(separator)
    }

    fn show_at(&self, ty: &Type, depth: usize) -> String {
        if depth > DEEPEST_PRINTED_TYPE {
            return "...".into();
        }
        let depth = depth + 1;
        match ty {
            Type::Void => "void".into(),
            Type::Null => "null".into(),
            Type::Primitive(primitive) => primitive.keyword().into(),
            Type::Class(class, arguments) => {
                match arguments.get(self.class(*class).outer_parameter_count..) {
                    None | Some([]) => self.show_class(*class),
                    Some(own) => {
                        format!("{}<{}>", self.show_class(*class), self.show_joined(own, ", ", depth))
                    }
                }
            }
            Type::Array(element) => format!("{}[]", self.show_at(element, depth - 1)),
            Type::Variable(variable) | Type::Inference(variable) => {
                match &self.variable(*variable).captured {
                    Some(wildcard) => format!("capture of {}", self.show_at(wildcard, depth)),
                    None => self.variable(*variable).name.to_string(),
                }
            }
            Type::Wildcard | Type::Error => "?".into(),
            Type::Extends(bound) => format!("? extends {}", self.show_at(bound, depth)),
            Type::Super(bound) => format!("? super {}", self.show_at(bound, depth)),
            Type::Intersection(parts) => self.show_joined(parts, " & ", depth),
        }
    }
}
