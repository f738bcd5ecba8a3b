//! A replaced value is dropped exactly once, at the moment when its last user lets go.

use std::sync::Arc;

use debt_rcu::{Guard, RcuCell, RcuOption};

use crate::support::heat::{Heat, TEMPERATURES};
use crate::support::threads::while_held;
use crate::support::time::watchdog;
use crate::support::tracked::Tracker;

#[test]
fn a_store_drops_a_value_that_nobody_is_using() {
    for temperature in TEMPERATURES {
        let tracker = Tracker::new();
        let cell = RcuCell::new(tracker.arc(0));
        for id in 1..=3 {
            temperature.apply(&cell);
            assert_eq!(cell.load().id(), id - 1);
            cell.store(tracker.arc(id));
            assert_eq!(tracker.dropped(), id, "{temperature:?}");
        }
        temperature.apply(&cell);
        drop(cell);
        assert_eq!(tracker.live(), 0, "{temperature:?}");
    }
}

#[test]
fn the_last_of_any_number_of_guards_drops_the_value() {
    for temperature in TEMPERATURES {
        // On both sides of the number of slots in a node.
        for count in [1, 2, 9, 10, 11, 12, 40] {
            let tracker = Tracker::new();
            let cell = RcuOption::new(Some(tracker.arc(7)));
            temperature.apply(&cell);
            let guards: Vec<_> = (0..count).map(|_| cell.load()).collect();
            cell.store(None);
            for guard in guards {
                assert_eq!(tracker.dropped(), 0, "{temperature:?}, {count} guards");
                assert_eq!(guard.as_ref().unwrap().id(), 7);
            }
            assert_eq!(tracker.dropped(), 1, "{temperature:?}, {count} guards");
        }
    }
}

#[test]
fn a_swap_pays_each_open_guard_at_most_one_reference() {
    for temperature in TEMPERATURES {
        let cell = RcuCell::from_pointee(0);
        temperature.apply(&cell);
        let mut guards: Vec<_> = (0..25).map(|_| cell.load()).collect();
        let old = cell.swap(Arc::new(1));
        while !guards.is_empty() {
            assert!((2..=1 + guards.len()).contains(&Arc::strong_count(&old)));
            guards.pop();
        }
        assert_eq!(Arc::try_unwrap(old), Ok(0));
    }
}

#[test]
fn counted_pointers_keep_the_value_like_guards() {
    for temperature in TEMPERATURES {
        let tracker = Tracker::new();
        let cell = RcuCell::new(tracker.arc(0));
        temperature.apply(&cell);
        let (full, unpaid, paid) = (cell.load_full(), cell.load(), cell.load());
        let unpaid = Guard::into_inner(unpaid);
        cell.store(tracker.arc(1));
        let paid = Guard::into_inner(paid);
        assert_eq!(Arc::strong_count(&full), 3);

        let wrapped = Guard::from_inner(full);
        drop((unpaid, paid));
        assert_eq!((wrapped.id(), tracker.dropped()), (0, 0));
        drop(wrapped);
        assert_eq!(tracker.dropped(), 1);
    }
}

#[test]
fn guards_from_before_and_after_a_value_turned_hot_are_both_paid() {
    let tracker = Tracker::new();
    let cell = RcuCell::new(tracker.arc(0));
    let cold = cell.load();
    cell.heat();
    let hot = cell.load();
    assert_eq!(Arc::strong_count(&cell.swap(tracker.arc(1))), 3);
    drop(hot);
    assert_eq!((cold.id(), tracker.dropped()), (0, 0));
    drop(cold);
    assert_eq!(tracker.dropped(), 1);
}

#[test]
fn a_sleeping_reader_holds_up_no_writer_and_keeps_only_its_own_value() {
    let _watchdog = watchdog();
    for temperature in TEMPERATURES {
        let tracker = Tracker::new();
        let cell = RcuCell::new(tracker.arc(0));
        let load = || {
            temperature.apply(&cell);
            cell.load()
        };
        while_held(load, || {
            for id in 1..50 {
                cell.store(tracker.arc(id));
                assert_eq!(tracker.live(), 2, "{temperature:?}");
            }
        });
        assert_eq!(tracker.live(), 1, "{temperature:?}");
    }
}

#[test]
fn a_value_that_other_threads_made_hot_is_paid_to_a_newcomer() {
    let _watchdog = watchdog();
    let tracker = Tracker::new();
    let (cell, other) = (RcuCell::new(tracker.arc(0)), RcuCell::from_pointee(0));
    cell.heat();
    // This reader never takes a fenced path through `cell`.
    let load = || {
        other.heat();
        cell.load()
    };
    while_held(load, || {
        cell.store(tracker.arc(1));
        assert_eq!(tracker.dropped(), 0);
    });
    assert_eq!(tracker.dropped(), 1);
}
