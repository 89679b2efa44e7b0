//! A thread's side of the console: how one call gets into a channel, and what it may have to wait for.
//!
//! Printing does not take the monitor of `System.out` or `System.err`, since a plain thread could be preempted while
//! it held that. A program may still take it, to keep several calls together, and other threads' calls then wait.

use super::channel::{Channel, PIECE};
use super::lane::Header;
use super::{Stream, Text};
use crate::Priority;
use crate::memory::ObjectRef;
use crate::platform::TaskId;
use crate::platform::simulated::FUEL;
use crate::threads::Thread;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

/// A real-time thread may not call `malloc`, so it gathers at most this much at a time.
const GATHERING_ROOM: usize = 4 << 10;

/// The calls of one thread that are to go out as one, such as the many of a stack trace.
pub struct Gathered {
    stream: Option<Stream>,
    bytes: Vec<u8>,
}

impl Default for Gathered {
    fn default() -> Gathered {
        // Filling it once makes it resident.
        let mut bytes = vec![b' '; GATHERING_ROOM];
        bytes.clear();
        Gathered { stream: None, bytes }
    }
}

/// One call on its way.
struct Call<'a> {
    thread: &'a Thread,
    stream: Stream,
    /// The immortal `PrintStream` whose monitor the call respects.
    printer: Option<ObjectRef>,
    has_waited: bool,
}

impl Thread {
    /// Prints with no other thread's output in between. `printer` is the stream's `PrintStream`, if the call is its.
    pub fn print(&self, stream: Stream, printer: Option<ObjectRef>, mut text: Text) {
        if self.vm.options.simulate {
            let cost = text.virtual_cost();
            self.holding(&mut text.array, || self.work_for(cost));
        }
        let half_pair = &self.vm.console.half_pairs[stream as usize];
        if !text.is_encoded() && half_pair.load(Relaxed) != 0 {
            text.half_pair = half_pair.swap(0, Relaxed);
        }
        let mut call = Call { thread: self, stream, printer, has_waited: false };
        self.gathered.with(|gathered| match gathered.stream == Some(stream) {
            true => call.gather(&mut text, &mut gathered.bytes),
            false => call.send(&mut text),
        });
        if text.half_pair != 0 {
            half_pair.store(text.half_pair, Relaxed);
        }
        if call.has_waited {
            self.count_console_wait();
        }
    }

    /// Lets virtual time pass, and more urgent threads run when they are due.
    fn work_for(&self, mut left: Duration) {
        // Fuel is time, of which a slower processor needs more for the same work.
        let slowdown = self.vm.options.slowdown.unwrap_or(1).into();
        loop {
            let fuel = Duration::from_nanos((FUEL.load(Relaxed).max(0) as u64).div_ceil(slowdown));
            self.vm.spend(left.min(fuel));
            let Some(rest) = left.checked_sub(fuel) else { return };
            left = rest;
            self.poll();
        }
    }

    /// Holds back what the thread prints to a stream. False if it already does, for either.
    pub fn begin_gathering(&self, stream: Stream) -> bool {
        self.gathered.with(|gathered| {
            let is_first = gathered.stream.is_none();
            gathered.stream.get_or_insert(stream);
            is_first
        })
    }

    /// Prints what has been held back.
    pub fn end_gathering(&self, printer: ObjectRef) {
        self.gathered.with(|gathered| {
            let Some(stream) = gathered.stream.take() else { return };
            let mut call = Call { thread: self, stream, printer: Some(printer), has_waited: false };
            call.send(&mut Text::of_bytes(&gathered.bytes));
            gathered.bytes.clear();
            if call.has_waited {
                self.count_console_wait();
            }
        });
    }

    /// Counts a wait if another thread has the monitor of a `PrintStream` that this one is about to take.
    pub fn note_wait_for_printer(&self, printer: ObjectRef) {
        if self.other_holder(printer).is_some() {
            self.count_console_wait();
        }
    }

    fn count_console_wait(&self) {
        self.account.with(|account| account.totals.console_waits += 1);
    }

    fn other_holder(&self, printer: ObjectRef) -> Option<TaskId> {
        if self.vm.linked.features.solitary {
            return None;
        }
        self.vm.monitors.owner(self.vm, printer).filter(|owner| ![TaskId(0), self.task()].contains(owner))
    }
}

