//! A fenced debt that fails, and the request that writers help to complete.

use super::harness::{check, race, race3};
use super::tracked::{Tracked, value};
use super::{Cell, cold, cold_cell, read};
use crate::cell::pointer::Repr;
use crate::raw::{Bank, Context, RawCell, Removed, local};
use crate::sys::interrupt;

fn store_each(cell: &Cell, numbers: impl IntoIterator<Item = u32>) {
    for number in numbers {
        cell.store(value(number));
    }
}

#[test]
fn one_writer_helps() {
    check(3, || {
        let cell = cold_cell();
        race(|| read(&cell, 2), || store_each(&cell, [1, 2]));
    });
}

#[test]
fn a_helper_completes_with_another_writers_value() {
    check(2, || {
        let cell = cold_cell();
        race3(
            || read(&cell, 2),
            || cell.store(value(1)),
            || cell.store(value(2)),
        );
    });
}

#[test]
fn a_request_finds_the_cell_empty() {
    check(3, || {
        let cell = cold(Some(value(0)));
        let (seen, ()) = race(
            || cell.load().as_ref().map(|value| value.read()),
            || {
                cell.store(Some(value(1)));
                cell.store(None);
            },
        );
        assert!(matches!(seen, None | Some(0 | 1)));
    });
}

#[test]
fn a_writer_of_another_cell_does_not_help() {
    check(3, || {
        let (cell, other) = (cold_cell(), cold(value(10)));
        race(
            || read(&cell, 1),
            || (cell.store(value(1)), other.store(value(11))),
        );
    });
}

#[test]
fn a_request_in_the_spare_slot() {
    check(3, || {
        let (cell, other) = (cold_cell(), cold_cell());
        let _fills_the_bank = other.load();
        race(|| read(&cell, 2), || store_each(&cell, [1, 2]));
    });
}

#[test]
fn a_lap_of_tickets_ends() {
    check(2, || {
        let cell = cold_cell();
        local::skip_tickets(1);
        let ((first, second), ()) = race(
            || (read(&cell, 2), read(&cell, 2)),
            || store_each(&cell, [1, 2]),
        );
        assert!(first <= second);
    });
}

/// A [`read`] that is sure to need help: `number` is stored between its first reading of the cell
/// and its debt.
fn read_by_request(cell: &Cell, number: u32, newest: u32) -> u32 {
    interrupt::at_first_store(|| cell.store(value(number)), || read(cell, newest))
}

#[test]
fn a_request_ends_under_its_helper() {
    check(3, || {
        let cell = cold_cell();
        race(|| read_by_request(&cell, 1, 2), || cell.store(value(2)));
    });
}

#[test]
fn a_helper_races_with_the_next_writer() {
    check(2, || {
        let cell = cold_cell();
        race3(
            || read_by_request(&cell, 1, 3),
            || cell.store(value(2)),
            || cell.store(value(3)),
        );
    });
}

#[test]
fn a_ticket_is_not_reused_under_a_stalled_helper() {
    check(3, || {
        let cell = cold_cell();
        race(
            || {
                read_by_request(&cell, 1, 3);
                local::skip_tickets(0);
                read_by_request(&cell, 2, 3);
            },
            || cell.store(value(3)),
        );
    });
}

/// A writer between its swap and its walk.
struct Stalled<'a>(Removed<'a>);

// SAFETY: any thread may walk for a removed word.
unsafe impl Send for Stalled<'_> {}

impl<'a> Stalled<'a> {
    fn after_storing(cell: &'a RawCell, number: u32) -> Self {
        Self(cell.swap(value(number).into_word()))
    }

    fn finish(self) {
        // SAFETY: the cell holds tracked values, and its reference is now ours.
        unsafe {
            let word = self
                .0
                .pay(Bank::Cells, <Tracked>::COUNTER, Context::Ordinary);
            drop(<Tracked>::from_word(word));
        }
    }
}

/// The reader never reads value 3 from the cell, so only the helper can order it after its making.
#[test]
fn a_helper_passes_on_a_stalled_writers_value() {
    check(2, || {
        let (mut cell, counter) = (RawCell::new(value(0).into_word()), <Tracked>::COUNTER);
        let store = |number| Stalled::after_storing(&cell, number).finish();
        // SAFETY: these are the cell's bank and counter, and the loan is spent once.
        let read = || unsafe {
            let loan = cell.borrow(Bank::Cells, counter, |loan, _| loan);
            <Tracked>::from_word(loan.into_counted(counter)).read()
        };
        assert_eq!(read(), 0);
        // With its preemptions spent, loom resumes the thread that has yielded least: the helper.
        loom::thread::yield_now();
        let (seen, (), stalled) = race3(
            || interrupt::at_first_store(|| store(1), read),
            || store(2),
            || Stalled::after_storing(&cell, 3),
        );
        assert!(seen <= 3);
        stalled.finish();
        Stalled(cell.take()).finish();
    });
}
