//! What the grammar calls to build the tree, with the checks that need no more than syntax.

use super::ast::*;
use super::token::{LiteralKind, Token};
use super::{literals, newer};
use crate::diagnostics::Diagnostic;
use crate::name::Name;
use crate::source::{SourceFile, Span};

/// `a.b.c`, before it is known to be a type or an expression. Each name has the span of its selection.
pub struct Path(Vec<(Span, Ident)>);

impl Path {
    pub fn new(name: Ident) -> Path {
        Path(vec![(name.span, name)])
    }

    pub fn then(self, dot: Span, name: Ident) -> Path {
        Path(pushed(self.0, (dot, name)))
    }

    pub fn into_names(self) -> Vec<Ident> {
        self.0.into_iter().map(|(_, name)| name).collect()
    }

    pub fn into_type(self) -> Type {
        let span = self.0[self.0.len() - 1].1.span;
        let segments = self.0.into_iter().map(|(_, name)| TypeSegment { name, arguments: None });
        Type { kind: TypeKind::Named(segments.collect()), span }
    }

    pub fn into_expr(self) -> Expr {
        let (span, first) = self.0[0];
        let first = expr(ExprKind::Name(first.name), span);
        self.0[1..].iter().fold(first, |target, &(dot, name)| select(target, dot, name))
    }
}

pub struct Declarator {
    pub name: Ident,
    pub dimensions: usize,
    pub initializer: Option<Expr>,
}

pub struct Parameter {
    pub variable: Box<Variable>,
    pub is_varargs: bool,
}

/// The keyword `new`, the array's type and its lengths.
pub type SizedArray = (Span, Type, Vec<Expr>);

/// The actions that can find an error. The parse goes on after such an error.
pub struct Builder<'a> {
    file: &'a SourceFile,
    tokens: &'a [Token],
    errors: Vec<Diagnostic>,
    /// The literals 2147483648 and 9223372036854775808L that no minus sign has claimed yet.
    awaiting_minus: Vec<Span>,
}

