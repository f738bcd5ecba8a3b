//! Writes that depend on the current value.

use core::convert::Infallible;
use core::fmt;

use super::strategy::DefaultStrategy;
use super::{AsRaw, Guard, Pointer, RcuCellAny};
use crate::raw::Loan;

/// The error of [`compare_exchange`](RcuCellAny::compare_exchange).
pub struct Mismatch<P: Pointer, S = DefaultStrategy> {
    /// What the cell held instead.
    pub current: Guard<P, S>,
    /// The value that was not stored.
    pub new: P,
}

impl<P: Pointer + fmt::Debug, S> fmt::Debug for Mismatch<P, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("Mismatch");
        out.field("current", &self.current);
        out.field("new", &self.new).finish()
    }
}

impl<P: Pointer, S> fmt::Display for Mismatch<P, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the cell did not hold the expected pointer")
    }
}

impl<P: Pointer + fmt::Debug, S> core::error::Error for Mismatch<P, S> {}

impl<P: Pointer, S> RcuCellAny<P, S> {
    /// Stores `new` if the cell holds `current`, and returns the old value. It never fails
    /// spuriously. Pointers are compared by address alone, so if two values of a pointer type of your
    /// own can share one, use [`rcu`](Self::rcu).
    ///
    /// # Errors
    ///
    /// If the cell holds something else, a [`Mismatch`] with that and `new`.
    ///
    /// ```
    /// use debt_rcu::RcuCell;
    ///
    /// let cell = RcuCell::from_pointee(1);
    /// let one = cell.load_full();
    /// assert!(cell.compare_exchange(&one, 2.into()).is_ok());
    ///
    /// let mismatch = cell.compare_exchange(&one, 3.into()).unwrap_err();
    /// assert_eq!((**mismatch.current, *mismatch.new), (2, 3));
    /// ```
    pub fn compare_exchange(&self, current: &P, new: P) -> Result<P, Mismatch<P, S>> {
        let old = self.exchange(current.address(), new)?;
        // SAFETY: that is a reference to a word of this cell.
        Ok(unsafe { P::from_word(old) })
    }

    /// Replaces the value if its pointee is at `address`, and returns the cell's reference to it.
    fn exchange(&self, address: *const (), new: P) -> Result<*mut (), Mismatch<P, S>> {
        let (current, word) = self.load_with_word();
        if current.address() != address {
            return Err(Mismatch { current, new });
        }
        self.replace((current, word), new, |_, now| now.address() == address)
    }

    /// Stores `new` if the cell holds `current`, and returns the previous value either way. It was
    /// stored if that value is `current`.
    ///
    /// `current` may be a reference to a pointer, a guard or a raw pointer: see [`AsRaw`].
    pub fn compare_and_swap<C: AsRaw<P::Base>>(&self, current: C, new: P) -> Guard<P, S> {
        let address = super::as_raw::address_of(&current);
        // Not a clone, which may point elsewhere: the caller tells the outcome by the address.
        // SAFETY: the guard takes over a reference to a word of this cell.
        let guard = |old| unsafe { Guard::from_loan(Loan::counted(old)) };
        let outcome = self.exchange(address, new).map(guard);
        // Both drops are explicit: a panic in an implicit one would leak the return value.
        drop(current);
        outcome.unwrap_or_else(|Mismatch { current, new }| {
            drop(new);
            current
        })
    }

    /// Replaces the value with `f` of it, and returns the old one.
    ///
    /// `f` runs again each time another writer changes the value first, so it should have no side effects.
    /// If it panics, the cell is unchanged.
    ///
    /// ```
    /// use debt_rcu::RcuCell;
    ///
    /// let count = RcuCell::from_pointee(0);
    /// std::thread::scope(|scope| {
    ///     for _ in 0..4 {
    ///         scope.spawn(|| count.rcu(|n| **n + 1));
    ///     }
    /// });
    /// assert_eq!(**count.load(), 4);
    /// ```
    pub fn rcu<R: Into<P>, F: FnMut(&P) -> R>(&self, mut f: F) -> P {
        let Ok(old) = self.try_rcu(move |current| Ok::<R, Infallible>(f(current)));
        old
    }

    /// Like [`rcu`](Self::rcu), with an `f` that may decline.
    ///
    /// # Errors
    ///
    /// The first error of `f`. The cell is then unchanged.
    ///
    /// ```
    /// use debt_rcu::RcuCell;
    ///
    /// let tokens = RcuCell::from_pointee(1u32);
    /// let take = || tokens.try_rcu(|n| n.checked_sub(1).ok_or("none left"));
    /// assert!(take().is_ok());
    /// assert_eq!(take(), Err("none left"));
    /// ```
    pub fn try_rcu<R: Into<P>, E>(&self, mut f: impl FnMut(&P) -> Result<R, E>) -> Result<P, E> {
        let outcome = loop {
            let (current, word) = self.load_with_word();
            let new = match f(&current) {
                Ok(new) => new.into(),
                Err(error) => {
                    // Explicit, here and below, as in `compare_and_swap`.
                    drop(current);
                    break Err(error);
                }
            };
            // Not by address, which two values may share.
            if let Ok(old) = self.replace((current, word), new, P::__FORM.is_same) {
                // SAFETY: that is a reference to a word of this cell.
                break Ok(unsafe { P::from_word(old) });
            }
        };
        drop(f);
        outcome
    }
}
