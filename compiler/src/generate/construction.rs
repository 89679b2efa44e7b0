//! Constructors and their calls.
//!
//! Before its declared parameters a constructor takes an enum constant's name and ordinal, or else the
//! enclosing instance. After them come the locals that its class captures.

use super::Nest;
use super::method::Generator;
use crate::assemble::FieldAccess;
use crate::model::{ClassId, Erased, LocalId, MethodId};
use crate::source::Span;
use crate::typed::{Block, Construction, Member, Statement, StatementKind};

const NAME_AND_ORDINAL: [Erased; 2] = [Erased::STRING, Erased::INT];

impl Nest<'_> {
    fn leading_parameters(&self, class: ClassId) -> Vec<Erased> {
        let class = self.model.class(class);
        if class.is_enum() {
            NAME_AND_ORDINAL.to_vec()
        } else {
            class.outer_instance.map(Erased::Class).into_iter().collect()
        }
    }

    /// The parameters in the method's descriptor.
    pub(super) fn parameter_types(&self, method: MethodId) -> Vec<Erased> {
        let declaration = self.model.method(method);
        let declared = self.model.parameter_types(method);
        if !declaration.is_constructor() {
            return declared;
        }
        let captured =
            self.captures.of_class(declaration.owner).locals.iter().map(|&local| self.model.local(local).ty);
        self.leading_parameters(declaration.owner).into_iter().chain(declared).chain(captured).collect()
    }
}

impl<'a> Generator<'a, '_> {
    pub fn constructor_body(&mut self, parameters: &[LocalId], body: &'a Block, initializers: &[&'a Member]) {
        let declaration = self.model.class(self.class);
        let leading = self.nest.leading_parameters(self.class).len();
        self.outer_instance = declaration.outer_instance.map(|_| self.parameters[0]);
        self.name_parameters(leading, parameters);
        self.name_parameters(leading + parameters.len(), &self.nest.captures.of_class(self.class).locals);

        let (rest, skips_initializers) = match &body.statements[..] {
            [
                Statement { kind: StatementKind::ConstructorCall { is_super, construction }, span },
                rest @ ..,
            ] => {
                self.at(*span);
                if *is_super {
                    self.store_hidden_fields();
                }
                self.pass_on_parameters(if declaration.is_enum() { NAME_AND_ORDINAL.len() } else { 0 });
                self.construct(construction, self.class, *span);
                (rest, !is_super)
            }
            // Without the call, this is `Object`'s constructor or one that only throws.
            all => (all, self.class != ClassId::OBJECT),
        };
        if !skips_initializers {
            self.initializers(initializers);
        }
        self.statements(rest);
    }

    /// They are set first, since the superclass's constructor may call a method that reads them.
    fn store_hidden_fields(&mut self) {
        let class = self.class;
        let outer = self.outer_instance.map(|slot| (self.nest.outer_field(class), slot));
        let locals = self.nest.captures.of_class(class).locals.iter().enumerate();
        let captured =
            locals.map(|(index, local)| (self.nest.captured_field(class, index), self.locals[local]));
        for (name, slot) in outer.into_iter().chain(captured).collect::<Vec<_>>() {
            self.load_this();
            self.code.load(slot);
            self.code.instance_field(FieldAccess::Write, class, &name, slot.ty);
        }
    }

    /// Calls a constructor on an instance of `class`, which is on the stack with any name and ordinal.
    pub fn construct(&mut self, construction: &'a Construction, class: ClassId, span: Span) {
        let owner = self.model.method(construction.constructor).owner;
        construction.operands().for_each(|operand| self.expression(operand));
        self.nest.captures.of_class(owner).locals.iter().for_each(|&local| self.load_local(local));
        self.at(span);
        self.call_constructor(construction.constructor, class);
    }
}
