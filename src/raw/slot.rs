//! A slot holds one debt. This file has its states, and every step between them but a request's.
//!
//! The **claim** is written only by the slot's holder, with plain stores:
//!
//! | Claim | Meaning |
//! |---|---|
//! | `FREE` | No holder. |
//! | a hot word | A light debt, which may since have been booked in the ledger. |
//! | a cell's address | The ledger has a request or a debt that only that cell's writers may pay. |
//! | a pointer, tagged `HELD` | The ledger has a confirmed debt on it. |
//! | `HELD` alone | The holder is leaving, or has no debt. |
//! | a slot's address | Parked: the next slot in a cell's list. |
//!
//! The **ledger** is where writers answer, with compare-and-swap:
//!
//! | Ledger | Meaning |
//! |---|---|
//! | `VOID` | Nothing here may be paid. Only the holder, or a free slot's owner, changes it. |
//! | `CALMING` | Void, while the owner checks that it may make the slot calm. |
//! | its node's address, tagged `CALM` | The node's owner begins and ends light debts here. |
//! | `ALERT` | It was calm, and a writer wants to know whether it has a light debt. |
//! | a pointer | A debt that writers can see and pay. |
//! | a pointer, tagged `PAID` | The holder owns a counted reference to it. |
//! | a number, tagged `TICKET` | A request. |

use core::ptr::{self, NonNull};

use super::word::{HOT, TAG, untagged};
use crate::fence;
use crate::sys::{AtomicPtr, AtomicUsize, Ordering::*, const_fn};

pub(super) const FREE: *mut () = ptr::null_mut();
pub(super) const HELD: *mut () = ptr::without_provenance_mut(0b01);

/// The tag of the ledgers that have neither a debt nor a request nor a payment.
pub(super) const STATE: usize = 0b10;
pub(super) const PAID: usize = 0b11;
pub(super) const TICKET: usize = 0b01;
pub(super) const VOID: *mut () = ptr::without_provenance_mut(STATE);
pub(super) const ALERT: *mut () = ptr::without_provenance_mut(0b0100 | STATE);
pub(super) const CALMING: *mut () = ptr::without_provenance_mut(0b1000 | STATE);
/// The low byte of a calm ledger.
pub(super) const CALM: u8 = 0b1100 | STATE as u8;

/// How many tickets a slot issues before it starts again. Tiny under loom, so that laps happen.
const LAP: usize = if cfg!(debt_rcu_loom) {
    2
} else {
    usize::MAX >> 2
};

#[repr(C)]
pub(crate) struct Slot {
    pub(super) claim: AtomicPtr<()>,
    pub(super) ledger: AtomicPtr<()>,
    /// Tickets issued in this lap. Holders hand it on through the claim, so access is relaxed.
    issued: AtomicUsize,
    /// Writers that may be holding one of this slot's tickets.
    pub(super) helpers: AtomicUsize,
}

/// Whether a ledger has nothing to pay or help. That is one bit, so a writer can also test the
/// bitwise and of many ledgers.
#[inline(always)]
pub(super) fn is_quiet(ledger: usize) -> bool {
    ledger & STATE != 0
}

#[inline(always)]
pub(super) fn is_calm(ledger: *mut ()) -> bool {
    ledger.addr() as u8 == CALM
}

/// Whether a slot with this ledger has a light debt that no writer can see, or may come to have one.
#[inline(always)]
fn is_light(ledger: *mut ()) -> bool {
    ledger.addr() & TAG == STATE && ledger != VOID
}

/// The reference that a ledger in this state hands to the holder, if any.
#[inline(always)]
pub(super) fn payment(ledger: *mut ()) -> Option<NonNull<()>> {
    if ledger.addr() & TAG != PAID {
        return None;
    }
    NonNull::new(untagged(ledger))
}

impl Slot {
    const_fn! {
        pub(super) const fn new(claim: *mut ()) -> Self {
            Self {
                claim: AtomicPtr::new(claim),
                ledger: AtomicPtr::new(VOID),
                issued: AtomicUsize::new(0),
                helpers: AtomicUsize::new(0),
            }
        }
    }

    #[inline(always)]
    pub(super) fn is_free(&self) -> bool {
        // Acquires from the last holder's `set_claim`, so that a writer who reads the next claim
        // also comes after that holder's use of its pointer.
        self.claim.load(Acquire) == FREE
    }

    #[inline(always)]
    pub(super) fn set_claim(&self, claim: *mut ()) {
        // Pairs with `is_free` and `claim_for_writer`. Any claim may be the first sign that a
        // writer gets of an earlier debt's end (invariant 6).
        self.claim.store(claim, Release);
    }

    #[inline]
    pub(super) fn claim_for_writer(&self) -> *mut () {
        // Acquires the end of earlier debts from `set_claim`.
        self.claim.load(Acquire)
    }

    #[inline]
    pub(super) fn ledger_for_writer(&self) -> *mut () {
        // Acquires a debt's claim from `note_fenced` or `book`, and its end from `void` or `book`.
        self.ledger.load(Acquire)
    }

    /// Whether the ledger is `state`. It shows nothing else, so it needs no ordering.
    #[inline(always)]
    pub(super) fn is(&self, state: *mut ()) -> bool {
        self.ledger.load(Relaxed) == state
    }

