//! How each kind of pointer goes into a cell's word.
//!
//! The protocol pays debts by address, and takes two bits of each word. The standard library's thin
//! pointers suit it, and are *direct*. Every other travels in a [box](super::boxed). The
//! word of `None` is always null.
//!
//! | Word | Where it points, for invariant 11 |
//! |---|---|
//! | An `Arc` or an `Rc` | At its value, after the block's two counters. A zero-sized one is at the end. |
//! | A `Weak` | [`ALIGN`] bytes lower, among the counters, so it is never a strong pointer's word |
//! | A box | [`ALIGN`] bytes into its block |

use core::mem;
use core::ptr::{self, NonNull};

use super::{Pointer, View, boxed};
use crate::raw::{ALIGN, Counter};

/// What a cell must know about a `P`, beyond its public methods.
#[allow(missing_debug_implementations, reason = "it is not public interface")]
pub struct Form<P> {
    /// For a direct pointer, how far below the raw pointer its word lies. The raw pointer must be
    /// thin, and null only for `none`. `inc`, and a `dec` that is not the last, must suit a `Counter`.
    pub(crate) offset: Option<usize>,
    /// Gives up a reference that is not the last.
    pub(crate) undo: unsafe fn(NonNull<()>),
    /// How many `Option`s are wrapped round the pointer proper.
    pub(crate) options: usize,
    /// Makes the value whose word is null, if there is one.
    pub(crate) none: Option<fn() -> P>,
    /// Whether a pointer that is not direct is that value. It runs no code of another crate's pointer.
    pub(crate) is_none: fn(&P) -> bool,
    /// See [`Repr::address`].
    pub(crate) address: fn(&P) -> *const (),
    /// Whether two are the same value: their raw pointers are equal, lengths and all.
    pub(crate) is_same: fn(&P, &P) -> bool,
    /// Whether dropping the pointer is known to drop its pointee.
    pub(crate) is_last: fn(&P) -> bool,
    /// Takes the pointer proper to a raw one and back. Only the result may be copied bitwise.
    pub(crate) round_trip: fn(P) -> P,
}

impl<P: Pointer> Form<P> {
    pub(crate) const BOXED: Self = Self {
        offset: None,
        undo: boxed::undo,
        options: 0,
        none: None,
        is_none: |_| false,
        address: |pointer| P::as_ptr(pointer).cast_const().cast(),
        is_same: |one, other| ptr::eq(P::as_ptr(one), P::as_ptr(other)),
        is_last: |_| false,
        // SAFETY: the raw pointer is fresh from `into_ptr`.
        round_trip: |pointer| unsafe { P::from_ptr(P::into_ptr(pointer)) },
    };

    pub(crate) const DIRECT: Self = Self {
        offset: Some(0),
        undo: P::release,
        ..Self::BOXED
    };

    /// For an `Arc` or an `Rc`, pinned or not.
    pub(super) const STRONG: Self = Self::DIRECT.if_thin();

    /// For a `Weak`. That of `Weak::new()` has no block, and gets the null word.
    pub(super) const WEAK: Self = Self::nullable(ALIGN).if_thin();

    /// For a direct pointer whose raw pointer may be null.
    pub(crate) const fn nullable(offset: usize) -> Self {
        Self {
            offset: Some(offset),
            // SAFETY: it is called only for a null word, which came from a null raw pointer.
            none: Some(|| unsafe { P::from_ptr(thin(ptr::null_mut())) }),
            ..Self::DIRECT
        }
    }

    const fn if_thin(self) -> Self {
        if is_thin::<P::Base>() {
            self
        } else {
            Self::BOXED
        }
    }

    pub(crate) const fn is_direct(&self) -> bool {
        self.offset.is_some()
    }

