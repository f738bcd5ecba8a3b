//! `swap_signal_safe`, in real handlers.

use std::sync::{Arc, Mutex};

use debt_rcu::{RcuCell, RcuOption, pool};

use crate::handler::{in_handler, under_signals, until_interrupted};
use crate::support::child::isolated;
use crate::support::heat::{Heat, TEMPERATURES};
use crate::support::threads::{beside, on_new_thread, while_held};
use crate::support::tracked::Tracker;

#[test]
fn it_works_on_a_thread_that_never_used_the_crate() {
    isolated(|| {
        let (cell, value) = (RcuOption::empty(), Arc::new(1));
        let there_and_back = || {
            let none = cell.swap_signal_safe(Some(value)).unwrap();
            (none.is_none(), cell.swap_signal_safe(none).unwrap())
        };
        let outcome = on_new_thread(|| in_handler(there_and_back));
        assert_eq!(outcome, (true, Some(Arc::new(1))));
        assert_eq!(pool::stats().nodes, 0);
    });
}

#[test]
fn it_pays_every_kind_of_reader() {
    isolated(|| {
        for temperature in TEMPERATURES {
            let tracker = Tracker::new();
            let (cell, new) = (RcuCell::new(tracker.arc(0)), tracker.arc(1));
            temperature.apply(&cell);
            let (own, signal_safe) = (cell.load(), cell.load_signal_safe().unwrap());
            let swap = || {
                let old = in_handler(|| cell.swap_signal_safe(new).unwrap());
                assert_eq!(Arc::strong_count(&old), 4);
            };
            while_held(|| cell.load(), swap);
            assert_eq!((own.id(), signal_safe.id(), cell.load().id()), (0, 0, 1));
            drop((own, signal_safe));
            drop(cell);
            assert_eq!(tracker.live(), 0);
        }
    });
}

#[test]
fn it_leaves_parked_values_for_an_ordinary_write() {
    isolated(|| {
        let tracker = Tracker::new();
        let cell = RcuOption::new(Some(tracker.arc(0)));
        let guard = cell.load_signal_safe().unwrap();
        cell.store(None);
        drop(guard);
        assert!(in_handler(|| cell.swap_signal_safe(None).unwrap()).is_none());
        assert_eq!(tracker.live(), 1);
        cell.store(None);
        assert_eq!(tracker.live(), 0);
    });
}

#[test]
fn a_refusal_changes_nothing_and_hands_the_value_back() {
    isolated(|| {
        let (cell, new) = (RcuCell::from_pointee(0), Arc::new(1));
        // One more than the reserve promises, and so the fewest that can cause a refusal.
        let mut guards: Vec<_> = (0..9).map(|_| cell.load_signal_safe().unwrap()).collect();
        let before = pool::stats();
        let rejected = in_handler(|| cell.swap_signal_safe(new).unwrap_err());
        assert!(rejected.to_string().contains("pool::reserve"));
        assert_eq!(pool::stats(), before);
        assert_eq!((**cell.load(), Arc::strong_count(&guards[0])), (0, 1));

        let new = rejected.new;
        assert_eq!((*new, Arc::strong_count(&new)), (1, 1));
        guards.pop();
        assert_eq!(*in_handler(|| cell.swap_signal_safe(new).unwrap()), 0);
    });
}

#[test]
fn swaps_under_open_guards_are_refused_before_they_eat_into_the_promise() {
    isolated(|| {
        let (cell, mut spare) = (RcuCell::from_pointee(0), Some(Arc::new(1)));
        let swaps = in_handler(|| {
            let swap_under_guard = |_: &usize| {
                let _guard = cell.load_signal_safe().unwrap();
                let outcome = cell.swap_signal_safe(spare.take().unwrap());
                let swapped = outcome.is_ok();
                spare = Some(outcome.unwrap_or_else(|rejected| rejected.new));
                swapped
            };
            (0..1_000).take_while(swap_under_guard).count()
        });
        assert!((8..1_000).contains(&swaps));
        let promised = in_handler(|| [(); 8].map(|()| cell.load_signal_safe()));
        assert!(promised.into_iter().all(|guard| guard.is_ok()));

        let last = cell.swap(Arc::new(2));
        assert_eq!(pool::stats().reserve_slots_in_use, 0);
        assert_eq!(
            [last, spare.unwrap()].map(|it| Arc::strong_count(&it)),
            [1, 1]
        );
    });
}

#[test]
fn guards_that_open_during_a_swap_do_not_eat_into_the_promise_either() {
    isolated(|| {
        for _ in 0..100 {
            let cell = RcuCell::from_pointee(0);
            let open_all = || {
                let guards = [(); 8].map(|()| cell.load_signal_safe());
                assert!(guards.iter().all(Result::is_ok));
            };
            let swap = || drop(cell.swap_signal_safe(Arc::new(1)));
            beside(1, swap, || (0..1_000).for_each(|_| open_all()));
            open_all();
        }
    });
}

#[test]
fn it_interrupts_loads_and_swaps_of_the_same_cell_and_no_value_is_lost() {
    isolated(|| {
        let tracker = Tracker::new();
        let cell = RcuCell::new(tracker.arc(0));
        // Only the handler uses it while signals arrive, so the lock is never contended.
        let handlers = Mutex::new(Some(tracker.arc(1)));
        // Some systems allocate at a lock's first use.
        drop(handlers.lock());
        let swap = || {
            let mut spare = handlers.try_lock().unwrap();
            *spare = Some(cell.swap_signal_safe(spare.take().unwrap()).unwrap());
        };
        let mut own = tracker.arc(2);
        let read = || assert!(cell.load().id() < 3);
        beside(1, read, || {
            under_signals(swap, read);
            under_signals(swap, || {
                let guard = cell.load();
                own = cell.swap(Arc::clone(&own));
                assert!(guard.id() < 3);
            });
        });

        let values = [
            own,
            cell.into_inner(),
            handlers.into_inner().unwrap().unwrap(),
        ];
        let mut found = values.map(|value| (value.id(), Arc::strong_count(&value)));
        found.sort_unstable();
        assert_eq!(found, [(0, 1), (1, 1), (2, 1)]);
    });
}

#[test]
fn it_interrupts_the_loads_of_a_hot_value() {
    isolated(|| {
        let tracker = Tracker::new();
        let cells: Vec<_> = (0..30)
            .map(|id| RcuOption::new(Some(tracker.arc(id))))
            .collect();
        // A cell is the one place where a handler can put a value without a lock.
        let taken = RcuOption::empty();
        for (id, cell) in cells.iter().enumerate() {
            cell.heat();
            let take = || {
                if let Some(value) = cell.swap_signal_safe(None).unwrap() {
                    assert!(taken.swap_signal_safe(Some(value)).unwrap().is_none());
                }
            };
            until_interrupted(take, || {
                let guard = cell.load();
                assert!(guard.as_ref().is_none_or(|value| value.id() == id));
            });
            taken.store(None);
            assert_eq!(tracker.dropped(), id + 1);
        }
    });
}
