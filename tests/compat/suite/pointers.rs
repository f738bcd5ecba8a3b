//! Cells of weak and pinned pointers.

use std::marker::PhantomPinned;
use std::pin::Pin;
use std::ptr;
use std::sync::{Arc, Weak};

use super::arc_swap::{ArcSwapAny, ArcSwapWeak, AsRaw, Cache};

#[test]
fn a_weak_cell_does_not_keep_its_value() {
    let value = Arc::new(1);
    let cell = ArcSwapWeak::new(Arc::downgrade(&value));
    assert_eq!((Arc::strong_count(&value), Arc::weak_count(&value)), (1, 1));

    let (guard, mut cache) = (cell.load(), Cache::new(&cell));
    assert_eq!(guard.upgrade().as_deref(), Some(&1));
    drop(value);
    assert!(guard.upgrade().is_none() && cache.load().upgrade().is_none());
}

#[test]
fn a_weak_cell_gives_back_its_count() {
    let value = Arc::new(1);
    let cell = ArcSwapWeak::from(Arc::downgrade(&value));
    let (guard, full) = (cell.load(), cell.load_full());
    assert!(cell.swap(Weak::new()).ptr_eq(&full));
    drop((guard, full));
    assert_eq!(Arc::weak_count(&value), 0);
}

#[test]
fn weak_pointers_compare_by_their_target() {
    let (first, second) = (Arc::new(1), Arc::new(2));
    let cell = ArcSwapWeak::<u8>::default();
    let held = || cell.load_full().upgrade().map(|value| *value);
    assert!(cell.load().as_raw().is_null());

    cell.compare_and_swap(&Weak::new(), Arc::downgrade(&first));
    assert_eq!(held(), Some(1));
    cell.compare_and_swap(&Arc::downgrade(&second), Weak::new());
    assert_eq!(held(), Some(1));
    cell.compare_and_swap(&first, Arc::downgrade(&second));
    assert_eq!(held(), Some(2));
    cell.compare_and_swap(Arc::as_ptr(&second), Weak::new());
    assert_eq!(held(), None);
    cell.compare_and_swap(ptr::null(), Arc::downgrade(&first));
    assert_eq!(held(), Some(1));
}

#[test]
fn a_weak_pointer_keeps_its_identity_after_its_value_dies() {
    let (dead, alive) = (Arc::downgrade(&Arc::new(1)), Arc::new(2));
    let cell = ArcSwapWeak::new(dead.clone());
    cell.compare_and_swap(&Weak::new(), Weak::new());
    assert!(cell.rcu(|_| Arc::downgrade(&alive)).ptr_eq(&dead));
    assert_eq!(cell.into_inner().upgrade(), Some(alive));
}

#[test]
fn an_optional_weak_cell_holds_a_live_pointer_or_none() {
    let value = Arc::new(1);
    let cell = ArcSwapAny::<_>::new(Some(Arc::downgrade(&value)));
    assert_eq!(cell.swap(None).unwrap().upgrade(), Some(value));
    assert!(cell.load().is_none());
}

#[test]
fn a_pinned_value_stays_where_it_is() {
    let first = Arc::pin((1, PhantomPinned));
    let cell = ArcSwapAny::<_>::new(first.clone());
    assert!(ptr::eq(&**cell.load(), &*first));

    let previous = cell.compare_and_swap(&first, Arc::pin((2, PhantomPinned)));
    assert!(ptr::eq(previous.as_raw(), &*first));
    let old: Pin<Arc<_>> = cell.rcu(|old| Arc::pin((old.0 + 1, PhantomPinned)));
    assert_eq!((old.0, Cache::new(&cell).load().0), (2, 3));
}

#[test]
fn a_pinned_cell_may_be_optional() {
    let cell = ArcSwapAny::<Option<Pin<Arc<u8>>>>::default();
    cell.compare_and_swap(ptr::null(), Some(Arc::pin(1)));
    assert_eq!(cell.load().as_deref(), Some(&1));
}

#[test]
fn a_weak_is_replaced_under_an_open_guard() {
    let value = Arc::new(1);
    let bare = ArcSwapWeak::new(Arc::downgrade(&value));
    let optional = ArcSwapAny::<_>::new(Some(Arc::downgrade(&value)));
    for _ in 0..3 {
        let guards = (bare.load(), optional.load());
        bare.store(Arc::downgrade(&value));
        optional.store(Some(Arc::downgrade(&value)));
        assert_eq!(guards.0.upgrade(), guards.1.as_ref().unwrap().upgrade());
    }
    drop((bare, optional));
    assert_eq!(Arc::weak_count(&value), 0);
}
