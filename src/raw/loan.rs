//! What a load returns, and how it ends.

use core::ptr::{self, NonNull};

use super::slot::{FREE, HELD, Slot, is_calm};
use super::{Counter, local};
use crate::{fence, sys};

/// A pointer that the reader may use until it ends the debt in `slot`. Without a slot, the pointer
/// is null or the reader owns a counted reference to it.
#[derive(Clone, Copy)]
pub(crate) struct Loan {
    pub(crate) pointer: *mut (),
    pub(crate) slot: Option<&'static Slot>,
}

impl Loan {
    pub(super) const NULL: Loan = Loan::counted(ptr::null_mut());

    pub(super) const fn counted(pointer: *mut ()) -> Self {
        Loan {
            pointer,
            slot: None,
        }
    }

    #[inline(always)]
    pub(super) const fn owed(pointer: *mut (), slot: &'static Slot) -> Self {
        Loan {
            pointer,
            slot: Some(slot),
        }
    }

    /// Trades the debt, if there is one, for a counted reference. If counting unwinds, the debt ends
    /// all the same, and any payment leaks.
    ///
    /// # Safety
    ///
    /// The loan must be open, and is spent by this call. `counter` must be that of its cell.
    #[inline]
    pub(crate) unsafe fn into_counted(self, counter: &Counter) -> *mut () {
        if let (Some(slot), Some(pointer)) = (self.slot, NonNull::new(self.pointer)) {
            let end = || (!slot.leave()).then(|| slot.end()).flatten();
            // SAFETY: the open debt keeps the pointer alive (invariant 2).
            sys::on_unwind(|| unsafe { (counter.add)(pointer) }, || _ = end());
            if let Some(paid) = end() {
                // SAFETY: the payment is ours (invariant 3), and the count above outlasts it.
                unsafe { (counter.undo)(paid) };
            }
        }
        self.pointer
    }
}

/// Has the compiler lay the calling branch out of the way, in builds that have a light path.
#[inline(always)]
pub(super) fn off_the_light_path() {
    #[cold]
    #[inline]
    fn unlikely() {}

    if fence::LIGHT {
        unlikely();
    }
}

impl Slot {
    /// Tries to end the caller's debt without an exchange, which works for an undisturbed light debt
    /// on the thread that owns the node. After `false`, the caller must [`end`](Self::end) it.
    #[inline(always)]
    pub(crate) fn leave(&self) -> bool {
        // The slot stays taken meanwhile: its owner may be another thread, and would reuse it.
        if !fence::LIGHT || self.step_lightly(HELD) != local::here().calm() {
            off_the_light_path();
            return false;
        }
        self.free();
        true
    }

    /// [`leave`](Self::leave) for a holder that is sure to have the node's lease. It saves a store.
    #[inline(always)]
    pub(crate) fn leave_as_owner(&self) -> bool {
        fence::LIGHT && is_calm(self.step_lightly(FREE))
    }
}
