//! A thread's stack of memory areas.

use super::heap::Mutator;
use super::region::Region;
use super::scopes::Refusal;
use super::{Area, Memory};
use crate::owned::Owned;

/// Entries for scopes, and as many again for `executeInArea` and class initialisers.
const CAPACITY: usize = 255;
const NOTHING_BELOW: u8 = u8::MAX;

#[derive(Clone, Copy, Default)]
struct Entry {
    area: Area,
    /// The next entry that the program sees. A cut hides those in between.
    below: u8,
    /// The entry is one of its scope's users.
    counted: bool,
}

pub struct ScopeStack {
    entries: [Owned<Entry>; CAPACITY],
    height: Owned<usize>,
}

impl Default for ScopeStack {
    fn default() -> ScopeStack {
        ScopeStack { entries: std::array::from_fn(|_| Owned::default()), height: Owned::new(0) }
    }
}

impl ScopeStack {
    fn top(&self) -> u8 {
        self.height.get().checked_sub(1).map_or(NOTHING_BELOW, |top| top as u8)
    }

    fn visible_entries(&self) -> impl Iterator<Item = Entry> {
        let entry = |index: u8| self.entries.get(usize::from(index)).map(Owned::get);
        std::iter::successors(entry(self.top()), move |above| entry(above.below))
    }

    /// Innermost first.
    pub fn visible(&self) -> impl Iterator<Item = Area> {
        self.visible_entries().map(|entry| entry.area)
    }

    pub fn current(&self) -> Area {
        self.visible().next().unwrap_or(Area::Heap)
    }

    pub fn is_empty(&self) -> bool {
        self.height.get() == 0
    }

    /// Whether the thread is a user of the scope, even where a cut hides it.
    pub fn uses(&self, scope: &'static Region) -> bool {
        self.entries[..self.height.get()].iter().any(|entry| entry.get().area == Area::Scope(scope))
    }

    fn vacancy(&self) -> Result<&Owned<Entry>, Refusal> {
        self.entries.get(self.height.get()).ok_or(Refusal::TooDeep)
    }

    fn add(&self, entry: Entry) -> Result<(), Refusal> {
        self.vacancy()?.set(entry);
        self.height.set(self.height.get() + 1);
        Ok(())
    }

    pub fn push(&self, memory: &Memory, mutator: &Mutator, area: Area) -> Result<(), Refusal> {
        self.vacancy()?;
        if let Area::Scope(scope) = area {
            memory.retain(mutator, scope, self.visible().find_map(Area::scope))?;
        }
        self.add(Entry { area, below: self.top(), counted: true })
    }

    pub fn cut_back_to(&self, area: Area) -> Result<(), Refusal> {
        let below = match area {
            Area::Scope(_) => {
                self.visible_entries().find(|entry| entry.area == area).ok_or(Refusal::NotOnStack)?.below
            }
            _ => NOTHING_BELOW,
        };
        self.add(Entry { area, below, counted: false })
    }

    /// Removes the top entry, and returns the scope that the caller must now release.
    pub fn pop(&self) -> Option<&'static Region> {
        self.height.set(self.height.get().checked_sub(1)?);
        let entry = self.entries[self.height.get()].get();
        entry.area.scope().filter(|_| entry.counted)
    }
}