impl<'a> Builder<'a> {
    pub fn new(file: &'a SourceFile, tokens: &'a [Token]) -> Builder<'a> {
        Builder { file, tokens, errors: Vec::new(), awaiting_minus: Vec::new() }
    }

    pub fn finish(mut self) -> Vec<Diagnostic> {
        for span in std::mem::take(&mut self.awaiting_minus) {
            self.error(span, literals::TOO_LARGE);
        }
        self.errors
    }

    fn error(&mut self, span: Span, message: impl Into<String>) {
        self.errors.push(Diagnostic::new(span, message));
    }

    pub fn empty_unit(&self) -> CompilationUnit {
        CompilationUnit { file: self.file.id, package: Vec::new(), imports: Vec::new(), classes: Vec::new() }
    }

    pub fn with_package(&mut self, unit: CompilationUnit, path: Path, span: Span) -> CompilationUnit {
        if !(unit.package.is_empty() && unit.imports.is_empty() && unit.classes.is_empty()) {
            self.error(span, "the package declaration must come first in the file");
        }
        CompilationUnit { package: path.into_names(), ..unit }
    }

    pub fn with_import(&mut self, mut unit: CompilationUnit, import: Import) -> CompilationUnit {
        if !unit.classes.is_empty() {
            self.error(import.span, "imports must come before the first class");
        } else if import.path.len() == 1 && !import.on_demand {
            self.error(import.path[0].span, "'.' expected: an import names a package and a class");
        }
        unit.imports.push(import);
        unit
    }

    pub fn with_flag(&mut self, modifiers: Modifiers, (flag, span): (u32, Span)) -> Modifiers {
        if modifiers.has(flag) {
            self.error(span, "repeated modifier");
        }
        Modifiers { flags: modifiers.flags | flag, ..modifiers }
    }

    pub fn class(&mut self, modifiers: Modifiers, class: ClassDecl) -> ClassDecl {
        let is_interface = matches!(class.kind, ClassKind::Interface | ClassKind::Annotation);
        self.check_constructors(&class.body, (!is_interface).then_some(class.name));
        for member in class.body.members.iter().filter(|_| is_interface) {
            match member {
                Member::Initializer { body, .. } => {
                    self.error(body.span, "initializers are not allowed in interfaces");
                }
                Member::Method(method)
                    if method.modifiers.has(Modifiers::PRIVATE) && method.body.is_some() =>
                {
                    self.errors.push(newer::feature(method.name.span, "private interface methods", 9));
                }
                Member::Field(field) if field.initializer.is_none() => {
                    self.error(field.name.span, "'=' expected: a field of an interface needs a value");
                }
                _ => {}
            }
        }
        ClassDecl { modifiers, ..class }
    }

    pub fn local_class(&mut self, modifiers: Modifiers, class: ClassDecl) -> Stmt {
        if class.kind != ClassKind::Class {
            self.errors.push(newer::feature(class.span, "local enums and interfaces", 16));
        }
        Stmt { span: class.span, kind: StmtKind::Class(Box::new(self.class(modifiers, class))) }
    }

    pub fn anonymous(&mut self, body: Option<ClassBody>) -> Option<ClassBody> {
        body.inspect(|body| self.check_constructors(body, None))
    }

    fn check_constructors(&mut self, body: &ClassBody, class: Option<Ident>) {
        for member in &body.members {
            if let Member::Method(MethodDecl { result: None, name, .. }) = member
                && class.is_none_or(|class| class.name != name.name)
            {
                self.error(name.span, "invalid method declaration; return type required");
            }
        }
    }

    pub fn initializer(&mut self, modifiers: Modifiers, body: Block) -> Member {
        if modifiers.has(!Modifiers::STATIC) || !modifiers.annotations.is_empty() {
            self.error(body.span, "an initializer can have no modifier but `static`");
        }
        Member::Initializer { is_static: modifiers.has(Modifiers::STATIC), body }
    }

    pub fn method(
        &mut self,
        result: Option<Type>,
        name: Ident,
        parameters: Vec<Parameter>,
        throws: Vec<Type>,
        (body, default_value): (Option<Block>, Option<ElementValue>),
    ) -> Box<MethodDecl> {
        let (parameters, is_varargs) = self.parameters(parameters);
        let (modifiers, type_parameters) = Default::default();
        Box::new(MethodDecl {
            modifiers,
            type_parameters,
            result,
            name,
            parameters,
            is_varargs,
            throws,
            body,
            default_value,
        })
    }

    /// The variables, and whether the last has variable arity.
    pub fn parameters(&mut self, parameters: Vec<Parameter>) -> (Vec<Variable>, bool) {
        if let Some(early) = parameters.iter().rev().skip(1).find(|parameter| parameter.is_varargs) {
            self.error(early.variable.name.span, "a varargs parameter must be the last parameter");
        }
        let is_varargs = parameters.last().is_some_and(|last| last.is_varargs);
        (parameters.into_iter().map(|parameter| *parameter.variable).collect(), is_varargs)
    }

    pub fn expression_statement(&mut self, first_token: usize, expr: Expr) -> Stmt {
        use UnaryOperator::{PostDecrement, PostIncrement, PreDecrement, PreIncrement};
        match expr.kind {
            ExprKind::Assign { .. }
            | ExprKind::Call(_)
            | ExprKind::New(_)
            | ExprKind::Unary {
                operator: PreIncrement | PreDecrement | PostIncrement | PostDecrement, ..
            } => {}
            _ => self.error(expr.span, "not a statement"),
        }
        stmt(StmtKind::Expr(expr), self.tokens[first_token].1)
    }

    pub fn try_statement(
        &mut self,
        span: Span,
        resources: Vec<Variable>,
        body: Block,
        catches: Vec<Catch>,
        finally: Option<Block>,
    ) -> Stmt {
        if resources.is_empty() && catches.is_empty() && finally.is_none() {
            self.error(span, "'try' without 'catch', 'finally' or resource declarations");
        }
        stmt(StmtKind::Try { resources, body, catches, finally }, span)
    }

    pub fn literal(&mut self, kind: LiteralKind, span: Span) -> Expr {
        let text = &self.file.text[span.start as usize..span.end as usize];
        let literal = literals::value(kind, text).unwrap_or_else(|message| {
            self.error(span, message);
            Literal::Null
        });
        if matches!(literal, Literal::Int(i32::MIN) | Literal::Long(i64::MIN)) && !text.starts_with('0') {
            self.awaiting_minus.push(span);
        }
        expr(ExprKind::Literal(literal), span)
    }

    pub fn negate(&mut self, span: Span, operand: Expr) -> Expr {
        self.awaiting_minus.pop_if(|literal| *literal == operand.span);
        match operand.kind {
            ExprKind::Literal(Literal::Int(value)) => {
                expr(ExprKind::Literal(Literal::Int(value.wrapping_neg())), span)
            }
            ExprKind::Literal(Literal::Long(value)) => {
                expr(ExprKind::Literal(Literal::Long(value.wrapping_neg())), span)
            }
            _ => unary(UnaryOperator::Negate, span, operand),
        }
    }

    pub fn instantiation(&mut self, outer: Option<Expr>, (span, mut new): (Span, Box<New>)) -> Expr {
        if let TypeKind::Named(segments) = &new.ty.kind {
            if outer.is_some() && segments.len() > 1 {
                self.error(new.ty.span, "the class after `.new` must be named by its simple name");
            }
            let has_diamond = segments.iter().any(|part| part.arguments.as_ref().is_some_and(Vec::is_empty));
            if has_diamond && new.body.is_some() {
                self.errors.push(newer::feature(new.ty.span, "anonymous classes with `<>`", 9));
            } else if has_diamond && !new.type_arguments.is_empty() {
                self.error(new.ty.span, "cannot use `<>` with explicit type arguments for the constructor");
            }
        }
        new.outer = outer;
        expr(ExprKind::New(new), span)
    }
}

