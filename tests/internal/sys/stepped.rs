//! Atomics that call a per-thread hook before each operation, for the progress tests.

use core::cell::Cell;
use core::ptr::NonNull;
use core::sync::atomic::{self, Ordering};

type Hook<'a> = &'a mut dyn FnMut();

std::thread_local! {
    /// Points to a `Hook` in a frame of `with_hook`. Empty while that hook runs.
    static HOOK: Cell<Option<NonNull<()>>> = const { Cell::new(None) };
}

/// Runs `work`, calling `hook` before each atomic operation or fence that it makes. The hook's
/// own operations are not steps.
pub(crate) fn with_hook<R>(mut hook: impl FnMut(), work: impl FnOnce() -> R) -> R {
    struct Restore(Option<NonNull<()>>);

    impl Drop for Restore {
        fn drop(&mut self) {
            HOOK.set(self.0);
        }
    }

    let mut hook: Hook<'_> = &mut hook;
    let _outer = Restore(HOOK.replace(Some(NonNull::from(&mut hook).cast())));
    work()
}

fn step() {
    if let Some(hook) = HOOK.take() {
        // SAFETY: `with_hook` removes the pointer before its frame ends, and taking it keeps this
        // the only call in progress.
        unsafe { hook.cast::<Hook<'_>>().as_mut()() };
        HOOK.set(Some(hook));
    }
}

pub(crate) fn fence(order: Ordering) {
    step();
    atomic::fence(order);
}

macro_rules! stepped {
    ($name:ident $(<$param:ident>)?, $value:ty, $($method:ident)*) => {
        #[derive(Debug)]
        #[repr(transparent)]
        pub(crate) struct $name $(<$param>)? (atomic::$name $(<$param>)?);

        #[allow(dead_code, reason = "each type gets the same methods")]
        impl $(<$param>)? $name $(<$param>)? {
            pub(crate) const fn new(value: $value) -> Self {
                Self(atomic::$name::new(value))
            }

            pub(crate) fn as_ptr(&self) -> *mut $value {
                self.0.as_ptr()
            }

            pub(crate) fn load(&self, order: Ordering) -> $value {
                step();
                self.0.load(order)
            }

            pub(crate) fn store(&self, value: $value, order: Ordering) {
                step();
                self.0.store(value, order);
            }

            pub(crate) fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                step();
                self.0.compare_exchange(current, new, success, failure)
            }

            $(pub(crate) fn $method(&self, value: $value, order: Ordering) -> $value {
                step();
                self.0.$method(value, order)
            })*
        }
    };
}

stepped!(AtomicBool, bool, swap);
stepped!(AtomicPtr<T>, *mut T, swap);
stepped!(AtomicU32, u32, swap fetch_add fetch_sub fetch_or fetch_and fetch_xor fetch_max fetch_min);
stepped!(AtomicUsize, usize, swap fetch_add fetch_sub fetch_or fetch_and fetch_xor fetch_max fetch_min);

impl AtomicUsize {
    /// As std's, in steps of its own.
    pub(crate) fn fetch_update(
        &self,
        success: Ordering,
        failure: Ordering,
        mut change: impl FnMut(usize) -> Option<usize>,
    ) -> Result<usize, usize> {
        let mut seen = self.load(failure);
        while let Some(new) = change(seen) {
            match self.compare_exchange(seen, new, success, failure) {
                Ok(old) => return Ok(old),
                Err(changed) => seen = changed,
            }
        }
        Err(seen)
    }
}
