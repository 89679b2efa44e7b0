//! The classes that a program names only in strings, for `Class.forName`.

use std::cell::{Cell, RefCell};

use crate::check::Checker;
use crate::model::MethodId;
use crate::name::Name;
use crate::source::Span;
use crate::syntax::ast::Ident;

#[derive(Default)]
pub struct Spelled {
    /// The string literals that have the form of a class's name, and have not been looked up.
    names: RefCell<Vec<(String, Span)>>,
    calls_for_name: Cell<bool>,
}

impl Checker<'_> {
    pub fn note_string(&self, text: &[u16], span: Span) {
        if !self.options.whole_program {
            return;
        }
        let text = String::from_utf16_lossy(text);
        let is_word = |part: &str| !part.is_empty() && part.chars().all(|c| c.is_alphanumeric() || c == '_');
        if text.split(['.', '$']).all(is_word) {
            self.spelled.names.borrow_mut().push((text, span));
        }
    }

    pub fn note_call(&self, method: MethodId) {
        let method = self.model.method(method);
        if method.name == "forName" && self.model.class_name(method.owner) == "java/lang/Class" {
            self.spelled.calls_for_name.set(true);
        }
    }

    /// Puts the source files of those classes on the agenda.
    pub fn enter_spelled_classes(&self) {
        if !self.spelled.calls_for_name.get() {
            return;
        }
        for (text, span) in self.spelled.names.take() {
            let outermost = text.split('$').next().unwrap_or_default();
            let (package, name) = outermost.rsplit_once('.').unwrap_or(("", outermost));
            self.top_level_class(
                Name::new(&package.replace('.', "/")),
                Ident { name: Name::new(name), span },
            );
        }
    }
}
