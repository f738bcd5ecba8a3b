//! Domains that threads contend for, and the order of deleters in those that they don't.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Barrier};
use std::thread;

use debt_rcu::Domain;

use crate::support::panics::OnDrop;
use crate::support::retirement::FORMS;
use crate::support::scaled;
use crate::support::threads::beside;
use crate::support::time::watchdog;
use crate::support::tracked::Tracker;

const THREADS: usize = 4;

/// Has several threads retire at once, and calls `then` while they are idle.
fn after_contention(domain: &Domain, tracker: &Tracker, then: impl FnOnce()) {
    let meet = Barrier::new(THREADS + 1);
    thread::scope(|scope| {
        for _ in 0..THREADS {
            scope.spawn(|| {
                meet.wait();
                (0..scaled(20_001, 70)).for_each(|id| domain.retire(tracker.value(id)));
                meet.wait();
                meet.wait();
            });
        }
        meet.wait();
        meet.wait();
        then();
        meet.wait();
    });
}

#[test]
fn every_kind_of_collection_finds_what_idle_threads_left() {
    let _watchdog = watchdog();
    let collections: [fn(&Domain); 3] = [
        Domain::barrier,
        |domain| _ = domain.reclaim(),
        |domain| (0..scaled(30_000, 6_000)).for_each(|id| domain.retire(id)),
    ];
    for collect in collections {
        let (domain, tracker) = (Domain::new(), Tracker::new());
        let mut counts = (0, 0, 0);
        after_contention(&domain, &tracker, || {
            counts = (domain.pending(), tracker.live(), 0);
            collect(&domain);
            counts.2 = tracker.live();
        });
        assert_eq!((counts.0, counts.2), (counts.1, 0));
    }
}

#[test]
fn a_barrier_and_the_drop_find_what_exited_threads_left() {
    let _watchdog = watchdog();
    let (domain, tracker) = (Domain::new(), Tracker::new());
    after_contention(&domain, &tracker, || ());
    domain.barrier();
    assert_eq!((tracker.live(), domain.pending()), (0, 0));
    after_contention(&domain, &tracker, || ());
    drop(domain);
    assert_eq!(tracker.live(), 0);
}

#[test]
fn the_deleters_of_a_lone_retirer_run_in_order_whoever_collects() {
    let _watchdog = watchdog();
    let (domain, next) = (Domain::new(), Arc::new(AtomicUsize::new(0)));
    let (count, calls) = (scaled(50_000, 150), AtomicUsize::new(0));
    let collect = || match calls.fetch_add(1, Relaxed) % 2 {
        0 => domain.barrier(),
        _ => _ = domain.reclaim(),
    };
    beside(2, collect, || {
        for id in 0..count {
            let next = Arc::clone(&next);
            let step = move || _ = next.compare_exchange(id, id + 1, Relaxed, Relaxed);
            FORMS[id % 4].retire(&domain, OnDrop::new(step));
        }
    });
    domain.barrier();
    assert_eq!(next.load(Relaxed), count);
}

#[test]
fn a_domain_stays_small() {
    assert!(size_of::<Domain>() <= 1024, "{}", size_of::<Domain>());
}
