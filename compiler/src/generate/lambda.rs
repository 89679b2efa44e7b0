//! Lambdas: a private method for each body, and an `invokedynamic` that `LambdaMetafactory` links.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::Nest;
use super::method::Generator;
use crate::assemble::{Callee, ClassWriter, Dispatch, MethodHeader, PoolIndex};
use crate::model::{ClassId, Constant, Erased, Flags};
use crate::name::Name;
use crate::source::Span;
use crate::typed::Lambda;

/// The flags of `LambdaMetafactory.altMetafactory`.
const SERIALIZABLE: i32 = 1;
const HAS_MARKERS: i32 = 2;
const HAS_BRIDGES: i32 = 4;

/// The lambdas of the class being written.
#[derive(Default)]
pub(super) struct Lambdas<'a> {
    /// The method of each. One in an initialiser or a `finally` block is met more than once.
    names: FxHashMap<*const Lambda, Name>,
    unwritten: VecDeque<Body<'a>>,
}

struct Body<'a> {
    lambda: &'a Lambda,
    name: Name,
    context: Name,
    span: Span,
}

impl<'a> Nest<'a> {
    /// With `this`, a lambda can reach the enclosing instance by itself. A constructor's prologue has no `this`.
    fn captured_outer_instance(&self, class: ClassId, lambda: &Lambda) -> Option<ClassId> {
        let closure = self.captures.of_lambda(lambda);
        self.model.class(class).outer_instance.filter(|_| closure.uses_outer_instance && !closure.uses_this)
    }

    /// The method takes any enclosing instance, the captured locals, and then the lambda's own parameters.
    fn lambda_header(&self, class: ClassId, lambda: &Lambda, name: Name) -> MethodHeader<'a> {
        let model = self.model;
        let closure = self.captures.of_lambda(lambda);
        // The erasure of an intersection need not be a subtype of what the interface declares.
        let narrowed = |own, declared| {
            if own == declared || model.is_assignable_erased(own, declared) { own } else { declared }
        };
        let declared = lambda.parameters.iter().zip(model.parameter_types(lambda.method));
        let parameters = (self.captured_outer_instance(class, lambda).map(Erased::Class).into_iter())
            .chain(closure.locals.iter().map(|&local| model.local(local).ty))
            .chain(declared.map(|(&local, declared)| narrowed(model.local(local).ty, declared)));
        let mut flags = Flags::PRIVATE | Flags::SYNTHETIC;
        flags.set(Flags::STATIC, !closure.uses_this);
        MethodHeader::new(
            flags,
            name.as_str(),
            parameters.collect(),
            narrowed(lambda.result, model.result_type(lambda.method)),
        )
    }

    pub(super) fn write_lambdas(&mut self, writer: &mut ClassWriter<'a>) {
        while let Some(Body { lambda, name, context, span }) = self.lambdas.unwritten.pop_front() {
            let header = self.lambda_header(writer.class, lambda, name);
            let has_outer_instance = self.captured_outer_instance(writer.class, lambda).is_some();
            let captured = &self.captures.of_lambda(lambda).locals;
            self.method(writer, &header, span, |generator| {
                generator.context = context;
                generator.outer_instance = has_outer_instance.then(|| generator.parameters[0]);
                generator.name_parameters(
                    has_outer_instance.into(),
                    &[&captured[..], &lambda.parameters].concat(),
                );
                generator.at(span);
                for &parameter in &lambda.parameters {
                    let (passed, ty) = (generator.locals[&parameter], generator.model.local(parameter).ty);
                    if passed.ty != ty {
                        generator.code.load(passed);
                        generator.code.cast(ty);
                        let slot = generator.declare(parameter);
                        generator.code.store(slot);
                    }
                }
                generator.block(&lambda.body);
                generator.at(lambda.body.end);
            });
        }
        self.lambdas = Lambdas::default();
    }
}

