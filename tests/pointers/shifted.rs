//! A pointer of another crate, as awkward as its contract allows.

use std::cell::Cell;
use std::sync::{Arc, Weak};

use debt_rcu::Pointer;

thread_local!(static HOOK: Cell<Option<fn()>> = const { Cell::new(None) });

/// Runs `work`, and has each method of these pointers call `hook`, on this thread. If that
/// panics, the pointer itself leaks nothing.
pub fn hooked<R>(hook: fn(), work: impl FnOnce() -> R) -> R {
    let outer = HOOK.replace(Some(hook));
    let result = work();
    HOOK.set(outer);
    result
}

thread_local!(pub static FUSE: Cell<u32> = const { Cell::new(0) });

/// A hook that panics after `FUSE` calls.
pub fn burn() {
    if FUSE.replace(FUSE.get().wrapping_sub(1)) == 0 {
        crate::support::panics::unwind("as planned")
    }
}

/// The hook is off while it runs, and after it has panicked.
fn run_hook() {
    if let Some(hook) = HOOK.take() {
        hook();
        HOOK.set(Some(hook));
    }
}

/// A shift that takes the raw pointer out of its block.
pub const FAR: usize = 257;

/// An `Arc` whose raw pointer lies `BY` bytes after the value's start.
#[derive(Debug)]
pub struct Shifted<T, const BY: usize>(pub Arc<T>);

impl<T, const BY: usize> Clone for Shifted<T, BY> {
    fn clone(&self) -> Self {
        run_hook();
        Self(Arc::clone(&self.0))
    }
}

impl<T, const BY: usize> Drop for Shifted<T, BY> {
    fn drop(&mut self) {
        run_hook();
    }
}

// SAFETY: these are `Arc`'s conversions, and the shift is undone.
unsafe impl<T, const BY: usize> Pointer for Shifted<T, BY> {
    type Base = u8;

    fn into_ptr(me: Self) -> *mut u8 {
        let raw = Self::as_ptr(&me);
        std::mem::forget(me);
        raw
    }

    fn as_ptr(me: &Self) -> *mut u8 {
        run_hook();
        Arc::as_ptr(&me.0).cast::<u8>().wrapping_add(BY).cast_mut()
    }

    unsafe fn from_ptr(ptr: *const u8) -> Self {
        // SAFETY: the caller's promise.
        let arc = unsafe { Arc::from_raw(ptr.wrapping_sub(BY).cast()) };
        run_hook();
        Self(arc)
    }
}

/// A weak pointer with the address of the strong one, and no `TAG` to say so.
#[derive(Clone)]
pub struct Untagged(pub Weak<u64>);

// SAFETY: these are `Weak`'s own conversions.
unsafe impl Pointer for Untagged {
    type Base = u64;

    fn into_ptr(me: Self) -> *mut u64 {
        me.0.into_raw().cast_mut()
    }

    fn as_ptr(me: &Self) -> *mut u64 {
        me.0.as_ptr().cast_mut()
    }

    unsafe fn from_ptr(ptr: *const u64) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { Weak::from_raw(ptr) })
    }
}
