//! What a region has once it is open, and giving that up, which may end periods.
//!
//! Whoever ends a period drops its pin on the successor, and so on in a loop. It then wakes the
//! waiters of those periods alone. It frees nothing: the next starter does.

use core::ptr::NonNull;

use super::clock::Clock;
use super::fork;
use super::handle::{Handle, Head};
#[cfg(feature = "std")]
use super::mine;
use super::period::Period;
use crate::raw::{Context, Loan, Slot};
use crate::sys::Ordering::Relaxed;
use crate::sys::fork::unbroken;

impl Clock {
    /// Makes a hold from [`borrow`](Self::borrow) that of a region of this thread.
    ///
    /// # Safety
    ///
    /// The caller must own a hold on `period`, which is a period of this domain.
    #[cfg_attr(not(feature = "std"), allow(unused_variables))]
    #[inline]
    pub(in crate::domain) unsafe fn adopt_hold(&self, period: NonNull<Period>) {
        #[cfg(feature = "std")]
        fork::in_transit(|| mine::add_hold(self.identity(), period));
    }

    /// Trades a loan for a pin, which any thread may give up.
    ///
    /// # Safety
    ///
    /// The loan must be from this clock's `borrow` and not null, and is spent by this call.
    #[inline]
    pub(in crate::domain) unsafe fn pin(&self, loan: Loan) -> NonNull<Period> {
        // SAFETY: the caller's promise.
        let period = unsafe { NonNull::new_unchecked(loan.pointer) }.cast::<Period>();
        // SAFETY: the loan keeps it from ending.
        unsafe { period.as_ref() }.pin();
        // A loan's slot is in this thread's node.
        if !loan.slot().is_some_and(Slot::leave_as_owner) {
            // SAFETY: the pin covers the loan's hold, which is ours if it was counted from the start
            // or paid (invariant 3).
            fork::in_transit(|| unsafe {
                if loan.slot().is_none_or(|slot| slot.end().is_some()) {
                    Period::drop_hold_under_pin(period);
                }
            });
        }
        #[cfg(feature = "std")]
        self.note_my_pin(period);
        period
    }

    /// # Safety
    ///
    /// The caller gives up the debt of a region of this domain in `slot`, which is this thread's.
    #[inline]
    pub(in crate::domain) unsafe fn close_debt(&self, slot: &Slot) {
        // SAFETY: a payment is a hold on the region's period, and is ours (invariant 3).
        let ended =
            fork::in_transit(|| slot.end().map(|paid| unsafe { self.release(paid.cast()) }));
        #[cfg(feature = "std")]
        crate::raw::local::release_after_exit();
        if let Some(ended) = ended {
            self.finish_close(ended);
        }
    }

    /// # Safety
    ///
    /// The caller gives up a hold that this thread passed to [`adopt_hold`](Self::adopt_hold).
    #[inline]
    pub(in crate::domain) unsafe fn close_hold(&self, period: NonNull<Period>) {
        self.finish_close(fork::in_transit(|| {
            #[cfg(feature = "std")]
            mine::remove_hold(self.identity(), period);
            // SAFETY: the caller's promise.
            unsafe { self.release(period) }
        }));
    }

    /// # Safety
    ///
    /// The caller gives up a pin from [`pin`](Self::pin).
    #[inline]
    pub(in crate::domain) unsafe fn close_pin(&self, period: NonNull<Period>) {
        #[cfg(feature = "std")]
        mine::forget_pin(period);
        // SAFETY: the caller's promise.
        self.finish_close(unsafe { self.end_if(Period::drop_pin(period), period) });
    }

    #[inline]
    fn finish_close(&self, ended: Ended<'_>) {
        ended.announce(Context::Ordinary);
        // A task may be waiting for this region, and for some that a `fork` has orphaned.
        self.mend_if_forked();
    }

