//! Those who wait on one cell: threads and tasks for its next write, and writers for their turn.
//!
//! A waiter counts itself, fences and then reads the cell. A writer changes the cell, fences and
//! then reads the counts. So one of them sees the other, and a writer that finds both counts at
//! zero writes nothing here. No writer takes a lock to wake anyone.
//!
//! | File | Job |
//! |---|---|
//! | `task` | A future's place among the waiters |
//! | `writes` | Counting the writes that are made during a wait |
//! | `handlers` | Waking tasks for a signal handler, which can't run a waker |
//! | `turn` | The queue of `rcu_in_turn` |

mod handlers;
mod task;
#[cfg(feature = "std")]
mod turn;
mod writes;

use alloc::sync::Arc;
#[cfg(feature = "std")]
use std::time::Instant;

use super::event::Event;
use super::wakers::Wakers;
use crate::sys::{AtomicUsize, Ordering::*};

pub(crate) use handlers::HandlerWrite;
#[cfg(all(test, debt_rcu_loom))]
pub(crate) use handlers::in_models as waker_thread_in_models;
pub(crate) use task::Task;
pub(crate) use writes::Write;

pub(crate) struct Waiters {
    // Access to these two is relaxed: the fences of the waiter and the writer order it.
    threads: AtomicUsize,
    tasks: AtomicUsize,
    event: Event,
    wakers: Wakers,
    numbers: writes::Numbers,
    /// Threads' waits since a spin last ended one. Only a hint, so access is relaxed.
    #[cfg(feature = "std")]
    sleeps: AtomicUsize,
    #[cfg(feature = "std")]
    link: handlers::QueueLink,
    #[cfg(feature = "std")]
    writers: turn::Queue,
}

impl Waiters {
    pub(crate) fn new() -> Self {
        Self {
            threads: AtomicUsize::new(0),
            tasks: AtomicUsize::new(0),
            event: Event::new(),
            wakers: Wakers::new(),
            numbers: writes::Numbers::new(),
            #[cfg(feature = "std")]
            sleeps: AtomicUsize::new(0),
            #[cfg(feature = "std")]
            link: handlers::QueueLink::new(),
            #[cfg(feature = "std")]
            writers: turn::Queue::new(),
        }
    }

    /// Call after a write and its fence. It runs wakers, and so may unwind.
    #[inline]
    pub(crate) fn wake(&self, write: Write) {
        self.report(write);
        self.wake_threads();
        if self.has_tasks() {
            self.wakers.wake_all();
        }
    }

    /// [`wake`](Self::wake) for a signal handler.
    #[inline]
    pub(crate) fn wake_in_handler(self: &Arc<Self>, write: Write) {
        // Inlined, so this is compiled only into programs that have a signal-safe swap.
        #[cfg(feature = "std")]
        crate::sys::handler_swaps::note();
        self.report(write);
        self.wake_threads();
        #[cfg(feature = "std")]
        if self.has_tasks() {
            handlers::send(self);
        }
    }

    #[inline]
    fn wake_threads(&self) {
        if self.has_threads() {
            self.event.notify();
        }
    }

    #[inline]
    fn has_threads(&self) -> bool {
        self.threads.load(Relaxed) != 0
    }

    #[inline]
    fn has_tasks(&self) -> bool {
        self.tasks.load(Relaxed) != 0
    }

    /// Sleeps until `is_stale` holds, or until a write that begins after the call. False if the
    /// deadline comes first.
    #[cfg(feature = "std")]
    pub(crate) fn sleep_until(
        &self,
        deadline: Option<Instant>,
        is_stale: impl Fn() -> bool,
    ) -> bool {
        struct Counted<'a>(&'a AtomicUsize);

        impl Drop for Counted<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, Relaxed);
            }
        }

        let start = self.start_wait();
        let changed = || is_stale() || self.is_written_since(start);
        self.threads.fetch_add(1, Relaxed);
        let _counted = Counted(&self.threads);
        // Pairs with the writer's fence, in `RawCell::removed`.
        crate::sys::fence(SeqCst);
        self.spin_if_it_pays(changed) || self.event.sleep_until(deadline, changed)
    }

    /// A spin only holds up a writer that needs this processor, so after one that failed, most waits
    /// go without.
    #[cfg(feature = "std")]
    fn spin_if_it_pays(&self, changed: impl FnMut() -> bool) -> bool {
        const WAITS_PER_TRY: usize = 64;
        let paid = self.sleeps.fetch_add(1, Relaxed) % WAITS_PER_TRY == 0
            && crate::sys::spin_briefly(changed);
        if paid {
            self.sleeps.store(0, Relaxed);
        }
        paid
    }
}
