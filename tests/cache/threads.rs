//! `Cache::wait_changed` and its timeout.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use debt_rcu::{Cache, RcuCell};

use crate::support::changes::{Shape, WRITES, for_each_shape};
use crate::support::scaled;
use crate::support::time::{pause, watchdog};

#[test]
fn every_kind_of_write_wakes_every_thread() {
    let _watchdog = watchdog();
    for (name, write) in WRITES {
        let cell = RcuCell::from_pointee(0);
        thread::scope(|scope| {
            for _ in 0..3 {
                let mut cache = Cache::new(&cell);
                scope.spawn(move || assert_eq!(**cache.wait_changed(), 1, "{name}"));
            }
            pause();
            write(&cell, 1.into());
        });
    }
}

#[test]
fn a_store_of_its_own_pointer_wakes_a_thread() {
    fn check<T: ?Sized + Shape>(make: fn(u8) -> Arc<T>) {
        let same = make(0);
        let cell = RcuCell::new(Arc::clone(&same));
        let mut cache = Cache::new(&cell);
        thread::scope(|scope| {
            let waiter = scope.spawn(|| assert!(Arc::ptr_eq(cache.wait_changed(), &same)));
            // Nothing shows when the wait has begun.
            while !waiter.is_finished() {
                pause();
                cell.store(Arc::clone(&same));
            }
        });
        assert!(
            cache
                .wait_changed_timeout(Duration::from_millis(1))
                .is_none()
        );
    }
    let _watchdog = watchdog();
    for_each_shape!(check);
}

#[test]
fn a_timeout_passes_in_full_unless_the_cache_is_stale() {
    let _watchdog = watchdog();
    let cell = RcuCell::from_pointee(0);
    let mut cache = Cache::new(&cell);
    for limit in [Duration::ZERO, Duration::from_millis(5)] {
        let start = Instant::now();
        assert_eq!(cache.wait_changed_timeout(limit), None);
        assert!(start.elapsed() >= limit);
    }
    for limit in [Duration::ZERO, Duration::MAX] {
        cell.store(1.into());
        assert_eq!(cache.wait_changed_timeout(limit), Some(&1.into()));
        assert!(!cache.has_changed());
    }
    thread::scope(|scope| {
        scope.spawn(|| assert_eq!(cache.wait_changed_timeout(Duration::MAX), Some(&2.into())));
        pause();
        cell.store(2.into());
    });
}

#[test]
fn a_burst_is_seen_in_order_and_to_its_end() {
    let _watchdog = watchdog();
    let (cell, last) = (RcuCell::from_pointee(0), scaled(20_000, 30));
    thread::scope(|scope| {
        for _ in 0..3 {
            let (mut cache, mut seen) = (Cache::new(&cell), 0);
            scope.spawn(move || {
                while seen < last {
                    let next = **cache.wait_changed();
                    assert!(next > seen);
                    seen = next;
                }
            });
        }
        (1..=last).for_each(|number| cell.store(number.into()));
    });
}
