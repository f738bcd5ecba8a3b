//! A load, from its fastest path to its slowest. It only ever moves down this table.
//!
//! | The load finds | It notes | In |
//! |---|---|---|
//! | A hot word, and its favourite slot free | A light debt | `borrow` |
//! | A hot word, inside another guard | A light debt in another slot | `borrow`, `search` |
//! | That the slot was not calm | Nothing, and reads again | `withdraw` |
//! | A cold word, or a cool-down | A fenced debt | `borrow_fenced`, `search_fenced` |
//! | Its first choice of slot taken, and a share open | One more guard of that | `search`, `search_fenced` |
//! | That a cool-down is over, or a sample due | Either kind of debt | `borrow_and_tune` |
//! | No free slot | A count, under a brief fenced debt, and opens a share | `count` |
//! | That the word has changed, or a notice | A request, an answer | `finish_fenced` |
//!
//! A thread without a node first takes one, or leases one for the call.
//!
//! Each `unsafe fn` here has the contract of [`RawCell::borrow`].

use super::fenced::confirm;
use super::loan::{Loan, off_the_light_path};
use super::local::Here;
use super::node::{Bank, Node};
use super::recall::{attend_to_notices, warm_up};
use super::registry::Lease;
use super::slot::{Slot, VOID, is_calm};
use super::word::{HOT, RawCell, is_hot, untagged};
use super::{Counter, local};
use crate::sys::Ordering::*;

