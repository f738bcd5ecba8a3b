//! What the crate in `patch/` builds its own types on. It changes with that crate, and is not part
//! of the public interface.

use core::ptr;

pub use super::pointer::Form;
use super::{Pointer, RcuCellAny};
use crate::sys::const_fn;

/// The form of a pointer that stands for a standard one, or for an `Option`.
///
/// # Safety
///
/// With `is_arc`, `P`'s methods must be those of an `Arc` of a sized value, in any number of
/// `Option`s. `is_none` must be given if and only if `P` is an `Option`, and must be its `is_none`.
/// Its `from_ptr` must then turn null into `None`, and run no other code for that.
pub const unsafe fn form<P: Pointer<Base: Sized>>(
    is_arc: bool,
    is_none: Option<fn(&P) -> bool>,
) -> Form<P> {
    let mut form = if is_arc { Form::DIRECT } else { Form::FOREIGN };
    if let Some(is_none) = is_none {
        form.is_none = is_none;
        // SAFETY: the caller's promise.
        form.none = Some(|| unsafe { P::from_ptr(ptr::null()) });
    }
    form
}

const_fn! {
    /// A cell that holds `None`.
    pub const fn empty<P: Pointer>() -> RcuCellAny<P> {
        const { assert!(P::__FORM.none.is_some()) };
        RcuCellAny::from_word(ptr::null_mut())
    }
}
