//! The debt protocol, on untyped pointers. Cells and domains are thin layers over it.
//!
//! A reader borrows the pointer in a [`RawCell`] by noting a *debt* in a [`Slot`]. A writer that
//! removes the pointer walks the slots and *pays* each debt on it with a counted reference, before
//! it lets go of the cell's own. There are three ways to note a debt, each the fall-back of the one
//! before: a *light* debt takes no fence and works on hot words; a *fenced* debt takes one fence
//! and fails if the word changes meanwhile; a *request* cannot fail, because writers complete it.
//! A walk can't see a light debt until that is *booked*, so a hot word's writer first *recalls* them.
//!
//! Each file uses only those in its own row and above. A load starts in `load`, and a write in `pay`.
//!
//! | File | Job |
//! |---|---|
//! | `word`, `slot` | The cell's word; a slot's states |
//! | `share` | One reference for many guards, once the slots are full |
//! | `heat` | When values turn hot, and how long threads cool down. Only hints. |
//! | `node`, `active`, `registry`, `local` | A thread's slots, which nodes writers visit, and who owns one |
//! | `reserve`, `parked`, `orphans` | Slots for signal handlers, and what handlers and forks leave in slots |
//! | `loan`, `fenced` | How a debt ends; fenced debts and requests |
//! | `recall` | Getting light debts booked, from both sides, and making slots calm |
//! | `load` | The reader |
//! | `pay` | The writer |
//!
//! # Invariants
//!
//! DESIGN.md argues each. Comments cite them by number.
//!
//! 1. **Ownership.** A cell owns one counted reference to the pointer in its word. The writer that
//!    removes the pointer inherits it, and keeps it until its walk is over. A walk runs no user code.
//! 2. **Cover.** Once a debt is confirmed, the writer that removes its pointer from its cell finds
//!    it paid, pays it, or finds it ended. In the last case the end happens before the walk's.
//! 3. **One payment.** A debt is paid by at most one compare-and-swap on the ledger, and that
//!    reference belongs to the slot's holder.
//! 4. **No stale payment.** An unconfirmed debt may name freed memory. A fenced one is paid only by
//!    a writer of its own cell. A light one that outlives its pointer is never paid.
//! 5. **Recall.** A hot word's walk starts only when each slot that was calm at its removal has been
//!    booked, voided or ended. While a writer books for others, no slot turns calm.
//! 6. **One holder.** Only a node's owner takes its free slots, or ends a debt without an
//!    exchange. Only a slot's holder writes its claim, and every such write is a release.
//! 7. **Findable.** A node with a calm slot or a confirmed, unpaid debt is in the active sets of
//!    the walks that need it. Before a fenced debt or a request is noted, the node's group is in
//!    the cell's reader mask.
//! 8. **Fresh tickets.** A slot reuses a ticket only when no writer can still hold the old one.
//! 9. **Immortal slots.** Nodes and the reserve are never freed or moved.
//! 10. **Shares.** A share with guards owns a reference to its pointer. Only the node's owner opens
//!     one or adds a guard, so one that it finds open has been open since before it read the word.
//! 11. **One meaning.** Equal words count the same thing, in all cells of both banks. Each word lies
//!     after the first byte of the block that it keeps alive, and no further than its end.

mod active;
mod fenced;
mod heat;
mod load;
mod loan;
#[cfg_attr(not(feature = "std"), path = "no_local.rs")]
pub(crate) mod local;
mod node;
#[cfg(all(feature = "std", target_os = "linux", not(any(miri, debt_rcu_loom))))]
pub(crate) mod orphans;
mod parked;
mod pay;
#[cfg(all(test, feature = "std", not(debt_rcu_loom)))]
#[path = "../../tests/internal/probe.rs"]
pub(crate) mod probe;
mod recall;
pub(crate) mod registry;
pub(crate) mod reserve;
mod share;
mod slot;
mod word;

use core::ptr::NonNull;

pub(crate) use loan::{Cover, Loan};
pub(crate) use node::Bank;
pub(crate) use parked::Parked;
pub(crate) use pay::{Recalled, Unpaid};
#[cfg(all(test, debt_rcu_loom))]
pub(crate) use recall::{ask_this_thread, calm_again};
pub(crate) use slot::Slot;
pub(crate) use word::{ALIGN, RawCell, Removed};

/// Clears what writers that a `fork` left behind were in the middle of. The child has one thread.
#[allow(dead_code, reason = "only some builds hear of forks")]
pub(crate) fn after_fork() {
    registry::undo_sweeps();
    recall::forget_writers();
}

/// What a writer may do besides atomics and system calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Context {
    /// It may allocate, and use thread-locals.
    Ordinary,
    /// It may not.
    SignalHandler,
}

/// How to count references to the pointers of one cell, which must keep invariant 11.
///
/// Neither function may run user code or unwind. Those of a cell that a signal handler swaps must be
/// safe there.
pub(crate) struct Counter {
    /// Adds a reference to a live pointer.
    pub(crate) add: unsafe fn(NonNull<()>),
    /// Removes a reference that is not the last.
    pub(crate) undo: unsafe fn(NonNull<()>),
    /// Whether a load that has to count opens a share with that reference, for the guards to come.
    pub(crate) opens_shares: bool,
}
