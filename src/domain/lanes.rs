//! A domain's lanes, and which one a thread uses.
//!
//! Every thread starts in the first lane. One that finds another pushing there moves on to the
//! next. So threads that run at once end up apart, and a domain that sees no contention has one
//! queue. Two lanes are part of the domain, and the rest come in one allocation when a third is
//! needed. Without `std` threads have no memory of their own, and all stay in the first.

use alloc::boxed::Box;

use crossbeam_utils::CachePadded;

use super::lane::Lane;
use super::util::OnceBox;
use crate::sys::{AtomicUsize, Ordering::*, array_of, const_fn};

const INLINE: usize = if cfg!(any(debt_rcu_loom, not(feature = "std"))) {
    1
} else {
    2
};
const LANES: usize = if cfg!(debt_rcu_loom) { 2 } else { 64 };

/// How many jobs gather between a lane's collections.
pub(super) const BATCH: usize = if cfg!(debt_rcu_loom) { 2 } else { 64 };
/// The same in a domain with several lanes, since collecting touches what they all share.
const CROWDED_BATCH: usize = if cfg!(debt_rcu_loom) { 2 } else { 256 };
/// A lane is neglected once the others have been collected this many times each.
const NEGLECT: usize = 4;

#[cfg(feature = "std")]
crate::sys::per_thread! {
    /// This thread's lane, in each domain that uses so many.
    static INDEX: core::cell::Cell<usize> = core::cell::Cell::new(0);
}

pub(super) struct Lanes {
    inline: [CachePadded<Lane>; INLINE],
    others: OnceBox<Box<[CachePadded<Lane>]>>,
    /// How many are in use. It only grows.
    used: AtomicUsize,
    /// Counts the collections that `retire` makes. Only a hint, so access is relaxed.
    turns: AtomicUsize,
}

impl Lanes {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self {
                inline: array_of![CachePadded::new(Lane::new()); INLINE],
                others: OnceBox::new(),
                used: AtomicUsize::new(1),
                turns: AtomicUsize::new(0),
            }
        }
    }

    /// It counts the lane of every job whose push happens before the call.
    #[inline]
    pub(super) fn count(&self) -> usize {
        // Acquires the allocation from `leave`.
        self.used.load(Acquire)
    }

    /// `index` must be below the [`count`](Self::count).
    #[inline]
    fn get(&self, index: usize) -> &Lane {
        match self.inline.get(index) {
            Some(lane) => lane,
            None => &self.others.get().expect("the lane is in use")[index - INLINE],
        }
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &Lane> {
        (0..self.count()).map(|index| self.get(index))
    }

    pub(super) fn pending(&self) -> usize {
        self.all().map(Lane::pending).sum()
    }

    #[inline]
    fn own_index(&self) -> usize {
        #[cfg(feature = "std")]
        return Some(INDEX.with(|index| index.get()))
            .filter(|&index| index < self.count())
            .unwrap_or(0);
        #[cfg(not(feature = "std"))]
        0
    }

    /// The calling thread's lane.
    #[inline]
    pub(super) fn own(&self) -> &Lane {
        self.get(self.own_index())
    }

    /// Moves the calling thread to the next lane, or round to the first.
    pub(super) fn leave(&self, may_allocate: bool) {
        let mut next = self.own_index() + 1;
        if next == LANES || (next == INLINE && !may_allocate && self.others.get().is_none()) {
            next = 0;
        } else if next == INLINE {
            let lanes = (INLINE..LANES).map(|_| CachePadded::new(Lane::new()));
            self.others.get_or_init(|| Box::new(lanes.collect()));
        }
        // Pairs with `count`.
        self.used.fetch_max(next + 1, Release);
        #[cfg(feature = "std")]
        INDEX.with(|index| index.set(next));
    }

    /// Whether a collection is due in a lane that has gathered so many `jobs`.
    #[inline]
    pub(super) fn is_due(&self, jobs: usize, limit: impl FnOnce() -> usize) -> bool {
        // Each lane overshoots the backlog's `limit` by a few batches, so a low one keeps them short.
        jobs % BATCH == 0
            && (jobs % CROWDED_BATCH == 0 || self.count() == 1 || limit() < 32 * CROWDED_BATCH)
    }

    /// Notes a collection of `lane`. Perhaps returns another, whose threads have left work behind.
    pub(super) fn take_turn(&self, lane: &Lane) -> Option<&Lane> {
        let lanes = Some(self.count()).filter(|&lanes| lanes > 1)?;
        let turn = self.turns.fetch_add(1, Relaxed);
        lane.last_turn.store(turn, Relaxed);
        let other = self.get(turn % lanes);
        let age = turn.wrapping_sub(other.last_turn.load(Relaxed));
        // Another thread's later turn looks like a very old one.
        ((NEGLECT * lanes..usize::MAX - LANES).contains(&age) && !other.is_idle()).then_some(other)
    }
}
