//! A domain's chain of grace periods: a cell whose value is the current one.
//!
//! Opening a region borrows that value. Starting a grace period swaps it, which pays every open
//! region a hold on the old period. Each period also pins its successor, so periods end in order.
//!
//! Whoever ends a period drops its pin on the successor, and so on in a loop. It then wakes the
//! waiters of those periods alone. It may be a signal handler, so it frees nothing: it leaves them
//! for the next starter to *sweep*.
//!
//! `Domain::new` is const, so the cell starts null. The first `read` or grace period puts a real
//! period there. A signal handler can't, so its region on a null cell is counted as *early*.

use core::cell::RefCell;
use core::ptr::{self, NonNull};
#[cfg(feature = "std")]
use std::time::Instant;

use super::holds::in_transit;
use super::period::{HOLDS, Period, PeriodRef};
use super::util::OnExit;
use super::wakeup::{PERIOD_ENDED, Reclaimers};
use crate::raw::{Bank, Context, RawCell};
use crate::sys::copies::Home;
use crate::sys::fork::unbroken;
use crate::sys::{AtomicPtr, AtomicUsize, Ordering::*, const_fn, global};
use crate::wait::event::Event;
use crate::wait::stack::Stack;

global! {
    /// It starts near the limit so that it wraps early. A repeated identity needs a domain that
    /// outlives a whole lap, and could only cause a false report of deadlock.
    static NEXT_IDENTITY: AtomicUsize = AtomicUsize::new(usize::MAX - 15);
}

pub(super) struct Clock {
    /// Holds the words of periods. Every reader and writer uses `Bank::Regions`, and counts holds.
    pub(super) current: RawCell,
    /// Tells this domain from any other, even one that later has its address. Zero until needed.
    identity: AtomicUsize,
    /// The first period that is not over, or the one that is just ending. Null until the first has
    /// a successor. Each ender writes it before it lets the next begin, so access is relaxed.
    pub(super) oldest: AtomicPtr<Period>,
    /// The chain's references to periods that are over.
    ended: Stack<Period>,
    /// Null, or a reference: the period for the next start that must not allocate.
    spare: AtomicPtr<Period>,
    /// Open signal-safe regions that found the cell null.
    pub(super) early_regions: AtomicUsize,
    /// Notified when one of those closes.
    pub(super) early_event: Event,
    /// All open signal-safe regions.
    pub(super) signal_regions: AtomicUsize,
    pub(super) reclaimers: Reclaimers,
    home: Home,
}

