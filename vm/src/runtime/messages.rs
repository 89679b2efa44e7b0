//! The messages of the errors that the VM raises when memory is short.
//!
//! Such a message must not need room in the program's areas, so it is immortal. But it holds sizes and the numbers of
//! scopes, and a run can have any number of different ones. So only the first get immortal memory. A later one is made
//! where there is room at once, and is otherwise cut down to a text of which there are only a few.

use super::strings::Message;
use crate::Bytes;
use crate::memory::ObjectRef;
use crate::threads::Thread;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

/// How many messages get immortal memory. A typical one takes 200 bytes.
const MOST_KEPT: u32 = 128;
/// The most that a string takes beyond its characters.
const STRING_OVERHEAD: Bytes = Bytes(96);

#[derive(Default)]
pub struct Messages {
    kept: AtomicU32,
}

impl Thread {
    /// The message as an immortal string, if it is one of the first.
    pub fn kept_message(&self, message: &Message) -> Option<ObjectRef> {
        let (vm, strings) = (self.vm, &self.vm.image.strings);
        let one_more = |kept: u32| (kept < MOST_KEPT).then_some(kept + 1);
        strings.find(message.units()).or_else(|| {
            vm.messages.kept.fetch_update(Relaxed, Relaxed, one_more).ok()?;
            strings.intern(&vm.memory, message.units())
        })
    }

    /// The message in the heap or the current scope, if one of them has room at once, and as much again for an error.
    pub fn passing_message(&self, message: &Message) -> Option<ObjectRef> {
        let bytes = 2 * message.units().count() as u64 + STRING_OVERHEAD.0;
        self.spare_string(message.units(), Bytes(2 * bytes))
    }

    /// A message that leaves nothing behind for good, but for the first few. `brief` stands in as a last resort.
    pub fn message(&self, brief: &'static str, message: &Message) -> ObjectRef {
        let full = self.kept_message(message).or_else(|| self.passing_message(message));
        full.unwrap_or_else(|| self.brief_message(brief))
    }

    pub(super) fn brief_message(&self, brief: &'static str) -> ObjectRef {
        self.vm.image.strings.intern(&self.vm.memory, brief.encode_utf16()).unwrap_or_default()
    }
}
