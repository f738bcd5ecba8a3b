//! What a load returns, and how it ends.

use core::ptr::{self, NonNull};

use super::share::Share;
use super::slot::{FREE, HELD, PAID, Slot, is_calm};
use super::word::{TAG, untagged};
use super::{Counter, local};
use crate::fence;

/// A pointer that the reader may use until it ends the cover.
#[derive(Clone, Copy)]
pub(crate) struct Loan {
    pub(crate) pointer: *mut (),
    pub(crate) cover: Cover,
}

impl Loan {
    pub(super) const NULL: Loan = Loan {
        pointer: ptr::null_mut(),
        cover: Cover::NULL,
    };

    /// Takes over a reference to `pointer`, which may be null.
    #[inline(always)]
    pub(crate) fn counted(pointer: *mut ()) -> Self {
        let cover = Cover::of(pointer.wrapping_byte_add(Cover::COUNT));
        Loan { pointer, cover }
    }

    #[inline(always)]
    pub(super) fn owed(pointer: *mut (), slot: &'static Slot) -> Self {
        let cover = Cover(NonNull::from(slot).cast());
        // SAFETY: slots are aligned. This spares the caller's guard a test of the tag.
        unsafe { core::hint::assert_unchecked(cover.tag() == Cover::DEBT) };
        Loan { pointer, cover }
    }

    #[inline(always)]
    pub(super) fn shared(pointer: *mut (), share: &'static Share) -> Self {
        let cover = Cover::of(
            ptr::from_ref(share)
                .cast_mut()
                .wrapping_byte_add(Cover::SHARE)
                .cast(),
        );
        Loan { pointer, cover }
    }

    /// The slot of its debt. A loan in `Bank::Regions` that has none is counted, or null.
    #[inline(always)]
    pub(crate) fn slot(self) -> Option<&'static Slot> {
        self.cover.slot()
    }

    /// Trades the loan for a counted reference.
    ///
    /// # Safety
    ///
    /// The loan must be open, and is spent by this call. `counter` must be that of its cell.
    #[inline]
    pub(crate) unsafe fn into_counted(self, counter: &Counter) -> *mut () {
        if let Some(pointer) = NonNull::new(self.pointer).filter(|_| !self.cover.is_count()) {
            // SAFETY: the open loan keeps the pointer alive (invariants 2 and 10). What its end
            // returns is ours, and the new count outlasts that.
            unsafe {
                (counter.add)(pointer);
                if let Some(extra) = self.cover.end_debt().and_then(|rest| rest.end()) {
                    (counter.undo)(extra);
                }
            }
        }
        self.pointer
    }
}

/// What keeps a loan's pointer alive. It is one word, so that a guard stays in registers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Cover(NonNull<()>);

// SAFETY: any thread may end a debt or leave a share. The holder's own type says whether the
// reference that it may get can be released there.
unsafe impl Send for Cover {}
// SAFETY: a shared one can only be looked at.
unsafe impl Sync for Cover {}

impl Cover {
    /// The tag of a slot that has a debt on the pointer.
    const DEBT: usize = 0;
    /// The tag of a share that counts the loan among its guards.
    const SHARE: usize = 1;
    /// The tag of the pointer itself, to which the reader owns a reference unless it is null. A
    /// paid ledger is such a cover.
    const COUNT: usize = PAID;

    const NULL: Cover = Cover::of(ptr::without_provenance_mut(Self::COUNT));
    /// For a guard that was never loaded. No loan has it.
    pub(crate) const NONE: Cover = Cover::of(ptr::without_provenance_mut(2));

    #[inline(always)]
    const fn of(tagged: *mut ()) -> Self {
        // SAFETY: every caller passes a tag that is not zero.
        Cover(unsafe { NonNull::new_unchecked(tagged) })
    }

    #[inline(always)]
    fn tag(self) -> usize {
        self.0.addr().get() & TAG
    }

    #[inline(always)]
    fn slot(self) -> Option<&'static Slot> {
        // SAFETY: `Loan::owed` made it, and slots are never freed (invariant 9).
        (self.tag() == Self::DEBT).then(|| unsafe { self.0.cast().as_ref() })
    }

    #[inline(always)]
    pub(crate) fn is_count(self) -> bool {
        self.tag() == Self::COUNT
    }

    /// Ends the loan if it is a debt. Returns what is left for [`end`](Self::end), which for a debt is
    /// only its payment.
    ///
    /// # Safety
    ///
    /// The cover must be `NONE`, or that of an open loan, which is spent by this call.
    #[inline(always)]
    pub(crate) unsafe fn end_debt(self) -> Option<Cover> {
        let Some(slot) = self.slot() else {
            off_the_light_path();
            return (self != Self::NULL).then_some(self);
        };
        if slot.leave() {
            return None;
        }
        // Not `Slot::end`: a paid ledger is a cover as it is, which keeps each call site smaller.
        let ledger = slot.void();
        slot.free();
        (ledger.addr() & TAG == PAID).then(|| Cover::of(ledger))
    }

    /// Returns any reference to the loan's pointer that the caller now has to release.
    ///
    /// # Safety
    ///
    /// The cover must come from [`end_debt`](Self::end_debt), and not be `NONE`. It is spent by this call.
    #[inline]
    #[must_use]
    pub(crate) unsafe fn end(self) -> Option<NonNull<()>> {
        if self.is_count() {
            return NonNull::new(untagged(self.0.as_ptr()));
        }
        // SAFETY: `Loan::shared` made it, and nodes are never freed (invariant 9).
        let share = unsafe { &*untagged(self.0.as_ptr()).cast::<Share>() };
        share.leave(|| local::node().is_some_and(|node| node.shares.contains(share)))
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
    /// on the thread that owns the node. After `false`, the caller must void and free the slot.
    #[inline(always)]
    fn leave(&self) -> bool {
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
