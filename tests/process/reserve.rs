//! The size of the reserve that signal-safe guards draw on.

use std::iter;

use debt_rcu::{Domain, RcuCell, RcuOption, pool};

use crate::support::child::isolated;
use crate::support::panics::assert_panics;
use crate::support::threads::while_held;
use crate::support::tracked::Tracker;

/// How many more signal-safe guards can be open at once.
fn room() -> usize {
    let cell = RcuCell::from_pointee(0);
    let guards: Vec<_> = iter::from_fn(|| cell.load_signal_safe().ok()).collect();
    guards.len()
}

#[test]
fn past_the_limit_cells_and_domains_name_the_remedy_and_it_works() {
    isolated(|| {
        let (cell, domain) = (RcuCell::from_pointee(0), Domain::new());
        let regions: Vec<_> = iter::from_fn(|| domain.read_signal_safe().ok()).collect();
        assert!(regions.len() >= 8);
        assert_eq!(pool::stats().reserve_slots_in_use, regions.len());
        let error = cell.load_signal_safe().unwrap_err();
        assert_eq!(domain.read_signal_safe().unwrap_err(), error);
        assert!(error.to_string().contains("pool::reserve"));
        assert_eq!(**cell.load(), 0);

        pool::reserve(regions.len() + 1);
        assert!(cell.load_signal_safe().is_ok() && domain.read_signal_safe().is_ok());
    });
}

#[test]
fn the_largest_request_counts() {
    isolated(|| {
        pool::reserve(0);
        assert!(room() >= 8);
        for wanted in [9, 16, 17, 100, 1_000] {
            pool::reserve(wanted);
            assert!(room() >= wanted);
        }
        let before = pool::stats().reserve_slots;
        pool::reserve(1_000);
        pool::reserve(1);
        assert_eq!((room(), pool::stats().reserve_slots), (before, before));
    });
}

#[test]
fn an_absurd_request_panics_and_changes_nothing() {
    isolated(|| {
        let before = pool::stats();
        assert_panics("past the limit", || pool::reserve(usize::MAX));
        assert_eq!(pool::stats(), before);
    });
}

#[test]
fn ordinary_readers_never_draw_on_it() {
    isolated(|| {
        let (cell, domain, before) = (RcuCell::from_pointee(0), Domain::new(), room());
        let read = || Vec::from_iter((0..100).map(|_| (cell.load(), domain.read())));
        let _own = read();
        assert_eq!(while_held(read, room), before);
    });
}

#[test]
fn a_guard_of_an_empty_cell_holds_no_slot() {
    isolated(|| {
        let cell = RcuOption::<u8>::empty();
        let _guards: Vec<_> = (0..100).map(|_| cell.load_signal_safe().unwrap()).collect();
        assert_eq!(pool::stats().reserve_slots_in_use, 0);
    });
}

#[test]
fn values_parked_in_idle_cells_do_not_eat_into_the_promise() {
    isolated(|| {
        for promised in [8, 50] {
            pool::reserve(promised);
            let tracker = Tracker::new();
            let park = |id| {
                let cell = RcuOption::new(Some(tracker.arc(id)));
                let guard = cell.load_signal_safe().unwrap();
                cell.store(None);
                drop(guard);
                assert!(room() >= promised);
                cell
            };
            let cells: Vec<_> = (0..100).map(park).collect();
            assert_eq!(
                (tracker.live(), pool::stats().reserve_slots_in_use),
                (100, 100)
            );
            drop(cells);
            assert_eq!((tracker.live(), pool::stats().reserve_slots_in_use), (0, 0));
        }
    });
}

#[test]
fn parking_over_and_over_does_not_grow_it() {
    isolated(|| {
        let cell = RcuCell::from_pointee(0);
        let park = |count: u32| {
            let _guard = cell.load_signal_safe().unwrap();
            cell.store(count.into());
        };
        // The first payment adds the slots that stand in for parked ones.
        park(1);
        let before = pool::stats().reserve_slots;
        (2..10_000).for_each(park);
        assert_eq!(pool::stats().reserve_slots, before);
    });
}
