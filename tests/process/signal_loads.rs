//! `load_signal_safe`, in real handlers.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use debt_rcu::{RcuCell, RcuOption, RcuWeak, pool};

use crate::handler::{in_handler, under_signals};
use crate::support::child::isolated;
use crate::support::heat::{Heat, TEMPERATURES};
use crate::support::threads::{BOTH_ORDERS, at_thread_exit, beside, on_new_thread};
use crate::support::tracked::{Tracked, Tracker};

#[test]
fn every_kind_of_pointer_loads_on_a_thread_that_never_used_the_crate() {
    isolated(|| {
        let text: Arc<str> = "text".into();
        let (sized, empty) = (RcuCell::from_pointee(1), RcuOption::<u8>::empty());
        let (weak, wide) = (RcuWeak::new(Arc::downgrade(&text)), RcuCell::new(text));
        let read = || {
            (
                **sized.load_signal_safe().unwrap(),
                empty.load_signal_safe().unwrap().is_none(),
                wide.load_signal_safe().unwrap().len(),
                weak.load_signal_safe().unwrap().strong_count(),
            )
        };
        assert_eq!(on_new_thread(|| in_handler(read)), (1, true, 4, 1));
        let stats = pool::stats();
        assert_eq!((stats.nodes, stats.reserve_slots_in_use), (0, 0));
    });
}

#[test]
fn eight_nested_handlers_hold_a_guard_each_with_no_set_up() {
    fn sum(cell: &RcuCell<u32>, depth: u32) -> u32 {
        in_handler(|| {
            let guard = cell.load_signal_safe().unwrap();
            let inner = if depth > 1 { sum(cell, depth - 1) } else { 0 };
            inner + **guard
        })
    }

    isolated(|| {
        for temperature in TEMPERATURES {
            let cell = RcuCell::from_pointee(10);
            temperature.apply(&cell);
            assert_eq!(sum(&cell, 8), 80);
        }
    });
}

#[test]
fn a_handler_loads_while_its_thread_exits() {
    isolated(|| {
        for order in BOTH_ORDERS {
            let seen = at_thread_exit(order, || {
                let cell = RcuCell::from_pointee(3);
                cell.heat();
                move || in_handler(|| **cell.load_signal_safe().unwrap())
            });
            assert_eq!(seen, 3, "{order:?}");
        }
    });
}

#[test]
fn exhaustion_in_a_handler_is_an_error_that_passes() {
    isolated(|| {
        let cell = RcuCell::from_pointee(0);
        let mut guards = Vec::with_capacity(1_000);
        let (opened, again) = in_handler(|| {
            guards.extend(std::iter::from_fn(|| cell.load_signal_safe().ok()).take(1_000));
            let opened = guards.len();
            guards.pop();
            (opened, cell.load_signal_safe().is_ok())
        });
        assert!((8..1_000).contains(&opened) && again);
    });
}

#[test]
fn the_last_guard_parks_its_value_for_any_ordinary_write_to_release() {
    let writes: [fn(&RcuCell<Tracked>); 4] = [
        |cell| cell.store(cell.load_full()),
        |cell| drop(cell.swap(cell.load_full())),
        |cell| drop(cell.compare_and_swap(cell.load(), cell.load_full())),
        |cell| drop(cell.rcu(Arc::clone)),
    ];
    isolated(|| {
        for temperature in TEMPERATURES {
            for write in writes {
                let tracker = Tracker::new();
                let cell = RcuCell::new(tracker.arc(0));
                temperature.apply(&cell);
                let guard = in_handler(|| cell.load_signal_safe().unwrap());
                cell.store(tracker.arc(1));
                assert_eq!(in_handler(move || guard.id()), 0);
                assert_eq!((cell.load().id(), tracker.dropped()), (1, 0));
                assert_eq!(pool::stats().reserve_slots_in_use, 1);
                write(&cell);
                assert_eq!((tracker.live(), pool::stats().reserve_slots_in_use), (1, 0));
            }
        }
    });
}

#[test]
fn the_end_of_a_cell_releases_what_is_parked_in_it() {
    let ends: [fn(RcuCell<[Tracked]>); 2] = [drop, |cell| drop(cell.into_inner())];
    isolated(|| {
        for end in ends {
            let tracker = Tracker::new();
            let cell = RcuCell::<[_]>::new(Arc::new([tracker.value(0)]));
            let guards = [1, 2, 3].map(|id| {
                let guard = in_handler(|| cell.load_signal_safe().unwrap());
                cell.store(Arc::new([tracker.value(id)]));
                guard
            });
            on_new_thread(move || in_handler(move || drop(guards)));
            assert_eq!(tracker.dropped(), 0);
            end(cell);
            assert_eq!((tracker.live(), pool::stats().reserve_slots_in_use), (0, 0));
        }
    });
}

#[test]
fn a_handler_interrupts_loads_of_the_same_cell() {
    isolated(|| {
        for temperature in TEMPERATURES {
            let tracker = Tracker::new();
            let cell = RcuCell::new(tracker.arc(0));
            temperature.apply(&cell);
            let newest = AtomicUsize::new(0);
            let check = |load: &dyn Fn() -> usize| {
                let (floor, seen) = (newest.load(Relaxed), load());
                assert!(seen >= floor, "loaded {seen} after {floor}");
                newest.fetch_max(seen, Relaxed);
            };
            let write = || {
                temperature.apply(&cell);
                cell.rcu(|old| tracker.value(old.id() + 1));
            };
            beside(1, write, || {
                under_signals(
                    || check(&|| cell.load_signal_safe().unwrap().id()),
                    || check(&|| cell.load().id()),
                );
            });
            drop(cell);
            assert_eq!(tracker.live(), 0);
        }
    });
}

#[test]
fn nested_handlers_interrupt_writes_of_the_same_cell_and_the_allocator() {
    isolated(|| {
        let tracker = Tracker::new();
        let (cell, stored) = (RcuCell::new(tracker.arc(0)), AtomicUsize::new(0));
        let read = || {
            let outer = cell.load_signal_safe().unwrap();
            let inner = in_handler(|| cell.load_signal_safe().unwrap().id());
            assert_eq!(inner, outer.id());
            assert!((0..=1).contains(&(inner - stored.load(Relaxed))));
        };
        under_signals(read, || {
            let id = stored.load(Relaxed) + 1;
            match id % 2 {
                0 => cell.store(tracker.arc(id)),
                _ => drop(cell.rcu(|_| tracker.value(id))),
            }
            stored.store(id, Relaxed);
        });
        assert_eq!((tracker.live(), pool::stats().reserve_slots_in_use), (1, 0));
    });
}
