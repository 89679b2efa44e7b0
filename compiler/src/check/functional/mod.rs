//! Lambdas and method references (JLS 15.27, 15.13).
//!
//! A body is checked once for each list of parameter types that it is tried with, and kept. What it
//! returns stays open until the result type is known, so nesting lambdas does not multiply the work.

mod function_type;
mod reference;
mod shape;

use std::cell::RefCell;
use std::rc::Rc;

pub use function_type::FunctionType;

use super::Checker;
use super::expressions::{Argument, Value};
use super::inference::Solution;
use super::scope::Scope;
use crate::diagnostics::Diagnostic;
use crate::model::{Erased, LocalId, LocalKind, Signature, Type};
use crate::source::Span;
use crate::syntax::ast::{self, LambdaBody, LambdaParameters};
use crate::typed::{Block, Expression, ExpressionKind, Lambda, Statement, StatementKind};
use reference::Reference;
use shape::Shape;

pub struct Functional<'a> {
    scope: Scope<'a>,
    pub span: Span,
    form: Form<'a>,
    bodies: RefCell<Vec<Body<'a>>>,
}

enum Form<'a> {
    Lambda { syntax: &'a ast::Lambda, declared: Option<Vec<Type>>, shape: Shape },
    Reference(Box<Reference>),
}

pub struct Body<'a> {
    parameter_types: Vec<(Type, Erased)>,
    parameters: Vec<LocalId>,
    /// `None` for an expression, which is then the one result. The values of its `return`s are missing.
    block: Option<Block>,
    pub results: Vec<Argument<'a>>,
    pub thrown: Vec<Type>,
    pub errors: Vec<Diagnostic>,
}

impl<'a> Functional<'a> {
    pub fn kind(&self) -> &'static str {
        match self.form {
            Form::Lambda { .. } => "lambda expression",
            Form::Reference(_) => "method reference",
        }
    }

    pub fn declared_parameters(&self) -> Option<&[Type]> {
        if let Form::Lambda { declared, .. } = &self.form { declared.as_deref() } else { None }
    }

    /// Whether its parameter types are known without a target: an explicit lambda or an exact reference.
    pub fn is_explicit(&self) -> bool {
        match &self.form {
            Form::Lambda { declared, .. } => declared.is_some(),
            Form::Reference(reference) => reference.exact.is_some(),
        }
    }

    /// The signature of an exact method reference, with an unbound receiver as its first parameter.
    pub fn exact_signature(&self) -> Option<&Signature> {
        if let Form::Reference(reference) = &self.form { reference.exact.as_ref() } else { None }
    }

    /// Takes back a body from `Checker::functional_body`.
    pub fn keep(&self, body: Body<'a>) {
        self.bodies.borrow_mut().push(body);
    }
}

