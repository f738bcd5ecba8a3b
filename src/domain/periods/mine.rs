//! The regions that the calling thread has open, for a wait that would be for itself, and for the
//! child of a `fork`.
//!
//! A region with a debt is found in the thread's node, at no cost to the reader. One with a hold is
//! tallied here. One with a pin may leave the thread, so only a hint of it is kept.

use core::cell::Cell;
use core::ops::RangeInclusive;
use core::ptr::{self, NonNull};

use super::clock::Clock;
use super::period::Period;
use super::tally::{Key, Tally};
use crate::raw::local;
use crate::sys::{AtomicU32, Ordering::*, const_fn, light_barrier, per_thread};

/// A domain's identity, and one of its periods.
type Hold = (usize, *mut Period);

impl Key for Hold {
    const ANY: Self = (0, ptr::null_mut());
}

fn holds_in(domains: RangeInclusive<usize>) -> RangeInclusive<Hold> {
    (*domains.start(), ptr::null_mut())..=(*domains.end(), ptr::without_provenance_mut(usize::MAX))
}

/// The oldest pins that this thread has taken in the domain where it took its last.
struct Pins {
    domain: Cell<usize>,
    /// Never followed: the pins may have been given up elsewhere.
    period: Cell<*mut Period>,
    /// How many periods came before it.
    number: Cell<u32>,
    /// It can wrap only if that many are given up elsewhere, and is then a wrong hint.
    count: Cell<usize>,
}

/// Has no destructor, so it works while the thread exits.
struct Mine {
    in_transit: Cell<bool>,
    pins: Pins,
    holds: Tally<Hold>,
}

per_thread! {
    static MINE: Mine = Mine {
        in_transit: Cell::new(false),
        pins: Pins {
            domain: Cell::new(0),
            period: Cell::new(ptr::null_mut()),
            number: Cell::new(0),
            count: Cell::new(0),
        },
        holds: Tally::new(),
    };
}

#[inline(always)]
pub(super) fn set_in_transit(in_transit: bool) {
    // The reader is a signal handler on this thread, so only the compiler can disturb the order.
    light_barrier();
    MINE.with(|mine| mine.in_transit.set(in_transit));
    light_barrier();
}

pub(super) fn is_in_transit() -> bool {
    MINE.with(|mine| mine.in_transit.get() || mine.holds.is_busy())
}

#[inline]
pub(super) fn add_hold(domain: usize, period: NonNull<Period>) {
    MINE.with(|mine| mine.holds.add((domain, period.as_ptr())));
}

#[inline]
pub(super) fn remove_hold(domain: usize, period: NonNull<Period>) {
    MINE.with(|mine| mine.holds.remove((domain, period.as_ptr())));
}

/// Visits the periods on which this thread has tallied holds, with how many.
pub(super) fn for_each_hold(mut visit: impl FnMut(NonNull<Period>, usize)) {
    let visit = |(_, period): Hold, holds| {
        NonNull::new(period)
            .into_iter()
            .for_each(|period| visit(period, holds));
        false
    };
    MINE.with(|mine| mine.holds.any(holds_in(0..=usize::MAX), visit));
}

#[inline]
pub(super) fn forget_pin(period: NonNull<Period>) {
    MINE.with(|Mine { pins, .. }| {
        if pins.period.get() == period.as_ptr() {
            pins.count.set(pins.count.get().saturating_sub(1));
        }
    });
}

/// How many of a domain's periods have been replaced, and how many have ended. Both wrap. They are
/// only hints, so access is relaxed, and models leave them out.
pub(super) struct Progress {
    replaced: AtomicU32,
    ended: AtomicU32,
}

impl Progress {
    const_fn! {
        pub(super) const fn new() -> Self {
            // Near the limit, so that they wrap early in their life.
            let first = u32::MAX - 2;
            Self { replaced: AtomicU32::new(first), ended: AtomicU32::new(first) }
        }
    }

    pub(super) fn count_start(&self) {
        if !cfg!(debt_rcu_loom) {
            self.replaced.fetch_add(1, Relaxed);
        }
    }

    /// Periods end one at a time.
    pub(super) fn count_end(&self) {
        if !cfg!(debt_rcu_loom) {
            self.ended
                .store(self.ended.load(Relaxed).wrapping_add(1), Relaxed);
        }
    }

    #[inline]
    fn has_ended(&self, number: u32) -> bool {
        self.ended.load(Relaxed).wrapping_sub(number) as i32 > 0
    }
}

impl Clock {
    /// Whether `test` holds for the period of any `ReadGuard` that this thread has of this domain.
    pub(in crate::domain) fn any_of_my_periods(&self, test: impl Fn(&Period) -> bool) -> bool {
        let identity = self.identity();
        local::any_region_debt(|debt| {
            // SAFETY: only periods are borrowed in that bank, and this thread's open debt keeps
            // each alive (invariant 2), even if its guard was forgotten and its domain dropped.
            let period = unsafe { debt.cast::<Period>().as_ref() };
            period.domain() == identity && test(period)
        }) || MINE.with(|mine| {
            // SAFETY: this thread's hold keeps it alive.
            let test = |(_, period): Hold, _| test(unsafe { &*period });
            mine.holds.any(holds_in(identity..=identity), test)
        })
    }

    #[inline]
    pub(super) fn note_my_pin(&self, period: NonNull<Period>) {
        let (domain, period) = (self.identity(), period.as_ptr());
        MINE.with(|Mine { pins, .. }| {
            if !self.has_live(pins, domain) {
                pins.domain.set(domain);
                pins.period.set(period);
                pins.number.set(self.progress.replaced.load(Relaxed));
                pins.count.set(1);
            } else if pins.period.get() == period {
                pins.count.set(pins.count.get().wrapping_add(1));
            }
        });
    }

    #[inline]
    fn has_live(&self, pins: &Pins, domain: usize) -> bool {
        pins.count.get() > 0
            && pins.domain.get() == domain
            && !self.progress.has_ended(pins.number.get())
    }

    /// Whether an unfinished period that has been replaced seems to have a pin of this thread's.
    pub(in crate::domain) fn waits_for_my_pin(&self) -> bool {
        MINE.with(|Mine { pins, .. }| {
            self.has_live(pins, self.identity())
                && self.progress.replaced.load(Relaxed) != pins.number.get()
        })
    }
}
