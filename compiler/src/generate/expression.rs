//! Expressions evaluated for their value or their effect.

use super::Nest;
use super::method::Generator;
use crate::assemble::opcode::*;
use crate::assemble::{FieldAccess, family, fits_in_constant};
use crate::diagnostics::Diagnostic;
use crate::model::{ClassId, Constant, Erased, Primitive};
use crate::source::Span;
use crate::typed::{BinaryOperator, Conversion, Expression, ExpressionKind, UnaryOperator};

const STRING_BUILDER: &str = "java/lang/StringBuilder";

/// The `int` form of an operator that is no comparison.
pub(super) fn arithmetic_opcode(operator: BinaryOperator) -> Option<u8> {
    use BinaryOperator::*;
    Some(match operator {
        Add => IADD,
        Subtract => ISUB,
        Multiply => IMUL,
        Divide => IDIV,
        Remainder => IREM,
        ShiftLeft => ISHL,
        ShiftRight => ISHR,
        UnsignedShiftRight => IUSHR,
        BitAnd => IAND,
        BitOr => IOR,
        BitXor => IXOR,
        Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual => return None,
    })
}

impl Nest<'_> {
    pub(super) fn check_constant(&mut self, constant: &Constant, span: Span) {
        if matches!(constant, Constant::String(text) if !fits_in_constant(text)) {
            self.errors
                .push(Diagnostic::new(span, "constant string too long: the limit is 65,535 bytes of UTF-8"));
        }
    }
}

