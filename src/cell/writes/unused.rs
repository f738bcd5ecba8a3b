//! Waiting for the last user of an old value.
//!
//! The writer that removed a value has paid every debt on it, so its count is all there is to
//! watch. Dropping an `Arc` tells nobody, so the wait looks again and again.

use alloc::sync::Arc;
use core::time::Duration;
use std::time::Instant;

use super::release_parked;
use crate::cell::pointer::is_shared_empty;
use crate::sys::{self, AtomicU32, Ordering::*, os};
use crate::{Pointer, RcuCellAny};

const SHORTEST_NAP: Duration = Duration::from_micros(20);
const LONGEST_NAP: Duration = Duration::from_millis(10);
/// A nap is this many times shorter than the wait so far.
const WAIT_PER_NAP: u32 = 8;

impl<T: ?Sized, S> RcuCellAny<Arc<T>, S> {
    /// Sleeps until `old`, which came out of this cell, is the only strong reference to its value
    /// and no guard uses it, or for `limit`. Returns whether that is so.
    ///
    /// After `true`, every other use of the value happens before the return, and
    /// [`Arc::into_inner`] succeeds unless a `Weak` is upgraded first. A zero `limit` only checks.
    ///
    /// Every `Arc` and guard counts: the caller's own, an idle [`Cache`](crate::Cache)'s, and the
    /// one that `store_deferred` keeps until a collection. Their drops wake nobody, so this looks at
    /// growing intervals. It is late by about an eighth of the wait, and by 10 ms at most.
    ///
    /// Each `Arc::<str>::default()` and `Arc::<[T]>::default()` in the program is one and the same
    /// value, so all of those count for it.
    ///
    /// ```
    /// use debt_rcu::RcuCell;
    /// use std::time::Duration;
    ///
    /// let log = RcuCell::from_pointee("monday.log");
    /// let reader = log.load();
    /// let old = log.swap("tuesday.log".into());
    /// assert!(!log.wait_unused(&old, Duration::ZERO));
    ///
    /// std::thread::spawn(|| drop(reader));
    /// assert!(log.wait_unused(&old, Duration::MAX));
    /// ```
    #[must_use = "the value is still in use if this is false"]
    pub fn wait_unused(&self, old: &Arc<T>, limit: Duration) -> bool {
        self.wait_for_sole_owner(limit, owners_of(old))
    }
}

impl<T: ?Sized, S> RcuCellAny<Option<Arc<T>>, S> {
    /// Sleeps until nothing else uses `old`, or for `limit`, as the method of the same name on
    /// [`RcuCell`](crate::RcuCell) does. Returns whether nothing does.
    #[must_use = "the value is still in use if this is false"]
    pub fn wait_unused(&self, old: &Arc<T>, limit: Duration) -> bool {
        self.wait_for_sole_owner(limit, owners_of(old))
    }
}

impl<P: Pointer, S> RcuCellAny<P, S> {
    /// `count` is a relaxed reading of a removed value's count.
    pub(crate) fn wait_for_sole_owner(&self, limit: Duration, count: impl Fn() -> usize) -> bool {
        let unused = poll_for(limit, || {
            // A signal-safe guard leaves its reference with the cell, for a write that may not come.
            release_parked::<P>(&self.parked);
            count() == 1
        });
        // Acquires each other owner's use of the value, from the drop of its `Arc`.
        sys::fence(Acquire);
        unused
    }
}

/// Reads the count, less the reference that the standard library keeps to its shared empty value.
fn owners_of<T: ?Sized>(value: &Arc<T>) -> impl Fn() -> usize {
    let is_static = is_shared_empty(value);
    move || {
        let owners = Arc::strong_count(value) - usize::from(is_static);
        if owners == 1 {
            // ThreadSanitizer can't see the caller's fence. An upgrade acquires the count itself.
            drop(Arc::downgrade(value).upgrade());
        }
        owners
    }
}

fn poll_for(limit: Duration, mut ready: impl FnMut() -> bool) -> bool {
    if ready() {
        return true;
    }
    if limit.is_zero() || !sys::HAS_CLOCK {
        return false;
    }
    let start = Instant::now();
    if sys::spin_briefly(&mut ready) {
        return true;
    }
    let never_woken = AtomicU32::new(0);
    loop {
        let waited = start.elapsed();
        let Some(left) = limit.checked_sub(waited) else {
            return ready();
        };
        let nap = (waited / WAIT_PER_NAP).clamp(SHORTEST_NAP, LONGEST_NAP);
        os::sleep_while(&never_woken, 0, Some(nap.min(left)));
        if ready() {
            return true;
        }
    }
}
