//! [`RefCnt`], and how one becomes a [`Pointer`].

use alloc::rc::{self, Rc};
use alloc::sync::{self, Arc};
use core::pin::Pin;
use core::{fmt, ptr};

use debt_rcu::__for_patch::{Form, form, offset};
use debt_rcu::Pointer;

/// A counted pointer to a sized value.
///
/// # Safety
///
/// The contract is that of [`Pointer`], method for method.
#[allow(missing_docs, clippy::missing_safety_doc, reason = "see `Pointer`")]
pub unsafe trait RefCnt: Clone {
    type Base;

    const TAG: usize = 0;

    /// Only this crate can make another.
    #[doc(hidden)]
    const __OFFSET: Offset = Offset(None);

    fn into_ptr(me: Self) -> *mut Self::Base;

    fn as_ptr(me: &Self) -> *mut Self::Base;

    unsafe fn from_ptr(ptr: *const Self::Base) -> Self;

    #[inline]
    fn inc(me: &Self) -> *mut Self::Base {
        Self::into_ptr(me.clone())
    }

    #[inline]
    unsafe fn dec(ptr: *const Self::Base) {
        // SAFETY: the caller gives up the share of a pointer from `into_ptr`.
        drop(unsafe { Self::from_ptr(ptr) });
    }
}

/// The argument of [`form`].
pub struct Offset(Option<usize>);

macro_rules! forward_to_pointer {
    ($($pointer:ty),*) => {$(
        // SAFETY: these are its methods as a `Pointer`.
        unsafe impl<T> RefCnt for $pointer {
            type Base = T;

            const TAG: usize = <Self as Pointer>::TAG;
            const __OFFSET: Offset = Offset(offset::<Self>());

            #[inline]
            fn into_ptr(me: Self) -> *mut T {
                Pointer::into_ptr(me)
            }

            #[inline]
            fn as_ptr(me: &Self) -> *mut T {
                Pointer::as_ptr(me)
            }

            #[inline(always)]
            unsafe fn from_ptr(ptr: *const T) -> Self {
                // SAFETY: the caller's promise.
                unsafe { Pointer::from_ptr(ptr) }
            }
        }
    )*};
}

forward_to_pointer!(
    Arc<T>,
    Pin<Arc<T>>,
    sync::Weak<T>,
    Rc<T>,
    Pin<Rc<T>>,
    rc::Weak<T>
);

// SAFETY: as for `T`, with null for `None`. A `T` that is null itself is dropped, and counts as that.
unsafe impl<T: RefCnt> RefCnt for Option<T> {
    type Base = T::Base;

    const TAG: usize = T::TAG;
    const __OFFSET: Offset = T::__OFFSET;

    #[inline]
    fn into_ptr(me: Self) -> *mut T::Base {
        me.filter(|pointer| !T::as_ptr(pointer).is_null())
            .map_or(ptr::null_mut(), T::into_ptr)
    }

    #[inline]
    fn as_ptr(me: &Self) -> *mut T::Base {
        me.as_ref().map_or(ptr::null_mut(), T::as_ptr)
    }

    #[inline(always)]
    unsafe fn from_ptr(ptr: *const T::Base) -> Self {
        // SAFETY: the caller's promise, and a pointer that is not null came from `T`.
        (!ptr.is_null()).then(|| unsafe { T::from_ptr(ptr) })
    }
}

/// What the wrapped cell holds.
#[derive(Clone)]
pub(super) struct Adapted<T>(pub(super) T);

// SAFETY: `RefCnt` has the same contract.
unsafe impl<T: RefCnt> Pointer for Adapted<T> {
    type Base = T::Base;

    // SAFETY: only the implementations above have an offset, and each tells the truth.
    const __FORM: Form<Self> = unsafe { form(T::__OFFSET.0) };

    #[inline]
    fn into_ptr(me: Self) -> *mut T::Base {
        T::into_ptr(me.0)
    }

    #[inline]
    fn as_ptr(me: &Self) -> *mut T::Base {
        T::as_ptr(&me.0)
    }

    #[inline(always)]
    unsafe fn from_ptr(ptr: *const T::Base) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { T::from_ptr(ptr) })
    }
}

impl<T: fmt::Debug> fmt::Debug for Adapted<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
