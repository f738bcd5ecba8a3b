//! Keeping shared data usable in the child of a `fork`, where other threads stop for good at
//! whatever instruction they had reached.
//!
//! A change of several words runs in [`unbroken`], and a fork waits for it. One that is too frequent
//! for that takes effect in a single [`commit`]. So the child finds the data whole, though perhaps
//! locked, and a [`Watch`] has its first user there clear the locks.

#[cfg(all(feature = "std", target_os = "linux", not(any(miri, debt_rcu_loom))))]
#[path = "linux.rs"]
mod system;
#[cfg(not(all(feature = "std", target_os = "linux", not(any(miri, debt_rcu_loom)))))]
#[path = "unwatched.rs"]
mod system;

pub(crate) use system::*;

use core::sync::atomic::{Ordering::SeqCst, compiler_fence};

/// Stores one word. A child that has this store has the thread's earlier ones, and a child that
/// lacks it has no later one.
#[inline(always)]
pub(crate) fn commit<T>(place: &mut T, value: T) {
    const { assert!(size_of::<T>() == size_of::<usize>()) };
    // The fences have no partner: the kernel copies a thread's memory as of some instruction, so
    // only the compiler can disturb the order.
    compiler_fence(SeqCst);
    // SAFETY: `place` is a reference. Its old value is forgotten, which is safe.
    unsafe { core::ptr::from_mut(place).write_volatile(value) };
    compiler_fence(SeqCst);
}