impl<'a> Generator<'a, '_> {
    fn lambda_name(&mut self, lambda: &'a Lambda, span: Span) -> Name {
        let key = std::ptr::from_ref(lambda);
        if let Some(&name) = self.nest.lambdas.names.get(&key) {
            return name;
        }
        let name = format!("lambda${}${}", self.context, self.nest.lambdas.names.len());
        let name = self.nest.unused_name(self.class, name);
        self.nest.lambdas.names.insert(key, name);
        self.nest.lambdas.unwritten.push_back(Body { lambda, name, context: self.context, span });
        name
    }

    pub fn lambda(&mut self, lambda: &'a Lambda, span: Span) {
        let model = self.model;
        let closure = self.nest.captures.of_lambda(lambda);
        let name = self.lambda_name(lambda, span);
        let header = self.nest.lambda_header(self.class, lambda, name);
        let (captured, own) = header.parameters.split_at(header.parameters.len() - lambda.parameters.len());
        let this = closure.uses_this.then_some(Erased::Class(self.class));
        let operands: Vec<Erased> = this.iter().chain(captured).copied().collect();

        if closure.uses_this {
            self.load_this();
        }
        if let Some(outer) = self.nest.captured_outer_instance(self.class, lambda) {
            self.load_instance(|class| class == outer);
        }
        for &local in &closure.locals {
            match &lambda.bound_receiver {
                Some((bound, receiver)) if *bound == local => self.expression(receiver),
                _ => self.load_local(local),
            }
        }

        let pool = &mut *self.code.pool;
        let mut arguments = vec![
            pool.method_type(&model.parameter_types(lambda.method), model.result_type(lambda.method)),
            pool.method_handle(&Callee {
                dispatch: if closure.uses_this { Dispatch::Special } else { Dispatch::Static },
                owner: Erased::Class(self.class),
                in_interface: model.class(self.class).is_interface(),
                name: &name,
                parameters: &header.parameters,
                result: header.result,
            }),
            pool.method_type(own, header.result),
        ];
        let is_plain = lambda.markers.is_empty() && lambda.bridges.is_empty();
        if !is_plain {
            self.add_markers_and_bridges(lambda, &mut arguments);
        }
        let interface = Erased::Class(lambda.interface);
        let descriptor = model.method_descriptor(&operands, interface);
        let call_site = self.call_site(is_plain, &arguments, &model.method(lambda.method).name, &descriptor);
        self.at(span);
        self.code.invoke_dynamic(call_site, operands.len(), interface);
    }

    fn add_markers_and_bridges(&mut self, lambda: &Lambda, arguments: &mut Vec<PoolIndex>) {
        let (model, pool) = (self.model, &mut *self.code.pool);
        let (serializable, markers): (Vec<ClassId>, Vec<ClassId>) =
            lambda.markers.iter().partition(|&&marker| marker == ClassId::SERIALIZABLE);
        let flags = HAS_MARKERS | HAS_BRIDGES | if serializable.is_empty() { 0 } else { SERIALIZABLE };
        arguments.extend([flags, markers.len() as i32].map(|number| pool.constant(&Constant::Int(number))));
        arguments.extend(markers.into_iter().map(|marker| pool.class_constant(marker)));
        arguments.push(pool.constant(&Constant::Int(lambda.bridges.len() as i32)));
        for &bridge in &lambda.bridges {
            arguments.push(pool.method_type(&model.parameter_types(bridge), model.result_type(bridge)));
        }
    }

    fn call_site(
        &mut self,
        is_plain: bool,
        arguments: &[PoolIndex],
        name: &str,
        descriptor: &str,
    ) -> PoolIndex {
        let class = |name: &str| self.nest.library_type(&format!("java/lang/invoke/{name}"));
        let method_type = class("MethodType");
        let mut parameters = vec![class("MethodHandles$Lookup"), Erased::STRING, method_type];
        if is_plain {
            parameters.extend([method_type, class("MethodHandle"), method_type]);
        } else {
            parameters.push(Erased::OBJECT.array());
        }
        let bootstrap = Callee {
            dispatch: Dispatch::Static,
            owner: class("LambdaMetafactory"),
            in_interface: false,
            name: if is_plain { "metafactory" } else { "altMetafactory" },
            parameters: &parameters,
            result: class("CallSite"),
        };
        self.code.pool.call_site(&bootstrap, arguments, name, descriptor)
    }
}
