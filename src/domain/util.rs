//! Two general tools: a scope guard, and a box that is filled on first use.

use alloc::boxed::Box;
use core::marker::PhantomData;
use core::ptr;

use crate::sys::{AtomicPtr, Ordering::*, const_fn};

/// Calls its closure when it is dropped, also by a panic.
pub(super) struct OnExit<F: FnMut()>(pub(super) F);

impl<F: FnMut()> Drop for OnExit<F> {
    #[inline]
    fn drop(&mut self) {
        (self.0)();
    }
}

/// Unlike a `OnceLock` it never waits, so neither a stalled thread nor a `fork` leaves it stuck.
pub(super) struct OnceBox<T>(AtomicPtr<T>, PhantomData<Box<T>>);

impl<T: Send + Sync> OnceBox<T> {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self(AtomicPtr::new(ptr::null_mut()), PhantomData)
        }
    }

    #[inline]
    pub(super) fn get(&self) -> Option<&T> {
        // SAFETY: it is null, or a box that is ours until the drop. Acquires from `get_or_init`.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    /// Threads that race may each call `make`. All get the same value.
    pub(super) fn get_or_init(&self, make: impl FnOnce() -> Box<T>) -> &T {
        if self.get().is_none() {
            let new = Box::into_raw(make());
            // Success releases the value to `get`. Failure is relaxed, since `get` reads it again.
            if (self
                .0
                .compare_exchange(ptr::null_mut(), new, Release, Relaxed))
            .is_err()
            {
                // SAFETY: it was refused, so it is still ours.
                drop(unsafe { Box::from_raw(new) });
            }
        }
        self.get().expect("some thread has set it")
    }
}

impl<T> Drop for OnceBox<T> {
    fn drop(&mut self) {
        // Relaxed: it is not shared.
        let value = self.0.load(Relaxed);
        if !value.is_null() {
            // SAFETY: this owns the box.
            drop(unsafe { Box::from_raw(value) });
        }
    }
}
