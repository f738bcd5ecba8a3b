//! A counted value that can tell cheaply whether its cell still holds it.

use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::ptr::NonNull;

use super::pointer::View;
use super::{Pointer, RcuCellAny};

/// Owns a reference to a *word*, not only to the pointer in it. A box's address could
/// otherwise be reused by a later value, which would then pass for this one.
pub(crate) struct Snapshot<P> {
    reference: Reference,
    value: View<P>,
    /// The reference's drop may drop a `P`. With no `Drop` of its own, a snapshot gets the drop
    /// check of a plain `P`, as arc-swap's cache does. So what the `P` borrows may be gone by then,
    /// and `release` must only drop it in place.
    marker: PhantomData<P>,
}

/// A reference to a word, or null.
struct Reference {
    word: *mut (),
    kind: &'static Kind,
}

/// How to use the word. With this, a type that contains a snapshot needs no `P: Pointer`.
struct Kind {
    add: unsafe fn(NonNull<()>),
    release: unsafe fn(NonNull<()>),
    /// Writes the word's view to room for a `P`.
    view: unsafe fn(*mut (), *mut ()),
}

// SAFETY: the word is a `P`, or a box with one that other threads only copy.
unsafe impl<P: Send> Send for Snapshot<P> {}
// SAFETY: a shared snapshot gives out `&P` and clones, as a shared `P` does.
unsafe impl<P: Sync> Sync for Snapshot<P> {}

impl<P: Pointer> Snapshot<P> {
    const KIND: &'static Kind = &Kind {
        add: P::add,
        release: P::release,
        // SAFETY: the caller keeps the word alive, and gives the room.
        view: |word, room| unsafe { room.cast::<View<P>>().write(P::view(word)) },
    };

    #[inline(always)]
    pub(crate) fn of<S>(cell: &RcuCellAny<P, S>) -> Self {
        let (word, kind) = (counted_word(cell), Self::KIND);
        Self {
            reference: Reference { word, kind },
            // SAFETY: the snapshot keeps its reference to the word until it drops.
            value: unsafe { P::view(word) },
            marker: PhantomData,
        }
    }

    #[inline(always)]
    pub(crate) fn is_current<S>(&self, cell: &RcuCellAny<P, S>) -> bool {
        cell.raw.holds(self.reference.word)
    }

    /// No call takes an address in the snapshot, so that a loop keeps it in registers.
    #[inline(always)]
    pub(crate) fn refresh<S>(&mut self, cell: &RcuCellAny<P, S>) {
        *self = Self::of(cell);
    }
}

#[cold]
#[inline(never)]
fn counted_word<P: Pointer, S>(cell: &RcuCellAny<P, S>) -> *mut () {
    // SAFETY: the loan is new, and this is its cell's counter.
    unsafe { cell.borrow_briefly(|loan| loan).into_counted(P::COUNTER) }
}

impl<P> Snapshot<P> {
    #[inline(always)]
    pub(crate) fn get(&self) -> &P {
        &self.value
    }
}

impl<P> Clone for Snapshot<P> {
    fn clone(&self) -> Self {
        let Reference { word, kind } = self.reference;
        let mut value = MaybeUninit::<View<P>>::uninit();
        // SAFETY: our reference keeps the word alive, and the clone takes the new one. Its view is
        // fresh, because the program may have put something of its own inside ours.
        unsafe {
            if let Some(word) = NonNull::new(word) {
                (kind.add)(word);
            }
            (kind.view)(word, value.as_mut_ptr().cast());
            Self {
                reference: Reference { word, kind },
                value: value.assume_init(),
                marker: PhantomData,
            }
        }
    }
}

impl Drop for Reference {
    #[inline]
    fn drop(&mut self) {
        if let Some(word) = NonNull::new(self.word) {
            // SAFETY: this is its own reference.
            unsafe { (self.kind.release)(word) };
        }
    }
}