impl<'a> Checker<'a> {
    pub fn lambda(&self, scope: &Scope<'a>, syntax: &'a ast::Lambda, span: Span) -> Argument<'a> {
        let declared = match &syntax.parameters {
            LambdaParameters::Inferred(_) => None,
            LambdaParameters::Declared(parameters) => {
                Some(parameters.iter().map(|parameter| self.resolve_type(scope, &parameter.ty)).collect())
            }
        };
        functional(scope, Form::Lambda { syntax, declared, shape: Shape::of(&syntax.body) }, span)
    }

    /// The function type of a target that suits the lambda's arity and shape (JLS 15.12.2.1).
    pub fn potential_function_type(
        &self,
        functional: &Functional<'a>,
        target: &Type,
    ) -> Result<FunctionType, Diagnostic> {
        let fail_at = |span: Option<Span>, message: String| {
            Err(Diagnostic::new(span.unwrap_or(functional.span), message))
        };
        let fail = |message| fail_at(None, message);
        let ground = self.target_for_parameters(target, functional.declared_parameters().unwrap_or_default());
        let name = || self.model.show(target);
        let Some(function) = self.function_type(&ground) else {
            return fail(format!("{} is not a functional interface", name()));
        };
        let signature = &function.signature;
        let count = signature.parameters.len();
        match &functional.form {
            Form::Reference(reference) if !reference.counts.iter().any(|counts| counts.contains(&count)) => {
                fail(format!("invalid method reference: it cannot take the {count} parameters of {}", name()))
            }
            Form::Reference(_) => Ok(function),
            Form::Lambda { .. } if !signature.type_parameters.is_empty() => fail(format!(
                "invalid functional descriptor for lambda expression: the method of {} is generic",
                name()
            )),
            Form::Lambda { syntax, .. } if parameter_count(syntax) != count => {
                fail(format!("incompatible parameter types in lambda expression: {} takes {count}", name()))
            }
            Form::Lambda { shape, .. } => match &signature.result {
                Type::Void if !shape.can_be_void => fail_at(
                    shape.first_value,
                    format!("bad return type in lambda expression: {} returns no value", name()),
                ),
                result if *result != Type::Void && !shape.can_have_value => fail_at(
                    shape.first_bare_return,
                    format!(
                        "bad return type in lambda expression: it must return {}",
                        self.model.show(result)
                    ),
                ),
                _ => Ok(function),
            },
        }
    }

    pub fn wrong_parameters(&self, declared: &[Type], expected: &[Type], span: Span) -> Diagnostic {
        let (declared, expected) = (self.model.show_all(declared), self.model.show_all(expected));
        Diagnostic::new(
            span,
            format!(
                "incompatible parameter types in lambda expression: ({declared}) instead of ({expected})"
            ),
        )
    }

    /// The body for these parameter types. The caller uses it up, or gives it back with `keep`.
    pub fn functional_body(
        &self,
        functional: &Functional<'a>,
        function: &FunctionType,
        parameters: Vec<Type>,
    ) -> Body<'a> {
        let declared = self.model.parameter_types(function.methods[0]);
        let erase = |(ty, declared): (Type, Erased)| {
            let erased = self.erasure_within(&ty, declared);
            (ty, erased)
        };
        self.body_for(functional, parameters.into_iter().zip(declared).map(erase).collect())
    }

    /// The erasure of an intersection may be no subtype of what the interface declares.
    fn erasure_within(&self, ty: &Type, declared: Erased) -> Erased {
        Some(self.model.erase(ty))
            .filter(|&erased| self.model.is_assignable_erased(erased, declared))
            .unwrap_or(declared)
    }

    fn body_for(&self, functional: &Functional<'a>, parameter_types: Vec<(Type, Erased)>) -> Body<'a> {
        let kept = functional.bodies.borrow().iter().position(|body| body.parameter_types == parameter_types);
        if let Some(index) = kept {
            return functional.bodies.borrow_mut().remove(index);
        }
        let check = || match &functional.form {
            Form::Lambda { syntax, .. } => self.lambda_body(&functional.scope, syntax, &parameter_types),
            Form::Reference(reference) => {
                let span = functional.span;
                let declare = |(index, (_, erased)): (usize, &(Type, Erased))| {
                    self.hidden_parameter(index, *erased, span)
                };
                let parameters: Vec<LocalId> = parameter_types.iter().enumerate().map(declare).collect();
                let values = parameters.iter().zip(&parameter_types).map(|(&local, (ty, erased))| Value {
                    tree: Expression { kind: ExpressionKind::Local(local), ty: *erased, span },
                    ty: self.model.capture(ty),
                });
                let mut call = self.referenced_call(&functional.scope, reference, values.collect(), span);
                // Inference has seen the wildcards of the result under one capture, and must not meet another.
                if let (Argument::Value(value), Some(exact)) = (&mut call, &reference.exact)
                    && !value.ty.is_error()
                {
                    value.ty = exact.result.clone();
                }
                (parameters, None, vec![call])
            }
        };
        let (((parameters, block, results), thrown), errors) =
            self.collecting_errors(|| self.collecting_thrown(check));
        Body { parameter_types, parameters, block, results, thrown, errors }
    }

    fn lambda_body(
        &self,
        scope: &Scope<'a>,
        syntax: &'a ast::Lambda,
        types: &[(Type, Erased)],
    ) -> (Vec<LocalId>, Option<Block>, Vec<Argument<'a>>) {
        let scope = scope.lambda().block();
        const NONE: &ast::Modifiers = &ast::Modifiers { flags: 0, annotations: Vec::new() };
        let names: Vec<_> = match &syntax.parameters {
            LambdaParameters::Inferred(names) => names.iter().map(|&name| (NONE, name)).collect(),
            LambdaParameters::Declared(parameters) => {
                parameters.iter().map(|parameter| (&parameter.modifiers, parameter.name)).collect()
            }
        };
        let declare = |((modifiers, name), (ty, erased)): (_, &(Type, Erased))| {
            self.declare_erased_variable(&scope, modifiers, name, (ty, *erased), LocalKind::Parameter).id
        };
        let parameters = names.into_iter().zip(types).map(declare).collect();
        match &syntax.body {
            LambdaBody::Expr(expression) => (parameters, None, vec![self.argument(&scope, expression)]),
            LambdaBody::Block(block) => {
                let block = self.block(&scope, block);
                (parameters, Some(block), scope.lambda_results().map(RefCell::take).unwrap_or_default())
            }
        }
    }

    pub fn complete_functional(
        &self,
        functional: &Functional<'a>,
        target: Option<&Type>,
        solution: &Solution,
    ) -> Value {
        let span = functional.span;
        let checked = match target {
            None => Err(Some(Diagnostic::new(span, format!("{} not expected here", functional.kind())))),
            Some(target) if target.any(&mut Type::is_error) => Err(None),
            Some(target) => self
                .checked_function_type(functional, target)
                .map(|function| (target, function))
                .map_err(|error| {
                    Some(Diagnostic { message: format!("incompatible types: {}", error.message), ..error })
                }),
        };
        let (target, function) = match checked {
            Ok(checked) => checked,
            Err(error) => {
                self.errors.borrow_mut().extend(error);
                self.abandon_functional(functional);
                return Value::error(span);
            }
        };
        let (lambda, _) = self.collecting_thrown(|| self.typed_lambda(functional, function, solution));
        let ty = Erased::Class(lambda.interface);
        Value {
            tree: Expression { kind: ExpressionKind::Lambda(Box::new(lambda)), ty, span },
            ty: target.clone(),
        }
    }

    fn checked_function_type(
        &self,
        functional: &Functional<'a>,
        target: &Type,
    ) -> Result<FunctionType, Diagnostic> {
        let function = self.potential_function_type(functional, target)?;
        let Some(declared) = functional.declared_parameters() else { return Ok(function) };
        let expected = &function.signature.parameters;
        let is_within = target.class().is_none() || self.model.is_subtype(&function.ty, target);
        if is_within
            && declared
                .iter()
                .zip(expected)
                .all(|(declared, expected)| self.model.is_same_type(declared, expected))
        {
            return Ok(function);
        }
        Err(self.wrong_parameters(declared, expected, functional.span))
    }

    /// Reports the errors in a body that has no target.
    fn abandon_functional(&self, functional: &Functional<'a>) {
        let kept = functional.bodies.borrow_mut().pop();
        let body = match (kept, &functional.form) {
            (Some(body), _) => body,
            (None, Form::Reference(_)) => return,
            (None, Form::Lambda { syntax, declared, .. }) => {
                let types = declared.clone().unwrap_or_else(|| vec![Type::Error; parameter_count(syntax)]);
                self.body_for(
                    functional,
                    types.into_iter().map(|ty| (ty.clone(), self.model.erase(&ty))).collect(),
                )
            }
        };
        self.errors.borrow_mut().extend(body.errors);
        self.abandon_all(body.results);
    }

    fn typed_lambda(
        &self,
        functional: &Functional<'a>,
        function: FunctionType,
        solution: &Solution,
    ) -> Lambda {
        let model = self.model;
        let span = functional.span;
        let parameters = functional.declared_parameters().unwrap_or(&function.signature.parameters).to_vec();
        let body = self.functional_body(functional, &function, parameters);
        self.errors.borrow_mut().extend(body.errors);
        let FunctionType { interface, markers, methods, signature, .. } = function;
        let method = methods[0];
        let result = self.erasure_within(&signature.result, model.result_type(method));
        let mut values = body.results.into_iter().map(|value| match &signature.result {
            Type::Void => self.complete(value, None, solution).tree,
            ty => self.cast_if_needed(self.complete_as(value, ty, solution), result),
        });
        let block = match body.block {
            Some(mut block) => {
                fill_returns(&mut block.statements, &mut values);
                block
            }
            None => {
                let statement = |value: Expression| Statement {
                    span: value.span,
                    kind: if result == Erased::Void {
                        StatementKind::Expression(value)
                    } else {
                        StatementKind::Return(Some(value))
                    },
                };
                Block { statements: values.map(statement).collect(), span, end: span }
            }
        };
        let mut bridges = methods.to_vec();
        let descriptor = |&method: &_| (model.parameter_types(method), model.result_type(method));
        let mut seen = vec![descriptor(&method)];
        bridges.retain(|other| {
            !seen.contains(&descriptor(other)) && {
                seen.push(descriptor(other));
                true
            }
        });
        let bound_receiver = if let Form::Reference(reference) = &functional.form {
            reference.bound_receiver.take()
        } else {
            None
        };
        Lambda {
            interface,
            markers,
            method,
            bridges,
            bound_receiver,
            parameters: body.parameters,
            result,
            body: block,
            thrown: signature.thrown,
        }
    }
}

