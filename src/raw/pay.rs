//! The writer's side: a walk over the slots that can owe the pointer it removed.

use core::ptr::NonNull;

use super::heat::Cost;
use super::node::{Bank, Node};
use super::recall::recall;
use super::slot::{HELD, PAID, Slot, TICKET, is_quiet};
use super::word::{RawCell, Removed, TAG, is_hot, untagged};
use super::{Context, Counter, local, registry, reserve};
use crate::sys::{Ordering::*, os};

impl Removed<'_> {
    /// Pays every debt on the pointer, and returns it with the cell's reference (invariant 1).
    ///
    /// # Safety
    ///
    /// `bank` and `counter` must be the ones that the cell's readers use.
    #[inline]
    pub(crate) unsafe fn pay(self, bank: Bank, counter: &Counter, context: Context) -> *mut () {
        let Some(pointer) = NonNull::new(untagged(self.word)) else {
            return self.word;
        };
        if is_hot(self.word) || !all_are_quiet(self.cell.readers(), bank) {
            // SAFETY: the caller's promise.
            unsafe { Self::walk(self.cell, self.word, self.is_last, bank, counter, context) };
        }
        pointer.as_ptr()
    }

    /// # Safety
    ///
    /// As for `pay`, and `word` must not be null. The fields come singly, to stay in registers.
    #[cold]
    unsafe fn walk(
        cell: &RawCell,
        word: *mut (),
        is_last: bool,
        bank: Bank,
        counter: &Counter,
        context: Context,
    ) {
        // SAFETY: the caller's promise.
        let pointer = unsafe { NonNull::new_unchecked(untagged(word)) };
        let (cell, readers) = (Some(cell), cell.readers());
        let walk = Walk {
            cell,
            pointer,
            bank,
            counter,
        };
        if is_hot(word) {
            let is_needed = !is_last || others_have_light_debts(word, bank);
            if is_needed && !recall(bank, context) {
                walk.give_up_on_light_debts(is_last);
            }
            // Light debts don't set the reader mask.
            walk.visit_nodes(true, usize::MAX);
        } else {
            walk.visit_nodes(false, readers);
        }
        walk.visit_reserve(readers, context);
    }

    /// Pays the debts that can't wait: those that name the cell, which may move once the write
    /// returns. It never runs a barrier.
    ///
    /// # Safety
    ///
    /// The cell's readers must use `Bank::Cells` and `counter`.
    pub(crate) unsafe fn pay_in_part(self, counter: &Counter) -> Unpaid {
        let (word, cold) = (
            self.word,
            Removed {
                word: untagged(self.word),
                ..self
            },
        );
        // SAFETY: the caller's promise.
        unsafe { cold.pay(Bank::Cells, counter, Context::Ordinary) };
        Unpaid(word)
    }
}

/// A removed word, with the cell's reference, on which there may still be light debts.
#[must_use = "the cell's reference is released only through `pay`"]
pub(crate) struct Unpaid(*mut ());

impl Unpaid {
    /// Whether paying it may take a barrier.
    pub(crate) fn is_hot(&self) -> bool {
        is_hot(self.0)
    }

    /// Pays the remaining debts, and returns the pointer with the cell's reference.
    ///
    /// # Safety
    ///
    /// `counter` must be that of the cell. If the word is hot, its removal must happen before the
    /// making of `recalled`.
    pub(crate) unsafe fn pay(self, counter: &Counter, recalled: &Recalled) -> *mut () {
        if let Some(pointer) = NonNull::new(untagged(self.0)).filter(|_| self.is_hot()) {
            let walk = Walk {
                cell: None,
                pointer,
                bank: Bank::Cells,
                counter,
            };
            if !recalled.0 {
                walk.give_up_on_light_debts(false);
            }
            walk.visit_nodes(true, usize::MAX);
        }
        untagged(self.0)
    }
}

/// One recall of the cells' light debts, which serves every word that was removed before it.
pub(crate) struct Recalled(bool);

impl Recalled {
    /// With `any_hot` false it does nothing, and serves cold words only.
    pub(crate) fn now(any_hot: bool) -> Self {
        // No fence: that of each swap happens before this, and pairs with the one in `calm`.
        Recalled(any_hot && recall(Bank::Cells, Context::Ordinary))
    }
}

/// A cold walk that only looks. Most find nothing, and this one needs no branch for each slot.
#[inline]
fn all_are_quiet(groups: usize, bank: Bank) -> bool {
    let mut all = usize::MAX;
    let visited =
        registry::for_each_listed(bank.list(false), groups, |node| all &= ledgers(node, bank));
    let quiet = is_quiet(all) && groups & reserve::GROUP == 0;
    if quiet {
        registry::after_walk_of(bank, visited);
    }
    quiet
}

