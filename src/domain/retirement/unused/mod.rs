//! Values that wait for their last user, and not for a grace period.
//!
//! An `Arc` tells nobody when it becomes the last one, so collections look. Each looks at what has
//! arrived since the one before, and at a few of the older values in turn. That keeps the cost
//! linear however many stay in use. `reclaim` and `barrier` look at all of them, and so does a
//! reclaimer, on a timer.

mod deferred;
mod kept;

use alloc::boxed::Box;
use alloc::sync::Arc;
use core::ptr::NonNull;

use super::collect::Occasion;
use super::list::BAG_JOBS;
use super::running::Run;
use crate::domain::Domain;
use crate::sys::{AtomicUsize, Ordering::*, const_fn};
use crate::wait::lock::Baton;
use crate::wait::stack::{Chain, Link, Linked, Stack};
use kept::{Kept, Value};

/// Where the counts of values start: near the limit, so that they wrap early in their life.
pub(super) const FIRST_COUNT: usize = HURRY_EVERY.wrapping_neg();

/// A reclaimer is hurried after so many arrivals, however many older values are in use.
const HURRY_EVERY: usize = 1024;

/// How many of the older values a collection looks at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    /// In proportion to the new ones.
    Some,
    All,
}

pub(super) struct Unused {
    /// The headers of boxed entries.
    arrivals: Stack<Arrival>,
    /// Values that have arrived, and that have been let go. Both wrap, and guard no memory.
    arrived: AtomicUsize,
    released: AtomicUsize,
    /// Allocated on first use, to keep a domain small.
    pub(super) kept: Baton<Option<Box<Kept>>>,
}

/// A value in its box. The header comes first, so a pointer to that stands for the whole.
#[repr(C)]
struct Entry<V: ?Sized> {
    arrival: Arrival,
    value: V,
}

type Boxed = Box<Entry<dyn Value>>;

struct Arrival {
    next: Link<Arrival>,
    /// Turns a pointer to this header back into the box that was leaked.
    unbox: unsafe fn(NonNull<Arrival>) -> Boxed,
}

// SAFETY: only the stack that an arrival is in uses its link.
unsafe impl Send for Arrival {}

impl Linked for Arrival {
    unsafe fn set_link(entry: NonNull<Self>, link: Link<Self>) {
        // SAFETY: the caller's promise.
        unsafe { (*entry.as_ptr()).next = link };
    }

    unsafe fn link(entry: NonNull<Self>) -> Link<Self> {
        // SAFETY: the caller's promise.
        unsafe { (*entry.as_ptr()).next }
    }
}

impl Unused {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self {
                arrivals: Stack::new(),
                arrived: AtomicUsize::new(FIRST_COUNT),
                released: AtomicUsize::new(FIRST_COUNT),
                kept: Baton::new(None),
            }
        }
    }

    /// If it is zero, the drops of the values that arrived before the call happen before the return.
    pub(super) fn pending(&self) -> usize {
        // Acquires from `count_release`. It is read first, and a value's arrival is counted before
        // its release, so the answer can be too large but never too small.
        let released = self.released.load(Acquire);
        self.arrived().wrapping_sub(released)
    }

    pub(super) fn arrived(&self) -> usize {
        // Relaxed: only a count.
        self.arrived.load(Relaxed)
    }

    /// Only the holder of `kept` may call this.
    fn count_release(&self) {
        let released = self.released.load(Relaxed).wrapping_add(1);
        // Pairs with `pending`.
        self.released.store(released, Release);
    }

    /// Moves the arrivals to `kept`.
    fn receive<'a>(&self, kept: &'a mut Option<Box<Kept>>) -> &'a mut Kept {
        if kept.is_none() {
            crate::sys::fork::commit(kept, Some(Box::default()));
        }
        let kept = kept.get_or_insert_default();
        // SAFETY: `Domain::keep` leaked these boxes, and the stack yields each once.
        let unbox = |arrival: NonNull<Arrival>| unsafe { (arrival.as_ref().unbox)(arrival) };
        kept.receive(self.arrivals.take().map(unbox));
        kept
    }

    /// Unlocks it, and makes the count exact again.
    ///
    /// # Safety
    ///
    /// As for `Lane::mend`.
    pub(super) unsafe fn mend(&self, survivor: Option<usize>) {
        // SAFETY: the caller's promise.
        let Some(mut kept) = (unsafe { self.kept.break_lock(survivor) }) else {
            return;
        };
        core::mem::forget(kept.take_if(|kept| kept.is_torn()));
        // SAFETY: no other thread is using the stack, and the fork came after their pushes.
        let arrivals = unsafe { Chain::in_place(self.arrivals.peek().0) }.count();
        let pending = arrivals + kept.as_ref().map_or(0, |kept| kept.len());
        // Relaxed: whatever excludes other threads orders them too.
        let released = self.arrived().wrapping_sub(pending);
        self.released.store(released, Relaxed);
    }
}

