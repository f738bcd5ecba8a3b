//! Programs for arc-swap, compiled against the published crate and against the `own-types` feature.
//!
//! `suite` is the one that `compat` passes. `beyond` has what only these types accept.

#![allow(clippy::duplicate_mod, reason = "the programs are compiled twice")]
// A program that denies warnings must still build after the switch.
#![deny(unused_must_use)]

mod costs;
#[path = "../../../tests/pointers/first.rs"]
mod first;
mod ours;
#[path = "../../../tests/compat/same_traits.rs"]
mod same_traits;
mod theirs;

use arc_swap::{ArcSwapAny as Holder, RefCnt as Pointer};
