//! Nodes that leave the writers' active set, and join again (invariant 7).

use super::harness::{check, race, race3};
use super::tracked::value;
use super::{Cell, cold_cell, read};
use crate::raw::{Bank, local, registry};

fn sweep() {
    registry::sweep(Bank::Cells);
}

fn load_against_sweep_and_store(cell: &Cell) {
    race(|| read(cell, 1), || (sweep(), cell.store(value(1))));
}

#[test]
fn a_fenced_debt_races_a_sweep() {
    check(3, || load_against_sweep_and_store(&cold_cell()));
}

#[test]
fn calming_races_a_sweep() {
    check(2, || {
        let cell = cold_cell();
        cell.make_hot();
        load_against_sweep_and_store(&cell);
    });
}

#[test]
fn a_node_signs_on_again() {
    check(3, || {
        let cell = cold_cell();
        sweep();
        race(|| read(&cell, 1), || cell.store(value(1)));
    });
}

#[test]
fn a_node_signs_on_during_a_second_sweep() {
    check(2, || {
        let cell = cold_cell();
        sweep();
        race(
            || (read(&cell, 1), read(&cell, 1)),
            || (sweep(), cell.store(value(1))),
        );
    });
}

/// The writer skips the node, and so has only the sweeper's word that its debt has ended.
#[test]
fn a_writer_walks_during_a_sweep() {
    check(2, || {
        let cell = cold_cell();
        race3(|| read(&cell, 1), sweep, || cell.store(value(1)));
    });
}

/// The same, for a debt that was open before the race.
#[test]
fn a_writer_skips_a_node_that_another_thread_swept() {
    check(2, || {
        let cell = cold_cell();
        let guard = cell.load();
        race(
            || (assert_eq!(guard.read(), 0), drop(guard), sweep()),
            || cell.store(value(1)),
        );
    });
}

/// During the sweep the writer visits every node, even one that has only just been made.
#[test]
fn a_writer_meets_a_new_node_during_a_sweep() {
    check(2, || {
        let cell = cold_cell();
        cell.make_hot();
        race3(sweep, crate::pool::register_thread, || cell.store(value(1)));
    });
}

/// The new owner finds no notice, and so relies on the old owner's signing on.
#[test]
fn a_node_changes_hands_after_signing_on() {
    check(2, || {
        let cell = cold_cell();
        sweep();
        race3(
            || (read(&cell, 1), local::exit()),
            || read(&cell, 1),
            || cell.store(value(1)),
        );
    });
}

#[test]
fn a_guard_is_kept_across_two_sweeps() {
    check(2, || {
        let cell = cold_cell();
        let (guard, (), ()) = race3(|| cell.load(), sweep, sweep);
        cell.store(value(1));
        assert_eq!(guard.read(), 0);
    });
}
