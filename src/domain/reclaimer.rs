//! A thread that runs a domain's deleters, so that `retire` doesn't.
//!
//! It makes a pass over the domain, lets go of the domain, sleeps, and so on. Waking it costs a
//! writer a system call, so after a pass that found work it naps for a millisecond while more
//! gathers. It then asks to be woken by jobs, but looks for values on a timer, less and less often.
//! Only after that does it sleep with no timer, and only if it keeps no value: nothing tells it
//! that a value's user has let go.

use std::any::Any;
use std::boxed::Box;
use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};
use std::{fmt, io, mem};

use super::collect::Caller;
use super::kept::Reach;
use super::state::Domain;
use super::util::OnExit;
use super::wakeup::{LARGE_BACKLOG, NEW_JOB, NEW_VALUE, PERIOD_ENDED, Wakeup};
use crate::sys::fork::generation;
use crate::sys::{self, AtomicBool, AtomicUsize, Ordering::Relaxed};

/// A model must not depend on the time, so there every timer runs out at once.
const TIMED: u32 = if cfg!(debt_rcu_loom) { 0 } else { 1 };
/// The first nap, and how many times it is doubled.
const NAP: Duration = Duration::from_millis(TIMED as u64);
const DOUBLINGS: u32 = 6 * TIMED;
/// The time between looks at all the kept values is that of the longest nap, or this for each if
/// that is longer. It is many times what a look at one costs.
const PER_VALUE: Duration = Duration::from_nanos(500 * TIMED as u64);

/// A thread that runs a domain's deleters, from [`Domain::spawn_reclaimer`].
///
/// Dropping the handle stops the thread. That waits for the deleters that it is running, so it must
/// not be done under a lock that deleters take, such as Python's interpreter lock. It doesn't wait
/// for readers, so work may stay pending: call [`Domain::barrier`] to finish that.
#[must_use = "the thread stops when its handle is dropped"]
pub struct Reclaimer {
    worker: Arc<Worker>,
    thread: Option<JoinHandle<()>>,
    /// Tells the thread's process from its children.
    generation: usize,
}

/// What a thread shares with its handle.
struct Worker {
    wakeup: Arc<Wakeup>,
    /// Relaxed: each change is followed by a wake-up.
    stop: AtomicBool,
    /// The thread's token. Relaxed: a thread only asks whether it is its own.
    token: AtomicUsize,
}

impl Domain {
    /// Starts a thread that runs this domain's deleters as their grace periods end. While the
    /// handle lives, deleters run only on that thread and in [`barrier`](Self::barrier), apart from
    /// those that another thread had already begun to run.
    ///
    /// The thread sleeps while there is nothing to do, and outlives a deleter that panics.
    ///
    /// # Errors
    ///
    /// If the system can't start a thread.
    ///
    /// ```
    /// let domain = debt_rcu::default_domain();
    /// let _reclaimer = domain.spawn_reclaimer()?;
    ///
    /// let (sender, receiver) = std::sync::mpsc::channel();
    /// domain.defer(move || sender.send(std::thread::current().id()).unwrap());
    /// assert_ne!(receiver.recv().unwrap(), std::thread::current().id());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn spawn_reclaimer(&'static self) -> io::Result<Reclaimer> {
        self.spawn(move || Some(self))
    }

    /// Like [`spawn_reclaimer`](Self::spawn_reclaimer), for a domain in an `Arc`.
    ///
    /// Neither the handle nor the sleeping thread keeps the domain alive, and the thread ends when
    /// either is dropped. If the last other `Arc` goes while the thread is at work, the domain's
    /// drop runs there. Drop the handle first to rule that out. If the domain is taken out of its
    /// `Arc`, the thread ends when there is next work, and leaves that to the domain's other users.
    ///
    /// # Errors
    ///
    /// If the system can't start a thread.
    ///
    /// ```
    /// use debt_rcu::Domain;
    /// use std::sync::Arc;
    ///
    /// let domain = Arc::new(Domain::new());
    /// let _reclaimer = domain.spawn_reclaimer_arc()?;
    ///
    /// let (sender, receiver) = std::sync::mpsc::channel();
    /// domain.defer(move || sender.send("on the reclaimer").unwrap());
    /// assert!(receiver.recv().is_ok());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn spawn_reclaimer_arc(self: &Arc<Self>) -> io::Result<Reclaimer> {
        let weak = Arc::downgrade(self);
        self.spawn(move || weak.upgrade())
    }

    fn spawn<D: Deref<Target = Domain>>(
        &self,
        find: impl Fn() -> Option<D> + Send + 'static,
    ) -> io::Result<Reclaimer> {
        let worker = Arc::new(Worker {
            wakeup: Arc::clone(self.clock.reclaimers.wakeup()),
            stop: AtomicBool::new(false),
            token: AtomicUsize::new(0),
        });
        // The thread counts for as long as it runs, whatever ends it or keeps it from starting.
        let (its, wakeup) = (Arc::clone(&worker), Arc::clone(&worker.wakeup));
        wakeup.add_threads(1);
        let counted = OnExit(move || wakeup.add_threads(-1));
        let thread = sys::spawn("rcu-reclaimer", move || {
            its.token.store(sys::thread_token(), Relaxed);
            reclaim_until(&its.stop, &its.wakeup, find);
            drop(counted);
        })?;
        Ok(Reclaimer {
            worker,
            thread: Some(thread),
            generation: generation(),
        })
    }

    /// Makes the calling thread a reclaimer until `stop` is set.
    #[cfg(all(test, debt_rcu_loom))]
    pub(crate) fn run_reclaimer(&self, stop: &AtomicBool) {
        // Its timed sleeps end at once, so it has to let other threads run between passes.
        let again = core::cell::Cell::new(false);
        reclaim_until(stop, self.clock.reclaimers.wakeup(), || {
            again.replace(true).then(loom::thread::yield_now);
            Some(self)
        });
    }

    /// What must happen before another job can run: [`NEW_JOB`] or [`PERIOD_ENDED`]. `None` if one
    /// could run now or needs a grace period, or if another thread is in the way.
    fn awaited(&self) -> Option<usize> {
        let mut reason = NEW_JOB;
        for lane in self.lanes.all() {
            // A push that this misses takes the same lock later, or else fences.
            let end = lane.try_open()?.end;
            if !lane.has_finished(end) {
                let mut marks = lane.marks.try_lock()?;
                marks.update(&self.clock);
                if !lane.has_finished(marks.safe) || marks.covered() == marks.safe {
                    return None;
                }
                // New jobs in any lane would wait for that period too.
                reason = PERIOD_ENDED;
            }
        }
        Some(reason)
    }
}

