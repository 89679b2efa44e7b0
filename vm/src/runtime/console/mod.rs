//! Standard output and standard error. Threads write to bounded buffers, which plain threads of the VM drain.
//!
//! Each destination has a channel with a drainer of its own, so a reader that stalls holds up only its own stream. If
//! both streams lead to one file or terminal, they share a channel and so keep their order.
//!
//! A simulation writes at once instead: virtual time stands still meanwhile, and no host thread can disturb it.

mod channel;
mod lane;
mod printing;
mod sink;
mod text;

pub use printing::Gathered;
pub use text::Text;

use super::Vm;
use channel::Channel;
use sink::Sink;
use std::io;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU16, AtomicU32};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Output = 0,
    Error = 1,
}

pub struct Console {
    /// None in a simulation. The first is that of standard output, and the last that of standard error.
    channels: Vec<Channel>,
    sinks: [Sink; 2],
    /// By stream: the first half of a surrogate pair that a call ended with, or 0.
    half_pairs: [AtomicU16; 2],
    /// By stream: the task that holds the `PrintStream`'s monitor for the console, and not for the program.
    monitor_borrowers: [AtomicU32; 2],
    /// The run has ended, so the program's output is dropped.
    closed: AtomicBool,
}

impl Console {
    pub fn new(is_direct: bool) -> io::Result<Console> {
        let sinks = [Stream::Output, Stream::Error].map(Sink::new);
        let destinations = match is_direct {
            true => 0,
            false if sinks[0].has_same_destination(&sinks[1]) => 1,
            false => 2,
        };
        Ok(Console {
            channels: (0..destinations).map(|_| Channel::new()).collect::<io::Result<_>>()?,
            sinks,
            half_pairs: Default::default(),
            monitor_borrowers: Default::default(),
            closed: AtomicBool::new(false),
        })
    }

    fn channel(&self, stream: Stream) -> Option<&Channel> {
        match stream {
            Stream::Output => self.channels.first(),
            Stream::Error => self.channels.last(),
        }
    }

    fn emit(&self, vm: &Vm, stream: Stream, bytes: &[u8]) {
        self.sinks[stream as usize].write(vm, bytes);
    }

    /// The work of each thread that the console needs.
    pub(super) fn drainers(&'static self, vm: &'static Vm) -> impl Iterator<Item = crate::platform::Body> {
        self.channels.iter().map(move |channel| Box::new(move || channel.drain_for_ever(vm)) as _)
    }

    /// Prepares for real-time threads.
    pub(super) fn make_resident(&self) {
        self.channels.iter().for_each(Channel::make_resident);
    }

    /// Writes a line of the VM's own to standard error, after what has been printed so far. Outside a simulation it
    /// never waits for the reader.
    pub fn tell(&self, vm: &Vm, message: &str) {
        let line = format!("rtvm: {message}\n");
        match self.channel(Stream::Error) {
            Some(channel) => channel.post(line),
            None => self.emit(vm, Stream::Error, line.as_bytes()),
        }
    }

    pub(super) fn close(&self) {
        self.closed.store(true, SeqCst);
        self.channels.iter().for_each(Channel::wake_drainer);
    }

    fn is_closed(&self) -> bool {
        self.closed.load(SeqCst)
    }

    /// Whether all that a closed console has taken has been written.
    pub(super) fn is_drained(&self) -> bool {
        // Standard error comes last, since a failure of standard output adds a line to it.
        self.channels.iter().all(Channel::is_drained)
    }
}
