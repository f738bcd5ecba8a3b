//! Read regions: the four guards, and the [`Region`] trait that unites them.
//!
//! | Guard | What keeps its period from ending |
//! |---|---|
//! | `ReadGuard` | A debt in its thread's node, or a hold if the node is full |
//! | `OwnedReadGuard`, `ArcReadGuard` | A pin |
//! | `SignalReadGuard` | A pin, or before the domain's first period, a count of early regions |

use alloc::sync::Arc;
use core::fmt;
use core::ptr::{self, NonNull};

use super::clock::{Clock, Ended};
use super::holds::{self, in_transit};
use super::period::{HOLDS, Period};
use super::state::Domain;
use super::wakeup::PERIOD_ENDED;
use crate::pool::PoolExhausted;
use crate::raw::{Bank, Context, Counter, Loan, Slot, reserve};
use crate::sys::fork::unbroken;
use crate::sys::{self, Ordering::*};

/// An open read region: a [`ReadGuard`], an [`OwnedReadGuard`], an
/// [`ArcReadGuard`] or a [`SignalReadGuard`].
///
/// [`RcuPtr::get`](crate::RcuPtr::get) takes one as proof that what it returns stays alive. This
/// trait is sealed.
#[allow(private_bounds, reason = "the private supertrait is the seal")]
pub trait Region: InDomain {}

pub(super) trait InDomain {
    fn domain(&self) -> &Domain;
}

/// A read region of the thread that opened it, from [`Domain::read`]. It closes on drop.
///
/// It can't be sent to another thread: use [`Domain::read_owned`] for that. If it is forgotten,
/// no later grace period of its domain ends. The child of a `fork` on Linux closes those of the
/// threads that it lacks.
#[must_use = "the region closes when its guard is dropped"]
pub struct ReadGuard<'a> {
    domain: &'a Domain,
    cover: Cover,
}

/// What keeps a `ReadGuard`'s period from ending: the slot of a debt in this thread's node, or a
/// period with a hold, tagged `HOLD`. It is one word because the compiler keeps a guard of two in
/// registers. The raw pointer also keeps the guard on the thread that owns the node.
#[derive(Clone, Copy)]
struct Cover(*mut ());

impl Cover {
    const HOLD: usize = 1;

    #[inline(always)]
    fn debt(slot: &'static Slot) -> Self {
        Cover(ptr::from_ref(slot).cast_mut().cast())
    }

    #[inline(always)]
    fn slot(self) -> Option<&'static Slot> {
        // SAFETY: an untagged cover came from `debt`.
        (self.0.addr() & Self::HOLD == 0).then(|| unsafe { &*self.0.cast::<Slot>() })
    }
}

/// A region's pin on a period.
struct Pin(NonNull<Period>);

// SAFETY: any thread may give up a pin.
unsafe impl Send for Pin {}
// SAFETY: nothing can be done with a shared one but to give it up, which is unsafe.
unsafe impl Sync for Pin {}

/// A read region that can cross threads and `.await`, from [`Domain::read_owned`]. It closes on
/// drop.
#[must_use = "the region closes when its guard is dropped"]
pub struct OwnedReadGuard<'a> {
    domain: &'a Domain,
    pin: Pin,
}

/// A read region that borrows nothing, from [`Domain::read_owned_arc`]. It closes on drop.
///
/// It shares the ownership of its domain. If it is the last owner, its drop is also the domain's,
/// which runs the deleters that are pending.
#[must_use = "the region closes when its guard is dropped"]
pub struct ArcReadGuard {
    domain: Arc<Domain>,
    pin: Pin,
}

/// A read region for a signal or interrupt handler, from [`Domain::read_signal_safe`]. It closes on
/// drop.
#[must_use = "the region closes when its guard is dropped"]
pub struct SignalReadGuard<'a> {
    domain: &'a Domain,
    /// Idle. It stays taken so that every signal-safe guard counts against the reserve.
    slot: &'static Slot,
    /// `None` for an early region.
    pin: Option<Pin>,
}

