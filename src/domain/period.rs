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
//! ended the period, and inherits its pin on the successor.
//!
//! A third count keeps its memory. The chain of periods has one **reference** until the period is
//! over, which passes to whoever ends it, and each [`PeriodRef`] has another.

use alloc::boxed::Box;
use core::mem::ManuallyDrop;
use core::ops::Deref;
use core::ptr::{self, NonNull};

use crate::raw::{ALIGN, Counter};
use crate::sys::{AtomicBool, AtomicPtr, AtomicUsize, Ordering::*, array_of, const_fn, global};
use crate::wait::event::Event;
use crate::wait::stack::{self, Link, Linked};
use crate::wait::wakers::FewWakers;

const HELD: usize = 1;
const PIN: usize = 2;

/// The high bits of `holds`, which have the [epoch](EPOCH) in which it was counted. If one lies
/// untouched for a whole lap of nested forks, it keeps holds that it might have forgotten.
const EPOCH_BITS: usize = match (crate::sys::fork::IS_WATCHED, usize::BITS) {
    (false, _) => 0,
    (true, 64) => !(usize::MAX >> 16),
    (true, _) => !(usize::MAX >> 4),
};
const COUNT: usize = !EPOCH_BITS;

const PREALLOCATED: usize = if cfg!(debt_rcu_loom) { 1 } else { 64 };

global! {
    /// Periods for callers that should not allocate. One without references is free.
    static POOL: [Period; PREALLOCATED] = array_of![Period::new(0); PREALLOCATED];
}

global! {
    /// Zero in a process that no fork led to. It changes only while the process has one thread, so
    /// access is relaxed.
    static EPOCH: AtomicUsize = AtomicUsize::new(0);
}

/// Makes every count of holds out of date. Only for a process that has one thread.
pub(super) fn begin_epoch() {
    // Adding the lowest of the bits counts in them. The low bit keeps a full lap from being zero.
    let one = EPOCH_BITS & EPOCH_BITS.wrapping_neg();
    EPOCH.store(EPOCH.load(Relaxed).wrapping_add(one) | 1, Relaxed);
}

#[inline]
fn epoch() -> usize {
    match EPOCH_BITS {
        0 => 0,
        _ => EPOCH.load(Relaxed),
    }
}

pub(super) struct Period {
    holds: AtomicUsize,
    pins: AtomicUsize,
    references: AtomicUsize,
    // The next three are published by other atomics, so access is relaxed.
    successor: AtomicPtr<Period>,
    /// The identity of its domain. Once the period is over, its link in the stack to sweep.
    domain: AtomicPtr<Period>,
    /// Whether it has no predecessor.
    is_first: AtomicBool,
    /// The threads that wait for this period.
    pub(super) event: Event,
    /// The task that awaits it.
    pub(super) wakers: FewWakers,
}

// A domain has two periods, and a stalled reader keeps every later one.
const _: () = assert!(size_of::<Period>() <= 56 || cfg!(debt_rcu_loom));
const _: () = assert!(align_of::<Period>() >= ALIGN && size_of::<Period>() > ALIGN);