fn functional<'a>(scope: &Scope<'a>, form: Form<'a>, span: Span) -> Argument<'a> {
    Argument::Functional(Rc::new(Functional { scope: scope.clone(), span, form, bodies: RefCell::default() }))
}

fn parameter_count(lambda: &ast::Lambda) -> usize {
    match &lambda.parameters {
        LambdaParameters::Inferred(names) => names.len(),
        LambdaParameters::Declared(parameters) => parameters.len(),
    }
}

/// Puts the values into the `return` statements, in the order of the source.
fn fill_returns(statements: &mut [Statement], values: &mut dyn Iterator<Item = Expression>) {
    use std::slice::from_mut;
    for statement in statements {
        match &mut statement.kind {
            StatementKind::Return(value @ Some(_)) => *value = values.next(),
            StatementKind::Block(block) | StatementKind::Synchronized { body: block, .. } => {
                fill_returns(&mut block.statements, values)
            }
            StatementKind::If { then, otherwise, .. } => {
                std::iter::once(then)
                    .chain(otherwise)
                    .for_each(|branch| fill_returns(from_mut(branch), values));
            }
            StatementKind::While { body, .. }
            | StatementKind::DoWhile { body, .. }
            | StatementKind::For { body, .. }
            | StatementKind::ForEach { body, .. }
            | StatementKind::Labeled { body, .. } => fill_returns(from_mut(body), values),
            StatementKind::Switch { cases, .. } => {
                cases.iter_mut().for_each(|case| fill_returns(&mut case.statements, values))
            }
            StatementKind::Try { body, catches, finally, .. } => {
                let blocks = std::iter::once(body)
                    .chain(catches.iter_mut().map(|catch| &mut catch.body))
                    .chain(finally);
                blocks.for_each(|block| fill_returns(&mut block.statements, values));
            }
            _ => {}
        }
    }
}