pub fn pushed<T>(mut list: Vec<T>, item: T) -> Vec<T> {
    list.push(item);
    list
}

pub fn array_of(element: Type, dimensions: usize) -> Type {
    (0..dimensions).fold(element, |ty, _| Type { span: ty.span, kind: TypeKind::Array(Box::new(ty)) })
}

pub fn with_arguments(mut ty: Type, arguments: Vec<Type>) -> Type {
    if let TypeKind::Named(segments) = &mut ty.kind
        && let Some(last) = segments.last_mut()
    {
        last.arguments = Some(arguments);
    }
    ty
}

pub fn member_type(mut outer: Type, name: Ident) -> Type {
    if let TypeKind::Named(segments) = &mut outer.kind {
        segments.push(TypeSegment { name, arguments: None });
    }
    Type { span: name.span, ..outer }
}

pub fn wildcard(bound: WildcardBound, span: Span) -> Type {
    Type { kind: TypeKind::Wildcard(bound), span }
}

pub fn with_annotation(modifiers: Modifiers, annotation: Annotation) -> Modifiers {
    Modifiers { annotations: pushed(modifiers.annotations, annotation), ..modifiers }
}

/// `@A(x)` is short for `@A(value = x)`.
pub fn single_element(value: ElementValue) -> (Ident, ElementValue) {
    (Ident { name: Name::new("value"), span: value.span() }, value)
}

pub fn with_class(unit: CompilationUnit, class: ClassDecl) -> CompilationUnit {
    CompilationUnit { classes: pushed(unit.classes, class), ..unit }
}

pub fn class(
    kind: ClassKind,
    (span, name, type_parameters): (Span, Ident, Vec<TypeParameter>),
    interfaces: Vec<Type>,
    body: ClassBody,
) -> ClassDecl {
    let (modifiers, superclass, constants) = Default::default();
    ClassDecl { kind, modifiers, name, type_parameters, superclass, interfaces, constants, body, span }
}

pub fn with_fields(mut members: Vec<Member>, fields: Vec<Variable>) -> Vec<Member> {
    members.extend(fields.into_iter().map(Member::Field));
    members
}

pub fn variable((modifiers, ty): (Modifiers, Type), name: Ident, dimensions: usize) -> Variable {
    Variable { modifiers, ty: array_of(ty, dimensions), name, initializer: None }
}

pub fn variables(modifiers: Modifiers, ty: Type, declarators: Vec<Declarator>) -> Vec<Variable> {
    std::iter::repeat_n((modifiers, ty), declarators.len())
        .zip(declarators)
        .map(|(head, Declarator { name, dimensions, initializer })| Variable {
            initializer,
            ..variable(head, name, dimensions)
        })
        .collect()
}

