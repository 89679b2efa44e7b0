//! What a name means, and who may use it.

mod access;
mod classes;
mod imports;
mod spelled;
mod suggestions;
mod types;
mod variables;

pub use spelled::Spelled;

pub use variables::{Receiver, Usage};

use super::Checker;
use crate::model::{ClassId, MethodId};

impl Checker<'_> {
    /// `class Map.Entry`, for messages.
    pub fn describe_class(&self, class: ClassId) -> String {
        let declaration = self.model.class(class);
        let kind = match declaration {
            _ if declaration.is_interface() => "interface",
            _ if declaration.is_enum() => "enum",
            _ => "class",
        };
        format!("{kind} {}", self.model.show_class(class))
    }

    /// `run() in Runnable`, for messages.
    pub fn describe_method(&self, method: MethodId) -> String {
        format!(
            "{} in {}",
            self.model.show_method(method),
            self.model.show_class(self.model.method(method).owner)
        )
    }
}
