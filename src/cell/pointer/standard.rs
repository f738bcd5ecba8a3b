//! [`Pointer`] for the standard library's pointers, and for `Option`.

use alloc::rc::{self, Rc};
use alloc::sync::{self, Arc};
use core::pin::Pin;
use core::ptr;

use super::repr::{is_thin, thin};
use super::{Form, Pointer};

/// Implements it for a strong pointer, its pinned form, and its weak pointer.
macro_rules! family {
    ($strong:ident, $weak:ident::Weak) => {
        // SAFETY: these are the pointer's own conversions, and it is only an address.
        unsafe impl<T: ?Sized> Pointer for $strong<T> {
            type Base = T;

            const __FORM: Form<Self> = Form {
                is_last: |me| $strong::strong_count(me) == 1,
                ..Form::STRONG
            };

            #[inline]
            fn into_ptr(me: Self) -> *mut T {
                Self::into_raw(me).cast_mut()
            }

            #[inline]
            fn as_ptr(me: &Self) -> *mut T {
                $strong::as_ptr(me).cast_mut()
            }

            #[inline(always)]
            unsafe fn from_ptr(ptr: *const T) -> Self {
                // SAFETY: the caller's promise.
                unsafe { Self::from_raw(ptr) }
            }
        }

        // SAFETY: as for the pointer inside.
        unsafe impl<T: ?Sized> Pointer for Pin<$strong<T>> {
            type Base = T;

            const __FORM: Form<Self> = Form {
                // SAFETY: only the count is read.
                is_last: |me| $strong::strong_count(unsafe { unpinned(me) }) == 1,
                ..Form::STRONG
            };

            #[inline]
            fn into_ptr(me: Self) -> *mut T {
                // SAFETY: safe code can't move the value through a raw pointer.
                Pointer::into_ptr(unsafe { Pin::into_inner_unchecked(me) })
            }

            #[inline]
            fn as_ptr(me: &Self) -> *mut T {
                // SAFETY: only the address is read.
                Pointer::as_ptr(unsafe { unpinned(me) })
            }

            #[inline(always)]
            unsafe fn from_ptr(ptr: *const T) -> Self {
                // SAFETY: the caller's promise, and the value was pinned before `into_ptr`.
                unsafe { Pin::new_unchecked($strong::from_raw(ptr)) }
            }
        }

        // SAFETY: these are the pointer's own conversions, with null in place of the address of
        // `Weak::new()`.
        unsafe impl<T: ?Sized> Pointer for $weak::Weak<T> {
            type Base = T;

            const TAG: usize = 1;

            const __FORM: Form<Self> = Form::WEAK;

            #[inline]
            fn into_ptr(me: Self) -> *mut T {
                let dangling = $weak::Weak::<()>::new().as_ptr().addr();
                replace_address(me.into_raw(), dangling, 0)
            }

            #[inline]
            fn as_ptr(me: &Self) -> *mut T {
                let dangling = $weak::Weak::<()>::new().as_ptr().addr();
                replace_address(me.as_ptr(), dangling, 0)
            }

            #[inline]
            unsafe fn from_ptr(ptr: *const T) -> Self {
                let dangling = $weak::Weak::<()>::new().as_ptr().addr();
                // SAFETY: the caller's promise. This is again what `into_raw` returned.
                unsafe { Self::from_raw(replace_address(ptr, 0, dangling)) }
            }
        }
    };
}

family!(Arc, sync::Weak);
family!(Rc, rc::Weak);

/// # Safety
///
/// The result must not be cloned, or used in any other way that could move the pointee.
unsafe fn unpinned<P>(pin: &Pin<P>) -> &P {
    // SAFETY: `Pin` is transparent.
    unsafe { &*ptr::from_ref(pin).cast() }
}

/// Whether this is the static that the standard library shares among empty strings and slices. The
/// library keeps a reference of its own to that.
pub(crate) fn is_shared_empty<T: ?Sized>(value: &Arc<T>) -> bool {
    // An empty `CStr` has one byte.
    size_of_val::<T>(value) <= 1
        && ptr::addr_eq(Arc::as_ptr(value), Arc::as_ptr(&Arc::<[u8]>::default()))
}

#[inline(always)]
fn replace_address<T: ?Sized>(pointer: *const T, from: usize, to: usize) -> *mut T {
    let replace = |address| if address == from { to } else { address };
    pointer.map_addr(replace).cast_mut()
}

// SAFETY: as for `P`, with null for `None`. A `P` that is null itself is dropped, and counts as that.
unsafe impl<P: Pointer> Pointer for Option<P> {
    type Base = P::Base;

    const TAG: usize = P::TAG;

    const __FORM: Form<Self> = Form::<P>::OPTIONAL;

    #[inline]
    fn into_ptr(me: Self) -> *mut P::Base {
        match me {
            Some(pointer) if !P::as_ptr(&pointer).is_null() => P::into_ptr(pointer),
            empty => Self::as_ptr(&empty),
        }
    }

    #[inline]
    fn as_ptr(me: &Self) -> *mut P::Base {
        me.as_ref().map_or_else(null, P::as_ptr)
    }

    #[inline(always)]
    unsafe fn from_ptr(ptr: *const P::Base) -> Self {
        // SAFETY: the caller's promise, and a pointer that is not null came from `P`.
        (!ptr.is_null()).then(|| unsafe { P::from_ptr(ptr) })
    }

    #[inline]
    unsafe fn dec(ptr: *const P::Base) {
        if !ptr.is_null() {
            // SAFETY: as in `from_ptr`.
            unsafe { P::dec(ptr) };
        }
    }
}

#[inline]
fn null<T: ?Sized>() -> *mut T {
    assert!(
        is_thin::<T>(),
        "`None` has no raw pointer to an unsized type: match on the `Option` first"
    );
    // SAFETY: checked above.
    unsafe { thin(ptr::null_mut()) }
}
