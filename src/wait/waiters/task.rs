//! A future's place among a cell's waiters.

use alloc::sync::Arc;
use core::task::Waker;

use super::writes::Start;
use super::{Waiters, handlers};
use crate::sys::{self, Ordering::*};
use crate::wait::wakers::Registration;

/// Counts as a waiting task from its first `listen` until it is dropped. It borrows nothing, so
/// forgetting it only leaks.
pub(crate) struct Task {
    waiters: Arc<Waiters>,
    /// `None` until it counts.
    start: Option<Start>,
    entry: Option<Registration>,
}

impl Task {
    pub(crate) fn new(waiters: &Arc<Waiters>) -> Self {
        Self {
            waiters: Arc::clone(waiters),
            start: None,
            entry: None,
        }
    }

    /// Whether a write has been made since the first `listen`.
    pub(crate) fn has_news(&self) -> bool {
        (self.start).is_some_and(|start| self.waiters.is_written_since(start))
    }

    /// Has `waker` woken for any write that the caller's next look at the cell, and at
    /// [`has_news`](Self::has_news), misses.
    pub(crate) fn listen(&mut self, waker: &Waker) {
        // Before the count, so that no handler is refused while the waker thread is spawned. Before
        // the fence, so that a handler whose write the next look misses finds that thread.
        let has_thread = handlers::prepare();
        if self.start.is_none() {
            self.start = Some(self.waiters.start_wait());
            self.waiters.tasks.fetch_add(1, Relaxed);
        }
        let entry = self.entry.as_mut();
        if !entry.is_some_and(|entry| entry.renew(Some(waker.clone()))) {
            self.entry = Some(self.waiters.wakers.register(waker));
        }
        // Pairs with the writer's fence, in `RawCell::removed`, and with `HandlerWrite::begin`.
        sys::fence(SeqCst);
        if !has_thread && !handlers::refusals_suffice() {
            waker.wake_by_ref();
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        if self.start.is_some() {
            self.waiters.tasks.fetch_sub(1, Relaxed);
        }
    }
}
