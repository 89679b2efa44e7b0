//! The symbols and types of one compilation, and the rules of Java's type system over them.
//!
//! The model only grows, and does so behind `&self`: a class file is read when its class is first looked
//! at, and the checker defines source classes step by step. It knows nothing of the syntax tree.

mod bounds;
mod casting;
mod class_file;
mod descriptors;
mod display;
mod inheritance;
mod signature_parser;
mod subtyping;
mod symbols;
mod types;

use std::cell::{Cell, OnceCell, RefCell};

use elsa::FrozenVec;
use rustc_hash::FxHashMap;

pub use class_file::describe_damage;
pub use inheritance::Bridge;
pub use subtyping::Bound;
pub use symbols::*;
pub use types::*;

use crate::ClassPath;
use crate::name::Name;

/// A class by name. Its parts are filled in on demand from a class file, or in stages from source.
struct ClassSlot {
    name: Name,
    declaration: OnceCell<Class>,
    member_classes: OnceCell<Vec<(Name, ClassId)>>,
    supertypes: OnceCell<Supertypes>,
    members: OnceCell<Members>,
    /// What was read from the class file and is not yet part of the model.
    unread: OnceCell<class_file::Unread>,
    /// The levels of inheritance above it that come from class files.
    height: Cell<usize>,
    /// The class and all its superclasses and interfaces.
    ancestors: OnceCell<Vec<ClassId>>,
    is_left_out: Cell<bool>,
}

pub struct Model<'path> {
    class_path: &'path dyn ClassPath,
    classes: FrozenVec<Box<ClassSlot>>,
    classes_by_name: RefCell<FxHashMap<&'static str, ClassId>>,
    methods: FrozenVec<Box<Method>>,
    fields: FrozenVec<Box<Field>>,
    variables: FrozenVec<Box<TypeVariable>>,
    locals: FrozenVec<Box<Local>>,
    /// The answers for a source class whose header or members are not yet defined.
    no_supertypes: Supertypes,
    no_members: Members,
    object: Type,
    /// The last left-out class that anything was asked about. No answer about one can be trusted.
    left_out_consulted: Cell<Option<ClassId>>,
    /// The classes whose supertypes are being read from class files, each a subtype of the next.
    reading_supertypes: RefCell<Vec<ClassId>>,
    damage: RefCell<Vec<String>>,
}

fn push<T>(arena: &FrozenVec<Box<T>>, item: T) -> u32 {
    arena.push(Box::new(item));
    arena.len() as u32 - 1
}

impl<'path> Model<'path> {
    pub fn new(class_path: &'path dyn ClassPath) -> Self {
        let model = Self {
            class_path,
            classes: FrozenVec::new(),
            classes_by_name: RefCell::default(),
            methods: FrozenVec::new(),
            fields: FrozenVec::new(),
            variables: FrozenVec::new(),
            locals: FrozenVec::new(),
            no_supertypes: Supertypes::default(),
            no_members: Members::default(),
            object: Type::OBJECT,
            left_out_consulted: Cell::new(None),
            reading_supertypes: RefCell::default(),
            damage: RefCell::default(),
        };
        for name in WELL_KNOWN_CLASSES {
            model.class_named(name);
        }
        model
    }

