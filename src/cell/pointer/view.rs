//! [`View`]: a pointer that is only looked at.

use core::mem::MaybeUninit;
use core::ops::Deref;

/// A pointer that is never dropped, and may be one of many bitwise copies. In a `ManuallyDrop`, the
/// compiler would take a `Box` or a reference inside it at its word, as unique or as outliving a call.
pub(crate) struct View<P>(MaybeUninit<P>);

impl<P> View<P> {
    #[inline(always)]
    pub(crate) fn new(pointer: P) -> Self {
        Self(MaybeUninit::new(pointer))
    }

    /// # Safety
    ///
    /// `original` must be readable, and what it owns must outlast every use of the view.
    #[inline(always)]
    pub(crate) unsafe fn copy_of(original: *const P) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { original.cast::<MaybeUninit<P>>().read() })
    }

    /// # Safety
    ///
    /// The caller must own what the pointer does, and gives that up.
    #[inline(always)]
    pub(crate) unsafe fn into_owned(self) -> P {
        // SAFETY: both constructors put a pointer there.
        unsafe { self.0.assume_init() }
    }
}

impl<P> Deref for View<P> {
    type Target = P;

    #[inline(always)]
    fn deref(&self) -> &P {
        // SAFETY: both constructors put a pointer there, and its owner outlasts the view's uses.
        unsafe { self.0.assume_init_ref() }
    }
}
