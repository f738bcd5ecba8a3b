//! Loads, stores, guards and the standard traits.

use std::cell::RefCell;
use std::panic::catch_unwind;
use std::sync::Arc;
use std::thread;

use super::arc_swap::{ArcSwap, ArcSwapOption, Guard};

#[test]
fn a_cell_owns_exactly_one_reference() {
    let (first, second) = (Arc::new(1), Arc::new(2));
    let counts = || (Arc::strong_count(&first), Arc::strong_count(&second));
    let cell = ArcSwap::new(Arc::clone(&first));
    assert_eq!(counts(), (2, 1));

    let full = cell.load_full();
    assert_eq!(counts(), (3, 1));
    drop(full);

    cell.store(Arc::clone(&second));
    assert_eq!(counts(), (1, 2));

    let old = cell.swap(Arc::clone(&first));
    assert!(Arc::ptr_eq(&old, &second));
    assert_eq!(counts(), (2, 2));

    drop((old, cell));
    assert_eq!(counts(), (1, 1));
}

#[test]
fn a_value_that_leaves_its_cell_can_be_unwrapped() {
    let cell = ArcSwap::from_pointee(1);
    assert_eq!(Arc::try_unwrap(cell.swap(Arc::new(2))), Ok(1));
    assert_eq!(Arc::try_unwrap(cell.rcu(|n| **n + 1)), Ok(2));
    let previous = cell.compare_and_swap(cell.load(), Arc::new(4));
    assert_eq!(Arc::try_unwrap(Guard::into_inner(previous)), Ok(3));
    assert_eq!(Arc::try_unwrap(cell.into_inner()), Ok(4));
}

#[test]
fn a_guard_is_counted_only_once_its_value_is_replaced() {
    let value = Arc::new(1);
    let cell = ArcSwap::new(Arc::clone(&value));
    let guard = cell.load();
    // Without `std`, other tests' guards can fill the slots, and then this one is counted.
    if cfg!(feature = "std") {
        assert_eq!(Arc::strong_count(&value), 2);
    }
    cell.store(Arc::new(2));
    assert_eq!((**guard, Arc::strong_count(&value)), (1, 2));
    drop(guard);
    assert_eq!(Arc::strong_count(&value), 1);
}

#[test]
fn many_guards_outlive_their_cell_and_their_thread() {
    let value = Arc::new("kept");
    let cell = ArcSwap::new(Arc::clone(&value));
    let loader = thread::spawn(move || Vec::from_iter((0..50).map(|_| cell.load())));
    let guards = loader.join().unwrap();
    assert!(guards.iter().all(|guard| ***guard == "kept"));
    assert!((2..=51).contains(&Arc::strong_count(&value)));
    drop(guards);
    assert_eq!(Arc::strong_count(&value), 1);
}

#[test]
fn guards_convert_to_and_from_pointers() {
    let value = Arc::new(7);
    let guards = [
        Guard::from_inner(Arc::clone(&value)),
        Guard::from(Arc::clone(&value)),
        Arc::clone(&value).into(),
        ArcSwap::new(Arc::clone(&value)).load(),
    ];
    for guard in guards {
        // A guard is not `Clone`, so this clones the `Arc`.
        let cloned: Arc<i32> = guard.clone();
        assert!(Arc::ptr_eq(&cloned, &Guard::into_inner(guard)));
    }
    assert_eq!(Arc::strong_count(&value), 1);
}

#[test]
fn a_static_starts_empty() {
    static NAME: ArcSwapOption<String> = ArcSwapOption::const_empty();
    assert_eq!(NAME.swap(Some(Arc::new("set".to_owned()))), None);
    assert_eq!(NAME.swap(None).unwrap().as_str(), "set");
}

#[test]
fn a_pointee_may_borrow() {
    let words = ["one".to_owned(), "two".to_owned()];
    let cell = ArcSwap::from_pointee(words[0].as_str());
    thread::scope(|scope| _ = scope.spawn(|| cell.store(Arc::new(&words[1]))));
    assert_eq!(**cell.load(), "two");
}

#[test]
fn formatting_passes_its_options_to_the_value() {
    let cell = ArcSwap::from_pointee(1.25);
    assert_eq!(format!("{cell:>7.3}|{:<5}|", cell.load()), "  1.250|1.25 |");
    assert_eq!(format!("{:.3?}", cell.load()), "1.250");
    assert!(format!("{cell:.3?}").ends_with("(1.250)"));
    assert_eq!(format!("{:?}", ArcSwapOption::<u8>::empty().load()), "None");
}

#[test]
fn concurrent_updates_all_count() {
    let cell = ArcSwap::from_pointee(0);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..50).for_each(|_| drop(cell.rcu(|n| **n + 1))));
        }
    });
    assert_eq!(**cell.load(), 200);
}

#[test]
fn an_update_runs_again_after_another_write() {
    let cell = ArcSwap::from_pointee(1);
    let mut seen = Vec::new();
    let old = cell.rcu(|n| {
        if seen.is_empty() {
            cell.store(Arc::new(10));
        }
        seen.push(**n);
        **n * 2
    });
    assert_eq!((seen, *old, **cell.load()), (vec![1, 10], 10, 20));
}

#[test]
fn a_cell_and_a_guard_cross_catch_unwind() {
    let cell = ArcSwap::from_pointee(1);
    let guard = cell.load();
    let outcome = catch_unwind(|| cell.rcu(|_| -> i32 { panic!("declined {guard}") }));
    assert!(outcome.is_err());
    assert_eq!(catch_unwind(move || **cell.load() + **guard).unwrap(), 2);
}

#[test]
fn a_thread_local_destructor_uses_a_cell() {
    struct Farewell(Arc<ArcSwap<u8>>, Guard<Arc<u8>>);

    impl Drop for Farewell {
        fn drop(&mut self) {
            self.0.rcu(|n| **n + **self.1);
        }
    }

    thread_local!(static FAREWELL: RefCell<Option<Farewell>> = const { RefCell::new(None) });

    let cell = Arc::new(ArcSwap::from_pointee(2));
    let shared = Arc::clone(&cell);
    let leaver = thread::spawn(move || {
        FAREWELL.with_borrow_mut(|slot| *slot = Some(Farewell(shared.clone(), shared.load())));
    });
    leaver.join().unwrap();
    assert_eq!(**cell.load(), 4);
}
