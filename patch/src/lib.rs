//! [`debt_rcu`] under arc-swap's name, so that `[patch.crates-io]` can move a whole dependency tree.
//!
//! These are debt-rcu's own types, unless the `own-types` feature is on. See `docs/migration.md`.

#![no_std]

#[cfg(feature = "own-types")]
extern crate alloc;
#[cfg(all(feature = "own-types", not(target_os = "none")))]
extern crate std;

#[cfg(feature = "own-types")]
mod own;
#[cfg(feature = "own-types")]
pub use own::*;

#[cfg(not(feature = "own-types"))]
pub use debt_rcu::compat::*;

// With a rename in place of the alias, the compiler's messages use this name in the crates that
// depend on this one, and only there.
#[cfg(not(feature = "own-types"))]
pub use debt_rcu::RcuCellAny as ArcSwapAny;