/// Counts holds, for the debt protocol.
pub(super) const HOLDS: &Counter = &Counter {
    // SAFETY: a domain's cell holds only periods, and the protocol passes live ones.
    add: |word| unsafe { Period::from_word(word.as_ptr()).as_ref() }.add_holds(1),
    // SAFETY: as above.
    undo: |word| _ = unsafe { Period::drop_hold(Period::from_word(word.as_ptr())) },
    opens_shares: false,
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
        const fn new(references: usize) -> Self {
            Self {
                holds: AtomicUsize::new(0),
                pins: AtomicUsize::new(0),
                references: AtomicUsize::new(references),
                successor: AtomicPtr::new(ptr::null_mut()),
                domain: AtomicPtr::new(ptr::null_mut()),
                is_first: AtomicBool::new(false),
                event: Event::new(),
                wakers: FewWakers::new(),
            }
        }
    }

    /// What the cell holds for `period`: an address strictly inside it. Debts are paid by address,
    /// and its first byte may be the word of an `Arc` of a zero-sized value in the block before.
    #[inline]
    pub(super) fn word(period: NonNull<Period>) -> *mut () {
        period.as_ptr().wrapping_byte_add(ALIGN).cast()
    }

    /// Undoes [`word`](Self::word).
    #[inline]
    pub(super) fn from_word(word: *mut ()) -> NonNull<Period> {
        NonNull::new(word.wrapping_byte_sub(ALIGN).cast()).expect("it is a period's word")
    }

    /// Gives an unused period the cell's hold, and unless it `is_first`, a predecessor's pin.
    pub(super) fn reset(&self, domain: usize, is_first: bool) {
        let pins = if is_first { HELD } else { HELD + PIN };
        // Relaxed: the write to the cell releases them.
        self.holds.store(epoch() & EPOCH_BITS | 1, Relaxed);
        self.pins.store(pins, Relaxed);
        self.successor.store(ptr::null_mut(), Relaxed);
        self.is_first.store(is_first, Relaxed);
        let domain = ptr::without_provenance_mut(domain);
        self.domain.store(domain, Relaxed);
    }

    /// Only while the period is not over.
    pub(super) fn domain(&self) -> usize {
        self.domain.load(Relaxed).addr()
    }

    pub(super) fn is_first(&self) -> bool {
        self.is_first.load(Relaxed)
    }

    /// `None` until the starter that replaced this period has paid its regions.
    #[inline]
    pub(super) fn successor(&self) -> Option<NonNull<Period>> {
        NonNull::new(self.successor.load(Relaxed))
    }

    /// Only for the starter, while it has the cell's hold.
    pub(super) fn set_successor(&self, successor: NonNull<Period>) {
        self.forget_old_holds();
        self.successor.store(successor.as_ptr(), Relaxed);
    }

    /// If the holds were counted in an earlier epoch, forgets all but the cell's. Returns whether
    /// this call did. Wait-free.
    #[inline]
    pub(super) fn forget_old_holds(&self) -> bool {
        if epoch() == 0 {
            return false;
        }
        // Relaxed: a count of an earlier epoch changes only here, and is of threads that are gone.
        // The epoch is read again in case a signal handler has forked meanwhile.
        let holds = self.holds.load(Relaxed);
        let epoch = epoch() & EPOCH_BITS;
        holds & EPOCH_BITS != epoch && {
            let fresh = epoch | usize::from(self.successor().is_none());
            let forgotten = self.holds.compare_exchange(holds, fresh, Relaxed, Relaxed);
            forgotten.is_ok()
        }
    }

    /// The caller must keep the last hold from being dropped.
    #[inline]
    pub(super) fn add_holds(&self, holds: usize) {
        self.forget_old_holds();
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
        // Acquires from `drop_held` and `drop_pin`.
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
        // SAFETY: the hold keeps the chain's reference alive until the subtraction.
        let holds = unsafe { &(*period.as_ptr()).holds };
        // Pairs with itself: the last holder acquires the other regions' ends, and `successor` from
        // the starter, to pass them on through the pins.
        holds.fetch_sub(1, AcqRel) & COUNT == 1
    }

    /// Returns whether that ended the period. If not, it may be freed at any moment.
    ///
    /// # Safety
    ///
    /// Only for whoever dropped the last hold, once.
    #[inline]
    pub(super) unsafe fn drop_held(period: NonNull<Period>) -> bool {
        // SAFETY: `HELD` keeps the chain's reference alive until the subtraction.
        let pins = unsafe { &(*period.as_ptr()).pins };
        // As in `drop_pin`.
        pins.fetch_sub(HELD, AcqRel) == HELD
    }

    /// Returns whether that ended the period. If not, it may be freed at any moment.
    ///
    /// # Safety
    ///
    /// The caller gives up one pin on `period`.
    #[inline]
    pub(super) unsafe fn drop_pin(period: NonNull<Period>) -> bool {
        // SAFETY: the pin keeps the chain's reference alive until the subtraction.
        let pins = unsafe { &(*period.as_ptr()).pins };
        // Releases the regions' ends to `is_over`. Acquires the others', to pass them on to the
        // successor.
        pins.fetch_sub(PIN, AcqRel) == PIN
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

/// A counted reference to a period. It keeps the memory, and doesn't keep the period from ending.
pub(super) struct PeriodRef(NonNull<Period>);

// SAFETY: a period is all atomics, and any thread may free it.
unsafe impl Send for PeriodRef {}
// SAFETY: as above.
unsafe impl Sync for PeriodRef {}

impl PeriodRef {
    pub(super) fn allocate() -> Self {
        Self(Box::leak(Box::new(Period::new(1))).into())
    }

    /// Takes free periods from the static pool, in one pass.
    pub(super) fn preallocated() -> impl Iterator<Item = Self> {
        let free = POOL.iter().filter(|Period { references, .. }| {
            // Success acquires the period from its last reference's drop.
            references.load(Relaxed) == 0
                && references.compare_exchange(0, 1, Acquire, Relaxed).is_ok()
        });
        free.map(|period| Self(period.into()))
    }

    pub(super) fn into_raw(self) -> NonNull<Period> {
        ManuallyDrop::new(self).0
    }

    /// # Safety
    ///
    /// The caller gives up a reference to `period`.
    pub(super) unsafe fn from_raw(period: NonNull<Period>) -> Self {
        Self(period)
    }

    /// Sets the number of references without an exchange.
    ///
    /// # Safety
    ///
    /// No other thread may have or make a reference, and the caller must own as many as it says.
    pub(super) unsafe fn set_count(&self, references: usize) {
        // Relaxed: whatever hands a reference to another thread releases it.
        self.references.store(references, Relaxed);
    }

    /// Whether nothing else can reach the period, so that it can be used again.
    pub(super) fn is_unique(&self) -> bool {
        // Acquires from the other references' drops.
        self.references.load(Acquire) == 1
    }
}

impl Deref for PeriodRef {
    type Target = Period;

    fn deref(&self) -> &Period {
        // SAFETY: this reference keeps it.
        unsafe { self.0.as_ref() }
    }
}

impl Clone for PeriodRef {
    fn clone(&self) -> Self {
        // Relaxed, as when an `Arc` is cloned. No reference is ever forgotten but a `GracePeriod`'s,
        // which is not a clone, so the count can't overflow.
        self.references.fetch_add(1, Relaxed);
        Self(self.0)
    }
}

impl Drop for PeriodRef {
    fn drop(&mut self) {
        // Pairs with itself, `preallocated` and `is_unique`: every use precedes the period's reuse.
        let is_last = self.references.fetch_sub(1, AcqRel) == 1;
        if is_last && !POOL.as_ptr_range().contains(&self.0.as_ptr().cast_const()) {
            // SAFETY: it is not from the pool, so `allocate` boxed it, and no reference is left.
            drop(unsafe { Box::from_raw(self.0.as_ptr()) });
        }
    }
}
