//! Waiters and turns in the child of a `fork`.

use std::sync::{Barrier, mpsc};
use std::thread;

use debt_rcu::{Cache, RcuCell};

use crate::support::changes::{Task, swap_in_handler};
use crate::support::child::{end_forked_copy, in_fork, is_forked_copy, isolated};
use crate::support::panics::assert_panics;
use crate::support::time::{eventually, pause};

#[test]
fn a_child_does_not_wait_for_the_turns_of_threads_that_it_lacks() {
    isolated(|| {
        let (cell, step) = (RcuCell::from_pointee(0), Barrier::new(2));
        thread::scope(|scope| {
            scope.spawn(|| cell.rcu_in_turn(|n| (step.wait(), step.wait(), **n + 1).2));
            step.wait();
            scope.spawn(|| cell.rcu_in_turn(|n| **n + 1));
            pause();
            in_fork(|| (0..3).for_each(|n| assert_eq!(*cell.rcu_in_turn(|n| **n + 1), n)));
            step.wait();
        });
        assert_eq!(**cell.load(), 2);
    });
}

#[test]
fn a_thread_that_forks_in_its_turn_keeps_it() {
    isolated(|| {
        for asks_again in [false, true] {
            let (cell, mut is_child) = (&RcuCell::from_pointee(0), false);
            let (inside, is_inside) = mpsc::channel();
            thread::scope(|scope| {
                scope.spawn(move || is_inside.recv().map(|()| cell.rcu_in_turn(|n| **n + 10)));
                cell.rcu_in_turn(|n| {
                    inside.send(()).unwrap();
                    pause();
                    is_child = is_forked_copy();
                    if is_child && asks_again {
                        assert_panics("would deadlock", || cell.rcu_in_turn(|_| 9));
                    }
                    **n + 1
                });
                if is_child {
                    end_forked_copy(|| assert_eq!(*cell.rcu_in_turn(|_| 2), 1));
                }
            });
        }
    });
}

#[test]
fn a_child_refuses_to_strand_a_task_until_it_has_a_waker_thread_of_its_own() {
    // Emulators can't start a thread in the child of a process that had several.
    if crate::support::child::has_runner() {
        return;
    }
    isolated(|| {
        let (cell, task) = (RcuCell::from_pointee(0), Task::new());
        let mut cache = Cache::new(&cell);
        let mut changed = task.start(cache.changed());
        pause();
        in_fork(|| {
            assert!(!swap_in_handler(&cell, 1));
            assert!(task.poll(&mut changed).is_pending());
            assert!(swap_in_handler(&cell, 1));
            eventually(|| task.wakes() == 1);
        });
    });
}
