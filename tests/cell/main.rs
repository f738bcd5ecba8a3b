//! What cells and their guards promise, checked through the public API.

#![cfg(not(debt_rcu_loom))]

#[path = "../support/mod.rs"]
mod support;

mod aliasing;
mod destructors;
mod drop_times;
mod footprint;
mod guards;
mod in_place;
mod inference;
mod leaky;
mod parts;
mod pointers;
mod races;
#[cfg(feature = "std")]
mod shares;
mod thread_exit;
#[cfg(feature = "std")]
mod turns;
#[cfg(feature = "std")]
mod unused;
mod updates;
