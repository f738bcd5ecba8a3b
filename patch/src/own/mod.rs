//! Wrappers round debt-rcu's cell, guard and cache, with arc-swap's signatures and nothing more.
//!
//! debt-rcu's types admit unsized pointees, and have more methods. So generic code can't assume that
//! a `T::Base` is sized, and a method may hide one of an extension trait. Here neither is so.
//!
//! The wrappers only forward. The `access` traits and adapters are debt-rcu's.

pub mod access;
mod as_raw;
pub mod cache;
mod cell;
mod guard;
mod ref_cnt;
pub mod strategy;

pub use as_raw::AsRaw;
pub use cache::Cache;
pub use cell::{ArcSwap, ArcSwapAny, ArcSwapOption, ArcSwapWeak, IndependentArcSwap};
pub use guard::Guard;
pub use ref_cnt::RefCnt;
pub use strategy::{DefaultStrategy, IndependentStrategy};
