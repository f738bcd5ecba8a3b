//! Telling this copy of the crate from another in the same process, such as a plugin's.
//!
//! Each copy has nodes of its own, so its writers don't see the other's readers, and would free a
//! value under them. Whatever one copy has used therefore bears its mark, and the others refuse it
//! where they can tell. Everything here is safe in a signal handler.

use core::ptr;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::os;

const SHIFT: u32 = usize::BITS - 9;

/// The bits of a cell's reader mask that hold marks. A narrower mask has none to spare.
pub(crate) const MARKS: usize = if usize::BITS == 64 && !cfg!(debt_rcu_loom) {
    0xff << SHIFT
} else {
    0
};

/// The bytes with four bits set. None contains another, so a mask that has all the bits of a mark
/// was marked by that copy, or by two others of which the second was refused.
const CODES: [u8; 70] = {
    let (mut codes, mut found, mut byte) = ([0; 70], 0, 0u8);
    while found < codes.len() {
        byte += 1;
        if byte.count_ones() == 4 {
            codes[found] = byte;
            found += 1;
        }
    }
    codes
};

/// An address that no other loaded copy has.
#[inline]
fn address() -> usize {
    static PLACE: u8 = 0;
    ptr::from_ref(&PLACE).addr()
}

/// Zero, or this copy's mark, which spares [`check`] two divisions. Relaxed: either value is right.
static KNOWN_MARK: AtomicUsize = AtomicUsize::new(0);

/// What this copy's readers add to a mask. Two copies get the same about one time in 70.
#[inline]
pub(crate) fn mark() -> usize {
    // A prime, so that every bit of the address counts.
    let code = CODES[address() % 65_521 % CODES.len()];
    (usize::from(code) << SHIFT) & MARKS
}

/// Ends the process if a reader mask bears another copy's mark.
#[inline]
pub(crate) fn check(mask: usize) {
    #[cold]
    fn check_afresh(mask: usize) {
        KNOWN_MARK.store(mark(), Relaxed);
        if mask & MARKS & !mark() != 0 {
            refuse();
        }
    }
    if mask & MARKS & !KNOWN_MARK.load(Relaxed) != 0 {
        check_afresh(mask);
    }
}

/// The copy that first used some data, for data that has a word to spare.
pub(crate) struct Home(AtomicUsize);

impl Home {
    pub(crate) const fn new() -> Self {
        Home(AtomicUsize::new(0))
    }

    /// Claims the data for this copy. Ends the process if another has done so.
    #[inline]
    pub(crate) fn check(&self) {
        // Relaxed, twice: the word changes once, and guards no memory.
        if self.0.load(Relaxed) != address() {
            let first = self.0.compare_exchange(0, address(), Relaxed, Relaxed);
            if first.is_err_and(|first| first != address()) {
                refuse();
            }
        }
    }
}

/// Not a panic: the caller may be a signal handler, or a writer in the middle of its walk.
#[cold]
#[inline(never)]
fn refuse() -> ! {
    os::abort(
        "debt-rcu: two copies of this crate, such as a host's and a plugin's, are using one cell \
         or domain. Neither sees the other's readers, so a value could be freed while in use. \
         Keep it in one binary, and give the other functions that reach it.\n",
    )
}
