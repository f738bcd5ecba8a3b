//! The pointers that a cell can hold.
//!
//! | File | Job |
//! |---|---|
//! | `standard` | [`Pointer`] for the standard library's types |
//! | `repr` | How a pointer becomes a cell's word: as it is, or in a box |
//! | `boxed` | A counted box for one pointer, which a reader frees only with the value |
//! | `view` | The uncounted copy of a pointer that a guard holds |

mod boxed;
mod repr;
mod standard;
mod view;

pub use repr::Form;
pub(crate) use repr::Repr;
pub(crate) use standard::is_shared_empty;
pub(crate) use view::View;

/// A counted pointer that a cell can hold: `Arc<T>`, `Rc<T>`, either of them pinned, their `Weak`s,
/// a type of your own, or an `Option` of any of these. `T` may be unsized.
///
/// Use it as a bound, in code that is generic over cells:
///
/// ```
/// use debt_rcu::{Pointer, RcuCell, RcuCellAny};
///
/// fn copy<P: Pointer>(from: &RcuCellAny<P>, to: &RcuCellAny<P>) {
///     to.store(from.load_full());
/// }
///
/// let (a, b) = (RcuCell::from_pointee(1), RcuCell::from_pointee(2));
/// copy(&a, &b);
/// assert_eq!(**b.load(), 1);
/// ```
///
/// # Implementing it
///
/// This is arc-swap's `RefCnt`. An implementation for that works unchanged, unless its `from_ptr`
/// allocates something that a `&Self` can change, which arc-swap would leak on every load. See the
/// second rule [below](#safety). Whatever a `clone` leaves in its original, such as spare counts, leaks.
///
/// ```
/// use debt_rcu::{Pointer, RcuCellAny};
/// use std::sync::Arc;
///
/// #[derive(Clone)]
/// struct Name(Arc<String>);
///
/// // SAFETY: these are `Arc`'s own conversions.
/// unsafe impl Pointer for Name {
///     type Base = String;
///
///     fn into_ptr(me: Self) -> *mut String {
///         Arc::into_raw(me.0).cast_mut()
///     }
///
///     fn as_ptr(me: &Self) -> *mut String {
///         Arc::as_ptr(&me.0).cast_mut()
///     }
///
///     unsafe fn from_ptr(ptr: *const String) -> Self {
///         Name(unsafe { Arc::from_raw(ptr) })
///     }
/// }
///
/// let cell = RcuCellAny::new(Name(Arc::new("Ada".into())));
/// assert_eq!(*cell.load().0, "Ada");
/// ```
///
/// The raw pointer may have any alignment, may be null, and may equal one of another type. The cell
/// keeps your pointer in a small counted box, which each store allocates and each load reads. So a
/// load runs none of its code, and that code may use any cell, or panic.
///
/// # Safety
///
/// - `from_ptr(into_ptr(p))` must stand for `p`, and take over its share of the pointee.
/// - That result must own nothing but the share. Guards hold bitwise copies of it, which are never
///   dropped. Using or cloning one must be sound for as long as the original lives, on any thread
///   that the type may be sent to.
/// - If the type is `Sync`, it must be sound to move it to another thread, since threads that share
///   a cell can swap values out of it.
///
/// Compare-and-swap takes two pointers for the same if [`as_ptr`](Self::as_ptr) gives one address.
/// `rcu` and caches compare the whole raw pointer, so two that are equal must be the same value.
#[allow(private_bounds, reason = "every `Pointer` has it")]
#[diagnostic::on_unimplemented(
    message = "a cell can't hold a `{Self}`",
    label = "not a counted pointer",
    note = "put the value in an `Arc`, or implement `Pointer`, which arc-swap calls `RefCnt`"
)]
pub unsafe trait Pointer: Clone + Repr {
    /// What the pointer points to.
    type Base: ?Sized;

    /// In arc-swap, this tells apart types that share addresses. Cells here don't need it.
    const TAG: usize = 0;

    /// Only this crate and its patch crate make another.
    #[doc(hidden)]
    const __FORM: Form<Self> = Form::BOXED;

    /// Turns the pointer into a raw one that keeps its share of the pointee. `None` and
    /// `Weak::new()` give null.
    ///
    /// # Panics
    ///
    /// For a `None` whose `Base` is unsized, since no such raw pointer can be made.
    fn into_ptr(me: Self) -> *mut Self::Base;

    /// What [`into_ptr`](Self::into_ptr) would return. It changes no count.
    fn as_ptr(me: &Self) -> *mut Self::Base;

    /// Turns a raw pointer back.
    ///
    /// # Safety
    ///
    /// `ptr` must come from this type's [`into_ptr`](Self::into_ptr). The result takes over its
    /// share, unless it is forgotten while that share lasts.
    unsafe fn from_ptr(ptr: *const Self::Base) -> Self;

    /// Adds a share, and returns the raw pointer that has it.
    #[inline]
    fn inc(me: &Self) -> *mut Self::Base {
        Self::into_ptr(me.clone())
    }

    /// Gives up the share of a raw pointer.
    ///
    /// # Safety
    ///
    /// `ptr` must come from this type's [`into_ptr`](Self::into_ptr), and still have its share.
    #[inline]
    unsafe fn dec(ptr: *const Self::Base) {
        // SAFETY: the caller's promise.
        drop(unsafe { Self::from_ptr(ptr) });
    }
}
