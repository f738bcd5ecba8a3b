//! What the crate in `patch/` builds its own types on. It changes with that crate, and is not part
//! of the public interface.

use super::Pointer;
pub use super::pointer::Form;

/// How far below its raw pointer the word of a `P` lies. `None` if it goes in a box.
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
        None => Form::BOXED,
    }
}

/// A cell that holds `None`.
///
/// # Safety
///
/// `P` must stand for an `Option` of a pointer that has an [`offset`].
#[cfg(not(debt_rcu_loom))]
pub const unsafe fn empty<P: Pointer>() -> super::RcuCellAny<P> {
    super::RcuCellAny::from_word(core::ptr::null_mut())
}
