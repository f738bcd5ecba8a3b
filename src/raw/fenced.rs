//! Fenced debts, and the requests that replace those that fail. Neither loops.

use core::ptr;

use super::loan::Loan;
use super::reserve;
use super::slot::{HELD, Slot, TICKET, VOID};
use super::word::{RawCell, TAG, untagged};
use crate::sys::{self, Ordering::*};

impl RawCell {
    /// Notes a debt on the non-null `word`. The slot must be ours, without a debt, and have a
    /// ticket. The next step is [`check`](Self::check).
    ///
    /// A writer that stalled before paying the slot's previous debt may pay this one, if the two
    /// have one address. So `word` must have been read since that debt began: after taking the node,
    /// or a slot of the reserve. If a light debt was tried here meanwhile, its claim may have made an
    /// ended debt look open, so `word` must have been read since the slot was found free (invariant 4).
    #[inline(always)]
    pub(super) fn note_fenced(&self, slot: &Slot, word: *mut ()) {
        slot.set_claim(self.identity());
        // The store pairs with `ledger_for_writer`: a writer that sees the debt sees whose it is
        // (invariant 4). The fence pairs with that in `removed`: either the word reads as changed,
        // or the writer that changes it sees the debt.
        sys::store_and_fence(&slot.ledger, untagged(word));
    }

    /// Returns the pointer of the debt just noted on `word`, if that is still current.
    #[inline(always)]
    pub(super) fn check(&self, word: *mut ()) -> Option<*mut ()> {
        // The address may have been freed and reused since `word` was read, so the pointer to use
        // is this one.
        Some(untagged(self.read())).filter(|&pointer| pointer == untagged(word))
    }

    /// Turns the debt just noted on `word` into one on a pointer that is current during this call,
    /// and returns that. If it is null, the slot is free again.
    pub(super) fn check_or_request(&self, slot: &Slot, word: *mut ()) -> *mut () {
        self.check(word)
            .unwrap_or_else(|| self.request(slot, untagged(word)))
    }

    /// Borrows the current pointer through a slot from [`reserve::take`], touching no thread-local.
    /// The slot is freed if the pointer is null.
    ///
    /// The claim goes on naming the cell, which the caller keeps borrowed. So no other cell's writer
    /// pays the debt, and leaves the slot parked on a cell that may never be written.
    pub(crate) fn borrow_reserved(&self, slot: &'static Slot) -> Loan {
        let word = self.read();
        if word.is_null() {
            slot.free();
            return Loan::NULL;
        }
        self.add_reader(reserve::GROUP | sys::copies::mark());
        self.note_fenced(slot, word);
        match self.check_or_request(slot, word) {
            pointer if pointer.is_null() => Loan::NULL,
            pointer => Loan::owed(pointer, slot),
        }
    }

    /// Replaces the failed `debt` with a request, which this reader and every passing writer race
    /// to turn into a debt on the current pointer.
    #[cold]
    fn request(&self, slot: &Slot, debt: *mut ()) -> *mut () {
        let ticket = slot.draw_ticket();
        // Success releases to `help`, so that a helper reads no older word than this load has.
        // Failure acquires the pointee and its count from `pay_debt`.
        if let Err(paid) = slot.ledger.compare_exchange(debt, ticket, Release, Acquire) {
            return untagged(paid);
        }
        // Pairs with the fence in `removed`: the writer that removes what is read next sees the
        // ticket, or what took its place.
        sys::fence(SeqCst);
        let ledger = self.complete(slot, ticket);
        if ledger == VOID {
            slot.free();
            return ptr::null_mut();
        }
        untagged(ledger)
    }

    /// A writer's part: completes the slot's request, if it is for this cell. Returns the ledger.
    #[cold]
    pub(super) fn help(&self, slot: &Slot) -> *mut () {
        // Both changes of `helpers` pair with `start_lap` (invariant 8).
        slot.helpers.fetch_add(1, Acquire);
        let mut ledger = slot.ledger_for_writer();
        if ledger.addr() & TAG == TICKET && slot.claim_for_writer() == self.identity() {
            // Stands in for the reader's fence in `request`, and pairs with the one in `removed`.
            sys::fence(SeqCst);
            ledger = self.complete(slot, ledger);
        } else {
            // The claim may have moved on because the request has just become a debt on our
            // pointer. A later ticket was posted after our fence, and needs no help.
            ledger = slot.ledger_for_writer();
        }
        slot.helpers.fetch_sub(1, Release);
        ledger
    }

    /// Tries to turn `ticket` into a debt on the current pointer. Returns the ledger's new state,
    /// whoever set it.
    fn complete(&self, slot: &Slot, ticket: *mut ()) -> *mut () {
        let pointer = untagged(self.read());
        let debt = if pointer.is_null() { VOID } else { pointer };
        // Pairs with itself, in the reader and its helpers: the winner releases the pointee, and
        // the losers acquire it. A helper that loses to the debt's end acquires from `Slot::void`.
        match slot.ledger.compare_exchange(ticket, debt, Release, Acquire) {
            Ok(_) => debt,
            Err(ledger) => ledger,
        }
    }
}

/// Marks the fenced debt on `pointer` as one that any writer may pay, since its cell may now move.
#[inline(always)]
pub(super) fn confirm(slot: &'static Slot, pointer: *mut ()) -> Loan {
    slot.set_claim(pointer.map_addr(|address| address | HELD.addr()));
    Loan::owed(pointer, slot)
}
