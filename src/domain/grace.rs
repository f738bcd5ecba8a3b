//! Waiting for a grace period: by polling, by sleeping, or as a future.

use core::fmt;
use core::pin::Pin;
use core::task::{Context, Poll};
#[cfg(feature = "std")]
use std::time::{Duration, Instant};

use super::clock::Clock;
use super::period::PeriodRef;
use super::state::Domain;
use crate::sys::{AtomicBool, Ordering::*};
use crate::wait::wakers::Registration;

/// A grace period that has started, from [`Domain::grace_period`].
///
/// It is done when every region that was open at its start has closed. Poll it with
/// [`is_done`](Self::is_done), block on it, or `.await` it on any executor. A waiter is woken
/// when this one is done, and not for others. Dropping it cancels nothing.
///
/// ```
/// use debt_rcu::Domain;
///
/// # tokio::runtime::Builder::new_current_thread().build().unwrap().block_on(async {
/// static DOMAIN: Domain = Domain::new();
///
/// let region = DOMAIN.read_owned();
/// let period = DOMAIN.grace_period();
/// tokio::spawn(async move { drop(region) });
/// period.await;
/// # });
/// ```
#[must_use = "starting a grace period does not wait for it"]
pub struct GracePeriod<'a> {
    domain: &'a Domain,
    awaited: Awaited,
    /// Keeps the answer from changing back: see `Clock::is_over`.
    done: AtomicBool,
}

/// Apart from the domain, so that its drop doesn't need that to be alive.
struct Awaited {
    period: PeriodRef,
    /// The place of the task that polled last, among the period's wakers.
    task: Option<Registration>,
}

impl Drop for Awaited {
    /// Frees the task's entry, which a stalled reader could otherwise keep for ever.
    fn drop(&mut self) {
        if let Some(task) = self.task.take() {
            drop(task);
            // No other task awaits this period, so nobody is woken.
            self.period.wakers.take().wake();
        }
    }
}

impl Domain {
    /// Starts a grace period, without blocking. It takes constant time however many earlier ones
    /// are unfinished.
    pub fn grace_period(&self) -> GracePeriod<'_> {
        self.enter();
        let (period, task) = (self.clock.start(), None);
        GracePeriod {
            domain: self,
            awaited: Awaited { period, task },
            done: AtomicBool::new(false),
        }
    }

    /// Sleeps until every region that is open now has closed. Their ends happen before the return.
    /// Regions that open later are not waited for.
    ///
    /// It runs no deleters: [`barrier`](Self::barrier) does that.
    ///
    /// # Panics
    ///
    /// If the calling thread has a [`ReadGuard`](crate::ReadGuard) of this domain. Also if a waker
    /// that it runs panics, and then regions may still be open.
    ///
    /// ```
    /// use debt_rcu::Domain;
    /// use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    ///
    /// let (domain, finished) = (Domain::new(), AtomicBool::new(false));
    /// let region = domain.read_owned();
    /// std::thread::scope(|scope| {
    ///     scope.spawn(|| {
    ///         finished.store(true, Relaxed);
    ///         drop(region);
    ///     });
    ///     domain.synchronize();
    ///     assert!(finished.load(Relaxed));
    /// });
    /// ```
    #[cfg(feature = "std")]
    #[track_caller]
    pub fn synchronize(&self) {
        self.refuse_inside_region("synchronize");
        self.enter();
        let period = self.clock.start();
        self.enter();
        self.clock.wait(&period, None);
    }

    #[cfg(feature = "std")]
    #[track_caller]
    pub(super) fn refuse_inside_region(&self, call: &str) {
        assert!(
            !super::holds::any_region(self.clock.identity(), |_| true),
            "deadlock: {call} was called inside a read region of the same domain, and would wait \
             for its own thread; drop the ReadGuard first"
        );
    }
}

impl GracePeriod<'_> {
    /// Whether it is done. If so, the ends of its regions happen before the return.
    pub fn is_done(&self) -> bool {
        self.done_if(|clock| clock.is_over(&self.awaited.period))
    }

    fn done_if(&self, is_over: impl FnOnce(&Clock) -> bool) -> bool {
        // The pair passes the regions' ends on to other threads that share this value.
        self.done.load(Acquire) || {
            self.domain.enter();
            let done = is_over(&self.domain.clock);
            if done {
                self.done.store(true, Release);
            }
            done
        }
    }

    /// Sleeps until it is done.
    ///
    /// # Panics
    ///
    /// If the calling thread has a [`ReadGuard`](crate::ReadGuard) of this domain. Also if a waker
    /// that it runs panics, and then regions may still be open.
    #[cfg(feature = "std")]
    #[track_caller]
    pub fn wait(&self) {
        self.domain.refuse_inside_region("GracePeriod::wait");
        self.wait_until(None);
    }

    /// Sleeps until it is done, or for `limit`. Returns whether it is done.
    ///
    /// # Panics
    ///
    /// As [`wait`](Self::wait) does. For a `ReadGuard`, that is only if it is not done, and `limit` is
    /// too long to be a time at all, such as `Duration::MAX`.
    #[cfg(feature = "std")]
    #[track_caller]
    pub fn wait_timeout(&self, limit: Duration) -> bool {
        // Some targets have no clock, so it is read only for a real wait.
        if limit.is_zero() || !crate::sys::HAS_CLOCK || self.is_done() {
            return self.is_done();
        }
        let deadline = Instant::now().checked_add(limit);
        if deadline.is_none() {
            self.domain
                .refuse_inside_region("GracePeriod::wait_timeout");
        }
        self.wait_until(deadline)
    }

    #[cfg(feature = "std")]
    fn wait_until(&self, deadline: Option<Instant>) -> bool {
        self.done_if(|clock| clock.wait(&self.awaited.period, deadline))
    }
}

impl Future for GracePeriod<'_> {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        if self.is_done() {
            return Poll::Ready(());
        }
        let (Awaited { period, task }, waker) = (&mut self.awaited, context.waker());
        if !task
            .as_mut()
            .is_some_and(|task| task.renew(Some(waker.clone())))
        {
            *task = Some(period.wakers.register(waker));
        }
        // Asked first: if the last such region closes after this, the answer is still true, and if
        // it closed before, `is_done` sees what it did.
        let handlers = self.domain.clock.has_signal_regions();
        if self.is_done() {
            return Poll::Ready(());
        }
        // If the period itself is over, only early regions are left.
        if handlers || self.awaited.period.is_over() {
            waker.wake_by_ref();
        }
        Poll::Pending
    }
}

impl fmt::Debug for GracePeriod<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("GracePeriod");
        out.field("done", &self.is_done()).finish()
    }
}
