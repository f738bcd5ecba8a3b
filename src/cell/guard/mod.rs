//! [`Guard`]: a loaded pointer, and the debt that keeps it alive.

mod mapped;

use core::fmt;
use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ops::Deref;

use super::Pointer;
use super::pointer::View;
use super::strategy::{Choice, DefaultStrategy};
use crate::raw::{Cover, Loan};

pub use mapped::MappedGuard;

/// A pointer loaded from a cell. It derefs to the pointer, and keeps the pointee alive.
///
/// A guard borrows nothing: it may outlive its cell and its thread, and be sent to another thread.
/// A thread's first 10 open guards cost no reference count. Further ones share one count for each
/// value, so it can hold thousands, as across `.await`, without contending with other threads.
///
/// ```
/// use debt_rcu::RcuCell;
///
/// let cell = RcuCell::from_pointee(String::from("old"));
/// let guard = cell.load();
/// cell.store(String::from("new").into());
/// drop(cell);
/// assert_eq!(guard.as_str(), "old");
/// ```
pub struct Guard<P: Pointer, S = DefaultStrategy> {
    /// An uncounted copy of the pointer in the word that was loaded. With `Cover::NONE`, it is an
    /// ordinary pointer that the guard owns.
    value: View<P>,
    cover: Cover,
    strategy: PhantomData<fn() -> S>,
}

impl<P: Pointer, S> Guard<P, S> {
    /// # Safety
    ///
    /// The loan must be open, and from a cell of `P`. The guard takes it over.
    #[inline(always)]
    pub(super) unsafe fn from_loan(loan: Loan) -> Self {
        Self {
            // SAFETY: the word is null, or its cover keeps it alive (invariants 2 and 10).
            value: unsafe { P::view(loan.pointer) },
            cover: loan.cover,
            strategy: PhantomData,
        }
    }

    /// Turns the guard into an ordinary counted pointer.
    ///
    /// This is not a method, so that it can't hide one of the pointee's.
    #[inline]
    pub fn into_inner(guard: Self) -> P {
        if guard.cover == Cover::NONE || (guard.cover.is_count() && P::__FORM.is_direct()) {
            let guard = ManuallyDrop::new(guard);
            // SAFETY: the guard owns its value, or a count that is that value's, and is not dropped.
            return unsafe { core::ptr::read(&guard.value).into_owned() };
        }
        let pointer = P::clone(&guard);
        // Explicit: a panic in an implicit drop would leak the return value.
        drop(guard);
        pointer
    }

    /// Wraps an ordinary pointer, for code that returns either that or a loaded one.
    pub fn from_inner(pointer: P) -> Self
    where
        (): Choice<S>,
    {
        Self {
            value: View::new(pointer),
            cover: Cover::NONE,
            strategy: PhantomData,
        }
    }
}

impl<P: Pointer, S> Deref for Guard<P, S> {
    type Target = P;

    #[inline(always)]
    fn deref(&self) -> &P {
        &self.value
    }
}

impl<P: Pointer, S> Drop for Guard<P, S> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: this is the guard's last use. Reading both fields first, and passing them on by
        // value, lets the compiler keep a guard in registers even where a panic would drop it.
        unsafe {
            let (value, cover) = (core::ptr::read(&self.value), self.cover);
            if let Some(rest) = cover.end_debt() {
                end_slowly(value, rest);
            }
        }
    }
}

/// # Safety
///
/// These must be the value of a guard that is being dropped, and what `end_debt` left of its cover.
#[inline(never)]
unsafe fn end_slowly<P: Pointer>(value: View<P>, cover: Cover) {
    if cover == Cover::NONE {
        // SAFETY: such a guard owns its value.
        return drop(unsafe { value.into_owned() });
    }
    // SAFETY: the loan is the guard's, and so is a payment (invariant 3), the reference of a share
    // that it closes (invariant 10), or its own count.
    unsafe { cover.end().inspect(|&reference| P::release(reference)) };
}

impl<P: Pointer, S> From<P> for Guard<P, S>
where
    (): Choice<S>,
{
    fn from(pointer: P) -> Self {
        Self::from_inner(pointer)
    }
}

impl<P: Pointer + Default, S> Default for Guard<P, S>
where
    (): Choice<S>,
{
    fn default() -> Self {
        Self::from_inner(P::default())
    }
}

impl<P: Pointer + fmt::Debug, S> fmt::Debug for Guard<P, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        P::fmt(self, f)
    }
}

impl<P: Pointer + fmt::Display, S> fmt::Display for Guard<P, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        P::fmt(self, f)
    }
}
