//! A write that leaves its barrier for later.

use core::marker::PhantomData;

use super::{Pointer, RcuCellAny};
use crate::raw::{Recalled, Unpaid};

/// A replaced value that readers may still be using without a count. Dropping it leaks the value.
pub(crate) struct Unsettled<P: Pointer> {
    word: Unpaid,
    marker: PhantomData<P>,
}

// SAFETY: it stands for a `P`, on which any thread may pay debts.
unsafe impl<P: Pointer + Send + Sync> Send for Unsettled<P> {}

impl<P: Pointer, S> RcuCellAny<P, S> {
    /// Like `swap`, but never waits for an answer or runs a barrier. `keep` gets the old value before
    /// any waker runs. `keep_parked` gets what signal guards have left, which may be last references.
    pub(crate) fn swap_unsettled(
        &self,
        new: P,
        keep: impl FnOnce(Unsettled<P>),
        mut keep_parked: impl FnMut(P),
    ) {
        let (new, write) = (new.into_word(), super::writes::before_write(&self.parked));
        // SAFETY: these are the cell's bank and counter.
        let word = unsafe { self.raw.swap(new).pay_in_part(P::COUNTER) };
        keep(Unsettled {
            word,
            marker: PhantomData,
        });
        if !self.parked.is_empty() {
            for word in self.parked.take() {
                // SAFETY: a signal guard of this cell parked it, so it is a reference to its word.
                keep_parked(unsafe { P::from_word(word.as_ptr()) });
            }
        }
        super::writes::wake(&self.parked, write);
    }
}

impl<P: Pointer> Unsettled<P> {
    /// Whether it needs a real recall.
    pub(crate) fn is_hot(&self) -> bool {
        self.word.is_hot()
    }

    /// Counts the value's remaining readers, and returns it as `swap` would have.
    ///
    /// # Safety
    ///
    /// If it is hot, its swap must happen before the making of `recalled`.
    pub(crate) unsafe fn settle(self, recalled: &Recalled) -> P {
        // SAFETY: the caller's promise. The cell's reference is then ours (invariant 1).
        unsafe { P::from_word(self.word.pay(P::COUNTER, recalled)) }
    }
}
