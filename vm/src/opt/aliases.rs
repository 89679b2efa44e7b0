//! Which stores can change what a load reads. Memory is divided by field and by kind of element, into at most 64 parts.

use crate::ir::{BlockId, Graph, Op};
use crate::link::{FieldId, Kind};
use crate::natives::Conduct;
use crate::runtime::Vm;
use rustc_hash::FxHashMap;

pub const PARTS: usize = 64;
/// The kinds of element come first. The last parts are for fields that nothing changes once their object is made.
const FIRST_FIELD: usize = Kind::Ref as usize + 1;
const FIRST_IMMUTABLE: usize = 48;
const ALL_MUTABLE: Parts = (1 << FIRST_IMMUTABLE) - 1;

/// A bit for each part.
pub type Parts = u64;

#[derive(Default)]
pub struct Aliases {
    fields: FxHashMap<FieldId, usize>,
    /// How many mutable and how many immutable fields have been met.
    counts: [usize; 2],
}

impl Aliases {
    /// The part that a plain load or store uses.
    pub fn part(&mut self, vm: &Vm, op: Op) -> Option<usize> {
        match op {
            Op::LoadElement(kind, _) | Op::StoreElement(kind, ..) => Some(kind as usize),
            Op::Load(id) | Op::Store(id, _) => {
                let field = &vm.world().fields[id];
                let range =
                    if field.immutable { FIRST_IMMUTABLE..PARTS } else { FIRST_FIELD..FIRST_IMMUTABLE };
                let count = &mut self.counts[usize::from(field.immutable)];
                let next = || range.start + std::mem::replace(count, *count + 1) % range.len();
                (!field.is_volatile()).then(|| *self.fields.entry(id).or_insert_with(next))
            }
            _ => None,
        }
    }

    /// The parts that must be read again after an operation.
    pub fn changed_by(&mut self, vm: &Vm, op: Op) -> Parts {
        let writes = |method| vm.calls.effects[method].writes;
        let changes_all = match op {
            Op::Store(..) | Op::StoreElement(..) => return self.part(vm, op).map_or(0, |part| 1 << part),
            Op::Load(field) => vm.world().fields[field].is_volatile(),
            Op::Call(method) => writes(method),
            Op::CallVirtual(class, method, among) => {
                let receivers = vm.calls.receivers(class, method).iter();
                receivers
                    .filter(|receiver| among.admits(receiver.0))
                    .filter_map(|receiver| receiver.1)
                    .any(writes)
            }
            Op::Native(method) => {
                vm.natives.get(method).is_some_and(|native| native.conduct > Conduct::Reading)
            }
            // A method that counts as not writing may do so on its way to an exception.
            _ => matches!(op, Op::Initialize(_) | Op::Lock | Op::Caught | Op::Kernel(_)),
        };
        if changes_all { ALL_MUTABLE } else { 0 }
    }

    pub fn changed_in(&mut self, vm: &Vm, graph: &Graph, block: BlockId) -> Parts {
        graph[block].insts.iter().fold(0, |parts, &value| parts | self.changed_by(vm, graph[value].op))
    }
}
