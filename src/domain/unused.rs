//! The calls that hand a domain a value to drop once nothing else uses it.

use alloc::sync::Arc;
use core::cell::Cell;

use super::collect::Caller;
use super::kept::{Reach, Value};
use super::lanes::BATCH;
use super::running::Run;
use super::state::{Domain, default_domain};
use super::wakeup::{LARGE, NEW_VALUE};
use crate::cell::pointer::is_shared_empty;
use crate::cell::unsettled::Unsettled;
use crate::cell::{Pointer, RcuCellAny};
use crate::raw::Recalled;

impl<T: ?Sized + Send + Sync> Value for Option<Arc<T>> {
    fn in_use(&self) -> Option<usize> {
        // The static that the standard library shares among empty strings and slices is never
        // unused, and has nothing to drop.
        let in_use = |value: &&Arc<T>| Arc::strong_count(value) > 1 && !is_shared_empty(value);
        (self.as_ref().filter(in_use)).map(|value| Arc::as_ptr(value).addr())
    }
}

impl Domain {
    /// Keeps `value` until nothing else uses it, and then has a collection drop it. So its last
    /// user, such as an audio or packet thread, never runs its destructor or frees it.
    ///
    /// Users are other `Arc`s, cells, links and guards. Regions don't count, and no grace period is
    /// waited for. One value that stays in use holds up no other. Handing over the same value twice
    /// is harmless, but two domains that both have it each take the other for a user. A `Weak` is no
    /// user: a thread that upgrades one just as the domain lets go may run the destructor, and the
    /// last `Weak` frees the allocation.
    ///
    /// [`reclaim`](Self::reclaim) and `barrier` drop the values that are unused by then, and wait
    /// for no user. A reclaimer thread notices one within about a tenth of a second. Without one,
    /// about one call in 64 drops some, on the calling thread. It never pauses. If the domain is
    /// dropped first, it just lets go.
    ///
    /// # Panics
    ///
    /// If a destructor that it runs does. No other value is lost. Also if a waker does. In the child
    /// of a `fork`, that may leak `value`.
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
        if let Some(arrived) = self.keep(Some(self.enter_with(value))) {
            self.after_arrivals(arrived);
        }
    }

    /// Runs none of the program's code. If a collection is due, returns the count of arrivals.
    fn keep(&self, value: impl Value + 'static) -> Option<usize> {
        let arrived = self.kept.push(value);
        self.clock.reclaimers.notify(NEW_VALUE);
        (arrived % BATCH == 0).then_some(arrived)
    }

    fn after_arrivals(&self, arrived: usize) {
        // A reclaimer is hurried by arrivals alone, however many older values are in use.
        if self.may_collect(|| arrived.wrapping_sub(1) % LARGE + 1) {
            let mut run = Run::default();
            self.collect_kept(Reach::Some, Caller::Retire, &mut run);
            run.finish();
        }
    }
}

/// What a cell of `P` gave up: first `unsettled`, and then `value`.
struct Replaced<P: Pointer, T: ?Sized> {
    unsettled: Option<Unsettled<P>>,
    value: Option<Arc<T>>,
}

impl<P, T> Value for Replaced<P, T>
where
    P: Pointer + Into<Option<Arc<T>>> + Send + Sync,
    T: ?Sized + Send + Sync,
{
    fn is_hot(&self) -> bool {
        self.unsettled.as_ref().is_some_and(Unsettled::is_hot)
    }

    unsafe fn settle(&mut self, recalled: &Recalled) {
        if let Some(unsettled) = self.unsettled.take() {
            // SAFETY: the swap came before the arrival, and so before `recalled`.
            self.value = unsafe { unsettled.settle(recalled) }.into();
        }
    }

    fn in_use(&self) -> Option<usize> {
        self.value.in_use()
    }
}

fn store_deferred<P, T, S>(cell: &RcuCellAny<P, S>, new: P)
where
    P: Pointer + Into<Option<Arc<T>>> + Send + Sync + 'static,
    T: ?Sized + Send + Sync + 'static,
{
    let (domain, due) = (default_domain(), Cell::new(None));
    domain.enter();
    let note = |arrived: Option<usize>| due.set(arrived.or(due.get()));
    let keep_old = |old| {
        let (unsettled, value) = (Some(old), None);
        note(domain.keep(Replaced { unsettled, value }));
    };
    cell.swap_unsettled(new, keep_old, |parked| note(domain.keep(parked.into())));
    // Last, so that a destructor can neither delay the cell's waiters nor strand them.
    if let Some(arrived) = due.get() {
        domain.enter();
        domain.after_arrivals(arrived);
    }
}

impl<T: ?Sized + Send + Sync + 'static, S> RcuCellAny<Arc<T>, S> {
    /// Replaces the value, and leaves the old one to the [default domain](default_domain), as
    /// [`retire_when_unused`](crate::Domain::retire_when_unused) would. Readers see `new` at once,
    /// and none of them ends up running the old value's destructor.
    ///
    /// Any [barrier](crate::fence) is left to the collection too, which runs one for a whole batch.
    /// While the default domain has a reclaimer thread, the caller runs no barrier and no
    /// destructor. Without one, about one call in 64 collects, and a lone value stays until
    /// `reclaim` or `barrier`. It allocates, and never pauses. A call that comes more than about
    /// 100 ms after the last may make one system call, to wake the reclaimer.
    ///
    /// # Panics
    ///
    /// If a destructor or a waker that it runs does. The store has taken effect, unless the waker was
    /// of a task that was awaiting a grace period at a `fork`: then it may not have.
    ///
    /// ```standalone_crate
    /// use debt_rcu::{RcuCell, default_domain};
    ///
    /// let samples = RcuCell::from_pointee(vec![0.0f32; 48_000]);
    /// let playing = samples.load();
    /// samples.store_deferred(Vec::new().into());
    /// assert!(samples.load().is_empty());
    ///
    /// drop(playing); // Frees nothing.
    /// assert_eq!(default_domain().reclaim(), 1);
    /// ```
    pub fn store_deferred(&self, new: Arc<T>) {
        store_deferred::<_, T, S>(self, new);
    }
}

impl<T: ?Sized + Send + Sync + 'static, S> RcuCellAny<Option<Arc<T>>, S> {
    /// Like [`RcuCell::store_deferred`](crate::RcuCell::store_deferred), for a cell that may be
    /// empty. It takes an `Arc` or an `Option` of one.
    pub fn store_deferred(&self, new: impl Into<Option<Arc<T>>>) {
        store_deferred::<_, T, S>(self, new.into());
    }
}
