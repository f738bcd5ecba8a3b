//! The global allocator of the tests. It counts calls, can forbid or observe them, and can reuse
//! addresses or pack blocks tightly.
//!
//! With `DEBT_RCU_NO_GAPS` set, it packs every small block, as jemalloc and mimalloc do. The headers
//! of the system's allocator would hide a word that equals its neighbour's.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::Write;
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering::*};

/// What the process prints before it aborts on a forbidden call.
pub const FORBIDDEN_CALL: &str = "the allocator was called where that is forbidden\n";

/// The layout that [`reuse_addresses`] applies to: that of an `Arc` of a 256-byte aligned block.
const REUSED: (usize, usize) = (512, 256);

// None of these has a destructor, so they work in handlers and while a thread exits.
thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
    static FORBIDDEN: Cell<bool> = const { Cell::new(false) };
    static PACKING: Cell<bool> = const { Cell::new(false) };
    static OBSERVER: Cell<Option<fn()>> = const { Cell::new(None) };
}

/// Only the part in use takes memory.
const ARENA_WORDS: usize = super::scaled(1 << 25, 1 << 10);
static mut ARENA: [usize; ARENA_WORDS] = [0; ARENA_WORDS];
static ARENA_USED: AtomicUsize = AtomicUsize::new(0);

static LIVE_BYTES: AtomicUsize = AtomicUsize::new(0);
static REUSING: AtomicBool = AtomicBool::new(false);
static JUST_FREED: AtomicPtr<u8> = AtomicPtr::new(ptr::null_mut());

struct Watched;

#[global_allocator]
static HEAP: Watched = Watched;

// SAFETY: every block comes from `System` and goes back to it with its own layout, or is a part of
// `ARENA` that is never used again. A block in `JUST_FREED` has no owner, and is handed out once,
// for the layout that it was made with.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        abort_if_forbidden();
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        LIVE_BYTES.fetch_add(layout.size(), Relaxed);
        if let Some(observe) = OBSERVER.get() {
            observe();
        }
        if layout.align() == align_of::<usize>() && (PACKING.get() || packs_all(layout)) {
            let size = layout.pad_to_align().size();
            let take = |used: usize| Some(used + size).filter(|&end| end <= arena_bytes());
            match ARENA_USED.fetch_update(Relaxed, Relaxed, take) {
                Ok(start) => return arena().start.wrapping_add(start),
                Err(_) if PACKING.get() => return ptr::null_mut(),
                Err(_) => {}
            }
        }
        if is_reused(layout) {
            let block = JUST_FREED.swap(ptr::null_mut(), AcqRel);
            if !block.is_null() {
                return block;
            }
        }
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, mut block: *mut u8, layout: Layout) {
        abort_if_forbidden();
        LIVE_BYTES.fetch_sub(layout.size(), Relaxed);
        if is_reused(layout) {
            block = JUST_FREED.swap(block, AcqRel);
        }
        if !block.is_null() && !arena().contains(&block) {
            // SAFETY: the block is the caller's, or an ownerless one of the same layout.
            unsafe { System.dealloc(block, layout) };
        }
    }
}

fn arena() -> std::ops::Range<*mut u8> {
    let arena = &raw mut ARENA;
    arena.cast()..arena.wrapping_add(1).cast()
}

fn arena_bytes() -> usize {
    ARENA_WORDS * size_of::<usize>()
}

fn packs_all(layout: Layout) -> bool {
    static IS_SET: OnceLock<bool> = OnceLock::new();
    // SAFETY: the name ends in a zero. Unlike std's call, this one doesn't allocate.
    let is_set = || !unsafe { libc::getenv(c"DEBT_RCU_NO_GAPS".as_ptr()) }.is_null();
    !cfg!(miri) && layout.size() <= 128 && *IS_SET.get_or_init(is_set)
}

fn is_reused(layout: Layout) -> bool {
    (layout.size(), layout.align()) == REUSED && REUSING.load(Relaxed)
}

fn abort_if_forbidden() {
    if FORBIDDEN.replace(false) {
        let _ = std::io::stderr().write_all(FORBIDDEN_CALL.as_bytes());
        std::process::abort();
    }
}

/// How many times `work` allocates on this thread.
pub fn allocations_in(work: impl FnOnce()) -> usize {
    let before = ALLOCATIONS.get();
    work();
    ALLOCATIONS.get() - before
}

/// Runs `work`, and aborts the process if it allocates or frees.
pub fn forbidden_in<R>(work: impl FnOnce() -> R) -> R {
    let outer = FORBIDDEN.replace(true);
    let result = work();
    FORBIDDEN.set(outer);
    result
}

/// Runs `work` with each of its word-aligned blocks right after the one before.
pub fn packed_in<R>(work: impl FnOnce() -> R) -> R {
    PACKING.set(true);
    let result = work();
    PACKING.set(false);
    result
}

/// Runs `work`, and has the allocator call `observer` in each allocation on this thread.
pub fn observed_in(observer: fn(), work: impl FnOnce()) {
    OBSERVER.set(Some(observer));
    work();
    OBSERVER.set(None);
}

/// The bytes that the whole process has allocated and not freed.
pub fn live_bytes() -> usize {
    LIVE_BYTES.load(Relaxed)
}

/// From now on, each `Arc` of a 256-byte aligned block gets the address of the last one freed.
pub fn reuse_addresses() {
    REUSING.store(true, Relaxed);
}