impl Domain {
    /// Keeps `value` until nothing else uses it, and then has a collection drop it. So its last
    /// user, such as an audio or packet thread, never runs its destructor or frees it.
    ///
    /// Users are other `Arc`s, cells, links and guards. Regions don't count, and no grace period is
    /// waited for. One value that stays in use holds up no other. Handing over the same value twice
    /// is harmless, but two domains that both have it each take the other for a user.
    ///
    /// [`reclaim`](Self::reclaim) and `barrier` drop the values that are unused by then, and wait
    /// for no user. A reclaimer thread notices one within about a tenth of a second. Without one,
    /// about one call in 64 drops some, on the calling thread. It never pauses. If the domain is
    /// dropped first, it just lets go.
    ///
    /// # Panics
    ///
    /// If a destructor that it runs does. No other value is lost.
    ///
    /// ```
    /// use debt_rcu::{Domain, RcuCell};
    ///
    /// let (domain, samples) = (Domain::new(), RcuCell::from_pointee(vec![0.0f32; 48_000]));
    /// let playing = samples.load();
    /// domain.retire_when_unused(samples.swap(Vec::new().into()));
    /// assert_eq!(domain.reclaim(), 0);
    /// drop(playing);
    /// assert_eq!(domain.reclaim(), 1);
    /// ```
    pub fn retire_when_unused<T: ?Sized + Send + Sync + 'static>(&self, value: Arc<T>) {
        if let Some(arrived) = self.keep(Some(value)) {
            self.after_arrivals(arrived);
        }
    }

    /// Runs none of the program's code. If a collection is due, returns the count of arrivals.
    fn keep<V: Value + 'static>(&self, value: V) -> Option<usize> {
        self.mend_if_forked();
        let unused = &self.retired.unused;
        let arrival = Arrival {
            next: None,
            // SAFETY: it is called once, with the pointer below.
            unbox: |arrival| unsafe { Box::from_raw(arrival.cast::<Entry<V>>().as_ptr()) },
        };
        let arrival = NonNull::from(Box::leak(Box::new(Entry { arrival, value }))).cast();
        // Relaxed: the push releases it.
        let arrived = unused.arrived.fetch_add(1, Relaxed).wrapping_add(1);
        // SAFETY: the box is given up, and its value is `Send`.
        unsafe { unused.arrivals.push(arrival) };
        #[cfg(feature = "std")]
        self.retired.reclaimers.announce_value(&self.clock);
        (arrived % BAG_JOBS == 0).then_some(arrived)
    }

    fn after_arrivals(&self, arrived: usize) {
        if self.may_collect(|| arrived.wrapping_sub(1) % HURRY_EVERY + 1) {
            let mut run = Run::default();
            self.try_drop_unused(Reach::Some, Occasion::Retire, &mut run);
            run.finish();
        }
    }

    /// Returns false if another thread is in the way.
    pub(super) fn try_drop_unused(&self, reach: Reach, occasion: Occasion, run: &mut Run) -> bool {
        let unused = &self.retired.unused;
        if unused.pending() == 0 {
            return true;
        }
        let Some(mut kept) = self.try_hold(&unused.kept) else {
            return false;
        };
        let kept = unused.receive(&mut kept);
        if !self.must_hand_over(occasion) {
            kept.drop_unused(reach, run, &|| unused.count_release());
        }
        true
    }

    /// Drops every value that is unused, after any that another thread is dropping.
    #[cfg(feature = "std")]
    pub(super) fn drop_unused(&self, run: &mut Run) {
        let unused = &self.retired.unused;
        if let Some(mut kept) = self.hold_unless(&unused.kept, || unused.pending() == 0) {
            let kept = unused.receive(&mut kept);
            kept.drop_unused(Reach::All, run, &|| unused.count_release());
        }
    }

    /// Lets go of every value, in use or not.
    pub(super) fn release_unused(&self, run: &mut Run) {
        let unused = &self.retired.unused;
        if unused.pending() == 0 {
            return;
        }
        if let Some(mut kept) = self.try_hold(&unused.kept) {
            let kept = unused.receive(&mut kept);
            kept.release_all(run, &|| unused.count_release());
        }
    }
}
