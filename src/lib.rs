//! A cell for values that many threads read and some thread now and then replaces, and an RCU
//! domain on the same machinery.
//!
//! A reader publishes a hazard pointer, its *debt*, instead of counting a reference. A writer hands a
//! reference to each reader of the value that it replaces. So loads are wait-free and seldom write to
//! shared memory, no reader can hold up a writer, and a value is dropped as soon as its last user lets
//! go. On Linux, readers of a value that has been read often also drop their memory fence.
//!
//! ```
//! use debt_rcu::RcuCell;
//!
//! struct Config {
//!     limit: u32,
//! }
//!
//! let config = RcuCell::from_pointee(Config { limit: 10 });
//!
//! let seen = config.load();
//! config.store(Config { limit: 20 }.into());
//! assert_eq!(seen.limit, 10);
//! assert_eq!(config.load().limit, 20);
//! ```
//!
//! # Which type
//!
//! | You have | Use |
//! |---|---|
//! | One value that is replaced whole, such as a config | [`RcuCell`] |
//! | The same, but it may be missing, or the cell is a `static` | [`RcuOption`] |
//! | The same, without keeping the value alive | [`RcuWeak`] |
//! | A reader that loads in a tight loop, or waits for changes | [`Cache`] |
//! | A linked structure that changes a node at a time | [`RcuPtr`] or [`RcuMarkedPtr`], in a [`Domain`] |
//! | Code written for arc-swap | [`compat`] |
//!
//! The three cells are aliases of [`RcuCellAny`], whose page has their methods.
//!
//! # Which call
//!
//! | You want to | See |
//! |---|---|
//! | Read, across `.await` too; or get the `Arc` itself | [`load`](RcuCellAny::load), [`load_full`](RcuCellAny::load_full) |
//! | Show a component only its part | [`Guard::map`], [`access`] |
//! | Replace the value, or derive the new one from the old | [`store`](RcuCellAny::store), [`rcu`](RcuCellAny::rcu), [`rcu_in_turn`] |
//! | React to a change | [`Cache::changed`], [`Cache::wait_changed`] |
//! | Close a resource after its last reader | [`wait_unused`] |
//! | Keep destructors off readers, and `membarrier` off the writer | [`store_deferred`](RcuCellAny::store_deferred) |
//! | Read or swap in a signal handler | [`load_signal_safe`](RcuCellAny::load_signal_safe), [`pool`] |
//! | Free an unlinked node once its readers have left | [`Domain::read`], [`Domain::retire`], [`Domain::synchronize`] |
//! | Keep the crate from calling `membarrier` | [`fence`] |
//!
//! `docs/recipes.md` in the repository has a short program for most of these.
//!
//! # Rules
//!
//! The compiler can't check these, and breaking one is undefined behaviour:
//!
//! - **Two copies of this crate must not share a cell, a domain or a guard.** A host and a plugin that
//!   each link it have a copy each, and neither sees the other's readers. Pass functions instead.
//! - **A signal handler may make only the signal-safe calls**:
//!   [`load_signal_safe`](RcuCellAny::load_signal_safe), [`swap_signal_safe`](RcuCell::swap_signal_safe)
//!   and [`Domain::read_signal_safe`], with the use and drop of their guards. [`load`](RcuCellAny::load)
//!   is not one.
//! - **A stackful coroutine that moves between threads** must load, and drop its guards, through
//!   functions that are not inlined, and must not move while it has a [`ReadGuard`]. `async` tasks need
//!   no care.
//! - **In the child of a `fork`**, don't use a reference that another thread got inside a [`ReadGuard`].
//!   That region has been closed.
//! - **An implementation of [`Pointer`]**, or of arc-swap's `RefCnt`, must keep
//!   [its contract](Pointer#safety), which has one rule more than arc-swap's.
//!
//! # Features
//!
//! | Feature | Effect |
//! |---|---|
//! | `std` (default) | Per-thread nodes, the fence-free load, and every call that blocks. Without it the crate is `no_std` with `alloc`. |
//! | `symmetric-fences` | Ordinary fences everywhere. `membarrier` is never called. |
//! | `serde` | Cells serialize and deserialize as their value. |
//!
#![cfg_attr(
    feature = "std",
    doc = "[`rcu_in_turn`]: RcuCellAny::rcu_in_turn",
    doc = "[`wait_unused`]: RcuCell::wait_unused"
)]
#![cfg_attr(
    not(feature = "std"),
    doc = "[`rcu_in_turn`]: #features",
    doc = "[`wait_unused`]: #features",
    doc = "[`Cache::wait_changed`]: #features",
    doc = "[`Domain::synchronize`]: #features"
)]
#![no_std]

extern crate alloc;
#[cfg(any(feature = "std", test))]
extern crate std;

// The layers, lowest first. Each uses only those before it, apart from the `fork` handler in `sys`.
mod sys;

pub mod fence;

mod wait;

mod raw;

pub mod pool;

mod cell;
mod domain;

pub mod access;
pub mod cache;
pub mod compat;

#[cfg(doctest)]
#[path = "../tests/internal/compile_fail/mod.rs"]
mod compile_fail;
#[cfg(all(test, debt_rcu_loom))]
#[path = "../tests/internal/models/mod.rs"]
mod models;
#[cfg(all(test, feature = "std", not(debt_rcu_loom)))]
#[path = "../tests/internal/progress/mod.rs"]
mod progress;

pub use cache::Cache;
#[doc(hidden)]
pub use cell::for_patch as __for_patch;
pub use cell::{
    AsRaw, Guard, MappedGuard, Mismatch, Pointer, RcuCell, RcuCellAny, RcuOption, RcuWeak,
    Rejected, SignalGuard,
};
pub use domain::{
    ArcReadGuard, Domain, GracePeriod, LinkRejected, OwnedReadGuard, RcuMarkedPtr, RcuPtr, RcuRef,
    ReadGuard, Region, RetireLink, SignalReadGuard, default_domain, defer, read_lock, retire,
};
#[cfg(feature = "std")]
pub use domain::{Reclaimer, barrier, synchronize};
pub use pool::PoolExhausted;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(all(doctest, feature = "std"))]
#[doc = include_str!("../docs/recipes.md")]
struct Recipes;

#[cfg(all(doctest, feature = "std"))]
#[doc = include_str!("../docs/processes.md")]
struct Processes;
