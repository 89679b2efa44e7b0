//! Standard output and standard error. Threads write to a bounded buffer, which a plain thread drains in order.
//!
//! A simulation writes at once instead: virtual time stands still meanwhile, and no host thread can disturb it.

use super::{Cause, Vm};
use crate::memory::{ObjectRef, arena};
use crate::platform::{Instant, Lock, host};
use crate::threads::Thread;
use std::io;
use std::ops::Range;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32};

const CAPACITY: u32 = 256 << 10;
/// The buffer holds pieces, each of which starts with its stream and its length in a byte each.
const PIECE: usize = 255;
const STAGED: usize = 4 * PIECE;
const BATCH: usize = 32 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Output = 1,
    Error = 2,
}

pub struct Console {
    /// Empty in a simulation.
    buffer: &'static [AtomicU8],
    writer: Lock,
    /// Both count bytes from the start of the run, and wrap.
    written: AtomicU32,
    drained: AtomicU32,
    drainer_sleeps: AtomicBool,
    writer_sleeps: AtomicBool,
    /// The run has ended, so the program's output is dropped.
    closed: AtomicBool,
    broken: [AtomicBool; 3],
}

impl Console {
    pub fn new(is_direct: bool) -> io::Result<Console> {
        let buffer = if is_direct { &[] } else { arena::table(CAPACITY as usize)? };
        arena::make_table_resident(buffer);
        Ok(Console {
            buffer,
            writer: Lock::default(),
            written: AtomicU32::new(0),
            drained: AtomicU32::new(0),
            drainer_sleeps: AtomicBool::new(false),
            writer_sleeps: AtomicBool::new(false),
            closed: AtomicBool::new(false),
            broken: Default::default(),
        })
    }

    pub fn needs_drainer(&self) -> bool {
        !self.buffer.is_empty()
    }

    /// Writes a range of a byte array for the program, with no other thread's output in between.
    pub fn write(&self, thread: &Thread, stream: Stream, mut bytes: ObjectRef, mut range: Range<u32>) {
        if !self.needs_drainer() {
            let bytes: Vec<u8> = range.map(|index| bytes.array(0).get(index) as u8).collect();
            return self.emit(thread.vm, stream, &bytes);
        }
        // The array can move while the thread is blocked, so its bytes go by way of the stack.
        let (mut staged, mut has_lock, mut waited) = ([0; STAGED], false, false);
        while !range.is_empty() {
            let fetch = |(byte, index): (&mut u8, u32)| *byte = bytes.array(0).get(index) as u8;
            let count = staged.iter_mut().zip(&mut range).map(fetch).count();
            let append = || {
                if !std::mem::replace(&mut has_lock, true) {
                    self.writer.acquire();
                }
                waited |= !self.closed.load(SeqCst) && self.append(stream, staged[..count].iter().copied());
                if range.is_empty() {
                    self.writer.release();
                }
            };
            thread.holding(&mut bytes, || thread.blocking(append));
        }
        if waited {
            thread.account.with(|account| account.totals.console_waits += 1);
        }
    }

    /// Writes a line of the VM's own to standard error.
    pub fn tell(&self, vm: &Vm, message: &str) {
        let line = format!("rtvm: {message}\n");
        if self.needs_drainer() {
            self.writer.with(|| self.append(Stream::Error, line.bytes()));
        } else {
            self.emit(vm, Stream::Error, line.as_bytes());
        }
    }

    /// True if it had to wait for room.
    fn append(&self, stream: Stream, bytes: impl Iterator<Item = u8>) -> bool {
        let (mut bytes, mut waited) = (bytes.peekable(), false);
        while bytes.peek().is_some() {
            let start = self.written.load(Relaxed);
            loop {
                let drained = self.drained.load(SeqCst);
                if start.wrapping_sub(drained) as usize + PIECE + 2 <= CAPACITY as usize {
                    break;
                }
                waited = true;
                self.writer_sleeps.store(true, SeqCst);
                host().wait(&self.drained, drained, Instant::NEVER);
            }
            let mut length = 0;
            for byte in bytes.by_ref().take(PIECE) {
                self.at(start, 2 + length).store(byte, Relaxed);
                length += 1;
            }
            self.at(start, 0).store(stream as u8, Relaxed);
            self.at(start, 1).store(length as u8, Relaxed);
            self.written.store(start.wrapping_add(2 + length), SeqCst);
            if self.drainer_sleeps.swap(false, SeqCst) {
                host().wake_all(&self.written);
            }
        }
        waited
    }

    fn at(&self, position: u32, offset: u32) -> &AtomicU8 {
        &self.buffer[(position.wrapping_add(offset) % CAPACITY) as usize]
    }

    pub fn drain_for_ever(&self, vm: &Vm) -> ! {
        let mut batch = Vec::with_capacity(BATCH + PIECE);
        loop {
            let (mut position, end) = (self.drained.load(Relaxed), self.written.load(SeqCst));
            if position == end {
                self.drainer_sleeps.store(true, SeqCst);
                host().wait(&self.written, end, Instant::NEVER);
                continue;
            }
            let stream = self.at(position, 0).load(Relaxed);
            while position != end && batch.len() < BATCH && self.at(position, 0).load(Relaxed) == stream {
                let length = u32::from(self.at(position, 1).load(Relaxed));
                batch.extend((0..length).map(|offset| self.at(position, 2 + offset).load(Relaxed)));
                position = position.wrapping_add(2 + length);
            }
            self.emit(
                vm,
                if stream == Stream::Output as u8 { Stream::Output } else { Stream::Error },
                &batch,
            );
            batch.clear();
            self.drained.store(position, SeqCst);
            if self.writer_sleeps.swap(false, SeqCst) {
                host().wake_all(&self.drained);
            }
            if self.closed.load(SeqCst) {
                super::signals::wake_supervisor();
            }
        }
    }

    /// A stream that fails ends the run, and drops all that follows.
    fn emit(&self, vm: &Vm, stream: Stream, mut bytes: &[u8]) {
        use rustix::event::{PollFd, PollFlags, poll};
        use rustix::io::Errno;
        let descriptor =
            if stream == Stream::Output { rustix::stdio::stdout() } else { rustix::stdio::stderr() };
        while !bytes.is_empty() && !self.broken[stream as usize].load(Relaxed) {
            if !vm.await_host(descriptor, PollFlags::OUT) {
                return;
            }
            // A pipe that is ready takes this much without blocking.
            let most = if self.needs_drainer() { bytes.len() } else { bytes.len().min(libc::PIPE_BUF) };
            match rustix::io::write(descriptor, &bytes[..most]) {
                Ok(count) => bytes = &bytes[count..],
                Err(Errno::INTR) => {}
                Err(Errno::AGAIN) => drop(poll(&mut [PollFd::new(&descriptor, PollFlags::OUT)], None)),
                Err(error) => {
                    self.broken[stream as usize].store(true, Relaxed);
                    if error != Errno::PIPE {
                        let error = io::Error::from(error);
                        self.emit(
                            vm,
                            Stream::Error,
                            format!("rtvm: cannot write the program's output: {error}\n").as_bytes(),
                        );
                    }
                    vm.ending.request(Cause::Failure(if error == Errno::PIPE {
                        128 + libc::SIGPIPE
                    } else {
                        1
                    }));
                }
            }
        }
    }

    pub(super) fn close(&self) {
        self.closed.store(true, SeqCst);
    }

    /// Whether all that a closed console has taken has been written.
    pub(super) fn is_drained(&self) -> bool {
        self.drained.load(SeqCst) == self.written.load(SeqCst)
    }
}
