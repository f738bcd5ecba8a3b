//! The `ReadGuard`s that the calling thread has open, for a wait that would be for itself, and for
//! the child of a `fork`.
//!
//! A region with a debt is found in the thread's node, at no cost to the reader. One with a hold is
//! tallied here. Without `std` nothing waits or forks, and nothing is noted.

#![cfg_attr(not(feature = "std"), allow(unused_variables, unused_imports))]

use core::cell::Cell;
use core::ops::RangeInclusive;
use core::ptr::{self, NonNull};

use super::period::Period;
use super::tally::{Key, Tally};
use crate::sys::{self, light_barrier};

/// A domain's identity, and one of its periods.
type Hold = (usize, *const Period);

impl Key for Hold {
    const ANY: Self = (0, ptr::null());
}

/// Has no destructor, so that a thread's destructors can use it.
struct Holds {
    in_transit: Cell<bool>,
    tally: Tally<Hold>,
}

#[cfg(feature = "std")]
sys::per_thread! {
    static HOLDS: Holds = Holds { in_transit: Cell::new(false), tally: Tally::new() };
}

#[inline]
pub(super) fn add(domain: usize, period: NonNull<Period>) {
    #[cfg(feature = "std")]
    HOLDS.with(|holds| holds.tally.add((domain, period.as_ptr())));
}

#[inline]
pub(super) fn remove(domain: usize, period: NonNull<Period>) {
    #[cfg(feature = "std")]
    HOLDS.with(|holds| holds.tally.remove((domain, period.as_ptr())));
}

/// Whether `test` holds for any period of these `domains` on which this thread has tallied holds,
/// and their number.
#[cfg(feature = "std")]
pub(super) fn any_tallied(
    domains: RangeInclusive<usize>,
    mut test: impl FnMut(&Period, usize) -> bool,
) -> bool {
    let keys = (*domains.start(), ptr::null())..=(*domains.end(), ptr::without_provenance(!0));
    // SAFETY: this thread's hold keeps it alive.
    let test = |(_, period): Hold, holds| test(unsafe { &*period }, holds);
    HOLDS.with(|holds| holds.tally.any(keys, test))
}

/// Whether `test` holds for the period of any `ReadGuard` that this thread has of `domain`.
#[cfg(feature = "std")]
pub(super) fn any_region(domain: usize, test: impl Fn(&Period) -> bool) -> bool {
    crate::raw::local::any_region_debt(|debt| {
        // SAFETY: only periods are borrowed in that bank, and this thread's open debt keeps each
        // alive (invariant 2), even if its guard was forgotten and its domain dropped.
        let period = unsafe { Period::from_word(debt.as_ptr()).as_ref() };
        period.domain() == domain && test(period)
    }) || any_tallied(domain..=domain, |period, _| test(period))
}

/// Says whether this thread has a hold that neither its slots nor its tally show. Only a signal
/// handler or the allocator can fork meanwhile, and that child then closes no region.
#[inline(always)]
pub(super) fn set_in_transit(in_transit: bool) {
    #[cfg(feature = "std")]
    if sys::fork::IS_WATCHED {
        // The reader is a signal handler on this thread, so only the compiler can disturb the order.
        light_barrier();
        HOLDS.with(|holds| holds.in_transit.set(in_transit));
        light_barrier();
    }
}

/// Runs `change` [in transit](set_in_transit).
#[inline(always)]
pub(super) fn in_transit<R>(change: impl FnOnce() -> R) -> R {
    set_in_transit(true);
    let result = change();
    set_in_transit(false);
    result
}

#[cfg(feature = "std")]
pub(super) fn is_in_transit() -> bool {
    HOLDS.with(|holds| holds.in_transit.get() || holds.tally.is_busy())
}
