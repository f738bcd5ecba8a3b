//! Retired work runs exactly once, after the regions that were open, in every form.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use debt_rcu::Domain;

use crate::support::heat::TEMPERATURES;
use crate::support::panics::OnDrop;
use crate::support::retirement::{FORMS, Form, unbox};
use crate::support::scaled;
use crate::support::time::watchdog;
use crate::support::tracked::{Tracked, Tracker};
use crate::support::waits::REGION_KINDS;

#[test]
fn nothing_runs_inside_an_earlier_region_nor_at_its_close() {
    // Enough for `retire` to try collections of its own.
    let count = scaled(200, 3);
    for form in FORMS {
        for kind in REGION_KINDS {
            for temperature in TEMPERATURES {
                let case = format!("{form:?}, {kind:?}, {temperature:?}");
                let (domain, tracker) = (Domain::new(), Tracker::new());
                temperature.apply(&domain);
                let region = kind.open(&domain);
                (0..count).for_each(|id| form.retire(&domain, tracker.value(id)));
                assert_eq!((domain.reclaim(), domain.pending()), (0, count), "{case}");
                drop(region);
                assert_eq!(tracker.dropped(), 0, "{case}");
                assert_eq!((domain.reclaim(), domain.pending()), (count, 0), "{case}");
                assert_eq!((domain.reclaim(), tracker.dropped()), (0, count), "{case}");
            }
        }
    }
}

#[test]
fn later_work_does_not_ride_on_an_earlier_grace_period() {
    for form in FORMS {
        let (domain, early, late) = (Domain::new(), Tracker::new(), Tracker::new());
        let first = domain.read();
        form.retire(&domain, early.value(0));
        domain.reclaim();
        let second = domain.read();
        form.retire(&domain, late.value(0));
        domain.reclaim();

        drop(first);
        domain.reclaim();
        assert_eq!((early.live(), late.live()), (0, 1), "{form:?}");
        drop(second);
        domain.reclaim();
        assert_eq!(late.live(), 0, "{form:?}");
    }
}

#[test]
fn a_lone_value_waits_for_a_collection() {
    for form in FORMS {
        let (domain, tracker) = (Domain::new(), Tracker::new());
        form.retire(&domain, tracker.value(0));
        drop(domain.read());
        assert!(domain.grace_period().is_done());
        assert_eq!((tracker.live(), domain.pending()), (1, 1), "{form:?}");
        assert_eq!((domain.reclaim(), tracker.live()), (1, 0), "{form:?}");
    }
}

#[test]
fn values_of_any_size_and_alignment_arrive_whole() {
    #[repr(align(512))]
    struct Aligned(Tracked);

    static EMPTY_CALLS: AtomicUsize = AtomicUsize::new(0);

    let (domain, tracker) = (Domain::new(), Tracker::new());
    let large: [_; 50] = std::array::from_fn(|id| tracker.value(id));
    let aligned = Aligned(tracker.value(7));
    let wide: Box<[_]> = Box::new([tracker.value(0), tracker.value(1)]);

    domain.defer(|| _ = EMPTY_CALLS.fetch_add(1, Relaxed));
    domain.defer(move || assert!(large.iter().map(Tracked::id).eq(0..50)));
    domain.defer(move || assert_eq!(std::convert::identity(aligned).0.id(), 7));
    // SAFETY: the slice is a box that nobody else has, and it is `Send`.
    unsafe { domain.retire_raw(Box::into_raw(wide), unbox) };
    assert_eq!(domain.reclaim(), 4);
    assert_eq!((EMPTY_CALLS.load(Relaxed), tracker.live()), (1, 0));
}

/// A domain's counters start just short of their limits, so this takes each one round.
#[test]
fn pending_stays_exact_while_the_counters_wrap() {
    let (domain, tracker) = (Domain::new(), Tracker::new());
    for id in 0..scaled(3_000, 600) {
        [Form::Value, Form::Intrusive][id % 2].retire(&domain, tracker.value(id));
        assert_eq!(domain.pending(), tracker.live());
        if id % 7 == 0 {
            assert_eq!(tracker.live(), domain.reclaim());
        }
    }
}

#[test]
fn work_from_several_threads_runs_once_each() {
    let _watchdog = watchdog();
    let count = scaled(10_000, 70);
    let runs: Arc<[_]> = (0..4 * count).map(|_| AtomicUsize::new(0)).collect();
    let domain = Domain::new();
    thread::scope(|scope| {
        for (thread, form) in FORMS.into_iter().enumerate() {
            let (domain, runs) = (&domain, &runs);
            scope.spawn(move || {
                for index in thread * count..(thread + 1) * count {
                    let (_region, runs) = (domain.read(), Arc::clone(runs));
                    let run = move || _ = runs[index].fetch_add(1, Relaxed);
                    form.retire(domain, OnDrop::new(run));
                }
            });
        }
    });
    domain.reclaim();
    assert_eq!(domain.pending(), 0);
    assert!(runs.iter().all(|runs| runs.load(Relaxed) == 1));
}

#[test]
fn dropping_a_domain_runs_all_that_is_pending() {
    let (domain, tracker) = (Domain::new(), Tracker::new());
    let region = domain.read();
    for id in 0..scaled(1_001, 150) {
        FORMS[id % 4].retire(&domain, tracker.value(id));
    }
    drop(region);
    assert_eq!(tracker.dropped(), 0);
    drop(domain);
    assert_eq!(tracker.live(), 0);
}

#[test]
fn the_free_functions_share_the_default_domain() {
    let _turn = crate::turn();
    let _watchdog = watchdog();
    let (domain, tracker) = (debt_rcu::default_domain(), Tracker::new());
    let region = debt_rcu::read_lock();
    debt_rcu::retire(tracker.value(0));
    let captured = tracker.value(1);
    debt_rcu::defer(move || drop(captured));
    assert_eq!((domain.reclaim(), domain.pending()), (0, 2));
    #[cfg(feature = "std")]
    for wait in [debt_rcu::synchronize, debt_rcu::barrier] {
        crate::support::panics::assert_panics("deadlock", wait);
    }
    drop(region);

    #[cfg(feature = "std")]
    {
        debt_rcu::synchronize();
        debt_rcu::barrier();
    }
    #[cfg(not(feature = "std"))]
    domain.reclaim();
    assert_eq!(tracker.live(), 0);
}

#[test]
fn a_large_closure_is_boxed_before_its_lane_is_locked() {
    static DOMAIN: Domain = Domain::new();

    let tracker = Tracker::new();
    DOMAIN.retire(tracker.value(0));
    let collect_once = || {
        static DONE: std::sync::atomic::AtomicBool = std::sync::atomic::AtomicBool::new(false);
        if !DONE.swap(true, std::sync::atomic::Ordering::Relaxed) {
            DOMAIN.reclaim();
        }
    };
    crate::support::heap::observed_in(collect_once, || DOMAIN.retire([0u8; 200]));
    assert_eq!((tracker.live(), DOMAIN.reclaim()), (0, 1));
}
