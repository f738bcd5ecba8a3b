//! A lane: a queue of jobs, with the grace periods that they wait for.
//!
//! Each job has a [`Position`], and jobs run in that order. So one number says which have run, one
//! which are safe, and one what a grace period or a barrier covers.
//!
//! | Part | Who locks it | For how long |
//! |---|---|---|
//! | `inbox` | A thread that pushes or takes | A few instructions, and at times a bag's allocation |
//! | `marks` | A collector or a barrier | A few instructions, and at times a period's freeing |
//! | `taken` | The lane's one collector | While deleters run |
//!
//! Nobody has any of them while waiting for a reader, and only a barrier ever waits for one. A job
//! that finds the inbox locked goes to the *overflow* instead. Whoever next has the inbox moves it
//! there before anything else, which keeps each thread's jobs in order.

use super::clock::Clock;
use super::job::{Item, Job, List, Overflow};
use super::period::PeriodRef;
use super::running::Run;
use super::util::OnExit;
use crate::sys::fork::unbroken;
use crate::sys::{AtomicUsize, Ordering::*, const_fn};
use crate::wait::lock::{SleepLock, SpinGuard, SpinLock, this_thread};

/// A count of jobs. It never wraps, but atomics keep only the low bits, which may.
pub(super) type Position = u64;

/// Near the limit of a 32-bit word, so that every domain there wraps it early in its life.
const FIRST: Position = (1 << 32) - 256;

/// Whether the position with these `low_bits` is `position` or a later one.
fn has_reached(low_bits: usize, position: Position) -> bool {
    low_bits.wrapping_sub(position as usize) <= usize::MAX / 2
}

pub(super) struct Lane {
    pub(super) inbox: SpinLock<Queue>,
    overflow: Overflow,
    pub(super) marks: SpinLock<Marks>,
    /// The jobs that have left the inbox.
    pub(super) taken: SleepLock<Queue>,
    /// The low bits of `taken.start`, once the job before that has finished.
    pub(super) finished: AtomicUsize,
    // The rest guard no memory, so access is relaxed.
    /// The first position, plus the jobs that went straight to the inbox. Written under its lock.
    pub(super) direct: AtomicUsize,
    /// How many jobs have ever gone to the overflow, or are about to. Both counts wrap.
    pub(super) overflowed: AtomicUsize,
    /// The low bits of the position that the latest barrier waits for. Written under the inbox's
    /// lock, so whoever takes a later job learns of it.
    pub(super) awaited: AtomicUsize,
    /// The thread that pushed last. Written under the inbox's lock.
    user: AtomicUsize,
    /// When `retire` last collected it: see `Lanes::take_turn`.
    pub(super) last_turn: AtomicUsize,
    /// The value of `finished` when a pause last gave up: see `throttle`.
    pub(super) gave_up_at: AtomicUsize,
}

/// The jobs from `start` to `end`.
pub(super) struct Queue {
    pub(super) list: List,
    pub(super) start: Position,
    pub(super) end: Position,
}

impl Queue {
    const fn new() -> Self {
        let (list, start, end) = (List::new(), FIRST, FIRST);
        Self { list, start, end }
    }
}

