//! Repairing a domain in the child of a `fork`, where the other threads have stopped for good.
//!
//! **Locks.** Those threads may have held any, but what a lock guards is whole: see `sys::fork`. The
//! child clears the locks and counts the backlog again.
//!
//! **Regions.** They may have stopped halfway through opening or closing one, so nothing tells how
//! many holds they had. The child counts the holds that remain instead:
//!
//! 1. At the fork, it ends the other threads' debts and begins a new **epoch**. A period's holds
//!    carry the epoch in which they were counted. It counts the forking thread's own again.
//! 2. Whoever else would change a count of an earlier epoch first forgets all but the cell's hold.
//! 3. A walk along the chain lets go of every replaced period whose count is still of an earlier
//!    epoch.
//!
//! Pins are kept, because their guards are `Send`, and any of them may be the forking thread's.
//!
//! Nothing lists the domains, so each is repaired at its first use, in [`Domain::enter`].

use core::mem::{self, ManuallyDrop};
use core::ptr::NonNull;

use super::clock::{Clock, Ended};
use super::kept::{Kept, Values};
use super::lane::{Lane, Marks};
use super::period::Period;
use super::state::Domain;
use crate::raw::Context;
use crate::sys::Ordering::Relaxed;
use crate::wait::stack::Chain;

/// Runs in the child, while it has one thread.
#[cfg(all(feature = "std", target_os = "linux", not(any(miri, debt_rcu_loom))))]
pub(crate) fn after_fork() {
    if super::holds::is_in_transit() {
        return;
    }
    let Some(payments) = crate::raw::orphans::end_other_threads_regions() else {
        return;
    };
    super::period::begin_epoch();
    for word in payments {
        // SAFETY: the payment in this thread's slot has kept the period alive.
        unsafe { Period::from_word(word.as_ptr()).as_ref() }.add_holds(1);
    }
    super::holds::any_tallied(0..=usize::MAX, |period, holds| {
        period.add_holds(holds);
        false
    });
}

impl Domain {
    /// Repairs the domain if this process is a child that has not yet done so. It may wake tasks.
    ///
    /// Every public call that takes a lock, or starts or awaits a period, begins with this. One that
    /// has run a deleter or a waker, which may have forked, comes here again before it goes on.
    #[inline]
    pub(super) fn enter(&self) {
        while self.forks.has_forked() {
            self.repair();
        }
    }

    /// [`enter`](Self::enter), for a caller that has something which readers may be using. A waker's
    /// panic leaks that, since it must not be dropped yet.
    #[inline(always)]
    pub(super) fn enter_with<T>(&self, in_use: T) -> T {
        let in_use = ManuallyDrop::new(in_use);
        self.enter();
        ManuallyDrop::into_inner(in_use)
    }

    #[cold]
    #[inline(never)]
    fn repair(&self) {
        let mut ended = None;
        // SAFETY: the watch runs this once. No call that began after the fork takes a lock, or starts
        // or sweeps a period, until this returns. If the survivor forked in a deleter or a waker, it
        // has at most a collector's lock, and comes here before it gives that up. If it forked in the
        // allocator or a signal handler, the child makes no other call until the interrupted one returns.
        self.forks.repair_if_forked(|survivor| unsafe {
            for lane in self.lanes.all() {
                repair_lane(lane, survivor);
            }
            repair_kept(&self.kept, survivor);
            ended = release_lost_holds(&self.clock);
        });
        if let Some(ended) = ended {
            self.clock.announce(ended, Context::Ordinary);
        }
    }
}

// Access is relaxed throughout: the watch keeps other threads out, and orders them after the repair.

/// Unlocks the lane and makes its counts exact. No job changes its position.
///
/// # Safety
///
/// No other thread may be using the lane. Of those that have a part of it locked, all must be gone
/// for good but `survivor`, which may have `taken` and must keep it until this returns.
unsafe fn repair_lane(lane: &Lane, survivor: Option<usize>) {
    // SAFETY: the caller's promise.
    let (mut inbox, taken) = unsafe { (lane.inbox.break_lock(), lane.taken.break_lock(survivor)) };
    inbox.end = inbox.start + inbox.list.recount();
    lane.take_overflow(&mut inbox);
    lane.direct.store(inbox.end as usize, Relaxed);
    lane.overflowed.store(0, Relaxed);
    if let Some(mut taken) = taken {
        taken.start = taken.end - taken.list.recount();
        lane.finished.store(taken.start as usize, Relaxed);
    }
    if lane.marks.try_lock().is_none() {
        // SAFETY: the caller's promise. The marks may be half changed, so they are not dropped.
        // Without them, jobs only wait for another period.
        unsafe { core::ptr::write(&mut *lane.marks.break_lock(), Marks::new()) };
    }
}

/// Unlocks the values and makes their count exact.
///
/// # Safety
///
/// As for [`repair_lane`].
unsafe fn repair_kept(kept: &Kept, survivor: Option<usize>) {
    // SAFETY: the caller's promise.
    let Some(mut values) = (unsafe { kept.values.break_lock(survivor) }) else {
        return;
    };
    if values.changing != 0 {
        mem::forget(mem::replace(&mut *values, Values::new()));
    }
    // SAFETY: no other thread is using the stack, and the fork came after their pushes.
    let arrivals = unsafe { Chain::in_place(kept.arrivals.peek().0) }.count();
    let released = (kept.arrived.load(Relaxed)).wrapping_sub(arrivals + values.len());
    kept.released.store(released, Relaxed);
}

/// # Safety
///
/// No period may be started or swept meanwhile. Regions may open and close.
unsafe fn release_lost_holds(clock: &Clock) -> Option<Ended> {
    let (mut next, mut first) = (NonNull::new(clock.oldest.load(Relaxed)), None);
    while let Some(pointer) = next {
        // SAFETY: `oldest` moves on before its period is left for the sweep, and later periods
        // are left later still.
        let period = unsafe { pointer.as_ref() };
        next = period.successor();
        if next.is_some() && period.forget_old_holds() && period.is_held() {
            match first {
                None => first = Some(pointer),
                // SAFETY: we stand in for its last holder. It can't end before `first`.
                Some(_) => _ = unsafe { Period::drop_held(pointer) },
            }
        }
    }
    // SAFETY: we stand in for its last holder.
    first.map(|first| unsafe { clock.end_if(Period::drop_held(first), first) })
}
