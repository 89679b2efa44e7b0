//! `Posix`: files and folders.

use super::Conduct::Blocking;
use super::table::Table;
use super::transfer::{descriptor, encoded, errno, from_array, into_array, with_path, with_text};
use crate::memory::ObjectRef;
use crate::threads::Thread;
use rustix::fs::{self, Access, AtFlags, FileType, Mode, OFlags, SeekFrom, Timespec, Timestamps};
use rustix::io::{Errno, retry_on_intr};
use std::ffi::{CStr, OsStr};
use std::io::IsTerminal;
use std::os::fd::IntoRawFd;
use std::os::unix::ffi::{OsStrExt, OsStringExt};

fn open(path: &CStr, mode: i32) -> Result<i32, Errno> {
    let flags = match mode {
        0 => OFlags::RDONLY,
        1 => OFlags::WRONLY | OFlags::CREATE | OFlags::TRUNC,
        2 => OFlags::WRONLY | OFlags::CREATE | OFlags::APPEND,
        3 => OFlags::RDWR | OFlags::CREATE,
        4 => OFlags::RDWR | OFlags::CREATE | OFlags::SYNC,
        _ => OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL,
    };
    let file = retry_on_intr(|| {
        fs::open(path, flags | OFlags::CLOEXEC | OFlags::NOCTTY, Mode::from_raw_mode(0o666))
    })?;
    match FileType::from_raw_mode(fs::fstat(&file)?.st_mode) {
        FileType::Directory => Err(Errno::ISDIR),
        _ => Ok(file.into_raw_fd()),
    }
}

/// The operations are numbered as in the library.
fn control(number: i32, operation: i32, argument: i64) -> Result<u64, Errno> {
    let file = descriptor(number);
    match operation {
        0 => fs::tell(file),
        1 => fs::seek(file, SeekFrom::Start(argument as u64)),
        2 => Ok(fs::fstat(file)?.st_size as u64),
        3 => fs::ftruncate(file, argument as u64).map(|()| 0),
        4 => fs::fsync(file).map(|()| 0),
        5 => match fs::fstat(file)? {
            status if FileType::from_raw_mode(status.st_mode).is_file() => {
                Ok((status.st_size as u64).saturating_sub(fs::tell(file)?))
            }
            _ => Ok(rustix::io::ioctl_fionread(file).unwrap_or(0)),
        },
        _ => Ok(file.is_terminal().into()),
    }
}

fn on_path(path: &CStr, operation: i32, argument: i64) -> Result<i64, Errno> {
    let done = match operation {
        0 => return Ok(fs::stat(path)?.st_mode.into()),
        1 => return Ok(fs::stat(path)?.st_size),
        2 => {
            return fs::stat(path)
                .map(|status| status.st_mtime * 1000 + status.st_mtime_nsec as i64 / 1_000_000);
        }
        3 => fs::access(path, Access::from_bits_truncate(argument as _)),
        4 => fs::chmod(path, Mode::from_raw_mode(argument as u32)),
        5 => {
            let last_access = Timespec { tv_sec: 0, tv_nsec: fs::UTIME_OMIT };
            let last_modification =
                Timespec { tv_sec: argument / 1000, tv_nsec: argument % 1000 * 1_000_000 };
            fs::utimensat(fs::CWD, path, &Timestamps { last_access, last_modification }, AtFlags::empty())
        }
        6 => fs::unlink(path).or_else(|_| fs::rmdir(path)),
        _ => fs::mkdir(path, Mode::from_raw_mode(0o777)),
    };
    done.map(|()| 0)
}

fn query(question: i32, path: &CStr) -> std::io::Result<Vec<u8>> {
    let path = OsStr::from_bytes(path.to_bytes());
    match question {
        0 => Ok(std::fs::canonicalize(path)?.into_os_string().into_vec()),
        1 => {
            let mut names = std::fs::read_dir(path)?
                .map(|entry| Ok(entry?.file_name().into_vec()))
                .collect::<std::io::Result<Vec<_>>>()?;
            names.sort();
            Ok(names.into_iter().flat_map(|name| name.into_iter().chain(*b"/")).collect())
        }
        _ => Ok(rustix::system::uname().nodename().to_bytes().to_vec()),
    }
}

pub fn register(table: &mut Table) {
    table.add("Posix.open", Blocking, |thread: &Thread, path: ObjectRef, mode: i32| {
        encoded(with_path(thread, path, |path| open(path, mode))) as i32
    });
    table.add("Posix.close", Blocking, |thread: &Thread, number: i32| {
        // SAFETY: the library closes each number that it has been given once, when no call uses it any more.
        thread.blocking(|| unsafe { rustix::io::close(number) });
        0
    });
    table.add(
        "Posix.read",
        Blocking,
        |thread: &Thread, number: i32, bytes: ObjectRef, from: i32, count: i32| {
            into_array(thread, bytes, from, count, |buffer| {
                thread.blocking(|| {
                    thread.vm.await_host(descriptor(number), rustix::event::PollFlags::IN);
                    retry_on_intr(|| rustix::io::read(descriptor(number), &mut *buffer))
                })
            })
        },
    );
    table.add(
        "Posix.write",
        Blocking,
        |thread: &Thread, number: i32, bytes: ObjectRef, from: i32, count: i32| {
            from_array(bytes, from, count, |buffer| {
                thread.blocking(|| retry_on_intr(|| rustix::io::write(descriptor(number), buffer)))
            })
        },
    );
    table.add("Posix.control", Blocking, |thread: &Thread, number: i32, operation: i32, argument: i64| {
        encoded(thread.blocking(|| control(number, operation, argument)))
    });
    table.add("Posix.onPath", Blocking, |thread: &Thread, path: ObjectRef, operation: i32, argument: i64| {
        encoded(with_path(thread, path, |path| on_path(path, operation, argument)))
    });
    table.add("Posix.rename", Blocking, |thread: &Thread, from: ObjectRef, to: ObjectRef| {
        encoded(with_text(thread, from, |from| with_path(thread, to, |to| fs::rename(from, to).map(|()| 0))))
            as i32
    });
    table.add(
        "Posix.query",
        Blocking,
        |thread: &Thread, question: i32, path: ObjectRef, mut into: ObjectRef| {
            let answer = thread
                .holding(&mut into, || with_path(thread, path, |path| query(question, path).map_err(errno)));
            for (index, &byte) in (0..into.array_length()).zip(answer.iter().flatten()) {
                into.array(0).set(index, byte.into());
            }
            encoded(answer.map(|answer| answer.len())) as i32
        },
    );
}
