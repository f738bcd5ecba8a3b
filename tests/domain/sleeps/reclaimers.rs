//! A reclaimer looks at values on a timer only while it has some.

use std::sync::{Arc, mpsc};

use debt_rcu::Domain;

use super::{Task, blocked_in, gate};
use crate::support::time::{eventually, watchdog};
use crate::support::tracked::Tracker;

fn reclaimer_of(domain: &Domain) -> Task {
    let (sender, task) = mpsc::channel();
    domain.defer(move || sender.send(Task::current()).unwrap());
    task.recv().unwrap()
}

#[test]
fn it_stops_waking_once_the_last_value_is_dropped() {
    let _watchdog = watchdog();
    let (domain, tracker) = (Arc::new(Domain::new()), Tracker::new());
    let _reclaimer = domain.spawn_reclaimer_arc().unwrap();
    let (task, user) = (reclaimer_of(&domain), tracker.arc(0));
    domain.retire_when_unused(Arc::clone(&user));
    (0..100).for_each(|id| domain.retire_when_unused(tracker.arc(id)));
    eventually(|| tracker.live() == 1);
    drop(user);
    eventually(|| tracker.live() == 0);
    // Longer than its slowest timer.
    task.wait_until_still(25);
}

#[test]
fn it_ends_with_its_domain_while_the_handle_lives() {
    let _watchdog = watchdog();
    let domain = Arc::new(Domain::new());
    let _reclaimer = domain.spawn_reclaimer_arc().unwrap();
    let task = reclaimer_of(&domain);
    task.wait_until_still(1);
    drop(domain);
    eventually(|| !task.0.exists());
}

#[test]
fn it_slows_down_behind_another_threads_deleter() {
    let _watchdog = watchdog();
    let domain = Arc::new(Domain::new());
    let _reclaimer = domain.spawn_reclaimer_arc().unwrap();
    let task = reclaimer_of(&domain);
    std::thread::scope(|scope| {
        // Until the barrier, and not the reclaimer, has taken the deleter.
        let _opener = loop {
            let ((opener, wait), (sender, runner)) = (gate(), mpsc::channel());
            let domain = &*domain;
            blocked_in(scope, move || {
                domain.defer(move || {
                    sender.send(Task::current()).unwrap();
                    wait();
                });
                domain.barrier();
            });
            if runner.recv().unwrap().0 != task.0 {
                break opener;
            }
        };
        domain.defer(|| ());
        task.wait_until_still(4);
    });
}