    /// Begins a light debt with a hot word, or leaves one with `HELD` or `FREE`. Returns the ledger.
    /// Unless that is calm, the caller must [`end`](Self::end) the debt.
    #[inline(always)]
    pub(super) fn step_lightly(&self, claim: *mut ()) -> *mut () {
        self.set_claim(claim);
        // Pairs with the heavy fence in `force`: either that writer sees the claim, or this sees
        // its alert.
        fence::light();
        self.ledger.load(Relaxed)
    }

    /// The ledger, if it [`is_light`].
    #[inline]
    pub(super) fn light_ledger(&self) -> Option<*mut ()> {
        // Relaxed, here and in `alert`: a writer's fence before this pairs with that in `calm`, and
        // the heavy fence after it with the reader's light ones.
        Some(self.ledger.load(Relaxed)).filter(|&ledger| is_light(ledger))
    }

    /// Sends the slot's next light step down the slow path, given its `light_ledger`. Nothing is
    /// retried: a ledger that has moved on can be calm again only after its owner's fence.
    pub(super) fn alert(&self, mut ledger: *mut ()) {
        if ledger == CALMING {
            let voided = self
                .ledger
                .compare_exchange(CALMING, VOID, Relaxed, Relaxed);
            ledger = voided.err().unwrap_or(VOID);
        }
        if is_calm(ledger) {
            let _ = self
                .ledger
                .compare_exchange(ledger, ALERT, Relaxed, Relaxed);
        }
    }

    /// Answers an alert: copies the light debt to the ledger, where any writer can pay it. If there
    /// is none, voids the slot, since its owner may have read a word and stalled (invariant 4).
    ///
    /// The caller must be sure to see the owner's claim: it is the owner, or it is in `force`.
    pub(super) fn book(&self) {
        if self.is(ALERT) {
            let claim = self.claim_for_writer();
            let debt = match claim.addr() & TAG {
                HOT => untagged(claim),
                _ => VOID,
            };
            // Passes the claim, or the end of the last debt, on to `ledger_for_writer`. After a
            // failure someone else has booked or ended it.
            let _ = self.ledger.compare_exchange(ALERT, debt, Release, Relaxed);
        }
    }

    /// Frees a slot that the caller holds, and in which no debt is left.
    #[inline(always)]
    pub(crate) fn free(&self) {
        self.set_claim(FREE);
    }

    /// Ends the caller's debt and frees the slot. Returns the payment, which the caller now owns.
    #[inline(always)]
    #[must_use]
    pub(crate) fn end(&self) -> Option<NonNull<()>> {
        let paid = self.end_but_keep();
        self.free();
        paid
    }

    /// Like [`end`](Self::end), but the slot stays taken. A region that no thread owns must not
    /// rest on a debt, since a forked child could not tell its payment from an orphan's.
    #[inline(always)]
    #[must_use]
    pub(crate) fn end_but_keep(&self) -> Option<NonNull<()>> {
        payment(self.void())
    }

    /// Shuts writers out of the ledger, and returns its last state.
    #[inline(always)]
    pub(super) fn void(&self) -> *mut () {
        // Releases the holder's use of the pointer to a writer that reads the ledger in its walk or
        // fails to pay. Acquires the count that a payer added in `pay_debt`. SeqCst with the fence
        // in `removed`: if a writer still saw the debt, later loads see all that preceded its swap.
        self.ledger.swap(VOID, SeqCst)
    }

    /// Whether the holder may draw a ticket. False only at the end of a lap, and only while a
    /// writer may hold a ticket of that lap (invariant 8).
    #[inline]
    pub(super) fn has_ticket(&self) -> bool {
        self.is_in_lap() || self.start_lap()
    }

    /// Whether this lap has a ticket left.
    #[inline]
    pub(super) fn is_in_lap(&self) -> bool {
        // 2^62 requests would take centuries. Tests move the count there.
        (usize::BITS >= 64 && !cfg!(test)) || self.issued.load(Relaxed) < LAP
    }

    #[cold]
    fn start_lap(&self) -> bool {
        // Pairs with both changes of `helpers` in `help`: a helper has either finished, or will
        // read the ledger after the old lap's last ticket left it.
        let clear = self.helpers.fetch_add(0, AcqRel) == 0;
        if clear {
            self.issued.store(0, Relaxed);
        }
        clear
    }

    pub(super) fn draw_ticket(&self) -> *mut () {
        let number = self.issued.load(Relaxed);
        self.issued.store(number + 1, Relaxed);
        ptr::without_provenance_mut(number << 2 | TICKET)
    }

    /// The pointer of the debt that the calling thread holds here, if the slot is taken.
    #[cfg(feature = "std")]
    pub(super) fn own_debt(&self) -> Option<NonNull<()>> {
        // Relaxed: this thread wrote it. The ledger would not do, because its pointer was read
        // before the debt was confirmed, and may be to an earlier value at the same address.
        NonNull::new(untagged(self.claim.load(Relaxed)))
    }

    /// Leaves `remaining` tickets in this lap.
    #[cfg(all(test, feature = "std"))]
    pub(super) fn skip_tickets(&self, remaining: usize) {
        self.issued.store(LAP - remaining, Relaxed);
    }
}
