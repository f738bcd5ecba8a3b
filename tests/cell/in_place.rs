//! `get_mut` and `make_mut`.

use std::sync::Arc;

use debt_rcu::{Cache, Guard, RcuCell};

use crate::support::changes::{Shape, Task, for_each_shape};
use crate::support::heat::TEMPERATURES;
use crate::support::panics::{assert_panics, unwind};
use crate::support::threads::on_new_thread;
use crate::support::widen_reserve;

type Share<T> = fn(&RcuCell<T>) -> Box<dyn Send>;

#[test]
fn get_mut_refuses_while_anything_shares_the_value() {
    fn check<T: ?Sized + Shape + 'static>(make: fn(u8) -> Arc<T>) {
        let sharers: [Share<T>; 7] = [
            |cell| Box::new(cell.load()),
            |cell| Box::new(on_new_thread(|| cell.load())),
            |cell| Box::new(Guard::map(cell.load(), |whole| whole)),
            |cell| Box::new(cell.load_full()),
            |cell| Box::new(Arc::downgrade(&cell.load())),
            |cell| Box::new(RcuCell::new(cell.load_full())),
            |cell| Box::new(RcuCell::new(cell.load_full()).load()),
        ];
        for (share, temperature) in sharers.iter().flat_map(|s| TEMPERATURES.map(|t| (s, t))) {
            let cell = RcuCell::new(make(0));
            temperature.apply(&cell);
            let (sharer, address) = (share(&cell), Arc::as_ptr(&cell.load()));
            let mut moved = Box::new(cell);
            assert!(moved.get_mut().is_none() && moved.get_mut().is_none());
            drop(sharer);
            assert!(std::ptr::addr_eq(moved.get_mut().unwrap(), address));
            let _later = moved.load();
            assert!(moved.get_mut().is_none());
        }
    }
    for_each_shape!(check);
}

#[test]
fn a_change_in_place_is_seen_by_later_loads() {
    let mut cell = RcuCell::<str>::new("quiet".into());
    cell.get_mut().unwrap().make_ascii_uppercase();
    assert_eq!(&**cell.load(), "QUIET");
}

#[test]
fn a_reference_that_a_handler_left_behind_shares_nothing() {
    widen_reserve();
    let mut cell = RcuCell::from_pointee(0);
    let guard = cell.load_signal_safe().unwrap();
    cell.store(cell.load_full());
    drop(guard);
    assert_eq!(cell.get_mut(), Some(&mut 0));
}

#[test]
fn make_mut_clones_only_a_shared_value() {
    for temperature in TEMPERATURES {
        let mut cell = RcuCell::from_pointee(1);
        temperature.apply(&cell);
        let guard = cell.load();
        *cell.make_mut() += 1;
        let address = Arc::as_ptr(&cell.load());
        *cell.make_mut() += 1;
        assert_eq!((**guard, **cell.load()), (1, 3));
        assert_eq!(Arc::as_ptr(&cell.load()), address);
    }
}

#[test]
fn a_clone_that_panics_leaves_the_cell_as_it_was() {
    struct Unclonable(u8);

    impl Clone for Unclonable {
        fn clone(&self) -> Self {
            unwind("bad clone")
        }
    }

    let mut cell = RcuCell::from_pointee(Unclonable(1));
    let guard = cell.load();
    assert_panics("bad clone", || cell.make_mut().0 = 2);
    assert!(Arc::ptr_eq(&guard, &cell.load()));
    drop(guard);
    assert_eq!(cell.make_mut().0, 1);
}

#[test]
fn a_cell_can_be_waited_on_before_and_after() {
    let (mut cell, task) = (RcuCell::from_pointee(0), Task::new());
    for round in 1..=2 {
        *cell.get_mut().unwrap() += 1;
        let mut cache = Cache::new(&cell);
        let _changed = task.start(cache.changed());
        cell.store(0.into());
        assert_eq!(task.wakes(), round);
    }
}
