//! Getting a node out of an `RcuPtr`.

use std::ptr;
use std::sync::Arc;

use debt_rcu::{Domain, RcuPtr, RcuRef};

use crate::support::panics::assert_panics;
use crate::support::tracked::Tracker;

#[test]
fn a_null_link_can_be_a_static() {
    static DOMAIN: Domain = Domain::new();
    static LINK: RcuPtr<u8> = RcuPtr::null(&DOMAIN);
    assert_eq!(LINK.load_full(), None);
    assert_eq!(LINK.compare_exchange(None, Some(1.into())), Ok(()));
    assert_eq!(LINK.get(&DOMAIN.read()), Some(&1));
}

#[test]
fn take_and_into_inner_hand_over_the_links_own_reference() {
    let (domain, tracker) = (Domain::new(), Tracker::new());
    let _stalled = domain.read();
    let mut link = RcuPtr::new(&domain, Some(tracker.arc(1)));
    assert_eq!(Arc::into_inner(link.take().unwrap()).unwrap().id(), 1);
    assert!(link.take().is_none() && link.load_full().is_none());
    link.store(Some(tracker.arc(2)));
    assert_eq!(Arc::into_inner(link.into_inner().unwrap()).unwrap().id(), 2);
    assert_eq!((domain.pending(), tracker.live()), (0, 0));
}

#[test]
fn a_ref_gives_an_arc_of_its_own_node_after_the_link_has_moved_on() {
    let (domain, tracker) = (Domain::new(), Tracker::new());
    let link = RcuPtr::new(&domain, Some(tracker.arc(1)));
    let region = domain.read();
    let seen = link.get_ref(&region).unwrap();
    link.store(Some(tracker.arc(2)));
    assert_eq!(domain.reclaim(), 0);
    let kept = RcuRef::to_arc(seen);
    assert!(ptr::eq(&*kept, RcuRef::into_ref(seen)));
    drop(region);
    assert_eq!((domain.reclaim(), kept.id(), tracker.dropped()), (1, 1, 0));
    drop(kept);
    assert_eq!(tracker.dropped(), 1);
}

#[test]
fn what_a_failed_exchange_found_lasts_until_the_region_closes() {
    let (domain, tracker) = (Domain::new(), Tracker::new());
    let link = RcuPtr::new(&domain, Some(tracker.arc(1)));
    let region = domain.read();
    let outcome = link.compare_exchange_in(None, Some(tracker.arc(2)), &region);
    let rejected = outcome.unwrap_err();
    let found = rejected.found.unwrap();
    assert_eq!((rejected.marked, domain.pending()), (false, 0));
    link.compare_exchange_in(Some(&found), rejected.new, &region)
        .unwrap();
    assert_eq!((domain.reclaim(), found.id()), (0, 1));
    drop(region);
    assert_eq!((domain.reclaim(), tracker.live()), (1, 1));
    assert_eq!(link.load_full().unwrap().id(), 2);
}

#[test]
fn a_region_of_another_domain_is_refused_before_anything_changes() {
    let (domain, other) = (Domain::new(), Domain::new());
    let (link, region) = (RcuPtr::null(&domain), other.read());
    assert_panics("another domain", || link.get_ref(&region));
    assert_panics("another domain", || {
        link.compare_exchange_in(None, Some(1.into()), &region)
    });
    assert_eq!(link.load_full(), None);
}

#[test]
fn a_region_of_a_domain_in_an_arc_moves_into_a_task() {
    let (domain, tracker) = (Arc::new(Domain::new()), Tracker::new());
    let link = RcuPtr::new(&domain, Some(tracker.arc(1)));
    let region = domain.read_owned_arc();
    let seen = link.get(&region).unwrap();
    link.store(None);
    assert_eq!((domain.reclaim(), seen.id()), (0, 1));

    let runtime = tokio::runtime::Builder::new_current_thread().build();
    runtime.unwrap().block_on(async {
        let period = domain.grace_period();
        tokio::spawn(async move { drop(region) });
        assert!(!period.is_done());
        period.await;
    });
    assert_eq!((domain.reclaim(), tracker.live()), (1, 0));
}

#[test]
fn a_region_keeps_its_domain_and_what_was_retired_there() {
    let (domain, tracker) = (Arc::new(Domain::new()), Tracker::new());
    let region = domain.read_owned_arc();
    domain.retire(tracker.value(1));
    drop(domain);
    assert_eq!(tracker.live(), 1);
    drop(region);
    assert_eq!(tracker.live(), 0);
}
