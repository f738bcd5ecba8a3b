//! [`AsRaw`]: the ways to name the expected value of a compare-and-swap.

use super::{Guard, Pointer};

/// Something that names a pointee of type `T` by its address, for
/// [`compare_and_swap`](crate::RcuCellAny::compare_and_swap).
///
/// `None`, `Weak::new()` and a null pointer all name "no pointee". `Some(Weak::new())` is not
/// `None`, so it has an address of its own, at which nothing lies. This trait is sealed.
///
/// ```
/// use debt_rcu::RcuOption;
///
/// let cell = RcuOption::<u8>::empty();
/// let previous = cell.compare_and_swap(std::ptr::null(), Some(1.into()));
/// assert!(previous.is_none());
/// let previous = cell.compare_and_swap(cell.load(), None);
/// assert_eq!(previous.as_deref(), Some(&1));
/// ```
#[allow(private_bounds, reason = "the private supertrait is the seal")]
pub trait AsRaw<T: ?Sized>: Address<T> {
    /// The pointee's address, or null if there is none.
    ///
    /// # Panics
    ///
    /// For a `None` whose `T` is unsized, since no such raw pointer can be made.
    fn as_raw(&self) -> *mut T;
}

pub(super) trait Address<T: ?Sized> {
    fn pointee(&self) -> *const ();
}

pub(super) fn address_of<T: ?Sized>(current: &impl Address<T>) -> *const () {
    current.pointee()
}

impl<T: ?Sized> AsRaw<T> for *const T {
    fn as_raw(&self) -> *mut T {
        self.cast_mut()
    }
}

impl<T: ?Sized> Address<T> for *const T {
    fn pointee(&self) -> *const () {
        self.cast()
    }
}

impl<T: ?Sized> AsRaw<T> for *mut T {
    fn as_raw(&self) -> *mut T {
        *self
    }
}

impl<T: ?Sized> Address<T> for *mut T {
    fn pointee(&self) -> *const () {
        self.cast_const().cast()
    }
}

/// Implements both traits for a type that derefs to a `P`.
macro_rules! through_pointer {
    ($($holder:ty),*) => {$(
        impl<P: Pointer> AsRaw<P::Base> for $holder {
            fn as_raw(&self) -> *mut P::Base {
                P::as_ptr(self).with_addr(P::address(self).addr())
            }
        }

        impl<P: Pointer> Address<P::Base> for $holder {
            fn pointee(&self) -> *const () {
                P::address(self)
            }
        }
    )*};
}

// Only the default strategy's guard, as in arc-swap, where programs rely on that for inference.
through_pointer!(&P, Guard<P>, &Guard<P>);