/// The bitwise and of a bank's ledgers.
#[inline(always)]
fn ledgers(node: &Node, bank: Bank) -> usize {
    node.fold_slots(bank, usize::MAX, |all, slot| {
        all & slot.ledger_for_writer().addr()
    })
}

/// For a cell at its end. Every load of it has happened before, so its claims are in plain sight,
/// and no other thread needs to be disturbed unless one is on the word. Books the caller's own.
fn others_have_light_debts(word: *mut (), bank: Bank) -> bool {
    let mut found = false;
    let visited = registry::for_each_listed(bank.list(true), usize::MAX, |node| {
        if node
            .light_slots(bank)
            .any(|(slot, _)| slot.claim_for_writer() == word)
        {
            if local::owns(node) {
                node.book_light_debts(bank);
            } else {
                found = true;
            }
        }
    });
    Cost::of_walk(visited, 0).charge(bank as usize);
    found
}

/// One writer's walk. It owns a reference to `pointer`, which `counter` can count.
struct Walk<'a> {
    /// `None` once the debts that name the cell have been settled.
    cell: Option<&'a RawCell>,
    pointer: NonNull<()>,
    bank: Bank,
    counter: &'a Counter,
}

impl Walk<'_> {
    /// Without a barrier, nothing shows that a silent thread's light debt has ended. Leaking the
    /// value covers it, but a leaked grace period would hang every waiter.
    #[cold]
    fn give_up_on_light_debts(&self, is_last: bool) {
        if self.bank == Bank::Regions && !is_last {
            os::abort(
                "debt-rcu: a grace period cannot end, because the kernel now refuses membarrier \
                 and every stand-in for it. Allow membarrier or sched_setaffinity, or call \
                 fence::use_symmetric() at start-up.\n",
            );
        }
        // SAFETY: the walk owns a reference (invariant 1).
        unsafe { (self.counter.add)(self.pointer) };
    }

    fn visit_nodes(&self, hot: bool, groups: usize) {
        let visited = registry::for_each_listed(self.bank.list(hot), groups, |node| {
            node.fold_slots(self.bank, (), |(), slot| {
                let ledger = slot.ledger_for_writer();
                if !is_quiet(ledger.addr()) {
                    self.visit(slot, ledger);
                }
            });
        });
        registry::after_walk_of(self.bank, visited);
    }

    #[inline(never)]
    fn visit(&self, slot: &Slot, ledger: *mut ()) {
        if self.is_owed(slot, ledger) {
            self.pay_debt(slot);
        }
    }

    fn visit_reserve(&self, groups: usize, context: Context) {
        if groups & reserve::GROUP == 0 {
            return;
        }
        for slot in reserve::slots() {
            if self.is_owed(slot, slot.ledger_for_writer()) {
                let pay = || self.pay_debt(slot);
                match self.bank {
                    // The handler will park this slot, so the reserve needs another.
                    Bank::Cells => reserve::spend(slot, context, pay),
                    Bank::Regions => _ = pay(),
                }
            }
        }
    }

    /// Whether the slot has a debt that this writer must pay. Completes its request first, if it has
    /// one, since the reader may be about to turn that into a debt on our pointer.
    #[inline]
    fn is_owed(&self, slot: &Slot, mut ledger: *mut ()) -> bool {
        if let Some(cell) = self.cell.filter(|_| ledger.addr() & TAG == TICKET) {
            ledger = cell.help(slot);
        }
        ledger == self.pointer.as_ptr() && {
            // The claim is read second, so it is this debt's or later. This debt's is a tagged pointer
            // once it is confirmed or booked, and another cell's is not ours to pay (invariant 4).
            // A later one can mislead us only into paying a debt on our own value: see `note_fenced`.
            let claim = slot.claim_for_writer();
            (claim.addr() & TAG != 0 && claim != HELD)
                || self.cell.is_some_and(|cell| claim == cell.identity())
        }
    }

    /// Hands the slot's holder a reference, if the ledger still has the debt (invariant 3).
    fn pay_debt(&self, slot: &Slot) -> bool {
        // SAFETY: the walk owns a reference (invariant 1).
        unsafe { (self.counter.add)(self.pointer) };
        let debt = self.pointer.as_ptr();
        let paid = debt.map_addr(|address| address | PAID);
        // Success releases the count to `Slot::void`, `request` and `Parked`. Failure acquires
        // from the same places, where the holder ended its debt first.
        let outcome = slot.ledger.compare_exchange(debt, paid, Release, Acquire);
        if outcome.is_err() {
            // SAFETY: this is the count added above, and the walk's own outlasts it.
            unsafe { (self.counter.undo)(self.pointer) };
        }
        outcome.is_ok()
    }
}
