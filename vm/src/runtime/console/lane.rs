//! A ring of bytes with one writer and one reader at a time. It holds the pieces of whole calls, in their order.

use super::Stream;
use crate::Priority;
use crate::memory::arena;
use crate::platform::Lock;
use std::io;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicU8, AtomicU32};

const CAPACITY: u32 = 512 << 10;
/// A call begins only while less than this is waiting. The rest of the ring lets it finish without a pause.
const BACKLOG: u32 = 256 << 10;
/// Each step of priority allows this much more, so that less urgent threads cannot take all of a thread's room.
const BACKLOG_STEP: u32 = 2 << 10;
const HEADER_BYTES: u32 = 8;

/// What stands before the bytes of a piece.
#[derive(Clone, Copy)]
pub struct Header {
    /// The place of the piece's call among all calls of its channel.
    pub ticket: u32,
    pub length: u16,
    pub stream: Stream,
    pub ends_call: bool,
}

/// Counts bytes from the start of the run, and wraps.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Position(u32);

pub struct Lane {
    /// Held from the start of a call to its end.
    pub writer: Lock,
    ring: &'static [AtomicU8],
    published: AtomicU32,
    drained: AtomicU32,
}

impl Lane {
    pub fn new() -> io::Result<Lane> {
        let ring = arena::table(CAPACITY as usize)?;
        Ok(Lane { writer: Lock::default(), ring, published: AtomicU32::new(0), drained: AtomicU32::new(0) })
    }

    pub fn make_resident(&self) {
        arena::make_table_resident(self.ring);
    }

    fn cells(&self, from: u32, count: usize) -> impl Iterator<Item = &AtomicU8> {
        let (wrapped, rest) = self.ring.split_at((from % CAPACITY) as usize);
        rest.iter().chain(wrapped).take(count)
    }

    /// Where the reader goes on.
    pub fn start(&self) -> Position {
        Position(self.drained.load(SeqCst))
    }

    /// Where the next writer goes on.
    pub fn end(&self) -> Position {
        Position(self.published.load(SeqCst))
    }

    pub fn is_empty(&self) -> bool {
        self.start() == self.end()
    }

    /// Whether a thread of this priority may begin a call.
    pub fn admits(&self, priority: Priority) -> bool {
        let start = self.start();
        self.end().0.wrapping_sub(start.0) < BACKLOG + BACKLOG_STEP * u32::from(priority.0)
    }

    pub fn has_room(&self, at: Position, length: usize) -> bool {
        at.0.wrapping_sub(self.start().0) + HEADER_BYTES + length as u32 <= CAPACITY
    }

    /// Stores a piece for which there is room, and moves past it. The reader sees it once it is published.
    pub fn put(&self, at: &mut Position, header: Header, bytes: &[u8]) {
        let packed = u64::from(header.ticket)
            | u64::from(header.length) << 32
            | (header.stream as u64) << 48
            | u64::from(header.ends_call) << 56;
        for part in [&packed.to_le_bytes(), bytes] {
            self.cells(at.0, part.len()).zip(part).for_each(|(cell, &byte)| cell.store(byte, Relaxed));
            at.0 = at.0.wrapping_add(part.len() as u32);
        }
    }

    pub fn publish(&self, end: Position) {
        self.published.store(end.0, SeqCst);
    }

    /// The header of the piece here, if one has been published.
    pub fn peek(&self, at: Position) -> Option<Header> {
        if at == self.end() {
            return None;
        }
        let mut bytes = [0; HEADER_BYTES as usize];
        self.cells(at.0, bytes.len()).zip(&mut bytes).for_each(|(cell, byte)| *byte = cell.load(Relaxed));
        let packed = u64::from_le_bytes(bytes);
        Some(Header {
            ticket: packed as u32,
            length: (packed >> 32) as u16,
            stream: if bytes[6] == Stream::Output as u8 { Stream::Output } else { Stream::Error },
            ends_call: bytes[7] != 0,
        })
    }

    /// Copies the bytes of the piece here, and moves past it.
    pub fn take(&self, at: &mut Position, header: Header, batch: &mut Vec<u8>) {
        let first = at.0.wrapping_add(HEADER_BYTES);
        batch.extend(self.cells(first, header.length.into()).map(|cell| cell.load(Relaxed)));
        at.0 = first.wrapping_add(header.length.into());
    }

    /// Gives the room before this position back to the writers.
    pub fn free_up_to(&self, start: Position) {
        self.drained.store(start.0, SeqCst);
    }
}
