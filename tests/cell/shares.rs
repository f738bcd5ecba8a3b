//! More guards than a thread has slots, as in a service whose requests each hold one.

use std::collections::VecDeque;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use debt_rcu::{Cache, Guard, RcuCell, RcuOption, RcuWeak};

#[cfg(not(miri))]
use crate::support::child::isolated;
use crate::support::heat::TEMPERATURES;
use crate::support::scaled;
use crate::support::threads::{beside, on_new_thread};
use crate::support::time::watchdog;
use crate::support::tracked::{Tracked, Tracker};

/// Guards that take every slot of the thread.
fn fill_slots() -> Vec<Guard<Arc<u8>>> {
    let filler = RcuCell::from_pointee(0);
    (0..10).map(|_| filler.load()).collect()
}

/// A node comes with the guards that other tests' threads have sent away, so this runs alone.
#[test]
#[cfg(not(miri))]
fn further_guards_share_one_count_for_each_value_of_each_cell() {
    isolated(|| {
        for temperature in TEMPERATURES {
            let cells = [(); 4].map(|()| RcuCell::from_pointee(0));
            cells.iter().for_each(|cell| temperature.apply(cell));
            let _full = fill_slots();
            let load_all = || (0..1_000).map(|_| cells.each_ref().map(RcuCell::load));

            let old = Vec::from_iter(load_all());
            cells.iter().for_each(|cell| cell.store(Arc::new(1)));
            let new = Vec::from_iter(load_all());
            let counts = |guards: &[Guard<_>; 4]| guards.each_ref().map(|it| Arc::strong_count(it));
            assert_eq!((counts(&old[0]), counts(&new[0])), ([1; 4], [2; 4]));
        }
    });
}

#[test]
#[cfg(not(miri))]
fn a_swap_pays_each_slot_and_leaves_the_share_alone() {
    isolated(|| {
        for temperature in TEMPERATURES {
            let cell = RcuCell::from_pointee(0);
            temperature.apply(&cell);
            let mut guards = Vec::from_iter((0..25).map(|_| cell.load()));
            let old = cell.swap(Arc::new(1));
            while !guards.is_empty() {
                assert_eq!(Arc::strong_count(&old), 1 + guards.len().min(11));
                guards.pop();
            }
        }
    });
}

#[test]
fn a_replaced_value_is_dropped_with_its_last_guard() {
    for temperature in TEMPERATURES {
        let (tracker, _full) = (Tracker::new(), fill_slots());
        let cell = RcuCell::new(tracker.arc(0));
        // More values than there are shares.
        let values = scaled(40, 20);
        let generations = (0..values).map(|id| {
            temperature.apply(&cell);
            let guards = [(); 3].map(|()| cell.load());
            cell.store(tracker.arc(id + 1));
            guards
        });
        for (id, guards) in Vec::from_iter(generations).into_iter().enumerate() {
            for guard in guards {
                assert_eq!((guard.id(), tracker.dropped()), (id, id));
            }
        }
        assert_eq!(tracker.live(), 1);
    }
}

#[test]
fn a_shared_guard_serves_every_call_that_takes_a_guard() {
    let (tracker, _full) = (Tracker::new(), fill_slots());
    let option = RcuOption::new(Some(tracker.arc(1)));
    let text = RcuCell::<str>::new("text".into());
    let weak = RcuWeak::new(Arc::downgrade(&option.load_full().unwrap()));

    let whole = Guard::into_inner(option.load()).unwrap();
    let transposed = Guard::transpose(option.load()).unwrap();
    let part = Guard::map(text.load(), |text| &text[1..]);
    let (cache, observer) = (Cache::new(&option), weak.load());
    assert!(option.compare_and_swap(option.load(), None).is_some());
    drop((text, weak));
    assert_eq!((whole.id(), transposed.id(), &*part), (1, 1, "ext"));

    drop((cache, whole));
    assert_eq!(observer.strong_count(), 1);
    drop(transposed);
    assert_eq!((observer.strong_count(), tracker.live()), (0, 0));
}

#[test]
fn get_mut_and_wait_unused_see_a_shared_guard() {
    let _full = fill_slots();
    let mut cell = RcuCell::from_pointee(1);
    let mut guards = vec![cell.load(), cell.load()];
    while let Some(_guard) = guards.pop() {
        assert!(cell.get_mut().is_none());
    }
    *cell.get_mut().unwrap() += 1;

    let mut guards = vec![cell.load(), cell.load()];
    let old = cell.swap(Arc::new(3));
    while let Some(_guard) = guards.pop() {
        assert!(!cell.wait_unused(&old, Duration::ZERO));
    }
    assert!(cell.wait_unused(&old, Duration::ZERO));
}

#[test]
fn a_share_outlives_its_thread_and_serves_the_next() {
    let tracker = Tracker::new();
    let cell = RcuCell::new(tracker.arc(0));
    let load_many = || on_new_thread(|| [(); 15].map(|()| cell.load()));
    let guards = [load_many(), load_many(), load_many()];
    drop(cell);
    for guard in guards.into_iter().flatten() {
        assert_eq!((guard.id(), tracker.live()), (0, 1));
    }
    assert_eq!(tracker.live(), 0);
}

/// The other thread often drops a share's last guard just as the owner comes to add one.
#[test]
fn guards_are_dropped_on_another_thread_through_reloads() {
    let (_watchdog, tracker) = (watchdog(), Tracker::new());
    let cell = RcuCell::new(tracker.arc(0));
    let serve = |open| {
        let (send, sent) = mpsc::sync_channel::<Guard<_>>(1);
        let _full = fill_slots();
        thread::scope(|scope| {
            scope.spawn(move || {
                let mut requests = VecDeque::new();
                for guard in sent {
                    requests.push_back(guard);
                    while requests.len() > open {
                        let oldest: Guard<Arc<Tracked>> = requests.pop_front().unwrap();
                        assert!(requests.iter().all(|later| later.id() >= oldest.id()));
                    }
                }
            });
            (0..scaled(5_000, 10)).for_each(|_| send.send(cell.load()).unwrap());
            drop(send);
        });
    };
    let reload = || _ = cell.rcu(|old| tracker.arc(old.id() + 1));
    beside(1, reload, || [0, 3, 100].map(serve));
    assert_eq!(tracker.live(), 1);
}

/// The writer pays a guard that has a slot, which shows in the count.
#[test]
#[cfg(not(miri))]
fn a_long_lived_guard_of_a_share_does_not_keep_loads_from_the_slots() {
    isolated(|| {
        let cell = RcuCell::from_pointee(0);
        let full = fill_slots();
        let _shared = cell.load();
        drop(full);
        crate::support::heat::Heat::heat(&cell);
        let _in_a_slot = cell.load();
        assert_eq!(Arc::strong_count(&cell.swap(Arc::new(1))), 3);
    });
}
