//! A grace period, as an object: the value that a domain's cell holds.
//!
//! Two counts keep a period from ending, because a `fork` treats them differently:
//!
//! | Count | Who has one | In the child of a `fork` |
//! |---|---|---|
//! | **Holds** | The cell, and each `ReadGuard` that was counted or paid | Counted afresh |
//! | **Pins** | The predecessor, and each region that can change threads | Kept |
//!
//! Whoever drops the last hold clears `HELD` in the word of pins. Whoever makes that word zero has
//! ended the period.

use core::ptr::{self, NonNull};

use super::fork::{self, EPOCH_BITS};
use crate::raw::{ALIGN, Counter};
use crate::sys::{AtomicPtr, AtomicUsize, Ordering::*, const_fn};
use crate::wait::stack::{self, Link, Linked};
use crate::wait::wakers::FewWakers;

/// The part of `holds` that counts. The rest is the [epoch](fork::epoch) of the count.
const COUNT: usize = !EPOCH_BITS;

const HELD: usize = 1;
const PIN: usize = 2;

pub(in crate::domain) struct Period {
    holds: AtomicUsize,
    pins: AtomicUsize,
    pub(super) handles: AtomicUsize,
    // The next two are published by other atomics, so access is relaxed.
    successor: AtomicPtr<Period>,
    /// The identity of its domain. Once the period is over, its link in the stack to sweep.
    domain: AtomicPtr<Period>,
    /// The task that awaits this period.
    pub(super) wakers: FewWakers,
}

const _: () = assert!(align_of::<Period>() >= ALIGN);

/// Counts holds, for the debt protocol.
pub(super) const HOLDS: &Counter = &Counter {
    // SAFETY: a domain's cell holds only periods, and the protocol passes live ones.
    add: |period| unsafe { period.cast::<Period>().as_ref() }.add_holds(1),
    // SAFETY: as above.
    undo: |period| _ = unsafe { Period::drop_hold(period.cast()) },
    opens_shares: false,
};

/// The same for a reader, whose hold is in transit until its thread has a note of it. No signal
/// handler borrows with it.
pub(super) const READERS_HOLDS: &Counter = &Counter {
    add: |period| {
        fork::set_in_transit(true);
        // SAFETY: the protocol's promise.
        unsafe { (HOLDS.add)(period) }
    },
    ..*HOLDS
};

/// Adds to the count in the `bits` of `word`. Past half of its range, regions are being forgotten
/// and the period can never end anyway, so the count is set well clear of both ends.
#[inline]
fn add_or_saturate(word: &AtomicUsize, bits: usize, amount: usize) {
    // Relaxed, as when an `Arc` is cloned: the caller already keeps the period from ending.
    let old = word.fetch_add(amount, Relaxed);
    if old & bits > bits / 2 - amount {
        word.store(old & !bits | (bits - bits / 4) | HELD, Relaxed);
    }
}

impl Period {
    const_fn! {
        pub(super) const fn new(handles: usize) -> Self {
            Self {
                holds: AtomicUsize::new(0),
                pins: AtomicUsize::new(0),
                handles: AtomicUsize::new(handles),
                successor: AtomicPtr::new(ptr::null_mut()),
                domain: AtomicPtr::new(ptr::null_mut()),
                wakers: FewWakers::new(),
            }
        }
    }

    /// Gives an unused period the cell's hold, and unless it is the `first`, a predecessor's pin.
    pub(super) fn reset(&self, domain: usize, first: bool) {
        // Relaxed: the write to the cell releases them.
        self.holds.store(fork::epoch() & EPOCH_BITS | 1, Relaxed);
        self.pins
            .store(if first { HELD } else { HELD + PIN }, Relaxed);
        self.successor.store(ptr::null_mut(), Relaxed);
        self.domain
            .store(ptr::without_provenance_mut(domain), Relaxed);
    }

    /// Only while the period is not over.
    #[cfg(feature = "std")]
    pub(super) fn domain(&self) -> usize {
        self.domain.load(Relaxed).addr()
    }

    /// `None` until the starter that replaced this period has paid its regions.
    #[inline]
    pub(in crate::domain) fn successor(&self) -> Option<NonNull<Period>> {
        NonNull::new(self.successor.load(Relaxed))
    }

    /// Only for the starter, while it has the cell's hold.
    pub(super) fn set_successor(&self, successor: NonNull<Period>) {
        self.forget_holds_if_forked();
        self.successor.store(successor.as_ptr(), Relaxed);
    }

