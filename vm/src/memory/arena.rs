//! The address space of all areas, and the pages behind it and behind the VM's tables.
//!
//! The arena is the low 4 GiB of the process, so a reference is its object's address in 32 bits, and two comparisons
//! tell its kind of area. Pages are mapped when an area needs them, and never unmapped.

use crate::Bytes;
use crate::platform::locking::lock_on_fault;
use std::io;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, AtomicU16, AtomicU32, AtomicU64, Ordering::Relaxed};

pub const IMMORTAL_START: Address = Address(0x1000_0000);
pub const SCOPES_START: Address = Address(0x4000_0000);
/// A reference into the heap is negative as a 32-bit number.
pub const HEAP_START: Address = Address(0x8000_0000);
pub const PAGE: u32 = 4096;

/// Hears that the system has refused to lock this much.
pub type LockRefusal = Box<dyn Fn(Bytes, &io::Error) + Send + Sync>;

/// Set once there are real-time threads, so that new pages must be resident and locked before they are used.
static RESIDENCE: OnceLock<LockRefusal> = OnceLock::new();

/// A place in a mapped part of the arena. Only the memory areas make one from a number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Address(pub(super) u32);

impl std::ops::Add<u32> for Address {
    type Output = Address;

    fn add(self, bytes: u32) -> Address {
        Address(self.0 + bytes)
    }
}

/// Types for which any bits are a value, and which threads may share.
pub trait Cell: Sync {}
impl Cell for AtomicU8 {}
impl Cell for AtomicU16 {}
impl Cell for AtomicU32 {}
impl Cell for AtomicU64 {}

impl Address {
    pub fn bits(self) -> u32 {
        self.0
    }

    fn pointer(self) -> *mut u8 {
        std::ptr::with_exposed_provenance_mut(self.0 as usize)
    }

    #[inline(always)]
    pub fn cell<T: Cell>(self) -> &'static T {
        debug_assert!(self.0.is_multiple_of(align_of::<T>() as u32) && self >= IMMORTAL_START);
        // SAFETY: an address is of memory that stays mapped, the layout aligns each field, and any bits are a `T`.
        unsafe { &*self.pointer().cast() }
    }

    /// The address that is stored here.
    pub fn follow(self) -> Address {
        Address(self.cell::<AtomicU32>().load(Relaxed))
    }

    pub fn point_to(self, target: Address) {
        self.cell::<AtomicU32>().store(target.0, Relaxed);
    }

    /// The `1 << shift` bytes here, zero-extended.
    pub fn read(self, shift: u32) -> u64 {
        match shift {
            0 => self.cell::<AtomicU8>().load(Relaxed).into(),
            1 => self.cell::<AtomicU16>().load(Relaxed).into(),
            2 => self.cell::<AtomicU32>().load(Relaxed).into(),
            _ => self.cell::<AtomicU64>().load(Relaxed),
        }
    }

    pub fn write(self, shift: u32, bits: u64) {
        match shift {
            0 => self.cell::<AtomicU8>().store(bits as u8, Relaxed),
            1 => self.cell::<AtomicU16>().store(bits as u16, Relaxed),
            2 => self.cell::<AtomicU32>().store(bits as u32, Relaxed),
            _ => self.cell::<AtomicU64>().store(bits, Relaxed),
        }
    }

    pub(super) fn fill(self, bytes: u32, value: u8) {
        // SAFETY: the areas fill only mapped ranges that hold no object.
        unsafe { self.pointer().write_bytes(value, bytes as usize) }
    }

    pub(super) fn copy_to(self, target: Address, bytes: u32) {
        // SAFETY: both ranges lie within objects, and hold no references unless all threads are stopped. A racing
        // store can change only which bytes arrive.
        unsafe { std::ptr::copy(self.pointer(), target.pointer(), bytes as usize) }
    }

    /// Starts to fetch the cache line, for an access that will follow soon.
    #[inline(always)]
    pub(super) fn prefetch(self) {
        crate::machine::prefetch(self.pointer());
    }
}

