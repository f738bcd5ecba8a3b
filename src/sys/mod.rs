//! What the crate needs from below: atomics, statics and a few system calls.
//!
//! No other layer names `core::sync::atomic` or `libc`, and only the `fork` handler here calls
//! another layer. That lets the model checker and the progress tests run the shipped protocol by
//! exchanging this layer alone.
//!
//! | Module | Job |
//! |---|---|
//! | `native` | Atomics, statics, thread-locals and spinning |
//! | `os` | The heavy barrier, sleeping and waking, and a reader's start and end: `linux`, or else `portable` |
//! | `memory` | Blocks that are never freed |
//! | `threads` | Starting the crate's own threads |
//! | `fork` | Keeping data whole across a `fork` |
//! | `copies` | Telling this copy of the crate from others in the process |
//! | `handler_swaps` | Whether the program has a signal-safe swap |

#[cfg(not(debt_rcu_loom))]
mod native;
#[cfg(not(debt_rcu_loom))]
pub(crate) use native::*;

#[cfg(debt_rcu_loom)]
#[path = "../../tests/internal/sys/model/mod.rs"]
mod model;
#[cfg(debt_rcu_loom)]
pub(crate) use model::*;

#[cfg(all(test, feature = "std", not(debt_rcu_loom)))]
#[path = "../../tests/internal/sys/stepped.rs"]
pub(crate) mod stepped;

#[cfg(all(test, feature = "std", not(any(miri, debt_rcu_loom))))]
#[path = "../../tests/internal/sys/sleeping.rs"]
mod sleeping;

#[cfg(all(feature = "std", target_os = "linux", not(any(miri, debt_rcu_loom))))]
#[path = "linux/mod.rs"]
pub(crate) mod os;
#[cfg(not(any(all(feature = "std", target_os = "linux", not(miri)), debt_rcu_loom)))]
#[path = "portable/mod.rs"]
pub(crate) mod os;

pub(crate) mod copies;
pub(crate) mod fork;
#[cfg(feature = "std")]
pub(crate) mod handler_swaps;
mod memory;
#[cfg(feature = "std")]
mod threads;

pub(crate) use core::sync::atomic::Ordering;
#[cfg(not(feature = "std"))]
pub(crate) use memory::Turn;
pub(crate) use memory::{discard, immortal, immortal_node};
#[cfg(feature = "std")]
pub(crate) use threads::spawn;

/// Whether a thread-local without a destructor is known to keep its value through the destructors of
/// others. Where std builds them from keys, as on Android and MinGW, it may be freed between any
/// two, and start afresh at its next use.
#[cfg(feature = "std")]
pub(crate) const LOCALS_LAST: bool = cfg!(any(
    all(
        target_os = "linux",
        any(target_env = "gnu", target_env = "musl")
    ),
    target_vendor = "apple",
    target_env = "msvc"
)) && !cfg!(any(target_abi = "x32", target_vendor = "win7"));

/// Whether std can tell the time and sleep. Where it can't, a wait with a limit only checks.
#[cfg(feature = "std")]
pub(crate) const HAS_CLOCK: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// Whether a `SeqCst` read-modify-write that changes memory is a full fence. On x86 it is a locked
/// instruction. Checkers get the real fence.
const EXCHANGE_IS_FENCE: bool =
    cfg!(any(target_arch = "x86", target_arch = "x86_64")) && !cfg!(any(miri, test));

/// A release store, and then `fence(SeqCst)`. One exchange is cheaper where it does both, above all
/// with compilers whose fence is `mfence`.
#[inline(always)]
pub(crate) fn store_and_fence(atomic: &AtomicPtr<()>, value: *mut ()) {
    if EXCHANGE_IS_FENCE {
        atomic.swap(value, Ordering::SeqCst);
    } else {
        atomic.store(value, Ordering::Release);
    }
    fence_after_exchange();
}

/// `fence(SeqCst)`, for a caller whose last atomic operation was a `SeqCst` read-modify-write that
/// changed memory. Where that was a full fence already, only the compiler needs telling.
#[inline(always)]
pub(crate) fn fence_after_exchange() {
    if EXCHANGE_IS_FENCE {
        light_barrier();
    } else {
        fence(Ordering::SeqCst);
    }
}
