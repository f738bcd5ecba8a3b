//! Boxes: who drops the pointer, and who frees the box.

use super::harness::{check, race, race3};
use super::tracked::{Tracked, value};
use super::{cold, hot};
use crate::{Cache, Guard, RcuCell, RcuCellAny};

/// Of nested `Option`s, the inner goes in a box.
type Boxed = Option<Option<Tracked>>;

/// Uses each static that only these models reach.
pub(super) fn use_statics() {
    drop(RcuCell::<str>::new("".into()));
}

fn boxed(number: u32) -> Boxed {
    Some(Some(value(number)))
}

fn number_in(pointer: &Boxed) -> u32 {
    pointer.as_ref().unwrap().as_ref().unwrap().read()
}

/// Either side may have the last reference, and the second write may meet the empty box.
fn load_against_writes(cell: &RcuCellAny<Boxed>) {
    let (seen, ()) = race(
        || number_in(&cell.load()),
        || {
            assert_eq!(number_in(&cell.swap(boxed(1))), 0);
            cell.store(boxed(2));
        },
    );
    assert!(seen <= 2);
}

#[test]
fn cold_load_of_a_box() {
    check(2, || load_against_writes(&cold(boxed(0))));
}

#[test]
fn hot_load_of_a_box() {
    check(2, || load_against_writes(&hot(boxed(0))));
}

#[test]
fn the_last_of_two_readers_drops_the_pointer() {
    check(3, || {
        let cell = cold(boxed(0));
        let (first, second) = (cell.load(), cell.load());
        drop(cell);
        let read = |guard: Guard<_>| assert_eq!(number_in(&guard), 0);
        race(|| read(first), || read(second));
    });
}

#[test]
fn two_readers_leave_boxes_while_a_writer_frees_them() {
    check(2, || {
        let cell = cold(boxed(0));
        let first = Cache::new(&cell);
        cell.store(boxed(1));
        let second = Cache::new(&cell);
        cell.store(None);
        race3(
            || drop(first),
            || drop(second),
            || drop(RcuCellAny::new(boxed(2))),
        );
    });
}
