//! What is known of a reference: whether it can be null, and which classes its object can have.

use crate::ir::{ClassSet, ENTRY, Graph, Op, Value};
use crate::link::{ClassId, World};
use crate::runtime::Vm;

/// A class with more instances than this is not worth going through.
const MOST_CANDIDATES: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fact {
    pub non_null: bool,
    /// The object, if there is one, is of this class or, unless `exact`, of a subtype.
    pub class: Option<ClassId>,
    pub exact: bool,
}

impl Fact {
    pub const NON_NULL: Fact = Fact { non_null: true, class: None, exact: false };

    pub fn subtype_of(class: ClassId) -> Fact {
        Fact { class: Some(class), ..Fact::default() }
    }

    fn exactly(class: ClassId) -> Fact {
        Fact { non_null: true, class: Some(class), exact: true }
    }

    fn declared(world: &World, class: Option<ClassId>) -> Fact {
        Fact { class: class.filter(|&class| world.is_enforced(class)), ..Fact::default() }
    }

    /// What a value's own operation says of it. `fact` answers for its operands.
    pub fn of(vm: &Vm, graph: &Graph, value: Value, fact: impl Fn(Value) -> Fact) -> Fact {
        let world = vm.world();
        let named = |name: &str| {
            world
                .class_named(name)
                .map_or(Fact::NON_NULL, |class| Fact { non_null: true, ..Fact::subtype_of(class) })
        };
        match graph[value].op {
            Op::Constant(_) => {
                graph.as_object(value).map_or(Fact::default(), |object| Fact::exactly(vm.class_of(object)))
            }
            Op::New(class) | Op::NewArray(class) => Fact::exactly(class),
            Op::ClassOf => named("java/lang/Class"),
            Op::Caught => named("java/lang/Throwable"),
            Op::Load(field) => Fact::declared(world, world.fields[field].declared),
            Op::LoadElement(..) => Fact {
                class: fact(graph[value].args[0]).class.and_then(|array| world.classes[array].component),
                ..Fact::default()
            },
            Op::Call(method) | Op::CallVirtual(_, method) | Op::Native(method) => {
                Fact::declared(world, world.methods[method].result_class)
            }
            Op::Parameter => {
                let (method, position) =
                    (&world.methods[graph.method], graph[ENTRY].params.iter().position(|&own| own == value));
                let class = position.and_then(|position| *method.parameter_classes.get(position)?);
                Fact { non_null: position == Some(0) && !method.is_static(), ..Fact::declared(world, class) }
            }
            _ => Fact::default(),
        }
    }

    /// What holds when both do.
    pub fn and(self, world: &World, other: Fact) -> Fact {
        let is_narrower = match (self.class, other.class) {
            (Some(own), Some(new)) => {
                let count = |class: ClassId| world.classes[class].instances.len();
                !self.exact && !world.is_subtype(own, new) && (other.exact || count(new) <= count(own))
            }
            (own, _) => own.is_none(),
        };
        Fact { non_null: self.non_null || other.non_null, ..if is_narrower { other } else { self } }
    }

    /// What holds when either does.
    pub fn or(self, world: &World, other: Fact) -> Fact {
        let common = self.class.zip(other.class).and_then(|(own, new)| {
            [new, own]
                .into_iter()
                .chain(world.lineage(own))
                .find(|&above| world.is_subtype(own, above) && world.is_subtype(new, above))
        });
        Fact {
            non_null: self.non_null && other.non_null,
            class: common,
            exact: self.exact && other.exact && self.class == other.class,
        }
    }

    /// The classes that the object can have, if those are few.
    pub fn candidates<'a>(&'a self, world: &'a World) -> Option<&'a [ClassId]> {
        let instances = &world.classes[self.class?].instances;
        if self.exact {
            Some(self.class.as_slice())
        } else {
            (instances.len() <= MOST_CANDIDATES).then_some(instances)
        }
    }

    pub fn admits(self, world: &World, class: ClassId) -> bool {
        self.class
            .is_none_or(|bound| if self.exact { class == bound } else { world.is_subtype(class, bound) })
    }

    /// Whether the object, if there is one, is in the set.
    pub fn decides(self, vm: &Vm, set: ClassSet) -> Option<bool> {
        let world = vm.world();
        match (set, self.class) {
            (ClassSet::Subtypes(wanted), _) if world.classes[wanted].name == "java/lang/Object" => {
                return Some(true);
            }
            (ClassSet::Subtypes(_) | ClassSet::Arrays(_), Some(class)) if set.contains(vm, class) => {
                return Some(true);
            }
            (ClassSet::Subtypes(wanted), _) if world.classes[wanted].instances.is_empty() => {
                return Some(false);
            }
            _ => {}
        }
        let mut answers = self.candidates(world)?.iter().map(|&class| set.contains(vm, class));
        let first = answers.next().unwrap_or(false);
        answers.all(|answer| answer == first).then_some(first)
    }
}
