//! How the writer of a hot word gets every light debt on it booked, so that a walk can see them.
//!
//! It alerts the calm slots, and gives their owners a moment to book their own debts. Only if one
//! stays silent does it run the heavy barrier, and book them itself. Either way the owners cool down,
//! so the next writer finds no calm slot, and has nothing to do. [`warm_up`] is the way back.

use crossbeam_utils::CachePadded;

use super::heat::{COOLS_DOWN, Cost};
use super::node::{Bank, Node};
use super::slot::{ALERT, CALMING, Slot, VOID};
use super::{Context, local, registry};
use crate::fence;
use crate::sys::{self, AtomicUsize, Hint, Ordering::*, global, os};

/// How many times a writer looks for answers, a few microseconds in all. A thread that is loading
/// answers within a few hundred nanoseconds.
const LOOKS: u32 = if cfg!(test) { 0 } else { 128 };

global! {
    /// How many writers are in [`force`].
    static FORCING: AtomicUsize = AtomicUsize::new(0);
}

global! {
    /// How many waits in a row have ended without every answer.
    static MISSES: CachePadded<Hint> = CachePadded::new(Hint::new(0));
}

/// For the child of a `fork`, which lacks the threads that would lower the count.
pub(super) fn forget_writers() {
    // Relaxed: the child has one thread.
    FORCING.store(0, Relaxed);
}

/// Returns once each slot of `bank` that was calm at a swap that happens before the call has been
/// booked or voided (invariant 5). False if that needed a barrier, and the kernel refused them all.
#[must_use]
pub(super) fn recall(bank: Bank, context: Context) -> bool {
    // A handler can't tell which node is its own, and must not wait for the thread it interrupted.
    let ordinary = context == Context::Ordinary;
    let mut asked = 0;
    let visited = registry::for_each_listed(bank.list(true), usize::MAX, |node| {
        if ordinary && local::owns(node) {
            node.book_light_debts(bank);
        } else {
            asked += u32::from(ask(node, bank));
        }
    });
    let recalled = asked == 0 || (ordinary && wait_for_answers(bank)) || force(bank);
    Cost::of_walk(visited, asked).charge(bank as usize);
    recalled
}

/// Alerts the node's calm slots. Returns whether it had any, or any that were alert already.
fn ask(node: &Node, bank: Bank) -> bool {
    let mut any = false;
    for (slot, ledger) in node.light_slots(bank) {
        // The notice comes first, so that an owner that meets the alert also cools down.
        if !any {
            node.hint(bank.asked());
        }
        slot.alert(ledger);
        any = true;
    }
    if !any && COOLS_DOWN {
        node.hint(bank.hot_write());
    }
    any
}

/// Whether every alert was answered in time. Where threads outnumber cores or are asleep it won't
/// be, so after each miss the wait is halved, and only now and then tried in full.
fn wait_for_answers(bank: Bank) -> bool {
    let misses = MISSES.load(Relaxed);
    let mut looks = if misses % 16 == 0 {
        LOOKS
    } else {
        LOOKS >> misses.min(3)
    };
    let mut answered = true;
    registry::for_each_listed(bank.list(true), usize::MAX, |node| {
        for slot in node.slots(bank) {
            while answered && slot.is(ALERT) {
                answered = looks > 0;
                looks = looks.saturating_sub(1);
                core::hint::spin_loop();
            }
        }
    });
    if misses != 0 || !answered {
        MISSES.store(if answered { 0 } else { misses.wrapping_add(1) }, Relaxed);
    }
    answered
}

