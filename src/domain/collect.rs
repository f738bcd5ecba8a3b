//! Running what is ready, without ever waiting.

use super::kept::Reach;
use super::lane::{Lane, Position};
use super::running::{self, Run};
use super::state::Domain;
use super::util::OnExit;
use super::wakeup::{LARGE, LARGE_BACKLOG};

/// Who is collecting.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Caller {
    Retire,
    /// It must not call the allocator itself.
    Intrusive,
    Reclaim,
    Reclaimer,
}

impl Domain {
    /// Runs the deleters whose grace period is over, and returns how many it ran. It never waits
    /// for a reader or for another thread.
    ///
    /// It also starts a grace period for work that has none, unless two that cover earlier work
    /// are still under way, and runs that work too if the period is over at once. So with no region
    /// open and no other thread using the domain, it runs everything that was pending, apart from
    /// values that are [still in use](Self::retire_when_unused). What those deleters retire may be
    /// left for the next call.
    ///
    /// It passes over work that another thread is adding to or running just then. It does nothing
    /// inside one of this domain's deleters, or while a reclaimer thread has the job.
    ///
    /// # Panics
    ///
    /// If a deleter or a waker does. No other deleter is lost.
    ///
    /// ```
    /// use debt_rcu::Domain;
    ///
    /// let domain = Domain::new();
    /// let region = domain.read();
    /// domain.retire(vec![0u8; 1024]);
    /// assert_eq!((domain.reclaim(), domain.pending()), (0, 1));
    /// drop(region);
    /// assert_eq!((domain.reclaim(), domain.pending()), (1, 0));
    /// ```
    pub fn reclaim(&self) -> usize {
        self.enter();
        self.clock.sweep();
        if !self.may_collect(|| self.lanes.pending() + self.kept.pending()) {
            return 0;
        }
        self.collect_all(Caller::Reclaim, Reach::All)
    }

    /// False inside one of the domain's deleters, and while a reclaimer has the job. That is told
    /// if the backlog is large.
    pub(super) fn may_collect(&self, backlog: impl FnOnce() -> usize) -> bool {
        let reclaimers = &self.clock.reclaimers;
        if !reclaimers.are_running() {
            return !self.is_in_deleter();
        }
        if backlog() >= LARGE {
            reclaimers.notify_unfenced(LARGE_BACKLOG);
        }
        false
    }

    /// Whether the calling thread is running this domain's deleters.
    pub(super) fn is_in_deleter(&self) -> bool {
        // The thread's own flag is asked first, which spares most calls a look at other lanes.
        running::in_deleter() && self.is_locked_by_this_thread()
    }

    /// Also true in a waker that the repair after a deleter's `fork` runs.
    pub(super) fn is_locked_by_this_thread(&self) -> bool {
        let mut lanes = self.lanes.all();
        lanes.any(|lane| lane.taken.is_held_by_this_thread())
            || self.kept.values.is_held_by_this_thread()
    }

    /// Whether a reclaimer has started since `may_collect`. Ask after finding work: if any of that
    /// is from after the start, finding it has acquired the news.
    fn must_hand_over(&self, caller: Caller) -> bool {
        caller != Caller::Reclaimer && self.clock.reclaimers.are_running()
    }

    /// Collects every lane, and the kept values. Returns how many deleters ran.
    pub(super) fn collect_all(&self, caller: Caller, reach: Reach) -> usize {
        let mut run = Run::default();
        for lane in self.lanes.all() {
            self.collect(lane, caller, &mut run);
        }
        self.collect_kept(reach, caller, &mut run);
        run.finish()
    }

    /// Starts a grace period for the lane if one is called for, and runs the jobs that are safe.
    pub(super) fn collect(&self, lane: &Lane, caller: Caller, run: &mut Run) {
        let Some(safe) = self.advance(lane, caller) else {
            return;
        };
        if !self.must_hand_over(caller) {
            self.try_run(lane, safe, run);
        }
    }

    /// Returns the position before which jobs are safe, or `None` if another thread is in the way.
    fn advance(&self, lane: &Lane, caller: Caller) -> Option<Position> {
        let clock = &*self.clock;
        let mut marks = lane.marks.try_lock()?;
        marks.update(clock);
        let (safe, covered, waiting) = (marks.safe, marks.covered(), marks.waiting().count());
        // A start runs wakers, which are the program's code.
        drop(marks);
        // Behind a stalled reader, work piles up in the inbox at no further cost.
        if waiting > usize::from(caller == Caller::Reclaim) {
            return Some(safe);
        }
        let end = lane.try_open().map(|inbox| inbox.end);
        // A barrier may have run jobs without leaving a mark.
        let Some(end) = end.filter(|&end| end > covered && !lane.is_idle()) else {
            return Some(safe);
        };
        let period = if caller != Caller::Intrusive {
            Some(clock.start())
        } else if clock.is_unread() {
            lane.marks.try_lock()?.make_safe(end);
            return Some(end);
        } else {
            clock.start_without_allocating().or_else(|| {
                // The spare may be over, with only another lane's mark keeping it.
                let marks = self.lanes.all().filter_map(|lane| lane.marks.try_lock());
                marks.for_each(|mut marks| marks.update(clock));
                clock.start_without_allocating()
            })
        };
        self.enter();
        // If the mark is lost here, the next collection makes another.
        let mut marks = lane.marks.try_lock()?;
        if let Some(period) = period {
            marks.add(end, &period, clock);
        }
        Some(marks.safe)
    }

    /// Runs the jobs before `safe`, unless another thread is collecting the lane.
    fn try_run(&self, lane: &Lane, safe: Position, run: &mut Run) {
        if let Some(mut taken) = lane.taken.try_lock() {
            lane.try_take(&mut taken, safe);
            lane.run(&mut taken, safe, run);
            self.enter();
        }
    }

    /// Drops the kept values within `reach`, unless another thread is doing so.
    pub(super) fn collect_kept(&self, reach: Reach, caller: Caller, run: &mut Run) {
        let kept = &self.kept;
        if kept.pending() == 0 {
            return;
        }
        if let Some(mut values) = kept.values.try_lock() {
            kept.receive(&mut values);
            if !self.must_hand_over(caller) {
                kept.drop_values(&mut values, reach, run);
                self.enter();
            }
        }
    }

    /// Runs everything that is pending. Only for a domain that no region can be using.
    fn run_all(&self) {
        self.enter();
        loop {
            let mut run = Run::default();
            // Nobody else can reach the domain, so only an unnoticed `fork` leaves a part locked.
            for lane in self.lanes.all().filter(|lane| !lane.is_idle()) {
                self.try_run(lane, Position::MAX, &mut run);
            }
            // A reclaimer that is still running can no longer find the domain.
            self.collect_kept(Reach::EvenUsed, Caller::Reclaimer, &mut run);
            if run.finish() == 0 {
                return;
            }
        }
    }
}

impl Drop for Domain {
    /// Runs everything that is pending, and lets go of values that are still in use. Guards borrow
    /// the domain, so there is no reader to wait for, and a forgotten guard is not waited for.
    fn drop(&mut self) {
        let rest_if_a_deleter_panics = OnExit(|| self.run_all());
        self.run_all();
        core::mem::forget(rest_if_a_deleter_panics);
    }
}
