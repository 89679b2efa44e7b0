//! Interleaves single steps of the real collector with reads, writes and allocations, beside a model heap that is
//! never collected. After each step the two must be equivalent, and nothing that was dead at the flip may have a twin.

use super::{Claim, Copier, Cycle, LONGEST_STEP, Semispaces, Stacks, TWINNED, verify};
use crate::link::Kind;
use crate::link::layout::{ClassNumber, Place, Shape};
use crate::memory::heap::{Activity, Heap, Mutator};
use crate::memory::{Address, Memory, ObjectRef, testing};
use crate::options::CollectorKind;
use crate::{Bytes, Options};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rustc_hash::{FxHashMap, FxHashSet};
use std::sync::MutexGuard;
use std::sync::atomic::Ordering::Relaxed;

const THREADS: usize = 3;
const LOCALS: usize = 4;
/// A node of two references and two ints, an array of references and an array of ints.
const NODE: ClassNumber = ClassNumber(0);
const REFERENCES: ClassNumber = ClassNumber(1);
const INTS: ClassNumber = ClassNumber(2);
/// Far more than any cycle here needs, whatever the threads do.
const MOST_STEPS: usize = 100_000;

fn memory(heap: Bytes, stress: bool) -> (MutexGuard<'static, ()>, Memory) {
    let references = [8, 12].map(|offset| Place { links: 0, offset }).to_vec();
    let array = |kind: Kind| Shape { blocks: 1, element: Some(kind), ..Shape::default() };
    let node = Shape { blocks: 1, region_bytes: 24, references, ..Shape::default() };
    let mut options = Options { heap: Some(heap), ..Options::default() };
    (options.collector.kind, options.collector.stress) = (CollectorKind::Copying, stress);
    testing::claim(vec![node, array(Kind::Ref), array(Kind::Int)], &options)
}

#[derive(Clone, Copy, Debug)]
enum Action {
    Allocate(ClassNumber, u32, Claim),
    /// From a slot of another local, or of the statics, and into one.
    Load(Option<usize>, usize),
    Store(Option<usize>, usize),
    /// A compare-and-set that expects a third local.
    Exchange(Option<usize>, usize, usize),
    Write(usize, u32),
    Hash,
    Lock(u16),
    Forget,
    Step,
}

/// A thread, one of its locals, and what it does with that.
type Move = (usize, usize, Action);

fn moves() -> impl Strategy<Value = Vec<Move>> {
    let claim = || prop_oneof![Just(Claim::Safe), Just(Claim::Bold)];
    let place = || (prop::option::weighted(0.8, 0..LOCALS), prop_oneof![0..2usize, 0..200usize]);
    let action = prop_oneof![
        5 => claim().prop_map(|claim| Action::Allocate(NODE, 0, claim)),
        1 => (prop_oneof![Just(REFERENCES), Just(INTS)], 0..200u32, claim())
            .prop_map(|(class, length, claim)| Action::Allocate(class, length, claim)),
        6 => place().prop_map(|(from, slot)| Action::Load(from, slot)),
        9 => place().prop_map(|(into, slot)| Action::Store(into, slot)),
        2 => (place(), 0..LOCALS).prop_map(|((into, slot), expected)| Action::Exchange(into, slot, expected)),
        4 => (0..200usize, any::<u32>()).prop_map(|(index, bits)| Action::Write(index, bits)),
        1 => Just(Action::Hash),
        1 => (0..100u16).prop_map(Action::Lock),
        1 => Just(Action::Forget),
        8 => Just(Action::Step),
    ];
    prop::collection::vec((0..THREADS, 0..LOCALS, action), 50..600)
}

/// An object of the model, which names others by their number. Number 0 is null.
#[derive(Clone, Debug, Default, PartialEq)]
struct Model {
    references: Vec<usize>,
    ints: Vec<u32>,
    lock: u16,
    hash: Option<i32>,
}

/// A reference, and the number of its object in the model.
type Local = (ObjectRef, usize);

#[derive(Default)]
struct Locals {
    threads: [[Local; LOCALS]; THREADS],
    /// The thread that the pass is at.
    next: usize,
}

