//! Envelopes: who drops the pointer, and who frees the box. Packed words: payments by a clone.

use alloc::sync::Weak;

use super::harness::{check, race, race3};
use super::tracked::{Tracked, value};
use super::{cold, hot};
use crate::{Cache, Guard, Pointer, RcuCellAny, RcuWeak};

/// Of nested `Option`s, the inner goes in an envelope.
type Enveloped = Option<Option<Tracked>>;

/// Uses each static that only these models reach.
pub(super) fn use_statics() {
    drop(RcuWeak::<u8>::new(Weak::new()));
    drop(RcuCellAny::new(alloc::rc::Rc::new(0)));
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

/// Another crate's pointer. Its clone loads a cell, in whatever slots the thread has left.
struct Packed(Tracked);

std::thread_local! {
    static IN_CLONE: core::cell::Cell<*const super::Cell> = const { core::cell::Cell::new(core::ptr::null()) };
}

impl Clone for Packed {
    fn clone(&self) -> Self {
        // SAFETY: the model keeps the cell for as long as the pointer is set.
        if let Some(other) = unsafe { IN_CLONE.get().as_ref() } {
            assert_eq!(other.load().read(), 9);
        }
        Self(self.0.clone())
    }
}

// SAFETY: these are the conversions of `Tracked`.
unsafe impl Pointer for Packed {
    type Base = u32;

    fn into_ptr(me: Self) -> *mut u32 {
        Pointer::into_ptr(me.0)
    }

    fn as_ptr(me: &Self) -> *mut u32 {
        Pointer::as_ptr(&me.0)
    }

    unsafe fn from_ptr(ptr: *const u32) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { Pointer::from_ptr(ptr) })
    }
}

/// Races a load with a store, while the reader has `open` other guards.
fn packed_load_against_a_store(cell: RcuCellAny<Packed>, open: usize) {
    let other = cold(value(9));
    IN_CLONE.set(&other);
    let read = || {
        let _guards = alloc::vec::Vec::from_iter((0..open).map(|_| other.load()));
        cell.load().0.read()
    };
    let (seen, ()) = race(read, || cell.store(Packed(value(1))));
    assert!(seen <= 1);
    IN_CLONE.set(core::ptr::null());
}

#[test]
fn cold_load_of_a_packed_word() {
    check(2, || packed_load_against_a_store(cold(Packed(value(0))), 0));
}

#[test]
fn hot_load_of_a_packed_word() {
    check(2, || packed_load_against_a_store(hot(Packed(value(0))), 0));
}

#[test]
fn a_clone_loads_while_its_own_load_has_the_spare() {
    check(2, || packed_load_against_a_store(cold(Packed(value(0))), 1));
}
