//! Two locks that can be tried, and broken after a `fork`. A [`SpinLock`] is held briefly, and a
//! [`SleepLock`] can be awaited until the wait is needless.

use core::ops::{Deref, DerefMut};

use super::event::Event;
use crate::sys::{AtomicBool, AtomicUsize, Ordering::*, UnsafeCell, const_fn};

/// A lock for a few instructions that run no user code, but for the allocator.
pub(crate) struct SpinLock<T> {
    held: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: `held` lets one thread at a time reach the value.
unsafe impl<T: Send> Sync for SpinLock<T> {}

impl<T> SpinLock<T> {
    const_fn! {
        pub(crate) const fn new(value: T) -> Self {
            Self { held: AtomicBool::new(false), value: UnsafeCell::new(value) }
        }
    }

    #[inline]
    pub(crate) fn try_lock(&self) -> Option<SpinGuard<'_, T>> {
        // Acquires from the guard's drop.
        (!self.held.swap(true, Acquire)).then(|| SpinGuard(self))
    }

    /// Takes the lock, whoever holds it.
    ///
    /// # Safety
    ///
    /// Any holder must be gone for good, and no other thread may be trying the lock.
    pub(crate) unsafe fn break_lock(&self) -> SpinGuard<'_, T> {
        SpinGuard(self)
    }
}

pub(crate) struct SpinGuard<'a, T>(&'a SpinLock<T>);

impl<T> Drop for SpinGuard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // Pairs with `try_lock`.
        self.0.held.store(false, Release);
    }
}

/// Repeats an attempt that needs a [`SpinLock`], and that nearly always works the first time.
#[cfg(feature = "std")]
#[inline(always)]
pub(crate) fn retry<R>(mut attempt: impl FnMut() -> Option<R>) -> R {
    attempt().unwrap_or_else(|| crate::sys::spin_until(attempt))
}

/// The calling thread's token. Without `std` threads can't be told apart, and it is zero.
#[inline]
pub(crate) fn this_thread() -> usize {
    #[cfg(feature = "std")]
    return crate::sys::thread_token();
    #[cfg(not(feature = "std"))]
    0
}

const HELD: usize = 1;
#[cfg(feature = "std")]
const ONE_WAITER: usize = 2;

/// A lock that is held while deleters run. A waiter may find that the holder has done its work for
/// it, and leave. `try_lock` never overtakes a waiter, so retiring threads can't starve a barrier.
pub(crate) struct SleepLock<T> {
    /// [`HELD`], and the number of waiters above it.
    state: AtomicUsize,
    /// The holder's thread token, or zero. A thread only asks whether it is its own, which no
    /// other thread writes, so access is relaxed.
    holder: AtomicUsize,
    event: Event,
    value: UnsafeCell<T>,
}

// SAFETY: `HELD` lets one thread at a time reach the value.
unsafe impl<T: Send> Sync for SleepLock<T> {}

impl<T> SleepLock<T> {
    const_fn! {
        pub(crate) const fn new(value: T) -> Self {
            Self {
                state: AtomicUsize::new(0),
                holder: AtomicUsize::new(0),
                event: Event::new(),
                value: UnsafeCell::new(value),
            }
        }
    }

    pub(crate) fn try_lock(&self) -> Option<SleepGuard<'_, T>> {
        // Success acquires from the guard's drop.
        let taken = self.state.compare_exchange(0, HELD, Acquire, Relaxed);
        taken.is_ok().then(|| self.enter())
    }

    /// Sleeps until it has the lock, or until `needless` holds. That is asked again whenever the
    /// holder lets go, or calls [`notify_waiters`](Self::notify_waiters).
    #[cfg(feature = "std")]
    pub(crate) fn lock_unless(&self, needless: impl Fn() -> bool) -> Option<SleepGuard<'_, T>> {
        if needless() {
            return None;
        }
        if let Some(guard) = self.try_lock() {
            return Some(guard);
        }
        // Relaxed: the guard's drop changes the same word, so it finds this waiter, or the
        // exchange below finds the lock free.
        self.state.fetch_add(ONE_WAITER, Relaxed);
        let mut locked = false;
        self.event.wait_until(None, || {
            needless() || {
                // Acquires from the guard's drop.
                locked = self.state.fetch_or(HELD, Acquire) & HELD == 0;
                locked
            }
        });
        self.state.fetch_sub(ONE_WAITER, Relaxed);
        locked.then(|| self.enter())
    }

    /// Has the waiters ask again whether they need the lock.
    pub(crate) fn notify_waiters(&self) {
        self.event.notify();
    }

    /// Forgets every waiter, and takes the lock unless the thread with the token `survivor` has it.
    ///
    /// # Safety
    ///
    /// Any other holder and all waiters must be gone for good, and no thread may be taking or
    /// giving up the lock.
    pub(crate) unsafe fn break_lock(&self, survivor: Option<usize>) -> Option<SleepGuard<'_, T>> {
        // Relaxed: the caller excludes other threads.
        self.state.store(HELD, Relaxed);
        (survivor != Some(self.holder.load(Relaxed))).then(|| self.enter())
    }

    fn enter(&self) -> SleepGuard<'_, T> {
        self.holder.store(this_thread(), Relaxed);
        SleepGuard(self)
    }

    #[cfg(feature = "std")]
    pub(crate) fn is_held(&self) -> bool {
        // Relaxed: only a hint.
        self.state.load(Relaxed) & HELD != 0
    }

    /// Meaningless without `std`.
    pub(crate) fn is_held_by_this_thread(&self) -> bool {
        self.holder.load(Relaxed) == this_thread()
    }
}

pub(crate) struct SleepGuard<'a, T>(&'a SleepLock<T>);

impl<T> Drop for SleepGuard<'_, T> {
    fn drop(&mut self) {
        self.0.holder.store(0, Relaxed);
        // Pairs with `try_lock` and `lock_unless`.
        if self.0.state.fetch_sub(HELD, Release) != HELD {
            self.0.notify_waiters();
        }
    }
}

macro_rules! guards {
    ($($guard:ident)*) => {$(
        impl<T> Deref for $guard<'_, T> {
            type Target = T;

            #[inline]
            fn deref(&self) -> &T {
                // SAFETY: the guard is the lock's one holder.
                self.0.value.with_mut(|value| unsafe { &*value })
            }
        }

        impl<T> DerefMut for $guard<'_, T> {
            #[inline]
            fn deref_mut(&mut self) -> &mut T {
                // SAFETY: the guard is the lock's one holder.
                self.0.value.with_mut(|value| unsafe { &mut *value })
            }
        }
    )*};
}

guards!(SpinGuard SleepGuard);
