//! When a process registers for `membarrier`, and what it does if its kernel has forgotten.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;

use debt_rcu::fence::{self, Mode};
use debt_rcu::{Domain, RcuCell, pool};
use libc::SYS_membarrier;

use crate::filter::{self, ALLOW};
use crate::stand_ins::{PRETEND, needs_hot_values, under_a_silent_reader};
use crate::support::child::{in_fork, isolated};
use crate::support::heat::{Heat, READS_TO_HEAT};
use crate::support::threads::{on_new_thread, while_held};
use crate::support::time::eventually;

/// Unlike `heat`, this doesn't call `fence::mode`.
fn read_often(target: &impl Heat) {
    (0..READS_TO_HEAT).for_each(|_| target.read_once());
}

fn is_registered() -> bool {
    // SAFETY: the call takes no pointers.
    unsafe { libc::syscall(SYS_membarrier, libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0) == 0 }
}

/// Registering sleeps for milliseconds once a second thread exists.
#[test]
fn only_a_write_that_needs_a_barrier_registers() {
    isolated(|| {
        needs_hot_values();
        let (cell, domain) = (RcuCell::from_pointee(1), Domain::new());
        on_new_thread(|| read_often(&cell));
        read_often(&cell);
        read_often(&domain);
        cell.store(Arc::new(2));
        domain.synchronize();
        assert!(!is_registered());

        while_held(|| read_often(&cell), || cell.store(Arc::new(3)));
        assert_eq!((is_registered(), fence::mode()), (true, Mode::Asymmetric));
    });
}

#[test]
fn a_program_can_register_ahead_of_time() {
    isolated(|| {
        needs_hot_values();
        drop(RcuCell::from_pointee(1).load());
        for ahead in [pool::register_thread, || _ = fence::mode()] {
            in_fork(|| {
                assert!(!is_registered());
                ahead();
                assert!(is_registered());
            });
        }
    });
}

/// As in a sandbox that allows the query alone.
#[test]
fn a_refused_registration_falls_back_on_a_stand_in() {
    isolated(|| {
        needs_hot_values();
        let old = Arc::new(1);
        let cell = RcuCell::new(Arc::clone(&old));
        drop(cell.load());
        filter::refuse(&[SYS_membarrier]);
        let read = || (read_often(&cell), cell.load());
        while_held(read, || {
            cell.store(Arc::new(2));
            assert_eq!(Arc::strong_count(&old), 2);
        });
        assert_eq!(Arc::strong_count(&old), 1);
        assert_eq!(fence::mode(), Mode::Symmetric);
    });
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
fn a_probe_that_never_ends_holds_up_no_other_thread_and_no_child() {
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

        let turns_hot = || {
            let cell = RcuCell::from_pointee(1);
            while_held(|| read_often(&cell), || cell.store(Arc::new(2)));
            assert!(is_registered());
        };
        in_fork(turns_hot);
        turns_hot();
    });
}
