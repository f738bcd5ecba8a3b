//! Tools that the test binaries share.

#![allow(dead_code, reason = "each binary uses a part")]

#[allow(unused_imports, unused_macros, reason = "each binary uses a part")]
pub mod changes;
#[cfg(not(miri))]
pub mod child;
pub mod heap;
pub mod heat;
pub mod panics;
pub mod retirement;
pub mod threads;
pub mod time;
pub mod tracked;
pub mod waits;
pub mod wakes;

/// A loop count: `native`, or the far smaller `miri` under the interpreter.
pub const fn scaled(native: usize, miri: usize) -> usize {
    if cfg!(miri) { miri } else { native }
}

/// Keeps the tests that share a process from using up each other's signal-safe guards.
pub fn widen_reserve() {
    debt_rcu::pool::reserve(scaled(64, 16));
}