impl Clock {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self {
                current: RawCell::new(ptr::null_mut()),
                identity: AtomicUsize::new(0),
                oldest: AtomicPtr::new(ptr::null_mut()),
                ended: Stack::new(),
                spare: AtomicPtr::new(ptr::null_mut()),
                early_regions: AtomicUsize::new(0),
                early_event: Event::new(),
                signal_regions: AtomicUsize::new(0),
                reclaimers: Reclaimers::new(),
                home: Home::new(),
            }
        }
    }

    #[inline]
    pub(super) fn identity(&self) -> usize {
        // Relaxed, here and below: it is only a number, and is set once.
        match self.identity.load(Relaxed) {
            0 => self.choose_identity(),
            known => known,
        }
    }

    #[cold]
    fn choose_identity(&self) -> usize {
        let fresh = NEXT_IDENTITY.fetch_add(2, Relaxed) | 1;
        let set = self.identity.compare_exchange(0, fresh, Relaxed, Relaxed);
        set.err().unwrap_or(fresh)
    }

    /// Gives a reader a current period. It allocates only if the static pool is used up.
    #[cold]
    pub(super) fn begin(&self) {
        let mut pool = PeriodRef::preallocated();
        let mut fresh = || pool.next().unwrap_or_else(PeriodRef::allocate);
        self.begin_with(fresh(), fresh());
    }

    fn begin_with(&self, first: PeriodRef, spare: PeriodRef) {
        let first = self.prepare(first, true);
        let set = (self.current).compare_exchange(ptr::null_mut(), Period::word(first));
        if set.is_some() {
            self.swap_spare(Some(spare));
        } else {
            // SAFETY: the cell refused it, so the chain's reference is still ours.
            drop(unsafe { PeriodRef::from_raw(first) });
        }
    }

    /// Readies a period for the cell, and gives the reference to the chain. Unless it `is_first`, it
    /// comes pinned by its predecessor, so that it can't end before that if we stall.
    fn prepare(&self, period: PeriodRef, is_first: bool) -> NonNull<Period> {
        self.home.check();
        period.reset(self.identity(), is_first);
        period.into_raw()
    }

    fn swap_spare(&self, new: Option<PeriodRef>) -> Option<PeriodRef> {
        let new = new.map_or(ptr::null_mut(), |period| period.into_raw().as_ptr());
        // Pairs with itself: it hands a period from one thread to another.
        let old = NonNull::new(self.spare.swap(new, AcqRel))?;
        // SAFETY: `spare` owned this reference.
        Some(unsafe { PeriodRef::from_raw(old) })
    }

    /// Starts a grace period, and returns the period whose end it waits for. Lock-free, apart from
    /// the allocator. It may wake tasks.
    pub(super) fn start(&self) -> PeriodRef {
        if self.current.is_null() {
            self.begin_with(PeriodRef::allocate(), PeriodRef::allocate());
        }
        self.sweep();
        self.start_with(PeriodRef::allocate())
    }

    /// [`start`](Self::start), with the spare period. The one that it replaces becomes the spare,
    /// for when that is over and unused. Until then the static pool stands in, while it lasts.
    pub(super) fn start_without_allocating(&self) -> Option<PeriodRef> {
        let mut pool = PeriodRef::preallocated();
        if self.current.is_null() {
            self.begin_with(pool.next()?, pool.next()?);
        }
        self.sweep();
        let new = match self.swap_spare(None) {
            Some(spare) if spare.is_unique() => spare,
            Some(spare) => {
                self.swap_spare(Some(spare));
                pool.next()?
            }
            None => pool.next()?,
        };
        let old = self.start_with(new);
        self.swap_spare(Some(old.clone()));
        Some(old)
    }

    /// The cell must not be null, and `new` must be unique.
    fn start_with(&self, new: PeriodRef) -> PeriodRef {
        let new = self.prepare(new, false);
        // SAFETY: these are the cell's bank and counter. We then have the hold that the cell had
        // (invariant 1), and give it up last. Until then the chain has the only reference to `old`.
        let replace = || unsafe {
            let removed = self.current.swap(Period::word(new));
            let old = Period::from_word(removed.pay(Bank::Regions, HOLDS, Context::Ordinary));
            let ours = PeriodRef::from_raw(old);
            ours.set_count(2);
            if ours.is_first() {
                self.oldest.store(old.as_ptr(), Relaxed);
            }
            ours.set_successor(new);
            let mut ended = self.end_if(Period::drop_hold(old) && Period::drop_held(old), old);
            // If we ended it, we have both references, nobody waits for it, and it needs no sweep.
            if ended.next().is_some() {
                ours.set_count(1);
            }
            (ours, ended)
        };
        let (old, ended) = in_transit(|| unbroken(replace));
        self.announce(ended, Context::Ordinary);
        old
    }

    /// Whether the domain has no period yet and no early region. If so, the call is as good as a
    /// whole grace period.
    pub(super) fn is_unread(&self) -> bool {
        let null = ptr::null_mut();
        // The exchange stands in for a starter's swap.
        self.current.compare_exchange(null, null).is_some() && self.has_no_early_region()
    }

    fn has_no_early_region(&self) -> bool {
        // Acquires from `leave_early`. The fence after a starter's swap pairs with that in
        // `read_signal_safe`, so no early region is missed.
        self.early_regions.load(Acquire) == 0
    }

    /// Whether every region that was open when `period` was replaced has closed. If so, their ends
    /// happen before the return. A handler that is just finding out that it is not early can turn
    /// a true answer false again for a moment.
    pub(super) fn is_over(&self, period: &Period) -> bool {
        period.is_over() && self.has_no_early_region()
    }

    /// Sleeps until `period` [is over](Self::is_over) or the deadline passes, and returns whether it
    /// is over. The ends of other periods don't wake the thread.
    #[cfg(feature = "std")]
    pub(super) fn wait(&self, period: &Period, deadline: Option<Instant>) -> bool {
        period.event.wait_until(deadline, || period.is_over())
            && (self.early_event).wait_until(deadline, || self.has_no_early_region())
    }

    /// If `over`, ends `period` and every later one that was waiting only for it.
    ///
    /// # Safety
    ///
    /// `over` must be what the caller got from `drop_held` or `drop_pin` on `period`, which is a
    /// period of this domain.
    #[inline]
    pub(super) unsafe fn end_if(&self, mut over: bool, period: NonNull<Period>) -> Ended {
        let (mut last, mut count) = (period, 0);
        while over {
            // SAFETY: whoever ends a period has the chain's reference and its pin on the successor.
            // It is no longer current, so it has one.
            unsafe {
                last = last.as_ref().successor().unwrap_unchecked();
                self.oldest.store(last.as_ptr(), Relaxed);
                over = Period::drop_pin(last);
            }
            count += 1;
        }
        Ended(period, count)
    }

    /// Wakes the waiters of `ended`, and leaves them for the sweep. A signal handler wakes no task.
    #[inline]
    pub(super) fn announce(&self, ended: Ended, context: Context) {
        if ended.1 > 0 {
            self.announce_each(ended, context);
        }
    }

    #[inline(never)]
    fn announce_each(&self, ended: Ended, context: Context) {
        // Threads first, since a waker may take any time, or wait for one of them.
        for period in Ended(ended.0, ended.1) {
            // SAFETY: `ended` has a reference to it.
            unsafe { period.as_ref() }.event.notify();
        }
        self.reclaimers.notify(PERIOD_ENDED);
        let ended = RefCell::new(ended);
        let _rest_if_a_waker_panics = OnExit(|| self.wake_tasks(&mut ended.borrow_mut(), context));
        self.wake_tasks(&mut ended.borrow_mut(), context);
    }

    fn wake_tasks(&self, ended: &mut Ended, context: Context) {
        for period in ended {
            // SAFETY: we have the chain's reference, and the period's link, until the push.
            let tasks = unsafe {
                let tasks = (context == Context::Ordinary).then(|| period.as_ref().wakers.take());
                self.ended.push(period);
                tasks
            };
            if let Some(mut tasks) = tasks {
                tasks.wake();
            }
        }
    }

    /// Frees the periods that are over.
    pub(super) fn sweep(&self) {
        if self.ended.peek().0.is_some() {
            for period in self.ended.take() {
                // SAFETY: the stack owned this reference.
                drop(unsafe { PeriodRef::from_raw(period) });
            }
        }
    }
}

