//! The differences and remedies that `docs/migration.md` lists, where a running test can show them.

use std::sync::{Arc, Weak};

use debt_rcu::compat;

#[test]
fn debug_output_has_this_crates_names() {
    let theirs = arc_swap::ArcSwap::from_pointee(1);
    let ours = compat::ArcSwap::from_pointee(1);
    assert_eq!(
        format!("{theirs:?} {ours:?}"),
        "ArcSwapAny(1) RcuCellAny(1)"
    );
    assert_eq!(
        format!("{:?}", arc_swap::Cache::new(&theirs)),
        "Cache { arc_swap: ArcSwapAny(1), cached: 1 }"
    );
    assert_eq!(
        format!("{:?}", compat::Cache::new(&ours)),
        "Cache { cell: RcuCellAny(1), cached: 1 }"
    );
}

#[test]
fn a_cell_is_larger() {
    assert_eq!(size_of::<arc_swap::ArcSwap<u8>>(), size_of::<usize>());
    assert_eq!(size_of::<compat::ArcSwap<u8>>(), 3 * size_of::<usize>());
}

#[test]
fn a_pointer_in_a_box_shares_its_count_with_its_caches() {
    let (first, second) = (Arc::new(1), Arc::new(2));
    let theirs = arc_swap::ArcSwapAny::<_>::new(Some(Arc::downgrade(&first)));
    let ours = compat::ArcSwapAny::<_>::new(Some(Arc::downgrade(&second)));
    let _caches = (arc_swap::Cache::new(&theirs), compat::Cache::new(&ours));
    assert_eq!((Arc::weak_count(&first), Arc::weak_count(&second)), (2, 1));
}

#[test]
fn some_empty_weak_stays_some() {
    let empty = Some(Weak::<u8>::new());
    assert!(
        arc_swap::ArcSwapAny::<_>::new(empty.clone())
            .load()
            .is_none()
    );
    assert!(compat::ArcSwapAny::<_>::new(empty).load().is_some());
}

#[test]
fn generic_code_that_takes_addresses_asks_for_a_sized_pointee() {
    use compat::{ArcSwapAny, AsRaw, RefCnt};

    fn holds<T: RefCnt<Base: Sized>>(cell: &ArcSwapAny<T>, pointer: &T) -> bool {
        cell.load().as_raw() == pointer.as_raw()
    }

    let cell = compat::ArcSwap::from_pointee(1);
    assert!(holds(&cell, &cell.load_full()) && !holds(&cell, &Arc::new(1)));
}
