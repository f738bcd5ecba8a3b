//! Typed cells over the raw protocol.
//!
//! This layer owns the public cell and its guards. It may use `raw` and `wait`, and knows nothing of
//! domains. This file has the operations that touch the word.
//!
//! | File | Job |
//! |---|---|
//! | `pointer`, `as_raw` | What a cell can hold, and how each kind goes into its word |
//! | `guard`, `snapshot` | What a load returns, and what a cache keeps |
//! | `update`, `writes`, `unsettled` | Writes that retry, that wake or take turns, and that put off their barrier |
//! | `signal` | Loads and swaps for signal handlers |
//! | `convert` | Standard traits |
//! | `strategy`, `for_patch` | arc-swap's type parameter, and what the patch crate needs |

mod as_raw;
mod convert;
pub mod for_patch;
mod guard;
pub(crate) mod pointer;
mod signal;
mod snapshot;
pub(crate) mod strategy;
pub(crate) mod unsettled;
mod update;
pub(crate) mod writes;

use alloc::sync::{Arc, Weak};
use core::marker::PhantomData;
use core::mem;
use core::ptr::{self, NonNull};

use crate::raw::{Bank, Context, Counter, Loan, Parked, RawCell, Removed};
use crate::sys::const_fn;
use crate::wait::waiters::Write;

pub use as_raw::AsRaw;
pub use guard::{Guard, MappedGuard};
pub use pointer::Pointer;
pub use signal::{Rejected, SignalGuard};
pub(crate) use snapshot::Snapshot;
use strategy::{Choice, DefaultStrategy, Strategy};
pub use update::Mismatch;

/// A pointer that many threads read and any thread replaces.
///
/// Most code uses one of the aliases: [`RcuCell`], [`RcuOption`] or [`RcuWeak`]. `S` is there for
/// [arc-swap's programs](crate::compat::strategy), and changes nothing.
///
/// Loads are wait-free. Writes are lock-free, unless they must call `membarrier`: see
/// [`fence`](crate::fence). All of them are linearizable. A replaced value is dropped as soon as its
/// last guard or `Arc` is, by whichever thread drops that.
///
/// A host and a plugin that each link this crate must not share a cell.
///
/// ```
/// use debt_rcu::RcuCell;
///
/// let routes = RcuCell::from_pointee(vec!["/"]);
/// std::thread::scope(|scope| {
///     scope.spawn(|| assert!(routes.load().contains(&"/")));
///     routes.rcu(|old| [old.as_slice(), &["/health"]].concat());
/// });
/// assert_eq!(routes.load().len(), 2);
/// ```
pub struct RcuCellAny<P: Pointer, S = DefaultStrategy> {
    /// Holds words of `P`. Every reader and writer uses `Bank::Cells` and `P::COUNTER`.
    pub(crate) raw: RawCell,
    pub(crate) parked: Parked,
    /// Owns a `P`, and with `parameters` is invariant in it, because a shared cell can be written. A
    /// tuple of the two would bring nested cells to the compiler's recursion limit sooner.
    marker: PhantomData<P>,
    parameters: PhantomData<fn(P) -> S>,
}

/// A cell that always holds an `Arc<T>`. `T` may be `str`, a slice or a trait object.
///
/// ```
/// use debt_rcu::RcuCell;
///
/// let greeting: RcuCell<str> = RcuCell::new("hello".into());
/// let old = greeting.swap("goodbye".into());
/// assert_eq!((&*old, &**greeting.load()), ("hello", "goodbye"));
/// ```
pub type RcuCell<T> = RcuCellAny<Arc<T>>;

/// A cell that may be empty, and so can be a `static`.
///
/// ```
/// use debt_rcu::RcuOption;
///
/// static PORT: RcuOption<u16> = RcuOption::empty();
///
/// assert!(PORT.load().is_none());
/// PORT.store(Some(8080.into()));
/// assert_eq!(PORT.load().as_deref(), Some(&8080));
/// ```
pub type RcuOption<T> = RcuCellAny<Option<Arc<T>>>;

