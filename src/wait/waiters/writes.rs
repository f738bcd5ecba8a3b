//! Counting the writes that are made during a wait, since they may leave the same pointer behind.
//!
//! A write takes its number before it changes the cell, and reports it afterwards. So a waiter that
//! has seen a write's value is not told of that write again, however late the report comes.

use alloc::sync::Arc;

use crossbeam_utils::CachePadded;

use super::Waiters;
use crate::sys::{AtomicUsize, Hint, Ordering::*, global};

global! {
    /// Whether anyone has ever waited for a change. Until then no writer reads its cell before the
    /// swap, which could fetch a contended line twice. Relaxed, as the counts of waiters are here: a
    /// write that misses a wait did not begin after it.
    static ANY_WAIT: CachePadded<Hint> = CachePadded::new(Hint::new(0));
}

/// Numbers wrap.
pub(super) struct Numbers {
    /// The last to be taken. Relaxed: a swap releases it to whoever sees the value.
    taken: AtomicUsize,
    /// The latest to be reported.
    reported: AtomicUsize,
}

impl Numbers {
    pub(super) fn new() -> Self {
        // Near the limit, so that they wrap early in their life.
        let first = usize::MAX - 2;
        Self {
            taken: AtomicUsize::new(first),
            reported: AtomicUsize::new(first),
        }
    }
}

fn is_after(number: usize, other: usize) -> bool {
    number.wrapping_sub(other) as isize > 0
}

/// A write, with a number if anyone was waiting when it began.
#[derive(Clone, Copy)]
pub(crate) struct Write(Option<usize>);

impl Write {
    /// Call before changing the cell. `waiters` finds the cell's. Safe in a signal handler.
    #[inline(always)]
    pub(crate) fn begin<'a>(waiters: impl FnOnce() -> Option<&'a Arc<Waiters>>) -> Self {
        if ANY_WAIT.load(Relaxed) == 0 {
            return Self(None);
        }
        Self(waiters().and_then(|waiters| waiters.take_number()))
    }
}

/// The start of a wait.
#[derive(Clone, Copy)]
pub(super) struct Start(usize);

impl Waiters {
    #[cold]
    fn take_number(&self) -> Option<usize> {
        let take = || self.numbers.taken.fetch_add(1, Relaxed).wrapping_add(1);
        (self.has_threads() || self.has_tasks()).then(take)
    }

    /// Call after the write's fence, and before waking anyone. Lock-free.
    pub(super) fn report(&self, write: Write) {
        let Write(Some(number)) = write else { return };
        let reported = &self.numbers.reported;
        // The wake-up releases the report. The exchange releases the write to `is_written_since`, as
        // that fence has done, but in a way that ThreadSanitizer can see.
        let mut latest = reported.load(Relaxed);
        while is_after(number, latest) {
            match reported.compare_exchange(latest, number, Release, Relaxed) {
                Ok(_) => return,
                Err(changed) => latest = changed,
            }
        }
    }

    pub(super) fn start_wait(&self) -> Start {
        if ANY_WAIT.load(Relaxed) == 0 {
            ANY_WAIT.store(1, Relaxed);
        }
        Start(self.numbers.taken.load(Relaxed))
    }

    /// Whether a write that began after `start` has changed the cell.
    pub(super) fn is_written_since(&self, start: Start) -> bool {
        // Acquires the write from `report`.
        is_after(self.numbers.reported.load(Acquire), start.0)
    }
}
