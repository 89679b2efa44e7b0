//! Compares the real collector with plain reachability, on random graphs that change while it works.
//!
//! Three threads are played in turn. They act before each one's part of each handshake, and between the steps of a
//! trace, so they meet every phase and also lag behind each other.

use super::collector::{Collector, Mutators};
use super::{Blocks, Hybrid, Mutator, SATURATED};
use crate::link::Kind;
use crate::link::layout::{ClassNumber, Place, Shape};
use crate::memory::heap::{Activity, Heap};
use crate::memory::{Address, Memory, ObjectRef, Request};
use crate::{Bytes, Options};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cell::RefCell;
use std::sync::MutexGuard;

const THREADS: usize = 3;
const LOCALS: usize = 4;
/// A node of one block, one of three linked blocks, and an array of references.
const SMALL: ClassNumber = ClassNumber(0);
const LINKED: ClassNumber = ClassNumber(1);
const ARRAY: ClassNumber = ClassNumber(2);

/// Without stress the usual paths run. The threads here take turns, so together they can stand for a solitary one.
#[derive(Clone, Copy, Debug)]
struct Mode {
    stress: bool,
    is_solitary: bool,
}

fn modes() -> impl Strategy<Value = Mode> {
    any::<(bool, bool)>().prop_map(|(stress, is_solitary)| Mode { stress, is_solitary })
}

fn memory(mode: Mode) -> (MutexGuard<'static, ()>, Memory) {
    let shape = |blocks: u32| {
        let references =
            (0..blocks).flat_map(|links| [8, 12].map(|offset| Place { links, offset })).collect();
        Shape { blocks, region_bytes: 32 * blocks, references, ..Shape::default() }
    };
    let shapes = vec![shape(1), shape(3), Shape { blocks: 1, element: Some(Kind::Ref), ..Shape::default() }];
    let mut options = Options { heap: Some(Bytes(1 << 20)), ..Options::default() };
    options.collector.stress = mode.stress;
    let (turn, memory) = crate::memory::testing::claim(shapes, &options);
    if let (Heap::Hybrid(heap), true) = (&memory.heap, mode.is_solitary) {
        heap.expect_solitary_thread();
    }
    (turn, memory)
}

#[derive(Clone, Copy, Debug)]
enum Action {
    Allocate(ClassNumber, u32),
    Load {
        from: usize,
        slot: usize,
    },
    Store {
        into: usize,
        slot: usize,
    },
    LoadStatic(usize),
    StoreStatic(usize),
    Forget,
    /// Lets the collector take its next step.
    Pause,
}

/// A thread, one of its locals, and what it does with that.
type Step = (usize, usize, Action);

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let action = prop_oneof![
        3 => prop_oneof![Just(SMALL), Just(LINKED)].prop_map(|class| Action::Allocate(class, 0)),
        1 => (1..60u32).prop_map(|length| Action::Allocate(ARRAY, length)),
        4 => (0..LOCALS, 0..4usize).prop_map(|(from, slot)| Action::Load { from, slot }),
        8 => (0..LOCALS, 0..4usize).prop_map(|(into, slot)| Action::Store { into, slot }),
        3 => (0..2usize).prop_map(Action::LoadStatic),
        2 => (0..2usize).prop_map(Action::StoreStatic),
        2 => Just(Action::Forget),
        2 => Just(Action::Pause),
    ];
    prop::collection::vec((0..THREADS, 0..LOCALS, action), 0..1200)
}

#[derive(Default)]
struct Graph {
    locals: [[ObjectRef; LOCALS]; THREADS],
    /// What each object should hold, and its size. The statics are an object too.
    objects: FxHashMap<ObjectRef, (Vec<ObjectRef>, Blocks)>,
    /// With this, an object may refer only to older ones.
    ages: Option<FxHashMap<ObjectRef, usize>>,
    steps: Vec<Step>,
}

impl Graph {
    fn reachable(&self, statics: ObjectRef) -> FxHashSet<ObjectRef> {
        let (mut found, mut pending) = (FxHashSet::default(), self.locals.concat());
        pending.push(statics);
        while let Some(object) = pending.pop() {
            if !object.is_null() && found.insert(object) {
                pending.extend(&self.objects[&object].0);
            }
        }
        found
    }
}