/// A cell that holds a `Weak<T>`. Neither it nor its guards keep the value alive.
///
/// ```
/// use debt_rcu::RcuWeak;
/// use std::sync::Arc;
///
/// let value = Arc::new(1);
/// let cell = RcuWeak::new(Arc::downgrade(&value));
/// assert!(cell.load().upgrade().is_some());
/// drop(value);
/// assert!(cell.load().upgrade().is_none());
/// ```
pub type RcuWeak<T> = RcuCellAny<Weak<T>>;

impl<P: Pointer, S> RcuCellAny<P, S> {
    /// Makes a cell that holds `value`.
    pub fn new(value: P) -> Self
    where
        (): Choice<S>,
    {
        Self::from_word(value.into_word())
    }

    /// The same as [`new`](Self::new), for programs that pass arc-swap a strategy.
    pub fn with_strategy(value: P, _strategy: S) -> Self
    where
        S: Strategy<P>,
    {
        Self::new(value)
    }

    const_fn! {
        const fn from_word(word: *mut ()) -> Self {
            Self {
                raw: RawCell::new(word),
                parked: Parked::new(),
                marker: PhantomData,
                parameters: PhantomData,
            }
        }
    }

    /// Borrows the current value. Wait-free once the thread [has its
    /// node](crate::pool::register_thread).
    ///
    /// Load once and keep the guard for as long as you need one consistent view, across `.await`
    /// too. In a signal handler, use [`load_signal_safe`](Self::load_signal_safe).
    #[inline(always)]
    pub fn load(&self) -> Guard<P, S> {
        let counter = &const {
            Counter {
                opens_shares: true,
                ..*P::COUNTER
            }
        };
        // SAFETY: these are the cell's bank and counter. The loan is new, and from this cell.
        unsafe { (self.raw).borrow(Bank::Cells, counter, |loan, _| Guard::from_loan(loan)) }
    }

    /// For a loan that ends within the caller's own call, so that no share would repay its opening.
    #[inline(always)]
    fn borrow_briefly<R>(&self, wrap: impl FnOnce(Loan) -> R) -> R {
        // SAFETY: these are the cell's bank and counter.
        unsafe { (self.raw).borrow(Bank::Cells, P::COUNTER, |loan, _| wrap(loan)) }
    }

    /// Returns the current value as an ordinary counted pointer.
    ///
    /// Readers that do this all write to the same counter, so prefer [`load`](Self::load) unless
    /// you need the pointer itself.
    #[inline]
    pub fn load_full(&self) -> P {
        Guard::into_inner(self.load_with_word().0)
    }

    /// Replaces the value. The old one is dropped here unless someone is still using it.
    #[inline]
    pub fn store(&self, new: P) {
        drop(self.swap(new));
    }

    /// Replaces the value and returns the old one. No reader or other writer can hold it up.
    ///
    /// Replacing a much-read value costs a system call if another reader has gone quiet: see
    /// [`fence`](crate::fence).
    #[inline]
    pub fn swap(&self, new: P) -> P {
        let (new, write) = (new.into_word(), writes::before_write(&self.parked));
        let old = self.finish_write(write, self.raw.swap(new));
        // SAFETY: that is a reference to a word of this cell.
        unsafe { P::from_word(old) }
    }

    /// A guard, and the word that it keeps alive. No other value can have that word meanwhile.
    #[inline]
    fn load_with_word(&self) -> (Guard<P, S>, *mut ()) {
        // SAFETY: the loan is new, and from this cell.
        self.borrow_briefly(|loan| (unsafe { Guard::from_loan(loan) }, loan.pointer))
    }

    /// Stores `new` in place of what `load_with_word` returned, or of any later value that `is_alike`
    /// takes for the one before. Returns the cell's reference to the word that it replaced.
    fn replace(
        &self,
        (mut seen, mut seen_word): (Guard<P, S>, *mut ()),
        mut new: P,
        is_alike: impl Fn(&P, &P) -> bool,
    ) -> Result<*mut (), Mismatch<P, S>> {
        loop {
            let (word, write) = (new.into_word(), writes::before_write(&self.parked));
            if let Some(removed) = self.raw.compare_exchange(seen_word, word) {
                // Ended first, to save paying our own debt. It is not the last user.
                drop(seen);
                return Ok(self.finish_write(write, removed));
            }
            // SAFETY: the cell refused the word, so its reference is still ours.
            new = unsafe { P::from_word(word) };
            // A value that is stored again may have another word, in a new box.
            let (current, current_word) = self.load_with_word();
            if !is_alike(&seen, &current) {
                // Explicit: a panic in an implicit drop would leak the return value.
                drop(seen);
                return Err(Mismatch { current, new });
            }
            (seen, seen_word) = (current, current_word);
        }
    }

