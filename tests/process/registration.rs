//! A process whose memory says more about `membarrier` than its kernel knows.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

use debt_rcu::RcuCell;
use debt_rcu::fence::{self, Mode};
use libc::SYS_membarrier;

use crate::filter::{self, ALLOW};
use crate::stand_ins::{PRETEND, needs_hot_values, under_a_silent_reader};
use crate::support::child::{in_fork, isolated};
use crate::support::heat::{Heat, READS_TO_HEAT};
use crate::support::threads::on_new_thread;
use crate::support::time::eventually;

fn is_registered() -> bool {
    // SAFETY: the call takes no pointers.
    unsafe { libc::syscall(SYS_membarrier, libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0) == 0 }
}

/// As in a forked child that didn't inherit it.
#[test]
fn a_lost_registration_is_made_again() {
    isolated(|| {
        needs_hot_values();
        on_new_thread(|| {
            filter::install(&[SYS_membarrier], PRETEND, ALLOW);
            assert_eq!(fence::mode(), Mode::Asymmetric);
        });
        assert!(!is_registered());
        let cell = RcuCell::from_pointee(1);
        under_a_silent_reader(&cell, || (), || cell.store(Arc::new(2)));
        assert_eq!((is_registered(), fence::mode()), (true, Mode::Asymmetric));
    });
}

#[test]
fn a_child_finishes_the_probe_that_another_thread_had_begun() {
    static PROBING: AtomicBool = AtomicBool::new(false);

    extern "C" fn stay(_: libc::c_int) {
        PROBING.store(true, SeqCst);
        loop {
            // SAFETY: it has no preconditions.
            unsafe { libc::pause() };
        }
    }

    isolated(|| {
        needs_hot_values();
        let handler = stay as extern "C" fn(_) as libc::sighandler_t;
        // SAFETY: `stay` has a handler's signature.
        unsafe { libc::signal(libc::SIGSYS, handler) };
        thread::spawn(|| {
            filter::install(&[SYS_membarrier], libc::SECCOMP_RET_TRAP, ALLOW);
            fence::mode()
        });
        eventually(|| PROBING.load(SeqCst));

        // No call of `fence::mode`, which would join the probe.
        let cell = RcuCell::from_pointee(1);
        let read_often = || (0..READS_TO_HEAT).for_each(|_| cell.read_once());
        read_often();
        assert!(!is_registered());
        in_fork(|| {
            read_often();
            assert!(is_registered());
        });
    });
}