impl Call<'_> {
    fn gather(&mut self, text: &mut Text, gathered: &mut Vec<u8>) {
        let mut piece = [0; PIECE];
        while !text.is_exhausted() {
            let bytes = text.read(&mut piece);
            while self.thread.priority() > Priority::PLAIN
                && gathered.len() + bytes.len() > gathered.capacity()
            {
                let lines =
                    gathered.iter().rposition(|&byte| byte == b'\n').map_or(gathered.len(), |at| at + 1);
                let thread = self.thread;
                thread.holding(&mut text.array, || self.send(&mut Text::of_bytes(&gathered[..lines])));
                gathered.drain(..lines);
            }
            gathered.extend_from_slice(bytes);
        }
    }

    fn send(&mut self, text: &mut Text) {
        if text.is_exhausted() || self.send_unless_excluded(text) {
            return;
        }
        let (thread, Some(printer)) = (self.thread, self.printer) else { return };
        self.has_waited = true;
        // Only a thread that holds a monitor already can fail to take it.
        let _ = thread.holding(&mut text.array, || thread.lock(printer));
        // Otherwise the other printers would take this hold for the program's, and queue up behind it for good.
        let borrower = &thread.vm.console.monitor_borrowers[self.stream as usize];
        borrower.store(thread.task().0, SeqCst);
        self.send_unless_excluded(text);
        borrower.store(0, SeqCst);
        thread.unlock(printer);
    }

    /// Whether another thread holds the `PrintStream`'s monitor for the program.
    fn is_excluded(&self) -> bool {
        let borrower = &self.thread.vm.console.monitor_borrowers[self.stream as usize];
        let holder = self.printer.and_then(|printer| self.thread.other_holder(printer));
        holder.is_some_and(|holder| holder.0 != borrower.load(SeqCst))
    }

    fn send_unless_excluded(&mut self, text: &mut Text) -> bool {
        let vm = self.thread.vm;
        match vm.console.channel(self.stream) {
            Some(channel) => self.enqueue(channel, text),
            None if self.is_excluded() => false,
            None => {
                let (mut bytes, mut piece) = (Vec::new(), [0; PIECE]);
                while !text.is_exhausted() {
                    bytes.extend_from_slice(text.read(&mut piece));
                }
                vm.console.emit(vm, self.stream, &bytes);
                true
            }
        }
    }

    fn wait(&mut self, text: &mut Text, wait: impl FnOnce()) {
        self.has_waited = true;
        self.thread.holding(&mut text.array, || self.thread.blocking(wait));
    }

    /// False if the call is excluded, and has done nothing.
    fn enqueue(&mut self, channel: &Channel, text: &mut Text) -> bool {
        let (vm, priority) = (self.thread.vm, self.thread.priority());
        let lane = channel.lane(priority);
        // This wait comes before the lock, which a more urgent thread with more room may want meanwhile.
        if !lane.admits(priority) {
            self.wait(text, || channel.make_room(vm, priority, || lane.admits(priority)));
        }
        if !lane.writer.try_acquire() {
            self.wait(text, || lane.writer.acquire());
        }
        let Some(ticket) = channel.draw_ticket(|| !self.is_excluded()) else {
            lane.writer.release();
            return false;
        };
        let (mut piece, mut end) = ([0; PIECE], lane.end());
        while !text.is_exhausted() && !vm.console.is_closed() {
            if !lane.has_room(end, PIECE) {
                lane.publish(end);
                channel.wake_drainer();
                self.wait(text, || channel.make_room(vm, priority, || lane.has_room(end, PIECE)));
                continue;
            }
            let bytes = text.read(&mut piece);
            let header = Header {
                ticket,
                length: bytes.len() as u16,
                stream: self.stream,
                ends_call: text.is_exhausted(),
            };
            lane.put(&mut end, header, bytes);
        }
        // A call that the end of the run overtakes is dropped, rather than cut in mid-line.
        if text.is_exhausted() {
            lane.publish(end);
        }
        lane.writer.release();
        channel.wake_drainer();
        true
    }
}
