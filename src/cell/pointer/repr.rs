//! How each kind of pointer goes into a cell's word.
//!
//! The protocol pays debts by address, and takes two bits of each word. A thin, strong `Arc` suits
//! it, and is its own word. An `Rc` or another crate's pointer is [packed](super::packed) if it fits.
//! Every other pointer travels in an [envelope](super::envelope). The word of `None` is always null.

use core::mem::{self, ManuallyDrop};
use core::ptr::{self, NonNull};

use super::{Pointer, envelope, packed};
use crate::raw::{ALIGN, Counter};

/// What a cell must know about a `P`, beyond its public methods.
#[allow(missing_debug_implementations, reason = "it is not public interface")]
pub struct Form<P> {
    /// Whether the raw pointer is the word. It must then be thin, and null only for `None`. Live
    /// ones must differ unless they count the same allocation. `inc`, and a `dec` that is not the
    /// last, must be safe in a signal handler and must not unwind.
    pub(crate) direct: bool,
    /// Whether a word that is not direct may be packed.
    pub(crate) packs: bool,
    /// Gives up a reference that is not the last.
    pub(crate) undo: unsafe fn(NonNull<()>),
    /// How many `Option`s are wrapped round the pointer proper.
    pub(crate) options: usize,
    /// Makes the value whose word is null, if there is one.
    pub(crate) none: Option<fn() -> P>,
    /// Whether the pointer is that value. It runs no code of another crate's pointer.
    pub(crate) is_none: fn(&P) -> bool,
    /// See [`Repr::address`].
    pub(crate) address: fn(&P) -> *const (),
    /// Whether dropping the pointer is known to drop its pointee.
    pub(crate) is_last: fn(&P) -> bool,
    /// Takes the pointer proper to a raw one and back. Only the result may be copied bitwise.
    pub(crate) round_trip: fn(P) -> P,
}

impl<P: Pointer> Form<P> {
    pub(crate) const ENVELOPED: Self = Self {
        direct: false,
        packs: false,
        undo: envelope::undo,
        options: 0,
        none: None,
        is_none: |_| false,
        address: |pointer| P::as_ptr(pointer).cast_const().cast(),
        is_last: |_| false,
        // SAFETY: the raw pointer is fresh from `into_ptr`.
        round_trip: |pointer| unsafe { P::from_ptr(P::into_ptr(pointer)) },
    };

    pub(crate) const FOREIGN: Self = Self {
        // A word's kind tells raw pointers apart by address alone.
        packs: packed::fits::<P>() && is_thin::<P::Base>(),
        undo: undo_indirect::<P>,
        ..Self::ENVELOPED
    };

    pub(crate) const DIRECT: Self = Self {
        direct: true,
        undo: P::release,
        ..Self::ENVELOPED
    };

    /// For an `Arc`, pinned or not. Distinct live ones have distinct addresses, even of zero-sized
    /// values, because each pointee lies after its own counters. The counts are plain atomics.
    pub(super) const STRONG: Self = if is_thin::<P::Base>() {
        Self::DIRECT
    } else {
        Self::ENVELOPED
    };

    /// There is one null word, so of nested `Option`s only the outer can use it.
    pub(super) const OPTIONAL: Form<Option<P>> = {
        let direct = P::__FORM.direct && P::__FORM.options == 0;
        Form {
            direct,
            packs: P::__FORM.packs && packed::fits::<Option<P>>(),
            undo: if direct {
                P::__FORM.undo
            } else {
                undo_indirect::<Option<P>>
            },
            options: P::__FORM.options + 1,
            none: Some(|| None),
            is_none: Option::is_none,
            address: |option| match option.as_ref().map(P::address) {
                None => ptr::null(),
                // `Some(Weak::new())` and `Some(None)` must not pass for `None`, or for each other.
                Some(address) if address.is_null() => {
                    ptr::without_provenance(usize::MAX - P::__FORM.options)
                }
                Some(address) => address,
            },
            is_last: |option| option.as_ref().is_some_and(P::__FORM.is_last),
            round_trip: |option| option.map(P::__FORM.round_trip),
        }
    };
}

pub(super) const fn is_thin<T: ?Sized>() -> bool {
    size_of::<*const T>() == size_of::<*const ()>()
}

/// # Safety
///
/// `is_thin::<T>()` must hold.
#[inline(always)]
pub(super) unsafe fn thin<T: ?Sized>(word: *mut ()) -> *mut T {
    // SAFETY: a thin pointer is an address and its provenance, as `word` is.
    unsafe { mem::transmute_copy(&word) }
}

/// The conversion between a pointer and a word.
///
/// Each `unsafe fn` takes a word from this type's `into_word`. One that takes a reference to the
/// word needs the caller to own that, and the others need the word to be kept alive.
pub(crate) trait Repr: Sized {
    const COUNTER: &'static Counter;

    /// Turns the pointer into a word that has one reference. It may allocate and free.
    fn into_word(self) -> *mut ();

    /// Turns a reference to a word back into the pointer. It may free envelopes.
    unsafe fn from_word(word: *mut ()) -> Self;

    /// [`from_word`](Self::from_word) for a reader: it frees nothing.
    unsafe fn from_word_as_reader(word: *mut ()) -> Self;

    /// An uncounted copy of the pointer, good for as long as the word is kept alive.
    unsafe fn view(word: *mut ()) -> ManuallyDrop<Self>;

