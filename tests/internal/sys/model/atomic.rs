//! loom's atomics, made to explore more schedules, to leave a trace and to notice being freed.

use core::cell::Cell;
use core::sync::atomic::AtomicBool as Unmodelled;

use loom::sync::Condvar;
use loom::sync::atomic::{self, Ordering, Ordering::Relaxed};

use super::readers::{Readers, in_the_same_step};
use super::{interrupt, trace};
use crate::sys::global;

global! {
    /// loom doesn't try two fences in both orders, but it does try two notifications, and those
    /// order no memory.
    static FENCES: Condvar = Condvar::new();
}

#[track_caller]
pub(crate) fn fence(order: Ordering) {
    FENCES.notify_one();
    atomic::fence(order);
    trace::note(format_args!("fence"));
}

/// Call before making something that loom watches. loom dates it by the thread's last step, and so
/// would take it as published if that step was a release.
pub(crate) fn tick() {
    loom::cell::UnsafeCell::new(()).with(|_| ());
}

std::thread_local! {
    static LIVE: Cell<usize> = const { Cell::new(0) };
}

/// How many atomics this test has made and not dropped. Periods, nodes and wakers all contain
/// some, so a leak of any of them shows here.
pub(crate) fn live_atomics() -> usize {
    LIVE.get()
}

macro_rules! checked {
    ($name:ident $(<$param:ident>)?, $value:ty, $on_store:expr, $on_drop:expr, $($method:ident)*) => {
        pub(crate) struct $name $(<$param>)? {
            inner: atomic::$name $(<$param>)?,
            readers: Readers,
            swapped: Unmodelled,
        }

        #[allow(dead_code, reason = "each type gets the same methods")]
        impl $(<$param>)? $name $(<$param>)? {
            #[track_caller]
            pub(crate) fn new(value: $value) -> Self {
                LIVE.set(LIVE.get() + 1);
                tick();
                let (readers, swapped) = Default::default();
                Self { inner: atomic::$name::new(value), readers, swapped }
            }

            #[track_caller]
            pub(crate) fn load(&self, order: Ordering) -> $value {
                let value = self.inner.load(order);
                self.readers.after_load();
                trace::note(format_args!("{self:p} load {value:x?}"));
                value
            }

            #[track_caller]
            pub(crate) fn store(&self, value: $value, order: Ordering) {
                interrupt::before_store();
                $on_store(&self.inner);
                // Changes nothing, but puts the store after every write so far. Otherwise loom
                // leaves it unordered with a racing exchange, and lets both seem the newest.
                let _ = self.inner.compare_exchange(value, value, Relaxed, Relaxed);
                in_the_same_step(|| self.inner.store(value, order));
                self.readers.after_write();
                trace::note(format_args!("{self:p} store {value:x?}"));
            }

            #[track_caller]
            pub(crate) fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                let outcome = self.inner.compare_exchange(current, new, success, failure);
                self.readers.after_write();
                trace::note(format_args!("{self:p} compare_exchange to {new:x?}: {outcome:x?}"));
                outcome
            }

            $(#[track_caller]
            pub(crate) fn $method(&self, value: $value, order: Ordering) -> $value {
                let old = self.inner.$method(value, order);
                self.readers.after_write();
                let method = stringify!($method);
                self.swapped.fetch_or(method == "swap", Relaxed);
                trace::note(format_args!("{self:p} {method} {value:x?}: was {old:x?}"));
                old
            })*
        }

        impl $(<$param>)? Drop for $name $(<$param>)? {
            fn drop(&mut self) {
                LIVE.set(LIVE.get() - 1);
                if !std::thread::panicking() && !*self.swapped.get_mut() {
                    $on_drop(&mut self.inner);
                }
            }
        }
    };
}

/// Fails the model unless every other use of the atomic happens before this. Only counters get the
/// check, which covers periods. A word that is swapped is no counter: it is the state of a waker's
/// entry, which is freed by a real `Arc` that loom can't see.
fn check_last_use(counter: &mut atomic::AtomicUsize) {
    counter.with_mut(|_| ());
}

/// Fails the model if another write of the counter is not ordered with this store. Either could
/// then be lost, and `store` would hide that.
fn check_count_store(counter: &atomic::AtomicUsize) {
    // SAFETY: loom checks the access.
    unsafe { counter.unsync_load() };
}

/// The same for a typed link. A ledger is exempt: its stores are ordered by coherence alone.
fn check_link_store<T>(link: &atomic::AtomicPtr<T>) {
    if size_of::<T>() != 0 {
        // SAFETY: loom checks the access.
        unsafe { link.unsync_load() };
    }
}

checked!(AtomicBool, bool, |_| (), |_| (), swap);
checked!(AtomicPtr<T>, *mut T, check_link_store, |_| (), swap);
checked!(
    AtomicU32, u32, |_| (), |_| (),
    swap fetch_add fetch_sub fetch_or fetch_and fetch_xor fetch_max fetch_min
);
checked!(
    AtomicUsize, usize, check_count_store, check_last_use,
    swap fetch_add fetch_sub fetch_or fetch_and fetch_xor fetch_max fetch_min
);

impl AtomicUsize {
    /// As std's, in steps of its own.
    #[track_caller]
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