/// Collects until `stop` is set or `find` gives no domain.
fn reclaim_until<D: Deref<Target = Domain>>(
    stop: &AtomicBool,
    wakeup: &Wakeup,
    find: impl Fn() -> Option<D>,
) {
    // Passes since one found work, the count of values that had arrived, and the next full look.
    let (mut idle, mut arrived, mut full_look) = (0u32, 0, Instant::now());
    // Passes in a row that found another thread in the way, perhaps inside a slow deleter.
    let mut blocked: u32 = 0;
    while !stop.load(Relaxed) {
        let Some(domain) = find() else { return };
        let mut reach = Reach::Some;
        if Instant::now() >= full_look {
            let values = domain.kept.pending().try_into().unwrap_or(u32::MAX);
            full_look = Instant::now() + (PER_VALUE * values).max(NAP * (1 << DOUBLINGS));
            reach = Reach::All;
        }
        let before = mem::replace(&mut arrived, domain.kept.arrived.load(Relaxed));
        let ran = surviving(|| {
            domain.enter();
            domain.clock.sweep();
            domain.collect_all(Caller::Reclaimer, reach)
        });
        let found_work = ran != Some(0) || arrived != before;
        idle = if found_work {
            0
        } else {
            idle.saturating_add(1)
        };

        let awaited = (idle > 0).then(|| domain.awaited()).flatten();
        blocked = match awaited {
            None if !found_work => blocked.saturating_add(1),
            _ => 0,
        };
        let values = if idle > DOUBLINGS { NEW_VALUE } else { 0 };
        let is_woken = wakeup.listen(awaited.unwrap_or(LARGE_BACKLOG) | values);
        // The last look for work, which may have come before `listen`.
        let nap = if awaited.is_none() || domain.awaited() != awaited {
            Some(nap_after(blocked.saturating_sub(1)))
        } else if values == 0 || domain.kept.pending() > 0 {
            Some(nap_after(idle))
        } else {
            None
        };
        surviving(|| drop(domain));
        let deadline = nap.map(|nap| Instant::now() + nap);
        (wakeup.event).wait_until(deadline, || stop.load(Relaxed) || is_woken());
    }
}

/// The length of a nap that follows so many `passes` without work.
#[cfg_attr(debt_rcu_loom, allow(clippy::unnecessary_min_or_max))]
fn nap_after(passes: u32) -> Duration {
    NAP * (1 << passes.min(DOUBLINGS))
}

/// Calls `work`, and outlives its panic. The hook has reported that, and no deleter is lost.
fn surviving<R>(work: impl FnOnce() -> R) -> Option<R> {
    catch_unwind(AssertUnwindSafe(work)).map_err(discard).ok()
}

/// The payload's drop can panic too, and so on for ever, so after a few the last is leaked.
fn discard(mut payload: Box<dyn Any + Send>) {
    for _ in 0..4 {
        match catch_unwind(AssertUnwindSafe(|| drop(payload))) {
            Ok(()) => return,
            Err(another) => payload = another,
        }
    }
    mem::forget(payload);
}

impl Drop for Reclaimer {
    fn drop(&mut self) {
        let (worker, thread) = (&self.worker, self.thread.take());
        if self.generation != generation() {
            // The thread stayed in the parent.
            return mem::forget(thread);
        }
        worker.stop.store(true, Relaxed);
        worker.wakeup.wake();
        // A deleter can drop the handle, and a thread can't join itself.
        if let Some(thread) = thread.filter(|_| worker.token.load(Relaxed) != sys::thread_token()) {
            // The thread catches its deleters' panics, and the hook has reported any other.
            let _ = thread.join();
        }
    }
}

impl fmt::Debug for Reclaimer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reclaimer").finish_non_exhaustive()
    }
}
