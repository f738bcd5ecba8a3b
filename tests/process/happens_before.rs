//! The orderings that the public API promises, on plain memory that nothing else orders.
//!
//! `tools/thread-sanitizer` and Miri report a race if one is missing. Threads here signal each other
//! only with relaxed flags, which order nothing.

#![cfg(all(feature = "std", not(debt_rcu_loom)))]

#[path = "../support/mod.rs"]
mod support;

use std::cell::UnsafeCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use debt_rcu::{Cache, Domain, RcuCell, default_domain};

use support::heat::TEMPERATURES;
use support::time::{eventually, pause};
use support::waits::{REGION_KINDS, WAITS, block_on};

#[derive(Default)]
struct Plain(UnsafeCell<u32>);

// SAFETY: each test orders its accesses by the promise that it checks.
unsafe impl Sync for Plain {}

impl Plain {
    /// Adds one, and returns the sum.
    fn touch(&self) -> u32 {
        // SAFETY: as for `Sync`.
        unsafe {
            *self.0.get() += 1;
            *self.0.get()
        }
    }
}

/// Its drop must come after exactly one use.
#[derive(Default)]
struct UsedOnce(Plain);

impl Drop for UsedOnce {
    fn drop(&mut self) {
        assert_eq!(self.0.touch(), 2);
    }
}

#[derive(Default)]
struct Flag(AtomicBool);

impl Flag {
    fn raise(&self) {
        self.0.store(true, Relaxed);
    }

    fn wait(&self) {
        eventually(|| self.0.load(Relaxed));
    }
}

/// Runs `then` while another thread is in `first`, or after it has left, and before its exit.
/// `first` calls its argument once it holds something.
fn hand_over(first: impl Fn(&dyn Fn()) + Sync, then: impl FnOnce(), overlap: bool) {
    let [holds, has_left, is_done] = &<[Flag; 3]>::default();
    thread::scope(|scope| {
        scope.spawn(|| {
            first(&|| (holds.raise(), pause()).1);
            has_left.raise();
            is_done.wait();
        });
        if overlap { holds } else { has_left }.wait();
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(then));
        is_done.raise();
        outcome.unwrap();
    });
}

type Use<T> = fn(&RcuCell<T>, &dyn Fn(&T));

/// Each way to hold a cell's value.
fn uses<T>() -> [Use<T>; 4] {
    support::widen_reserve();
    [
        |cell, work| work(&cell.load()),
        |cell, work| work(&cell.load_full()),
        |cell, work| work(&cell.load_signal_safe().unwrap()),
        |cell, work| work(&[(); 20].map(|()| cell.load())[19]),
    ]
}

/// Calls `write` on a cell whose value another thread touches, in every way and at either time.
fn after_each_use<T: Default + Send + Sync>(touch: fn(&T) -> u32, write: fn(&RcuCell<T>)) {
    for hold in uses() {
        for temperature in TEMPERATURES {
            for overlap in [false, true] {
                let cell = RcuCell::from_pointee(T::default());
                let read = |holds: &dyn Fn()| {
                    temperature.apply(&cell);
                    hold(&cell, &|value| _ = (holds(), touch(value)));
                };
                hand_over(read, || write(&cell), overlap);
            }
        }
    }
}

#[test]
fn every_use_comes_before_wait_unused_returns() {
    after_each_use(Plain::touch, |cell| {
        let old = cell.swap(Arc::default());
        assert!(cell.wait_unused(&old, Duration::MAX));
        assert_eq!(old.touch(), 2);
    });
}

/// A value that expects no use.
fn fresh() -> Arc<UsedOnce> {
    Arc::new(UsedOnce(Plain(1.into())))
}

#[test]
fn every_use_comes_before_the_drop_that_follows_a_store() {
    after_each_use(|it: &UsedOnce| it.0.touch(), |cell| cell.store(fresh()));
}

#[test]
fn every_use_comes_before_the_drop_that_follows_a_deferred_store() {
    let write = |cell: &RcuCell<UsedOnce>| {
        cell.store_deferred(fresh());
        eventually(|| {
            // A signal-safe guard leaves its reference for the next write.
            cell.store(fresh());
            default_domain().reclaim();
            default_domain().pending() == 0
        });
    };
    after_each_use(|it: &UsedOnce| it.0.touch(), write);
}

#[test]
fn a_region_comes_before_the_end_of_each_wait_for_it() {
    static DOMAIN: Domain = Domain::new();

    for (name, wait) in WAITS {
        for (kind, overlap) in REGION_KINDS.iter().flat_map(|it| [(it, false), (it, true)]) {
            for temperature in TEMPERATURES {
                let data = Plain::default();
                let read = |holds: &dyn Fn()| {
                    temperature.apply(&DOMAIN);
                    let _region = kind.open(&DOMAIN);
                    _ = (holds(), data.touch());
                };
                let write = || {
                    wait(&DOMAIN);
                    assert_eq!(data.touch(), 2, "{name} {kind:?} {temperature:?}");
                };
                hand_over(read, write, overlap);
            }
        }
    }
}

#[test]
fn a_deleter_comes_before_the_end_of_a_barrier() {
    for overlap in [false, true] {
        let (domain, data) = (Domain::new(), Arc::new(Plain::default()));
        let collect = |holds: &dyn Fn()| {
            let data = Arc::clone(&data);
            domain.defer(move || _ = data.touch());
            holds();
            domain.reclaim();
        };
        let wait = || (domain.barrier(), assert_eq!(data.touch(), 2)).1;
        hand_over(collect, wait, overlap);
    }
}

#[test]
fn a_write_of_the_same_pointer_comes_before_the_end_of_a_wait_for_it() {
    type Wait = fn(&mut Cache<&RcuCell<u32>, Arc<u32>>);

    let waits: [Wait; 2] = [
        |cache| _ = cache.wait_changed(),
        |cache| _ = block_on(cache.changed()),
    ];
    for wait in waits {
        let (cell, data, is_over) = (RcuCell::from_pointee(0), Plain::default(), Flag::default());
        let mut cache = Cache::new(&cell);
        thread::scope(|scope| {
            scope.spawn(|| {
                data.touch();
                eventually(|| (cell.store(cell.load_full()), is_over.0.load(Relaxed)).1);
            });
            wait(&mut cache);
            is_over.raise();
            assert_eq!(data.touch(), 2);
        });
    }
}

#[test]
fn a_turn_comes_before_the_next_even_if_it_writes_nothing() {
    for overlap in [false, true] {
        let (cell, data) = (RcuCell::from_pointee(0), Plain::default());
        let turn = |holds: &dyn Fn()| {
            let refuse = |_: &_| Err::<u32, _>((holds(), data.touch()).1);
            cell.try_rcu_in_turn(refuse).unwrap_err()
        };
        let next = || assert_eq!(turn(&|| ()), 2);
        hand_over(|holds| _ = turn(holds), next, overlap);
    }
}
