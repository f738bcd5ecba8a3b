//! Shares: how a thread holds more guards than it has slots, without writing to shared memory.
//!
//! A share is one counted reference to a pointer, and the number of guards that rest on it. Only
//! the node's owner opens one or adds a guard. Any thread may drop a guard, and the one that drops
//! the last takes the reference. Writers never look here (invariant 10).

use core::ptr::{self, NonNull};

use crate::sys::{AtomicPtr, AtomicUsize, Ordering::*, array_of, const_fn};

/// Enough for several cells, each with an old value beside the new. Without `std`, every load
/// writes to shared memory anyway.
const SHARES: usize = match (cfg!(debt_rcu_loom), cfg!(feature = "std")) {
    (true, _) => 1,
    (false, true) => 16,
    (false, false) => 0,
};

/// How many of them may serve one pointer.
const PROBES: usize = SHARES.div_ceil(2);

/// Only forgotten guards get this far. Further ones take a new reference, which has its own check.
const MOST_GUARDS: usize = usize::MAX / 2;

pub(crate) struct Share {
    /// Null until first used. Only the owner writes it, and only while there is no guard. `guards`
    /// orders it, so access is relaxed.
    pointer: AtomicPtr<()>,
    /// Zero if the share is closed, and has no reference.
    guards: AtomicUsize,
}

impl Share {
    const_fn! {
        const fn new() -> Self {
            Self { pointer: AtomicPtr::new(ptr::null_mut()), guards: AtomicUsize::new(0) }
        }
    }

    /// Adds a guard, unless the share is closed. Only for the owner.
    #[inline(always)]
    pub(super) fn join(&self) -> bool {
        // Relaxed: it only spares the addition, and nobody else raises the count.
        if !(1..MOST_GUARDS).contains(&self.guards.load(Relaxed)) {
            return false;
        }
        // Acquires from `leave`, for `open`, in case the last guard has just gone.
        let was_open = self.guards.fetch_add(1, Acquire) != 0;
        if !was_open {
            // Relaxed: no other thread uses a closed share.
            self.guards.store(0, Relaxed);
        }
        was_open
    }

    /// Drops one of the caller's guards. If it was the last, returns the share's reference.
    /// `is_owner` says whether the calling thread owns the node.
    #[inline]
    #[must_use]
    pub(super) fn leave(&self, is_owner: impl FnOnce() -> bool) -> Option<NonNull<()>> {
        // Read first: the owner may open the share again as soon as it is closed.
        let pointer = self.pointer.load(Relaxed);
        // Acquires the other guards' use of the pointer from the subtraction below.
        if self.guards.load(Acquire) == 1 && is_owner() {
            // Relaxed: no other thread has a guard, or can add one.
            self.guards.store(0, Relaxed);
            return NonNull::new(pointer);
        }
        // Releases the reading of `pointer` to `open`. Pairs with itself too: the last guard acquires the others'
        // use of the pointer.
        let is_last = self.guards.fetch_sub(1, AcqRel) == 1;
        NonNull::new(pointer).filter(|_| is_last)
    }
}

/// A node's shares, as a hash table by address. They are off the cache lines that writers read.
#[repr(align(64))]
pub(super) struct Shares([Share; SHARES]);

impl Shares {
    pub(super) fn new() -> Self {
        Self(array_of![Share::new(); SHARES])
    }

    #[inline]
    pub(super) fn contains(&self, share: &Share) -> bool {
        self.0.as_ptr_range().contains(&ptr::from_ref(share))
    }

    /// The shares that may serve `pointer`, best first.
    #[inline(always)]
    fn places(&self, pointer: *mut ()) -> impl Iterator<Item = &Share> {
        let hash = ((pointer.addr() as u32).wrapping_mul(0x9e37_79b9) >> 28) as usize;
        (0..PROBES).map(move |probe| &self.0[(hash + probe) & SHARES.wrapping_sub(1)])
    }

    /// The first share that names this address, open or not. Only for the owner.
    #[inline(always)]
    pub(super) fn find(&self, pointer: *mut ()) -> Option<&Share> {
        for share in self.places(pointer) {
            match share.pointer.load(Relaxed) {
                found if found == pointer => return Some(share),
                // `open` would have gone no further.
                unused if unused.is_null() => break,
                _ => {}
            }
        }
        None
    }

    /// Opens a share with one guard, if one is closed. The caller, who is the owner, then gives it
    /// a reference to `pointer`.
    #[inline]
    pub(super) fn open(&self, pointer: *mut ()) -> Option<&Share> {
        // Acquires from `leave`, so that the last guard has read the old pointer.
        let share = (self.places(pointer)).find(|share| share.guards.load(Acquire) == 0)?;
        share.pointer.store(pointer, Relaxed);
        // Relaxed: whatever sends a guard to another thread releases both stores.
        share.guards.store(1, Relaxed);
        Some(share)
    }
}
