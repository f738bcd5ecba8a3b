//! The reclaimer of a domain in an `Arc`.

use std::sync::{Arc, mpsc};
use std::thread;

use debt_rcu::Domain;

use crate::support::panics::OnDrop;
use crate::support::scaled;
use crate::support::time::{eventually, pause, watchdog};
use crate::support::tracked::Tracker;

#[test]
fn it_runs_deleters_and_gives_the_job_back_with_its_handle() {
    let _watchdog = watchdog();
    let (domain, (sender, runners)) = (Arc::new(Domain::new()), mpsc::channel());
    let reclaimer = domain.spawn_reclaimer_arc().unwrap();
    let region = domain.read();
    domain.defer(move || sender.send(thread::current()).unwrap());
    pause();
    drop(region);
    assert_eq!(runners.recv().unwrap().name(), Some("rcu-reclaimer"));

    let region = domain.read();
    domain.retire(());
    pause();
    drop(reclaimer);
    drop(region);
    assert_eq!((domain.reclaim(), Arc::strong_count(&domain)), (1, 1));
}

#[test]
fn it_does_not_keep_the_domain_alive() {
    let _watchdog = watchdog();
    for _ in 0..scaled(50, 2) {
        let (domain, tracker) = (Arc::new(Domain::new()), Tracker::new());
        let _reclaimer = domain.spawn_reclaimer_arc().unwrap();
        let user = tracker.arc(0);
        domain.retire_when_unused(Arc::clone(&user));
        domain.retire(tracker.value(1));
        drop(domain);
        eventually(|| tracker.dropped() == 1 && Arc::strong_count(&user) == 1);
    }
}

#[test]
fn a_domain_that_is_taken_out_of_its_arc_is_still_collected() {
    let _watchdog = watchdog();
    // At work, between naps, and asleep for good.
    for pauses in [0, 1, 20] {
        let mut shared = Arc::new(Domain::new());
        let _reclaimer = shared.spawn_reclaimer_arc().unwrap();
        (0..pauses).for_each(|_| pause());
        let domain = loop {
            match Arc::try_unwrap(shared) {
                Ok(domain) => break domain,
                Err(again) => shared = again,
            }
            thread::yield_now();
        };
        domain.retire(());
        eventually(|| domain.reclaim() == 1);
    }
}

#[test]
fn the_domain_may_be_dropped_on_its_thread_and_panic_there() {
    let _watchdog = watchdog();
    let (domain, tracker) = (Arc::new(Domain::new()), Tracker::new());
    let _reclaimer = domain.spawn_reclaimer_arc().unwrap();
    let (sender, last_owner) = mpsc::channel::<Arc<Domain>>();
    let value = (OnDrop::panic("boom"), tracker.value(0));
    domain.defer(move || last_owner.recv().unwrap().retire(value));
    sender.send(domain).unwrap();
    eventually(|| tracker.live() == 0);
}

#[test]
fn it_drops_unused_values_itself_even_behind_a_stalled_reader() {
    let _watchdog = watchdog();
    let (domain, (sender, runners)) = (Arc::new(Domain::new()), mpsc::channel());
    let _reclaimer = domain.spawn_reclaimer_arc().unwrap();
    let _region = domain.read();
    domain.retire(());
    pause();
    let count = scaled(300, 70);
    for _ in 0..count {
        let sender = sender.clone();
        let report = OnDrop::new(move || sender.send(thread::current()).unwrap());
        domain.retire_when_unused(Arc::new(report));
    }
    for runner in runners.iter().take(count) {
        assert_eq!(runner.name(), Some("rcu-reclaimer"));
    }
}
