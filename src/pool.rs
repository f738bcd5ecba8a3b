//! The per-thread nodes in which readers note their debts, and the reserve for signal handlers.
//!
//! Nothing here is needed for ordinary use. A thread takes a node at its first load and returns it
//! when it exits, and the reserve starts with room for at least 8 signal-safe guards.
//!
//! ```
//! use debt_rcu::{RcuCell, pool};
//!
//! pool::reserve(100);
//! let cell = RcuCell::from_pointee(7);
//! let guards: Vec<_> = (0..100).map(|_| cell.load_signal_safe().unwrap()).collect();
//! assert_eq!(pool::stats().reserve_slots_in_use, guards.len());
//! ```

use core::fmt;

use crate::raw::{registry, reserve};

/// Makes sure that at least `nodes` signal-safe guards can be open at once, across all threads.
///
/// The reserve never shrinks, and calls don't add up: the largest one counts. This allocates, so
/// don't call it from a signal handler.
///
/// # Panics
///
/// If `nodes` is more than 16,777,216, which would take over a gigabyte.
pub fn reserve(nodes: usize) {
    assert!(
        nodes <= 1 << 24,
        "pool::reserve({nodes}) is past the limit of 16,777,216 guards"
    );
    reserve::promise(nodes);
}

/// Takes this thread's node now, so that its first load is wait-free too.
///
/// It also calls [`fence::mode`](crate::fence::mode), so the first call in a process can take
/// milliseconds. Without the `std` feature threads keep no node, and this does nothing.
pub fn register_thread() {
    crate::fence::mode();
    #[cfg(feature = "std")]
    crate::raw::local::register();
}

/// Counts the nodes and the reserve. The figures are exact only while no other thread changes them.
pub fn stats() -> Stats {
    let (nodes, nodes_in_use) = registry::usage();
    let (reserve_slots, reserve_slots_in_use) = reserve::usage();
    Stats {
        nodes,
        nodes_in_use,
        node_bytes: registry::NODE_BYTES,
        reserve_slots,
        reserve_slots_in_use,
    }
}

/// What [`stats`] found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Nodes allocated. They are reused and never freed, so this follows the peak number of
    /// threads.
    pub nodes: usize,
    /// Nodes that a thread owns.
    pub nodes_in_use: usize,
    /// The size of one node.
    pub node_bytes: usize,
    /// Slots in the reserve. Each serves one signal-safe guard.
    pub reserve_slots: usize,
    /// Slots of the reserve that have an open guard, or a reference waiting for its cell's next
    /// ordinary write.
    pub reserve_slots_in_use: usize,
}

/// The error of a signal-safe call that found every slot of the reserve in use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PoolExhausted;

impl fmt::Display for PoolExhausted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            "the reserve for signal-safe guards is used up: \
             call debt_rcu::pool::reserve with a larger number, outside the handler",
        )
    }
}

impl core::error::Error for PoolExhausted {}
