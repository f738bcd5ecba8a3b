//! Writers that take turns.

use core::convert::Infallible;

use crate::{Pointer, RcuCellAny};

impl<P: Pointer, S> RcuCellAny<P, S> {
    /// Like [`rcu`](Self::rcu), but callers take turns in the order of their arrival, so a slow `f`
    /// can't be starved by a fast one.
    ///
    /// `f` runs once, and again only if another kind of write lands meanwhile. Those writes don't
    /// wait for a turn and are not lost, and neither do loads wait. If `f` panics, the cell is
    /// unchanged and the turn passes on.
    ///
    /// The call sleeps until its turn, as for a mutex. So if `f` takes a turn at a second cell,
    /// every thread must take the two in the same order.
    ///
    /// # Panics
    ///
    /// If this thread has the cell's turn already: in `f`, or in a destructor or a waker that the
    /// call runs.
    ///
    /// ```
    /// use debt_rcu::RcuCell;
    /// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    ///
    /// let (count, runs) = (RcuCell::from_pointee(0), AtomicU32::new(0));
    /// let add_one = || {
    ///     count.rcu_in_turn(|n| {
    ///         runs.fetch_add(1, Relaxed);
    ///         **n + 1
    ///     })
    /// };
    /// std::thread::scope(|scope| {
    ///     for _ in 0..4 {
    ///         scope.spawn(add_one);
    ///     }
    /// });
    /// assert_eq!((**count.load(), runs.into_inner()), (4, 4));
    /// ```
    #[track_caller]
    pub fn rcu_in_turn<R: Into<P>>(&self, mut f: impl FnMut(&P) -> R) -> P {
        let Ok(old) = self.try_rcu_in_turn(move |current| Ok::<R, Infallible>(f(current)));
        old
    }

    /// Like [`rcu_in_turn`](Self::rcu_in_turn), and in the same queue, with an `f` that may
    /// decline.
    ///
    /// # Errors
    ///
    /// The first error of `f`. The cell is then unchanged.
    ///
    /// # Panics
    ///
    /// If this thread has the cell's turn already.
    #[track_caller]
    pub fn try_rcu_in_turn<R: Into<P>, E>(
        &self,
        mut f: impl FnMut(&P) -> Result<R, E>,
    ) -> Result<P, E> {
        let Some(turn) = self.waiters().take_turn() else {
            panic!(
                "rcu_in_turn would deadlock: this thread is already inside rcu_in_turn or \
                 try_rcu_in_turn of the same cell"
            );
        };
        let outcome = self.try_rcu(&mut f);
        // What `f` owns goes after the turn. Explicit: a panic in an implicit drop would leak the
        // return value.
        drop((turn, f));
        outcome
    }
}
