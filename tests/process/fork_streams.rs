//! A `fork` that is waiting for the C library's streams holds back no thread that has one.

use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::SeqCst};
use std::{fs, ptr, thread};

use debt_rcu::Domain;

use crate::support::child::{has_runner, in_fork, isolated, skip};
use crate::support::time::eventually;

unsafe extern "C" {
    fn flockfile(stream: *mut libc::FILE);
    fn funlockfile(stream: *mut libc::FILE);
}

/// Starts `work` on a thread, and returns once that is waiting for a lock.
fn start_until_blocked<'scope>(
    scope: &'scope thread::Scope<'scope, '_>,
    work: impl FnOnce() + Send + 'scope,
) {
    static ID: AtomicI64 = AtomicI64::new(0);
    ID.store(0, SeqCst);
    scope.spawn(|| {
        // SAFETY: the call takes no pointers.
        ID.store(unsafe { libc::syscall(libc::SYS_gettid) }, SeqCst);
        work();
    });
    eventually(|| ID.load(SeqCst) != 0);
    let path = format!("/proc/self/task/{}/syscall", ID.load(SeqCst));
    eventually(|| match fs::read_to_string(&path) {
        Ok(call) => call.starts_with(&format!("{} ", libc::SYS_futex)),
        Err(error) => skip(format_args!(
            "the kernel doesn't show a thread's call: {error}"
        )),
    });
}

#[test]
fn a_thread_that_has_a_stream_can_use_a_domain_while_a_flush_holds_up_a_fork() {
    isolated(|| {
        if has_runner() {
            skip(format_args!(
                "an emulator makes other calls than the program"
            ));
        }
        let (domain, forked) = (Domain::new(), AtomicBool::new(false));
        drop(domain.read());
        // SAFETY: both strings end in a zero.
        let stream = unsafe { libc::fopen(c"/dev/null".as_ptr(), c"w".as_ptr()) };
        assert!(!stream.is_null());
        thread::scope(|scope| {
            // SAFETY: the stream is open.
            unsafe { flockfile(stream) };
            // SAFETY: null means every stream.
            start_until_blocked(scope, || _ = unsafe { libc::fflush(ptr::null_mut()) });
            start_until_blocked(scope, || {
                in_fork(|| domain.synchronize());
                forked.store(true, SeqCst);
            });
            domain.synchronize();
            assert!(!forked.load(SeqCst));
            // SAFETY: this thread has locked the stream.
            unsafe { funlockfile(stream) };
        });
    });
}
