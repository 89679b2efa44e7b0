//! `RawMemory`: the files and devices that the options map, and volatile access to them.

use super::Conduct::{Pure, Writing};
use super::table::Table;
use crate::RawWindow;
use crate::machine::guarded;
use crate::memory::ObjectRef;
use crate::threads::Thread;
use rustix::mm::{Advice, MapFlags, ProtFlags, madvise, mmap};
use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;

pub struct Window {
    name: String,
    address: usize,
    size: u64,
}

impl Window {
    pub fn map(window: &RawWindow) -> Result<Window, String> {
        let refuse = |cause: &dyn std::fmt::Display| {
            format!("--raw-memory {}: cannot map {}: {cause}", window.name, window.path.display())
        };
        let file = std::fs::File::options()
            .read(true)
            .write(true)
            .open(&window.path)
            .map_err(|error| refuse(&error))?;
        let metadata = file.metadata().map_err(|error| refuse(&error))?;
        let rest = metadata.is_file().then(|| metadata.len().saturating_sub(window.offset.0));
        let size = window.size.map(|size| size.0).or(rest).ok_or_else(|| refuse(&"a device needs a size"))?;
        if size == 0 || rest.is_some_and(|rest| size > rest) {
            return Err(refuse(&format!(
                "it has {} bytes from offset {}, and the window needs {}",
                rest.unwrap_or(0),
                window.offset.0,
                size.max(1)
            )));
        }
        let skipped = window.offset.0 % u64::from(crate::memory::arena::PAGE);
        let (access, flags) = (ProtFlags::READ | ProtFlags::WRITE, MapFlags::SHARED | MapFlags::POPULATE);
        let length = size.saturating_add(skipped) as usize;
        guarded::survive_bus_errors().map_err(|error| refuse(&error))?;
        // SAFETY: the kernel chooses the address, so the mapping replaces nothing.
        let start =
            unsafe { mmap(std::ptr::null_mut(), length, access, flags, &file, window.offset.0 - skipped) };
        let start = start.map_err(|error| refuse(&std::io::Error::from(error)))?;
        // Populating a shared mapping leaves the first write to each page a fault. A device has no such faults, and
        // refuses the advice.
        // SAFETY: the range is the new mapping, whose contents this advice leaves as they are.
        let _ = unsafe { madvise(start, length, Advice::LinuxPopulateWrite) };
        Ok(Window { name: window.name.clone(), address: start.expose_provenance() + skipped as usize, size })
    }
}

/// The address of an access that lies within its window.
fn locate(thread: &Thread, window: i32, offset: i64, width: i32) -> Option<usize> {
    let window = thread.vm.windows.get(window as usize)?;
    let fits = matches!(width, 1 | 2 | 4 | 8) && (offset as u64).checked_add(width as u64)? <= window.size;
    fits.then(|| window.address + offset as usize)
}

/// One access of each piece. A device sees a single access if the address is a multiple of the width.
fn pieces(address: usize, width: usize) -> impl Iterator<Item = (usize, usize, u32)> {
    let piece = if address.is_multiple_of(width) { width } else { 1 };
    (0..width).step_by(piece).map(move |offset| (address + offset, piece, 8 * offset as u32))
}

fn load(address: usize, width: usize) -> Option<u64> {
    // SAFETY: the piece lies in a window, which stays mapped and holds no Rust object.
    let read = |(address, width, shift)| Some(unsafe { guarded::load(address, width) }? << shift);
    pieces(address, width).map(read).sum()
}

fn store(address: usize, width: usize, value: u64) -> bool {
    // SAFETY: as in `load`.
    pieces(address, width)
        .all(|(address, width, shift)| unsafe { guarded::store(address, width, value >> shift) })
}

thread_local! {
    /// Tells a failed load from one that has read the same bits.
    static LOAD_HAS_FAILED: Cell<bool> = const { Cell::new(false) };
}

pub fn register(table: &mut Table) {
    table.add("RawMemory.find", Pure, |thread: &Thread, name: ObjectRef| {
        let wanted = thread.vm.image.strings.units(name);
        thread
            .vm
            .windows
            .iter()
            .position(|window| window.name.encode_utf16().eq(wanted.clone()))
            .map_or(-1, |index| index as i32)
    });
    table.add("RawMemory.size", Pure, |thread: &Thread, window: i32| {
        thread.vm.windows.get(window as usize).map_or(0, |window| window.size as i64)
    });
    table.add("RawMemory.address", Pure, |thread: &Thread, window: i32| {
        locate(thread, window, 0, 1).unwrap_or(0) as i64
    });
    table.add("RawMemory.load", Writing, |thread: &Thread, window: i32, offset: i64, width: i32| {
        let bits = locate(thread, window, offset, width).and_then(|address| load(address, width as usize));
        LOAD_HAS_FAILED.set(bits.is_none());
        bits.map_or(i64::MIN, |bits| bits as i64)
    });
    table.add("RawMemory.loadHasFailed", Writing, |_: &Thread| LOAD_HAS_FAILED.get());
    table.add(
        "RawMemory.store",
        Writing,
        |thread: &Thread, window: i32, offset: i64, width: i32, value: i64| {
            locate(thread, window, offset, width)
                .is_some_and(|address| store(address, width as usize, value as u64))
        },
    );
    table.add("RawMemory.fence", Writing, |_: &Thread| fence(SeqCst));
}
