//! Deleters: each runs once, after its regions, and before any later barrier returns.

use alloc::boxed::Box;
use alloc::sync::Arc;

use super::harness::{check, elsewhere, race, race3};
use super::object::Object;
use super::{cold_domain, hot_domain};
use crate::raw::local;
use crate::sys::{self, AtomicBool, Ordering::Relaxed};
use crate::{Domain, RetireLink};

mod lanes;
mod unused;

/// Schedules `f` through a link, which goes round the open bag and its lock.
fn defer_intrusive(domain: &Domain, f: impl FnOnce() + Send + 'static) {
    type Record = (RetireLink, Box<dyn FnOnce() + Send>);
    let record = Box::into_raw(Box::<Record>::new((RetireLink::new(), Box::new(f))));
    // SAFETY: the link is inside the record, which only the deleter uses and frees.
    unsafe {
        let link = &raw const (*record).0;
        domain.retire_intrusive(record, link, |record| (Box::from_raw(record).1)());
    }
}

fn retire_intrusive(object: &Arc<Object>, domain: &Domain) {
    object.unlink();
    let object = Arc::clone(object);
    defer_intrusive(domain, move || object.free());
}

fn reclaim_against_a_region(domain: Domain) {
    let object = Object::new();
    race(
        || object.visit(domain.read()),
        || (object.retire(&domain), domain.reclaim()),
    );
    domain.reclaim();
    object.expect_freed();
}

#[test]
fn reclaim_against_a_cold_region() {
    check(3, || reclaim_against_a_region(cold_domain()));
}

#[test]
fn reclaim_against_a_hot_region() {
    check(2, || reclaim_against_a_region(hot_domain()));
}

#[test]
fn closing_a_region_runs_no_deleter() {
    check(3, || {
        let (domain, reader) = (cold_domain(), sys::thread_token());
        let region = domain.read();
        domain.defer(move || assert_ne!(sys::thread_token(), reader));
        race(|| drop(region), || (domain.reclaim(), domain.barrier()));
        assert_eq!(domain.pending(), 0);
    });
}

#[test]
fn a_deleter_retires_more() {
    check(2, || {
        let (domain, object) = (Arc::new(cold_domain()), Object::new());
        let (its_domain, its_object) = (Arc::clone(&domain), Arc::clone(&object));
        domain.defer(move || its_object.retire(&its_domain));
        race(
            || object.visit(domain.read()),
            || (0..2).for_each(|_| domain.barrier()),
        );
        object.expect_freed();
    });
}

#[test]
fn a_full_bag_is_collected() {
    check(2, || {
        let (domain, objects) = (cold_domain(), [Object::new(), Object::new()]);
        race(
            || objects[1].visit(domain.read()),
            || objects.iter().for_each(|object| object.retire(&domain)),
        );
        drop(domain);
        objects.iter().for_each(|object| object.expect_freed());
    });
}

/// Two intrusive retirements, of which the second collects without allocating.
fn retire_and_collect(object: &Arc<Object>, domain: &Domain) {
    retire_intrusive(object, domain);
    defer_intrusive(domain, || ());
}

fn intrusive_collection_against<R>(domain: &Domain, open: impl FnOnce() -> R) {
    let object = Object::new();
    race(
        || object.visit(open()),
        || retire_and_collect(&object, domain),
    );
    domain.barrier();
    object.expect_freed();
}

#[test]
fn an_intrusive_collection_against_the_first_region() {
    check(2, || {
        let domain = Domain::new();
        intrusive_collection_against(&domain, || domain.read());
    });
}

#[test]
fn an_intrusive_collection_against_an_early_signal_region() {
    check(3, || {
        let domain = Domain::new();
        intrusive_collection_against(&domain, || domain.read_signal_safe().unwrap());
    });
}

#[test]
fn a_collector_reuses_a_period_that_another_thread_swept() {
    check(2, || {
        let (domain, objects) = (cold_domain(), [Object::new(), Object::new()]);
        let region = domain.read_owned();
        retire_and_collect(&objects[0], &domain);
        race(
            || (objects[0].read(), drop(region), domain.reclaim()),
            || retire_and_collect(&objects[1], &domain),
        );
        domain.barrier();
        objects.iter().for_each(|object| object.expect_freed());
    });
}

#[test]
fn one_thread_retires_and_another_collects() {
    check(2, || {
        let (domain, object) = (cold_domain(), Object::new());
        race3(
            || object.visit(domain.read()),
            || retire_intrusive(&object, &domain),
            || domain.reclaim(),
        );
    });
}

