//! The child of a `fork` closes the `ReadGuard`s of the threads that it lacks, and no other region.

use std::sync::atomic::Ordering::Relaxed;

use debt_rcu::Domain;

use crate::support::child::{has_runner, in_fork, isolated, skip};
use crate::support::heat::TEMPERATURES;
use crate::support::threads::{beside, on_new_thread, while_held};
use crate::support::tracked::Tracker;
use crate::support::waits::{REGION_KINDS, RegionKind};
use crate::support::wakes::awaited;

const BOUND_TO_A_THREAD: [RegionKind; 2] = [RegionKind::Thread, RegionKind::DeeplyNested];

fn assert_idle(domain: &Domain) {
    assert!(domain.grace_period().is_done());
    let tracker = Tracker::new();
    domain.retire(tracker.value(0));
    domain.synchronize();
    domain.barrier();
    assert_eq!(tracker.dropped(), 1);
}

fn start_periods(domain: &Domain, count: usize) {
    (0..count).for_each(|_| drop(domain.grace_period()));
}

#[test]
fn the_child_closes_the_regions_of_other_threads() {
    isolated(|| {
        for (temperature, kind) in TEMPERATURES
            .into_iter()
            .flat_map(|it| BOUND_TO_A_THREAD.map(|kind| (it, kind)))
        {
            for periods in [0, 1, 3] {
                let domain = Domain::new();
                temperature.apply(&domain);
                let fork = || {
                    start_periods(&domain, periods);
                    in_fork(|| assert_idle(&domain));
                    assert!(!domain.grace_period().is_done(), "closed in the parent");
                };
                while_held(|| kind.open(&domain), fork);
            }
        }
    });
}

#[test]
fn the_forking_threads_regions_stay_open_among_those_that_close() {
    isolated(|| {
        for (own, other) in REGION_KINDS
            .into_iter()
            .flat_map(|own| BOUND_TO_A_THREAD.map(|it| (own, it)))
        {
            for (periods, forks) in [(0, 1), (1, 1), (0, 2), (2, 2)] {
                let domain = Domain::new();
                drop(domain.read());
                let regions = [own.open(&domain), own.open(&domain)];
                let check = || {
                    let period = domain.grace_period();
                    for region in regions {
                        assert!(!period.is_done(), "{own:?} was closed");
                        drop(region);
                    }
                    assert!(period.is_done(), "{other:?} beside {own:?} stayed open");
                    assert_idle(&domain);
                };
                let fork = || {
                    start_periods(&domain, periods);
                    in_fork(|| if forks == 1 { check() } else { in_fork(check) });
                };
                while_held(|| other.open(&domain), fork);
            }
        }
    });
}

#[test]
fn a_region_that_opens_in_the_child_before_any_wait_is_waited_for() {
    isolated(|| {
        for own in REGION_KINDS {
            let domain = Domain::new();
            let check = || {
                let region = own.open(&domain);
                let period = domain.grace_period();
                assert!(!period.is_done());
                drop(region);
                assert!(period.is_done());
            };
            while_held(|| RegionKind::DeeplyNested.open(&domain), || in_fork(check));
        }
    });
}

#[test]
fn a_region_that_can_change_threads_stays_open_whichever_thread_opened_it() {
    isolated(|| {
        let domain = Domain::new();
        let regions = on_new_thread(|| (domain.read_owned(), domain.read_signal_safe().unwrap()));
        let check = || {
            let period = domain.grace_period();
            drop(regions.0);
            assert!(!period.is_done());
            drop(regions.1);
            assert!(period.is_done());
        };
        while_held(|| domain.read(), || in_fork(check));
    });
}

#[test]
fn waits_and_work_from_before_the_fork_finish_in_the_child() {
    isolated(|| {
        let (domain, tracker) = (Domain::new(), Tracker::new());
        let fork = || {
            domain.retire(tracker.value(0));
            assert_eq!(domain.reclaim(), 0);
            let (period, wakes) = awaited(&domain);
            let _later = domain.read_owned();
            in_fork(|| period.wait());
            in_fork(|| assert!(period.is_done()));
            in_fork(|| assert_eq!((domain.reclaim(), wakes.0.load(Relaxed)), (1, 1)));
        };
        while_held(|| domain.read(), fork);
    });
}

#[test]
fn regions_in_many_domains_and_periods_are_told_apart() {
    isolated(|| {
        let domains: Vec<_> = (0..50).map(|_| Domain::new()).collect();
        let open_all = || {
            let open = |domain| (Domain::read(domain), start_periods(domain, 1)).0;
            domains.iter().map(open).collect::<Vec<_>>()
        };
        let fork = || {
            let own = open_all();
            let check = || {
                for (domain, region) in domains.iter().zip(own) {
                    assert!(!domain.grace_period().is_done());
                    drop(region);
                    assert_idle(domain);
                }
            };
            while_held(open_all, || in_fork(check));
        };
        while_held(open_all, fork);
    });
}

#[test]
fn a_new_thread_in_the_child_can_be_the_first_to_wait() {
    isolated(|| {
        if has_runner() {
            skip(format_args!(
                "an emulator may not start threads after a fork"
            ));
        }
        let domain = Domain::new();
        let own = RegionKind::DeeplyNested.open(&domain);
        let check = || {
            let period = on_new_thread(|| domain.grace_period());
            assert!(!period.is_done());
            drop(own);
            on_new_thread(|| (period.wait(), assert_idle(&domain)));
        };
        while_held(|| domain.read(), || in_fork(check));
    });
}

#[test]
fn a_domain_works_when_other_threads_were_opening_and_closing_regions() {
    isolated(|| {
        let domain = Domain::new();
        let churn = || {
            let regions = [(); 7].map(|()| domain.read());
            start_periods(&domain, fastrand::usize(..2));
            drop(regions);
        };
        let forks = || (0..60).for_each(|_| in_fork(|| assert_idle(&domain)));
        beside(3, churn, forks);
    });
}
