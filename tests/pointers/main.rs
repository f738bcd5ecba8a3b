//! Pointers that are not their own word: wide ones, weak ones, and those of other crates.

#![cfg(not(debt_rcu_loom))]

#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "std")]
mod allocator;
mod awkward;
mod empties;
mod first;
mod packed;
mod shifted;

use debt_rcu::{Pointer, RcuCellAny as Holder};
