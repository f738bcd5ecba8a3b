//! [`AsRaw`]: the ways to name the expected value of a compare-and-swap.

use super::{Guard, RefCnt};

/// Something that names a pointee by its address. This trait is sealed.
#[allow(private_bounds, reason = "the private supertrait is the seal")]
pub trait AsRaw<T>: Sealed {
    /// The pointee's address, or null if there is none.
    fn as_raw(&self) -> *mut T;
}

trait Sealed {}

macro_rules! as_raw {
    ($([$($generics:tt)*] $holder:ty => $base:ty: $convert:expr;)*) => {$(
        impl<$($generics)*> Sealed for $holder {}

        impl<$($generics)*> AsRaw<$base> for $holder {
            #[inline]
            fn as_raw(&self) -> *mut $base {
                let convert: fn(&Self) -> *mut $base = $convert;
                convert(self)
            }
        }
    )*};
}

as_raw! {
    [T] *mut T => T: |raw| *raw;
    [T] *const T => T: |raw| raw.cast_mut();
    [T: RefCnt] &T => T::Base: |pointer| T::as_ptr(pointer);
    [T: RefCnt] Guard<T> => T::Base: |guard| T::as_ptr(guard);
    [T: RefCnt] &Guard<T> => T::Base: |guard| T::as_ptr(guard);
}
