//! The regions of threads that a `fork` left behind.

use core::ptr::NonNull;

use super::slot::{VOID, payment};
use super::{Bank, local, registry};
use crate::sys::Ordering::Relaxed;

/// In a child that has one thread, ends the debts of all other threads' regions, and forgets their
/// payments. Returns the payments that wait in this thread's own slots, which stay there.
///
/// It does nothing if this thread is borrowing through its spare slot, or is exiting with a region
/// open.
pub(crate) fn end_other_threads_regions() -> Option<impl Iterator<Item = NonNull<()>>> {
    let own = local::node();
    let is_settled = match own {
        Some(node) => node.spare().is_free(),
        None => !local::any_region_debt(|_| true),
    };
    if !is_settled {
        return None;
    }
    let others = registry::all_nodes().filter(|node| !local::owns(node));
    for slot in others.flat_map(|node| node.slots(Bank::Regions).iter().chain([node.spare()])) {
        // A half-closed region has a free claim. Idle slots are only read, to spare their pages.
        if !slot.is_free() || !slot.is(VOID) {
            _ = slot.end();
        }
    }
    let slots = own.into_iter().flat_map(|node| node.slots(Bank::Regions));
    // Relaxed: there is no other thread.
    Some(slots.filter_map(|slot| payment(slot.ledger.load(Relaxed))))
}