pub fn stmt(kind: StmtKind, span: Span) -> Stmt {
    Stmt { kind, span }
}

pub fn local_variables(variables: Vec<Variable>) -> Stmt {
    Stmt { span: variables[0].name.span, kind: StmtKind::Variables(variables) }
}

pub fn constructor_call(
    is_super: bool,
    outer: Option<Expr>,
    type_arguments: Option<Vec<Type>>,
    (span, arguments): (Span, Vec<Expr>),
) -> Stmt {
    let call =
        ConstructorCall { is_super, outer, type_arguments: type_arguments.unwrap_or_default(), arguments };
    stmt(StmtKind::ConstructorCall(Box::new(call)), span)
}

pub fn expr(kind: ExprKind, span: Span) -> Expr {
    Expr { kind, span }
}

pub fn assign(target: Expr, operator: Option<BinaryOperator>, span: Span, value: Expr) -> Expr {
    expr(ExprKind::Assign { operator, target: Box::new(target), value: Box::new(value) }, span)
}

pub fn lambda(parameters: LambdaParameters, span: Span, body: LambdaBody) -> Expr {
    expr(ExprKind::Lambda(Box::new(Lambda { parameters, body })), span)
}

pub fn cast((span, types): (Span, Vec<Type>), operand: Expr) -> Expr {
    expr(ExprKind::Cast { types, operand: Box::new(operand) }, span)
}

pub fn conditional(condition: Expr, span: Span, then: Expr, otherwise: Expr) -> Expr {
    let [condition, then, otherwise] = [condition, then, otherwise].map(Box::new);
    expr(ExprKind::Conditional { condition, then, otherwise }, span)
}

pub fn binary(mut left: Expr, (operator, span): (BinaryOperator, Span), right: Expr) -> Expr {
    // Joined here, a text of thousands of lines is one literal and is not copied for each.
    if let (
        ExprKind::Literal(Literal::String(text)),
        BinaryOperator::Add,
        ExprKind::Literal(Literal::String(more)),
    ) = (&mut left.kind, operator, &right.kind)
    {
        text.extend(more);
        return left;
    }

    expr(ExprKind::Binary { operator, left: Box::new(left), right: Box::new(right) }, span)
}

pub fn unary(operator: UnaryOperator, span: Span, operand: Expr) -> Expr {
    expr(ExprKind::Unary { operator, operand: Box::new(operand) }, span)
}

pub fn select(target: Expr, span: Span, name: Ident) -> Expr {
    expr(ExprKind::Select { target: Box::new(target), name }, span)
}

pub fn index(array: Expr, span: Span, index: Expr) -> Expr {
    expr(ExprKind::Index { array: Box::new(array), index: Box::new(index) }, span)
}

pub fn call(
    target: Option<Expr>,
    type_arguments: Option<Vec<Type>>,
    name: Ident,
    (span, arguments): (Span, Vec<Expr>),
) -> Expr {
    let call = Call { target, type_arguments: type_arguments.unwrap_or_default(), name, arguments };
    expr(ExprKind::Call(Box::new(call)), span)
}

pub fn class_literal(ty: Type, span: Span) -> Expr {
    expr(ExprKind::ClassLiteral(Box::new(ty)), span)
}

pub fn type_expr(ty: Type) -> Expr {
    Expr { span: ty.span, kind: ExprKind::Type(Box::new(ty)) }
}

pub fn new_array((span, ty, lengths): SizedArray) -> Expr {
    expr(ExprKind::NewArray { ty: Box::new(ty), lengths }, span)
}

pub fn array_initializer(ty: Option<Type>, (span, elements): (Span, Vec<Expr>)) -> Expr {
    expr(ExprKind::ArrayInitializer { ty: ty.map(Box::new), elements }, span)
}

pub fn method_reference(
    target: Expr,
    span: Span,
    type_arguments: Option<Vec<Type>>,
    name: Option<Ident>,
) -> Expr {
    let reference = MethodReference { target, type_arguments: type_arguments.unwrap_or_default(), name };
    expr(ExprKind::MethodReference(Box::new(reference)), span)
}
