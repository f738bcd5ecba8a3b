//! How the rest of a domain learns that it has reclaimer threads, and wakes them.
//!
//! A reclaimer sleeps on a [`Wakeup`] alone, which it shares with the domain. So it never keeps the
//! domain while it sleeps, and is still found if the domain moves.
//!
//! It says which reasons it wants to be woken for, fences, and looks for work a last time. Whoever
//! brings work fences, and then reads the reasons. So one of them sees the other.

use alloc::boxed::Box;
use alloc::sync::Arc;

use super::util::OnceBox;
use crate::sys::fork::generation;
use crate::sys::{self, AtomicUsize, Ordering::*, const_fn};
use crate::wait::event::Event;

// The reasons to wake a reclaimer.
pub(super) const NEW_JOB: usize = 1;
pub(super) const NEW_VALUE: usize = 2;
pub(super) const PERIOD_ENDED: usize = 4;
pub(super) const LARGE_BACKLOG: usize = 8;
const REASONS: usize = 15;

/// The backlog that counts as large.
pub(super) const LARGE: usize = 1024;

const ONE_GENERATION: usize = 1 << (usize::BITS / 2);

/// Every access is relaxed: `event` orders each change that a sleeper waits for.
pub(super) struct Wakeup {
    /// The number of threads in the low half, and their process's fork generation in the high one.
    /// A child of `fork` has the count but not the threads.
    threads: AtomicUsize,
    /// The [`REASONS`] that are wanted, and above them a count of wake-ups, which wraps.
    state: AtomicUsize,
    pub(super) event: Event,
}

impl Wakeup {
    /// How many threads this process has, going by `threads`.
    fn count(threads: usize) -> usize {
        let ours = threads / ONE_GENERATION == generation() % ONE_GENERATION;
        if ours { threads % ONE_GENERATION } else { 0 }
    }

    /// Changes the number of threads. A child of `fork` starts from zero.
    pub(super) fn add_threads(&self, threads: isize) {
        let mut old = self.threads.load(Relaxed);
        loop {
            let count = Self::count(old).saturating_add_signed(threads);
            let new = generation().wrapping_mul(ONE_GENERATION) + count;
            match self.threads.compare_exchange(old, new, Relaxed, Relaxed) {
                Ok(_) => return,
                Err(changed) => old = changed,
            }
        }
    }

    /// Asks to be woken for `reasons`. Look for work afterwards. Returns a test of whether there has
    /// been a wake-up since.
    pub(super) fn listen(&self, reasons: usize) -> impl Fn() -> bool {
        let seen = self.state.fetch_or(reasons, Relaxed) | REASONS;
        // Pairs with the fence in `Reclaimers::notify`.
        sys::fence(SeqCst);
        move || self.state.load(Relaxed) | REASONS != seen
    }

    /// Has every thread make another pass, after which each says again what it wants.
    #[cold]
    pub(super) fn wake(&self) {
        // In this order, so that a thread whose reasons are cleared sees the count change.
        self.state.fetch_and(!REASONS, Relaxed);
        self.state.fetch_add(REASONS + 1, Relaxed);
        self.event.notify();
    }
}

/// A domain's side of its reclaimer threads.
pub(super) struct Reclaimers(OnceBox<Arc<Wakeup>>);

impl Reclaimers {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self(OnceBox::new())
        }
    }

    pub(super) fn wakeup(&self) -> &Arc<Wakeup> {
        self.0.get_or_init(|| {
            Box::new(Arc::new(Wakeup {
                threads: AtomicUsize::new(0),
                state: AtomicUsize::new(0),
                event: Event::new(),
            }))
        })
    }

    /// Whether a thread has the job of collecting.
    pub(super) fn are_running(&self) -> bool {
        (self.0.get()).is_some_and(|wakeup| Wakeup::count(wakeup.threads.load(Relaxed)) > 0)
    }

    /// Call after making `reason` true. Lock-free, and safe in a signal handler.
    pub(super) fn notify(&self, reason: usize) {
        // Pairs with the fence in `Wakeup::listen`.
        sys::fence(SeqCst);
        self.notify_unfenced(reason);
    }

    /// For a hint, or for a change under a lock that a reclaimer's last look also takes.
    #[inline]
    pub(super) fn notify_unfenced(&self, reason: usize) {
        if let Some(wakeup) = (self.0.get()).filter(|it| it.state.load(Relaxed) & reason != 0) {
            wakeup.wake();
        }
    }
}

impl Drop for Reclaimers {
    /// The threads of a domain in an `Arc` wake up, find it gone, and end.
    fn drop(&mut self) {
        if let Some(wakeup) = self.0.get() {
            wakeup.wake();
        }
    }
}