impl RawCell {
    /// Borrows the current pointer in a bounded number of steps, and returns `wrap` of the loan.
    ///
    /// The shape is for the compiler. Only the light path is in line, and it has its own copy of
    /// `wrap`, which is also given the loan's slot, and so needs no test of its tag. The thread-local
    /// is read here, because inside a library that would be a call.
    ///
    /// # Safety
    ///
    /// `bank` and `counter` must be the ones that this cell's writers use.
    #[inline(always)]
    pub(crate) unsafe fn borrow<R>(
        &self,
        bank: Bank,
        counter: &Counter,
        wrap: impl FnOnce(Loan, Option<&'static Slot>) -> R,
    ) -> R {
        let (here, word) = (local::here(), self.read());
        // SAFETY: the caller's promise, which each of these calls passes on.
        let loan = unsafe {
            if is_hot(word) {
                match free_slot_at_hand(here, bank) {
                    Some(slot) if is_calm(slot.step_lightly(word)) => {
                        return wrap(light_loan(slot, word), Some(slot));
                    }
                    Some(_) => self.withdraw(here, bank, counter),
                    None => self.search(here, word, bank, counter),
                }
            } else {
                off_the_light_path();
                if word.is_null() {
                    return wrap(Loan::NULL, None);
                }
                // Again, so that `None` is laid out first.
                off_the_light_path();
                match bank {
                    Bank::Cells => self.borrow_cold::<0>(here, word, counter),
                    Bank::Regions => self.borrow_cold::<1>(here, word, counter),
                }
            }
        };
        wrap(loan, None)
    }

    /// A guard of a share, or else a light debt in the first free slot.
    #[cold]
    #[inline(never)]
    unsafe fn search(&self, here: Here, word: *mut (), bank: Bank, counter: &Counter) -> Loan {
        // SAFETY: the promise of `borrow`'s caller.
        unsafe {
            let Some(node) = here.node() else {
                return self.borrow_without_node(bank, counter);
            };
            if let Some(loan) = join_if_routine(node, word, bank) {
                return loan;
            }
            let Some(slot) = node.first_free_slot(bank) else {
                return match node.countdown.passes(bank as usize, true) {
                    true => self.count(node, word, bank, counter),
                    false => self.borrow_and_tune(node, word, bank, counter),
                };
            };
            here.favour(bank, slot);
            if is_calm(slot.step_lightly(word)) {
                return light_loan(slot, word);
            }
            self.withdraw(here, bank, counter)
        }
    }

    /// Takes back the light debt in the favourite slot, which was not calm.
    #[cold]
    #[inline(never)]
    unsafe fn withdraw(&self, here: Here, bank: Bank, counter: &Counter) -> Loan {
        if let Some(loan) = take_back(here.favourite(bank)) {
            return loan;
        }
        // Read again: see `note_fenced`.
        match self.read() {
            word if word.is_null() => Loan::NULL,
            // SAFETY: the promise of `borrow`'s caller.
            word => unsafe { self.borrow_fenced(here, word, is_hot(word), bank, counter) },
        }
    }

    /// Each bank's own copy of the fenced path, in which every place in the node is a constant.
    #[inline(never)]
    unsafe fn borrow_cold<const BANK: usize>(
        &self,
        here: Here,
        word: *mut (),
        counter: &Counter,
    ) -> Loan {
        // SAFETY: the promise of `borrow`'s caller.
        unsafe { self.borrow_fenced(here, word, false, Bank::BOTH[BANK], counter) }
    }

    /// A fenced debt in the bank's last slot, if that is free and the load has nothing else to do.
    #[inline(always)]
    unsafe fn borrow_fenced(
        &self,
        here: Here,
        word: *mut (),
        hot: bool,
        bank: Bank,
        counter: &Counter,
    ) -> Loan {
        // SAFETY: the promise of `borrow`'s caller.
        unsafe {
            let Some(node) = here.node() else {
                return self.borrow_without_node(bank, counter);
            };
            match node.slots(bank).last() {
                Some(slot)
                    if self.has_reader(node.reader_bits)
                        && slot.is_free()
                        && is_routine(node, slot, hot, bank) =>
                {
                    self.borrow_with(node, slot, word, bank)
                }
                _ => self.search_fenced(node, word, bank, counter),
            }
        }
    }

    /// A guard of a share, or else a fenced debt in any slot, also of a cell that is new to the node.
    #[inline(never)]
    unsafe fn search_fenced(
        &self,
        node: &'static Node,
        word: *mut (),
        bank: Bank,
        counter: &Counter,
    ) -> Loan {
        if !self.has_reader(node.reader_bits) {
            self.add_reader(node.reader_bits);
        } else if let Some(loan) = join_if_routine(node, word, bank) {
            return loan;
        }
        match node.slots(bank).iter().rfind(|slot| slot.is_free()) {
            Some(slot) if is_routine(node, slot, is_hot(word), bank) => {
                self.borrow_with(node, slot, word, bank)
            }
            // SAFETY: the promise of `borrow`'s caller.
            None if node.countdown.passes(bank as usize, is_hot(word)) => unsafe {
                self.count(node, word, bank, counter)
            },
            // SAFETY: as above.
            _ => unsafe { self.borrow_and_tune(node, word, bank, counter) },
        }
    }

    /// A fenced debt in any slot, by a load that may also end a cool-down or take a sample.
    #[cold]
    #[inline(never)]
    unsafe fn borrow_and_tune(
        &self,
        node: &'static Node,
        mut word: *mut (),
        bank: Bank,
        counter: &Counter,
    ) -> Loan {
        let is_due = !node.countdown.passes(bank as usize, is_hot(word));
        if is_due && is_hot(word) {
            // The last chance to refuse another copy's cell, since light debts don't set the reader mask.
            self.readers();
            if let Some(slot) = warm_up(node, bank) {
                // Read again, since the word's writer may have found the slot void.
                word = self.read();
                if is_hot(word) {
                    if is_calm(slot.step_lightly(word)) {
                        return light_loan(slot, word);
                    }
                    if let Some(loan) = take_back(slot) {
                        return loan;
                    }
                }
            }
        }
        // SAFETY: the promise of `borrow`'s caller.
        let loan = unsafe { self.borrow_in(node, node.slots(bank), word, bank, counter) };
        if is_due && !is_hot(word) {
            node.countdown.sampled(bank as usize);
            self.heat(loan.pointer);
        }
        loan
    }

    /// Notes a fenced debt in one of `slots`. If all are taken, joins a share, or else counts.
    #[inline(always)]
    unsafe fn borrow_in(
        &self,
        node: &'static Node,
        slots: &'static [Slot],
        word: *mut (),
        bank: Bank,
        counter: &Counter,
    ) -> Loan {
        if word.is_null() {
            return Loan::NULL;
        }
        let is_usable = |slot: &&Slot| slot.is_free() && slot.has_ticket();
        if let Some(slot) = slots.iter().rfind(is_usable) {
            self.add_reader(node.reader_bits);
            return self.borrow_with(node, slot, word, bank);
        }
        // SAFETY: the promise of `borrow`'s caller.
        join(node, word, bank, || true)
            .unwrap_or_else(|| unsafe { self.count(node, word, bank, counter) })
    }

    /// Counts a reference, under a brief debt in the node's spare slot, and opens a share with it.
    #[inline(never)]
    unsafe fn count(
        &self,
        node: &'static Node,
        word: *mut (),
        bank: Bank,
        counter: &Counter,
    ) -> Loan {
        self.add_reader(node.reader_bits);
        if !node.spare().has_ticket() {
            // SAFETY: the promise of `borrow`'s caller.
            return unsafe { self.borrow_in_leased_node(false, bank, counter) };
        }
        let brief = self.borrow_with(node, node.spare(), word, bank);
        // SAFETY: the loan is open, and `borrow`'s caller vouches for `counter`.
        let pointer = unsafe { brief.into_counted(counter) };
        let may_share = counter.opens_shares && !pointer.is_null();
        match may_share.then(|| node.shares.open(pointer)).flatten() {
            Some(share) => Loan::shared(pointer, share),
            None => Loan::counted(pointer),
        }
    }

    /// A thread's first load, or one after its exit has begun.
    #[cold]
    #[inline(never)]
    unsafe fn borrow_without_node(&self, bank: Bank, counter: &Counter) -> Loan {
        // SAFETY: the promise of `borrow`'s caller.
        unsafe {
            match local::register().then(local::node).flatten() {
                Some(node) => self.borrow_and_tune(node, self.read(), bank, counter),
                // A region's debt can't stay in a leased node: see `Slot::leave_as_owner`.
                None => self.borrow_in_leased_node(bank == Bank::Cells, bank, counter),
            }
        }
    }

    /// Borrows through a node that is ours for this call only.
    #[cold]
    #[inline(never)]
    unsafe fn borrow_in_leased_node(&self, may_stay: bool, bank: Bank, counter: &Counter) -> Loan {
        let lease = Lease::new();
        let node = lease.node();
        let slots = if may_stay { node.slots(bank) } else { &[] };
        // SAFETY: the promise of `borrow`'s caller.
        unsafe { self.borrow_in(node, slots, self.read(), bank, counter) }
    }

    /// Notes a fenced debt in a free slot of `node` that has a ticket.
    #[inline(always)]
    fn borrow_with(&self, node: &Node, slot: &'static Slot, word: *mut (), bank: Bank) -> Loan {
        self.note_fenced(slot, word);
        // Relaxed: the fence in `note_fenced` pairs with that in `ActiveSet::sweep`.
        if node.notices.load(Relaxed) & bank.urgent() == 0 {
            if let Some(pointer) = self.check(word) {
                return confirm(slot, pointer);
            }
        }
        self.finish_fenced(node, slot, word, bank)
    }

    /// Completes the fenced debt just noted on `word`, whatever writers have done or do.
    #[cold]
    #[inline(never)]
    fn finish_fenced(&self, node: &Node, slot: &'static Slot, word: *mut (), bank: Bank) -> Loan {
        attend_to_notices(node, bank);
        match self.check_or_request(slot, word) {
            pointer if pointer.is_null() => Loan::NULL,
            pointer => confirm(slot, pointer),
        }
    }
}

/// The thread's favourite slot if that is free, or else a good guess, which becomes the favourite.
#[inline(always)]
fn free_slot_at_hand(here: Here, bank: Bank) -> Option<&'static Slot> {
    let favourite = here.favourite(bank);
    if favourite.is_free() {
        return Some(favourite);
    }
    off_the_light_path();
    let slot = here.node()?.guess_free_slot(bank, favourite)?;
    here.favour(bank, slot);
    Some(slot)
}

