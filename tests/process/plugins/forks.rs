//! A library that is loaded late prepares for a fork before the host does.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

use super::library::Plugin;
use crate::support::child::{in_fork, isolated};
use crate::support::threads::beside;
use crate::support::time::{eventually, pause};

fn on_each_fork(prepare: unsafe extern "C" fn()) {
    // SAFETY: the handler doesn't unwind.
    let status = unsafe { libc::pthread_atfork(Some(prepare), None, None) };
    assert_eq!(status, 0);
}

#[test]
fn a_thread_that_the_hosts_handler_waits_for_is_held_back_only_once() {
    static PREPARING: AtomicBool = AtomicBool::new(false);
    static DONE: AtomicBool = AtomicBool::new(false);

    extern "C" fn wait_for_worker() {
        PREPARING.store(true, SeqCst);
        eventually(|| DONE.load(SeqCst));
    }

    isolated(|| {
        // Builds it, which may itself fork.
        assert!(!Plugin::is_loaded());
        on_each_fork(wait_for_worker);
        let plugin = Plugin::open();
        let change = plugin.function(c"retire_and_synchronize");
        let barrier = plugin.function(c"read_and_barrier");
        barrier();
        let worker = || {
            eventually(|| PREPARING.load(SeqCst));
            let start = Instant::now();
            (0..100).for_each(|_| change());
            let spent = start.elapsed();
            DONE.store(true, SeqCst);
            spent
        };
        let spent = std::thread::scope(|scope| {
            let worker = scope.spawn(worker);
            in_fork(barrier);
            worker.join().unwrap()
        });
        // The first call waits for a second, and the others pass at once.
        assert!(spent < Duration::from_secs(10), "{spent:?}");
    });
}

#[test]
fn threads_that_pass_a_slow_fork_leave_the_child_a_whole_domain() {
    extern "C" fn dawdle() {
        pause();
    }

    isolated(|| {
        assert!(!Plugin::is_loaded());
        on_each_fork(dawdle);
        let plugin = Plugin::open();
        let change = plugin.function(c"retire_and_synchronize");
        let barrier = plugin.function(c"read_and_barrier");
        barrier();
        beside(2, change, || {
            (0..40).for_each(|_| in_fork(|| (change(), barrier()).1));
        });
    });
}