/// Books the light debts of silent threads, behind the heavy barrier. False if that is refused.
#[cold]
fn force(bank: Bank) -> bool {
    // Before the clock is read, since later barriers won't pay for it. After a refusal, a stand-in serves.
    fence::register();
    let start = os::nanos();
    // Relaxed: the fence orders it.
    FORCING.fetch_add(1, Relaxed);
    // Pairs with the fence in `calm`. No slot turns calm from here on, so none can be alerted a
    // second time under a stalled `book` (invariant 5).
    sys::fence(SeqCst);
    let mut any = false;
    registry::for_each_listed(bank.list(true), usize::MAX, |node| {
        for (slot, ledger) in node.light_slots(bank) {
            if COOLS_DOWN {
                node.hint(bank.forced());
            }
            slot.alert(ledger);
            any = true;
        }
    });
    // The last answer may have come just after the wait. Otherwise this pairs with the light fence
    // in `step_lightly`: every confirmed light debt is then visible, and none can end unnoticed.
    let ordered = !any || fence::heavy();
    if any && ordered {
        registry::for_each_listed(bank.list(true), usize::MAX, |node| {
            node.slots(bank).iter().for_each(Slot::book);
        });
    }
    // Pairs with `calm`. The count is zero already if a signal handler has forked meanwhile.
    _ = FORCING.fetch_update(Release, Relaxed, |writers| writers.checked_sub(1));
    if any {
        Cost::of_barrier(os::nanos().saturating_sub(start)).charge(bank as usize);
        // Silent threads are mostly asleep. Models sweep where they choose.
        if !cfg!(debt_rcu_loom) {
            registry::sweep(bank);
        }
    }
    ordered
}

/// The owner's part: answers the writers that are waiting for its node, and gets that back into the
/// active sets of `bank`. The caller has just noted a debt in that bank, and fenced.
#[inline]
pub(super) fn attend_to_notices(node: &Node, bank: Bank) {
    let notices = node.take_notices(bank.urgent());
    for bank in Bank::BOTH {
        if notices & bank.asked() != 0 {
            node.book_light_debts(bank);
            node.countdown.cool_down(bank as usize);
        }
    }
    let mut activated = false;
    for list in bank.lists() {
        if notices & list.unlisted() != 0 {
            local::activate(node, list);
            activated = true;
        }
    }
    if activated {
        // Pairs with the fence in `RawCell::removed`, as the caller's would have.
        sys::fence(SeqCst);
    }
}

/// Ends the owner's cool-down by making its first free slot calm, unless hot writes are going on.
pub(super) fn warm_up(node: &'static Node, bank: Bank) -> Option<&'static Slot> {
    let Some(slot) = node.first_free_slot(bank) else {
        // Until the next try, its loads go straight to a share.
        node.countdown.cool_down(bank as usize);
        return None;
    };
    let notices = node.take_notices(bank.hot_write() | bank.forced());
    if notices == 0 && fence::may_turn_hot() && calm(node, slot, bank) {
        local::here().favour(bank, slot);
        return Some(slot);
    }
    if notices & bank.forced() != 0 {
        node.countdown.cool_down_after_barrier(bank as usize);
    } else {
        node.countdown.cool_down(bank as usize);
    }
    None
}

/// Makes a free slot of the caller's node calm. It fails while a writer is in [`force`], or if the
/// node has a notice to attend to.
fn calm(node: &Node, slot: &Slot, bank: Bank) -> bool {
    // The slot may be calm already. Then this releases the end of its last light debt to
    // `ledger_for_writer`, since no writer will book the slot or read that claim.
    slot.ledger.swap(CALMING, Release);
    // Pairs with the fences in `RawCell::removed`, `force` and `ActiveSet::sweep`. Either each of them
    // sees `CALMING` or what follows it, or this thread sees its word, count or notice.
    sys::fence(SeqCst);
    // The first acquires from the end of `force`, so that its `book` can't meet a later alert.
    let may = FORCING.load(Acquire) == 0 && node.notices.load(Relaxed) & bank.urgent() == 0;
    let next = if may { node.calm() } else { VOID };
    // Relaxed: it fails if a writer has voided the slot meanwhile, and publishes nothing.
    let calmed = slot
        .ledger
        .compare_exchange(CALMING, next, Relaxed, Relaxed);
    may && calmed.is_ok()
}

/// Calms this thread's first slot, whatever its state. With one slot, no load of a model would.
#[cfg(all(test, debt_rcu_loom))]
pub(crate) fn calm_again() {
    warm_up(local::node().expect("the thread has loaded"), Bank::Cells);
}

/// Alerts this thread's slots, as a writer would that then stalls.
#[cfg(all(test, debt_rcu_loom))]
pub(crate) fn ask_this_thread() {
    ask(local::node().expect("the thread has loaded"), Bank::Cells);
}
