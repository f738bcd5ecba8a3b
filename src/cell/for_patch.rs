//! What the crate in `patch/` builds its own types on. It changes with that crate, and is not part
//! of the public interface.

use core::ptr;

pub use super::pointer::Form;
use super::{Pointer, RcuCellAny};
use crate::sys::const_fn;

/// How far below its raw pointer the word of a `P` lies. `None` if it goes in an envelope.
pub const fn offset<P: Pointer>() -> Option<usize> {
    P::__FORM.offset
}

/// The form of a pointer that stands for another.
///
/// # Safety
///
/// With an `offset`, `P`'s methods must be those of a standard pointer that has that [`offset`], in
/// any number of `Option`s.
pub const unsafe fn form<P: Pointer<Base: Sized>>(offset: Option<usize>) -> Form<P> {
    match offset {
        Some(offset) => Form::nullable(offset),
        None => Form::ENVELOPED,
    }
}

const_fn! {
    /// A cell that holds `None`. `P` must stand for an `Option`.
    pub const fn empty<P: Pointer>() -> RcuCellAny<P> {
        const { assert!(P::__FORM.none.is_some()) };
        RcuCellAny::from_word(ptr::null_mut())
    }
}
