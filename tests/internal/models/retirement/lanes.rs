//! Threads that meet in a lane: retirers that move on, and collectors that share their findings.

use alloc::sync::Arc;

use super::super::cold_domain;
use super::super::harness::{check, elsewhere, race, race3};
use super::super::object::Object;
use super::{defer_intrusive, retire_and_collect};
use crate::Domain;
use crate::sys::{AtomicBool, AtomicUsize, Ordering::Relaxed, UnsafeCell};
use crate::wait::lock::SleepLock;

/// Runs `there` on two new threads.
fn race_twins(here: impl FnOnce(), there: impl Fn() + Sync) {
    race3(here, &there, &there);
}

#[test]
fn a_barrier_finds_a_lane_that_is_made_under_it() {
    check(2, || {
        let (domain, objects) = (Domain::new(), [Object::new(), Object::new()]);
        race(
            || objects[0].retire(&domain),
            || {
                objects[1].retire(&domain);
                domain.barrier();
                objects[1].expect_freed();
            },
        );
    });
}

#[test]
fn two_threads_make_the_same_lane() {
    check(2, || {
        let domain = Domain::new();
        let retire = || domain.retire(());
        race_twins(retire, retire);
        domain.barrier();
        assert_eq!(domain.pending(), 0);
    });
}

/// The last deleter stops the thread, so the model ends only if the thread finds both.
#[test]
fn an_idle_reclaimer_finds_a_job_in_a_new_lane() {
    check(1, || {
        let (domain, stop) = (Domain::new(), Arc::new(AtomicBool::new(false)));
        let ran = Arc::new(AtomicUsize::new(0));
        let defer = || {
            let (ran, stop) = (Arc::clone(&ran), Arc::clone(&stop));
            let last = move || ran.fetch_add(1, Relaxed) == 1;
            domain.defer(move || stop.store(last(), Relaxed));
        };
        race_twins(|| domain.run_reclaimer(&stop), defer);
    });
}

#[test]
fn a_lone_retirers_jobs_keep_their_order_around_a_collector() {
    check(2, || {
        let (domain, next) = (Domain::new(), Arc::new(AtomicUsize::new(0)));
        let defer = |place| {
            let next = Arc::clone(&next);
            domain.defer(move || assert_eq!(next.fetch_add(1, Relaxed), place));
        };
        race(|| (0..3).for_each(defer), || domain.reclaim());
        domain.barrier();
        assert_eq!(next.load(Relaxed), 3);
    });
}

/// The static pool has no period left, so both lanes depend on the domain's one spare.
#[test]
fn an_intrusive_collection_gets_the_spare_that_another_lane_is_done_with() {
    check(1, || {
        let (domain, object) = (cold_domain(), Object::new());
        let region = domain.read_owned();
        (0..2).for_each(|_| defer_intrusive(&domain, || ()));
        drop(region);
        elsewhere(|| {
            domain.leave_lane();
            retire_and_collect(&object, &domain);
        });
        object.expect_freed();
    });
}

#[test]
fn a_barrier_covers_two_lanes_with_one_grace_period() {
    check(2, || {
        let (domain, objects) = (cold_domain(), [Object::new(), Object::new()]);
        let visit = || {
            let _region = domain.read();
            objects.iter().for_each(|object| object.visit(()));
        };
        race(visit, || {
            objects[0].retire(&domain);
            domain.leave_lane();
            objects[1].retire(&domain);
            domain.barrier();
            objects.iter().for_each(|object| object.expect_freed());
        });
    });
}

#[test]
fn a_barrier_passes_over_another_lane_only_once_its_jobs_have_finished() {
    check(3, || {
        let (domain, object) = (Domain::new(), Object::new());
        object.retire(&domain);
        domain.leave_lane();
        race(
            || (domain.barrier(), object.expect_freed()),
            || (domain.reclaim(), domain.retire(())),
        );
    });
}

#[test]
fn two_barriers_share_a_grace_period() {
    check(1, || {
        let (domain, object) = (cold_domain(), Object::new());
        let region = domain.read_owned();
        object.retire(&domain);
        let barrier = || (domain.barrier(), object.expect_freed());
        race3(|| (object.read(), drop(region)), barrier, barrier);
    });
}

/// The holder keeps the lock until the waiter has left, so a lost notification is a deadlock.
#[test]
fn a_waiter_leaves_when_the_holder_has_done_its_work() {
    check(3, || {
        let (lock, done) = (SleepLock::new(()), AtomicBool::new(false));
        let _held = lock.try_lock().unwrap();
        race(
            || (done.store(true, Relaxed), lock.notify_waiters()),
            || assert!(lock.lock_unless(|| done.load(Relaxed)).is_none()),
        );
    });
}

#[test]
fn a_lock_passes_to_a_waiter() {
    check(3, || {
        let lock = SleepLock::new(UnsafeCell::new(()));
        let touch = || lock.lock_unless(|| false).unwrap().with_mut(|_| ());
        race(touch, touch);
    });
}
