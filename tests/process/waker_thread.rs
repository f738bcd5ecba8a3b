//! Which signals the waker thread takes.

use std::ffi::c_int;
use std::pin::pin;
use std::sync::{Arc, mpsc};
use std::task::{Context, Wake, Waker};
use std::{mem, ptr};

use debt_rcu::{Cache, RcuCell};
use libc::{SIGABRT, SIGBUS, SIGFPE, SIGHUP, SIGILL, SIGINT, SIGSEGV, SIGSYS, SIGTERM, SIGTRAP};

use crate::support::child::isolated;

const FOR_THE_PROCESS: [c_int; 3] = [SIGHUP, SIGINT, SIGTERM];
const FAULTS: [c_int; 7] = [SIGABRT, SIGBUS, SIGFPE, SIGILL, SIGSEGV, SIGSYS, SIGTRAP];

/// Those of the two lists that this thread blocks.
fn blocked() -> Vec<c_int> {
    // SAFETY: a set is plain integers, and the calls touch only this one.
    unsafe {
        let mut set = mem::zeroed();
        libc::pthread_sigmask(libc::SIG_BLOCK, ptr::null(), &mut set);
        let all = FOR_THE_PROCESS.into_iter().chain(FAULTS);
        all.filter(|&it| libc::sigismember(&set, it) == 1).collect()
    }
}

#[test]
fn it_blocks_the_signals_of_the_process_and_not_those_of_faults() {
    struct Report(mpsc::Sender<Vec<c_int>>);

    impl Wake for Report {
        fn wake(self: Arc<Self>) {
            _ = self.0.send(blocked());
        }
    }

    isolated(|| {
        let (cell, (sender, report)) = (RcuCell::from_pointee(1), mpsc::channel());
        let (mut cache, waker) = (Cache::new(&cell), Waker::from(Arc::new(Report(sender))));
        let (before, mut changed) = (blocked(), pin!(cache.changed()));
        let poll = changed.as_mut().poll(&mut Context::from_waker(&waker));
        assert!(poll.is_pending());
        assert_eq!(blocked(), before);
        cell.swap_signal_safe(2.into()).unwrap();
        assert_eq!(report.recv().unwrap(), FOR_THE_PROCESS);
    });
}

/// As a program does that waits for its watchdog's signal.
#[test]
fn a_thread_of_the_crate_opens_no_signal_that_the_program_has_blocked() {
    isolated(|| {
        // SAFETY: a set is plain integers, and the calls touch only this one.
        unsafe {
            let mut set = mem::zeroed();
            libc::sigaddset(&mut set, SIGABRT);
            libc::pthread_sigmask(libc::SIG_BLOCK, &set, ptr::null_mut());
            libc::raise(SIGABRT);
        }
        let (domain, (sender, report)) = (debt_rcu::default_domain(), mpsc::channel());
        let _reclaimer = domain.spawn_reclaimer().unwrap();
        domain.defer(move || _ = sender.send(blocked()));
        assert!(report.recv().unwrap().contains(&SIGABRT));
    });
}