impl Domain {
    /// Opens a read region. Wait-free, and without a fence while grace periods are rare.
    ///
    /// Nothing that is retired after this call is dropped before the guard is. Regions nest to any
    /// depth and close in any order, and a thread may sleep inside one. A thread's first 4 open
    /// regions write only to its own node; further ones share a counter.
    ///
    /// ```
    /// use debt_rcu::Domain;
    ///
    /// let domain = Domain::new();
    /// let region = domain.read();
    /// let period = domain.grace_period();
    /// assert!(!period.is_done());
    /// drop(region);
    /// assert!(period.is_done());
    /// ```
    #[inline(always)]
    pub fn read(&self) -> ReadGuard<'_> {
        self.clock.borrow(|loan, light| ReadGuard {
            domain: self,
            cover: match light.or_else(|| loan.slot()) {
                Some(slot) => Cover::debt(slot),
                None => self.clock.cover_without_debt(loan),
            },
        })
    }

    /// Opens a read region that belongs to no thread. Wait-free.
    ///
    /// These regions share one counter, so they cost more than [`read`](Self::read). Waiting for a
    /// grace period while holding one is a deadlock that can't be detected, because the guard might
    /// be on its way to another thread. For the same reason it stays open in the child of a `fork`,
    /// whichever thread has it.
    ///
    /// ```
    /// use debt_rcu::Domain;
    ///
    /// let domain = Domain::new();
    /// let region = domain.read_owned();
    /// let period = domain.grace_period();
    /// std::thread::scope(|scope| _ = scope.spawn(move || drop(region)));
    /// assert!(period.is_done());
    /// ```
    #[inline]
    pub fn read_owned(&self) -> OwnedReadGuard<'_> {
        let pin = self.clock.pin_current_period();
        OwnedReadGuard { domain: self, pin }
    }

    /// Like [`read_owned`](Self::read_owned), for a domain in an `Arc`. The region is `'static`, so
    /// it can move into a spawned thread or task.
    ///
    /// ```
    /// use debt_rcu::Domain;
    /// use std::sync::Arc;
    ///
    /// let domain = Arc::new(Domain::new());
    /// let region = domain.read_owned_arc();
    /// let period = domain.grace_period();
    /// assert!(!period.is_done());
    /// std::thread::spawn(move || drop(region)).join().unwrap();
    /// assert!(period.is_done());
    /// ```
    pub fn read_owned_arc(self: &Arc<Self>) -> ArcReadGuard {
        let (domain, pin) = (Arc::clone(self), self.clock.pin_current_period());
        ArcReadGuard { domain, pin }
    }

    /// Opens a read region from a signal or interrupt handler. Wait-free.
    ///
    /// It keeps the rules of [`load_signal_safe`](crate::RcuCellAny::load_signal_safe). Its close
    /// wakes waiting threads but can't wake a task, so an awaited grace period polls for as long as
    /// one of these regions is open. Keep them short.
    ///
    /// # Errors
    ///
    /// [`PoolExhausted`] if the reserve has no free slot.
    pub fn read_signal_safe(&self) -> Result<SignalReadGuard<'_>, PoolExhausted> {
        let slot = reserve::take().ok_or(PoolExhausted)?;
        Ok(SignalReadGuard {
            domain: self,
            slot,
            pin: self.clock.pin_in_handler(slot),
        })
    }
}

/// Counts a reader's hold, which is in transit until its thread has a note of it.
const READERS_HOLDS: &Counter = &Counter {
    add: |word| {
        holds::set_in_transit(true);
        // SAFETY: the protocol's promise.
        unsafe { (HOLDS.add)(word) }
    },
    ..*HOLDS
};

/// Opening regions.
impl Clock {
    /// Borrows the current period, and returns `wrap` of the loan. The loan is null only if there
    /// is no period yet.
    #[inline(always)]
    fn borrow<R>(&self, wrap: impl FnOnce(Loan, Option<&'static Slot>) -> R) -> R {
        // SAFETY: these are the cell's bank and counter.
        unsafe { self.current.borrow(Bank::Regions, READERS_HOLDS, wrap) }
    }

    /// Makes up for a null loan, by giving the domain its first period.
    #[inline]
    fn or_first_period(&self, loan: Loan) -> Loan {
        if loan.pointer.is_null() {
            self.begin();
            return self.borrow(|loan, _| loan);
        }
        loan
    }

    #[cold]
    #[inline(never)]
    fn cover_without_debt(&self, loan: Loan) -> Cover {
        let loan = self.or_first_period(loan);
        if let Some(slot) = loan.slot() {
            return Cover::debt(slot);
        }
        in_transit(|| holds::add(self.identity(), Period::from_word(loan.pointer)));
        Cover(loan.pointer.map_addr(|address| address | Cover::HOLD))
    }

    #[inline]
    fn pin_current_period(&self) -> Pin {
        let loan = self.or_first_period(self.borrow(|loan, _| loan));
        let period = Period::from_word(loan.pointer);
        // SAFETY: the loan keeps it from ending.
        unsafe { period.as_ref() }.pin();
        // A loan's slot is in this thread's node.
        if !loan.slot().is_some_and(Slot::leave_as_owner) {
            in_transit(|| {
                if loan.slot().is_none_or(|slot| slot.end().is_some()) {
                    // SAFETY: the loan's hold is ours, since it was counted from the start or paid
                    // (invariant 3). The pin keeps the period from ending.
                    _ = unsafe { Period::drop_hold(period) && Period::drop_held(period) };
                }
            });
        }
        Pin(period)
    }

    /// Opens a region with atomics alone, through a `slot` of the reserve. `None` if it is early.
    fn pin_in_handler(&self, slot: &'static Slot) -> Option<Pin> {
        // The fence after each count pairs with the one after a starter's swap: a region that reads
        // an older word is counted for that starter's waiters. `SeqCst` only lets x86 skip the first.
        self.signal_regions.fetch_add(1, SeqCst);
        sys::fence_after_exchange();
        if self.current.is_null() {
            self.early_regions.fetch_add(1, Relaxed);
            sys::fence(SeqCst);
            if self.current.is_null() {
                return None;
            }
            self.leave_early();
        }
        // The cell is never null again, so the loan keeps the slot.
        let period = Period::from_word(self.current.borrow_reserved(slot).pointer);
        // SAFETY: the debt covers the pin until the pin covers the payment, which is ours
        // (invariant 3).
        unsafe {
            period.as_ref().pin();
            if slot.end_but_keep().is_some() {
                _ = Period::drop_hold(period) && Period::drop_held(period);
            }
        }
        Some(Pin(period))
    }
}

/// Closing regions.
impl Clock {
    /// # Safety
    ///
    /// `cover` must be that of a `ReadGuard` of this domain that is being dropped.
    #[cold]
    #[inline(never)]
    unsafe fn close_slowly(&self, cover: Cover) {
        let ended = in_transit(|| {
            let period = match cover.slot() {
                Some(slot) => Period::from_word(slot.end()?.as_ptr()),
                None => {
                    let period = Period::from_word(cover.0.map_addr(|it| it & !Cover::HOLD));
                    holds::remove(self.identity(), period);
                    period
                }
            };
            // SAFETY: the guard had this hold, or was paid it (invariant 3).
            unsafe { self.release(period) }
        });
        #[cfg(feature = "std")]
        crate::raw::local::release_after_exit();
        if let Some(ended) = ended {
            self.announce(ended, Context::Ordinary);
        }
    }

