//! Who pays for ordering: readers, with fences, or writers, with a system call.
//!
//! A reader must publish its debt before it trusts a pointer, and that takes store-to-load
//! ordering. In [`Mode::Symmetric`] the reader executes a fence for it. In [`Mode::Asymmetric`],
//! the default on Linux, readers of a much-read value execute none. The writer that replaces
//! such a value asks them what they hold, and calls `membarrier` if one doesn't answer at once.
//!
//! The process settles on a mode at its first load, read region or call of [`mode`]. Each copy of
//! the crate, such as a plugin's, settles on its own.
//!
//! `membarrier` can sleep on a kernel mutex that all processes share, so a write that calls it is
//! not lock-free. In [`Mode::Symmetric`] no write does: see [`use_symmetric`].
//!
//! The first write that calls it also registers the process with the kernel, which takes 5 to 20 ms
//! once a second thread exists. No load does. Call [`mode`] at start-up to pay that there instead.
//!
//! ```standalone_crate
//! use debt_rcu::fence::{self, Mode};
//!
//! // First thing in `main`, if a sandbox would kill the process for calling `membarrier`:
//! fence::use_symmetric().expect("nothing has been loaded yet");
//! assert_eq!(fence::mode(), Mode::Symmetric);
//! ```

use core::fmt;

use crate::sys::{self, AtomicUsize, Hint, Ordering::*, global, os};

/// Whether this build has the fence-free path at all.
pub(crate) const LIGHT: bool = os::HAS_HEAVY_BARRIER && !cfg!(feature = "symmetric-fences");

/// The kernel has offered `membarrier`, so values may have turned hot.
const OFFERED: usize = 1;
/// The kernel has refused it, or the program has ruled it out. No more values turn hot.
const REFUSED: usize = 2;
const ANSWERS: usize = OFFERED | REFUSED;
/// The bits above the answers count the threads that are asking the kernel.
const ONE_PROBE: usize = 4;

global! {
    /// Every access is relaxed: the state guards no memory, and the kernel orders a registration
    /// before the barriers that follow it.
    static STATE: AtomicUsize = AtomicUsize::new(if LIGHT { 0 } else { REFUSED });
}

global! {
    /// Whether the process has registered. Only a hint, since a barrier registers if it has to.
    static REGISTERED: Hint = Hint::new(0);
}

/// How readers and writers order their accesses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mode {
    /// Read-mostly values are loaded without a fence, and replacing one may call `membarrier`.
    Asymmetric,
    /// Readers and writers both use ordinary fences.
    Symmetric,
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Mode::Asymmetric => "asymmetric",
            Mode::Symmetric => "symmetric",
        })
    }
}

/// The error of [`use_symmetric`]: the process has already chosen `membarrier`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TooLate;

impl fmt::Display for TooLate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            "membarrier is already in use: call fence::use_symmetric() before the first load, \
             read region or call of fence::mode()",
        )
    }
}

impl core::error::Error for TooLate {}

/// The mode in force. Settles it if nothing has yet.
///
/// It also registers the process for `membarrier`, which takes milliseconds once a second thread
/// exists. Call this early in `main` to keep that cost off the first write that needs a barrier.
///
/// The answer changes only if the kernel starts to refuse `membarrier`, as under a seccomp filter
/// installed later. From then on it is [`Mode::Symmetric`].
pub fn mode() -> Mode {
    settle_by(register);
    if may_turn_hot() && register() {
        Mode::Asymmetric
    } else {
        Mode::Symmetric
    }
}

/// Chooses ordinary fences for the life of the process. After `Ok`, the crate never calls
/// `membarrier`, so no swap waits in the kernel.
///
/// # Errors
///
/// [`TooLate`] if the kernel has offered `membarrier` to this process, or is being asked.
pub fn use_symmetric() -> Result<(), TooLate> {
    match STATE.compare_exchange(0, REFUSED, Relaxed, Relaxed) {
        Ok(_) | Err(REFUSED) => Ok(()),
        Err(_) => Err(TooLate),
    }
}

/// Settles the mode for a load. It only asks what the kernel offers, which never sleeps.
#[cfg(feature = "std")]
pub(crate) fn settle() {
    settle_by(os::offers_heavy_barrier);
}

/// Threads that race each ask for themselves, so none waits for another, or for one that a `fork`
/// has left behind.
fn settle_by(probe: fn() -> bool) {
    let begin = |state| (state & ANSWERS == 0).then_some(state + ONE_PROBE);
    if STATE.fetch_update(Relaxed, Relaxed, begin).is_ok() {
        STATE.fetch_or(if probe() { OFFERED } else { REFUSED }, Relaxed);
        STATE.fetch_sub(ONE_PROBE, Relaxed);
    }
}

/// Registers the process for `membarrier`, unless it has. False if the kernel refuses. Only for a
/// probe, or once the kernel has offered it. Safe in a signal handler.
pub(crate) fn register() -> bool {
    let registered = REGISTERED.load(Relaxed) != 0 || os::register_heavy_barrier();
    if registered {
        REGISTERED.store(1, Relaxed);
    } else {
        STATE.fetch_or(REFUSED, Relaxed);
    }
    registered
}

pub(crate) fn may_turn_hot() -> bool {
    LIGHT && STATE.load(Relaxed) & ANSWERS == OFFERED
}

/// The reader's half of an asymmetric fence. It emits no instruction.
///
/// Of a `light` and a [`heavy`], one comes first, and whatever precedes that one happens before
/// whatever follows the other. Two `light`s order nothing, nor does a `light` and a `fence`.
#[inline(always)]
pub(crate) fn light() {
    sys::light_barrier();
}

/// The writer's half: see [`light`]. Safe in a signal handler. Returns false, having ordered
/// nothing, if the kernel refuses `membarrier`, and no stand-in is both allowed and sound.
#[must_use]
pub(crate) fn heavy() -> bool {
    #[cfg(test)]
    calls::HEAVY.set(calls::HEAVY.get() + 1);
    os::heavy_barrier() || {
        STATE.fetch_or(REFUSED, Relaxed);
        // A stand-in is the partner of `light` on the other processors only. These two fences are
        // this thread's share, which `membarrier` would have executed itself.
        sys::fence(SeqCst);
        let done = os::emergency_barrier();
        sys::fence(SeqCst);
        done
    }
}

#[cfg(test)]
#[path = "../tests/internal/sys/calls.rs"]
mod calls;
#[cfg(test)]
#[allow(unused_imports, reason = "not every build has a test that counts")]
pub(crate) use calls::heavy_calls;