    /// # Safety
    ///
    /// The caller gives up a hold on `period`, which is a period of this domain.
    #[inline]
    unsafe fn release(&self, period: NonNull<Period>) -> Ended<'_> {
        // SAFETY: the caller's promise. The child of a `fork` can make up for a thread that stopped
        // before `drop_held`, but not for one that had ended some periods and not the rest.
        unsafe {
            if Period::drop_hold(period) {
                unbroken(|| self.end_if(Period::drop_held(period), period))
            } else {
                self.end_if(false, period)
            }
        }
    }

    /// If `over`, ends `period` and every later one that was waiting only for it.
    ///
    /// # Safety
    ///
    /// `over` must be what the caller got from `drop_held` or `drop_pin` on `period`, which is a
    /// period of this domain.
    #[inline]
    pub(super) unsafe fn end_if(&self, mut over: bool, period: NonNull<Period>) -> Ended<'_> {
        let (mut last, mut count) = (period, 0);
        while over {
            // SAFETY: whoever ends a period has its first handle and its pin on the successor. It
            // is no longer current, so it has one.
            unsafe {
                last = last.as_ref().successor().unwrap_unchecked();
                self.oldest.store(last.as_ptr(), Relaxed);
                #[cfg(feature = "std")]
                self.progress.count_end();
                over = Period::drop_pin(last);
            }
            count += 1;
        }
        Ended {
            clock: self,
            first: period,
            count,
        }
    }
}

/// A run of periods that the caller has ended, with the first handle of each.
#[must_use = "their waiters must be woken"]
pub(super) struct Ended<'a> {
    clock: &'a Clock,
    /// Meaningless if `count` is zero.
    first: NonNull<Period>,
    count: usize,
}

impl Ended<'_> {
    /// Wakes their waiters, and leaves them for the sweep. A signal handler wakes no task.
    #[inline]
    pub(super) fn announce(self, context: Context) {
        if self.count > 0 {
            self.announce_each(context);
        }
    }

    /// For a starter, whose run begins with the period that it replaced. Nobody can be waiting for
    /// that one, and it needs no sweep, since its ticket will free it.
    ///
    /// # Safety
    ///
    /// The caller must have that ticket, and never have shared it.
    pub(super) unsafe fn announce_to_others(mut self) {
        if self.count > 0 {
            // SAFETY: there is one, with its first handle, and the ticket is its second.
            unsafe { Handle::drop_first(self.pop()) };
            self.announce(Context::Ordinary);
        }
    }

    /// Takes the first period, with its first handle.
    ///
    /// # Safety
    ///
    /// The run must not be empty.
    unsafe fn pop(&mut self) -> NonNull<Period> {
        let period = self.first;
        // SAFETY: we have its first handle, and an ended period has a successor.
        self.first = unsafe { period.as_ref().successor().unwrap_unchecked() };
        self.count -= 1;
        period
    }

    #[inline(never)]
    fn announce_each(self, context: Context) {
        /// Goes on with the other periods if a waker panics.
        struct Rest<'a>(Ended<'a>, Context);

        impl Drop for Rest<'_> {
            fn drop(&mut self) {
                self.0.leave_for_sweep(self.1);
            }
        }

        // Threads first, since a waker may take any time, or wait for one of them.
        let mut next = Some(self.first);
        for _ in 0..self.count {
            // SAFETY: it is one of the run, whose handles we have.
            unsafe {
                let period = next.unwrap_unchecked();
                Head::of(period).event.notify();
                next = period.as_ref().successor();
            }
        }
        self.clock.event.notify();
        Rest(self, context).0.leave_for_sweep(context);
    }

    fn leave_for_sweep(&mut self, context: Context) {
        while self.count > 0 {
            // SAFETY: there is one, and we have its first handle until the push.
            let tasks = unsafe {
                let period = self.pop();
                let tasks = (context == Context::Ordinary).then(|| period.as_ref().wakers.take());
                self.clock.ended.push(period);
                tasks
            };
            if let Some(mut tasks) = tasks {
                tasks.wake();
            }
        }
    }
}
