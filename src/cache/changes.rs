//! Learning that a cell has changed.

use core::fmt;
use core::ops::Deref;
use core::pin::Pin;
use core::task::{Context, Poll};
#[cfg(feature = "std")]
use std::time::{Duration, Instant};

use super::Cache;
use crate::wait::waiters::Task;
use crate::{Pointer, RcuCellAny};

impl<A: Deref<Target = RcuCellAny<P, S>>, P: Pointer, S> Cache<A, P> {
    /// Whether the cell holds another pointer than the one that this cache last loaded. It doesn't
    /// refresh the cache.
    ///
    /// It compares pointers, so it is false after writes that leave the cache's own in the cell. A
    /// new `Arc` is always another pointer, even of an equal value, and so may be one trait object that
    /// was coerced in two places.
    ///
    /// ```
    /// use debt_rcu::{Cache, RcuCell};
    ///
    /// let cell = RcuCell::from_pointee(1);
    /// let mut cache = Cache::new(&cell);
    /// cell.store(2.into());
    /// assert!(cache.has_changed());
    /// cache.load();
    /// assert!(!cache.has_changed());
    /// ```
    #[inline]
    pub fn has_changed(&self) -> bool {
        !self.cached.is_current(&self.cell) && self.holds_another_pointer()
    }

    /// The words differ also if the same pointer was stored again, in a new box.
    fn holds_another_pointer(&self) -> bool {
        !(P::__FORM.is_same)(&self.cell.load(), self.cached.get())
    }

    /// Waits, on any executor, for the cell's next write, unless it [has changed](Self::has_changed)
    /// already. Then refreshes the cache and returns the value.
    ///
    /// The wait begins with the first poll. From then on every write ends it, even one that stores
    /// the same pointer again, or that a later write undoes. Several may be seen as one, and none is
    /// seen twice. The writer runs the task's waker before it returns.
    ///
    /// Dropping the future loses no value: the cache is refreshed only in the poll that completes.
    ///
    /// # Signal handlers
    ///
    /// `swap_signal_safe` can't run a waker, so it leaves that to a thread named `debt-rcu-waker`,
    /// which otherwise sleeps. The first task that has to wait starts it: on Linux only in a program
    /// that has a call of `swap_signal_safe`, and on other systems in any. Tasks are polled over and
    /// over for as long as the system refuses to start it.
    ///
    /// Without that thread, as without `std`, a signal-safe swap of a cell that a task awaits is
    /// [`Rejected`](crate::Rejected). So is one in a forked child, until a task is polled there.
    ///
    /// ```
    /// use debt_rcu::{Cache, RcuCell};
    /// use std::sync::Arc;
    ///
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() {
    /// let level = Arc::new(RcuCell::from_pointee("info"));
    /// let mut cache = Cache::new(Arc::clone(&level));
    /// let task = tokio::spawn(async move { **cache.changed().await });
    ///
    /// level.store("debug".into());
    /// assert_eq!(task.await.unwrap(), "debug");
    /// # }
    /// ```
    pub fn changed(&mut self) -> Changed<'_, A, P> {
        Changed {
            cache: Some(self),
            task: None,
        }
    }

    /// Sleeps until the cell's next write, unless it [has changed](Self::has_changed) already. Then
    /// refreshes the cache and returns the value.
    ///
    /// Every write during the sleep ends it, as for [`changed`](Self::changed), a signal-safe one too.
    ///
    /// ```
    /// use debt_rcu::{Cache, RcuCell};
    ///
    /// let cell = RcuCell::from_pointee(1);
    /// let mut cache = Cache::new(&cell);
    /// std::thread::scope(|scope| {
    ///     scope.spawn(|| cell.store(2.into()));
    ///     assert_eq!(**cache.wait_changed(), 2);
    /// });
    /// ```
    #[cfg(feature = "std")]
    pub fn wait_changed(&mut self) -> &P {
        self.sleep_until_changed(None);
        self.load()
    }

    /// Like [`wait_changed`](Self::wait_changed), but returns `None` once `limit` has passed.
    #[cfg(feature = "std")]
    pub fn wait_changed_timeout(&mut self, limit: Duration) -> Option<&P> {
        let may_sleep = crate::sys::HAS_CLOCK && !limit.is_zero();
        let changed = self.has_changed()
            || may_sleep && self.sleep_until_changed(Instant::now().checked_add(limit));
        changed.then(|| self.load())
    }

    #[cfg(feature = "std")]
    fn sleep_until_changed(&self, deadline: Option<Instant>) -> bool {
        let is_stale = || self.has_changed();
        is_stale() || self.cell.waiters().sleep_until(deadline, is_stale)
    }
}

/// The future of [`Cache::changed`]. It is `Send` if the cache is.
#[must_use = "a future does nothing unless it is awaited"]
pub struct Changed<'a, A, P: Pointer> {
    /// `None` once the future has completed.
    cache: Option<&'a mut Cache<A, P>>,
    task: Option<Task>,
}

impl<'a, A: Deref<Target = RcuCellAny<P, S>>, P: Pointer, S> Future for Changed<'a, A, P> {
    type Output = &'a P;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<&'a P> {
        let this = self.get_mut();
        let cache = (this.cache.take()).expect("`Cache::changed` was polled after it completed");
        let is_over = |task: Option<&Task>| cache.has_changed() || task.is_some_and(Task::has_news);
        if !is_over(this.task.as_ref()) {
            let task = (this.task).get_or_insert_with(|| Task::new(cache.cell.waiters()));
            task.listen(context.waker());
            if !is_over(Some(task)) {
                this.cache = Some(cache);
                return Poll::Pending;
            }
        }
        this.task = None;
        Poll::Ready(cache.load())
    }
}

impl<A, P: Pointer> fmt::Debug for Changed<'_, A, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Changed").finish_non_exhaustive()
    }
}