struct Threads<'a> {
    memory: &'a Memory,
    heap: &'a Hybrid,
    mutators: [Mutator; THREADS],
    statics: ObjectRef,
    graph: RefCell<Graph>,
}

impl<'a> Threads<'a> {
    fn new(memory: &'a Memory, steps: Vec<Step>, is_acyclic: bool) -> Threads<'a> {
        let statics =
            memory.immortal.allocate_for_vm(memory.request(SMALL, 0)).expect("immortal memory has room");
        let objects = [(statics, (vec![ObjectRef::NULL; 2], 0))].into_iter().collect();
        let graph = Graph { objects, ages: is_acyclic.then(FxHashMap::default), steps, ..Graph::default() };
        let Heap::Hybrid(heap) = &memory.heap else { panic!("the default collector is the hybrid one") };
        let threads =
            Threads { memory, heap, mutators: Default::default(), statics, graph: RefCell::new(graph) };
        threads.mutators.iter().for_each(|mutator| memory.heap.attach(mutator));
        threads
    }

    fn slots(&self, object: ObjectRef) -> Vec<Address> {
        let mut slots = Vec::new();
        object.for_each_slot(self.memory.shape_of(object), |slot| slots.push(slot));
        slots
    }

    fn allocate(&self, thread: usize, request: Request) -> ObjectRef {
        let heap = self.heap;
        let placement = || {
            heap.adopt(
                &self.mutators[thread],
                heap.place(request, 0, true).expect("the heap has room"),
                request,
                false,
            )
        };
        heap.allocate_buffered(&self.mutators[thread], request, 0).unwrap_or_else(placement)
    }

    fn store(&self, graph: &mut Graph, thread: usize, holder: ObjectRef, slot: usize, value: ObjectRef) {
        let closes_cycle = |ages: &FxHashMap<ObjectRef, usize>| {
            holder.in_heap() && value.in_heap() && ages[&value] <= ages[&holder]
        };
        if let Some((held, _)) =
            graph.objects.get_mut(&holder).filter(|_| !graph.ages.as_ref().is_some_and(closes_cycle))
        {
            let slot = slot * 7 % held.len();
            held[slot] = value;
            self.heap.store(&self.mutators[thread], holder, self.slots(holder)[slot], value);
        }
    }

    fn load(&self, holder: ObjectRef, slot: usize) -> ObjectRef {
        let slots = if holder.is_null() { return holder } else { self.slots(holder) };
        ObjectRef::at(slots[slot * 7 % slots.len()])
    }

    fn act(&self) {
        let graph = &mut *self.graph.borrow_mut();
        while let Some((thread, local, action)) = graph.steps.pop() {
            let locals = graph.locals[thread];
            match action {
                Action::Allocate(class, length) => {
                    let request = self.memory.request(class, length);
                    let object = self.allocate(thread, request);
                    assert!(
                        !graph.reachable(self.statics).contains(&object),
                        "a live object's block is handed out"
                    );
                    let tree = (class == ARRAY).then(|| object.array(2).tree()).flatten();
                    let blocks = tree.map_or(request.blocks(), |tree| tree.blocks());
                    graph.objects.insert(object, (vec![ObjectRef::NULL; self.slots(object).len()], blocks));
                    graph.ages.as_mut().map(|ages| ages.insert(object, graph.steps.len()));
                    graph.locals[thread][local] = object;
                }
                Action::Load { from, slot } => graph.locals[thread][local] = self.load(locals[from], slot),
                Action::LoadStatic(slot) => graph.locals[thread][local] = self.load(self.statics, slot),
                Action::Store { into, slot } => self.store(graph, thread, locals[into], slot, locals[local]),
                Action::StoreStatic(slot) => self.store(graph, thread, self.statics, slot, locals[local]),
                Action::Forget => graph.locals[thread][local] = ObjectRef::NULL,
                Action::Pause => break,
            }
        }
    }

    /// Checks that all that is reachable is whole, and returns its size.
    fn live_blocks(&self) -> Blocks {
        let graph = self.graph.borrow();
        let check = |object: ObjectRef| {
            assert!(
                !object.in_heap() || !self.heap.pool.is_free(object.0),
                "{object:x?} is reachable but free"
            );
            assert_eq!(
                self.slots(object).into_iter().map(ObjectRef::at).collect::<Vec<_>>(),
                graph.objects[&object].0
            );
            graph.objects[&object].1
        };
        graph.reachable(self.statics).into_iter().map(check).sum()
    }

    fn let_all_go(&self) {
        let graph = &mut *self.graph.borrow_mut();
        graph.locals = Default::default();
        (0..2).for_each(|slot| self.store(graph, 0, self.statics, slot, ObjectRef::NULL));
    }
}

impl Mutators for Threads<'_> {
    fn handshake(&self) {
        self.live_blocks();
        for (thread, mutator) in self.mutators.iter().enumerate() {
            self.act();
            self.heap
                .shake_hands(mutator, |visit| self.graph.borrow().locals[thread].into_iter().for_each(visit));
        }
        self.act();
    }

