//! The `os` module for systems without a heavy barrier. They differ only in how threads sleep:
//! see `semaphore.rs` for Unix, `windows.rs`, and `sleep.rs` for the rest.

#[cfg(feature = "std")]
#[cfg_attr(
    all(
        unix,
        not(any(miri, target_family = "wasm", target_env = "newlib")),
        not(any(target_os = "haiku", target_os = "nuttx")),
        not(any(target_os = "redox", target_os = "vxworks"))
    ),
    path = "semaphore.rs"
)]
#[cfg_attr(
    all(windows, not(any(miri, target_vendor = "win7"))),
    path = "windows.rs"
)]
mod sleep;

#[cfg(feature = "std")]
pub(crate) use sleep::{sleep_while, wake_all};

/// No thread sleeps.
#[cfg(not(feature = "std"))]
pub(crate) fn wake_all(_word: &super::AtomicU32) {}

#[cfg(feature = "std")]
pub(crate) fn start_reading(_late_exit: fn()) {}

#[cfg(feature = "std")]
pub(crate) fn stop_reading() {}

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
