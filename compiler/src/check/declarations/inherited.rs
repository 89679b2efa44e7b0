//! The rules about what a class inherits from several supertypes (JLS 8.1.5, 8.4.8.4, 9.4.1.3).

use super::SourceClass;
use crate::check::Checker;
use crate::model::{ClassId, MethodId, Nesting, Type, TypeList};
use crate::source::Span;

impl Checker<'_> {
    pub(super) fn check_inherited(&self, source: &SourceClass) {
        let model = self.model;
        let (class, span) = (source.id, source.span);
        if self.is_incomplete(class) {
            return;
        }
        let declaration = model.class(class);
        if !declaration.type_parameters.is_empty() && model.is_subclass(class, ClassId::THROWABLE) {
            self.error(span, "a generic class may not extend java.lang.Throwable");
        }
        let has_several_supertypes = !model.supertypes(class).interfaces.is_empty();
        if has_several_supertypes {
            self.check_parameterizations(&model.supertypes(class).iter().cloned().collect(), span);
        }
        self.check_merged_overloads(class, span);
        // An enum may leave its methods to the bodies of its constants only if they all have one.
        let has_own_instances = match source.declaration {
            Some(syntax) if declaration.is_enum() => {
                syntax.constants.is_empty() || syntax.constants.iter().any(|constant| constant.body.is_none())
            }
            _ => !declaration.flags.is_abstract(),
        };
        for &ancestor in model.ancestors(class) {
            let is_interface = model.class(ancestor).is_interface();
            for &method in &model.members(ancestor).methods {
                let flags = model.method(method).flags;
                if flags.is_static() || !(is_interface || flags.is_abstract()) {
                    continue;
                }
                let implementation = model.implementation(class, method).filter(|&found| {
                    let found = model.method(found);
                    !found.flags.is_abstract() && !model.class(found.owner).is_interface()
                });
                if has_own_instances
                    && flags.is_abstract()
                    && implementation.is_some_and(|found| self.is_failed_implementation(class, found, method))
                {
                    return self.report_unimplemented(class, method, span);
                }
                match implementation {
                    Some(found)
                        if is_interface && !model.is_subclass(model.method(found).owner, ancestor) =>
                    {
                        self.check_override(class, found, method, span);
                    }
                    Some(_) => {}
                    None => {
                        if has_own_instances && self.lacks_default(class, method) {
                            return self.report_unimplemented(class, method, span);
                        }
                        if has_several_supertypes
                            && ancestor != class
                            && !model.is_overridden_in(class, method)
                        {
                            self.check_rivals(class, method, span);
                        }
                    }
                }
            }
        }
    }

    /// Whether `method` is the first attempt to implement `overridden`, and has the wrong result type.
    fn is_failed_implementation(&self, class: ClassId, method: MethodId, overridden: MethodId) -> bool {
        let model = self.model;
        let site = model.this_type(class);
        let inherited = || model.implementation(model.superclass(class)?, overridden);
        model.method(method).owner == class
            && !self.is_result_substitutable(
                &model.signature_in(&site, method),
                &model.signature_in(&site, overridden),
            )
            && inherited().is_none_or(|inherited| model.method(inherited).flags.is_abstract())
    }

    /// Whether a method that no class implements stays abstract.
    fn lacks_default(&self, class: ClassId, method: MethodId) -> bool {
        let declaration = self.model.method(method);
        declaration.flags.is_abstract() && !self.model.is_overridden_in(class, method)
    }

    fn report_unimplemented(&self, class: ClassId, method: MethodId, span: Span) {
        let model = self.model;
        let is_named = model.class(class).nesting != Nesting::Anonymous;
        let message = format!(
            "{} {}does not override abstract method {}",
            model.show_class(class),
            if is_named { "is not abstract and " } else { "" },
            self.describe_method(method)
        );
        self.error(span, message);
    }

    /// Checks an inherited abstract or default method against the others of its signature.
    fn check_rivals(&self, class: ClassId, id: MethodId, span: Span) {
        let model = self.model;
        let site = model.this_type(class);
        let method = model.method(id);
        let signature = model.signature_in(&site, id);
        let namesakes = model.ancestors(class)[1..]
            .iter()
            .flat_map(|&next| model.members(next).methods_named(method.name));
        for &other in namesakes {
            let rival = model.method(other);
            if rival.owner == method.owner
                || rival.flags.is_static()
                || !(model.class(rival.owner).is_interface() || rival.flags.is_abstract())
                || model.is_overridden_in(class, other)
            {
                continue;
            }
            let theirs = model.signature_in(&site, other);
            let is_equivalent =
                model.is_subsignature(&signature, &theirs) || model.is_subsignature(&theirs, &signature);
            let is_settled_by_class = || {
                model
                    .implementation(class, id)
                    .is_some_and(|found| !model.class(model.method(found).owner).is_interface())
            };
            let problem = if !is_equivalent {
                if !self.have_same_erasure(id, other) {
                    continue;
                }
                "name clash: they have the same erasure, yet neither overrides the other"
            } else if !self.is_result_substitutable(&signature, &theirs)
                && !self.is_result_substitutable(&theirs, &signature)
            {
                "they have unrelated return types"
            } else if method.flags.is_abstract() || is_settled_by_class() {
                continue;
            } else if rival.flags.is_abstract() {
                "one is abstract and one is a default"
            } else {
                "they are unrelated defaults"
            };
            let (ours, theirs) = (self.describe_method(id), self.describe_method(other));
            return self.error(
                span,
                format!(
                    "{} inherits the incompatible {ours} and {theirs}: {problem}",
                    self.describe_class(class)
                ),
            );
        }
    }

    /// The type arguments of a superclass can give two of its overloads one signature.
    fn check_merged_overloads(&self, class: ClassId, span: Span) {
        let model = self.model;
        let Some(site) =
            model.supertypes(class).superclass.as_ref().filter(|site| !site.arguments().is_empty())
        else {
            return;
        };
        let Some(superclass) = site.class() else { return };
        let is_inherited = |id: MethodId| {
            let method = model.method(id);
            !method.is_constructor()
                && !method.flags.is_abstract()
                && self.is_method_inherited(id, class)
                && !model.is_overridden_in(class, id)
        };
        let members = model.members(superclass);
        for &method in &members.methods {
            let earlier =
                members.methods_named(model.method(method).name).iter().take_while(|&&other| other != method);
            let mut merged = earlier.filter(|&&other| {
                model.overrides_in(site, method, other) && !self.have_same_erasure(method, other)
            });
            if let Some(&other) = merged.find(|&&other| is_inherited(method) && is_inherited(other)) {
                let (first, second) = (self.describe_method(other), self.describe_method(method));
                return self
                    .error(span, format!("{first} and {second} are inherited with the same signature"));
            }
        }
    }

    /// The supertypes of one class or type variable must agree on the arguments of each generic ancestor.
    pub(super) fn check_parameterizations(&self, supertypes: &TypeList, span: Span) {
        let model = self.model;
        for ancestor in model.classes_above(&Type::Intersection(supertypes.clone())) {
            let mut views = supertypes.iter().filter_map(|supertype| model.as_supertype(supertype, ancestor));
            let Some(first) = views.next() else { continue };
            if let Some(other) = views.find(|other: &Type| !model.is_same_type(&first, other)) {
                let (name, first, other) =
                    (model.show_class(ancestor), model.show(&first), model.show(&other));
                return self.error(
                    span,
                    format!("{name} cannot be inherited with different arguments: {first} and {other}"),
                );
            }
        }
    }
}
