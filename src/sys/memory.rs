//! Memory that is never freed: nodes, their segments and the reserve.
//!
//! It comes from a static arena, which calls no allocator and goes away with a shared library that
//! is unloaded. An unload hook couldn't free it, because the same hook runs at the process's exit,
//! while other threads still read.
//!
//! Past the arena, it comes from the system allocator and not the global one, so that a global
//! allocator may itself load from a cell, and a writer's walk runs no user code. Without `std`
//! there is only the global one: see `Turn`.

use alloc::alloc::{Layout, handle_alloc_error};
use core::cell::UnsafeCell;
use core::ptr::NonNull;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
#[cfg(feature = "std")]
use std::alloc::{GlobalAlloc, System};

/// The end of the arena, which only nodes may take.
const FOR_NODES: usize = 256 * size_of::<usize>();

/// Whether the system has shared libraries, and gives a page memory only once it is used.
const IS_HOSTED: bool = cfg!(any(
    target_os = "linux",
    target_os = "android",
    target_os = "freebsd",
    target_os = "macos",
    windows
));

const ARENA_BYTES: usize = if cfg!(debt_rcu_loom) {
    // Each execution of a model frees its blocks.
    0
} else if IS_HOSTED && !cfg!(miri) {
    1 << 20
} else {
    FOR_NODES
};

#[repr(align(256))]
struct Arena(UnsafeCell<[u8; ARENA_BYTES]>);

// SAFETY: `from_arena` hands out each byte at most once.
unsafe impl Sync for Arena {}

static ARENA: Arena = Arena(UnsafeCell::new([0; ARENA_BYTES]));
/// Relaxed: no byte is used twice, so there is nothing to acquire.
static USED: AtomicUsize = AtomicUsize::new(0);

/// Takes a block from the arena, if that leaves `spare` bytes.
fn from_arena(layout: Layout, spare: usize) -> Option<*mut u8> {
    let start = |used: usize| used.next_multiple_of(layout.align());
    let take = |used| {
        let end = start(used) + layout.size();
        ARENA_BYTES.checked_sub(end + spare).map(|_| end)
    };
    let used = USED.fetch_update(Relaxed, Relaxed, take).ok()?;
    Some(ARENA.0.get().cast::<u8>().wrapping_add(start(used)))
}

fn place<T>(value: T, spare: usize) -> NonNull<T> {
    const { assert!(size_of::<T>() > 0) };
    let layout = Layout::new::<T>();
    let fits = layout.align() <= align_of::<Arena>();
    let block = fits.then(|| from_arena(layout, spare)).flatten();
    // SAFETY: the size is not zero.
    let block = block.unwrap_or_else(|| unsafe {
        #[cfg(feature = "std")]
        return System.alloc(layout);
        #[cfg(not(feature = "std"))]
        alloc::alloc::alloc(layout)
    });
    let Some(block) = NonNull::new(block.cast::<T>()) else {
        handle_alloc_error(layout)
    };
    // SAFETY: the block is new, and has the layout of a `T`.
    unsafe { block.write(value) };
    block
}

/// Moves `value` to a block that is never freed, unless by [`discard`].
pub(crate) fn immortal<T>(value: T) -> NonNull<T> {
    place(value, FOR_NODES)
}

/// Like [`immortal`], for a node. The first few never call an allocator, whatever came before.
pub(crate) fn immortal_node<T>(node: T) -> NonNull<T> {
    place(node, 0)
}

/// # Safety
///
/// `value` must come from [`immortal`] or [`immortal_node`], and nothing may use it again.
pub(crate) unsafe fn discard<T>(value: *mut T) {
    let is_arena = value.addr().wrapping_sub(ARENA.0.get().addr()) < size_of::<Arena>();
    // SAFETY: the caller's promise. A block from outside the arena is the allocator's.
    unsafe {
        value.drop_in_place();
        if !is_arena {
            #[cfg(feature = "std")]
            System.dealloc(value.cast(), Layout::new::<T>());
            #[cfg(not(feature = "std"))]
            alloc::alloc::dealloc(value.cast(), Layout::new::<T>());
        }
    }
}

/// Permission to make a node. The global allocator may load from a cell, and so ask for another node.
/// With no thread-local, that looks like any other thread's call, so the calls under way are
/// counted, and one too many waits for a node that exists.
#[cfg(not(feature = "std"))]
pub(crate) struct Turn(());

/// Relaxed: the count guards no memory.
#[cfg(not(feature = "std"))]
static TURNS: AtomicUsize = AtomicUsize::new(0);

#[cfg(not(feature = "std"))]
impl Turn {
    /// How deep the allocator's recursion can get.
    const AT_ONCE: usize = 8;

    pub(crate) fn to_allocate() -> Option<Self> {
        let take = |turns| (turns < Self::AT_ONCE).then_some(turns + 1);
        let taken = TURNS.fetch_update(Relaxed, Relaxed, take);
        taken.ok().map(|_| Turn(()))
    }
}

#[cfg(not(feature = "std"))]
impl Drop for Turn {
    fn drop(&mut self) {
        TURNS.fetch_sub(1, Relaxed);
    }
}