/// Adds a guard to the node's share of `word`, if it has one that is open, and `may` agrees. The
/// word must have been read since the node was taken (invariant 10).
#[inline(always)]
fn join(node: &'static Node, word: *mut (), bank: Bank, may: impl Fn() -> bool) -> Option<Loan> {
    let pointer = untagged(word);
    let share = (bank == Bank::Cells).then(|| node.shares.find(pointer))??;
    (may() && share.join()).then(|| Loan::shared(pointer, share))
}

/// It counts as a fenced load, which costs as much. So now and then a load looks at the slots
/// instead, and one long-lived guard of a share can't keep the thread off the light path. A load that
/// finds a notice goes on to a fenced debt, and so answers a writer that is waiting.
#[inline(always)]
fn join_if_routine(node: &'static Node, word: *mut (), bank: Bank) -> Option<Loan> {
    // Relaxed: only a hint here.
    let is_routine = || {
        node.notices.load(Relaxed) & bank.urgent() == 0
            && node.countdown.passes(bank as usize, is_hot(word))
    };
    join(node, word, bank, is_routine)
}

/// Whether a fenced debt in the free `slot` is all that the load has to do. If so, counts it.
#[inline(always)]
fn is_routine(node: &Node, slot: &Slot, hot: bool, bank: Bank) -> bool {
    slot.is_in_lap() && node.countdown.passes(bank as usize, hot)
}

#[inline(always)]
fn light_loan(slot: &'static Slot, word: *mut ()) -> Loan {
    let pointer = word.wrapping_byte_sub(HOT);
    // SAFETY: every caller passes a hot word, and null is never heated. This spares the reader of an
    // `Option` a test.
    unsafe { core::hint::assert_unchecked(!pointer.is_null()) };
    Loan::owed(pointer, slot)
}

/// Ends a light debt that was not confirmed. If it was booked and paid, the payment is for the
/// pointer that this load read (invariant 4), and serves as its result.
#[inline(always)]
fn take_back(slot: &Slot) -> Option<Loan> {
    // Only this thread can take the ledger out of `VOID`, or put a booked debt into it.
    if slot.is(VOID) {
        slot.free();
        return None;
    }
    slot.end().map(|paid| Loan::counted(paid.as_ptr()))
}
