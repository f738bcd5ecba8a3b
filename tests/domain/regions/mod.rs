//! Which regions a grace period waits for.

#[cfg(feature = "std")]
mod many_domains;
mod wakes;

use debt_rcu::Domain;

use crate::support::heat::{Heat, TEMPERATURES};
use crate::support::scaled;
use crate::support::threads::{on_new_thread, while_held};
use crate::support::time::watchdog;
use crate::support::waits::REGION_KINDS;

#[test]
fn a_period_is_done_at_once_when_no_region_is_open() {
    let domain = Domain::new();
    assert!(domain.grace_period().is_done());
    for temperature in TEMPERATURES {
        for kind in REGION_KINDS {
            temperature.apply(&domain);
            drop(kind.open(&domain));
            assert!(domain.grace_period().is_done(), "{temperature:?} {kind:?}");
        }
    }
}

#[test]
fn a_period_waits_for_an_earlier_region_and_not_for_a_later_one() {
    for temperature in TEMPERATURES {
        for earlier_kind in REGION_KINDS {
            for later_kind in REGION_KINDS {
                let case = format!("{temperature:?}, {earlier_kind:?} then {later_kind:?}");
                let domain = Domain::new();
                temperature.apply(&domain);
                let earlier = earlier_kind.open(&domain);
                let period = domain.grace_period();
                temperature.apply(&domain);
                let _later = later_kind.open(&domain);
                assert!(!period.is_done(), "{case}");
                drop(earlier);
                assert!(period.is_done(), "{case}");
                assert!(!domain.grace_period().is_done(), "{case}");
            }
        }
    }
}

#[test]
fn a_period_waits_for_a_region_from_several_periods_ago() {
    for kind in REGION_KINDS {
        let domain = Domain::new();
        let old = kind.open(&domain);
        let periods: Vec<_> = (0..5).map(|_| domain.grace_period()).collect();
        drop(domain.read());
        assert!(periods.iter().all(|period| !period.is_done()), "{kind:?}");
        drop(old);
        assert!(periods.iter().all(|period| period.is_done()), "{kind:?}");
    }
}

#[test]
fn regions_nest_to_any_depth_and_close_in_any_order() {
    for temperature in TEMPERATURES {
        let domain = Domain::new();
        temperature.apply(&domain);
        let mut regions: Vec<_> = (0..scaled(10_000, 20)).map(|_| domain.read()).collect();
        let period = domain.grace_period();
        fastrand::Rng::with_seed(2).shuffle(&mut regions);
        for _region in regions {
            assert!(!period.is_done());
        }
        assert!(period.is_done());
    }
}

#[test]
fn each_period_ends_with_the_last_region_that_began_before_it() {
    let count = scaled(40, 8);
    for seed in 0..scaled(20, 2) {
        let domain = Domain::new();
        let open_and_start = |_| (Some(domain.read()), domain.grace_period());
        let (mut regions, periods): (Vec<_>, Vec<_>) = (0..count).map(open_and_start).unzip();
        let mut order: Vec<_> = (0..count).collect();
        fastrand::Rng::with_seed(seed as u64).shuffle(&mut order);
        for closing in order {
            regions[closing] = None;
            let oldest = regions.iter().position(Option::is_some).unwrap_or(count);
            for (index, period) in periods.iter().enumerate() {
                assert_eq!(period.is_done(), index < oldest, "seed {seed}");
            }
        }
    }
}

#[test]
fn regions_from_before_and_after_a_period_turned_hot_both_count() {
    for cold_closes_first in [true, false] {
        let domain = Domain::new();
        let cold = domain.read();
        domain.heat();
        let hot = domain.read();
        let period = domain.grace_period();
        let (first, last) = if cold_closes_first {
            (cold, hot)
        } else {
            (hot, cold)
        };
        drop(first);
        assert!(!period.is_done());
        drop(last);
        assert!(period.is_done());
    }
}

#[test]
fn a_reader_may_sleep_in_its_region() {
    let _watchdog = watchdog();
    for temperature in TEMPERATURES {
        for kind in REGION_KINDS {
            let domain = Domain::new();
            let open = || {
                temperature.apply(&domain);
                kind.open(&domain)
            };
            let period = while_held(open, || {
                let period = domain.grace_period();
                assert!(!period.is_done(), "{temperature:?} {kind:?}");
                period
            });
            assert!(period.is_done(), "{temperature:?} {kind:?}");
        }
    }
}

#[test]
fn an_owned_region_outlives_its_thread_and_closes_on_another() {
    let _watchdog = watchdog();
    for temperature in TEMPERATURES {
        let domain = Domain::new();
        temperature.apply(&domain);
        let region = on_new_thread(|| domain.read_owned());
        let period = domain.grace_period();
        assert!(!period.is_done());
        on_new_thread(move || drop(region));
        assert!(period.is_done());
    }
}

#[test]
fn a_region_belongs_to_its_own_domain_only() {
    for kind in REGION_KINDS {
        let domains = [Domain::new(), Domain::new()];
        let regions = domains.each_ref().map(|domain| kind.open(domain));
        let [first, second] = domains.each_ref().map(Domain::grace_period);
        let [first_region, second_region] = regions;
        drop(second_region);
        assert!(!first.is_done() && second.is_done(), "{kind:?}");
        drop(first_region);
        assert!(first.is_done(), "{kind:?}");
    }
}

#[test]
fn a_domain_moves_between_uses() {
    let domain = Domain::default();
    domain.heat();
    domain.retire(());
    let moved = Box::new(domain);
    let region = moved.read();
    assert_eq!((moved.reclaim(), moved.pending()), (0, 1));
    drop(region);
    assert_eq!((moved.reclaim(), moved.pending()), (1, 0));
}

/// Without `std` a thread keeps no node, so any region may be the one that has to make one.
#[cfg(feature = "std")]
#[test]
fn opening_and_closing_regions_never_allocates() {
    let (domain, depth) = (Domain::new(), scaled(5_000, 10));
    let mut regions = Vec::with_capacity(depth);
    drop(domain.read());
    let allocations = crate::support::heap::allocations_in(|| {
        for _ in 0..2 {
            regions.extend((0..depth).map(|_| (domain.read(), domain.read_owned())));
            regions.clear();
            domain.heat();
        }
    });
    assert_eq!(allocations, 0);
}

/// A thread that is inside still more domains at once allocates a list of them.
#[cfg(feature = "std")]
#[test]
fn a_thread_nests_in_eight_domains_at_once_without_allocating() {
    let domains = [(); 8].map(|()| Domain::new());
    domains.iter().for_each(Domain::read_once);
    let allocations = crate::support::heap::allocations_in(|| {
        drop([(); 20].map(|()| domains.each_ref().map(Domain::read)));
    });
    assert_eq!(allocations, 0);
}
