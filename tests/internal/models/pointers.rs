//! Envelopes: who drops the pointer, and who frees the box.

use super::harness::{check, race, race3};
use super::tracked::{Tracked, value};
use super::{cold, hot};
use crate::{Cache, Guard, RcuCell, RcuCellAny};

/// Of nested `Option`s, the inner goes in an envelope.
type Enveloped = Option<Option<Tracked>>;

/// Uses each static that only these models reach.
pub(super) fn use_statics() {
    drop(RcuCell::<str>::new("".into()));
}

fn enveloped(number: u32) -> Enveloped {
    Some(Some(value(number)))
}

fn number_in(pointer: &Enveloped) -> u32 {
    pointer.as_ref().unwrap().as_ref().unwrap().read()
}

/// Either side may have the last reference, and the second write may meet the empty envelope.
fn load_against_writes(cell: &RcuCellAny<Enveloped>) {
    let (seen, ()) = race(
        || number_in(&cell.load()),
        || {
            assert_eq!(number_in(&cell.swap(enveloped(1))), 0);
            cell.store(enveloped(2));
        },
    );
    assert!(seen <= 2);
}

#[test]
fn cold_load_of_an_envelope() {
    check(2, || load_against_writes(&cold(enveloped(0))));
}

#[test]
fn hot_load_of_an_envelope() {
    check(2, || load_against_writes(&hot(enveloped(0))));
}

#[test]
fn the_last_of_two_readers_drops_the_pointer() {
    check(3, || {
        let cell = cold(enveloped(0));
        let (first, second) = (cell.load(), cell.load());
        drop(cell);
        let read = |guard: Guard<_>| assert_eq!(number_in(&guard), 0);
        race(|| read(first), || read(second));
    });
}

#[test]
fn two_readers_leave_envelopes_while_a_writer_frees_them() {
    check(2, || {
        let cell = cold(enveloped(0));
        let first = Cache::new(&cell);
        cell.store(enveloped(1));
        let second = Cache::new(&cell);
        cell.store(None);
        race3(
            || drop(first),
            || drop(second),
            || drop(RcuCellAny::new(enveloped(2))),
        );
    });
}