impl Stacks for Locals {
    /// One thread a step, so that the others can act in between.
    fn forward(&mut self, copier: &mut Copier) -> bool {
        for (object, _) in &mut self.threads[self.next] {
            let Some(moved) = copier.forward(*object) else { return false };
            *object = moved;
        }
        self.next = (self.next + 1) % THREADS;
        copier.budget = 0;
        self.next == 0
    }
}

struct World<'a> {
    memory: &'a Memory,
    heap: &'a Semispaces,
    cycle: Cycle<'a>,
    mutator: Mutator,
    locals: Locals,
    statics: Local,
    models: Vec<Model>,
    /// What was dead at the last flip.
    dead: Vec<ObjectRef>,
    steps_of_cycle: usize,
}

impl<'a> World<'a> {
    fn new(memory: &'a Memory) -> World<'a> {
        let Heap::Copying(heap) = &memory.heap else { panic!("the options name the copying collector") };
        let statics = memory.immortal.allocate_for_vm(memory.request(REFERENCES, 4)).expect("there is room");
        World {
            memory,
            heap,
            cycle: Cycle::new(memory, heap),
            mutator: Mutator::default(),
            locals: Locals::default(),
            statics: (statics, 1),
            models: vec![Model::default(), Model { references: vec![0; 4], ..Model::default() }],
            dead: Vec::new(),
            steps_of_cycle: 0,
        }
    }

    fn reference_slots(&self, object: ObjectRef) -> Vec<Address> {
        let mut slots = Vec::new();
        object.for_each_slot(self.memory.shape_of(object), |slot| slots.push(slot));
        slots
    }

    fn int_slots(&self, object: ObjectRef) -> Vec<Address> {
        match object.class_number() {
            NODE => vec![object.0 + 16, object.0 + 20],
            INTS => (0..object.array_length()).map(|index| object.array(2).element(index)).collect(),
            _ => Vec::new(),
        }
    }

    fn allocate(&mut self, class: ClassNumber, length: u32, claim: Claim) -> Option<Local> {
        let (object, _) =
            self.heap.allocate(&self.mutator, self.memory.request(class, length), claim, Bytes(0))?;
        let (references, ints) =
            (vec![0; self.reference_slots(object).len()], vec![0; self.int_slots(object).len()]);
        self.models.push(Model { references, ints, ..Model::default() });
        Some((object, self.models.len() - 1))
    }

    /// A slot of an object, with its index, unless that has none.
    fn slot(&self, holder: Local, index: usize) -> Option<(Address, usize)> {
        let index = index.checked_rem(self.models[holder.1].references.len())?;
        Some((self.reference_slots(holder.0)[index], index))
    }

    fn load(&self, holder: Local, index: usize) -> Option<Local> {
        self.slot(holder, index)
            .map(|(slot, index)| (ObjectRef::at(slot), self.models[holder.1].references[index]))
    }

    fn store(&mut self, holder: Local, index: usize, value: Local) {
        if let Some((slot, index)) = self.slot(holder, index) {
            self.heap.store(holder.0, slot, value.0);
            self.models[holder.1].references[index] = value.1;
        }
    }

    fn write(&mut self, (object, number): Local, index: usize, bits: u32) {
        if let Some(index) = index.checked_rem(self.models[number].ints.len()) {
            object.write(self.int_slots(object)[index], 2, bits.into());
            self.models[number].ints[index] = bits;
        }
    }

    fn act(&mut self, (thread, local, action): Move) {
        let (locals, statics) = (self.locals.threads[thread], self.statics);
        let (mut own, holder) =
            (locals[local], |other: Option<usize>| other.map_or(statics, |other| locals[other]));
        match action {
            Action::Allocate(class, length, claim) => {
                own = self.allocate(class, length, claim).unwrap_or_default()
            }
            Action::Load(from, index) => own = self.load(holder(from), index).unwrap_or(own),
            Action::Store(into, index) => self.store(holder(into), index, own),
            Action::Exchange(into, index, expected) => {
                let Some((slot, index)) = self.slot(holder(into), index) else { return };
                let (holder, expected) = (holder(into), locals[expected]);
                let held = &mut self.models[holder.1].references[index];
                assert_eq!(
                    self.heap.compare_and_store(holder.0, slot, expected.0, own.0),
                    *held == expected.1
                );
                *held = if *held == expected.1 { own.1 } else { *held };
            }
            Action::Write(index, bits) => self.write(own, index, bits),
            Action::Hash if own.1 != 0 => {
                let hash = self.memory.identity_hash(own.0);
                assert_eq!(*self.models[own.1].hash.get_or_insert(hash), hash);
            }
            Action::Lock(word) if own.1 != 0 => {
                own.0.current().lock_word().store(word, Relaxed);
                self.models[own.1].lock = word;
            }
            Action::Hash | Action::Lock(_) => {}
            Action::Forget => own = Local::default(),
            Action::Step => return self.step(),
        }
        self.locals.threads[thread][local] = own;
    }

    /// Checks that all that the threads can reach is as in the model, by whichever twin. Returns those objects.
    fn check_equivalence(&self) -> FxHashSet<ObjectRef> {
        let (mut pending, mut seen) = (self.locals.threads.concat(), FxHashSet::default());
        let (mut addresses, mut numbers) = (FxHashMap::default(), FxHashMap::default());
        pending.push(self.statics);
        while let Some((object, number)) = pending.pop() {
            assert_eq!(
                *addresses.entry(number).or_insert(object.current()),
                object.current(),
                "one object is two"
            );
            assert_eq!(*numbers.entry(object.current()).or_insert(number), number, "two objects are one");
            assert_eq!(object.is_null(), number == 0);
            if number == 0 || !seen.insert(object) {
                continue;
            }
            let (model, slots) = (&self.models[number], self.reference_slots(object));
            let ints: Vec<u32> = self.int_slots(object).iter().map(|slot| slot.read(2) as u32).collect();
            assert_eq!((&ints, slots.len()), (&model.ints, model.references.len()));
            assert_eq!(object.current().lock_word().load(Relaxed), model.lock);
            assert_eq!(model.hash.map(|_| self.memory.identity_hash(object)), model.hash);
            pending.extend(slots.into_iter().map(ObjectRef::at).zip(model.references.iter().copied()));
        }
        seen
    }

    fn step(&mut self) {
        let was_twinning = TWINNED.load(Relaxed) != 0;
        if !was_twinning && self.cycle.is_exclusive() {
            let live = self.check_equivalence();
            self.dead = verify::objects(self.memory, self.heap);
            self.dead.retain(|object| !live.contains(object));
        }
        assert!(self.cycle.step(&mut self.locals) <= LONGEST_STEP);
        let reachable = self.check_equivalence();
        if TWINNED.load(Relaxed) != 0 {
            assert!(self.dead.iter().all(|object| object.twin().is_none()), "garbage has been copied");
        } else {
            let objects = verify::objects(self.memory, self.heap);
            assert!(
                reachable.iter().all(|object| !object.in_heap() || objects.binary_search(object).is_ok())
            );
        }
        self.steps_of_cycle =
            if self.cycle.activity() == Activity::Resting { 0 } else { self.steps_of_cycle + 1 };
        assert!(self.steps_of_cycle < MOST_STEPS, "the cycle does not end");
    }

    /// Runs to the end of the cycle that is under way, or of one more, with `between` after each step.
    fn finish_cycle(&mut self, mut between: impl FnMut(&mut World)) {
        self.step();
        while self.cycle.activity() != Activity::Resting {
            between(self);
            self.step();
        }
    }
}

proptest! {
    #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(7), failure_persistence: None, max_shrink_iters: 0, ..Config::default() })]

    /// The smaller heaps fill up, so that survivors have to borrow room.
    #[test]
    fn the_heap_stays_equivalent_and_cycles_end_and_copy_no_garbage(moves in moves(), kilobytes in 2..40u64) {
        let (_turn, memory) = memory(Bytes(kilobytes << 10), true);
        let mut world = World::new(&memory);
        for &next in moves.iter().chain(&[(0, 0, Action::Step)]).cycle() {
            world.act(next);
            if world.heap.pacer.cycles() == 4 {
                break;
            }
        }
        (0..2).for_each(|_| world.finish_cycle(|_| {}));
        let live = world.check_equivalence().into_iter().filter(|object| object.in_heap());
        let bytes: u32 = live.map(|object| memory.bytes_of(object) + object.hash_bytes()).sum();
        assert_eq!(world.heap.current_space().used(), bytes);
    }
}

#[test]
fn writes_to_an_array_after_each_step_are_kept_and_do_not_hold_up_its_copy() {
    let (_turn, memory) = memory(Bytes(1 << 20), true);
    let mut world = World::new(&memory);
    let [ints, references] =
        [INTS, REFERENCES].map(|class| world.allocate(class, 600, Claim::Safe).expect("room"));
    world.locals.threads[0][..2].copy_from_slice(&[ints, references]);
    for index in 0..600 {
        let node = world.allocate(NODE, 0, Claim::Safe).expect("there is room");
        world.store(references, index, node);
    }
    let mut count = |disturbs: bool| {
        let mut steps = 0;
        world.finish_cycle(|world| {
            let [ints, references, ..] = world.locals.threads[0];
            steps += 1;
            if disturbs {
                // The last node that has not been copied changes places with the first, behind the scan.
                let nodes: Vec<Local> = (0..600).filter_map(|index| world.load(references, index)).collect();
                let last = nodes.iter().rposition(|node| node.0.current().is_in_from_space()).unwrap_or(599);
                world.store(references, 0, nodes[last]);
                world.store(references, last, nodes[0]);
                [0, steps, 599].into_iter().for_each(|index| world.write(ints, index, steps as u32));
            }
        });
        steps
    };
    let (alone, disturbed) = (count(false), count(true));
    assert!(disturbed < 5 * alone, "{disturbed} steps against {alone}");
}

#[test]
fn an_object_that_only_ever_moves_between_stacks_behind_the_pass_survives() {
    let (_turn, memory) = memory(Bytes(1 << 20), true);
    let mut world = World::new(&memory);
    let mut holder = THREADS - 1;
    world.locals.threads[holder][0] = world.allocate(NODE, 0, Claim::Safe).expect("there is room");
    world.finish_cycle(|world| {
        let (next, statics) = ((world.locals.next + THREADS - 1) % THREADS, world.statics);
        let object = std::mem::take(&mut world.locals.threads[holder][0]);
        world.store(statics, 0, object);
        world.locals.threads[next][0] = world.load(statics, 0).expect("the statics have slots");
        world.store(statics, 0, Local::default());
        holder = next;
    });
    assert_eq!(world.heap.survivors(), Bytes(24));
}

#[test]
fn a_step_copies_and_scans_only_a_piece_of_a_large_array() {
    const LENGTH: u32 = 50_000;
    let (_turn, memory) = memory(Bytes(1 << 20), false);
    let mut world = World::new(&memory);
    let (array, _) = world.allocate(REFERENCES, LENGTH, Claim::Safe).expect("there is room");
    let (node, _) = world.allocate(NODE, 0, Claim::Safe).expect("there is room");
    world.reference_slots(array).into_iter().for_each(|slot| world.heap.store(array, slot, node));
    world.locals.threads[0][0].0 = array;
    let (mut copied, mut scanned) = (0, 0);
    while scanned < LENGTH {
        assert!(world.cycle.step(&mut world.locals) <= LONGEST_STEP);
        let Some(copy) = array.twin() else { continue };
        let element = |index: u32| ObjectRef::at(copy.array(2).element(index));
        let more_copied = (copied..LENGTH).take_while(|&index| !element(index).is_null()).count() as u32;
        copied += more_copied;
        let more_scanned = (scanned..copied).take_while(|&index| element(index) != node).count() as u32;
        scanned += more_scanned;
        assert!(
            more_copied <= 1024 && more_scanned <= 256,
            "{more_copied} copied and {more_scanned} scanned"
        );
    }
}
