//! How threads and tasks learn of a change through a `Cache`.
//!
//! `no_waker_thread.rs` is not a module here, but a binary of its own.

#![cfg(not(debt_rcu_loom))]

#[path = "../support/mod.rs"]
mod support;

mod handlers;
mod tasks;
#[cfg(feature = "std")]
mod threads;