fn map(address: *mut u8, bytes: usize, flags: libc::c_int) -> io::Result<*mut u8> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | flags;
    // SAFETY: without MAP_FIXED, a mapping never replaces another.
    let mapped =
        unsafe { libc::mmap(address.cast(), bytes, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
    if mapped == libc::MAP_FAILED { Err(io::Error::last_os_error()) } else { Ok(mapped.cast()) }
}

/// Maps whole, zeroed pages of the arena.
pub(super) fn commit(start: Address, bytes: u32) -> io::Result<()> {
    if map(start.pointer(), bytes as usize, libc::MAP_FIXED_NOREPLACE)? != start.pointer() {
        return Err(io::Error::other("the kernel ignores MAP_FIXED_NOREPLACE"));
    }
    if start >= HEAP_START {
        // SAFETY: the advice changes no contents.
        unsafe { libc::madvise(start.pointer().cast(), bytes as usize, libc::MADV_HUGEPAGE) };
    }
    lock_if_required(start.0 as usize, bytes as usize);
    Ok(())
}

/// Gives the whole pages within the range back to the system. They read as zero afterwards.
pub(super) fn discard(start: Address, bytes: u32) {
    let (first, end) = (start.0.next_multiple_of(PAGE), (start.0 + bytes) / PAGE * PAGE);
    let (pages, length) = (Address(first).pointer().cast(), end.saturating_sub(first) as usize);
    // SAFETY: the caller's range holds no object, and stays mapped.
    unsafe {
        libc::munlock(pages, length);
        libc::madvise(pages, length, libc::MADV_DONTNEED);
    }
    lock_if_required(first as usize, length);
}

pub fn require_residence(on_refusal: LockRefusal) {
    RESIDENCE.get_or_init(|| on_refusal);
}

pub(super) fn residence_required() -> bool {
    RESIDENCE.get().is_some()
}

fn lock_if_required(start: usize, bytes: usize) {
    if let Some(on_refusal) = RESIDENCE.get().filter(|_| bytes > 0)
        && let Err(error) = lock_on_fault(start, bytes)
    {
        on_refusal(Bytes(bytes as u64), &error);
    }
}

pub(super) fn make_range_resident(start: Address, bytes: u32) {
    make_resident(start.0 as usize, bytes as usize);
}

pub fn make_table_resident<T>(table: &[T]) {
    make_resident(table.as_ptr() as usize, size_of_val(table));
}

/// Faults in writable memory that stays mapped meanwhile, and locks it if real-time threads run.
pub fn make_resident(start: usize, bytes: usize) {
    if bytes == 0 {
        return;
    }
    let (first, end) = (start / PAGE as usize * PAGE as usize, start + bytes);
    lock_if_required(first, end - first);
    // SAFETY: the advice changes no contents.
    let status = unsafe { libc::madvise(first as *mut libc::c_void, end - first, libc::MADV_POPULATE_WRITE) };
    // Linux has known that advice since 5.14.
    if status != 0 && io::Error::last_os_error().kind() == io::ErrorKind::InvalidInput {
        for page in (first..end).step_by(PAGE as usize) {
            // SAFETY: the byte is in the caller's range, and the exchange leaves it as it is, whoever else writes it.
            let byte = unsafe { AtomicU8::from_ptr(std::ptr::with_exposed_provenance_mut(page.max(start))) };
            let _ = byte.compare_exchange(0, 0, Relaxed, Relaxed);
        }
    }
}

/// A zeroed table that lasts as long as the process, and takes memory only where it is used.
pub fn table<T: Cell>(length: usize) -> io::Result<&'static [T]> {
    let start = map(std::ptr::null_mut(), (length * size_of::<T>()).max(1), libc::MAP_NORESERVE)?;
    // SAFETY: the mapping is large enough, aligned to a page and never unmapped, and zero is a `T`.
    Ok(unsafe { std::slice::from_raw_parts(start.cast(), length) })
}