    fn note(&self, _: Activity) {}

    fn between_steps(&self) {
        // A trace pauses after each chunk, most of which are empty here.
        if self.graph.borrow().steps.len().is_multiple_of(3) {
            self.act();
        }
    }
}

/// Collects while the threads act, and then checks that exactly the reachable objects are left.
fn check_run(steps: Vec<Step>, mode: Mode, is_acyclic: bool, collect: impl Fn(&mut Collector, usize)) {
    let (_turn, memory) = memory(mode);
    let threads = Threads::new(&memory, steps, is_acyclic);
    let mut collector = Collector::new(&memory, threads.heap, &threads);
    for turn in (0..).take_while(|_| !threads.graph.borrow().steps.is_empty()) {
        collect(&mut collector, turn);
    }
    collect(&mut collector, 0);
    let (used, live) = (threads.heap.used(), threads.live_blocks());
    threads.let_all_go();
    collect(&mut collector, 0);
    assert_eq!((used, threads.heap.used()), (live, 0));
}

proptest! {
    #![proptest_config(Config { cases: 150, rng_seed: RngSeed::Fixed(3), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    #[test]
    fn counting_alone_frees_exactly_the_acyclic_garbage(steps in steps(), mode in modes()) {
        check_run(steps, mode, true, |collector, _| collector.round(0));
    }

    #[test]
    fn a_trace_frees_exactly_the_garbage(steps in steps(), mode in modes()) {
        check_run(steps, mode, false, |collector, turn| if turn % 3 == 0 { collector.trace() } else { collector.round(0) });
    }
}

#[test]
fn an_object_whose_count_has_stuck_lives_until_a_trace_finds_it_dead() {
    for is_solitary in [false, true] {
        check_stuck_count(Mode { stress: true, is_solitary });
    }
}

fn check_stuck_count(mode: Mode) {
    let (_turn, memory) = memory(mode);
    let threads = Threads::new(&memory, Vec::new(), false);
    let mut collector = Collector::new(&memory, threads.heap, &threads);
    let (heap, mutator) = (threads.heap, &threads.mutators[0]);
    let (array, popular) = (
        threads.allocate(0, memory.request(ARRAY, 5 * u32::from(SATURATED))),
        threads.allocate(0, memory.request(SMALL, 0)),
    );
    heap.add_root(mutator, array);
    threads.slots(array).into_iter().for_each(|slot| heap.store(mutator, array, slot, popular));
    threads.slots(array)[1..].iter().for_each(|&slot| heap.store(mutator, array, slot, ObjectRef::NULL));
    collector.trace();
    assert!(!heap.pool.is_free(popular.0));
    heap.remove_root(mutator, array);
    collector.round(0);
    assert_eq!(heap.used(), 1);
    collector.trace();
    assert_eq!(heap.used(), 0);
}

/// So the rows of a matrix spread over the sets of the cache.
#[test]
fn arrays_lie_side_by_side_across_chunks() {
    for length in [200, 480, 1024, 5000] {
        let (_turn, memory) = memory(Mode { stress: false, is_solitary: false });
        let (threads, request) = (Threads::new(&memory, Vec::new(), false), memory.request(ARRAY, length));
        let starts: Vec<u32> = (0..20).map(|_| threads.allocate(0, request).bits()).collect();
        let gaps: Vec<u64> = starts.windows(2).map(|pair| (pair[1] - pair[0]).into()).collect();
        assert_eq!(gaps, [super::bytes_of(request.blocks()); 19]);
        Collector::new(&memory, threads.heap, &threads).trace();
        assert_eq!(threads.heap.used(), 0);
    }
}
