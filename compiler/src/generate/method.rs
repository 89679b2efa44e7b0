//! The state of the method being written, and how its code reaches variables and enclosing instances.

use rustc_hash::FxHashMap;

use super::Nest;
use super::exits::Enclosure;
use crate::assemble::{
    Callee, ClassWriter, Code, CodeError, Dispatch, FieldAccess, JumpWidth, MethodHeader, Slot, words,
};
use crate::diagnostics::Diagnostic;
use crate::model::{CONSTRUCTOR, ClassId, Erased, LocalId, Model};
use crate::name::Name;
use crate::source::Span;

const MAX_PARAMETER_WORDS: usize = 255;

pub(super) struct Generator<'a, 'g> {
    pub model: &'a Model<'a>,
    pub nest: &'g mut Nest<'a>,
    pub code: Code<'a, 'g>,
    pub class: ClassId,
    /// The part of a lambda's name that tells where it is written.
    pub context: Name,
    pub result: Erased,
    pub this: Option<Slot>,
    /// One for each parameter of the descriptor.
    pub parameters: Vec<Slot>,
    /// The parameter that holds the enclosing instance, in a constructor or a lambda.
    pub outer_instance: Option<Slot>,
    pub locals: FxHashMap<LocalId, Slot>,
    pub enclosures: Vec<Enclosure<'a>>,
}

impl<'a> Nest<'a> {
    /// Adds a method to the class. `write` may be called twice, and need not end a void method.
    pub(super) fn method(
        &mut self,
        writer: &mut ClassWriter<'a>,
        header: &MethodHeader,
        span: Span,
        write: impl Fn(&mut Generator<'a, '_>),
    ) {
        self.check_parameters(header, span);
        let mut attempt = |jump_width| {
            let mut generator = Generator::new(self, writer, header, jump_width);
            write(&mut generator);
            generator.code.return_value(Erased::Void);
            generator.code.finish()
        };
        let mut code = attempt(JumpWidth::Narrow);
        if code == Err(CodeError::JumpTooFar) {
            code = attempt(JumpWidth::Wide);
        }
        let problem = match code {
            Ok(code) => return writer.method(header, Some(&code)),
            Err(CodeError::TooLarge | CodeError::JumpTooFar) => {
                "code too large: a method holds at most 65,535 bytes"
            }
            Err(CodeError::TooManyLocals) => "too many local variables: a method has 65,535 slots for them",
            Err(CodeError::TooManyOperands) => {
                "code too large: an expression needs more than 65,535 operands at once"
            }
            Err(CodeError::TooManyHandlers) => {
                "code too large: a method has at most 65,535 exception handlers"
            }
        };
        self.errors.push(Diagnostic::new(span, problem).with_help("move part of the code to another method"));
    }

    pub(super) fn check_parameters(&mut self, header: &MethodHeader, span: Span) {
        let size = usize::from(!header.flags.is_static())
            + header.parameters.iter().copied().map(words).sum::<usize>();
        if size > MAX_PARAMETER_WORDS {
            let help = "`this` and captured variables count too, and a `long` or `double` counts twice";
            let message = format!("too many parameters: the limit is {MAX_PARAMETER_WORDS}");
            self.errors.push(Diagnostic::new(span, message).with_help(help));
        }
    }

    pub(super) fn outer_field(&self, class: ClassId) -> Name {
        let outer_instances =
            std::iter::successors(Some(class), |&inner| self.model.class(inner).outer_instance);
        self.unused_name(class, format!("this${}", outer_instances.skip(2).count()))
    }

    /// The field that holds the captured local with this index. Two of them may have one name in the source.
    pub(super) fn captured_field(&self, class: ClassId, index: usize) -> Name {
        let locals = &self.captures.of_class(class).locals;
        let name = self.model.local(locals[index]).name;
        let is_repeated = locals[..index].iter().any(|&earlier| self.model.local(earlier).name == name);
        self.unused_name(
            class,
            if is_repeated { format!("val${index}${name}") } else { format!("val${name}") },
        )
    }
}