impl Drop for Clock {
    /// No region is in use, but one may have been forgotten. It is paid like any other, and the
    /// periods that it holds are leaked: its thread may still look at them in `holds`.
    fn drop(&mut self) {
        self.sweep();
        self.swap_spare(None);
        // SAFETY: these are the cell's bank and counter. We then have the cell's hold, and whoever
        // ends a period has the chain's reference.
        in_transit(|| unsafe {
            let word = (self.current.take()).pay(Bank::Regions, HOLDS, Context::Ordinary);
            if !word.is_null() {
                let last = Period::from_word(word);
                last.as_ref().forget_old_holds();
                if Period::drop_hold(last) && Period::drop_held(last) {
                    drop(PeriodRef::from_raw(last));
                }
            }
        });
    }
}

/// Successive periods that the caller has ended, with the chain's reference to each: the first,
/// which is meaningless if there is none, and their number.
#[must_use = "their waiters must be woken"]
pub(super) struct Ended(NonNull<Period>, usize);

impl Iterator for Ended {
    type Item = NonNull<Period>;

    fn next(&mut self) -> Option<NonNull<Period>> {
        let period = self.0;
        self.1 = self.1.checked_sub(1)?;
        // SAFETY: we have a reference to it, and a period that has ended has a successor.
        self.0 = unsafe { period.as_ref().successor().unwrap_unchecked() };
        Some(period)
    }
}
