//! `read_signal_safe`, in real handlers.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use debt_rcu::{Domain, RcuPtr, pool};

use crate::handler::{in_handler, under_signals};
use crate::support::child::isolated;
use crate::support::heat::TEMPERATURES;
use crate::support::threads::{beside, on_new_thread};
use crate::support::time::pause;
use crate::support::tracked::Tracker;
use crate::support::waits::{WAITS, assert_ended_by};

#[test]
fn nested_handlers_follow_a_link_on_a_thread_that_never_used_the_crate() {
    fn sum(domain: &Domain, link: &RcuPtr<'_, u32>, depth: u32) -> u32 {
        in_handler(|| {
            let region = domain.read_signal_safe().unwrap();
            let value = link.get(&region).unwrap();
            let inner = if depth > 1 {
                sum(domain, link, depth - 1)
            } else {
                0
            };
            inner + value
        })
    }

    isolated(|| {
        let domain = Domain::new();
        let link = RcuPtr::new(&domain, Some(10.into()));
        // First while the domain has never had a grace period, and then after one.
        for _ in 0..2 {
            assert_eq!(on_new_thread(|| sum(&domain, &link, 8)), 80);
            assert!(domain.grace_period().is_done());
        }
        let stats = pool::stats();
        assert_eq!((stats.nodes, stats.reserve_slots_in_use), (0, 0));
    });
}

#[test]
fn a_close_in_a_handler_ends_every_kind_of_wait() {
    static DOMAIN: Domain = Domain::new();

    isolated(|| {
        drop(DOMAIN.read());
        for &wait in WAITS {
            for temperature in TEMPERATURES {
                temperature.apply(&DOMAIN);
                let region = in_handler(|| DOMAIN.read_signal_safe().unwrap());
                assert_ended_by(&DOMAIN, wait, || in_handler(|| drop(region)));
            }
        }
    });
}

#[test]
fn a_close_in_a_handler_ends_every_kind_of_wait_on_a_fresh_domain() {
    static DOMAINS: [Domain; WAITS.len()] = [const { Domain::new() }; WAITS.len()];

    isolated(|| {
        for (domain, &wait) in DOMAINS.iter().zip(WAITS) {
            let region = in_handler(|| domain.read_signal_safe().unwrap());
            assert_ended_by(domain, wait, || in_handler(|| drop(region)));
        }
    });
}

#[test]
fn a_handler_that_closes_last_ends_waits_that_an_ordinary_region_also_held_up() {
    static DOMAINS: [Domain; WAITS.len()] = [const { Domain::new() }; WAITS.len()];

    isolated(|| {
        // Each domain is fresh the first time round.
        for (domain, &wait) in DOMAINS.iter().zip(WAITS).cycle().take(2 * WAITS.len()) {
            let signal_safe = in_handler(|| domain.read_signal_safe().unwrap());
            let (_earlier, ordinary) = (domain.grace_period(), domain.read());
            assert_ended_by(domain, wait, || {
                drop(ordinary);
                pause();
                in_handler(|| drop(signal_safe));
            });
        }
    });
}

#[test]
fn a_close_in_a_handler_frees_nothing_however_much_it_ends() {
    isolated(|| {
        let (domain, tracker) = (Domain::new(), Tracker::new());
        drop(domain.read());
        let region = in_handler(|| domain.read_signal_safe().unwrap());
        for id in 0..1_000 {
            domain.retire(tracker.value(id));
            drop(domain.grace_period());
        }
        let last = domain.grace_period();
        in_handler(|| drop(region));
        assert!(last.is_done());
        assert_eq!((tracker.dropped(), domain.reclaim()), (0, 1_000));
    });
}

#[test]
fn handlers_interrupt_the_regions_retirements_and_waits_of_their_own_thread() {
    static DOMAIN: Domain = Domain::new();

    isolated(|| {
        let tracker = Tracker::new();
        let link = RcuPtr::new(&DOMAIN, Some(tracker.arc(1)));
        let read = || {
            let region = DOMAIN.read_signal_safe().unwrap();
            let value = link.get(&region).unwrap();
            (0..100).for_each(|_| assert_eq!(value.id(), 1));
        };
        let write = || link.store(Some(tracker.arc(1)));
        let turn = AtomicUsize::new(0);
        beside(1, write, || {
            under_signals(read, || {
                assert_eq!(link.get(&DOMAIN.read()).unwrap().id(), 1);
                write();
                let turn = turn.fetch_add(1, Relaxed);
                if turn % 16 == 0 {
                    WAITS[turn / 16 % WAITS.len()].1(&DOMAIN);
                }
            });
        });
        DOMAIN.reclaim();
        assert_eq!(tracker.live(), 1);
    });
}

#[cfg(feature = "std")]
#[test]
fn signals_do_not_cut_a_wait_short() {
    use std::time::{Duration, Instant};

    isolated(|| {
        let (domain, limit) = (Domain::new(), Duration::from_millis(5));
        let (_region, period) = (domain.read_owned(), domain.grace_period());
        let read = || drop(domain.read_signal_safe().unwrap());
        under_signals(read, || {
            let start = Instant::now();
            assert!(!period.wait_timeout(limit) && start.elapsed() >= limit);
        });
    });
}
