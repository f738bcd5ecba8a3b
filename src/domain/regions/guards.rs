//! Read regions: the guards that borrow their domain, and the [`Region`] trait that unites them.

use core::fmt;
use core::ptr::{self, NonNull};

use crate::domain::Domain;
use crate::domain::periods::handlers::SignalRegion;
use crate::domain::periods::period::Period;
use crate::pool::PoolExhausted;
use crate::raw::{Loan, Slot};

/// An open read region: a [`ReadGuard`], an [`OwnedReadGuard`], an
/// [`ArcReadGuard`](crate::ArcReadGuard) or a [`SignalReadGuard`].
///
/// [`RcuPtr::get`](crate::RcuPtr::get) takes one as proof that what it returns stays alive. This
/// trait is sealed.
#[allow(private_bounds, reason = "the private supertrait is the seal")]
pub trait Region: InDomain {}

pub(in crate::domain) trait InDomain {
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

/// A read region that can cross threads and `.await`, from [`Domain::read_owned`]. It closes on
/// drop.
#[must_use = "the region closes when its guard is dropped"]
pub struct OwnedReadGuard<'a> {
    domain: &'a Domain,
    /// The guard has a pin on it.
    period: NonNull<Period>,
}

// SAFETY: any thread may give up a pin, and a domain is `Sync`.
unsafe impl Send for OwnedReadGuard<'_> {}
// SAFETY: a shared guard gives out only its domain.
unsafe impl Sync for OwnedReadGuard<'_> {}

/// A read region for a signal or interrupt handler, from [`Domain::read_signal_safe`]. It closes on
/// drop.
#[must_use = "the region closes when its guard is dropped"]
pub struct SignalReadGuard<'a> {
    domain: &'a Domain,
    region: SignalRegion,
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
        self.clock.borrow(|loan| ReadGuard {
            domain: self,
            cover: match loan.slot() {
                Some(slot) => Cover::debt(slot),
                None => self.cover_without_debt(loan),
            },
        })
    }

    #[cold]
    #[inline(never)]
    fn cover_without_debt(&self, loan: Loan) -> Cover {
        let loan = self.or_first_period(loan);
        if let Some(slot) = loan.slot() {
            return Cover::debt(slot);
        }
        // SAFETY: the loan is this clock's, has no slot and is not null.
        unsafe {
            self.clock
                .adopt_hold(NonNull::new_unchecked(loan.pointer).cast())
        };
        Cover(loan.pointer.map_addr(|address| address | Cover::HOLD))
    }

    /// Makes up for a null loan, by giving the domain its first period.
    #[inline]
    fn or_first_period(&self, loan: Loan) -> Loan {
        if loan.pointer.is_null() {
            self.clock.begin();
            return self.clock.borrow(|loan| loan);
        }
        loan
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
        OwnedReadGuard {
            domain: self,
            period: self.pin_current_period(),
        }
    }

    #[inline]
    pub(super) fn pin_current_period(&self) -> NonNull<Period> {
        let loan = self.or_first_period(self.clock.borrow(|loan| loan));
        // SAFETY: the loan is this clock's, and is open and on a period.
        unsafe { self.clock.pin(loan) }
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
        let region = self.clock.open_in_handler().ok_or(PoolExhausted)?;
        Ok(SignalReadGuard {
            domain: self,
            region,
        })
    }

    /// # Safety
    ///
    /// `cover` must be that of a `ReadGuard` of this domain that is being dropped.
    #[cold]
    #[inline(never)]
    unsafe fn close_slowly(&self, cover: Cover) {
        // SAFETY: the guard has this debt, or this hold on a period, which is not null.
        unsafe {
            match cover.slot() {
                Some(slot) => self.clock.close_debt(slot),
                None => {
                    let period = cover.0.map_addr(|address| address & !Cover::HOLD);
                    self.clock.close_hold(NonNull::new_unchecked(period).cast());
                }
            }
        }
    }
}

impl Drop for ReadGuard<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        // Read first, so that the compiler can keep the guard in registers.
        let (domain, cover) = (self.domain, self.cover);
        let Some(slot) = cover.slot() else {
            // SAFETY: this is the guard's cover.
            return unsafe { domain.close_slowly(cover) };
        };
        // The guard is not `Send`, and a thread keeps its node while a region is open in it.
        if !slot.leave_as_owner() {
            // SAFETY: as above.
            unsafe { domain.close_slowly(cover) };
        }
    }
}

impl Drop for OwnedReadGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the guard's pin.
        unsafe { self.domain.clock.close_pin(self.period) };
    }
}

impl Drop for SignalReadGuard<'_> {
    fn drop(&mut self) {
        // SAFETY: this is the guard's region.
        unsafe { self.domain.clock.close_in_handler(&self.region) };
    }
}

macro_rules! regions {
    ($($guard:ident)*) => {$(
        impl Region for $guard<'_> {}

        impl InDomain for $guard<'_> {
            #[inline(always)]
            fn domain(&self) -> &Domain {
                self.domain
            }
        }

        impl fmt::Debug for $guard<'_> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($guard)).finish_non_exhaustive()
            }
        }
    )*};
}

regions!(ReadGuard OwnedReadGuard SignalReadGuard);
