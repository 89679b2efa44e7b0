//! Method calls (JLS 15.12).

mod creation;
mod invocation;
mod overloads;
mod specificity;

use std::rc::Rc;

pub use creation::Creator;
pub use invocation::Invocation;
pub use overloads::{Applicable, Candidate};

use super::Checker;
use super::expressions::Argument;
use super::names::Receiver;
use super::scope::Scope;
use crate::model::{ClassId, Flags, MethodId, Type};
use crate::name::Name;
use crate::source::Span;
use crate::syntax::ast::{self, Ident};
use crate::typed::ExpressionKind;
use invocation::Form;

impl<'a> Checker<'a> {
    pub fn call(&self, scope: &Scope<'a>, call: &'a ast::Call, span: Span) -> Argument<'a> {
        // The arguments come first, so that anonymous classes get the numbers that javac gives them.
        let arguments = self.arguments(scope, &call.arguments);
        let type_arguments = self.type_arguments(scope, &call.type_arguments);
        let name = call.name;
        let found = match &call.target {
            None => self.methods_in_scope(scope, name),
            Some(target) => match self.receiver(scope, target) {
                (receiver, site) if !self.can_select_from(&receiver, &site, name.span) => None,
                (Receiver::Value(array), site)
                    if arguments.is_empty() && self.is_array_clone(&site, name.name) =>
                {
                    let array = Box::new(self.cast_if_needed(array, self.model.erase(&site)));
                    return Argument::Value(self.typed(
                        ExpressionKind::ArrayClone(array),
                        self.member_site(&site),
                        span,
                    ));
                }
                (receiver, site) => {
                    let candidates = self.method_candidates(scope, &receiver, &site, name.name);
                    if candidates.is_empty() {
                        self.report_unknown_method(&[site], name);
                    }
                    Some((receiver, candidates)).filter(|(_, candidates)| !candidates.is_empty())
                }
            },
        };
        let chosen = found.and_then(|(receiver, candidates)| {
            Some((receiver, self.choose_or_report(&candidates, &type_arguments, &arguments, name.span)?))
        });
        let Some((receiver, applicable)) = chosen else {
            self.abandon_all(arguments);
            return Argument::error(span);
        };
        self.bind_call(scope, receiver, applicable, arguments, span)
    }

    pub fn is_array_clone(&self, site: &Type, name: Name) -> bool {
        name == "clone" && self.model.skip_variables(site).element().is_some()
    }

    pub fn report_unknown_method(&self, sites: &[Type], name: Ident) {
        if !sites.iter().filter_map(Type::class).any(|class| self.is_incomplete(class)) {
            self.report(self.unknown_method(sites, name));
        }
    }

    /// The methods that a simple name stands for: those of the innermost class that has any.
    fn methods_in_scope(&self, scope: &Scope<'a>, name: Ident) -> Option<(Receiver, Vec<Candidate<'a>>)> {
        let model = self.model;
        let enclosing = || model.enclosing_classes(scope.context.class);
        let members = |class| self.member_methods(&Type::plain(class), name.name);
        let found_in = |class| {
            let receiver = Receiver::Implicit(class);
            let candidates = self.method_candidates(scope, &receiver, &model.this_type(class), name.name);
            Some((receiver, candidates))
        };
        if let Some(class) = enclosing()
            .find(|&class| members(class).iter().any(|&method| self.is_method_inherited(method, class)))
        {
            return found_in(class);
        }
        let mut imported: Vec<Candidate> = Vec::new();
        for sources in self.static_import_sources(scope, name.name) {
            let shadowing = imported.len();
            for class in sources {
                for candidate in
                    self.method_candidates(scope, &Receiver::Type, &Type::plain(class), name.name)
                {
                    let is_repeated = imported.iter().any(|earlier| earlier.method == candidate.method)
                        || imported[..shadowing]
                            .iter()
                            .any(|single| model.is_subsignature(&single.signature, &candidate.signature));
                    if model.method(candidate.method).flags.is_static()
                        && candidate.is_accessible
                        && !is_repeated
                    {
                        imported.push(candidate);
                    }
                }
            }
        }
        if !imported.is_empty() {
            return Some((Receiver::Type, imported));
        }
        enclosing().find(|&class| !members(class).is_empty()).and_then(found_in).or_else(|| {
            self.report_unknown_method(&enclosing().map(Type::plain).collect::<Vec<_>>(), name);
            None
        })
    }

    /// The methods of this name in `site` that no other overrides, whether accessible or not.
    fn member_methods(&self, site: &Type, name: Name) -> Rc<[MethodId]> {
        let Some(class) = site.class() else { return self.find_member_methods(site, name) };
        let known = self.member_methods.borrow().get(&(class, name)).cloned();
        known.unwrap_or_else(|| {
            let found = self.find_member_methods(&self.model.this_type(class), name);
            self.member_methods.borrow_mut().insert((class, name), found.clone());
            found
        })
    }

    fn find_member_methods(&self, site: &Type, name: Name) -> Rc<[MethodId]> {
        let model = self.model;
        let in_interface = |method: MethodId| model.class(model.method(method).owner).is_interface();
        let is_class_site = model.erase(site).class().is_some_and(|class| !model.class(class).is_interface());
        let replaces = |method: MethodId, other: MethodId| {
            let flags = model.method(method).flags;
            match (in_interface(method), in_interface(other)) {
                (false, true) if is_class_site && !flags.is_abstract() && flags.contains(Flags::PUBLIC) => {
                    model.overrides_in(site, method, other)
                }
                (true, false) if is_class_site && model.method(other).flags.contains(Flags::PUBLIC) => false,
                _ => model.overrides(method, other),
            }
        };
        let mut found: Vec<MethodId> = Vec::new();
        for class in model.classes_above(site) {
            let mut declared = model.members(class).methods_named(name).to_vec();
            declared.retain(|&method| {
                !(in_interface(method) && model.method(method).flags.is_static())
                    || site.class() == Some(class)
            });
            declared.retain(|&method| !found.iter().any(|&earlier| replaces(earlier, method)));
            found.retain(|&earlier| !declared.iter().any(|&method| replaces(method, earlier)));
            found.extend(declared);
        }
        found.into()
    }

    pub fn method_candidates(
        &self,
        scope: &Scope<'a>,
        receiver: &Receiver,
        site: &Type,
        name: Name,
    ) -> Vec<Candidate<'a>> {
        let model = self.model;
        let (written, site) = (site, &self.member_site(site));
        let candidate = |&id: &MethodId| {
            let method = model.method(id);
            let mut signature = model.signature_in(site, id);
            if method.owner == ClassId::OBJECT && name == "getClass" {
                signature.to_mut().result =
                    Type::generic(ClassId::CLASS, [Type::extends(model.erasure(site))]);
            }
            let is_member = site.class().is_none_or(|class| {
                method.flags.is_private() || model.is_inherited(method.flags, method.owner, class)
            });
            let is_accessible = is_member
                && self.is_accessible(scope, method.flags, method.owner, receiver.access_site(written))
                && !(method.flags.is_private() && site.class() != Some(method.owner));
            Candidate { method: id, site: site.clone(), signature, is_accessible }
        };
        self.member_methods(site, name).iter().map(candidate).collect()
    }

    /// Makes the call of a method that has been chosen.
    pub fn bind_call(
        &self,
        scope: &Scope<'a>,
        receiver: Receiver,
        applicable: Applicable<'a>,
        arguments: Vec<Argument<'a>>,
        span: Span,
    ) -> Argument<'a> {
        let model = self.model;
        let id = applicable.method;
        let method = model.method(id);
        let is_static = method.flags.is_static();
        let is_super = matches!(receiver, Receiver::Super(_)) && !is_static;
        if is_super && method.flags.is_abstract() {
            self.error(
                span,
                format!("abstract method {} cannot be accessed directly", self.describe_method(id)),
            );
        }
        if is_static
            && model.class(method.owner).is_interface()
            && matches!(receiver, Receiver::Value(_) | Receiver::Super(_))
        {
            self.error(
                span,
                format!(
                    "illegal static interface method call: write {}.{}",
                    model.show_class(method.owner),
                    method.name
                ),
            );
        }
        let mut qualifier = self.qualifier(&applicable.site, method.owner);
        // An inferred type may be a class that this code must not name.
        if !self.is_class_accessible(scope, qualifier) && self.is_class_accessible(scope, method.owner) {
            qualifier = method.owner;
        }
        let instance = self.receiver_instance(scope, receiver, is_static, qualifier, span, || {
            format!("method {}", model.show_method(id))
        });
        self.invoke(scope, applicable, arguments, Form::Method { instance, qualifier, is_super }, span)
    }
}
