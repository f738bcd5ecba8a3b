//! `store_deferred`, through the public API. It uses the default domain, so tests take turns.

use std::sync::Arc;

use debt_rcu::{RcuCell, RcuOption, default_domain};

use crate::support;
use crate::support::heat::TEMPERATURES;
use crate::support::tracked::{Tracked, Tracker};
use crate::turn;

#[test]
fn the_old_value_outlasts_its_guard_and_its_cell_until_a_collection() {
    let _turn = turn();
    for temperature in TEMPERATURES {
        let (old, new) = (Tracker::new(), Tracker::new());
        let cell = RcuCell::new(old.arc(0));
        temperature.apply(&cell);
        let guard = cell.load();
        cell.store_deferred(new.arc(1));
        assert_eq!(cell.load().id(), 1);
        drop(cell);
        assert_eq!((default_domain().reclaim(), guard.id()), (0, 0));
        drop(guard);
        assert_eq!(old.live(), 1);
        assert_eq!((default_domain().reclaim(), old.live()), (1, 0));
    }
}

#[test]
fn an_optional_cell_of_a_slice_takes_an_arc_or_an_option() {
    let (_turn, tracker) = (turn(), Tracker::new());
    let (cell, slice) = (RcuOption::empty(), || {
        Arc::<[Tracked]>::from([tracker.value(0)])
    });
    cell.store_deferred(slice());
    let guard = cell.load();
    cell.store_deferred(Some(slice()));
    cell.store_deferred(None);
    assert!(cell.load().is_none());
    default_domain().reclaim();
    drop(guard);
    assert_eq!(tracker.live(), 1);
    default_domain().reclaim();
    assert_eq!((tracker.live(), default_domain().pending()), (0, 0));
}

#[test]
fn values_that_are_stored_again_and_again_do_not_pile_up() {
    let (_turn, tracker) = (turn(), Tracker::new());
    let values = [tracker.arc(0), tracker.arc(1)];
    let cell = RcuCell::new(tracker.arc(2));
    for round in 0..support::scaled(1_000, 100) {
        cell.store_deferred(Arc::clone(&values[round % 2]));
        assert!(default_domain().pending() <= 66);
    }
    drop((cell, values));
    default_domain().reclaim();
    assert_eq!(tracker.live(), 0);
}

#[test]
fn what_a_signal_guard_left_behind_goes_to_the_domain_too() {
    let (_turn, tracker) = (turn(), Tracker::new());
    support::widen_reserve();
    let cell = RcuCell::new(tracker.arc(0));
    let guard = cell.load_signal_safe().unwrap();
    cell.store(tracker.arc(1));
    drop(guard);
    assert_eq!(tracker.dropped(), 0);
    cell.store_deferred(tracker.arc(2));
    assert!(default_domain().pending() == 2 || tracker.dropped() == 2);
    default_domain().reclaim();
    assert_eq!(tracker.dropped(), 2);
}

#[cfg(feature = "std")]
#[test]
fn busy_readers_never_drop_a_value() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    static BY_RECLAIMER: AtomicUsize = AtomicUsize::new(0);

    struct Counted;

    impl Drop for Counted {
        fn drop(&mut self) {
            let by_reclaimer = std::thread::current().name() == Some("rcu-reclaimer");
            BY_RECLAIMER.fetch_add(by_reclaimer.into(), Relaxed);
        }
    }

    let (_turn, _watchdog) = (turn(), support::time::watchdog());
    let _reclaimer = default_domain().spawn_reclaimer().unwrap();
    let (cell, count) = (RcuCell::from_pointee(Counted), support::scaled(20_000, 20));
    let write = || (0..count).for_each(|_| cell.store_deferred(Arc::new(Counted)));
    support::threads::beside(2, || drop(cell.load()), write);
    support::time::eventually(|| default_domain().pending() == 0);
    assert_eq!(BY_RECLAIMER.load(Relaxed), count);
}
