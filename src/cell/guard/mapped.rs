//! Guards of one part of a value.

use alloc::sync::Arc;
use core::fmt;
use core::marker::PhantomData;
use core::mem;
use core::ops::Deref;
use core::ptr::NonNull;

use super::{Guard, Pointer, View};

type Invariant<T> = fn(*const T) -> *const T;

/// A [`Guard`] that derefs to one part of its value, from [`Guard::map`] or [`Guard::try_map`].
///
/// It keeps the whole value alive and, like any guard, borrows nothing.
pub struct MappedGuard<T: ?Sized, U: ?Sized> {
    part: NonNull<U>,
    _whole: Guard<Arc<T>>,
    /// Invariant in both. The part may be anything that lives as long as a lifetime in `T` or `U`,
    /// and subtyping can lengthen one, as in `fn(&'a u8)`.
    marker: PhantomData<(Invariant<T>, Invariant<U>)>,
}

// SAFETY: it is a `Guard<Arc<T>>` and a `&U`, and has the bounds of those.
unsafe impl<T: ?Sized + Send + Sync, U: ?Sized + Sync> Send for MappedGuard<T, U> {}
// SAFETY: as above.
unsafe impl<T: ?Sized + Send + Sync, U: ?Sized + Sync> Sync for MappedGuard<T, U> {}

// None of these is a method, so that they can't hide one of the pointee's.
impl<T: ?Sized, S> Guard<Arc<T>, S> {
    /// Narrows the guard to the part of its value that `f` picks.
    ///
    /// ```
    /// use debt_rcu::{Guard, MappedGuard, RcuCell};
    ///
    /// type Server = (String, u16);
    ///
    /// fn host(server: &RcuCell<Server>) -> MappedGuard<Server, str> {
    ///     Guard::map(server.load(), |server| server.0.as_str())
    /// }
    ///
    /// let server = RcuCell::from_pointee(("localhost".to_owned(), 80));
    /// assert_eq!(&*host(&server), "localhost");
    /// ```
    #[inline]
    pub fn map<U: ?Sized>(guard: Self, f: impl FnOnce(&T) -> &U) -> MappedGuard<T, U> {
        let Ok(mapped) = Self::try_map(guard, |whole| Some(f(whole))) else {
            unreachable!("the closure always finds a part")
        };
        mapped
    }

    /// Like [`map`](Self::map), for a part that may be missing.
    ///
    /// # Errors
    ///
    /// The guard itself, if `f` returns `None`.
    ///
    /// ```
    /// use debt_rcu::{Guard, RcuCell};
    ///
    /// let ports = RcuCell::from_pointee(vec![80, 443]);
    /// let all = Guard::try_map(ports.load(), |ports| ports.get(2)).unwrap_err();
    /// let last = Guard::try_map(all, |ports| ports.last()).unwrap();
    /// assert_eq!(*last, 443);
    /// ```
    #[inline]
    pub fn try_map<U: ?Sized>(
        guard: Self,
        f: impl FnOnce(&T) -> Option<&U>,
    ) -> Result<MappedGuard<T, U>, Self> {
        let Some(part) = f(&guard).map(NonNull::from) else {
            return Err(guard);
        };
        // SAFETY: this is the guard's own value.
        let whole = unsafe { Guard::with_value(View::copy_of(&*guard), guard) };
        Ok(MappedGuard {
            part,
            _whole: whole,
            marker: PhantomData,
        })
    }
}

impl<T: ?Sized, S> Guard<Option<Arc<T>>, S> {
    /// Turns a guard of an `Option` into an `Option` of a guard, without counting a reference.
    ///
    /// ```
    /// use debt_rcu::{Guard, RcuOption};
    ///
    /// let port = RcuOption::empty();
    /// assert!(Guard::transpose(port.load()).is_none());
    ///
    /// port.store(Some(80.into()));
    /// assert_eq!(**Guard::transpose(port.load()).unwrap(), 80);
    /// ```
    #[inline]
    pub fn transpose(guard: Self) -> Option<Guard<Arc<T>, S>> {
        const { assert!(size_of::<Option<Arc<T>>>() == size_of::<Arc<T>>()) };
        let value = Option::as_ref(&guard)?;
        // SAFETY: this is the guard's own value. A `Some` has no byte besides the pointer inside, so
        // its word, or its box, serves for that.
        Some(unsafe { Guard::with_value(View::copy_of(value), guard) })
    }
}

impl<P: Pointer, S> Guard<P, S> {
    /// Hands the cover of `old` to a guard of `value`.
    ///
    /// # Safety
    ///
    /// `value` must be a copy of the pointer in `old`, and have the same word.
    #[inline(always)]
    unsafe fn with_value<Q: Pointer, R>(value: View<P>, old: Guard<Q, R>) -> Self {
        let cover = old.cover;
        mem::forget(old);
        Self {
            value,
            cover,
            strategy: PhantomData,
        }
    }
}

impl<T: ?Sized, U: ?Sized> Deref for MappedGuard<T, U> {
    type Target = U;

    #[inline]
    fn deref(&self) -> &U {
        // SAFETY: the closure's result is valid for as long as the pointee that it was given. That
        // is in an `Arc`, so it doesn't move, and the guard keeps it alive and shared.
        unsafe { self.part.as_ref() }
    }
}

impl<T: ?Sized, U: ?Sized + fmt::Debug> fmt::Debug for MappedGuard<T, U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        U::fmt(self, f)
    }
}

impl<T: ?Sized, U: ?Sized + fmt::Display> fmt::Display for MappedGuard<T, U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        U::fmt(self, f)
    }
}