    /// If the holds were counted before a `fork`, forgets all but the cell's. Returns whether this
    /// call did. Wait-free.
    #[inline]
    pub(super) fn forget_holds_if_forked(&self) -> bool {
        if fork::epoch() == 0 {
            return false;
        }
        // Relaxed: a count of an earlier epoch changes only here, and is of threads that are gone.
        // The epoch is read again in case a signal handler has forked meanwhile.
        let holds = self.holds.load(Relaxed);
        let epoch = fork::epoch() & EPOCH_BITS;
        holds & EPOCH_BITS != epoch && {
            let fresh = epoch | usize::from(self.successor().is_none());
            let forgotten = self.holds.compare_exchange(holds, fresh, Relaxed, Relaxed);
            forgotten.is_ok()
        }
    }

    /// The caller must keep the last hold from being dropped.
    #[inline]
    pub(super) fn add_holds(&self, holds: usize) {
        self.forget_holds_if_forked();
        add_or_saturate(&self.holds, COUNT, holds.min(COUNT / 2));
    }

    /// The caller must have a hold, or a debt.
    #[inline]
    pub(super) fn pin(&self) {
        add_or_saturate(&self.pins, usize::MAX, PIN);
    }

    /// Whether the last hold has yet to clear `HELD`.
    pub(super) fn is_held(&self) -> bool {
        // Relaxed: it is asked only after a `fork`, of a period whose holders are all gone.
        self.pins.load(Relaxed) & HELD != 0
    }

    /// Whether this period and all before it have lost their last region.
    #[inline]
    pub(super) fn is_over(&self) -> bool {
        // Acquires from `subtract`.
        self.pins.load(Acquire) == 0
    }

    /// Returns whether it was the last, so that the caller must [`drop_held`](Self::drop_held). If
    /// not, the period may be freed at any moment.
    ///
    /// # Safety
    ///
    /// The caller gives up one hold on `period`.
    #[inline]
    pub(super) unsafe fn drop_hold(period: NonNull<Period>) -> bool {
        // SAFETY: the hold keeps the period's first handle alive until the subtraction.
        let holds = unsafe { &(*period.as_ptr()).holds };
        // Pairs with itself: the last holder acquires the other regions' ends, and `successor` from
        // the starter, to pass them on through the pins.
        holds.fetch_sub(1, AcqRel) & COUNT == 1
    }

    /// # Safety
    ///
    /// The caller gives up one hold on `period`, and keeps a pin, so that it can't end.
    #[inline]
    pub(super) unsafe fn drop_hold_under_pin(period: NonNull<Period>) {
        // SAFETY: the caller's promise.
        _ = unsafe { Period::drop_hold(period) && Period::drop_held(period) };
    }

    /// Returns whether that ended the period. If not, it may be freed at any moment.
    ///
    /// # Safety
    ///
    /// Only for whoever dropped the last hold, once.
    #[inline]
    pub(super) unsafe fn drop_held(period: NonNull<Period>) -> bool {
        // SAFETY: the caller's promise.
        unsafe { Self::subtract(period, HELD) }
    }

    /// Returns whether that ended the period. If not, it may be freed at any moment.
    ///
    /// # Safety
    ///
    /// The caller gives up one pin on `period`.
    #[inline]
    pub(super) unsafe fn drop_pin(period: NonNull<Period>) -> bool {
        // SAFETY: the caller's promise.
        unsafe { Self::subtract(period, PIN) }
    }

    #[inline]
    unsafe fn subtract(period: NonNull<Period>, share: usize) -> bool {
        // SAFETY: the caller's share keeps the period's first handle alive until the subtraction.
        let pins = unsafe { &(*period.as_ptr()).pins };
        // Releases the regions' ends to `is_over`. Acquires the others', to pass them on to the
        // successor.
        pins.fetch_sub(share, AcqRel) == share
    }
}

impl Linked for Period {
    unsafe fn set_link(period: NonNull<Self>, link: Link<Self>) {
        // SAFETY: the caller's promise.
        unsafe { period.as_ref() }
            .domain
            .store(stack::as_ptr(link), Relaxed);
    }

    unsafe fn link(period: NonNull<Self>) -> Link<Self> {
        // SAFETY: the caller's promise.
        NonNull::new(unsafe { period.as_ref() }.domain.load(Relaxed))
    }
}
