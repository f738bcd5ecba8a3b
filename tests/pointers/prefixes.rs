//! Different values at one address, which only the length of a wide pointer tells apart.

use std::sync::Arc;
use std::{mem, ptr};

use debt_rcu::{Cache, Pointer, RcuCellAny};

/// The first few bytes of a shared array.
#[derive(Clone)]
struct Prefix(Arc<[u8; 16]>, usize);

impl Prefix {
    fn empty() -> Self {
        Self(Arc::new([0; 16]), 0)
    }

    fn longer(&self) -> Self {
        Self(Arc::clone(&self.0), self.1 + 1)
    }
}

// SAFETY: the raw pointer is the `Arc`'s, with the length.
unsafe impl Pointer for Prefix {
    type Base = [u8];

    fn into_ptr(me: Self) -> *mut [u8] {
        Self::as_ptr(&mem::ManuallyDrop::new(me))
    }

    fn as_ptr(me: &Self) -> *mut [u8] {
        ptr::slice_from_raw_parts_mut(Arc::as_ptr(&me.0).cast_mut().cast(), me.1)
    }

    unsafe fn from_ptr(ptr: *const [u8]) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { Arc::from_raw(ptr.cast()) }, ptr.len())
    }
}

#[test]
fn rcu_loses_no_update() {
    let (cell, mut is_first) = (RcuCellAny::new(Prefix::empty()), true);
    cell.rcu(|old| {
        if mem::take(&mut is_first) {
            cell.rcu(Prefix::longer);
        }
        old.longer()
    });
    assert_eq!(cell.load().1, 2);
}

#[test]
fn a_cache_misses_no_write() {
    let first = Prefix::empty();
    let cell = RcuCellAny::new(Some(first.clone()));
    let mut cache = Cache::new(&cell);
    cell.store(Some(first.clone()));
    assert!(!cache.has_changed());

    cell.store(Some(first.longer()));
    assert!(cache.has_changed());
    assert_eq!(cache.load().as_ref().unwrap().1, 1);

    cell.store(None);
    assert!(cache.has_changed());
}
