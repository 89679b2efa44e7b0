//! Moves bytes and paths between Java's arrays and strings and system calls, through buffers on the stack.

use crate::memory::ObjectRef;
use crate::threads::Thread;
use rustix::io::Errno;
use std::ffi::CStr;

/// Enough for any datagram.
const BUFFER: usize = 64 << 10;
const LONGEST_PATH: usize = libc::PATH_MAX as usize;

/// A result as the library takes it: an error is its negated number.
pub fn encoded<T: TryInto<i64>>(result: Result<T, Errno>) -> i64 {
    result.map_or_else(|error| -i64::from(error.raw_os_error()), |value| value.try_into().unwrap_or(i64::MAX))
}

pub fn errno(error: std::io::Error) -> Errno {
    Errno::from_io_error(&error).unwrap_or(Errno::INVAL)
}

fn with_buffer<T>(
    bytes: ObjectRef,
    from: i32,
    count: i32,
    body: impl FnOnce(&mut [u8]) -> Result<T, Errno>,
) -> Result<T, Errno> {
    // A short transfer does not pay for clearing a long buffer.
    fn on_stack<const SIZE: usize, T>(count: usize, body: impl FnOnce(&mut [u8]) -> T) -> T {
        body(&mut [0; SIZE][..count.min(SIZE)])
    }
    match count as usize {
        _ if !bytes.array(0).contains(from, count) => Err(Errno::INVAL),
        count @ ..=2048 => on_stack::<2048, _>(count, body),
        count => on_stack::<BUFFER, _>(count, body),
    }
}

/// Lets `read`, which may block, fill the start of a range of a byte array, and returns how much that was.
pub fn into_array(
    thread: &Thread,
    mut bytes: ObjectRef,
    from: i32,
    count: i32,
    read: impl FnOnce(&mut [u8]) -> Result<usize, Errno>,
) -> i32 {
    let result = with_buffer(bytes, from, count, |buffer| {
        let length = thread.holding(&mut bytes, || read(buffer))?.min(buffer.len());
        (from as u32..)
            .zip(&buffer[..length])
            .for_each(|(index, &byte)| bytes.array(0).set(index, byte.into()));
        Ok(length)
    });
    encoded(result) as i32
}

/// Hands `write` the start of a range of a byte array, and returns how much it took.
pub fn from_array(
    bytes: ObjectRef,
    from: i32,
    count: i32,
    write: impl FnOnce(&[u8]) -> Result<usize, Errno>,
) -> i32 {
    let result = with_buffer(bytes, from, count, |buffer| {
        (from as u32..).zip(&mut *buffer).for_each(|(index, byte)| *byte = bytes.array(0).get(index) as u8);
        write(buffer)
    });
    encoded(result) as i32
}

/// Calls `body` with a string in UTF-8, while the thread counts as blocked.
pub fn with_path<T>(
    thread: &Thread,
    path: ObjectRef,
    body: impl FnOnce(&CStr) -> Result<T, Errno>,
) -> Result<T, Errno> {
    with_text(thread, path, |path| thread.blocking(|| body(path)))
}

pub fn with_text<T>(
    thread: &Thread,
    text: ObjectRef,
    body: impl FnOnce(&CStr) -> Result<T, Errno>,
) -> Result<T, Errno> {
    let (mut buffer, mut length) = ([0; LONGEST_PATH + 4], 0);
    for character in char::decode_utf16(thread.vm.image.strings.units(text)) {
        length += character.unwrap_or('?').encode_utf8(&mut buffer[length..]).len();
        if length >= LONGEST_PATH {
            return Err(Errno::NAMETOOLONG);
        }
    }
    body(CStr::from_bytes_with_nul(&buffer[..=length]).map_err(|_| Errno::INVAL)?)
}

pub fn descriptor(number: i32) -> std::os::fd::BorrowedFd<'static> {
    // SAFETY: the library's `Descriptor` keeps a number open while any call uses it, and never passes a negative one.
    unsafe { std::os::fd::BorrowedFd::borrow_raw(number.max(0)) }
}
