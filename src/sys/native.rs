//! The real atomics, statics and thread-locals. `tests/internal/sys/model` has them for loom.

#[cfg(all(test, feature = "std"))]
pub(crate) use super::stepped::{AtomicBool, AtomicPtr, AtomicU32, AtomicUsize, fence};
#[cfg(not(all(test, feature = "std")))]
pub(crate) use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, AtomicUsize, fence};

/// A number that only steers tuning. Models don't explore its races.
pub(crate) type Hint = AtomicU32;

/// Keeps the compiler, but not the processor, from moving memory accesses across the call.
#[inline(always)]
pub(crate) fn light_barrier() {
    // Pairs with the fence in Miri's `heavy_barrier`.
    #[cfg(miri)]
    core::sync::atomic::fence(super::Ordering::SeqCst);
    core::sync::atomic::compiler_fence(super::Ordering::SeqCst);
}

/// `core::cell::UnsafeCell`, with scoped access so that loom can check each use.
#[derive(Debug)]
pub(crate) struct UnsafeCell<T>(core::cell::UnsafeCell<T>);

impl<T> UnsafeCell<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(core::cell::UnsafeCell::new(value))
    }

    #[inline]
    pub(crate) fn with_mut<R>(&self, f: impl FnOnce(*mut T) -> R) -> R {
        f(self.0.get())
    }
}

/// Polls `ready` until it holds. Only for waits that end within a few instructions of another
/// thread; it falls back to sleeping in case that thread has a lower priority.
#[cfg(feature = "std")]
pub(crate) fn spin_until<T>(mut ready: impl FnMut() -> Option<T>) -> T {
    let backoff = crossbeam_utils::Backoff::new();
    loop {
        match ready() {
            Some(value) => return value,
            None if backoff.is_completed() => {
                std::thread::sleep(core::time::Duration::from_micros(50));
            }
            None => backoff.snooze(),
        }
    }
}

/// Polls `ready` for a few microseconds, which is about what a sleep and its wake-up cost.
#[cfg(feature = "std")]
pub(crate) fn spin_briefly(mut ready: impl FnMut() -> bool) -> bool {
    (0..128).any(|_| {
        core::hint::spin_loop();
        ready()
    })
}

/// A number that no other thread has for now, and that is never zero. It lasts through any call of
/// the crate, but may change between two destructors of thread-locals.
#[cfg(feature = "std")]
#[inline]
pub(crate) fn thread_token() -> usize {
    per_thread! {
        static PLACE: u8 = 0;
    }
    PLACE.with(|place| core::ptr::from_ref(place).addr())
}

/// Declares a `static`.
macro_rules! global {
    ($(#[$doc:meta])* $vis:vis static $name:ident: $ty:ty = $value:expr;) => {
        $(#[$doc])* $vis static $name: $ty = $value;
    };
}

/// Declares a thread-local with a constant initial value. See [`LOCALS_LAST`](super::LOCALS_LAST)
/// for how long it keeps a value.
#[cfg(feature = "std")]
macro_rules! per_thread {
    ($(#[$doc:meta])* static $name:ident: $ty:ty = $value:expr;) => {
        std::thread_local!($(#[$doc])* static $name: $ty = const { $value });
    };
}

/// Declares a function that is `const` wherever atomics can be made in constants.
macro_rules! const_fn {
    ($(#[$doc:meta])* $vis:vis const fn $($rest:tt)*) => {
        $(#[$doc])* $vis const fn $($rest)*
    };
}

/// An array of separately made copies of a constant.
macro_rules! array_of {
    ($value:expr; $len:expr) => {
        [const { $value }; $len]
    };
}

#[cfg(feature = "std")]
pub(crate) use per_thread;
pub(crate) use {array_of, const_fn, global};
