//! `RcuPtr`: links that readers follow inside a region.

mod marks;
mod nodes;

use std::sync::Arc;

use debt_rcu::{Domain, RcuPtr};

use crate::support::heat::TEMPERATURES;
use crate::support::panics::assert_panics;
use crate::support::threads::beside;
use crate::support::time::watchdog;
use crate::support::tracked::{Tracked, Tracker};
use crate::support::{scaled, widen_reserve};

#[test]
fn a_reference_is_good_until_its_region_closes() {
    fn check<R: debt_rcu::Region>(domain: &Domain, region: R) {
        let tracker = Tracker::new();
        let link = RcuPtr::new(domain, Some(tracker.arc(1)));
        let seen = link.get(&region).unwrap();
        link.store(None);
        assert!(link.get(&region).is_none());
        assert_eq!((domain.reclaim(), seen.id()), (0, 1));
        drop(region);
        assert_eq!((domain.reclaim(), tracker.live()), (1, 0));
    }

    widen_reserve();
    for temperature in TEMPERATURES {
        let domains = [(); 3].map(|()| Domain::new());
        domains.iter().for_each(|domain| temperature.apply(domain));
        check(&domains[0], domains[0].read());
        check(&domains[1], domains[1].read_owned());
        check(&domains[2], domains[2].read_signal_safe().unwrap());
    }
}

#[test]
fn a_region_of_another_domain_panics_even_on_a_null_link() {
    widen_reserve();
    let (domain, other) = (Domain::new(), Domain::new());
    for value in [None, Some(Arc::new(1))] {
        let link = RcuPtr::new(&domain, value);
        let signal_safe = other.read_signal_safe().unwrap();
        assert_panics("another domain", || link.get(&other.read()).copied());
        assert_panics("another domain", || link.get(&other.read_owned()).copied());
        assert_panics("another domain", || link.get(&signal_safe).copied());
    }
}

#[test]
fn dropping_what_swap_returns_does_not_free_it_under_a_reader() {
    let (domain, tracker) = (Domain::new(), Tracker::new());
    let link = RcuPtr::new(&domain, Some(tracker.arc(1)));
    let region = domain.read();
    let seen = link.get(&region).unwrap();
    assert_eq!(link.swap(None).unwrap().id(), 1);
    assert!(link.swap(None).is_none());
    assert_eq!((domain.reclaim(), seen.id(), domain.pending()), (0, 1, 1));
}

#[test]
fn load_full_needs_no_region_and_holds_up_none() {
    let (domain, tracker) = (Domain::new(), Tracker::new());
    let link = RcuPtr::new(&domain, Some(tracker.arc(1)));
    let owned = link.load_full().unwrap();
    link.store(None);
    assert_eq!((domain.reclaim(), Arc::strong_count(&owned)), (1, 1));
    assert!(link.load_full().is_none());
}

#[test]
fn compare_exchange_compares_addresses_and_retires_only_what_it_replaced() {
    let domain = Domain::new();
    let (link, region) = (RcuPtr::new(&domain, None), domain.read());
    assert_eq!(link.compare_exchange(None, Some(1.into())), Ok(()));
    assert_eq!(link.compare_exchange(None, None), Err(None));
    let refused = link.compare_exchange(Some(&1), Some(2.into()));
    assert_eq!((refused, domain.pending()), (Err(Some(2.into())), 0));
    assert_eq!(link.compare_exchange(link.get(&region), None), Ok(()));
    assert_eq!((link.get(&region), domain.pending()), (None, 1));
}

#[test]
fn dropping_a_link_releases_its_value_at_once() {
    let (domain, tracker) = (Domain::new(), Tracker::new());
    let _region = domain.read();
    drop(RcuPtr::new(&domain, Some(tracker.arc(1))));
    assert_eq!((tracker.live(), domain.pending()), (0, 0));
}