impl Lane {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self {
                inbox: SpinLock::new(Queue::new()),
                overflow: Overflow::new(),
                marks: SpinLock::new(Marks::new()),
                taken: SleepLock::new(Queue::new()),
                finished: AtomicUsize::new(FIRST as usize),
                direct: AtomicUsize::new(FIRST as usize),
                overflowed: AtomicUsize::new(0),
                awaited: AtomicUsize::new(FIRST as usize),
                user: AtomicUsize::new(0),
                last_turn: AtomicUsize::new(0),
                gave_up_at: AtomicUsize::new(usize::MAX / 2),
            }
        }
    }

    /// Locks the inbox. It then has every job whose push happens before this call.
    #[inline(always)]
    pub(super) fn try_open(&self) -> Option<SpinGuard<'_, Queue>> {
        let mut inbox = self.inbox.try_lock()?;
        if !self.overflow.is_empty() {
            self.take_overflow(&mut inbox);
        }
        Some(inbox)
    }

    #[cold]
    pub(super) fn take_overflow(&self, inbox: &mut Queue) {
        inbox.end += unbroken(|| self.overflow.move_to(&mut inbox.list));
    }

    /// Adds a job, as [`List::push`] does. Returns how many the inbox now has.
    #[inline(always)]
    pub(super) fn push(
        &self,
        mut inbox: SpinGuard<'_, Queue>,
        make: impl FnOnce() -> Job,
        item: Option<Item>,
    ) -> usize {
        self.user.store(this_thread(), Relaxed);
        inbox.list.push(make, item);
        inbox.end += 1;
        let direct = self.direct.load(Relaxed).wrapping_add(1);
        self.direct.store(direct, Relaxed);
        (inbox.end - inbox.start) as usize
    }

    /// Adds a job without the lock. Returns how many have been added that way.
    pub(super) fn push_to_overflow(&self, item: Item) -> usize {
        let before = self.overflowed.fetch_add(1, Relaxed);
        self.overflow.push(item);
        before.wrapping_add(1)
    }

    /// Whether the last push was another thread's. If not, whoever has the inbox is a collector.
    pub(super) fn has_another_user(&self) -> bool {
        ![0, this_thread()].contains(&self.user.load(Relaxed))
    }

    /// The low bits of the position after the last job. It counts every job whose push happens
    /// before the call.
    #[inline]
    fn scheduled(&self) -> usize {
        (self.direct.load(Relaxed)).wrapping_add(self.overflowed.load(Relaxed))
    }

    pub(super) fn pending(&self) -> usize {
        // `finished` is read last, so that a stall in between can only make the answer smaller.
        // Relaxed: only a count.
        let pending = self.scheduled().wrapping_sub(self.finished.load(Relaxed));
        if pending > usize::MAX / 2 { 0 } else { pending }
    }

    /// Whether every job that was scheduled before the call has finished. If so, they happen before
    /// the return.
    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        // Acquires from `run`. It is read first, so the other count has each job that this has.
        self.finished.load(Acquire) == self.scheduled()
    }

    /// Whether the jobs before `end` have finished. If so, they happen before the return. It can
    /// be wrongly false after half a word's worth of further jobs.
    pub(super) fn has_finished(&self, end: Position) -> bool {
        // Acquires from `run`.
        has_reached(self.finished.load(Acquire), end)
    }

    /// Moves the jobs before `end` to `taken`, with any later ones, if they are still in the inbox.
    /// `None` if they are, and another thread has it.
    pub(super) fn try_take(&self, taken: &mut Queue, end: Position) -> Option<()> {
        if taken.end < end {
            let inbox = &mut *self.try_open()?;
            unbroken(|| {
                taken.list.append(&mut inbox.list);
                (inbox.start, taken.end) = (inbox.end, inbox.end);
            });
        }
        Some(())
    }

    /// Runs the taken jobs before `safe`.
    pub(super) fn run(&self, taken: &mut Queue, safe: Position, run: &mut Run) {
        let (first, end) = (taken.start, safe.min(taken.end));
        if first >= end {
            return;
        }
        run.count += (end - first) as usize;
        let awaited = self.awaited.load(Relaxed);
        run.deleters(|| {
            while taken.start < end {
                // A barrier may be waiting for just the jobs before the next, which might block.
                if taken.start != first && has_reached(awaited, taken.start) {
                    self.taken.notify_waiters();
                }
                let job = taken.list.pop();
                taken.start += 1;
                // Releases what the job did to `is_idle` and `has_finished`, even if it panics.
                let finished = taken.start as usize;
                let _finish = OnExit(|| self.finished.store(finished, Release));
                job.expect("each position has a job").run();
            }
        });
    }
}

/// Which of a lane's jobs are safe to run, and which grace periods the rest are waiting for.
///
/// A **mark** is a position and a period: once that is over, the jobs before the position are safe.
/// Whoever makes one reads the end of the inbox first, and starts the grace period second. The
/// other way round, a region of the new period might not yet see an object's unlinking.
pub(super) struct Marks {
    /// The jobs before this are safe. The ends of their regions happen before its last change.
    pub(super) safe: Position,
    /// In order, with any gap last. The first stays until it is over, so that a stream of new ones
    /// can't put its jobs off for ever.
    waiting: [Option<(Position, PeriodRef)>; 2],
}

impl Marks {
    pub(super) const fn new() -> Self {
        let (safe, waiting) = (FIRST, [None, None]);
        Self { safe, waiting }
    }

    pub(super) fn waiting(&self) -> impl Iterator<Item = &(Position, PeriodRef)> {
        self.waiting.iter().flatten()
    }

    /// The jobs before this are safe, or have a grace period under way.
    pub(super) fn covered(&self) -> Position {
        self.waiting().last().map_or(self.safe, |(end, _)| *end)
    }

    /// Adds a mark, in place of the newest if there is no room.
    pub(super) fn add(&mut self, end: Position, period: &PeriodRef, clock: &Clock) {
        if clock.is_over(period) {
            self.make_safe(end);
        } else if end > self.covered() {
            self.waiting[usize::from(self.waiting[0].is_some())] = Some((end, period.clone()));
        }
    }

    /// Makes the jobs before `end` safe, and drops the marks that say no more than that.
    pub(super) fn make_safe(&mut self, end: Position) {
        self.safe = self.safe.max(end);
        while (self.waiting[0].take_if(|(end, _)| *end <= self.safe)).is_some() {
            self.waiting.swap(0, 1);
        }
    }

    /// Acts on the grace periods that are over.
    #[inline]
    pub(super) fn update(&mut self, clock: &Clock) {
        let over = self.waiting().filter(|(_, period)| clock.is_over(period));
        if let Some(&(end, _)) = over.last() {
            self.make_safe(end);
        }
    }
}
