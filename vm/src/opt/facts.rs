//! What is known of a reference: whether it can be null, and which classes its object can have.

use crate::ir::{ClassSet, ENTRY, Graph, Op, Value};
use crate::link::{ClassId, Classes, World};
use crate::runtime::Vm;
use smallvec::SmallVec;

/// A class with more instances than this is not worth going through.
const MOST_CANDIDATES: usize = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fact {
    pub non_null: bool,
    /// The object, if there is one, is of this class or of a subtype, and its own class is one of those.
    pub class: Option<ClassId>,
    pub among: Classes,
}

impl Fact {
    pub const NON_NULL: Fact = Fact { non_null: true, class: None, among: Classes::ANY };

    pub fn subtype_of(class: ClassId) -> Fact {
        Fact { class: Some(class), ..Fact::default() }
    }

    pub fn exactly(class: ClassId) -> Fact {
        Fact { non_null: true, class: Some(class), among: Classes::NONE.with(class) }
    }

    fn declared(world: &World, class: Option<ClassId>, among: Classes) -> Fact {
        match among.few().map(|mut members| (members.next(), members.next())) {
            Some((Some(only), None)) => Fact { non_null: false, ..Fact::exactly(only) },
            _ => Fact { non_null: false, class: class.filter(|&class| world.is_enforced(class)), among },
        }
    }

    /// What a value's own operation says of it. `fact` answers for its operands.
    pub fn of(vm: &Vm, graph: &Graph, value: Value, fact: impl Fn(Value) -> Fact) -> Fact {
        let (world, flows) = (vm.world(), &vm.calls.flows);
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
            Op::Load(field) => Fact::declared(world, world.fields[field].declared, flows.field(field)),
            Op::LoadElement(..) => Fact {
                class: fact(graph[value].args[0]).class.and_then(|array| world.classes[array].component),
                ..Fact::default()
            },
            Op::Call(method) | Op::Native(method) => Fact {
                non_null: super::boxes::is_boxing(vm, method),
                ..Fact::declared(world, world.methods[method].result_class, flows.result(method))
            },
            Op::CallVirtual(class, method, among) => {
                let results =
                    vm.calls.targets(class, method, among).into_iter().map(|target| flows.result(target));
                Fact::declared(
                    world,
                    world.methods[method].result_class,
                    results.fold(Classes::NONE, Classes::union),
                )
            }
            Op::Parameter => {
                let (method, position) =
                    (&world.methods[graph.method], graph[ENTRY].params.iter().position(|&own| own == value));
                let class = position.and_then(|position| *method.parameter_classes.get(position)?);
                let among = position.map_or(Classes::ANY, |position| flows.parameter(graph.method, position));
                Fact {
                    non_null: position == Some(0) && !method.is_static(),
                    ..Fact::declared(world, class, among)
                }
            }
            _ => Fact::default(),
        }
    }

    /// What holds when both do.
    pub fn and(self, world: &World, other: Fact) -> Fact {
        let is_narrower = match (self.class, other.class) {
            (Some(own), Some(new)) => {
                let count = |class: ClassId| world.classes[class].instances.len();
                !world.is_subtype(own, new) && count(new) <= count(own)
            }
            (own, _) => own.is_none(),
        };
        Fact {
            non_null: self.non_null || other.non_null,
            class: if is_narrower { other.class } else { self.class },
            among: self.among.intersection(other.among),
        }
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
            among: self.among.union(other.among),
        }
    }

    /// The classes that the object can have, if those are few.
    pub fn candidates(self, world: &World) -> Option<SmallVec<[ClassId; 8]>> {
        if let Some(members) = self.among.few() {
            return Some(members.filter(|&class| self.admits(world, class)).collect());
        }
        let instances = &world.classes[self.class?].instances;
        (instances.len() <= MOST_CANDIDATES).then(|| instances[..].into())
    }

    pub fn admits(self, world: &World, class: ClassId) -> bool {
        self.among.admits(class) && self.class.is_none_or(|bound| world.is_subtype(class, bound))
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
        let mut answers = self.candidates(world)?.into_iter().map(|class| set.contains(vm, class));
        let first = answers.next().unwrap_or(false);
        answers.all(|answer| answer == first).then_some(first)
    }
}
