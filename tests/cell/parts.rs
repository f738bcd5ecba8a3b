//! `Guard::map`, `try_map` and `transpose`.

use std::sync::Arc;

use debt_rcu::{Guard, RcuCell, RcuOption};

use crate::support::changes::{Shape, for_each_shape};
use crate::support::heat::TEMPERATURES;
use crate::support::panics::{assert_panics, unwind};
use crate::support::threads::on_new_thread;

/// More guards than a thread has slots, so that some are counted.
const GUARDS: usize = 20;

#[test]
fn narrowed_guards_keep_the_value_alive_and_then_let_it_go() {
    fn check<T: ?Sized + Shape>(make: fn(u8) -> Arc<T>) {
        for temperature in TEMPERATURES {
            let cell = RcuOption::new(Some(make(7)));
            temperature.apply(&cell);
            let value = Arc::downgrade(cell.load().as_ref().unwrap());
            let narrow = |_| Guard::map(Guard::transpose(cell.load()).unwrap(), |whole| whole);
            let parts: Vec<_> = (0..GUARDS).map(narrow).collect();
            drop(cell);
            on_new_thread(|| {
                for part in parts {
                    assert!(value.strong_count() > 0);
                    assert_eq!(format!("{part:?}"), format!("{:?}", make(7)));
                }
            });
            assert_eq!(value.strong_count(), 0);
        }
    }
    for_each_shape!(check);
}

#[test]
fn narrowing_counts_no_reference() {
    let value = Arc::new((1, String::from("part")));
    let cell = RcuOption::new(Some(Arc::clone(&value)));
    let guard = cell.load();
    let before = Arc::strong_count(&value);
    let part = Guard::map(Guard::transpose(guard).unwrap(), |whole| whole.1.as_str());
    assert_eq!(format!("{part:>5}"), " part");
    assert_eq!(Arc::strong_count(&value), before);
}

#[test]
fn a_missing_part_gives_the_guard_back() {
    let cell = RcuCell::<[u8]>::new([1, 2].into());
    let whole = Guard::try_map(cell.load(), |bytes| bytes.get(2)).unwrap_err();
    cell.store([].into());
    assert_eq!(*Guard::try_map(whole, |bytes| bytes.get(1)).unwrap(), 2);
    assert!(Guard::transpose(RcuOption::<str>::empty().load()).is_none());
}

#[test]
fn a_closure_that_panics_releases_the_guard() {
    let cell = RcuCell::from_pointee(0);
    let fail = || Guard::map::<u8>(cell.load(), |_| unwind("bad part"));
    assert_panics("bad part", fail);
    assert_eq!(Arc::strong_count(&cell.into_inner()), 1);
}

#[test]
fn the_pointees_own_methods_are_not_hidden() {
    assert_eq!(
        RcuCell::from_pointee(Some(1)).load().map(|n| n + 1),
        Some(2)
    );
}
