//! The buffered output for one destination.
//!
//! Plain threads and real-time threads write to separate lanes, so they share neither a lock nor any room. Each call
//! draws a ticket, and the calls leave the lanes whole and in the order of their tickets.
//!
//! A writer whose lane is full does not wait for the drainer, which a thread of middle priority could starve. It
//! passes output on by itself, and each lock that it needs for that lends its priority to the holder.

use super::Stream;
use super::lane::Lane;
use crate::Priority;
use crate::platform::{Instant, Locked, host};
use crate::runtime::{Vm, signals};
use std::collections::VecDeque;
use std::io;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::time::Duration;

/// The most bytes of one piece.
pub const PIECE: usize = 1024;
const BATCH: usize = 32 << 10;
/// How long a writer without room waits for another's unfinished call before it looks again.
const RECHECK: Duration = Duration::from_micros(500);

struct Reader {
    /// The ticket of the call that goes out next, and whether part of that has.
    turn: u32,
    is_within_call: bool,
    batch: Vec<u8>,
}

/// A line of the VM's own. It goes out before the call with this ticket.
struct Notice {
    ticket: u32,
    line: String,
}

pub struct Channel {
    /// For plain threads, and for real-time ones.
    lanes: [Lane; 2],
    next_ticket: AtomicU32,
    reader: Locked<Reader>,
    notices: Locked<VecDeque<Notice>>,
    unwritten_notices: AtomicU32,
    /// Changes whenever there may be more to pass on. The drainer sleeps on it.
    events: AtomicU32,
    drainer_sleeps: AtomicBool,
}

/// How many calls lie between the two. It is negative for a ticket whose turn has passed.
fn distance(turn: u32, ticket: u32) -> i32 {
    ticket.wrapping_sub(turn) as i32
}

impl Channel {
    pub fn new() -> io::Result<Channel> {
        let batch = Vec::with_capacity(BATCH + PIECE);
        Ok(Channel {
            lanes: [Lane::new()?, Lane::new()?],
            next_ticket: AtomicU32::new(0),
            reader: Locked::new(Reader { turn: 0, is_within_call: false, batch }),
            notices: Locked::default(),
            unwritten_notices: AtomicU32::new(0),
            events: AtomicU32::new(0),
            drainer_sleeps: AtomicBool::new(false),
        })
    }

    pub fn make_resident(&self) {
        self.lane(Priority::MAX).make_resident();
    }

    pub fn lane(&self, priority: Priority) -> &Lane {
        &self.lanes[usize::from(priority > Priority::PLAIN)]
    }

    /// Gives a call its place, if `may_begin` holds with no other call drawing one meanwhile. The caller holds its
    /// lane, and must publish the end of the call.
    pub fn draw_ticket(&self, may_begin: impl Fn() -> bool) -> Option<u32> {
        self.next_ticket
            .fetch_update(SeqCst, SeqCst, |ticket| may_begin().then(|| ticket.wrapping_add(1)))
            .ok()
    }

    pub fn post(&self, line: String) {
        self.unwritten_notices.fetch_add(1, SeqCst);
        self.notices
            .with(|notices| notices.push_back(Notice { ticket: self.next_ticket.load(SeqCst), line }));
        self.wake_drainer();
    }

    pub fn wake_drainer(&self) {
        self.events.fetch_add(1, SeqCst);
        if self.drainer_sleeps.swap(false, SeqCst) {
            host().wake_all(&self.events);
        }
    }

    pub fn is_drained(&self) -> bool {
        self.lanes.iter().all(Lane::is_empty) && self.unwritten_notices.load(SeqCst) == 0
    }

    pub fn drain_for_ever(&self, vm: &Vm) {
        loop {
            let seen = self.events.load(SeqCst);
            if !self.reader.with(|reader| self.pass_on(vm, reader)) {
                self.drainer_sleeps.store(true, SeqCst);
                host().wait(&self.events, seen, Instant::NEVER);
            }
        }
    }

    /// Passes output on until a writer of this priority has room, or the console has closed.
    pub fn make_room(&self, vm: &Vm, priority: Priority, has_room: impl Fn() -> bool) {
        while !has_room() && !vm.console.is_closed() {
            if self.reader.with(|reader| has_room() || self.pass_on(vm, reader)) {
                continue;
            }
            // It is the turn of a call that a writer of the other lane has yet to finish.
            let plain_writer = &self.lane(Priority::PLAIN).writer;
            if priority == Priority::PLAIN {
                host().wait(&AtomicU32::new(0), 0, host().now() + RECHECK);
            } else if plain_writer.acquire_within(RECHECK) {
                plain_writer.release();
            }
        }
    }

    /// Writes one batch or one notice. False if nothing is ready.
    fn pass_on(&self, vm: &Vm, reader: &mut Reader) -> bool {
        let is_closed = vm.console.is_closed();
        let has_written = self.write_notice(vm, reader, is_closed) || self.write_batch(vm, reader, is_closed);
        if vm.console.is_closed() {
            signals::wake_supervisor();
        }
        has_written
    }

    /// How many calls go out before the next notice.
    fn calls_before_notice(&self, turn: u32) -> Option<i32> {
        let first =
            || self.notices.with(|notices| notices.front().map(|notice| distance(turn, notice.ticket)));
        (self.unwritten_notices.load(SeqCst) > 0).then(first).flatten()
    }

    fn write_notice(&self, vm: &Vm, reader: &Reader, is_closed: bool) -> bool {
        let Some(calls_before) = self.calls_before_notice(reader.turn) else { return false };
        let is_due =
            calls_before <= 0 && !reader.is_within_call || is_closed && self.lanes.iter().all(Lane::is_empty);
        if is_due && let Some(notice) = self.notices.with(VecDeque::pop_front) {
            vm.console.emit(vm, Stream::Error, notice.line.as_bytes());
            self.unwritten_notices.fetch_sub(1, SeqCst);
        }
        is_due
    }

    fn write_batch(&self, vm: &Vm, reader: &mut Reader, is_closed: bool) -> bool {
        let mut positions = self.lanes.each_ref().map(Lane::start);
        let mut batch_stream = None;
        while reader.batch.len() < BATCH {
            let heads = (0..2).filter_map(|lane| Some((lane, self.lanes[lane].peek(positions[lane])?)));
            let earliest = heads.min_by_key(|(_, header)| distance(reader.turn, header.ticket));
            // Once the run has ended, a call that was left unfinished never will be finished.
            let Some((lane, header)) =
                earliest.filter(|(_, header)| is_closed || header.ticket == reader.turn)
            else {
                break;
            };
            if *batch_stream.get_or_insert(header.stream) != header.stream {
                break;
            }
            self.lanes[lane].take(&mut positions[lane], header, &mut reader.batch);
            reader.turn = header.ticket.wrapping_add(header.ends_call.into());
            reader.is_within_call = !header.ends_call;
            if header.ends_call && self.calls_before_notice(reader.turn).is_some_and(|calls| calls <= 0) {
                break;
            }
        }
        let Some(stream) = batch_stream else { return false };
        vm.console.emit(vm, stream, &reader.batch);
        reader.batch.clear();
        self.lanes.iter().zip(positions).for_each(|(lane, start)| lane.free_up_to(start));
        true
    }
}
