//! The process's descriptor behind a stream.

use super::Stream;
use crate::runtime::{Cause, Vm};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{fstat, makedev};
use rustix::io::Errno;
use std::io::{self, IsTerminal};
use std::os::fd::BorrowedFd;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

pub struct Sink {
    descriptor: BorrowedFd<'static>,
    is_broken: AtomicBool,
}

impl Sink {
    pub fn new(stream: Stream) -> Sink {
        let descriptor = match stream {
            Stream::Output => rustix::stdio::stdout(),
            Stream::Error => rustix::stdio::stderr(),
        };
        Sink { descriptor, is_broken: AtomicBool::new(false) }
    }

    pub fn has_same_destination(&self, other: &Sink) -> bool {
        let (Ok(one), Ok(another)) = (fstat(self.descriptor), fstat(other.descriptor)) else { return false };
        // `/dev/tty` is a second name for the process's terminal.
        let has_alias = [one.st_rdev, another.st_rdev].contains(&makedev(5, 0));
        (one.st_dev, one.st_ino) == (another.st_dev, another.st_ino)
            || has_alias && self.descriptor.is_terminal() && other.descriptor.is_terminal()
    }

    /// A stream that fails ends the run, and drops all that follows.
    pub fn write(&self, vm: &Vm, mut bytes: &[u8]) {
        while !bytes.is_empty() && !self.is_broken.load(Relaxed) {
            if !vm.await_host(self.descriptor, PollFlags::OUT) {
                return;
            }
            // A pipe that is ready takes this much without blocking.
            let most = if vm.options.simulate { bytes.len().min(libc::PIPE_BUF) } else { bytes.len() };
            match rustix::io::write(self.descriptor, &bytes[..most]) {
                Ok(count) => bytes = &bytes[count..],
                Err(Errno::INTR) => {}
                Err(Errno::AGAIN) => drop(poll(&mut [PollFd::new(&self.descriptor, PollFlags::OUT)], None)),
                Err(error) => self.fail(vm, error),
            }
        }
    }

    fn fail(&self, vm: &Vm, error: Errno) {
        self.is_broken.store(true, Relaxed);
        if error != Errno::PIPE {
            vm.console.tell(vm, &format!("cannot write the program's output: {}", io::Error::from(error)));
        }
        vm.ending.request(Cause::Failure(if error == Errno::PIPE { 128 + libc::SIGPIPE } else { 1 }));
    }
}
