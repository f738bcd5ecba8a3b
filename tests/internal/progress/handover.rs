//! What other threads leave to a collector that stalls: never a new reclaimer's work, but wakers.

use alloc::sync::Arc;
use alloc::task::Wake;
use alloc::vec::Vec;
use core::pin::pin;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use core::task::{Context, Waker};
use std::sync::mpsc;
use std::thread;

use super::schedule::{Stopped, alone, for_each_step};
use crate::Domain;

#[test]
fn work_from_after_the_spawn_runs_on_the_reclaimer() {
    static DOMAIN: Domain = Domain::new();
    // More than a bag, so that some reach the queue whether or not the collector has flushed.
    const JOBS: usize = 100;

    alone(|| {
        for_each_step(|step| {
            thread::scope(|scope| {
                let collector = Stopped::at(scope, step, || _ = DOMAIN.reclaim());
                let _reclaimer = DOMAIN.spawn_reclaimer().unwrap();
                let (sender, runners) = mpsc::channel();
                for _ in 0..JOBS {
                    let sender = sender.clone();
                    DOMAIN.defer(move || sender.send(thread::current()).unwrap());
                }
                let reached = collector.finish();
                for runner in Vec::from_iter(runners.iter().take(JOBS)) {
                    assert_eq!(runner.name(), Some("rcu-reclaimer"), "at step {step}");
                }
                reached
            })
        });
    });
}

#[test]
fn a_barrier_in_a_waker_that_a_collector_runs_does_not_wait_for_that_collector() {
    static DOMAIN: Domain = Domain::new();
    static FINISHED: AtomicUsize = AtomicUsize::new(0);

    struct CallsBarrier;

    impl Wake for CallsBarrier {
        fn wake(self: Arc<Self>) {
            DOMAIN.barrier();
            FINISHED.fetch_add((DOMAIN.pending() == 0).into(), Relaxed);
        }
    }

    alone(|| {
        let waker = Waker::from(Arc::new(CallsBarrier));
        drop(DOMAIN.read());
        for_each_step(|step| {
            DOMAIN.retire(());
            thread::scope(|scope| {
                let collector = Stopped::at(scope, step, || _ = DOMAIN.reclaim());
                // If the collector is starting a period, this one ends when that does.
                let mut later = pin!(DOMAIN.grace_period());
                let _ = later.as_mut().poll(&mut Context::from_waker(&waker));
                collector.finish()
            })
        });
        assert_ne!(FINISHED.load(Relaxed), 0);
    });
}
