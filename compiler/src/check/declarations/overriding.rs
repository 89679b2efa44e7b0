//! A method against the others of its name: duplicates, overriding, hiding and clashes (JLS 8.4.8).

use crate::check::Checker;
use crate::model::{ClassId, Flags, MethodId, Signature, Type};
use crate::source::Span;

fn access_level(flags: Flags) -> (u8, &'static str) {
    match flags {
        _ if flags.contains(Flags::PUBLIC) => (3, "public"),
        _ if flags.contains(Flags::PROTECTED) => (2, "protected"),
        _ if flags.is_private() => (0, "private"),
        _ => (1, "package-private"),
    }
}

impl Checker<'_> {
    /// The methods of its name that a method's class would inherit.
    fn inherited_namesakes(&self, id: MethodId) -> impl Iterator<Item = MethodId> {
        let model = self.model;
        let method = model.method(id);
        let ancestors = if method.is_constructor() { &[] } else { &model.ancestors(method.owner)[1..] };
        let namesakes =
            ancestors.iter().flat_map(|&ancestor| model.members(ancestor).methods_named(method.name));
        namesakes.copied().filter(|&other| self.is_method_inherited(other, method.owner))
    }

    pub fn is_method_inherited(&self, method: MethodId, class: ClassId) -> bool {
        let model = self.model;
        let method = model.method(method);
        let stays_in_interface = method.flags.is_static() && model.class(method.owner).is_interface();
        let stays_out_of_interface =
            model.class(class).is_interface() && !method.flags.contains(Flags::PUBLIC);
        method.owner == class
            || (model.is_inherited(method.flags, method.owner, class)
                && !stays_in_interface
                && !stays_out_of_interface)
    }

    pub(super) fn overrides_any(&self, id: MethodId) -> bool {
        let method = self.model.method(id);
        self.is_incomplete(method.owner)
            || (!method.flags.is_static()
                && self.inherited_namesakes(id).any(|other| self.model.overrides(id, other)))
    }

    pub(super) fn have_same_erasure(&self, left: MethodId, right: MethodId) -> bool {
        let [left, right] = [left, right].map(|method| &self.model.method(method).signature.parameters);
        let same = |(left, right): (&Type, &Type)| {
            !left.is_error() && !right.is_error() && self.model.erase(left) == self.model.erase(right)
        };
        left.len() == right.len() && left.iter().zip(right).all(same)
    }

    pub(super) fn check_namesakes(&self, id: MethodId, span: Span) {
        let model = self.model;
        let method = model.method(id);
        let mut earlier =
            model.members(method.owner).methods_named(method.name).iter().take_while(|&&other| other != id);
        if let Some(&other) = earlier.find(|&&other| self.have_same_erasure(id, other)) {
            let (ours, theirs) = (model.show_method(id), model.show_method(other));
            let kind = if method.is_constructor() { "constructor" } else { "method" };
            return self.error(
                span,
                match model.adapt_signature(&model.method(other).signature, &method.signature) {
                    Some(same) if same.parameters == method.signature.parameters => {
                        format!("{kind} {ours} is already defined in {}", self.describe_class(method.owner))
                    }
                    _ => format!("name clash: {ours} and {theirs} have the same erasure"),
                },
            );
        }
        if method.signature.parameters.iter().any(|parameter| parameter.any(&mut Type::is_error)) {
            return;
        }
        for other in self.inherited_namesakes(id) {
            if model.overrides(id, other) {
                self.check_override(method.owner, id, other, span);
            } else if self.have_same_erasure(id, other) {
                let (ours, theirs) = (self.describe_method(id), self.describe_method(other));
                self.error(
                    span,
                    format!("name clash: {ours} has the same erasure as {theirs}, yet does not override it"),
                );
            }
        }
    }

    /// Checks that `method` can take the place of `other` in `class`.
    pub(super) fn check_override(&self, class: ClassId, method: MethodId, other: MethodId, span: Span) {
        let model = self.model;
        let (ours, theirs) = (model.method(method), model.method(other));
        let site = model.this_type(class);
        let (signature, overridden) = (model.signature_in(&site, method), model.signature_in(&site, other));
        let allowed = model
            .adapt_signature(&overridden, &signature)
            .map_or_else(|| model.erase_signature(&overridden).thrown, |adapted| adapted.thrown.clone());
        let is_new = |thrown: &&Type| {
            model.is_checked_exception(thrown)
                && !allowed.iter().any(|allowed| model.is_subtype(thrown, allowed))
        };
        let problem = if ours.flags.is_static() && !theirs.flags.is_static() {
            "overriding method is static".to_owned()
        } else if theirs.flags.is_static() && !ours.flags.is_static() {
            "overridden method is static".to_owned()
        } else if theirs.flags.is_final() {
            "overridden method is final".to_owned()
        } else if theirs.owner == ClassId::OBJECT
            && model.class(ours.owner).is_interface()
            && !ours.flags.is_abstract()
        {
            "a default method may not override a member of Object".to_owned()
        } else if access_level(ours.flags) < access_level(theirs.flags) {
            format!("attempting to assign weaker access privileges; was {}", access_level(theirs.flags).1)
        } else if !self.is_result_substitutable(&signature, &overridden) {
            format!(
                "return type {} is not compatible with {}",
                model.show(&signature.result),
                model.show(&overridden.result)
            )
        } else if let Some(thrown) = signature.thrown.iter().find(is_new) {
            format!("overridden method does not throw {}", model.show(thrown))
        } else {
            return;
        };
        let implements = model.class(theirs.owner).is_interface() && !model.class(ours.owner).is_interface();
        let verb = if implements { "implement" } else { "override" };
        self.error(
            span,
            format!(
                "{} cannot {verb} {}: {problem}",
                self.describe_method(method),
                self.describe_method(other)
            ),
        );
    }

    /// JLS 8.4.5.
    pub fn is_result_substitutable(&self, signature: &Signature, other: &Signature) -> bool {
        let model = self.model;
        let result = &signature.result;
        if !result.is_reference() || !other.result.is_reference() {
            return model.is_same_type(result, &other.result);
        }
        let adapted = model.adapt_signature(other, signature);
        let expected = adapted.as_ref().map_or(&other.result, |adapted| &adapted.result);
        let is_same_signature =
            adapted.as_ref().is_some_and(|adapted| adapted.parameters == signature.parameters);
        model.is_subtype(result, expected)
            || model.converts_unchecked(result, expected)
            || (!is_same_signature && model.is_subtype(result, &model.erasure(expected)))
    }
}
