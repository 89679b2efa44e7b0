//! Links the closed world: every class and method that a program can reach, with all names resolved.
//!
//! It knows nothing of memory or machine code.

#![forbid(unsafe_code)]

mod assemble;
mod classes;
mod decode;
mod dynamic;
pub mod effects;
pub mod flows;
pub mod initializers;
mod insn;
pub mod layout;
mod load;
mod members;
mod reach;
mod resolve;
mod roots;
mod solitary;
mod types;
mod world;

pub use classes::Classes;
pub use insn::*;
pub use members::ReflectedMember;
pub use roots::{NO_NON_CRITICAL, Upcall};
pub use types::*;
pub use world::*;

use crate::Program;
use ristretto_classfile::ClassFile;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::rc::Rc;

/// A header has 16 bits for the class.
const MAX_CLASSES: usize = u16::MAX as usize;
const MAX_ERRORS_SHOWN: usize = 20;

/// Why something cannot be linked, as the start of a sentence that goes on to name the place.
#[derive(Debug)]
struct Problem(String);

impl Problem {
    fn descriptor(descriptor: &str) -> Problem {
        Problem(format!("the descriptor {descriptor} is malformed"))
    }
}

impl From<ristretto_classfile::Error> for Problem {
    fn from(error: ristretto_classfile::Error) -> Problem {
        Problem(format!("the class file is damaged: {error}"))
    }
}

struct Linker<'a> {
    program: &'a Program<'a>,
    world: World,
    files: FxHashMap<ClassId, Rc<ClassFile<'static>>>,
    strings: FxHashMap<Vec<u16>, StringId>,
    /// The classes whose superclasses are being loaded.
    loading: Vec<String>,
    /// Why a class could not be loaded. The verifier relies on such a class staying missing.
    unloadable: FxHashMap<String, String>,
    /// How many levels of superclasses and interfaces a class has.
    depths: FxHashMap<ClassId, usize>,
    pending: VecDeque<MethodId>,
    virtual_calls: FxHashMap<ClassId, Vec<MethodId>>,
    arrays: Vec<ClassId>,
    array_makers: FxHashMap<(ClassId, u8), Insn>,
    /// The classes that the program names by a literal or a string.
    named_classes: Vec<ClassId>,
    used_reference_fields: Vec<FieldId>,
    initialized_classes: Vec<ClassId>,
    upcalls: FxHashMap<Upcall, MethodId>,
    errors: Vec<String>,
    /// Problems are left to be thrown if the code runs.
    lenient: bool,
}

/// The checks and barriers that this program can need. Compiled code has no others.
#[derive(Clone, Copy, Debug, Default)]
pub struct Features {
    pub scopes: bool,
    pub recycling: bool,
    pub no_heap: bool,
    pub transfers: bool,
    pub monitor_hooks: bool,
    /// The program can choose where it allocates, and see how much.
    pub explicit_areas: bool,
    /// The program has one thread, which does not use the lock in a header.
    pub solitary: bool,
}

#[derive(Debug)]
pub struct Linked {
    pub world: World,
    pub features: Features,
    pub main: MethodId,
    /// How an error message names an array element.
    pub element_label: StringId,
    /// The classes that something can initialise, in the order in which they were met.
    initialized_classes: Vec<ClassId>,
    upcalls: FxHashMap<Upcall, MethodId>,
}

impl Linked {
    /// The method of an upcall that every program has, or whose feature is on.
    pub fn upcall(&self, upcall: Upcall) -> MethodId {
        self.upcalls[&upcall]
    }

    pub fn upcall_methods(&self) -> impl Iterator<Item = (Upcall, MethodId)> {
        self.upcalls.iter().map(|(&upcall, &method)| (upcall, method))
    }
}

/// Links a program, or says on one line each what is wrong with it.
pub fn link(program: &Program, eager_init: bool) -> Result<Linked, String> {
    let mut linker = Linker {
        program,
        world: World::default(),
        files: FxHashMap::default(),
        strings: FxHashMap::default(),
        loading: Vec::new(),
        unloadable: FxHashMap::default(),
        depths: FxHashMap::default(),
        pending: VecDeque::new(),
        virtual_calls: FxHashMap::default(),
        arrays: Vec::new(),
        array_makers: FxHashMap::default(),
        named_classes: Vec::new(),
        used_reference_fields: Vec::new(),
        initialized_classes: Vec::new(),
        upcalls: FxHashMap::default(),
        errors: Vec::new(),
        lenient: false,
    };
    let main = linker.close_world(eager_init).map_err(|problem| problem.0)?;
    let hidden = linker.errors.len().saturating_sub(MAX_ERRORS_SHOWN);
    linker.errors.truncate(MAX_ERRORS_SHOWN);
    if hidden > 0 {
        linker.errors.push(format!("and {hidden} more"));
    }
    if !linker.errors.is_empty() {
        return Err(linker.errors.join("\n"));
    }
    let has = |upcall: Upcall| linker.upcalls.contains_key(&upcall);
    let area_native = |name: &str| linker.world.is_reachable("rtvm/internal/Areas", name);
    let mut features = Features {
        scopes: has(Upcall::IllegalAssignment),
        recycling: linker.world.has_instances("javax/realtime/AGCMemory"),
        no_heap: has(Upcall::HeapAccess),
        transfers: has(Upcall::DeliverTransfer),
        monitor_hooks: has(Upcall::BeforeLock),
        explicit_areas: area_native("push") || area_native("createScope"),
        solitary: false,
    };
    features.solitary = solitary::is_solitary(&linker.world, features);
    if features.solitary {
        solitary::drop_synchronisation(&mut linker.world);
    }
    if !features.scopes && !features.no_heap {
        linker.used_reference_fields.clear();
    }
    let element_label = linker.label_fields();
    let Linker { world, initialized_classes, upcalls, .. } = linker;
    Ok(Linked { world, features, main, element_label, initialized_classes, upcalls })
}

impl Linker<'_> {
    fn close_world(&mut self, eager_init: bool) -> Result<MethodId, Problem> {
        self.define_primitives();
        self.reach_roots()?;
        let main_class = self.load(&self.program.main_class.replace('.', "/"))?;
        let main = self.find_main(main_class)?;
        let launch = self.reach_launch(main_class, main, eager_init)?;
        while !self.pending.is_empty() {
            self.scan_pending();
            self.reach_consequences()?;
            if self.pending.is_empty() {
                self.lenient = true;
                self.reach_by_reflection();
                self.reflect_members();
                self.reach_consequences()?;
            }
        }
        if self.world.classes.len() > MAX_CLASSES {
            return Err(Problem(format!("the program has more than {MAX_CLASSES} classes")));
        }
        self.assemble_dispatchers(launch);
        self.assemble_member_dispatcher();
        Ok(main)
    }

    fn find_main(&self, class: ClassId) -> Result<MethodId, Problem> {
        let world = &self.world;
        let main = world
            .lineage(class)
            .find_map(|class| world.declared_method(class, "main", "([Ljava/lang/String;)V"));
        let main = main
            .filter(|&main| world.methods[main].is_static() && world.methods[main].flags.has(Flags::PUBLIC));
        main.ok_or_else(|| {
            let name = world.classes[class].java_name();
            Problem(format!("class {name} has no method `public static void main(String[] args)`"))
        })
    }
}
