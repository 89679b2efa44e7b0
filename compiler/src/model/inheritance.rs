//! What a class inherits: ancestors, the types of members, overriding and bridges (JLS 8.4.8, 9.4.1).

use std::borrow::Cow;

use super::{ClassId, FieldId, Flags, MethodId, Model, Signature, Type, VariableId};

/// A synthetic method that passes its arguments on to `target`.
#[derive(Clone, Copy, Debug)]
pub struct Bridge {
    /// The overridden method, whose name and descriptor the bridge has.
    pub signature_of: MethodId,
    /// Declared in the class itself or in a superclass.
    pub target: MethodId,
}

impl Signature {
    pub fn map(&self, change: impl Fn(&Type) -> Type) -> Signature {
        Signature {
            type_parameters: self.type_parameters.clone(),
            parameters: self.parameters.iter().map(&change).collect(),
            result: change(&self.result),
            thrown: self.thrown.iter().map(&change).collect(),
        }
    }

    /// Replaces the method's own type parameters.
    pub fn instantiate(&self, arguments: &[Type]) -> Signature {
        Signature {
            type_parameters: Vec::new(),
            ..self.map(|ty| ty.substitute(&self.type_parameters, arguments))
        }
    }
}

impl Model<'_> {
    /// The class, its superclasses in order, and then all their interfaces.
    pub fn ancestors(&self, class: ClassId) -> &[ClassId] {
        self.slot(class).ancestors.get_or_init(|| {
            let mut found = vec![class];
            while let Some(next) =
                self.superclass(found[found.len() - 1]).filter(|next| !found.contains(next))
            {
                found.push(next);
            }
            let mut index = 0;
            while let Some(&current) = found.get(index) {
                for interface in self.interfaces(current) {
                    if !found.contains(&interface) {
                        found.push(interface);
                    }
                }
                index += 1;
            }
            found
        })
    }

    /// Also true for the class itself and for its interfaces.
    pub fn is_subclass(&self, class: ClassId, ancestor: ClassId) -> bool {
        class == ancestor || ancestor == ClassId::OBJECT || self.ancestors(class).contains(&ancestor)
    }

    pub fn same_package(&self, left: ClassId, right: ClassId) -> bool {
        self.class(left).package == self.class(right).package
    }

    /// Whether `class` inherits or declares a member of `owner` that has these flags.
    pub fn is_inherited(&self, flags: Flags, owner: ClassId, class: ClassId) -> bool {
        owner == class
            || flags.intersects(Flags::PUBLIC | Flags::PROTECTED)
            || (!flags.is_private() && self.same_package(owner, class))
    }

    /// The type of a field as a member of `site`.
    pub fn field_type_in(&self, site: &Type, field: FieldId) -> Type {
        let field = self.field(field);
        let parameters = &self.class(field.owner).type_parameters;
        if parameters.is_empty() || field.flags.is_static() {
            return field.ty.clone();
        }
        match self.as_supertype(site, field.owner) {
            Some(owner) if !owner.arguments().is_empty() => {
                field.ty.substitute(parameters, owner.arguments())
            }
            _ => self.erasure(&field.ty),
        }
    }

    /// The signature of a method as a member of `site`.
    pub fn signature_in(&self, site: &Type, method: MethodId) -> Cow<'_, Signature> {
        let method = self.method(method);
        let signature = &method.signature;
        let parameters = &self.class(method.owner).type_parameters;
        if parameters.is_empty() || method.flags.is_static() {
            return Cow::Borrowed(signature);
        }
        Cow::Owned(match self.as_supertype(site, method.owner) {
            Some(owner) if !owner.arguments().is_empty() => {
                self.substitute_signature(signature, parameters, owner.arguments())
            }
            _ => self.erase_signature(signature),
        })
    }

    pub fn erase_signature(&self, signature: &Signature) -> Signature {
        Signature { type_parameters: Vec::new(), ..signature.map(|ty| self.erasure(ty)) }
    }

    /// Type parameters whose bounds change are replaced by new ones.
    pub fn substitute_signature(&self, signature: &Signature, from: &[VariableId], to: &[Type]) -> Signature {
        let own = &signature.type_parameters;
        if own.iter().all(|&own| self.upper_bound(own).substitute(from, to) == *self.upper_bound(own)) {
            // The arguments may mention the method's own parameters, in a call from its own body.
            let mentions_own =
                |ty: &Type| ty.any(&mut |part| matches!(part, Type::Variable(v) if own.contains(v)));
            if own.is_empty() || !to.iter().any(mentions_own) {
                return signature.map(|ty| ty.substitute(from, to));
            }
        }
        let fresh: Vec<VariableId> =
            own.iter().map(|&own| self.add_variable(self.variable(own).name)).collect();
        let from = [from, own].concat();
        let to: Vec<Type> = to.iter().cloned().chain(fresh.iter().copied().map(Type::Variable)).collect();
        for (&own, &fresh) in own.iter().zip(&fresh) {
            self.set_upper_bound(fresh, self.upper_bound(own).substitute(&from, &to));
        }
        Signature { type_parameters: fresh, ..signature.map(|ty| ty.substitute(&from, &to)) }
    }

    /// `other` in terms of the type parameters of `signature`, if the two have the same ones.
    pub fn adapt_signature<'a>(
        &self,
        other: &'a Signature,
        signature: &Signature,
    ) -> Option<Cow<'a, Signature>> {
        let (from, to) = (&other.type_parameters, &signature.type_parameters);
        if from.len() != to.len() {
            return None;
        }
        if from.is_empty() {
            return Some(Cow::Borrowed(other));
        }
        let arguments: Vec<Type> = to.iter().copied().map(Type::Variable).collect();
        let same_bounds = from.iter().zip(to).all(|(&theirs, &ours)| {
            self.is_same_type(&self.upper_bound(theirs).substitute(from, &arguments), self.upper_bound(ours))
        });
        same_bounds.then(|| Cow::Owned(other.instantiate(&arguments)))
    }

    /// JLS 8.4.2, for two methods of one name.
    pub fn is_subsignature(&self, signature: &Signature, other: &Signature) -> bool {
        let pairs = || signature.parameters.iter().zip(&other.parameters);
        let same = |other: Cow<Signature>| {
            signature
                .parameters
                .iter()
                .zip(&other.parameters)
                .all(|(ours, theirs)| self.is_same_type(ours, theirs))
        };
        signature.parameters.len() == other.parameters.len()
            && (self.adapt_signature(other, signature).is_some_and(same)
                || (signature.type_parameters.is_empty()
                    && pairs().all(|(ours, theirs)| self.is_same_type(ours, &self.erasure(theirs)))))
    }

    /// Whether `method` overrides or hides `other`, which has its name, as members of `site`.
    pub fn overrides_in(&self, site: &Type, method: MethodId, other: MethodId) -> bool {
        let (ours, theirs) = (self.method(method), self.method(other));
        method != other
            && ours.signature.parameters.len() == theirs.signature.parameters.len()
            && self.is_inherited(theirs.flags, theirs.owner, ours.owner)
            && self.is_subsignature(&self.signature_in(site, method), &self.signature_in(site, other))
    }

    /// Whether `method` overrides or hides `other`, which has its name, in an ancestor of its own class.
    pub fn overrides(&self, method: MethodId, other: MethodId) -> bool {
        let (owner, other_owner) = (self.method(method).owner, self.method(other).owner);
        owner != other_owner
            && self.is_subclass(owner, other_owner)
            && self.overrides_in(&self.this_type(owner), method, other)
    }

    /// The method of the class or its nearest superclass that overrides `method`, or else is `method`.
    pub fn implementation(&self, class: ClassId, method: MethodId) -> Option<MethodId> {
        let site = self.this_type(class);
        let name = self.method(method).name;
        let chain = self
            .ancestors(class)
            .iter()
            .take_while(|&&next| next == class || !self.class(next).is_interface());
        chain.flat_map(|&next| self.members(next).methods_named(name)).copied().find(|&candidate| {
            let declaration = self.method(candidate);
            candidate == method
                || (!(declaration.owner != class && declaration.flags.is_private())
                    && (self.overrides_in(&site, candidate, method) || self.overrides(candidate, method)))
        })
    }

    /// Whether an ancestor of `class` declares a method that overrides `method`.
    pub fn is_overridden_in(&self, class: ClassId, method: MethodId) -> bool {
        let name = self.method(method).name;
        let mut namesakes =
            self.ancestors(class).iter().flat_map(|&next| self.members(next).methods_named(name));
        namesakes.any(|&other| self.overrides(other, method))
    }

    /// The abstract methods of an interface, but for those that `Object` implements (JLS 9.8).
    pub fn abstract_methods(&self, interface: ClassId) -> Vec<MethodId> {
        let is_in_object = |method: MethodId| {
            self.members(ClassId::OBJECT).methods_named(self.method(method).name).iter().any(|&other| {
                self.method(other).flags.contains(Flags::PUBLIC) && self.overrides(method, other)
            })
        };
        let methods = self.ancestors(interface).iter().flat_map(|&next| &self.members(next).methods).copied();
        methods
            .filter(|&method| self.method(method).flags.is_abstract())
            .filter(|&method| !is_in_object(method) && !self.is_overridden_in(interface, method))
            .collect()
    }

    /// The bridges that a class or interface needs.
    pub fn bridges(&self, class: ClassId) -> Vec<Bridge> {
        let same_descriptor = |left: MethodId, right: MethodId| {
            self.method(left).name == self.method(right).name
                && self.result_type(left) == self.result_type(right)
                && self.parameter_types(left) == self.parameter_types(right)
        };
        let is_interface = self.class(class).is_interface();
        let mut bridges: Vec<Bridge> = Vec::new();
        for &ancestor in &self.ancestors(class)[1..] {
            if is_interface && ancestor == ClassId::OBJECT {
                continue;
            }
            for &method in &self.members(ancestor).methods {
                let declaration = self.method(method);
                if declaration.flags.intersects(Flags::STATIC | Flags::PRIVATE)
                    || declaration.is_constructor()
                {
                    continue;
                }
                let Some(target) = self.implementation(class, method) else { continue };
                let is_inherited = self.method(target).owner != class;
                if !(same_descriptor(target, method)
                    || (is_inherited && self.overrides(target, method))
                    || bridges.iter().any(|bridge| same_descriptor(bridge.signature_of, method)))
                {
                    bridges.push(Bridge { signature_of: method, target });
                }
            }
        }
        bridges
    }
}
