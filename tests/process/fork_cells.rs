//! The child of a `fork` has the parent's cells, but only one of its threads.

use std::sync::Arc;

use debt_rcu::{RcuCell, fence};

use crate::handler::in_handler;
use crate::support::child::{in_fork, isolated};
use crate::support::heat::{Heat, TEMPERATURES};
use crate::support::threads::{beside, while_held};
use crate::support::tracked::Tracker;

#[test]
fn cells_keep_working_and_keep_their_fence_mode() {
    isolated(|| {
        for temperature in TEMPERATURES {
            let tracker = Tracker::new();
            let (cell, mode) = (RcuCell::new(tracker.arc(0)), fence::mode());
            temperature.apply(&cell);
            let guard = cell.load();
            in_fork(|| {
                cell.store(tracker.arc(1));
                assert_eq!((guard.id(), tracker.dropped()), (0, 0));
                drop(guard);
                cell.heat();
                cell.rcu(|old| tracker.value(old.id() + 1));
                assert_eq!(in_handler(|| cell.load_signal_safe().unwrap().id()), 2);
                assert_eq!((tracker.live(), fence::mode()), (1, mode));
            });
            assert_eq!((cell.load().id(), tracker.dropped()), (0, 0));
        }
    });
}

#[test]
fn a_guard_of_a_thread_that_stayed_behind_keeps_only_its_own_value() {
    isolated(|| {
        for temperature in TEMPERATURES {
            let tracker = Tracker::new();
            let cell = RcuCell::new(tracker.arc(0));
            temperature.apply(&cell);
            let write = || {
                (1..10).for_each(|id| cell.store(tracker.arc(id)));
                assert_eq!(tracker.live(), 2);
            };
            while_held(|| cell.load(), || in_fork(write));
        }
    });
}

#[test]
fn cells_keep_working_when_other_threads_were_halfway_through_loads_and_swaps() {
    isolated(|| {
        let tracker = Tracker::new();
        let cell = RcuCell::new(tracker.arc(0));
        // It allocates nothing, so the allocator's locks are free at the fork.
        let churn = || drop(cell.swap(Arc::clone(&cell.load())));
        let carry_on = || {
            for id in 1..4 {
                cell.store(tracker.arc(id));
                cell.heat();
                assert_eq!(cell.load().id(), id);
            }
            assert!(tracker.live() <= 2);
        };
        beside(2, churn, || (0..10).for_each(|_| in_fork(carry_on)));
    });
}
