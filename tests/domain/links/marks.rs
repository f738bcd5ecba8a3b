//! The mark of an `RcuMarkedPtr`.

use std::sync::Arc;

use debt_rcu::{Domain, RcuMarkedPtr, RcuPtr};

use crate::support::panics::assert_panics;
use crate::support::tracked::Tracker;

#[test]
fn a_mark_takes_no_room() {
    assert_eq!(size_of::<RcuPtr<u8>>(), 2 * size_of::<usize>());
    assert_eq!(size_of::<RcuMarkedPtr<u8>>(), size_of::<RcuPtr<u8>>());
}

#[test]
fn only_the_first_mark_counts_and_the_node_stays() {
    let domain = Domain::new();
    for node in [None, Some(1u8)] {
        let (link, region) = (
            RcuMarkedPtr::new(&domain, node.map(Arc::new)),
            domain.read(),
        );
        assert_eq!([link.mark(), link.mark()], [true, false]);
        let (found, marked) = link.get(&region);
        assert_eq!((found.map(|it| *it), marked), (node, true));
    }
    assert_eq!(domain.pending(), 0);
}

#[test]
fn an_exchange_needs_both_the_node_and_the_mark() {
    let domain = Domain::new();
    let nodes = [None, Some(Arc::new(())), Some(Arc::new(()))];
    let states = || (0..nodes.len()).flat_map(|node| [(node, false), (node, true)]);
    let region = domain.read();
    for (actual, expected) in states().flat_map(|it| states().map(move |other| (it, other))) {
        let link = RcuMarkedPtr::null(&domain);
        let first = (nodes[actual.0].clone(), actual.1);
        link.compare_exchange((None, false), first, &region)
            .unwrap();
        assert_eq!(link.get(&region).1, actual.1);
        let current = (nodes[expected.0].as_deref(), expected.1);
        let outcome = link.compare_exchange(current, (None, false), &region);
        assert_eq!(outcome.is_ok(), actual == expected);
        if let Err(rejected) = outcome {
            let found = rejected.found.as_deref().map(std::ptr::from_ref);
            assert_eq!(found, nodes[actual.0].as_ref().map(Arc::as_ptr));
            assert_eq!(rejected.marked, actual.1);
        }
    }
}

#[test]
fn a_reference_at_an_odd_address_is_not_taken_for_a_marked_link() {
    let domain = Domain::new();
    let (link, region) = (RcuMarkedPtr::<()>::null(&domain), domain.read());
    link.mark();
    let at_address_one: &() = Box::leak(Box::new(()));
    let outcome = link.compare_exchange((Some(at_address_one), false), (None, false), &region);
    assert!(outcome.unwrap_err().marked);
}

#[test]
fn a_marked_link_gives_up_its_node_in_every_way() {
    let (domain, tracker) = (Domain::new(), Tracker::new());
    let marked = |id| {
        let link = RcuMarkedPtr::new(&domain, Some(tracker.arc(id)));
        assert!(link.mark());
        link
    };
    drop(marked(1));
    assert_eq!(marked(2).into_inner().unwrap().id(), 2);
    let (mut taken, stored) = (marked(3), marked(4));
    assert_eq!((taken.take().unwrap().id(), domain.pending()), (3, 0));
    stored.store(None);
    assert_eq!((domain.reclaim(), tracker.live()), (1, 0));
    assert!(taken.mark() && stored.mark(), "the mark stayed");
}

#[test]
fn a_region_of_another_domain_is_refused() {
    let (domain, other) = (Domain::new(), Domain::new());
    let (link, region) = (RcuMarkedPtr::<u8>::null(&domain), other.read());
    assert_panics("another domain", || link.get(&region));
    assert_panics("another domain", || {
        link.compare_exchange((None, false), (None, true), &region)
    });
}
