//! Which nodes of a segment one kind of walk visits (invariant 7).
//!
//! A sweep takes idle nodes out, and leaves each a notice. Its owner reads that after the fence of
//! its next debt, and joins again. So a walk follows the threads that are reading, and not those
//! that are alive.

use super::node::{List, Node};
use crate::sys::{self, AtomicUsize, Ordering::*, const_fn};

/// A sweep is under way, and may have taken out a node that it will have to put back. It is only
/// ever tried, so a sweeper that stalls makes walks longer and holds up nobody.
const SWEEPING: usize = 1 << (usize::BITS - 1);

/// One bit for each node, and [`SWEEPING`].
pub(super) struct ActiveSet(AtomicUsize);

impl ActiveSet {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self(AtomicUsize::new(0))
        }
    }

    /// The positions to visit.
    #[inline(always)]
    pub(super) fn members(&self) -> usize {
        // Acquires from the end of `sweep` the last debts of the nodes that are skipped.
        let members = self.0.load(Acquire);
        if members & SWEEPING == 0 {
            members
        } else {
            !SWEEPING
        }
    }

    /// Only for the node's owner, after it has taken the notice. It must then fence.
    pub(super) fn activate(&self, node: &Node) {
        // Relaxed: the owner's fence before this pairs with the one in a later `sweep`, and its
        // next with the one in `RawCell::removed`.
        self.0.fetch_or(node.group(), Relaxed);
    }

    /// Takes out the idle nodes among `groups`, unless another sweep is under way.
    pub(super) fn sweep<I>(&self, list: List, groups: usize, nodes_at: impl Fn(usize) -> I)
    where
        I: Iterator<Item = &'static Node>,
    {
        let idle_among = |groups: usize| {
            let idle = nodes_at(groups).filter(|node| node.is_idle(list));
            idle.fold(0, |all, node| all | node.group())
        };
        // Relaxed, twice: the first is a guess, and the fence below orders the second.
        let before = self.0.load(Relaxed);
        let leaving = idle_among(before & groups & !SWEEPING);
        let during = before & !leaving | SWEEPING;
        if before & SWEEPING != 0
            || leaving == 0
            || self
                .0
                .compare_exchange(before, during, Relaxed, Relaxed)
                .is_err()
        {
            return;
        }
        for node in nodes_at(leaving) {
            // Pairs with `Node::take_notices`, so that the owner joins after the exchange above.
            node.notices.fetch_or(list.unlisted(), Release);
        }
        // Pairs with the fences in `note_fenced` and `calm`: either the owner sees the notice, or
        // this sees its ledger.
        sys::fence(SeqCst);
        let staying = leaving & !idle_among(leaving);
        // Relaxed: walks visit every node until the next line, which pairs with `members`.
        self.0.fetch_or(staying, Relaxed);
        self.0.fetch_and(!SWEEPING, Release);
    }

    /// For the child of a `fork`, which may lack the sweeper. Nothing tells which nodes that took
    /// off without a notice, so all go back on.
    pub(super) fn undo_sweep(&self, nodes: impl Iterator<Item = &'static Node>) {
        // Relaxed, twice: there is no other thread.
        if self.0.load(Relaxed) & SWEEPING != 0 {
            let all = nodes.fold(0, |all, node| all | node.group());
            self.0.store(all, Relaxed);
        }
    }
}
