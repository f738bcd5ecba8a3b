//! Waiting for the work that was scheduled before the call, and for nothing else.
//!
//! A barrier first notes where each lane with work ends. It uses a grace period that covers that
//! position if there is one, and otherwise starts one at once and shares it. It holds no lock while
//! it waits, so any number of barriers wait side by side. Then it runs the jobs before each
//! position, unless another thread gets there first.

use alloc::vec::Vec;

use super::kept::Reach;
use super::lane::{Lane, Position};
use super::period::PeriodRef;
use super::running::Run;
use super::state::Domain;
use crate::sys::Ordering::Relaxed;
use crate::wait::lock::retry;

/// The jobs of one lane that came before a barrier.
struct Earlier<'a> {
    lane: &'a Lane,
    end: Position,
    /// What they wait for, if they are not yet safe.
    period: Option<PeriodRef>,
}

impl Domain {
    /// Sleeps until everything that was retired or deferred before the call has finished running,
    /// whichever thread scheduled it and whichever runs it. It runs deleters itself.
    ///
    /// It waits for no region that opens later, and for no deleter that is scheduled later. Callers
    /// that overlap share grace periods.
    ///
    /// Last, it drops the values from [`retire_when_unused`](Self::retire_when_unused) that are
    /// unused by then. Those are in no order, so it may also run, or wait for, the destructor of one
    /// that was handed over after the call.
    ///
    /// # Panics
    ///
    /// If the calling thread has a [`ReadGuard`](crate::ReadGuard) of this domain, or is running
    /// one of its deleters, or a waker that a deleter's `fork` has woken. Also if a deleter that it
    /// runs panics, once all the others have run, or if a waker does, and then some may not have.
    ///
    /// ```
    /// use debt_rcu::Domain;
    /// use std::sync::Arc;
    ///
    /// let (domain, value) = (Domain::new(), Arc::new(()));
    /// domain.retire(Arc::clone(&value));
    /// domain.barrier();
    /// assert_eq!(Arc::strong_count(&value), 1);
    /// ```
    #[track_caller]
    pub fn barrier(&self) {
        self.refuse_inside_region("barrier");
        self.enter();
        assert!(
            !self.is_locked_by_this_thread(),
            "deadlock: barrier was called from a deleter of the same domain, and would wait for \
             that deleter to finish"
        );
        let mut busy = self.lanes.all().filter(|lane| !lane.is_idle()).map(|lane| {
            let inbox = retry(|| lane.try_open());
            lane.awaited.store(inbox.end as usize, Relaxed);
            let (end, period) = (inbox.end, None);
            Earlier { lane, end, period }
        });
        // With one busy lane, nothing is allocated.
        let (mut first, mut others) = (busy.next(), Vec::from_iter(busy));

        let mut started = None;
        for jobs in first.iter_mut().chain(&mut others) {
            jobs.period = self.cover(jobs, &mut started);
        }
        drop(started);

        let mut run = Run::default();
        for jobs in first.into_iter().chain(others) {
            self.finish(jobs, &mut run);
        }
        let kept = &self.kept;
        if let Some(mut values) = kept.values.lock_unless(|| kept.pending() == 0) {
            kept.receive(&mut values);
            kept.drop_values(&mut values, Reach::All, &mut run);
            self.enter();
        }
        run.finish();
    }

    /// Finds or starts the grace period that `jobs` need. Any in `started` must be younger than they.
    fn cover(&self, jobs: &Earlier<'_>, started: &mut Option<PeriodRef>) -> Option<PeriodRef> {
        let lock_marks = || retry(|| jobs.lane.marks.try_lock());
        let mut marks = lock_marks();
        marks.update(&self.clock);
        if marks.covered() < jobs.end {
            // A start runs wakers, which are the program's code.
            drop(marks);
            let period = started.get_or_insert_with(|| self.clock.start());
            self.enter();
            if self.clock.is_over(period) {
                return None;
            }
            lock_marks().add(jobs.end, period, &self.clock);
            // Another mark may have come to cover them meanwhile, but would wait for later regions.
            return Some(period.clone());
        }
        let mark = marks.waiting().find(|(end, _)| *end >= jobs.end);
        let (_, period) = mark.filter(|_| marks.safe < jobs.end)?;
        Some(period.clone())
    }

    /// Returns once `jobs` have finished.
    fn finish(&self, jobs: Earlier<'_>, run: &mut Run) {
        let Earlier { lane, end, period } = jobs;
        if let Some(period) = period {
            self.clock.wait(&period, None);
            retry(|| lane.marks.try_lock()).make_safe(end);
        }
        if let Some(mut taken) = lane.taken.lock_unless(|| lane.has_finished(end)) {
            retry(|| lane.try_take(&mut taken, end));
            lane.run(&mut taken, end, run);
            self.enter();
        }
    }
}
