//! `wait_unused`.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use debt_rcu::{Cache, Guard, RcuCell, RcuOption};

use crate::support::changes::{Shape, for_each_shape};
use crate::support::heat::TEMPERATURES;
use crate::support::time::{pause, watchdog};
use crate::support::widen_reserve;

type User<'a> = Box<dyn Send + 'a>;

/// Every way to keep a cell's value in use.
fn users<T: ?Sized + Shape>() -> [fn(&RcuCell<T>) -> User<'_>; 6] {
    widen_reserve();
    [
        |cell| Box::new(cell.load()),
        |cell| Box::new((0..20).map(|_| cell.load()).collect::<Vec<_>>()),
        |cell| Box::new(cell.load_full()),
        |cell| Box::new(Guard::map(cell.load(), |whole| whole)),
        |cell| Box::new(Cache::new(cell)),
        |cell| Box::new(cell.load_signal_safe().unwrap()),
    ]
}

#[test]
fn it_ends_with_the_last_user_of_any_kind() {
    fn check<T: ?Sized + Shape>(make: fn(u8) -> Arc<T>) {
        for (user, temperature) in users().iter().flat_map(|u| TEMPERATURES.map(|t| (u, t))) {
            let cell = RcuCell::new(make(0));
            temperature.apply(&cell);
            let user = user(&cell);
            let mut old = cell.swap(make(1));
            let _of_the_new_value = cell.load();
            assert!(!cell.wait_unused(&old, Duration::ZERO));
            thread::scope(|scope| {
                scope.spawn(|| (thread::sleep(Duration::from_millis(1)), drop(user)));
                assert!(cell.wait_unused(&old, Duration::MAX));
                assert!(Arc::get_mut(&mut old).is_some());
            });
        }
    }
    let _watchdog = watchdog();
    for_each_shape!(check);
}

#[test]
fn the_limit_passes_in_full() {
    let _watchdog = watchdog();
    let cell = RcuOption::from_pointee(0);
    let guard = cell.load();
    let (old, limit, start) = (
        cell.swap(None).unwrap(),
        Duration::from_millis(5),
        Instant::now(),
    );
    assert!(!cell.wait_unused(&old, limit) && start.elapsed() >= limit);
    drop(guard);
    assert!(cell.wait_unused(&old, Duration::ZERO));
}

#[test]
fn a_value_that_a_cell_still_holds_is_in_use_but_a_weak_is_no_user() {
    let _watchdog = watchdog();
    let cell = RcuCell::from_pointee(0);
    let (value, other) = (cell.load_full(), RcuCell::new(cell.load_full()));
    let _weak = Arc::downgrade(&value);
    cell.store(1.into());
    assert!(!cell.wait_unused(&value, Duration::ZERO));
    thread::scope(|scope| {
        scope.spawn(|| (pause(), other.store(1.into())));
        assert!(cell.wait_unused(&value, Duration::MAX));
    });
}

#[test]
#[cfg(not(miri))]
fn the_shared_empty_value_can_be_unused() {
    crate::support::child::isolated(|| {
        let cell = RcuCell::<[u32]>::default();
        let guard = cell.load();
        let old = cell.swap([1].into());
        assert!(!cell.wait_unused(&old, Duration::ZERO));
        drop(guard);
        assert!(cell.wait_unused(&old, Duration::ZERO));
    });
}