    /// # Safety
    ///
    /// The caller gives up a hold on `period`, which is a period of this domain.
    #[inline]
    unsafe fn release(&self, period: NonNull<Period>) -> Option<Ended> {
        // SAFETY: the caller's promise. The child of a `fork` can make up for a thread that stopped
        // before `drop_held`, but not for one that had ended some periods and not the rest.
        unsafe {
            let end = || self.end_if(Period::drop_held(period), period);
            Period::drop_hold(period).then(|| unbroken(end))
        }
    }

    /// # Safety
    ///
    /// The caller gives up `pin`, which is on a period of this domain.
    #[inline]
    unsafe fn unpin(&self, pin: &Pin, context: Context) {
        // SAFETY: the caller's promise.
        let ended = unsafe { self.end_if(Period::drop_pin(pin.0), pin.0) };
        self.announce(ended, context);
    }

    fn leave_early(&self) {
        // Pairs with `has_no_early_region`.
        self.early_regions.fetch_sub(1, Release);
        self.early_event.notify();
        self.reclaimers.notify(PERIOD_ENDED);
    }

    /// Whether the close of a signal-safe region, which wakes no task, may be what ends a period.
    pub(super) fn has_signal_regions(&self) -> bool {
        // Acquires the effects of the closes that are counted from `SignalReadGuard`'s drop.
        self.signal_regions.load(Acquire) != 0
    }
}

impl Drop for ReadGuard<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // Read first, so that the compiler can keep the guard in registers.
        let (domain, cover) = (self.domain, self.cover);
        // The guard is not `Send`, and a thread keeps its node while a region is open in it.
        if !cover.slot().is_some_and(Slot::leave_as_owner) {
            // SAFETY: this is the guard's cover.
            unsafe { domain.clock.close_slowly(cover) };
        }
    }
}

impl Drop for OwnedReadGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the guard's pin.
        unsafe { self.domain.clock.unpin(&self.pin, Context::Ordinary) };
    }
}

impl Drop for ArcReadGuard {
    fn drop(&mut self) {
        // SAFETY: this is the guard's pin.
        unsafe { self.domain.clock.unpin(&self.pin, Context::Ordinary) };
    }
}

impl Drop for SignalReadGuard<'_> {
    fn drop(&mut self) {
        let clock = &self.domain.clock;
        self.slot.free();
        match &self.pin {
            // SAFETY: this is the guard's pin.
            Some(pin) => unsafe { clock.unpin(pin, Context::SignalHandler) },
            None => clock.leave_early(),
        }
        // Pairs with `has_signal_regions`.
        clock.signal_regions.fetch_sub(1, Release);
    }
}

macro_rules! regions {
    ($($guard:ident $(<$lifetime:lifetime>)?),*) => {$(
        impl Region for $guard$(<$lifetime>)? {}

        impl InDomain for $guard$(<$lifetime>)? {
            #[inline(always)]
            fn domain(&self) -> &Domain {
                &self.domain
            }
        }

        impl fmt::Debug for $guard$(<$lifetime>)? {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($guard)).finish_non_exhaustive()
            }
        }
    )*};
}

regions!(
    ReadGuard<'_>,
    OwnedReadGuard<'_>,
    ArcReadGuard,
    SignalReadGuard<'_>
);
