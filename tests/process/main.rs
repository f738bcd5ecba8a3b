//! What the crate promises about a whole process: signals, sandboxes, `fork`, threads and memory.
//!
//! These tests change or measure process-wide state, so each runs itself again in a child process.
//! `happens_before.rs` and `late_destructors.rs` are binaries of their own, which Miri can run.

#![cfg(not(any(miri, debt_rcu_loom)))]

#[path = "../support/mod.rs"]
mod support;

// Tools.
#[cfg(all(feature = "std", target_os = "linux"))]
mod filter;
#[cfg(any(target_os = "linux", target_os = "macos"))]
mod handler;
#[cfg(all(feature = "std", target_os = "linux"))]
mod tasks;

#[cfg(all(feature = "std", target_os = "linux"))]
use support::child::skip;

// Tests.
mod address_reuse;
mod allocator;
#[cfg(all(feature = "std", target_os = "linux"))]
mod background;
mod empty_boxes;
mod fence_mode;
#[cfg(all(feature = "std", target_os = "linux"))]
mod fork_cells;
#[cfg(all(feature = "std", target_os = "linux"))]
mod fork_domains;
#[cfg(all(feature = "std", target_os = "linux"))]
mod fork_regions;
// Only glibc's `fork` waits for streams that are being flushed.
#[cfg(all(
    feature = "std",
    target_os = "linux",
    target_env = "gnu",
    target_pointer_width = "64"
))]
mod fork_streams;
#[cfg(all(feature = "std", target_os = "linux"))]
mod fork_waiters;
mod garbage;
mod nodes;
// Only glibc unloads libraries, and the plugin is built for the host.
#[cfg(all(
    feature = "std",
    target_os = "linux",
    target_env = "gnu",
    target_arch = "x86_64"
))]
mod plugins;
#[cfg(all(feature = "std", target_os = "linux"))]
mod registration;
mod reserve;
mod reserve_growth;
#[cfg(all(feature = "std", target_os = "linux"))]
mod seccomp;
#[cfg(any(target_os = "linux", target_os = "macos"))]
mod signal_loads;
#[cfg(any(target_os = "linux", target_os = "macos"))]
mod signal_regions;
#[cfg(any(target_os = "linux", target_os = "macos"))]
mod signal_swaps;
#[cfg(all(feature = "std", target_os = "linux"))]
mod stand_ins;
// The list has the names of 64-bit systems.
#[cfg(all(feature = "std", target_os = "linux", target_arch = "x86_64"))]
mod system_calls;
#[cfg(all(feature = "std", unix))]
mod waker_thread;
