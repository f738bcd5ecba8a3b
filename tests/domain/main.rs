//! What domains promise, checked through the public API.
//!
//! Without the `std` feature nothing blocks, so those builds run the polled and awaited tests.

#![cfg(not(debt_rcu_loom))]

#[path = "../support/mod.rs"]
mod support;

#[cfg(feature = "std")]
mod barrier;
#[cfg(feature = "std")]
mod blocking;
mod deferred;
mod deleters;
mod futures;
#[cfg(feature = "std")]
mod lanes;
mod leaky;
mod links;
#[cfg(feature = "std")]
mod misuse;
#[cfg(feature = "std")]
mod reclaimer;
mod regions;
mod retire;
#[cfg(feature = "std")]
mod shared_reclaimer;
#[cfg(all(feature = "std", target_os = "linux", not(miri)))]
mod sleeps;
mod stalls;
mod thread_exit;
mod unused;
mod waiting;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// Gives the calling test the default domain to itself, with nothing pending.
fn turn() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    let turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    debt_rcu::default_domain().reclaim();
    turn
}