    /// There is one null word, so if `P` has a use for that, its `Option` goes in a box.
    pub(super) const OPTIONAL: Form<Option<P>> = {
        let inner = match P::__FORM.none {
            None => P::__FORM,
            Some(_) => Self::BOXED,
        };
        Form {
            offset: inner.offset,
            undo: inner.undo,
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
            is_same: |one, other| match (one, other) {
                (Some(one), Some(other)) => (P::__FORM.is_same)(one, other),
                _ => one.is_none() && other.is_none(),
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

    /// Turns a reference to a word back into the pointer. It may free boxes.
    unsafe fn from_word(word: *mut ()) -> Self;

    /// An uncounted copy of the pointer, good for as long as the word is kept alive.
    unsafe fn view(word: *mut ()) -> View<Self>;

    /// Adds a reference to a word.
    unsafe fn add(word: NonNull<()>);

    /// Gives up a reference to a word. It frees nothing unless the pointee is dropped.
    unsafe fn release(word: NonNull<()>);

    /// [`release`](Self::release) for a writer: it may free boxes.
    unsafe fn release_as_writer(word: NonNull<()>);

    /// The address that compare-and-swap compares: the pointee's, if there is one. Otherwise it is
    /// null, except for an empty pointer inside a `Some`.
    fn address(&self) -> *const ();
}

impl<P: Pointer> Repr for P {
    const COUNTER: &'static Counter = &Counter {
        add: P::add,
        undo: P::__FORM.undo,
        opens_shares: false,
    };

    #[inline]
    fn into_word(self) -> *mut () {
        if let Some(offset) = P::__FORM.offset {
            let raw = P::into_ptr(self).cast::<()>();
            // The pointee follows two counters, so this holds even for a `u8` or a zero-sized type.
            assert!(raw.addr() % ALIGN == 0, "an Arc's pointee is misaligned");
            return raw.map_addr(|address| address.saturating_sub(offset));
        }
        let pointer = (P::__FORM.round_trip)(self);
        if (P::__FORM.is_none)(&pointer) {
            return ptr::null_mut();
        }
        boxed::new(pointer).as_ptr()
    }

    #[inline]
    unsafe fn from_word(word: *mut ()) -> Self {
        // SAFETY: the caller's promise. Without a box, the view takes over the reference.
        unsafe {
            match box_in::<P>(word) {
                Some(boxed) => boxed::open(boxed),
                None => P::view(word).into_owned(),
            }
        }
    }

    #[inline(always)]
    unsafe fn view(word: *mut ()) -> View<Self> {
        // SAFETY: `into_word` made the word on the same branch, and the caller keeps it alive.
        unsafe {
            // Only `none` has a null word. This spares the loads of other pointers a branch.
            core::hint::assert_unchecked(P::__FORM.none.is_some() || !word.is_null());
            match (P::__FORM.offset, P::__FORM.none) {
                (_, Some(none)) if word.is_null() => View::new(none()),
                (Some(offset), _) => View::new(P::from_ptr(thin(word.byte_add(offset)))),
                (None, _) => {
                    let pointer = boxed::peek(NonNull::new_unchecked(word));
                    // `None` has no box. This spares the reader of an `Option` a second test.
                    core::hint::assert_unchecked(!(P::__FORM.is_none)(&pointer));
                    pointer
                }
            }
        }
    }

    #[inline]
    unsafe fn add(word: NonNull<()>) {
        // SAFETY: the caller's promise.
        unsafe {
            match P::__FORM.offset {
                Some(_) => _ = P::inc(&P::view(word.as_ptr())),
                None => boxed::add(word),
            }
        }
    }

    #[inline]
    unsafe fn release(word: NonNull<()>) {
        // SAFETY: the caller's promise.
        unsafe {
            match P::__FORM.offset {
                Some(offset) => P::dec(thin(word.as_ptr().byte_add(offset))),
                None => boxed::release_as_reader::<P>(word),
            }
        }
    }

    #[inline]
    unsafe fn release_as_writer(word: NonNull<()>) {
        // SAFETY: the caller's promise.
        unsafe {
            match box_in::<P>(word.as_ptr()) {
                Some(boxed) => boxed::release_as_writer::<P>(boxed),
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
fn box_in<P: Pointer>(word: *mut ()) -> Option<NonNull<()>> {
    NonNull::new(word).filter(|_| !P::__FORM.is_direct())
}
