//! Counts live heap bytes and allocations, but only while asked to, so that timed code pays nothing
//! for it.

#![expect(unsafe_code, reason = "an allocator cannot be written without it")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicIsize};

static IS_COUNTING: AtomicBool = AtomicBool::new(false);
static BYTES: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(bytes: isize) {
    if IS_COUNTING.load(Relaxed) {
        BYTES.fetch_add(bytes, Relaxed);
        ALLOCATIONS.set(ALLOCATIONS.get() + usize::from(bytes > 0));
    }
}

// SAFETY: each method passes its arguments on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size().cast_signed());
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-layout.size().cast_signed());
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size.cast_signed() - layout.size().cast_signed());
        unsafe { System.realloc(pointer, layout, size) }
    }
}

/// Builds something, and returns it with the MiB of heap that it keeps.
pub fn measure<T>(build: impl FnOnce() -> T) -> (T, f64) {
    BYTES.store(0, Relaxed);
    IS_COUNTING.store(true, Relaxed);
    let built = build();
    IS_COUNTING.store(false, Relaxed);
    (built, so_far())
}

/// How often one check of `pass` allocates, on average. Other threads are not counted.
pub fn allocations(pass: impl FnOnce() -> usize) -> f64 {
    ALLOCATIONS.set(0);
    let (checks, _) = measure(pass);
    ALLOCATIONS.get() as f64 / checks as f64
}

/// The MiB that the running [`measure`] has counted so far.
pub fn so_far() -> f64 {
    BYTES.load(Relaxed) as f64 / f64::from(1 << 20)
}
