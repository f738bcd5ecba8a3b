//! Starting the crate's own threads.

use std::io;
use std::thread::{Builder, JoinHandle};

/// Starts a thread that takes no signal meant for the process, which the program may want to
/// `sigwait` for. The signals of its own faults stay as the caller has them, so that a crash handler can run on it.
pub(crate) fn spawn(name: &str, run: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    // A thread inherits its mask. If it set its own, a signal could arrive first.
    #[cfg(all(unix, not(any(miri, target_family = "wasm", target_env = "newlib"))))]
    #[cfg(not(any(target_os = "nuttx", target_os = "vxworks")))]
    let _restore = {
        use libc::{
            SIG_BLOCK, SIG_SETMASK, SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP,
        };

        struct Restore(libc::sigset_t);

        impl Drop for Restore {
            fn drop(&mut self) {
                // SAFETY: the call only reads the set.
                unsafe { libc::pthread_sigmask(SIG_SETMASK, &self.0, core::ptr::null_mut()) };
            }
        }

        // SAFETY: a set is plain integers, and the calls touch only these two.
        unsafe {
            let (mut blocked, mut before) = (core::mem::zeroed(), core::mem::zeroed());
            libc::sigfillset(&mut blocked);
            for fault in [SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP] {
                libc::sigdelset(&mut blocked, fault);
            }
            let error = libc::pthread_sigmask(SIG_BLOCK, &blocked, &mut before);
            (error == 0).then(|| Restore(before))
        }
    };
    Builder::new().name(name.into()).spawn(run)
}
