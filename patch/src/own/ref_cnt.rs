//! [`RefCnt`], and how one becomes a [`Pointer`].

use alloc::rc::{self, Rc};
use alloc::sync::{self, Arc};
use core::pin::Pin;
use core::{fmt, ptr};

use debt_rcu::__for_patch::{Form, form};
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
    const __KIND: Kind<Self> = Kind::OTHER;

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

/// The arguments of [`form`].
pub struct Kind<T> {
    is_arc: bool,
    is_none: Option<fn(&Adapted<T>) -> bool>,
}

impl<T> Kind<T> {
    const OTHER: Self = Self {
        is_arc: false,
        is_none: None,
    };
    const ARC: Self = Self {
        is_arc: true,
        is_none: None,
    };
}

macro_rules! forward_to_pointer {
    ($($pointer:ty: $kind:ident),*) => {$(
        // SAFETY: these are its methods as a `Pointer`.
        unsafe impl<T> RefCnt for $pointer {
            type Base = T;

            const TAG: usize = <Self as Pointer>::TAG;
            const __KIND: Kind<Self> = Kind::$kind;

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
    Arc<T>: ARC, Pin<Arc<T>>: ARC, sync::Weak<T>: OTHER,
    Rc<T>: OTHER, Pin<Rc<T>>: OTHER, rc::Weak<T>: OTHER
);

// SAFETY: as for `T`, with null for `None`. A `T` that is null itself is dropped, and counts as that.
unsafe impl<T: RefCnt> RefCnt for Option<T> {
    type Base = T::Base;

    const TAG: usize = T::TAG;
    const __KIND: Kind<Self> = Kind {
        is_arc: T::__KIND.is_arc,
        is_none: Some(|option| option.0.is_none()),
    };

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

    // SAFETY: only the implementations above have a kind but `OTHER`, and each tells the truth.
    const __FORM: Form<Self> = unsafe { form(T::__KIND.is_arc, T::__KIND.is_none) };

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
