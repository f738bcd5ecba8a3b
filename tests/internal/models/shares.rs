//! Guards beyond a node's slots, which share one reference (invariant 10). A model has one slot and
//! one share.

use super::harness::{check, elsewhere, race, race3};
use super::tracked::{Tracked, value};
use super::{Cell, cold, cold_cell, hot_cell, read};
use crate::Guard;
use crate::raw::local;

/// A guard of another value, in the thread's only slot.
fn fill_slots() -> Guard<Tracked> {
    cold(value(9)).load()
}

fn finish(guard: Guard<Tracked>, number: u32) {
    assert_eq!(guard.read(), number);
}

fn opening_and_joining_against_a_store(cell: &Cell) {
    let _full = fill_slots();
    let load_twice = || {
        let (first, second) = (cell.load(), cell.load());
        assert!(first.read() <= second.read());
    };
    race(load_twice, || cell.store(value(1)));
}

#[test]
fn a_cold_value_is_shared_while_it_is_replaced() {
    check(3, || opening_and_joining_against_a_store(&cold_cell()));
}

#[test]
fn a_hot_value_is_shared_while_it_is_replaced() {
    check(2, || opening_and_joining_against_a_store(&hot_cell()));
}

#[test]
fn the_last_of_two_guards_drops_the_value() {
    check(3, || {
        let (cell, _full) = (cold_cell(), fill_slots());
        let (first, second) = (cell.load(), cell.load());
        drop(cell);
        race(|| finish(first, 0), || finish(second, 0));
    });
}

#[test]
fn the_owner_joins_as_the_last_guard_leaves() {
    check(3, || {
        let (cell, _full) = (cold_cell(), fill_slots());
        let sent = cell.load();
        race(
            || read(&cell, 1),
            || (finish(sent, 0), cell.store(value(1))),
        );
    });
}

#[test]
fn the_owner_opens_it_for_another_value_as_the_last_guard_leaves() {
    check(3, || {
        let (cell, _full) = (cold_cell(), fill_slots());
        let sent = cell.load();
        cell.store(value(1));
        race(|| finish(cell.load(), 1), || finish(sent, 0));
    });
}

/// The closed share still has the address, and the reader may have read either value there.
#[test]
fn the_address_of_a_share_is_used_again() {
    check(3, || {
        let (cell, _full) = (cold_cell(), fill_slots());
        let sent = cell.load();
        let reuse = || {
            drop(sent);
            if let Some(reborn) = cell.swap(value(1)).reuse(2) {
                cell.store(reborn);
                cell.store(value(3));
            }
        };
        race(|| read(&cell, 3), reuse);
    });
}

#[test]
fn two_guards_leave_while_the_owner_joins() {
    check(2, || {
        let (cell, _full) = (cold_cell(), fill_slots());
        let (first, second) = (cell.load(), cell.load());
        let last = || (finish(second, 0), cell.store(value(1)));
        race3(|| read(&cell, 1), || finish(first, 0), last);
    });
}

#[test]
fn a_share_is_inherited_with_its_node() {
    check(2, || {
        let cell = Cell::new(value(0));
        let (_full, sent) = elsewhere(|| {
            let guards = (fill_slots(), cell.load());
            local::exit();
            guards
        });
        race(
            || read(&cell, 1),
            || (finish(sent, 0), cell.store(value(1))),
        );
    });
}