impl<'a> Generator<'a, '_> {
    pub fn constant(&mut self, constant: &Constant, span: Span) {
        self.nest.check_constant(constant, span);
        self.code.constant(constant);
    }

    /// Leaves the value on the stack.
    pub fn expression(&mut self, expression: &'a Expression) {
        use ExpressionKind as Kind;
        if !self.code.is_reachable() {
            return;
        }
        let Expression { kind, ty, span } = expression;
        let (ty, span) = (*ty, *span);
        match kind {
            Kind::Constant(constant) => self.constant(constant, span),
            Kind::Null => self.code.null(),
            Kind::ClassLiteral(named) => self.class_literal(*named),
            Kind::Local(local) => self.load_local(*local),
            Kind::This => self.load_this(),
            Kind::Outer(outer) => _ = self.load_instance(|class| class == *outer),
            Kind::Field { .. } | Kind::ArrayElement { .. } => {
                self.operands(expression);
                self.access_variable(FieldAccess::Read, expression);
            }
            Kind::ArrayLength(_) => {
                self.operands(expression);
                self.code.array_length();
            }
            Kind::ArrayClone(array) => {
                self.operands(expression);
                self.clone_array(array.ty);
            }
            Kind::Call(call) => {
                self.operands(expression);
                let receiver = self.receiver_class(call.receiver.as_ref());
                self.call_method(call.method, call.qualifier, receiver, call.is_super);
            }
            Kind::New { construction, .. } => {
                let class = self.model.method(construction.constructor).owner;
                self.code.allocate(class);
                self.construct(construction, class, span);
            }
            Kind::NewArray { lengths } => {
                self.operands(expression);
                self.code.new_array(ty, lengths.len());
            }
            Kind::ArrayLiteral(elements) => {
                self.array_of(ty, elements, |generator, element| generator.expression(element));
            }
            Kind::Unary(UnaryOperator::Negate, operand) => {
                self.expression(operand);
                self.code.instruction(&[INEG + family(ty)], 1, ty);
            }
            Kind::Unary(UnaryOperator::Complement, operand) => {
                self.expression(operand);
                self.code.constant(&if ty == Erased::INT { Constant::Int(-1) } else { Constant::Long(-1) });
                self.arithmetic(BinaryOperator::BitXor, ty);
            }
            Kind::Binary(operator, ..) if arithmetic_opcode(*operator).is_some() => {
                // As with javac, a division by zero is on the line of its statement, not of its operator.
                expression.for_each_operand(|operand| self.expression(operand));
                self.arithmetic(*operator, ty);
            }
            Kind::Unary(UnaryOperator::Not, _) | Kind::Binary(..) | Kind::And(..) | Kind::Or(..) => {
                self.boolean_from(|generator, if_false| generator.jump_if(false, expression, if_false));
            }
            Kind::Concatenate(_) => {
                self.new_string_builder();
                self.finish_string(expression);
            }
            Kind::Conditional { condition, then, otherwise } => {
                self.choose(condition, then, Some(otherwise), |generator, branch| {
                    generator.at(branch.span);
                    generator.expression(branch);
                    generator.coerce(branch.ty, ty);
                    generator.code.widen_top(ty);
                });
            }
            Kind::InstanceOf(operand, tested) => {
                self.expression(operand);
                self.code.instance_of(*tested);
            }
            Kind::Convert(conversion, operand) => {
                self.expression(operand);
                self.convert(&[*conversion]);
            }
            Kind::Assign { target, value } => self.assign(target, value, true),
            Kind::Update(update) => self.update(update, span, true),
            Kind::Sequence { effect, value } => {
                self.effect(effect);
                self.expression(value);
            }
            Kind::Lambda(lambda) => self.lambda(lambda, span),
            Kind::Error => unreachable!("a class with errors is not generated"),
        }
    }

    /// Leaves nothing on the stack.
    pub fn effect(&mut self, expression: &'a Expression) {
        match &expression.kind {
            ExpressionKind::Assign { target, value } => self.assign(target, value, false),
            ExpressionKind::Update(update) => self.update(update, expression.span, false),
            ExpressionKind::Sequence { .. } => expression.for_each_operand(|operand| self.effect(operand)),
            _ => {
                self.expression(expression);
                self.code.discard(expression.ty);
            }
        }
    }

    /// Pushes the operands and returns their number. What follows counts as the line of the operator.
    pub fn operands(&mut self, expression: &'a Expression) -> usize {
        let mut count = 0;
        expression.for_each_operand(|operand| {
            self.expression(operand);
            count += 1;
        });
        if count > 0 || matches!(expression.kind, ExpressionKind::Call(_)) {
            self.at(expression.span);
        }
        count
    }

    pub fn arithmetic(&mut self, operator: BinaryOperator, ty: Erased) {
        let opcode = arithmetic_opcode(operator).expect("comparisons are branches");
        self.code.instruction(&[opcode + family(ty)], 2, ty);
    }

    fn class_literal(&mut self, named: Erased) {
        let box_class = match named {
            Erased::Void => ClassId::VOID,
            Erased::Primitive(primitive) => primitive.box_class(),
            _ => return self.code.class_object(named),
        };
        self.code.static_field(FieldAccess::Read, box_class, "TYPE", Erased::Class(ClassId::CLASS));
    }

    pub fn clone_array(&mut self, ty: Erased) {
        self.call_virtual(ty, "clone", &[], Erased::OBJECT);
        self.code.cast(ty);
    }

    pub fn array_of<'e, T>(&mut self, ty: Erased, elements: &'e [T], push: impl Fn(&mut Self, &'e T)) {
        self.code.int(elements.len() as i32);
        self.code.new_array(ty, 1);
        for (index, element) in (0..).zip(elements) {
            self.code.duplicate(1, 0);
            self.code.int(index);
            push(self, element);
            self.code.store_element(ty.element().unwrap_or(Erased::OBJECT));
        }
    }

    pub fn convert(&mut self, conversions: &[Conversion]) {
        let boxed = |primitive: Primitive| Erased::Class(primitive.box_class());
        for &conversion in conversions {
            match conversion {
                Conversion::Primitive { from, to } => self.code.convert(from, to),
                Conversion::Box(primitive) => {
                    self.call_static(
                        boxed(primitive),
                        "valueOf",
                        &[Erased::Primitive(primitive)],
                        boxed(primitive),
                    );
                }
                Conversion::Unbox(primitive) => {
                    let name = format!("{}Value", primitive.keyword());
                    self.call_virtual(boxed(primitive), &name, &[], Erased::Primitive(primitive));
                }
                Conversion::Cast(ty) => self.code.cast(ty),
                Conversion::NullCheck => {
                    self.code.duplicate(1, 0);
                    let objects = self.nest.library_type("java/util/Objects");
                    self.call_static(objects, "requireNonNull", &[Erased::OBJECT], Erased::OBJECT);
                    self.code.discard(Erased::OBJECT);
                }
                Conversion::Identity => {}
            }
        }
    }

    pub fn new_string_builder(&mut self) {
        let builder = self.model.class_named(STRING_BUILDER);
        self.code.allocate(builder);
        self.code.initialize(builder, &[], builder);
    }

    /// Appends the top operand to the builder under it.
    pub fn append(&mut self, ty: Erased) {
        let builder = self.nest.library_type(STRING_BUILDER);
        let parameter = if ty == Erased::STRING { ty } else { printed_type(ty) };
        self.call_virtual(builder, "append", &[parameter], builder);
    }

    /// Appends `rest` to the builder on the stack, and leaves the string.
    pub fn finish_string(&mut self, rest: &'a Expression) {
        self.append_expression(rest);
        self.call_virtual(self.nest.library_type(STRING_BUILDER), "toString", &[], Erased::STRING);
    }

    fn append_expression(&mut self, part: &'a Expression) {
        if let ExpressionKind::Concatenate(parts) = &part.kind {
            parts.iter().for_each(|part| self.append_expression(part));
        } else {
            self.expression(part);
            self.append(part.ty);
        }
    }
}

/// The parameter type of the overload that turns a value into text.
pub(super) fn printed_type(ty: Erased) -> Erased {
    match ty.primitive() {
        Some(Primitive::Byte | Primitive::Short) => Erased::INT,
        Some(_) => ty,
        None => Erased::OBJECT,
    }
}
