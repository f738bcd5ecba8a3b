//! Forgotten guards and periods. These tests leak on purpose: skip `leaky` under a leak checker.

use std::mem;

use debt_rcu::Domain;

use crate::support::heat::TEMPERATURES;
use crate::support::threads::on_new_thread;
use crate::support::time::watchdog;
use crate::support::tracked::Tracker;
use crate::support::waits::REGION_KINDS;

#[test]
fn a_forgotten_region_stalls_its_domain_until_that_is_dropped() {
    let _watchdog = watchdog();
    for kind in REGION_KINDS {
        for temperature in TEMPERATURES {
            let (domain, tracker) = (Domain::new(), Tracker::new());
            on_new_thread(|| {
                temperature.apply(&domain);
                mem::forget(kind.open(&domain));
            });
            domain.retire(tracker.value(0));
            assert!(!domain.grace_period().is_done(), "{kind:?}");
            assert_eq!(domain.reclaim(), 0, "{kind:?}");
            drop(domain);
            assert_eq!(tracker.live(), 0, "{kind:?}");
        }
    }
}

#[test]
fn a_forgotten_region_does_not_haunt_the_next_domain_at_its_address() {
    let _watchdog = watchdog();
    on_new_thread(|| {
        let mut domain = Domain::new();
        for kind in REGION_KINDS {
            for temperature in TEMPERATURES {
                temperature.apply(&domain);
                mem::forget(kind.open(&domain));
                domain = Domain::new();
                drop(domain.read());
                #[cfg(feature = "std")]
                domain.synchronize();
                assert!(domain.grace_period().is_done(), "{kind:?}");
            }
        }
    });
}

#[test]
fn a_forgotten_grace_period_holds_nothing_up() {
    let domain = Domain::new();
    let region = domain.read();
    mem::forget(domain.grace_period());
    drop(region);
    assert!(domain.grace_period().is_done());
}

#[cfg(feature = "std")]
#[test]
fn a_reclaimer_behind_a_forgotten_region_does_not_keep_its_domain_alive() {
    use crate::support::time::{eventually, pause};

    let _watchdog = watchdog();
    let (domain, tracker) = (std::sync::Arc::new(Domain::new()), Tracker::new());
    let _reclaimer = domain.spawn_reclaimer_arc().unwrap();
    mem::forget(domain.read_owned());
    domain.retire(tracker.value(0));
    pause();
    drop(domain);
    eventually(|| tracker.live() == 0);
}
