//! `rcu_in_turn`.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Barrier};
use std::thread;

use debt_rcu::{RcuCell, RcuOption};

use crate::support::panics::{assert_panics, unwind};
use crate::support::scaled;
use crate::support::threads::{beside, on_new_thread};
use crate::support::time::{pause, watchdog};

#[test]
fn each_closure_runs_once() {
    let _watchdog = watchdog();
    let (cell, runs) = (RcuCell::<[u8]>::new([].into()), AtomicUsize::new(0));
    let append = |old: &Arc<[u8]>| (runs.fetch_add(1, Relaxed), [old, &[1][..]].concat()).1;
    let each = scaled(200, 5);
    thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| (0..each).for_each(|_| drop(cell.rcu_in_turn(append))));
        }
    });
    assert_eq!((cell.load().len(), runs.into_inner()), (4 * each, 4 * each));
}

#[test]
fn a_slow_closure_is_not_starved() {
    let _watchdog = watchdog();
    let (cell, mut runs) = (RcuCell::from_pointee(0u64), 0);
    let slow = |n: &Arc<u64>| (pause(), runs += 1, **n + 1).2;
    let fast = || drop(cell.rcu_in_turn(|n| **n + 1));
    beside(2, fast, || cell.rcu_in_turn(slow));
    assert_eq!(runs, 1);
}

/// A thread that sleeps after it has started can only be waiting for its turn.
#[test]
#[cfg(all(target_os = "linux", not(miri)))]
fn turns_go_in_order_of_arrival() {
    let _watchdog = watchdog();
    let cell = &RcuCell::<str>::new("".into());
    thread::scope(|scope| {
        cell.rcu_in_turn(|_| {
            for letter in 'b'..='f' {
                let own_path = Arc::new(std::sync::OnceLock::new());
                let path = Arc::clone(&own_path);
                scope.spawn(move || {
                    own_path.get_or_init(|| std::fs::canonicalize("/proc/thread-self").unwrap());
                    cell.rcu_in_turn(|old| format!("{old}{letter}"))
                });
                let stat = || std::fs::read_to_string(path.get()?.join("stat")).ok();
                let sleeps = || stat().is_some_and(|stat| stat.contains(") S "));
                crate::support::time::eventually(|| sleeps() && (pause(), sleeps()).1);
            }
            "a"
        });
    });
    assert_eq!(&**cell.load(), "abcdef");
}

#[test]
fn a_plain_store_neither_waits_nor_is_lost() {
    let _watchdog = watchdog();
    let (cell, mut seen) = (RcuCell::from_pointee(1), Vec::new());
    let old = cell.rcu_in_turn(|n| {
        if seen.is_empty() {
            on_new_thread(|| cell.store(10.into()));
        }
        seen.push(**n);
        **n + 1
    });
    assert_eq!((seen, *old, **cell.load()), (vec![1, 10], 10, 11));
}

#[test]
fn a_panic_or_an_error_passes_the_turn_on() {
    let _watchdog = watchdog();
    let (cell, inside) = (RcuOption::<u8>::empty(), Barrier::new(2));
    thread::scope(|scope| {
        scope.spawn(|| {
            inside.wait();
            assert_eq!(cell.try_rcu_in_turn(|_| Err::<Arc<u8>, _>(7)), Err(7));
        });
        let fail = |_: &_| -> Arc<u8> {
            inside.wait();
            pause();
            unwind("bad closure")
        };
        assert_panics("bad closure", || cell.rcu_in_turn(fail));
    });
    assert_eq!(cell.rcu_in_turn(|_| Arc::new(1)), None);
}

#[test]
fn re_entry_panics_but_another_cell_may_be_entered() {
    let _watchdog = watchdog();
    let (cell, other) = (RcuCell::from_pointee(0), RcuCell::from_pointee(5));
    assert_panics("already inside rcu_in_turn", || {
        cell.rcu_in_turn(|_| other.rcu_in_turn(|_| cell.rcu_in_turn(|_| 1)))
    });
    cell.rcu_in_turn(|_| other.rcu_in_turn(|_| 6));
    assert_eq!((**cell.load(), **other.load()), (5, 6));
}

/// Each sleep ends in a voluntary switch, so their number shows who was woken for nothing.
#[test]
#[cfg(all(target_os = "linux", not(miri)))]
fn passing_the_turn_on_wakes_only_the_next_writer() {
    fn sleeps() -> usize {
        // SAFETY: `rusage` is plain integers, and the call writes only to it.
        unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            assert_eq!(libc::getrusage(libc::RUSAGE_THREAD, &mut usage), 0);
            usage.ru_nvcsw as usize
        }
    }
    let _watchdog = watchdog();
    let (cell, writers, total) = (RcuCell::from_pointee(0), 100, AtomicUsize::new(0));
    let nap = || thread::sleep(std::time::Duration::from_micros(200));
    thread::scope(|scope| {
        let write = || {
            let before = sleeps();
            cell.rcu_in_turn(|n| (nap(), **n + 1).1);
            total.fetch_add(sleeps() - before, Relaxed);
        };
        cell.rcu_in_turn(|_| ((0..writers).for_each(|_| _ = scope.spawn(write)), 0).1);
    });
    assert_eq!(**cell.load(), writers);
    assert!(total.into_inner() < 10 * writers);
}
