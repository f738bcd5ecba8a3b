//! RCU domains, on the same debts as cells.
//!
//! Each file uses only those above it in the table. Those below `state` add methods to [`Domain`].
//! A first reading can skip the files in brackets.
//!
//! | File | Job |
//! |---|---|
//! | (`util`) | A scope guard, and a lazy box |
//! | `period` | One grace period, and what keeps it from ending |
//! | (`tally`, `holds`) | The regions of the calling thread, for misuse and forks |
//! | (`wakeup`) | Waking reclaimer threads |
//! | `clock` | The chain of periods: starting, ending and waiting for them |
//! | `job`, `running` | Pieces of work, and lists of them; their panics and recursion |
//! | `lane`, `lanes` | A queue of jobs with its grace periods; which one a thread uses |
//! | (`kept`) | Values that wait for their last user, and not for a grace period |
//! | `state` | The type |
//! | (`fork`) | Repairing a domain in the child of a `fork` |
//! | `regions`, `grace` | Opening and closing read regions; waiting for them to close |
//! | `collect`, `barrier` | Running deleters: without waiting, and with |
//! | (`throttle`) | Pausing `retire` when the backlog is large |
//! | `retire`, (`unused`) | The calls that schedule work |
//! | (`reclaimer`) | A thread that collects |
//! | `links` | Pointers that readers follow inside a region |
//!
//! `retire` pushes a job to a lane. Now and then it *collects* that lane: it starts a grace period
//! for what has gathered, and runs what an earlier one has made safe. Lanes belong to the domain,
//! so `barrier` finds what idle and exited threads left.

// Parts that only blocking calls or forks use are compiled all the same, which spares each a `cfg`.
#![cfg_attr(
    any(not(feature = "std"), not(target_os = "linux"), miri, debt_rcu_loom),
    allow(dead_code)
)]

#[cfg(feature = "std")]
mod barrier;
mod clock;
mod collect;
mod fork;
mod grace;
mod holds;
mod job;
mod kept;
mod lane;
mod lanes;
mod links;
mod period;
#[cfg(feature = "std")]
mod reclaimer;
mod regions;
mod retire;
mod running;
mod state;
mod tally;
#[cfg(feature = "std")]
mod throttle;
mod unused;
mod util;
mod wakeup;

#[cfg(all(feature = "std", target_os = "linux", not(any(miri, debt_rcu_loom))))]
pub(crate) use fork::after_fork;
pub use grace::GracePeriod;
pub use job::RetireLink;
pub use links::*;
#[cfg(feature = "std")]
pub use reclaimer::Reclaimer;
pub use regions::{ArcReadGuard, OwnedReadGuard, ReadGuard, Region, SignalReadGuard};
pub use state::{Domain, default_domain};

/// [`Domain::read`] on the default domain.
#[inline(always)]
pub fn read_lock() -> ReadGuard<'static> {
    default_domain().read()
}

/// [`Domain::synchronize`] on the default domain.
#[cfg(feature = "std")]
#[track_caller]
pub fn synchronize() {
    default_domain().synchronize();
}

/// [`Domain::barrier`] on the default domain.
#[cfg(feature = "std")]
#[track_caller]
pub fn barrier() {
    default_domain().barrier();
}

/// [`Domain::retire`] on the default domain.
#[inline]
pub fn retire<T: Send + 'static>(value: T) {
    default_domain().retire(value);
}

/// [`Domain::defer`] on the default domain.
#[inline]
pub fn defer(f: impl FnOnce() + Send + 'static) {
    default_domain().defer(f);
}