#[test]
fn two_threads_retire() {
    check(3, || {
        let (domain, objects) = (Domain::new(), [Object::new(), Object::new()]);
        race(|| objects[0].retire(&domain), || objects[1].retire(&domain));
        domain.reclaim();
        assert_eq!(domain.pending(), 0);
    });
}

#[test]
fn a_collector_takes_the_bag_from_under_a_retirer() {
    check(2, || {
        let (domain, objects) = (Domain::new(), [(); 3].map(|()| Object::new()));
        objects[0].retire(&domain);
        race(
            || domain.reclaim(),
            || objects[1..].iter().for_each(|it| it.retire(&domain)),
        );
        domain.barrier();
        objects.iter().for_each(|object| object.expect_freed());
    });
}

#[test]
fn two_threads_collect() {
    check(2, || {
        let (domain, objects) = (Domain::new(), [Object::new(), Object::new()]);
        let collect = |object| (retire_intrusive(object, &domain), domain.reclaim());
        race(|| collect(&objects[0]), || collect(&objects[1]));
        domain.reclaim();
        assert_eq!(domain.pending(), 0);
    });
}

#[test]
fn barrier_against_a_region() {
    check(2, || {
        let (domain, object) = (cold_domain(), Object::new());
        race(
            || object.visit(domain.read()),
            || {
                (
                    object.retire(&domain),
                    domain.barrier(),
                    object.expect_freed(),
                )
            },
        );
    });
}

#[test]
fn barrier_finds_what_an_exited_thread_retired() {
    check(3, || {
        let (domain, object) = (cold_domain(), Object::new());
        let region = domain.read();
        elsewhere(|| {
            object.unlink();
            let raw = Arc::into_raw(Arc::clone(&object)).cast_mut();
            // SAFETY: the deleter takes over that reference.
            unsafe { domain.retire_raw(raw, |raw| Arc::from_raw(raw).free()) };
            local::exit();
        });
        race(
            || (object.read(), drop(region)),
            || (domain.barrier(), object.expect_freed()),
        );
    });
}

fn barrier_against(other: fn(&Domain)) {
    let (domain, object) = (Domain::new(), Object::new());
    object.retire(&domain);
    race(
        || (domain.barrier(), object.expect_freed()),
        || other(&domain),
    );
}

#[test]
fn barrier_against_another_collector() {
    check(3, || barrier_against(|domain| _ = domain.reclaim()));
}

#[test]
fn barrier_against_another_barrier() {
    check(2, || barrier_against(Domain::barrier));
}

#[test]
fn barrier_against_a_retirer() {
    check(2, || barrier_against(|domain| Object::new().retire(domain)));
}

/// The deleter stops the thread, so the model ends only if the thread finds the work.
fn reclaimer_finds_work(defer: fn(&Domain, Box<dyn FnOnce() + Send>)) {
    let (domain, stop) = (Domain::new(), Arc::new(AtomicBool::new(false)));
    let stopper = Arc::clone(&stop);
    race(
        || domain.run_reclaimer(&stop),
        || defer(&domain, Box::new(move || stopper.store(true, Relaxed))),
    );
    assert_eq!(domain.pending(), 0);
}

#[test]
fn an_idle_reclaimer_finds_a_bagged_job() {
    check(3, || reclaimer_finds_work(|domain, f| domain.defer(f)));
}

#[test]
fn an_idle_reclaimer_finds_a_linked_job() {
    check(3, || reclaimer_finds_work(defer_intrusive));
}

fn reclaimer_waits_for<R>(domain: &Domain, region: R) {
    let (object, stop) = (Object::new(), Arc::new(AtomicBool::new(false)));
    let (stopper, retired) = (Arc::clone(&stop), Arc::clone(&object));
    domain.defer(move || retired.free_after(|| stopper.store(true, Relaxed)));
    race(|| object.visit(region), || domain.run_reclaimer(&stop));
    object.expect_freed();
}

#[test]
fn a_reclaimer_waits_for_a_region() {
    check(3, || {
        let domain = cold_domain();
        reclaimer_waits_for(&domain, domain.read());
    });
}

#[test]
fn a_reclaimer_waits_for_an_early_signal_region() {
    check(3, || {
        let domain = Domain::new();
        reclaimer_waits_for(&domain, domain.read_signal_safe().unwrap());
    });
}

/// Uses each static that only these models reach.
pub(super) fn use_statics() {
    crate::default_domain().pending();
}
