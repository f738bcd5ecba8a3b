//! Loads and swaps for signal and interrupt handlers.

use alloc::sync::Arc;
use core::fmt;
use core::marker::PhantomData;
use core::ops::Deref;

use super::pointer::View;
use super::{Pointer, RcuCellAny, pay};
use crate::pool::PoolExhausted;
use crate::raw::{Context, Loan, Parked, reserve};

/// A pointer loaded by [`load_signal_safe`](RcuCellAny::load_signal_safe). It derefs to the
/// pointer.
///
/// Dropping it is safe in a signal handler, and never drops the value. If the value was replaced
/// meanwhile, the guard leaves its reference with the cell, and the cell's next ordinary write, or
/// its drop, releases that.
#[must_use = "a guard does nothing unless it is read"]
pub struct SignalGuard<'a, P: Pointer> {
    value: View<P>,
    /// A debt in a slot of the reserve, or else null.
    loan: Loan,
    parked: &'a Parked,
    /// The variance and auto traits of a reference to the cell.
    cell: PhantomData<&'a RcuCellAny<P>>,
}

// SAFETY: the loan stands for `value`, and any thread may end a debt in the reserve.
unsafe impl<P: Pointer + Send + Sync> Send for SignalGuard<'_, P> {}
// SAFETY: a shared guard gives out `&P` and nothing else.
unsafe impl<P: Pointer + Sync> Sync for SignalGuard<'_, P> {}

/// The error of `swap_signal_safe`: the reserve is running low, or a task awaits the cell and
/// [nothing could wake it](crate::Cache::changed). The cell is unchanged.
///
/// In a handler, put [`new`](Self::new) somewhere or forget it. Dropping it may free memory.
#[non_exhaustive]
pub struct Rejected<P> {
    /// The value that was not stored.
    pub new: P,
}

impl<P: Pointer, S> RcuCellAny<P, S> {
    /// Borrows the current value from a signal or interrupt handler. Wait-free.
    ///
    /// Neither this nor the guard's drop touches a thread-local, allocates, frees, locks, runs a
    /// destructor or changes `errno`. It works on any thread, in nested handlers, and in a handler
    /// that interrupted any operation on the same cell.
    ///
    /// # Errors
    ///
    /// [`PoolExhausted`] if the reserve has no free slot. It has room for at least 8 guards, or as
    /// many as [`pool::reserve`](crate::pool::reserve) asked for.
    ///
    /// ```
    /// use debt_rcu::RcuOption;
    /// use std::sync::atomic::{AtomicU32, Ordering};
    ///
    /// static LEVEL: RcuOption<u32> = RcuOption::empty();
    /// static SEEN: AtomicU32 = AtomicU32::new(0);
    ///
    /// extern "C" fn handler(_signal: i32) {
    ///     if let Ok(level) = LEVEL.load_signal_safe() {
    ///         SEEN.store(*level.as_deref().unwrap_or(&0), Ordering::Relaxed);
    ///     }
    /// }
    ///
    /// LEVEL.store(Some(3.into()));
    /// handler(10);
    /// assert_eq!(SEEN.load(Ordering::Relaxed), 3);
    /// ```
    pub fn load_signal_safe(&self) -> Result<SignalGuard<'_, P>, PoolExhausted> {
        let slot = reserve::take().ok_or(PoolExhausted)?;
        let loan = self.raw.borrow_reserved(slot);
        Ok(SignalGuard {
            // SAFETY: the word is null, or the debt keeps it alive (invariant 2).
            value: unsafe { P::view(loan.pointer) },
            loan,
            parked: &self.parked,
            cell: PhantomData,
        })
    }

    /// Only for a `P` that needs no box, since making or opening one uses the allocator.
    fn swap_in_handler(&self, new: P) -> Result<P, Rejected<P>> {
        // This swap can't replace the slots of the guards that it pays.
        if !reserve::can_spare_taken_slots() {
            return Err(Rejected { new });
        }
        let Some(_writing) = super::writes::before_write_in_handler(&self.parked) else {
            return Err(Rejected { new });
        };
        let write = super::writes::before_write(&self.parked);
        // SAFETY: the word is this cell's.
        let old = unsafe { pay::<P>(self.raw.swap(new.into_word()), Context::SignalHandler) };
        super::writes::after_write_in_handler(&self.parked, write);
        Ok(old)
    }
}

impl<T, S> RcuCellAny<Arc<T>, S> {
    /// Replaces the value from a signal or interrupt handler, and returns the old one, under the
    /// same rules as [`load_signal_safe`](Self::load_signal_safe). Lock-free, unless it must call
    /// `membarrier`: see [`fence`](crate::fence).
    ///
    /// Make `new` beforehand, and don't drop the result in the handler: either may use the
    /// allocator. A signal-safe guard that is open on the old value keeps its slot of the reserve
    /// until the cell's next ordinary write.
    ///
    /// # Errors
    ///
    /// [`Rejected`], with `new`, if that could leave fewer slots free than the reserve promises.
    /// Nothing has changed then. It takes more than 8 slots in use, or more than
    /// [`pool::reserve`](crate::pool::reserve) asked for. Also without `std`, and in a newly forked
    /// child, while a task awaits the cell: see [`Cache::changed`](crate::Cache::changed).
    ///
    /// ```
    /// use debt_rcu::RcuCell;
    /// use std::sync::Arc;
    ///
    /// let mode = RcuCell::from_pointee("serving");
    /// let draining = Arc::new("draining");
    /// // In the handler:
    /// let old = mode.swap_signal_safe(draining).unwrap();
    /// assert_eq!((*old, **mode.load()), ("serving", "draining"));
    /// ```
    pub fn swap_signal_safe(&self, new: Arc<T>) -> Result<Arc<T>, Rejected<Arc<T>>> {
        self.swap_in_handler(new)
    }
}

impl<T, S> RcuCellAny<Option<Arc<T>>, S> {
    /// Replaces the value from a signal or interrupt handler, and returns the old one, as the
    /// method of the same name on [`RcuCell`](crate::RcuCell) does.
    ///
    /// # Errors
    ///
    /// [`Rejected`], with `new`, if the reserve is running low, or a task awaits the cell and
    /// [nothing could wake it](crate::Cache::changed). Nothing has changed then.
    pub fn swap_signal_safe(
        &self,
        new: Option<Arc<T>>,
    ) -> Result<Option<Arc<T>>, Rejected<Option<Arc<T>>>> {
        self.swap_in_handler(new)
    }
}

impl<P: Pointer> Deref for SignalGuard<'_, P> {
    type Target = P;

    fn deref(&self) -> &P {
        &self.value
    }
}

impl<P: Pointer> Drop for SignalGuard<'_, P> {
    fn drop(&mut self) {
        if let Some(slot) = self.loan.slot() {
            self.parked.end_debt(slot, self.loan.pointer);
        }
    }
}

impl<P: Pointer + fmt::Debug> fmt::Debug for SignalGuard<'_, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        P::fmt(self, f)
    }
}

impl<P: Pointer + fmt::Display> fmt::Display for SignalGuard<'_, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        P::fmt(self, f)
    }
}

impl<P> fmt::Debug for Rejected<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rejected").finish_non_exhaustive()
    }
}

impl<P> fmt::Display for Rejected<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            "the swap was refused, because the reserve for signal-safe guards is running low: \
             call debt_rcu::pool::reserve with a larger number, outside the handler. Or else a \
             task awaits the cell, and nothing could wake it: see Cache::changed",
        )
    }
}

impl<P> core::error::Error for Rejected<P> {}
