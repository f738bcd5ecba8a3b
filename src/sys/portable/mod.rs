//! The `os` module for systems without a heavy barrier. They differ only in how threads sleep.

#[cfg(all(feature = "std", target_os = "macos", not(miri)))]
#[path = "macos.rs"]
mod sleep;
#[cfg(all(feature = "std", windows, not(any(target_vendor = "win7", miri))))]
#[path = "windows.rs"]
mod sleep;
#[cfg(not(all(
    feature = "std",
    any(target_os = "macos", windows),
    not(any(target_vendor = "win7", miri))
)))]
#[path = "polling.rs"]
mod sleep;

#[cfg(feature = "std")]
pub(crate) use sleep::sleep_while;
pub(crate) use sleep::wake_all;

/// Only Miri has one, so that it checks the fence-free path. A real fence stands for each half.
pub(crate) const HAS_HEAVY_BARRIER: bool = cfg!(all(miri, feature = "std"));

pub(crate) fn offers_heavy_barrier() -> bool {
    HAS_HEAVY_BARRIER
}

pub(crate) use offers_heavy_barrier as register_heavy_barrier;

pub(crate) fn heavy_barrier() -> bool {
    // Pairs with the fence in `light_barrier`.
    super::fence(super::Ordering::SeqCst);
    HAS_HEAVY_BARRIER
}

pub(crate) fn emergency_barrier() -> bool {
    false
}

/// The clock only times heavy barriers.
pub(crate) fn nanos() -> u64 {
    0
}

pub(crate) fn abort(message: &str) -> ! {
    /// A panic can't leave such a function, and `core` has no other way to end a program.
    extern "C" fn panic_with(message: &&str) -> ! {
        panic!("{message}")
    }
    panic_with(&message)
}
