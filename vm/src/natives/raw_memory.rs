//! `RawMemory`: the files and devices that the options map, and volatile access to them.

use super::Conduct::{Pure, Writing};
use super::table::Table;
use crate::RawWindow;
use crate::memory::ObjectRef;
use crate::threads::Thread;
use rustix::mm::{MapFlags, ProtFlags, mmap};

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
        // SAFETY: the kernel chooses the address, so the mapping replaces nothing.
        let start = unsafe {
            mmap(
                std::ptr::null_mut(),
                size.saturating_add(skipped) as usize,
                access,
                flags,
                &file,
                window.offset.0 - skipped,
            )
        };
        let start = start.map_err(|error| refuse(&std::io::Error::from(error)))?;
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

fn load(address: usize, width: usize) -> u64 {
    let read = |(address, width, shift): (usize, usize, u32)| {
        // SAFETY: the piece is aligned and lies in a window, which stays mapped and holds no Rust object.
        let bits: u64 = unsafe {
            match width {
                1 => (address as *const u8).read_volatile().into(),
                2 => (address as *const u16).read_volatile().into(),
                4 => (address as *const u32).read_volatile().into(),
                _ => (address as *const u64).read_volatile(),
            }
        };
        bits << shift
    };
    pieces(address, width).map(read).sum()
}

fn store(address: usize, width: usize, value: u64) {
    for (address, width, shift) in pieces(address, width) {
        let bits = value >> shift;
        // SAFETY: as in `load`.
        unsafe {
            match width {
                1 => (address as *mut u8).write_volatile(bits as u8),
                2 => (address as *mut u16).write_volatile(bits as u16),
                4 => (address as *mut u32).write_volatile(bits as u32),
                _ => (address as *mut u64).write_volatile(bits),
            }
        }
    }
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
        locate(thread, window, offset, width).map_or(0, |address| load(address, width as usize) as i64)
    });
    table.add(
        "RawMemory.store",
        Writing,
        |thread: &Thread, window: i32, offset: i64, width: i32, value: i64| {
            locate(thread, window, offset, width)
                .into_iter()
                .for_each(|address| store(address, width as usize, value as u64));
        },
    );
}