impl<'a, 'g> Generator<'a, 'g> {
    fn new(
        nest: &'g mut Nest<'a>,
        writer: &'g mut ClassWriter<'a>,
        header: &MethodHeader,
        width: JumpWidth,
    ) -> Self {
        let class = writer.class;
        let mut code = Code::new(&mut writer.pool, width);
        let this = (!header.flags.is_static()).then(|| {
            if header.name == CONSTRUCTOR && class != ClassId::OBJECT {
                code.uninitialized_this(class)
            } else {
                code.parameter(Erased::Class(class))
            }
        });
        let context = match header.name {
            CONSTRUCTOR => "new",
            super::class::CLASS_INITIALIZER => "static",
            name => name,
        };
        Generator {
            model: nest.model,
            nest,
            parameters: header.parameters.iter().map(|&ty| code.parameter(ty)).collect(),
            code,
            class,
            context: Name::new(context),
            result: header.result,
            this,
            outer_instance: None,
            locals: FxHashMap::default(),
            enclosures: Vec::new(),
        }
    }

    pub fn at(&mut self, span: Span) {
        self.code.line(self.nest.file.line(span.start));
    }

    pub fn scoped(&mut self, write: impl FnOnce(&mut Self)) {
        let scope = self.code.open_scope();
        write(self);
        self.code.close_scope(scope);
    }

    pub fn declare(&mut self, local: LocalId) -> Slot {
        let slot = self.code.variable(self.model.local(local).ty);
        self.locals.insert(local, slot);
        slot
    }

    /// Makes `locals` stand for the parameters from `first` on.
    pub fn name_parameters(&mut self, first: usize, locals: &[LocalId]) {
        self.locals.extend(locals.iter().copied().zip(self.parameters[first..].iter().copied()));
    }

    /// Pushes `this`, if there is one, and the first `count` parameters.
    pub fn pass_on_parameters(&mut self, count: usize) {
        self.this.iter().chain(&self.parameters[..count]).for_each(|&slot| self.code.load(slot));
    }

    pub fn load_this(&mut self) {
        self.code.load(self.this.expect("the checker allows `this` only in instance code"));
    }

    /// Pushes the innermost of `this` and its enclosing instances whose class is the one sought.
    pub fn load_instance(&mut self, is_sought: impl Fn(ClassId) -> bool) -> ClassId {
        let model = self.model;
        let outer_of =
            |class| model.class(class).outer_instance.expect("the checker found this enclosing instance");
        let mut class = self.class;
        match self.outer_instance {
            Some(slot) if !is_sought(class) => {
                self.code.load(slot);
                class = outer_of(class);
            }
            _ => self.load_this(),
        }
        while !is_sought(class) {
            let outer = outer_of(class);
            self.code.instance_field(
                FieldAccess::Read,
                class,
                &self.nest.outer_field(class),
                Erased::Class(outer),
            );
            class = outer;
        }
        class
    }

    pub fn load_local(&mut self, local: LocalId) {
        if let Some(&slot) = self.locals.get(&local) {
            return self.code.load(slot);
        }
        let captures = self.nest.captures;
        let index_in = |class| captures.of_class(class).locals.iter().position(|&captured| captured == local);
        let holder = self.load_instance(|class| index_in(class).is_some());
        if let Some(index) = index_in(holder) {
            let name = self.nest.captured_field(holder, index);
            self.code.instance_field(FieldAccess::Read, holder, &name, self.model.local(local).ty);
        }
    }

    /// Calls an instance method of a class, not an interface.
    pub fn call_virtual(&mut self, owner: Erased, name: &str, parameters: &[Erased], result: Erased) {
        self.code.invoke(&Callee {
            dispatch: Dispatch::Virtual,
            owner,
            in_interface: false,
            name,
            parameters,
            result,
        });
    }

    /// Calls a static method of a class, not an interface.
    pub fn call_static(&mut self, owner: Erased, name: &str, parameters: &[Erased], result: Erased) {
        self.code.invoke(&Callee {
            dispatch: Dispatch::Static,
            owner,
            in_interface: false,
            name,
            parameters,
            result,
        });
    }

    /// Casts the top operand, unless its type `from` makes that needless.
    pub fn coerce(&mut self, from: Erased, to: Erased) {
        if from != to && to.is_reference() && !self.model.is_assignable_erased(from, to) {
            self.code.cast(to);
        }
    }
}
