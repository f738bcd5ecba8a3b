//! The calls that schedule work for after a grace period.

use alloc::boxed::Box;
use core::ptr::NonNull;
use core::{fmt, mem};

use super::collect::Caller;
use super::job::{Item, Job, RetireLink};
use super::kept::Reach;
use super::lane::Lane;
use super::running::Run;
use super::state::Domain;
use super::wakeup::NEW_JOB;
use crate::sys::Ordering::Relaxed;

impl Domain {
    /// Drops `value` once every region that is open now has closed.
    ///
    /// About one call in 64 also runs the deleters that are ready, on the calling thread. So don't
    /// call it while holding a lock that a deleter takes, unless a reclaimer thread runs them. A
    /// lone value stays until something collects: see [when deleters run](Self#when-deleters-run).
    /// With a large [backlog](Self#backlog), it may pause.
    ///
    /// # Panics
    ///
    /// If a deleter that it runs does. `value` is still scheduled, and no other deleter is lost.
    /// Also if a waker does. In the child of a `fork`, that may leak `value`.
    #[inline]
    pub fn retire<T: Send + 'static>(&self, value: T) {
        self.defer(move || drop(value));
    }

    /// Calls `f` once every region that is open now has closed. Otherwise like
    /// [`retire`](Self::retire).
    ///
    /// ```
    /// use debt_rcu::Domain;
    ///
    /// let domain = Domain::new();
    /// let (sender, receiver) = std::sync::mpsc::channel();
    /// domain.defer(move || sender.send("no reader can see it now").unwrap());
    /// domain.reclaim();
    /// assert!(receiver.try_recv().is_ok());
    /// ```
    #[inline]
    pub fn defer(&self, f: impl FnOnce() + Send + 'static) {
        self.schedule_call(f);
    }

    #[inline(always)]
    fn schedule_call<F: FnOnce() + Send + 'static>(&self, f: F) {
        if const { Job::fits::<F>() } {
            // SAFETY: `f` is `Send` and borrows nothing.
            return self.schedule(|| unsafe { Job::new(f) }, None);
        }
        // Boxed first: the allocator may fork, and `make` runs while the list has a bag borrowed.
        let f = Box::new(f);
        // SAFETY: as above.
        self.schedule(|| unsafe { Job::new(f) }, None);
    }

    /// Calls `deleter(object)` once every region that is open now has closed. Otherwise like
    /// [`retire`](Self::retire).
    ///
    /// # Safety
    ///
    /// That call must be sound on any thread, at any time from then until the domain has been
    /// dropped. In particular, regions that open after this call must not be able to reach `object`.
    /// And "any time" includes [while other deleters run](Self#in-what-order), so what they share
    /// needs a lock or atomics.
    ///
    /// ```
    /// use debt_rcu::Domain;
    /// use std::sync::atomic::{AtomicPtr, Ordering::AcqRel};
    ///
    /// let domain = Domain::new();
    /// let shared = AtomicPtr::new(Box::into_raw(Box::new(1)));
    /// let old = shared.swap(std::ptr::null_mut(), AcqRel);
    /// // SAFETY: `old` came from a box, and is no longer reachable.
    /// unsafe { domain.retire_raw(old, |old| drop(Box::from_raw(old))) };
    /// assert_eq!(domain.reclaim(), 1);
    /// ```
    #[inline]
    pub unsafe fn retire_raw<T: ?Sized>(&self, object: *mut T, deleter: unsafe fn(*mut T)) {
        // SAFETY: the caller's promise.
        self.schedule(|| unsafe { Job::new(move || deleter(object)) }, None);
    }

    /// Like [`retire_raw`](Self::retire_raw), but queues the object through a link inside it, and
    /// never allocates. In a library loaded with `dlopen`, the C library still may, to set up a
    /// thread's thread-locals.
    ///
    /// # Safety
    ///
    /// As for `retire_raw`. Also, `link` must stay valid and in place, with no `&mut` to it and no
    /// second retirement through it, until `deleter` is called.
    ///
    /// ```
    /// use debt_rcu::{Domain, RetireLink};
    ///
    /// struct Route {
    ///     link: RetireLink,
    ///     port: u16,
    /// }
    ///
    /// let domain = Domain::new();
    /// let route = Box::into_raw(Box::new(Route { link: RetireLink::new(), port: 80 }));
    /// // SAFETY: `route` came from a box that nobody else has, and the link is inside it.
    /// unsafe {
    ///     let link = &raw const (*route).link;
    ///     domain.retire_intrusive(route, link, |route| assert_eq!(Box::from_raw(route).port, 80));
    /// }
    /// assert_eq!(domain.reclaim(), 1);
    /// ```
    pub unsafe fn retire_intrusive<T>(
        &self,
        object: *mut T,
        link: *const RetireLink,
        deleter: unsafe fn(*mut T),
    ) {
        // SAFETY: the caller's promise, and all thin pointers are passed alike. The lane runs either
        // the job or the item.
        unsafe {
            let erased = mem::transmute::<unsafe fn(*mut T), unsafe fn(*mut ())>(deleter);
            let link = NonNull::new_unchecked(link.cast_mut());
            let item = Item::new(link, object.cast(), erased);
            self.schedule(|| Job::new(move || deleter(object)), Some(item));
        }
    }

    /// Queues the job that `make` returns. With an `item` that stands for it, nothing is allocated.
    #[inline(always)]
    fn schedule(&self, make: impl FnOnce() -> Job, item: Option<Item>) {
        let make = self.enter_with(make);
        let caller = match item {
            Some(_) => Caller::Intrusive,
            None => Caller::Retire,
        };
        let lane = self.lanes.own();
        let (lane, jobs) = match lane.try_open() {
            Some(inbox) => (lane, lane.push(inbox, make, item)),
            None => self.push_elsewhere(lane, make(), item),
        };
        self.clock.reclaimers.notify_unfenced(NEW_JOB);
        if self.lanes.is_due(jobs, || self.backlog_limit.load(Relaxed)) {
            self.keep_up(lane, caller);
        }
    }

    /// Queues a job that found `lane` locked. Returns the lane that has it, and its count there.
    #[cold]
    #[inline(never)]
    fn push_elsewhere(&self, lane: &Lane, job: Job, item: Option<Item>) -> (&Lane, usize) {
        if lane.has_another_user() {
            self.lanes.leave(item.is_none());
        }
        let lane = self.lanes.own();
        let jobs = match lane.try_open() {
            Some(inbox) => lane.push(inbox, || job, item),
            None => lane.push_to_overflow(item.unwrap_or_else(|| Item::from_job(job))),
        };
        // No lock orders a new lane or the overflow with a reclaimer's last look.
        self.clock.reclaimers.notify(NEW_JOB);
        (lane, jobs)
    }

    /// A retiring thread's share of the work, when a collection is due in its lane.
    #[inline(never)]
    fn keep_up(&self, lane: &Lane, caller: Caller) {
        if self.may_collect(|| lane.pending()) {
            let mut run = Run::default();
            self.collect(lane, caller, &mut run);
            if let Some(neglected) = self.lanes.take_turn(lane) {
                self.collect(neglected, caller, &mut run);
            }
            if caller == Caller::Retire {
                self.collect_kept(Reach::Some, caller, &mut run);
            }
            run.finish();
        }
        #[cfg(feature = "std")]
        self.throttle(lane, caller);
    }

    /// How many retired values and deferred calls have not finished running. Exact while no other
    /// thread is retiring or collecting.
    pub fn pending(&self) -> usize {
        self.enter();
        self.lanes.pending() + self.kept.pending()
    }

    /// Sets how many deleters may be waiting before [`retire`](Self::retire) and its kin
    /// [pause](Self#backlog). It starts at 16,000.
    ///
    /// With `None` they never pause, which an async or real-time thread needs, and nothing bounds
    /// the backlog. They still run deleters, unless a reclaimer does. Without the `std` feature they
    /// never pause anyway, and this does nothing.
    ///
    /// A thread looks at the limit only when a collection is due, so it can overshoot by a few
    /// hundred. Values from [`retire_when_unused`](Self::retire_when_unused) don't count.
    ///
    /// ```
    /// use debt_rcu::Domain;
    ///
    /// let domain = Domain::new();
    /// domain.set_backlog_limit(None);
    /// ```
    pub fn set_backlog_limit(&self, limit: Option<usize>) {
        (self.backlog_limit).store(limit.unwrap_or(usize::MAX), Relaxed);
    }
}

impl fmt::Debug for Domain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("Domain");
        out.field("pending", &self.pending())
            .finish_non_exhaustive()
    }
}
