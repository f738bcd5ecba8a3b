//! A counted pointer whose raw pointer is null, and yet has a share. The patch crate runs this too.

use std::cell::Cell;
use std::{mem, ptr};

use super::{Holder, Pointer};

thread_local!(static SHARES: Cell<usize> = const { Cell::new(0) });

/// The index of a table's first entry.
struct First(());

impl First {
    fn counted() -> Self {
        SHARES.set(SHARES.get() + 1);
        Self(())
    }
}

impl Clone for First {
    fn clone(&self) -> Self {
        Self::counted()
    }
}

impl Drop for First {
    fn drop(&mut self) {
        SHARES.set(SHARES.get() - 1);
    }
}

// SAFETY: every `First` is a share of the same entry.
unsafe impl Pointer for First {
    type Base = ();

    fn into_ptr(me: Self) -> *mut () {
        mem::forget(me);
        ptr::null_mut()
    }

    fn as_ptr(_: &Self) -> *mut () {
        ptr::null_mut()
    }

    unsafe fn from_ptr(_: *const ()) -> Self {
        Self(())
    }
}

#[test]
fn an_option_leaks_no_share_of_a_null_pointer() {
    let some = Some(First::counted());
    assert!(Pointer::inc(&some).is_null());
    drop(Holder::<Option<First>>::new(some.clone()));
    assert!(Pointer::into_ptr(some).is_null());
    assert_eq!(SHARES.get(), 0);
}
