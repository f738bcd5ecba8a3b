//! Lets the progress tests see and arrange states of the calling thread's node.

use super::node::{Bank, Node};
use super::slot::{Slot, TICKET};
use super::word::TAG;
use super::{local, reserve};
use crate::sys::Ordering::SeqCst;

fn node() -> &'static Node {
    local::register();
    local::node().expect("the thread is not exiting")
}

/// Every slot that a load on this thread can use.
fn slots() -> impl Iterator<Item = &'static Slot> {
    let cells = node().slots(Bank::Cells).iter().chain([node().spare()]);
    let own = cells.chain(node().slots(Bank::Regions));
    own.chain(reserve::slots())
}

/// How many debts a node has room for in `bank`.
pub(crate) fn capacity(bank: Bank) -> usize {
    node().slots(bank).len()
}

/// Leaves `remaining` tickets in the current lap of each slot, the reserve's included.
pub(crate) fn skip_tickets(remaining: usize) {
    local::skip_tickets(remaining);
    reserve::slots().for_each(|slot| slot.skip_tickets(remaining));
}

/// Lets `loads` fenced loads pass before the next sample, and ends any cool-down.
pub(crate) fn sample_after(loads: u32) {
    node().countdown.skip(loads);
}

/// Leaves this thread every notice that a fenced load attends to.
pub(crate) fn leave_urgent_notices() {
    node().hint(Bank::Cells.urgent());
}

/// Leaves this thread's node in the active set, and without a notice.
pub(crate) fn attend_to_notices() {
    drop(crate::RcuCell::from_pointee(0).load());
    drop(crate::Domain::new().read());
    node().notices.store(0, SeqCst);
}

/// Takes idle nodes out of the active set now.
pub(crate) fn sweep() {
    Bank::BOTH.into_iter().for_each(super::registry::sweep);
}

/// Sets how many fenced loads make a value of `bank` hot, and returns the old number.
pub(crate) fn exchange_threshold(bank: Bank, threshold: u32) -> u32 {
    super::heat::exchange_threshold(bank as usize, threshold)
}

/// Whether a slot has a request that nobody has completed.
pub(crate) fn has_request() -> bool {
    slots().any(|slot| slot.ledger.load(SeqCst).addr() & TAG == TICKET)
}

/// Whether a writer is in the middle of helping a slot.
pub(crate) fn has_helper() -> bool {
    slots().any(|slot| slot.helpers.load(SeqCst) != 0)
}

/// Runs `work` as if a writer were stalled in the middle of helping each slot of `bank`.
pub(crate) fn with_stalled_helpers<R>(bank: Bank, work: impl FnOnce() -> R) -> R {
    let slots = node().slots(bank);
    for slot in slots {
        slot.helpers.fetch_add(1, SeqCst);
    }
    let result = work();
    for slot in slots {
        slot.helpers.fetch_sub(1, SeqCst);
    }
    result
}

pub(crate) fn has_calm_slot() -> bool {
    slots().any(|slot| super::slot::is_calm(slot.ledger.load(SeqCst)))
}

/// Whether a slot has a fenced debt whose claim still names its cell.
pub(crate) fn has_unconfirmed_debt() -> bool {
    let is_plain = |word: *mut ()| !word.is_null() && word.addr() & TAG == 0;
    slots().any(|slot| is_plain(slot.claim.load(SeqCst)) && is_plain(slot.ledger.load(SeqCst)))
}
