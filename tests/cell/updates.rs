//! Compare-and-swap and `rcu`, on one thread.

use std::ptr;
use std::sync::Arc;

use debt_rcu::{RcuCell, RcuOption};

use crate::support::heat::{Heat, TEMPERATURES};
use crate::support::panics::{assert_panics, unwind};
use crate::support::tracked::{Tracked, Tracker};

#[test]
fn pointers_are_compared_by_address_and_not_by_value() {
    let cell = RcuCell::from_pointee(1);
    let mismatch = cell.compare_exchange(&Arc::new(1), 2.into()).unwrap_err();
    assert_eq!((**mismatch.current, *mismatch.new), (1, 2));
    assert_eq!(Arc::strong_count(&mismatch.new), 1);
    assert!(mismatch.to_string().contains("expected pointer"));
    assert_eq!(**cell.load(), 1);
}

#[test]
fn a_failed_compare_and_swap_drops_the_new_value_and_returns_the_current() {
    for temperature in TEMPERATURES {
        let tracker = Tracker::new();
        let cell = RcuCell::new(tracker.arc(0));
        let stale = cell.swap(tracker.arc(1));
        temperature.apply(&cell);
        let previous = cell.compare_and_swap(&stale, tracker.arc(2));
        assert_eq!((previous.id(), cell.load().id()), (1, 1));
        assert_eq!(tracker.dropped(), 1);
    }
}

#[test]
fn the_expected_value_can_be_named_in_every_way() {
    let cell = RcuCell::from_pointee(0);
    let full = cell.load_full();
    assert_eq!(**cell.compare_and_swap(&full, 1.into()), 0);
    let guard = cell.load();
    assert_eq!(**cell.compare_and_swap(&guard, 2.into()), 1);
    assert_eq!(**cell.compare_and_swap(cell.load(), 3.into()), 2);
    let raw = Arc::as_ptr(&cell.load());
    assert_eq!(**cell.compare_and_swap(raw, 4.into()), 3);
    let raw = Arc::as_ptr(&cell.load()).cast_mut();
    assert_eq!(**cell.compare_and_swap(raw, 5.into()), 4);
    assert_eq!(**cell.load(), 5);
}

#[test]
fn none_and_null_match_only_an_empty_cell() {
    let cell = RcuOption::<u8>::empty();
    assert!(cell.compare_exchange(&Some(0.into()), None).is_err());
    assert!(cell.compare_and_swap(ptr::null(), Some(1.into())).is_none());
    assert!(cell.compare_exchange(&None, Some(2.into())).is_err());
    assert_eq!(*cell.compare_and_swap(cell.load(), None), Some(1.into()));
    assert_eq!(cell.compare_exchange(&None, None).unwrap(), None);
}

#[test]
fn turning_hot_does_not_count_as_a_change() {
    let cell = RcuCell::from_pointee(0);
    let mut calls = 0;
    cell.rcu(|old| {
        calls += 1;
        cell.heat();
        **old + 1
    });
    assert_eq!((calls, **cell.load()), (1, 1));
}

#[test]
fn rcu_starts_again_from_the_value_that_got_in_first() {
    let tracker = Tracker::new();
    let cell = RcuCell::new(tracker.arc(0));
    let mut seen = Vec::new();
    let old = cell.rcu(|current| {
        seen.push(current.id());
        if current.id() < 3 {
            cell.store(tracker.arc(current.id() + 1));
        }
        tracker.value(current.id() + 100)
    });
    assert_eq!(seen, [0, 1, 2, 3]);
    assert_eq!((old.id(), cell.load().id(), tracker.live()), (3, 103, 2));
}

#[test]
fn try_rcu_stops_at_the_first_error() {
    let cell = RcuCell::from_pointee(1u8);
    let outcome = cell.try_rcu(|current| {
        cell.store(0.into());
        current.checked_sub(1).ok_or("empty")
    });
    assert_eq!(outcome, Err("empty"));
    assert_eq!(cell.try_rcu(|_| Ok::<_, ()>(9)), Ok(0.into()));
    assert_eq!(**cell.load(), 9);
}

#[test]
fn a_closure_that_panics_leaves_the_cell_unchanged() {
    for temperature in TEMPERATURES {
        let tracker = Tracker::new();
        let cell = RcuCell::new(tracker.arc(0));
        temperature.apply(&cell);
        assert_panics("boom", || cell.rcu(|_| -> Tracked { unwind("boom") }));
        assert_eq!(cell.load().id(), 0);
        cell.store(tracker.arc(1));
        assert_eq!(tracker.dropped(), 1);
    }
}

#[test]
fn a_write_of_the_same_pointer_does_not_make_an_update_run_again() {
    let (cell, mut runs) = (RcuCell::<str>::new("old".into()), 0);
    cell.rcu(|old| {
        runs += 1;
        assert_eq!(runs, 1);
        cell.rcu(Arc::clone);
        format!("{old}er")
    });
    assert_eq!(&**cell.load(), "older");
}

#[test]
fn a_panic_in_the_drop_of_the_closure_leaks_no_value() {
    struct Bomb;

    impl Drop for Bomb {
        fn drop(&mut self) {
            crate::support::panics::unwind("as planned")
        }
    }

    let updates: &[fn(&RcuCell<u8>, Bomb)] = &[
        |cell, bomb| drop(cell.rcu(move |_| (&bomb, 1).1)),
        |cell, bomb| drop(cell.try_rcu(move |old| Err::<u8, _>((&bomb, Arc::clone(old)).1))),
        #[cfg(feature = "std")]
        |cell, bomb| drop(cell.rcu_in_turn(move |_| (&bomb, 1).1)),
    ];
    for update in updates {
        let old = Arc::new(0);
        let cell = RcuCell::new(Arc::clone(&old));
        assert!(std::panic::catch_unwind(move || update(&cell, Bomb)).is_err());
        assert_eq!(Arc::strong_count(&old), 1);
    }
}
