//! Guards in any number and order, and apart from their cell and their thread.

use std::sync::Arc;

use debt_rcu::RcuCell;

use crate::support::heat::TEMPERATURES;
use crate::support::scaled;
use crate::support::threads::{on_new_thread, while_held};
use crate::support::time::watchdog;
use crate::support::tracked::Tracker;

#[test]
fn ten_thousand_guards_of_one_value() {
    let count = scaled(10_000, 30);
    for temperature in TEMPERATURES {
        let cell = RcuCell::from_pointee(5);
        temperature.apply(&cell);
        let guards: Vec<_> = (0..count).map(|_| cell.load()).collect();
        let old = cell.swap(Arc::new(6));
        assert!((2..=count + 1).contains(&Arc::strong_count(&old)));
        assert!(guards.into_iter().all(|guard| **guard == 5));
        assert_eq!(Arc::strong_count(&old), 1);
    }
}

#[test]
fn ten_thousand_guards_of_as_many_values_drop_in_any_order() {
    let count = scaled(10_000, 30);
    let tracker = Tracker::new();
    let cell = RcuCell::new(tracker.arc(0));
    let mut guards = Vec::new();
    for id in 0..count {
        guards.push((id, cell.load()));
        cell.store(tracker.arc(id + 1));
    }
    fastrand::Rng::with_seed(1).shuffle(&mut guards);
    for (dropped, (id, guard)) in guards.into_iter().enumerate() {
        assert_eq!((guard.id(), tracker.dropped()), (id, dropped));
    }
    assert_eq!(tracker.live(), 1);
}

#[test]
fn a_guard_outlives_its_cell() {
    for temperature in TEMPERATURES {
        let tracker = Tracker::new();
        let cell = RcuCell::new(tracker.arc(1));
        temperature.apply(&cell);
        let guard = cell.load();
        drop(cell);
        assert_eq!((guard.id(), tracker.live()), (1, 1));
        drop(guard);
        assert_eq!(tracker.live(), 0);
    }
}

#[test]
fn a_cell_moves_while_guards_live() {
    for temperature in TEMPERATURES {
        let tracker = Tracker::new();
        let mut cells = [RcuCell::new(tracker.arc(0)), RcuCell::new(tracker.arc(1))];
        cells.iter().for_each(|cell| temperature.apply(cell));
        let guards = [cells[0].load(), cells[1].load()];
        // Each cell takes the address that the other's guard was loaded from.
        cells.swap(0, 1);
        cells[0].store(tracker.arc(2));
        let boxed = Box::new(cells);
        boxed[1].store(tracker.arc(3));
        assert_eq!((guards[0].id(), guards[1].id()), (0, 1));
        assert_eq!(tracker.dropped(), 0);
        drop(guards);
        assert_eq!(tracker.dropped(), 2);
    }
}

#[test]
fn a_guard_is_dropped_on_another_thread_before_or_after_payment() {
    let _watchdog = watchdog();
    for temperature in TEMPERATURES {
        let tracker = Tracker::new();
        let cell = RcuCell::new(tracker.arc(0));
        temperature.apply(&cell);
        let (unpaid, paid) = (cell.load(), cell.load());
        on_new_thread(move || assert_eq!(unpaid.id(), 0));
        assert_eq!(Arc::strong_count(&cell.swap(tracker.arc(1))), 2);
        on_new_thread(move || assert_eq!(paid.id(), 0));
        assert_eq!((cell.load().id(), tracker.dropped()), (1, 1));
    }
}

#[test]
fn guards_outlive_their_thread_and_then_their_cell() {
    let _watchdog = watchdog();
    for temperature in TEMPERATURES {
        let tracker = Tracker::new();
        let cell = RcuCell::new(tracker.arc(3));
        let guards: Vec<_> = on_new_thread(|| {
            temperature.apply(&cell);
            (0..15).map(|_| cell.load()).collect()
        });
        drop(cell);
        for guard in guards {
            assert_eq!((guard.id(), tracker.live()), (3, 1));
        }
        assert_eq!(tracker.live(), 0);
    }
}

#[test]
fn later_threads_leave_the_guards_of_exited_ones_alone() {
    let _watchdog = watchdog();
    for temperature in TEMPERATURES {
        let tracker = Tracker::new();
        let load_from_new_cell = |id| {
            let cell = RcuCell::new(tracker.arc(id));
            let guard = on_new_thread(|| {
                temperature.apply(&cell);
                cell.load()
            });
            (cell, guard)
        };
        let (cells, guards): (Vec<_>, Vec<_>) = (0..13).map(load_from_new_cell).unzip();
        drop(cells);
        for (id, guard) in guards.into_iter().enumerate() {
            assert_eq!((guard.id(), tracker.dropped()), (id, id));
        }
        assert_eq!(tracker.live(), 0);
    }
}

#[test]
fn a_writer_pays_the_guards_of_hundreds_of_threads() {
    fn with_readers(readers: usize, cell: &RcuCell<u8>, work: &dyn Fn()) {
        match readers {
            0 => work(),
            _ => while_held(|| cell.load(), || with_readers(readers - 1, cell, work)),
        }
    }

    let _watchdog = watchdog();
    let readers = scaled(200, 3);
    for temperature in TEMPERATURES {
        let value = Arc::new(0);
        let cell = RcuCell::new(value.clone());
        temperature.apply(&cell);
        with_readers(readers, &cell, &|| {
            cell.store(Arc::new(1));
            assert_eq!(Arc::strong_count(&value), 1 + readers);
        });
        assert_eq!(Arc::strong_count(&value), 1);
    }
}
