//! A packed word: a one-word pointer of another crate, with a number for its kind.
//!
//! | Bits | Contents |
//! |---|---|
//! | 16 to 63 | The pointer's own bits, which must fit. So it needs no alignment. |
//! | 3 to 11 | Its kind |
//! | 2 | Set. An `Arc`'s pointee and an envelope are aligned to 8, so no other word has this. |
//! | 0 and 1 | Clear, for the protocol |
//!
//! A load gets the pointer back with a shift, so it runs none of the pointer's code, and reads no
//! more memory than for an `Arc`.
//!
//! A writer pays every debt on its word, in any cell. So a kind stands for the function that adds a
//! reference, and for the distance from the pointer's bits to its raw pointer. Two live words are
//! then equal only if they have one raw pointer, and count it by the same code.

use core::mem::{self, ManuallyDrop, MaybeUninit};
use core::ptr::{self, NonNull};

use super::Pointer;
use crate::sys::{self, Ordering::Relaxed, UntracedUsize, global};

const MARK: usize = 0b100;
const KIND_SHIFT: u32 = 3;
const KINDS: usize = 512;
const BITS_SHIFT: u32 = 16;

/// How many places a kind may have in the table. Without one, its pointers go in envelopes.
const PROBES: usize = 16;

global! {
    /// The kinds that have been seen, or zero. Relaxed: an entry is set once, and guards no memory.
    static TABLE: [UntracedUsize; KINDS] = [const { UntracedUsize::new(0) }; KINDS];
}

/// Whether words of `P` may be packed.
pub(super) const fn fits<P>() -> bool {
    sys::READS_BITS && size_of::<P>() == 8 && align_of::<P>() == 8
}

/// Whether a word of `P` is packed.
#[inline(always)]
pub(super) fn holds<P: Pointer>(word: *mut ()) -> bool {
    P::__FORM.packs && word.addr() & MARK != 0
}

/// The word for `pointer`, which is fresh from its round trip, if it can have one. It takes no
/// reference.
#[inline]
pub(super) fn word_for<P: Pointer>(pointer: &P) -> Option<NonNull<()>> {
    assert!(fits::<P>());
    // SAFETY: checked above.
    let bits = unsafe { sys::bits_of(pointer) };
    let distance = u8::try_from(pointer.address().addr().wrapping_sub(bits)).ok()?;
    let kind = shifted(P::COUNTER.add as usize)? | usize::from(distance);
    let word = shifted(bits)? | MARK;
    let kind = number_of(kind, || clones_alike(pointer, bits))?;
    NonNull::new(ptr::without_provenance_mut(word | kind << KIND_SHIFT))
}

fn shifted(bits: usize) -> Option<usize> {
    (bits.leading_zeros() >= BITS_SHIFT).then_some(bits << BITS_SHIFT)
}

/// Finds the place of `kind`, which is not zero. A new kind gets one if it `is_fit`. Wait-free.
#[inline]
fn number_of(kind: usize, is_fit: impl Fn() -> bool) -> Option<usize> {
    let hash = (kind as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - KINDS.ilog2());
    for place in (0..PROBES).map(|probe| (hash as usize + probe) % KINDS) {
        let mut entry = TABLE[place].load(Relaxed);
        if entry == 0 {
            if !is_fit() {
                return None;
            }
            let taken = TABLE[place].compare_exchange(0, kind, Relaxed, Relaxed);
            entry = taken.err().unwrap_or(kind);
        }
        if entry == kind {
            return Some(place);
        }
    }
    None
}

/// A bitwise copy of the pointer.
///
/// # Safety
///
/// `word` must come from [`word_for`] of a `P`, and be kept alive.
#[inline(always)]
pub(super) unsafe fn peek<P>(word: *mut ()) -> ManuallyDrop<P> {
    // SAFETY: these are all of the pointer's bits, and `bits_of` exposed their provenance.
    ManuallyDrop::new(unsafe { unpack(word).assume_init() })
}

/// # Safety
///
/// `fits::<P>()` must hold.
#[inline(always)]
unsafe fn unpack<P>(word: *mut ()) -> MaybeUninit<P> {
    let bits: *mut () = ptr::with_exposed_provenance_mut(word.addr() >> BITS_SHIFT);
    // SAFETY: the sizes are equal, and any bits will do.
    unsafe { mem::transmute_copy(&bits) }
}

/// Adds a reference, by a clone. It runs the pointer's code, and may unwind.
///
/// # Safety
///
/// As for [`peek`].
#[inline]
pub(super) unsafe fn add<P: Pointer>(word: *mut ()) {
    // SAFETY: the caller's promise.
    let pointer = unsafe { peek::<P>(word) };
    let clone = (P::__FORM.round_trip)(P::clone(&pointer));
    // Otherwise dropping a copy of `pointer` would not give up the clone's share.
    assert!(
        clone.address() == pointer.address(),
        "a cell can't count a `{}`, because its clones have begun to point elsewhere",
        core::any::type_name::<P>()
    );
    mem::forget(clone);
}

/// Gives up a reference. It makes no `P` by value: see [`Snapshot`](crate::cell::Snapshot).
///
/// # Safety
///
/// As for [`peek`], and the caller must own the reference.
#[inline]
pub(super) unsafe fn release<P>(word: *mut ()) {
    // SAFETY: the caller's promise.
    unsafe { unpack::<P>(word).assume_init_drop() };
}

/// Whether a clone and its original both have `bits`. One that owns something of its own, such as a
/// box or a spare count, doesn't.
fn clones_alike<P: Pointer>(pointer: &P, bits: usize) -> bool {
    assert!(fits::<P>());
    let clone = (P::__FORM.round_trip)(pointer.clone());
    // SAFETY: checked above.
    unsafe { sys::bits_of(&clone) == bits && sys::bits_of(pointer) == bits }
}
