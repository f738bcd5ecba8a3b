//! `Cache::has_changed` and `Cache::changed`.

use std::sync::{Arc, Weak};
use std::task::Poll;
use std::{mem, thread};

use debt_rcu::{Cache, Pointer, RcuCell, RcuCellAny, RcuOption};

use crate::support::changes::{Shape, Task, WRITES, for_each_shape};
use crate::support::heat::TEMPERATURES;
use crate::support::panics::{assert_panics, unwind};
use crate::support::scaled;
use crate::support::time::watchdog;
use crate::support::waits::block_on;

#[test]
fn every_kind_of_write_wakes_a_task_once() {
    for ((name, write), temperature) in WRITES.iter().flat_map(|w| TEMPERATURES.map(|t| (w, t))) {
        let (cell, task) = (RcuCell::from_pointee(0), Task::new());
        temperature.apply(&cell);
        let mut cache = Cache::new(&cell);
        let mut changed = task.start(cache.changed());
        write(&cell, 1.into());
        assert_eq!(task.wakes(), 1, "{name}");
        write(&cell, 2.into());
        assert_eq!(task.poll(&mut changed), Poll::Ready(&2.into()), "{name}");
        drop(changed);
        assert!(task.wakes() == 1 && !cache.has_changed(), "{name}");
    }
}

#[test]
fn a_write_that_fails_wakes_nobody() {
    let (cell, task) = (RcuCell::from_pointee(0), Task::new());
    let mut cache = Cache::new(&cell);
    let mut changed = task.start(cache.changed());
    assert!(cell.compare_exchange(&0.into(), 1.into()).is_err());
    assert!(cell.try_rcu(|_| Err::<u8, _>(())).is_err());
    assert!(task.wakes() == 0 && task.poll(&mut changed).is_pending());
}

#[test]
fn every_kind_of_write_counts_even_of_the_same_pointer() {
    let (cell, task) = (RcuCell::from_pointee(0), Task::new());
    let mut cache = Cache::new(&cell);
    for (done, (name, write)) in WRITES.iter().enumerate() {
        let mut changed = task.start(cache.changed());
        write(&cell, cell.load_full());
        assert_eq!(task.wakes(), done + 1, "{name}");
        assert!(task.poll(&mut changed).is_ready(), "{name}");
    }
}

fn there_and_back<P: Pointer>(first: P, second: P) {
    let (cell, task) = (RcuCellAny::new(first.clone()), Task::new());
    let (mut cache, mut onlooker) = (Cache::new(&cell), Cache::new(&cell));
    let mut changed = task.start(cache.changed());
    cell.store(second);
    assert!(onlooker.has_changed() && onlooker.has_changed());
    cell.store(first);
    assert!(!onlooker.has_changed() && task.poll(&mut onlooker.changed()).is_pending());
    assert!(task.wakes() == 1 && task.poll(&mut changed).is_ready());
    drop(changed);
    assert!(task.poll(&mut cache.changed()).is_pending());
}

#[test]
fn a_write_that_is_undone_ends_only_the_waits_that_had_begun() {
    fn check<T: ?Sized + Shape>(make: fn(u8) -> Arc<T>) {
        let (one, equal) = (make(1), make(1));
        there_and_back(Arc::downgrade(&one), Arc::downgrade(&equal));
        there_and_back(None, Some(make(1)));
        there_and_back(Some(make(1)), None);
        there_and_back(one, equal);
    }
    for_each_shape!(check);
    there_and_back(None, Some(Weak::<u8>::new()));
}

#[test]
fn a_stale_cache_is_ready_at_once_and_allocates_nothing() {
    let (cell, task) = (RcuCell::from_pointee(0), Task::new());
    let mut cache = Cache::new(&cell);
    cell.store(1.into());
    let poll = || assert!(task.poll(&mut cache.changed()).is_ready());
    let allocations = crate::support::heap::allocations_in(poll);
    // Without `std`, any load may have to make a node.
    assert!(allocations == 0 || !cfg!(feature = "std"));
}

#[test]
fn a_dropped_future_loses_no_change_and_keeps_no_waker() {
    let (cell, task) = (RcuCell::from_pointee(0), Task::new());
    let mut cache = Cache::new(&cell);
    drop(task.start(cache.changed()));
    assert_eq!(Arc::strong_count(&task), 1);

    let changed = task.start(cache.changed());
    cell.store(1.into());
    drop(changed);
    assert_eq!(task.wakes(), 1);
    assert_eq!(task.poll(&mut cache.changed()), Poll::Ready(&1.into()));
}

