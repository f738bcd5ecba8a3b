//! The cell's word: a pointer, with its temperature in the two low bits.
//!
//! A pointer is published *cold*. One sample of a reader's fenced loads marks it *warm*, and a
//! later one *hot*. It never cools, so a writer learns from the word that it removed whether light
//! debts can exist.

use crate::fence;
use crate::sys::{self, AtomicPtr, AtomicUsize, Ordering::*, const_fn, copies};

/// The alignment that a pointer needs to go in a cell.
pub(crate) const ALIGN: usize = 4;
/// The bits that alignment leaves free, in words and in slots.
pub(super) const TAG: usize = ALIGN - 1;
const WARM: usize = 0b01;
pub(super) const HOT: usize = 0b10;

#[inline(always)]
pub(super) fn untagged(word: *mut ()) -> *mut () {
    word.map_addr(|address| address & !TAG)
}

#[inline(always)]
pub(super) fn is_hot(word: *mut ()) -> bool {
    fence::LIGHT && word.addr() & HOT != 0
}

/// A word that has left its cell. Readers may still be using its pointer without a count.
#[must_use = "the cell's reference is released only through `pay`"]
pub(crate) struct Removed<'a> {
    pub(super) cell: &'a RawCell,
    pub(super) word: *mut (),
    /// The cell is at its end: no load of it is under way, and nobody will wait for the pointer.
    pub(super) is_last: bool,
}

/// A nullable pointer that readers borrow and writers replace.
pub(crate) struct RawCell {
    word: AtomicPtr<()>,
    /// One bit for each group of nodes that has ever noted a fenced debt or a request here, and
    /// the mark of the copy of the crate that they belong to.
    readers: AtomicUsize,
}

impl RawCell {
    const_fn! {
        /// Takes over one reference to `pointer`, which is null or aligned to [`ALIGN`].
        pub(crate) const fn new(pointer: *mut ()) -> Self {
            Self {
                word: AtomicPtr::new(pointer),
                readers: AtomicUsize::new(0),
            }
        }
    }

    /// Names this cell in a claim. It holds still for as long as a load borrows the cell.
    pub(super) fn identity(&self) -> *mut () {
        core::ptr::from_ref(self).cast_mut().cast()
    }

    #[inline(always)]
    pub(super) fn read(&self) -> *mut () {
        // Acquires the pointee from `swap` and `compare_exchange`. SeqCst with both puts the loads
        // and stores of all cells in one order, which is what makes them linearizable.
        self.word.load(SeqCst)
    }

    /// Whether the cell holds `pointer`, which is null or kept alive by the caller.
    #[inline(always)]
    pub(crate) fn holds(&self, pointer: *mut ()) -> bool {
        // Relaxed: the caller acquired the pointee when it took its reference.
        untagged(self.word.load(Relaxed)) == pointer
    }

    pub(crate) fn is_null(&self) -> bool {
        self.read().is_null()
    }

    /// Publishes `new`, and takes over one reference to it.
    #[inline]
    pub(crate) fn swap(&self, new: *mut ()) -> Removed<'_> {
        // Releases the new pointee to `read`, and acquires the old one from its own writer.
        self.removed(self.word.swap(new, SeqCst))
    }

    /// Like [`swap`](Self::swap), but only if the cell holds `current`.
    pub(crate) fn compare_exchange(&self, current: *mut (), new: *mut ()) -> Option<Removed<'_>> {
        let mut word = self.read();
        // A change of temperature fails the exchange without changing the value.
        while untagged(word) == current {
            // As in `swap`, or on failure as in `read`.
            match self.word.compare_exchange(word, new, SeqCst, SeqCst) {
                Ok(old) => return Some(self.removed(old)),
                Err(changed) => word = changed,
            }
        }
        None
    }

    #[inline]
    fn removed(&self, word: *mut ()) -> Removed<'_> {
        // Pairs with the fences of `note_fenced`, `request` and `help`: either they read the new
        // word, or this writer's walk sees the reader's group, node and ledger (invariant 2).
        sys::fence_after_exchange();
        Removed {
            cell: self,
            word,
            is_last: false,
        }
    }

    /// Empties a cell that nobody else can reach. Every load has happened before this, so the walk
    /// sees their debts without a fence.
    #[inline]
    pub(crate) fn take(&mut self) -> Removed<'_> {
        // Relaxed, twice: the cell is not shared.
        let word = self.word.load(Relaxed);
        self.word.store(core::ptr::null_mut(), Relaxed);
        Removed {
            cell: self,
            word,
            is_last: true,
        }
    }

    #[inline(always)]
    pub(super) fn has_reader(&self, reader_bits: usize) -> bool {
        // Relaxed, here and below: the reader's next fence pairs with the one in `removed`.
        self.readers.load(Relaxed) & reader_bits == reader_bits
    }

    /// Adds a node's `reader_bits` to the reader mask (invariant 7).
    #[inline]
    pub(super) fn add_reader(&self, reader_bits: usize) {
        if !self.has_reader(reader_bits) {
            copies::check(self.readers.fetch_or(reader_bits, Relaxed));
        }
    }

    /// The groups that have read it with a fence. Ends the process if they are another copy's.
    #[inline]
    pub(super) fn readers(&self) -> usize {
        // Relaxed: see `has_reader`.
        let mask = self.readers.load(Relaxed);
        copies::check(mask);
        mask & !copies::MARKS
    }

    /// Raises the temperature of `pointer` by one step, if the cell still holds it. Tries once.
    pub(super) fn heat(&self, pointer: *mut ()) {
        let word = self.read();
        let may_rise = !pointer.is_null() && !is_hot(word) && fence::may_turn_hot();
        if may_rise && untagged(word) == pointer {
            let step = if word.addr() & WARM == 0 { WARM } else { HOT };
            let warmer = untagged(word).map_addr(|address| address | step);
            // Relaxed: an exchange carries on the release of the writer that published the word.
            let _ = self.word.compare_exchange(word, warmer, Relaxed, Relaxed);
        }
    }

    /// Makes the current value hot at once.
    #[cfg(all(test, feature = "std"))]
    pub(crate) fn make_hot(&self) {
        fence::settle();
        let pointer = untagged(self.read());
        self.heat(pointer);
        self.heat(pointer);
    }
}