#[test]
fn readers_see_live_values_in_order_while_writers_count_up() {
    let _watchdog = watchdog();
    let (domain, tracker, steps) = (Domain::new(), Tracker::new(), scaled(10_000, 70));
    let link = RcuPtr::new(&domain, Some(tracker.arc(0)));
    let id = |value: Option<&Tracked>| value.unwrap().id();
    let read = || {
        let region = domain.read();
        let (earlier, later) = (link.get(&region), link.load_full());
        assert!(id(earlier) <= id(later.as_deref()));
    };
    let increment = || {
        let region = domain.read();
        let current = link.get(&region);
        link.compare_exchange(current, Some(tracker.arc(id(current) + 1)))
    };
    let count_up = || (0..steps).for_each(|_| while increment().is_err() {});
    beside(2, read, || {
        std::thread::scope(|scope| {
            scope.spawn(count_up);
            count_up();
        });
    });
    domain.reclaim();
    assert_eq!(id(link.load_full().as_deref()), 2 * steps);
    assert_eq!(tracker.live(), 1);
}

/// Only `std` builds drop a chain without recursion.
#[cfg(feature = "std")]
mod chains {
    use super::*;
    use crate::support::panics::OnDrop;
    use crate::support::threads::{BOTH_ORDERS, at_thread_exit, on_small_stack};

    const LENGTH: usize = scaled(200_000, 150);

    struct Node {
        value: Tracked,
        on_drop: OnDrop,
        next: RcuPtr<'static, Node>,
    }

    /// Makes `length` nodes. The one numbered `explosive`, from the tail, panics when dropped.
    fn chain(
        domain: &'static Domain,
        tracker: &Tracker,
        length: usize,
        explosive: Option<usize>,
    ) -> RcuPtr<'static, Node> {
        (0..length).fold(RcuPtr::new(domain, None), |next, id| {
            let mut node = Node {
                value: tracker.value(id),
                on_drop: OnDrop::nothing(),
                next,
            };
            if explosive == Some(id) {
                node.on_drop = OnDrop::panic("boom");
            }
            RcuPtr::new(domain, Some(Arc::new(node)))
        })
    }

    #[test]
    fn a_long_chain_drops_in_little_stack() {
        static DOMAIN: Domain = Domain::new();

        let tracker = Tracker::new();
        on_small_stack(|| drop(chain(&DOMAIN, &tracker, LENGTH, None)));
        assert_eq!(tracker.dropped(), LENGTH);
    }

    #[test]
    fn a_barrier_inside_the_drop_of_a_link_finishes_the_chains_that_it_frees() {
        static DOMAIN: Domain = Domain::new();

        let tracker = Tracker::new();
        let list = chain(&DOMAIN, &tracker, 150, None);
        let owner = OnDrop::new(move || {
            list.store(None);
            DOMAIN.barrier();
            assert_eq!(tracker.live(), 0);
        });
        drop(RcuPtr::new(&DOMAIN, Some(Arc::new(owner))));
    }

    #[test]
    fn a_reader_walks_a_long_chain_that_was_retired_whole() {
        static DOMAIN: Domain = Domain::new();

        let tracker = Tracker::new();
        let (head, region) = (chain(&DOMAIN, &tracker, LENGTH, None), DOMAIN.read());
        let first = head.get(&region);
        head.store(None);
        DOMAIN.reclaim();
        let nodes = std::iter::successors(first, |node| node.next.get(&region));
        assert!(nodes.map(|node| node.value.id()).eq((0..LENGTH).rev()));
        drop(region);
        assert_eq!(
            (on_small_stack(|| DOMAIN.reclaim()), tracker.live()),
            (1, 0)
        );
    }

    #[test]
    fn a_panic_anywhere_in_a_chain_loses_none_of_it() {
        static DOMAIN: Domain = Domain::new();

        let (tracker, length) = (Tracker::new(), LENGTH / 10 + 130);
        on_small_stack(|| {
            for explosive in [length - 1, length - 64, length - 65, length / 2, 0] {
                let head = chain(&DOMAIN, &tracker, length, Some(explosive));
                assert_panics("boom", || drop(head));
                assert_eq!(tracker.live(), 0, "node {explosive}");
            }
        });
    }

    #[test]
    fn a_long_chain_drops_in_a_thread_local() {
        static DOMAIN: Domain = Domain::new();

        let tracker = Tracker::new();
        for order in BOTH_ORDERS {
            at_thread_exit(order, || {
                drop(chain(&DOMAIN, &tracker, 100, None));
                let head = chain(&DOMAIN, &tracker, LENGTH / 2, None);
                move || drop(head)
            });
            assert_eq!(tracker.live(), 0, "{order:?}");
        }
    }
}
