//! What runs unasked: nothing. And the reclaimer, which is asked for, keeps out of the way.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc;
use std::{mem, ptr, thread};

use debt_rcu::{RcuCell, Reclaimer, default_domain};

use crate::support::child::{ending_of, isolated};
use crate::support::heat::Heat;
use crate::support::retirement::FORMS;
use crate::support::time::eventually;
use crate::support::tracked::Tracker;
use crate::support::waits::block_on;
use crate::tasks;

#[test]
fn the_only_thread_ever_started_is_a_reclaimer_and_it_ends_with_its_handle() {
    isolated(|| {
        let before = tasks::all().len();
        let (domain, cell) = (default_domain(), RcuCell::from_pointee(0));
        cell.heat();
        cell.store(1.into());
        domain.heat();
        (0..1_000).for_each(|id| FORMS[id % 4].retire(domain, id));
        block_on(domain.grace_period());
        domain.synchronize();
        domain.barrier();
        assert_eq!(tasks::all().len(), before);

        let reclaimer = domain.spawn_reclaimer().unwrap();
        assert_eq!(tasks::all().len(), before + 1);
        drop(reclaimer);
        eventually(|| tasks::all().len() == before);
    });
}

#[test]
fn a_reclaimer_never_wakes_while_idle_or_behind_a_stalled_reader() {
    isolated(|| {
        let (domain, tracker) = (default_domain(), Tracker::new());
        let _reclaimer = domain.spawn_reclaimer().unwrap();
        tasks::wait_for_idle_reclaimer();

        let region = domain.read();
        (0..5_000).for_each(|id| domain.retire(tracker.value(id)));
        tasks::wait_for_idle_reclaimer();
        assert_eq!(tracker.dropped(), 0);

        drop(region);
        eventually(|| tracker.live() == 0);
        tasks::wait_for_idle_reclaimer();
    });
}

/// A program may start a reclaimer, and only then block a signal to `sigwait` for it.
#[test]
fn a_reclaimer_takes_no_signal_but_its_own_faults() {
    fn is_blocked(signal: libc::c_int) -> bool {
        // SAFETY: a set is plain integers, and the calls use only that.
        unsafe {
            let mut set = mem::zeroed();
            libc::pthread_sigmask(libc::SIG_BLOCK, ptr::null(), &mut set);
            libc::sigismember(&set, signal) == 1
        }
    }

    isolated(|| {
        let _reclaimer = default_domain().spawn_reclaimer().unwrap();
        let (sender, blocked) = mpsc::channel();
        let signals = [libc::SIGTERM, libc::SIGINT, libc::SIGHUP, libc::SIGSEGV];
        debt_rcu::defer(move || sender.send(signals.map(is_blocked)).unwrap());
        assert_eq!(blocked.recv().unwrap(), [true, true, true, false]);
        assert!(!is_blocked(libc::SIGTERM));
    });
}

/// A C library's per-thread clean-up can run after all of Rust's.
#[test]
fn a_reclaimer_can_be_dropped_from_a_late_thread_destructor() {
    static KEY: AtomicUsize = AtomicUsize::new(0);
    static ROUNDS: AtomicUsize = AtomicUsize::new(0);

    unsafe extern "C" fn close(handle: *mut libc::c_void) {
        // SAFETY: the key is live, and its value is a boxed handle, which is dropped once.
        unsafe {
            match ROUNDS.fetch_add(1, SeqCst) {
                0 => _ = libc::pthread_setspecific(KEY.load(SeqCst) as _, handle),
                _ => drop(Box::from_raw(handle.cast::<Reclaimer>())),
            }
        }
    }

    isolated(|| {
        let worker = thread::spawn(|| {
            let (mut key, handle) = (0, Box::new(default_domain().spawn_reclaimer().unwrap()));
            // SAFETY: `close` takes over the box.
            unsafe {
                libc::pthread_key_create(&mut key, Some(close));
                KEY.store(key as _, SeqCst);
                libc::pthread_setspecific(key, Box::into_raw(handle).cast());
            }
        });
        worker.join().unwrap();
        assert_eq!(ROUNDS.load(SeqCst), 2);
        debt_rcu::retire(());
        assert_eq!(default_domain().reclaim(), 1);
    });
}

#[test]
fn what_is_pending_in_the_default_domain_at_exit_never_runs() {
    let ending = ending_of(|| {
        debt_rcu::defer(|| eprintln!("before the barrier"));
        debt_rcu::barrier();
        debt_rcu::defer(|| eprintln!("after the barrier"));
    });
    if let Some(ending) = ending {
        assert!(ending.status.success());
        assert_eq!(ending.output.trim(), "before the barrier");
    }
}