#[test]
fn only_the_latest_waker_is_woken() {
    let (cell, first, second) = (RcuCell::from_pointee(0), Task::new(), Task::new());
    let mut cache = Cache::new(&cell);
    let _changed = second.start(first.start(cache.changed()));
    cell.store(1.into());
    assert_eq!((first.wakes(), second.wakes()), (0, 1));
}

#[test]
#[cfg_attr(miri, ignore = "it leaks")]
fn a_cell_may_move_and_end_after_a_leaky_future() {
    let (cell, task) = (RcuOption::empty(), Task::new());
    mem::forget(task.start(Cache::new(&cell).changed()));
    let moved = Box::new(cell);
    let mut cache = Cache::new(&*moved);
    let mut changed = task.start(cache.changed());
    moved.store(Some(1.into()));
    assert_eq!(task.poll(&mut changed), Poll::Ready(&Some(1.into())));
    assert_eq!(task.wakes(), 2);
}

#[test]
fn many_tasks_are_woken_once_each_and_only_for_their_own_cell() {
    let count = scaled(10_000, 20);
    for cells in [1, count] {
        let cells: Vec<_> = (0..cells).map(|_| RcuCell::from_pointee(0)).collect();
        let mut caches: Vec<_> = cells.iter().cycle().take(count).map(Cache::new).collect();
        let task = Task::new();
        let mut waits: Vec<_> = caches.iter_mut().map(|c| task.start(c.changed())).collect();
        for (done, cell) in cells.iter().enumerate() {
            assert_eq!(task.wakes(), done);
            cell.store(1.into());
        }
        assert_eq!(task.wakes(), count);
        assert!(waits.iter_mut().all(|wait| task.poll(wait).is_ready()));
    }
}

#[test]
#[cfg(not(miri))]
fn cancelled_waits_and_dropped_cells_leave_nothing_behind() {
    use crate::support::heap::live_bytes;

    crate::support::child::isolated(|| {
        let (cell, patient, task) = (RcuCell::from_pointee(0), Task::new(), Task::new());
        let mut cache = Cache::new(&cell);
        let _changed = patient.start(cache.changed());
        let before = live_bytes();
        for _ in 0..20_000 {
            drop(task.start(Cache::new(&cell).changed()));
            drop(task.start(Cache::new(&RcuCell::from_pointee(0)).changed()));
        }
        assert!(live_bytes() < before + 20_000);
        assert_eq!(patient.wakes(), 0);
        cell.store(1.into());
        assert_eq!((patient.wakes(), task.wakes()), (1, 0));
    });
}

#[test]
fn a_waker_that_panics_strands_no_other_task() {
    let old = Arc::new(0);
    let cell = RcuCell::new(Arc::clone(&old));
    let tasks = [Task::new(), Task::that(|| unwind("bad waker")), Task::new()];
    let mut caches = [(); 3].map(|()| Cache::new(&cell));
    let waits = caches.iter_mut().zip(&tasks);
    let waits: Vec<_> = waits.map(|(c, task)| task.start(c.changed())).collect();
    assert_panics("bad waker", || cell.store(1.into()));
    assert!(tasks.iter().all(|task| task.wakes() == 1));
    drop(waits);
    drop(caches);
    assert_eq!((**cell.load(), Arc::strong_count(&old)), (1, 1));
}

#[test]
fn a_waker_may_store() {
    let cell = Arc::new(RcuCell::from_pointee(0));
    let again = Arc::clone(&cell);
    let task = Task::that(move || again.store(2.into()));
    let mut cache = Cache::new(&*cell);
    let mut changed = task.start(cache.changed());
    cell.store(1.into());
    assert_eq!(task.poll(&mut changed), Poll::Ready(&2.into()));
}

#[test]
fn polling_a_finished_future_panics() {
    let (cell, task) = (RcuCell::from_pointee(0), Task::new());
    let mut cache = Cache::new(&cell);
    cell.store(1.into());
    let mut changed = cache.changed();
    assert!(task.poll(&mut changed).is_ready());
    assert_panics("after it completed", || task.poll(&mut changed));
}

#[test]
fn two_tasks_play_ping_pong_without_losing_a_wake() {
    let _watchdog = watchdog();
    let cells = [RcuCell::from_pointee(0), RcuCell::from_pointee(0)];
    let [mut pings, mut pongs] = cells.each_ref().map(Cache::new);
    let rounds = 1..=scaled(2_000, 20);
    thread::scope(|scope| {
        scope.spawn(|| {
            for _ in rounds.clone() {
                cells[1].store(Arc::clone(block_on(pings.changed())));
            }
        });
        for round in rounds.clone() {
            cells[0].store(round.into());
            assert_eq!(**block_on(pongs.changed()), round);
        }
    });
}