    pub fn class_path(&self) -> &'path dyn ClassPath {
        self.class_path
    }

    /// The class with this internal name. Nothing is loaded, and the class need not exist.
    pub fn class_named(&self, name: &str) -> ClassId {
        let known = self.classes_by_name.borrow().get(name).copied();
        known.unwrap_or_else(|| self.add_slot(Name::new(name)))
    }

    fn add_slot(&self, name: Name) -> ClassId {
        let slot = ClassSlot {
            name,
            declaration: OnceCell::new(),
            member_classes: OnceCell::new(),
            supertypes: OnceCell::new(),
            members: OnceCell::new(),
            unread: OnceCell::new(),
            height: Cell::new(0),
            ancestors: OnceCell::new(),
            is_left_out: Cell::new(false),
        };
        let class = ClassId(push(&self.classes, slot));
        self.classes_by_name.borrow_mut().insert(name.as_str(), class);
        class
    }

    fn slot(&self, class: ClassId) -> &ClassSlot {
        let slot = &self.classes[class.0 as usize];
        if slot.is_left_out.get() {
            self.left_out_consulted.set(Some(class));
        }
        slot
    }

    pub fn is_left_out(&self, class: ClassId) -> bool {
        self.class(class).origin == ClassOrigin::LeftOut
    }

    /// The left-out class that was last consulted since the previous call.
    pub fn take_left_out_consulted(&self) -> Option<ClassId> {
        self.left_out_consulted.take()
    }

    /// The internal name, without loading the class.
    pub fn class_name(&self, class: ClassId) -> &str {
        &self.slot(class).name
    }

    pub fn class(&self, class: ClassId) -> &Class {
        self.slot(class).declaration.get().unwrap_or_else(|| self.load_declaration(class))
    }

    /// The source class with this internal name, without a look at the class path.
    pub fn source_class(&self, name: &str) -> Option<ClassId> {
        let class = *self.classes_by_name.borrow().get(name)?;
        (self.slot(class).declaration.get()?.origin == ClassOrigin::Source).then_some(class)
    }

    /// The member classes that a class declares, by simple name.
    pub fn member_classes(&self, class: ClassId) -> &[(Name, ClassId)] {
        self.class(class);
        self.slot(class).member_classes.get().map_or(&[], Vec::as_slice)
    }

    pub fn member_class(&self, class: ClassId, name: Name) -> Option<ClassId> {
        self.member_classes(class).iter().find(|(member, _)| *member == name).map(|(_, member)| *member)
    }

    pub fn supertypes(&self, class: ClassId) -> &Supertypes {
        let known = self.slot(class).supertypes.get();
        known.or_else(|| self.load_supertypes(class)).unwrap_or(&self.no_supertypes)
    }

    /// `Object` for an interface, and `None` for `Object`.
    pub fn superclass(&self, class: ClassId) -> Option<ClassId> {
        self.supertypes(class).superclass.as_ref()?.class()
    }

    pub fn interfaces(&self, class: ClassId) -> impl Iterator<Item = ClassId> {
        self.supertypes(class).interfaces.iter().filter_map(Type::class)
    }

    pub fn members(&self, class: ClassId) -> &Members {
        self.slot(class).members.get().or_else(|| self.load_members(class)).unwrap_or(&self.no_members)
    }

    pub fn method(&self, method: MethodId) -> &Method {
        &self.methods[method.0 as usize]
    }

    pub fn field(&self, field: FieldId) -> &Field {
        &self.fields[field.0 as usize]
    }

    pub fn variable(&self, variable: VariableId) -> &TypeVariable {
        &self.variables[variable.0 as usize]
    }

    pub fn upper_bound(&self, variable: VariableId) -> &Type {
        self.variable(variable).upper_bound.get().unwrap_or(&self.object)
    }

    pub fn local(&self, local: LocalId) -> &Local {
        &self.locals[local.0 as usize]
    }

    /// The class and those that enclose it, innermost first.
    pub fn enclosing_classes(&self, class: ClassId) -> impl Iterator<Item = ClassId> {
        std::iter::successors(Some(class), |&inner| self.class(inner).enclosing)
    }

    /// The type of `this` in the class.
    pub fn this_type(&self, class: ClassId) -> Type {
        Type::generic(class, self.class(class).type_parameters.iter().copied().map(Type::Variable))
    }

    /// Defines a source class. It hides a class file of the same name.
    pub fn define_class(&self, declaration: Class) -> ClassId {
        let mut class = self.class_named(&declaration.name);
        if self.slot(class).declaration.get().is_some() {
            class = self.add_slot(declaration.name);
        }
        self.slot(class).declaration.get_or_init(|| declaration);
        class
    }

    pub fn define_member_classes(&self, class: ClassId, member_classes: Vec<(Name, ClassId)>) {
        self.slot(class).member_classes.get_or_init(|| member_classes);
    }

    /// The supertypes must not lead back to the class.
    pub fn define_supertypes(&self, class: ClassId, supertypes: Supertypes) -> &Supertypes {
        self.slot(class).supertypes.get_or_init(|| supertypes)
    }

    pub fn define_members(&self, class: ClassId, fields: Vec<FieldId>, methods: Vec<MethodId>) -> &Members {
        let mut members = Members { fields, methods, ..Members::default() };
        for &field in &members.fields {
            members.fields_by_name.entry(self.field(field).name).or_insert(field);
        }
        for &method in &members.methods {
            members.methods_by_name.entry(self.method(method).name).or_default().push(method);
        }
        self.slot(class).members.get_or_init(|| members)
    }

    pub fn add_method(&self, method: Method) -> MethodId {
        MethodId(push(&self.methods, method))
    }

    pub fn add_field(&self, field: Field) -> FieldId {
        FieldId(push(&self.fields, field))
    }

    pub fn add_local(&self, local: Local) -> LocalId {
        LocalId(push(&self.locals, local))
    }

    /// A type variable whose upper bound is set later.
    pub fn add_variable(&self, name: Name) -> VariableId {
        self.add_bounded_variable(name, None, None)
    }

    pub fn add_bounded_variable(
        &self,
        name: Name,
        lower_bound: Option<Type>,
        captured: Option<Type>,
    ) -> VariableId {
        VariableId(push(
            &self.variables,
            TypeVariable { name, upper_bound: OnceCell::new(), lower_bound, captured },
        ))
    }

    /// The bound must not lead back to the variable through other variables alone.
    pub fn set_upper_bound(&self, variable: VariableId, bound: Type) {
        self.variable(variable).upper_bound.get_or_init(|| bound);
    }
}
