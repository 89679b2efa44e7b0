//! The tables that compiled code indexes by class number: for type tests and for virtual calls.

use crate::ir::ClassSet;
use crate::link::{ClassId, MethodId};
use crate::runtime::Vm;
use rustc_hash::FxHashMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

/// How to tell whether a class number is in a set.
#[derive(Clone, Copy)]
pub enum Test {
    Range {
        first: u16,
        count: u32,
    },
    /// 1 or 0 for every class number.
    Table(&'static [u8]),
}

/// The code for each class number from `first` on.
#[derive(Clone, Copy)]
pub struct Dispatch {
    pub first: u16,
    pub entries: &'static [AtomicUsize],
}

pub struct Tables {
    tests: Mutex<FxHashMap<ClassSet, Test>>,
    dispatches: Mutex<FxHashMap<(ClassId, MethodId), Dispatch>>,
    /// A class number that is in no set. A test reads it in place of the header of null.
    pub no_class: &'static u16,
}

impl Tables {
    pub fn new(vm: &Vm) -> Tables {
        // The primitive types are numbered after all classes that can have instances.
        let no_class = Box::leak(Box::new(vm.layout.numbers[ClassId(0)].0));
        Tables { tests: Mutex::default(), dispatches: Mutex::default(), no_class }
    }

    pub fn test(&self, vm: &Vm, set: ClassSet) -> Test {
        *self.tests.lock().unwrap_or_else(PoisonError::into_inner).entry(set).or_insert_with(|| {
            let is_instantiated = |class: ClassId| vm.world().classes[class].instantiated;
            let table: Vec<u8> = vm
                .layout
                .shapes
                .iter()
                .map(|shape| u8::from(is_instantiated(shape.class) && set.contains(vm, shape.class)))
                .collect();
            let first = table.iter().position(|&member| member == 1).unwrap_or(0);
            let end = table.iter().rposition(|&member| member == 1).map_or(0, |last| last + 1);
            if (first..end)
                .all(|number| table[number] == 1 || !is_instantiated(vm.layout.shapes[number].class))
            {
                return Test::Range { first: first as u16, count: (end - first) as u32 };
            }
            Test::Table(table.leak())
        })
    }

    pub fn dispatch(&self, vm: &Vm, class: ClassId, method: MethodId) -> Dispatch {
        *self.dispatches.lock().unwrap_or_else(PoisonError::into_inner).entry((class, method)).or_insert_with(
            || {
                let numbers = || {
                    vm.calls.receivers(class, method).iter().map(|receiver| vm.layout.numbers[receiver.0].0)
                };
                let (first, last) = (numbers().min().unwrap_or(0), numbers().max().unwrap_or(0));
                Dispatch {
                    first,
                    entries: (first..=last).map(|_| AtomicUsize::new(0)).collect::<Vec<_>>().leak(),
                }
            },
        )
    }

    /// `address_of` gives 0 for a method that no call can select.
    pub fn fill(&self, vm: &Vm, address_of: impl Fn(MethodId) -> usize) {
        for (&(class, method), dispatch) in
            self.dispatches.lock().unwrap_or_else(PoisonError::into_inner).iter()
        {
            for &(receiver, target) in vm.calls.receivers(class, method) {
                dispatch.entries[usize::from(vm.layout.numbers[receiver].0 - dispatch.first)]
                    .store(target.map_or(0, &address_of), Relaxed);
            }
        }
    }
}
