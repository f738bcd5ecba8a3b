//! When `retire` pauses. A pause is made of naps of at least 50 µs, so their number bounds it.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;

use debt_rcu::Domain;

use super::Task;
use crate::support::child::isolated;
use crate::support::retirement::FORMS;
use crate::support::threads::while_held;
use crate::support::time::watchdog;
use crate::support::waits::RegionKind;

const LIMIT: usize = 100;

fn with_limit(limit: Option<usize>) -> Arc<Domain> {
    let domain = Arc::new(Domain::new());
    domain.set_backlog_limit(limit);
    domain
}

fn sleeps_in(work: impl FnOnce()) -> usize {
    let task = Task::current();
    let before = task.sleeps();
    work();
    task.sleeps() - before
}

fn flood(domain: &Domain, count: usize) {
    (0..count).for_each(|id| FORMS[id % 4].retire(domain, id));
}

/// Page faults and the allocator can put a thread to sleep too, so it may take a few tries.
#[track_caller]
fn assert_no_sleep(mut sleeps: impl FnMut() -> usize) {
    assert!((0..10).any(|_| sleeps() == 0));
}

#[test]
fn it_does_not_pause_for_a_region_of_its_own_thread() {
    let _watchdog = watchdog();
    for kind in [RegionKind::Thread, RegionKind::DeeplyNested] {
        assert_no_sleep(|| {
            let domain = with_limit(Some(LIMIT));
            let _region = kind.open(&domain);
            sleeps_in(|| flood(&domain, 4 * LIMIT))
        });
    }
}

#[test]
fn it_pauses_once_for_an_owned_region_whichever_thread_has_it() {
    let _watchdog = watchdog();
    let domain = with_limit(Some(LIMIT));
    let _region = domain.read_owned();
    let sleeps = sleeps_in(|| flood(&domain, 100 * LIMIT));
    assert!((1..450).contains(&sleeps), "{sleeps}");
}

#[test]
fn it_pauses_once_for_another_threads_region_and_only_past_the_limit() {
    let _watchdog = watchdog();
    let behind_a_reader = |limit, count| {
        let domain = with_limit(limit);
        while_held(|| domain.read(), || sleeps_in(|| flood(&domain, count)))
    };
    // musl's allocator has one lock, on which other tests would put this one to sleep.
    isolated(|| {
        assert_no_sleep(|| behind_a_reader(Some(LIMIT), LIMIT));
        assert_no_sleep(|| behind_a_reader(None, 20_000));
        let sleeps = behind_a_reader(Some(LIMIT), 100 * LIMIT);
        assert!((1..450).contains(&sleeps), "{sleeps}");
    });
}

#[test]
fn it_pauses_inside_a_region_that_holds_up_no_grace_period() {
    let _watchdog = watchdog();
    for kind in [RegionKind::Thread, RegionKind::Owned] {
        let domain = with_limit(Some(LIMIT));
        let retire = |id| {
            let _region = kind.open(&domain);
            domain.retire(id);
        };
        let work = || sleeps_in(|| (0..4 * LIMIT).for_each(retire));
        assert!(while_held(|| domain.read(), work) > 0, "{kind:?}");
    }
}

#[test]
fn a_pause_for_the_deleters_lock_is_not_repeated_at_full_length() {
    static FREE_LIST: Mutex<usize> = Mutex::new(0);

    let _watchdog = watchdog();
    let domain = with_limit(Some(LIMIT));
    let _reclaimer = domain.spawn_reclaimer_arc().unwrap();
    let sleeps = [(); 6].map(|()| {
        let held = FREE_LIST.lock().unwrap();
        let defer = |_| domain.defer(|| *FREE_LIST.lock().unwrap() += 1);
        let sleeps = sleeps_in(|| (0..4 * LIMIT).for_each(defer));
        drop(held);
        domain.barrier();
        sleeps
    });
    assert!(sleeps[0] > 0 && sleeps[1] < 60, "{sleeps:?}");
    assert!(sleeps[2..].iter().all(|&naps| naps < 30), "{sleeps:?}");
    assert_eq!(*FREE_LIST.lock().unwrap(), 6 * 4 * LIMIT);
}

#[test]
fn eight_threads_that_retire_inside_short_regions_keep_the_backlog_bounded() {
    let _watchdog = watchdog();
    let peak = |_| {
        let (domain, peak) = (with_limit(Some(1_000)), AtomicUsize::new(0));
        let work = || {
            for id in 0..30_000 {
                let _region = domain.read();
                domain.retire(Box::new(id));
                if id % 256 == 0 {
                    peak.fetch_max(domain.pending(), Relaxed);
                }
            }
        };
        thread::scope(|scope| (0..8).for_each(|_| _ = scope.spawn(work)));
        peak.into_inner()
    };
    // A busy machine can keep a reader off its core for so long that it counts as stalled.
    assert!((0..50).map(peak).any(|peak| peak < 8_000));
}
