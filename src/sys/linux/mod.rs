//! The `os` module for Linux: `membarrier`, its stand-ins, and futexes.
//!
//! The barriers, the clock, `wake_all` and `abort` may be called from a signal handler. They use
//! only bare system calls, `getauxval` and what POSIX allows there, and put `errno` back.

mod affinity;
mod futex;
mod late_exit;
#[cfg(target_arch = "x86_64")]
mod page;
pub(super) mod readers;

use core::ffi::{c_int, c_long};
use core::mem;

pub(crate) use futex::{sleep_while, wake_all};

pub(crate) const HAS_HEAVY_BARRIER: bool = true;

/// Returns the result of `call`, and the `errno` that it left.
fn keeping_errno<R>(call: impl FnOnce() -> R) -> (R, c_int) {
    // SAFETY: `__errno_location` returns this thread's `errno`, which lives as long as the thread.
    unsafe {
        let errno = libc::__errno_location();
        let saved = errno.read();
        let result = call();
        (result, errno.replace(saved))
    }
}

/// The result of the call, or `None` if it is refused.
fn membarrier(command: c_int) -> Option<c_long> {
    /// The kernel may allocate a set of processors, and a refusal is taken as lasting.
    const TRIES_WITHOUT_MEMORY: usize = 8;

    let (command, flags, cpu): (c_long, c_long, c_long) = (command as _, 0, 0);
    // SAFETY: `membarrier` takes no pointers.
    let call = || unsafe { libc::syscall(libc::SYS_membarrier, command, flags, cpu) };
    (0..TRIES_WITHOUT_MEMORY)
        .map(|_| keeping_errno(call))
        .find(|&(result, errno)| result >= 0 || errno != libc::ENOMEM)
        .and_then(|(result, _)| (result >= 0).then_some(result))
}

/// Whether the kernel has [`heavy_barrier`]. A sandbox may still refuse that.
pub(crate) fn offers_heavy_barrier() -> bool {
    membarrier(libc::MEMBARRIER_CMD_QUERY)
        .is_some_and(|offered| offered & libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED as c_long != 0)
}

/// Prepares the process for [`heavy_barrier`], and executes one. False if either is refused.
pub(crate) fn register_heavy_barrier() -> bool {
    membarrier(libc::MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED).is_some()
        && membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED).is_some()
}

/// Makes every thread of the process pass through a full memory barrier. False if refused.
///
/// A forked child may lack the registration that its memory tells of: gVisor doesn't pass it on,
/// and Linux copies it before the memory. The error is the one that a sandbox gives too.
pub(crate) fn heavy_barrier() -> bool {
    membarrier(libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED).is_some() || register_heavy_barrier()
}

/// Stands in for [`heavy_barrier`] on the other processors, once a sandbox refuses that. False if
/// no stand-in is both allowed and known to work here.
#[cold]
pub(crate) fn emergency_barrier() -> bool {
    #[cfg(target_arch = "x86_64")]
    if keeping_errno(page::interrupt_by_change).0 {
        return true;
    }
    keeping_errno(affinity::visit_readers).0
}

/// Call before this thread notes a light debt, because a stand-in looks for no other threads.
///
/// The thread must have a thread-local destructor that calls [`stop_reading`]. If it is too late
/// for that to run, `late_exit` runs instead, and must do so.
pub(crate) fn start_reading(late_exit: fn()) {
    readers::join();
    late_exit::set_hook(late_exit);
}

pub(crate) fn stop_reading() {
    readers::leave();
    late_exit::clear_hook();
}

/// Nanoseconds on the monotonic clock, or zero if it can't be read.
pub(crate) fn nanos() -> u64 {
    // SAFETY: `timespec` is plain integers, with padding on some targets.
    let mut now: libc::timespec = unsafe { mem::zeroed() };
    // SAFETY: `now` is writable.
    keeping_errno(|| unsafe { libc::clock_gettime(libc::CLOCK_MONOTONIC, &mut now) });
    now.tv_sec as u64 * 1_000_000_000 + now.tv_nsec as u64
}

pub(crate) fn abort(message: &str) -> ! {
    // SAFETY: the buffer is `message`, with its own length.
    unsafe { libc::write(libc::STDERR_FILENO, message.as_ptr().cast(), message.len()) };
    std::process::abort()
}