    /// Adds a reference to a word.
    unsafe fn add(word: NonNull<()>);

    /// Gives up a reference to a word. It frees nothing unless the pointee is dropped.
    unsafe fn release(word: NonNull<()>);

    /// [`release`](Self::release) for a writer: it may free envelopes.
    unsafe fn release_as_writer(word: NonNull<()>);

    /// The address that compare-and-swap compares: the pointee's, if there is one. Otherwise it is
    /// null, except for an empty pointer inside a `Some`.
    fn address(&self) -> *const ();
}

impl<P: Pointer> Repr for P {
    const COUNTER: &'static Counter = &Counter {
        add: P::add,
        undo: P::__FORM.undo,
    };

    #[inline]
    fn into_word(self) -> *mut () {
        if P::__FORM.direct {
            let word = P::into_ptr(self).cast::<()>();
            // The pointee follows two counters, so this holds even for a `u8` or a zero-sized type.
            assert!(word.addr() % ALIGN == 0, "an Arc's pointee is misaligned");
            return word;
        }
        // Each test for `None` follows a round trip, which in the patch crate can make one.
        let mut pointer = (P::__FORM.round_trip)(self);
        if P::__FORM.packs && !(P::__FORM.is_none)(&pointer) {
            if let Some(word) = packed::word_for(&pointer) {
                mem::forget(pointer);
                return word.as_ptr();
            }
            // That ran its code, which may have left something in it that guards must not copy.
            pointer = (P::__FORM.round_trip)(pointer);
        }
        if (P::__FORM.is_none)(&pointer) {
            return ptr::null_mut();
        }
        envelope::seal(pointer).as_ptr()
    }

    #[inline]
    unsafe fn from_word(word: *mut ()) -> Self {
        // SAFETY: the caller's promise. Without an envelope, the view takes over the reference.
        unsafe {
            match envelope_in::<P>(word) {
                Some(envelope) => envelope::open(envelope),
                None => ManuallyDrop::into_inner(P::view(word)),
            }
        }
    }

    #[inline(always)]
    unsafe fn from_word_as_reader(word: *mut ()) -> Self {
        // SAFETY: as in `from_word`.
        unsafe {
            match envelope_in::<P>(word) {
                Some(envelope) => envelope::copy_and_release(envelope),
                None => ManuallyDrop::into_inner(P::view(word)),
            }
        }
    }

    #[inline(always)]
    unsafe fn view(word: *mut ()) -> ManuallyDrop<Self> {
        // SAFETY: `into_word` made the word on the same branch, and the caller keeps it alive.
        unsafe {
            // Only `None` has a null word. This spares the loads of other pointers a branch.
            core::hint::assert_unchecked(P::__FORM.none.is_some() || !word.is_null());
            match P::__FORM.none {
                _ if P::__FORM.direct => ManuallyDrop::new(P::from_ptr(thin(word))),
                _ if packed::holds::<P>(word) => not_none(packed::peek(word)),
                Some(none) if word.is_null() => ManuallyDrop::new(none()),
                _ => not_none(envelope::peek(NonNull::new_unchecked(word))),
            }
        }
    }

    #[inline]
    unsafe fn add(word: NonNull<()>) {
        // SAFETY: the caller's promise.
        unsafe {
            if P::__FORM.direct {
                P::inc(&P::view(word.as_ptr()));
            } else if packed::holds::<P>(word.as_ptr()) {
                packed::add::<P>(word.as_ptr());
            } else {
                envelope::add(word);
            }
        }
    }

    #[inline]
    unsafe fn release(word: NonNull<()>) {
        // SAFETY: the caller's promise.
        unsafe {
            if P::__FORM.direct {
                P::dec(thin(word.as_ptr()));
            } else if packed::holds::<P>(word.as_ptr()) {
                packed::release::<P>(word.as_ptr());
            } else {
                envelope::release_as_reader::<P>(word);
            }
        }
    }

    #[inline]
    unsafe fn release_as_writer(word: NonNull<()>) {
        // SAFETY: the caller's promise.
        unsafe {
            match envelope_in::<P>(word.as_ptr()) {
                Some(envelope) => envelope::release_as_writer::<P>(envelope),
                None => P::release(word),
            }
        }
    }

    #[inline]
    fn address(&self) -> *const () {
        (P::__FORM.address)(self)
    }
}

#[inline(always)]
fn envelope_in<P: Pointer>(word: *mut ()) -> Option<NonNull<()>> {
    NonNull::new(word).filter(|_| !P::__FORM.direct && !packed::holds::<P>(word))
}

/// Spares the reader of an `Option` a second test, after that of its word.
///
/// # Safety
///
/// `pointer` must come from a word that is not null.
#[inline(always)]
unsafe fn not_none<P: Pointer>(pointer: ManuallyDrop<P>) -> ManuallyDrop<P> {
    // SAFETY: `into_word` gives `None` the null word.
    unsafe { core::hint::assert_unchecked(!(P::__FORM.is_none)(&pointer)) };
    pointer
}

/// # Safety
///
/// The caller gives up a reference to a word of `P`, which is not direct, and has another.
unsafe fn undo_indirect<P: Pointer>(word: NonNull<()>) {
    // SAFETY: the caller's promise.
    unsafe {
        match envelope_in::<P>(word.as_ptr()) {
            Some(envelope) => envelope::undo(envelope),
            None => P::release(word),
        }
    }
}
