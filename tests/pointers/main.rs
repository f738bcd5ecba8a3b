//! Pointers that are not their own word: wide ones, weak ones, and those of other crates.

#![cfg(not(debt_rcu_loom))]

#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "std")]
mod allocator;
mod awkward;
mod clones;
mod empties;
mod first;
mod prefixes;
mod shifted;
mod words;

use debt_rcu::{Pointer, RcuCellAny as Holder};