    /// Pays the debts on a word of this cell, wakes waiters, and returns the cell's reference.
    #[inline]
    fn finish_write(&self, write: Write, removed: Removed<'_>) -> *mut () {
        // SAFETY: only this cell's words are passed here, and these are its bank and counter.
        let old = unsafe { removed.pay(Bank::Cells, P::COUNTER, Context::Ordinary) };
        // SAFETY: the cell's reference is now ours (invariant 1).
        let if_a_waker_panics = unsafe { Guard::<P>::from_loan(Loan::counted(old)) };
        writes::after_write::<P>(&self.parked, write);
        mem::forget(if_a_waker_panics);
        old
    }

    /// Returns the value. Guards of it stay valid.
    pub fn into_inner(mut self) -> P {
        // Not left to `drop`, where a destructor's panic would leak the return value.
        writes::release_parked::<P>(&self.parked);
        // SAFETY: the word is this cell's. `drop` then finds the cell null.
        unsafe { pay::<P>(self.raw.take(), Context::Ordinary) }
    }

    /// Makes the current value hot at once.
    #[cfg(all(test, feature = "std"))]
    pub(crate) fn make_hot(&self) {
        self.raw.make_hot();
    }
}

impl<T: ?Sized, S> RcuCellAny<Option<Arc<T>>, S>
where
    (): Choice<S>,
{
    const_fn! {
        /// Makes a cell that holds `None`.
        pub const fn empty() -> Self {
            Self::from_word(ptr::null_mut())
        }
    }
}

impl<T: ?Sized> RcuOption<T> {
    const_fn! {
        /// The same as [`empty`](Self::empty), under arc-swap's name for it.
        pub const fn const_empty() -> Self {
            Self::empty()
        }
    }
}

impl<P: Pointer, S> Drop for RcuCellAny<P, S> {
    fn drop(&mut self) {
        // SAFETY: these are the cell's bank and counter.
        let last = unsafe { (self.raw.take()).pay(Bank::Cells, P::COUNTER, Context::Ordinary) };
        let parked = (!self.parked.is_empty()).then(|| self.parked.take());
        let mut all = parked.into_iter().flatten().chain(NonNull::new(last));
        // SAFETY: the cell's own reference (invariant 1), and those that its guards parked.
        unsafe { release_all::<P>(&mut all) };
    }
}

/// Pays the debts on a removed word, and returns the cell's reference as a pointer.
///
/// # Safety
///
/// The word must come from a cell of `P`, and not from one that was already emptied.
#[inline]
pub(crate) unsafe fn pay<P: Pointer>(removed: Removed<'_>, context: Context) -> P {
    // SAFETY: these are the cell's bank and counter, and its reference is now ours (invariant 1).
    unsafe { P::from_word(removed.pay(Bank::Cells, P::COUNTER, context)) }
}

/// Releases every reference, even if a destructor panics.
///
/// # Safety
///
/// The caller must own each as a reference to a word of `P`.
unsafe fn release_all<P: Pointer>(words: &mut impl Iterator<Item = NonNull<()>>) {
    struct Rest<'a, I: Iterator<Item = NonNull<()>>>(&'a mut I, unsafe fn(NonNull<()>));

    impl<I: Iterator<Item = NonNull<()>>> Rest<'_, I> {
        fn release(&mut self) {
            for word in &mut *self.0 {
                // SAFETY: the promise of `release_all`'s caller.
                unsafe { (self.1)(word) };
            }
        }
    }

    impl<I: Iterator<Item = NonNull<()>>> Drop for Rest<'_, I> {
        fn drop(&mut self) {
            self.release();
        }
    }

    Rest(words, P::release_as_writer).release();
}
