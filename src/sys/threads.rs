//! Starting the crate's own threads.

use std::io;
use std::thread::{Builder, JoinHandle};

/// Starts a thread that takes no signal meant for the process, which the program may want to
/// `sigwait` for. The signals of its own faults stay open, so that a crash handler can run on it.
pub(crate) fn spawn(name: &str, run: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    // A thread inherits its mask. If it set its own, a signal could arrive first.
    #[cfg(all(unix, not(any(target_env = "newlib", target_family = "wasm", miri))))]
    let _mask = signals::Mask::all_but_faults();
    Builder::new().name(name.into()).spawn(run)
}

#[cfg(all(unix, not(any(target_env = "newlib", target_family = "wasm", miri))))]
mod signals {
    use core::{mem, ptr};

    use libc::{SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP};

    /// The calling thread's earlier mask, which the drop puts back.
    pub(super) struct Mask(libc::sigset_t);

    impl Mask {
        pub(super) fn all_but_faults() -> Option<Self> {
            // SAFETY: a set is plain integers, and the calls touch only these two.
            unsafe {
                let (mut blocked, mut before) = (mem::zeroed(), mem::zeroed());
                libc::sigfillset(&mut blocked);
                for fault in [SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP] {
                    libc::sigdelset(&mut blocked, fault);
                }
                let error = libc::pthread_sigmask(libc::SIG_SETMASK, &blocked, &mut before);
                (error == 0).then(|| Mask(before))
            }
        }
    }

    impl Drop for Mask {
        fn drop(&mut self) {
            // SAFETY: the call only reads the set.
            unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.0, ptr::null_mut()) };
        }
    }
}
