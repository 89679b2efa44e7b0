//! What the VM knows of the compiled code, and the walks over a thread's frames that this allows: for roots, for stack
//! traces and for exception handlers.

use crate::index::IndexVec;
use crate::ir::{Origin, OriginId};
use crate::link::MethodId;
use crate::machine;
use crate::memory::ObjectRef;
use crate::threads::Thread;
use std::ops::Range;

/// A place at which a method can be found on a stack.
#[derive(Clone, Debug)]
pub struct Site {
    pub origin: OriginId,
    /// The part of [`Compiled::roots`] that holds references here.
    pub roots: Range<u32>,
}

/// A call of another compiled method. The offsets are from the start of the code.
#[derive(Clone, Copy, Debug)]
pub struct Call {
    pub return_offset: u32,
    pub site: u32,
    pub handler: Option<Handler>,
}

#[derive(Clone, Copy, Debug)]
pub struct Handler {
    pub offset: u32,
    /// From the stack pointer that the handler expects up to the frame pointer.
    pub frame_bytes: u32,
}

#[derive(Debug, Default)]
pub struct Compiled {
    /// `None` for the stub through which a thread enters Java.
    pub method: Option<MethodId>,
    pub start: usize,
    pub sites: Vec<Site>,
    /// In order.
    pub calls: Vec<Call>,
    /// The numbers of root slots. Slot 0 lies `roots_below` bytes under the frame pointer, and each takes four.
    pub roots: Vec<u32>,
    pub roots_below: u32,
    pub origins: IndexVec<OriginId, Origin>,
    /// The number that stands for the first origin in a backtrace.
    pub first_frame_number: u32,
}

pub struct CodeMap {
    /// In the order of their addresses.
    compiled: Vec<Compiled>,
    positions: IndexVec<MethodId, u32>,
    entry_stub: usize,
}

/// How compiled code names a site when it calls the VM.
pub fn exit_site(method: MethodId, site: u32) -> u64 {
    u64::from(method.0) << 32 | u64::from(site)
}

impl CodeMap {
    pub fn new(mut compiled: Vec<Compiled>, mut positions: IndexVec<MethodId, u32>) -> CodeMap {
        compiled.sort_by_key(|code| code.start);
        let (mut next_number, mut entry_stub) = (1, 0);
        for (position, code) in (0..).zip(&mut compiled) {
            code.first_frame_number = next_number;
            next_number += code.origins.len() as u32;
            match code.method {
                Some(method) => positions[method] = position,
                None => entry_stub = code.start,
            }
        }
        CodeMap { compiled, positions, entry_stub }
    }

    fn of(&self, method: MethodId) -> &Compiled {
        &self.compiled[self.positions[method] as usize]
    }

    /// Runs a static method that takes one reference or nothing, until it returns or throws.
    pub fn enter(&self, thread: &Thread, method: MethodId, argument: ObjectRef) {
        // SAFETY: the code generator made the stub with this signature, and its code is never freed.
        let stub: extern "C" fn(&Thread, usize, u64) = unsafe { std::mem::transmute(self.entry_stub) };
        stub(thread, self.of(method).start, argument.bits().into());
    }

    /// What an entry of a backtrace stands for.
    pub fn origin(&self, frame_number: u32) -> Option<Origin> {
        let position = self.compiled.partition_point(|code| code.first_frame_number <= frame_number);
        let code = &self.compiled[position.checked_sub(1)?];
        code.origins.get(OriginId(frame_number - code.first_frame_number)).copied()
    }

    /// The frame that called the given one, and that call.
    fn caller(&self, pointer: usize) -> (usize, &Compiled, Call) {
        // SAFETY: the walks start at a thread's exit frame and stop at its entry stub, so `pointer` is of a live frame.
        let (pointer, address) = unsafe { machine::caller_of(pointer) };
        let code = &self.compiled[self.compiled.partition_point(|code| code.start < address) - 1];
        let position =
            code.calls.binary_search_by_key(&((address - code.start) as u32), |call| call.return_offset);
        (pointer, code, code.calls[position.expect("each call of compiled code is in its map")])
    }
}

/// One compiled method on a stack, with those that it has inlined.
#[derive(Clone, Copy)]
pub struct Frame {
    pointer: usize,
    code: &'static Compiled,
    site: u32,
}

impl Frame {
    fn root_slot(self, index: usize) -> Option<*mut u32> {
        let range = &self.code.sites[self.site as usize].roots;
        let slot = *self.code.roots[range.start as usize..range.end as usize].get(index)?;
        Some((self.pointer - self.code.roots_below as usize + 4 * slot as usize) as *mut u32)
    }

    pub fn root(self, index: usize) -> Option<ObjectRef> {
        // SAFETY: the slot is in a frame of a thread that is stopped, and the site says that it has been written.
        self.root_slot(index).map(|slot| ObjectRef::from_bits(unsafe { slot.read() }))
    }

    pub fn set_root(self, index: usize, object: ObjectRef) {
        // SAFETY: the slot is in a frame of a thread that is stopped, which reads it again before it uses the object.
        self.root_slot(index).inspect(|slot| unsafe { slot.write(object.bits()) });
    }

    pub fn roots(self) -> impl Iterator<Item = ObjectRef> {
        (0..).map_while(move |index| self.root(index))
    }

    /// `None` for the outermost.
    pub fn caller(self, map: &'static CodeMap) -> Option<Frame> {
        let (pointer, code, call) = map.caller(self.pointer);
        code.method.map(|_| Frame { pointer, code, site: call.site })
    }

    /// The Java methods that are running in this frame, innermost first, each with its number for a backtrace.
    pub fn origins(self) -> impl Iterator<Item = (u32, Origin)> {
        let origins = &self.code.origins;
        let ids =
            std::iter::successors(Some(self.code.sites[self.site as usize].origin), |&id| origins[id].caller);
        ids.map(move |id| (self.code.first_frame_number + id.0, origins[id]))
    }
}

impl Thread {
    /// The frames of a thread that has called the VM, innermost first. The caller holds the thread's run lock.
    pub fn frames(&self) -> impl Iterator<Item = Frame> + use<> {
        let (map, pointer, site) = (self.vm.code(), self.exit_frame.get(), self.exit_site.get());
        let first = (pointer != 0).then(|| Frame {
            pointer,
            code: map.of(MethodId((site >> 32) as u32)),
            site: site as u32,
        });
        std::iter::successors(first, move |frame| frame.caller(map))
    }
}

/// Throws the thread's exception out of the compiled method whose frame pointer is given.
pub extern "C" fn unwind(thread: &Thread, mut pointer: usize) -> ! {
    loop {
        let (caller, code, call) = thread.vm.code().caller(pointer);
        if let Some(Handler { offset, frame_bytes }) = call.handler {
            // SAFETY: the frame is in that `try_call`, and this function, the only Rust above it, has nothing to drop.
            unsafe {
                machine::resume(code.start + offset as usize, caller, caller - frame_bytes as usize, thread)
            }
        }
        pointer = caller;
    }
}
