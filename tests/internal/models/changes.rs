//! Waiting for a change, taking turns, and values that fall out of use. A waiter that is never woken
//! is a deadlock.

use alloc::sync::Arc;
use core::pin::Pin;
use core::task::{Context, Waker};
use core::time::Duration;

use super::harness::{check, race, race3};
use super::object::Object;
use super::tasks::block_on;
use super::tracked::value;
use super::{Cell, cold, cold_cell, hot};
use crate::sys::{AtomicUsize, Ordering::*};
use crate::wait::waiters::{Task, waker_thread_in_models as waker_thread};
use crate::{Cache, RcuCell, pool};

/// Uses each static that only these models reach.
pub(super) fn use_statics() {
    abandon_a_wait(&RcuCell::from_pointee(0));
    RcuCell::from_pointee(0).rcu_in_turn(|_| 1);
    waker_thread::start();
}

/// Leaves the cell with an extension, and with no waiter.
fn abandon_a_wait<P: crate::Pointer>(cell: &crate::RcuCellAny<P>) {
    drop(begun(Cache::new(cell).changed()));
}

/// Runs `model` on a cell that nobody has waited on, and on one that has its extension.
fn check_new_and_used(preemptions: usize, model: fn(&Cell)) {
    check(preemptions, move || model(&cold_cell()));
    check(preemptions, move || {
        let cell = cold_cell();
        abandon_a_wait(&cell);
        model(&cell);
    });
}

#[test]
fn a_thread_waits_for_a_store() {
    check_new_and_used(3, |cell| {
        let mut cache = Cache::new(cell);
        let (seen, ()) = race(|| cache.wait_changed().read(), || cell.store(value(1)));
        assert_eq!(seen, 1);
    });
}

#[test]
fn a_task_awaits_a_store() {
    check_new_and_used(3, |cell| {
        let mut cache = Cache::new(cell);
        let wait = async { assert_eq!(cache.changed().await.read(), 1) };
        race(|| block_on(wait), || cell.store(value(1)));
    });
}

/// Polls `future` once, and returns it pending.
fn begun<F: Future + Unpin>(mut future: F) -> F {
    let context = &mut Context::from_waker(Waker::noop());
    assert!(Pin::new(&mut future).poll(context).is_pending());
    future
}

#[test]
fn a_task_awaits_a_store_of_its_own_pointer() {
    check(3, || {
        let cell = cold_cell();
        let (mut cache, same) = (Cache::new(&cell), cell.load_full());
        let changed = begun(cache.changed());
        let wait = async { assert_eq!(changed.await.read(), 0) };
        race(|| block_on(wait), || cell.store(same));
    });
}

/// The first wait may end on the new pointer before the write is reported, or the other way round.
#[test]
fn a_write_ends_only_one_wait_of_a_cache() {
    check(2, || {
        let cell = cold_cell();
        let (mut cache, mut other) = (Cache::new(&cell), Cache::new(&cell));
        let _other = begun(other.changed());
        let wait_twice = || {
            block_on(async { assert_eq!(cache.changed().await.read(), 1) });
            drop(begun(cache.changed()));
        };
        race(wait_twice, || cell.store(value(1)));
    });
}

#[test]
fn two_first_waiters_share_one_extension() {
    check(3, || {
        let cell = Cell::new(value(0));
        let join = || Task::new(cell.waiters());
        let (first, second) = race(|| cell.waiters(), || (cell.waiters(), join()).0);
        assert!(Arc::ptr_eq(first, second));
    });
}

#[test]
fn the_list_moves_under_a_guard_that_parks_and_a_writer_that_unparks() {
    check(3, || {
        pool::reserve(2);
        let cell = Cell::new(value(0));
        let [early, late] = [(); 2].map(|()| cell.load_signal_safe().unwrap());
        cell.store(value(1));
        drop(early);
        race(
            || _ = cell.waiters(),
            || {
                drop(late);
                cell.store(value(2));
            },
        );
        assert_eq!(pool::stats().reserve_slots_in_use, 0);
    });
}

fn cell_for_handlers() -> RcuCell<u32> {
    pool::reserve(2);
    cold(Arc::new(0))
}

#[test]
fn a_thread_waits_for_a_handlers_swap() {
    check(3, || {
        let cell = cell_for_handlers();
        let mut cache = Cache::new(&cell);
        let swap = || cell.swap_signal_safe(1.into()).unwrap();
        assert_eq!(race(|| **cache.wait_changed(), swap).0, 1);
    });
}

#[test]
fn a_handlers_swap_is_refused_or_seen_by_the_task() {
    check(3, || {
        let cell = cell_for_handlers();
        let mut cache = Cache::new(&cell);
        race(
            || block_on(async { assert_eq!(**cache.changed().await, 1) }),
            || {
                cell.swap_signal_safe(1.into())
                    .map_err(|no| cell.store(no.new))
            },
        )
        .1
        .ok();
    });
}

/// The swap may find the cell still in the waker thread's list, and only its report shows it.
#[test]
fn the_waker_thread_wakes_a_task_for_a_swap_of_a_listed_cell() {
    check(1, || {
        let (cell, last) = (cell_for_handlers(), cell_for_handlers());
        let (mut cache, same) = (Cache::new(&cell), cell.load_full());
        let stop = crate::sys::AtomicBool::new(false);
        waker_thread::start();
        let changed = begun(cache.changed());
        waker_thread::send(cell.waiters());
        race3(
            || {
                block_on(async { assert_eq!(**changed.await, 0) });
                stop.store(true, Relaxed);
                waker_thread::send(last.waiters());
            },
            || cell.swap_signal_safe(same).unwrap(),
            || {
                while !stop.load(Relaxed) {
                    waker_thread::serve();
                }
            },
        );
        waker_thread::send(last.waiters());
        waker_thread::serve();
    });
}

struct Woken(core::sync::atomic::AtomicBool);

impl alloc::task::Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Relaxed);
    }
}

/// The task looks before its fence, which in loom would acquire all that the waker thread has read.
#[test]
fn the_waker_thread_passes_on_the_report_of_a_swap_that_sent_nothing() {
    check(2, || {
        let (cell, last) = (cell_for_handlers(), cell_for_handlers());
        let (mut task, same) = (Task::new(cell.waiters()), cell.load_full());
        let woken = Arc::new(Woken(false.into()));
        waker_thread::start();
        task.listen(Waker::noop());
        waker_thread::send(cell.waiters());
        let look = || {
            waker_thread::serve();
            let has_news = task.has_news();
            task.listen(&Waker::from(Arc::clone(&woken)));
            has_news
        };
        let (has_news, _) = race(look, || cell.swap_signal_safe(same).unwrap());
        waker_thread::send(last.waiters());
        waker_thread::serve();
        assert!(has_news || woken.0.load(Relaxed));
    });
}

/// A task that finds the waker thread running must not miss a swap that didn't.
#[test]
fn a_swap_races_with_the_waker_threads_start() {
    check(2, || {
        let (cell, last) = (cell_for_handlers(), cell_for_handlers());
        let (mut cache, woken) = (Cache::new(&cell), Arc::new(Woken(false.into())));
        let (mut changed, waker) = (cache.changed(), Waker::from(Arc::clone(&woken)));
        let poll = || Pin::new(&mut changed).poll(&mut Context::from_waker(&waker));
        let swap = || cell.swap_signal_safe(1.into());
        let (poll, swap, ()) = race3(poll, swap, waker_thread::start);
        waker_thread::send(last.waiters());
        waker_thread::serve();
        assert!(poll.is_ready() || swap.is_err() || woken.0.load(Relaxed));
    });
}

#[test]
fn writers_in_turn_run_once_each() {
    check_new_and_used(2, |cell| {
        let add_one = || {
            let mut runs = 0;
            cell.rcu_in_turn(|old| (runs += 1, value(old.read() + 1)).1);
            runs
        };
        assert_eq!(race(add_one, add_one), (1, 1));
        assert_eq!(cell.load().read(), 2);
    });
}

#[test]
fn a_writer_in_turn_loses_no_store() {
    check(2, || {
        let cell = cold_cell();
        let add_one = || cell.rcu_in_turn(|old| value(old.read() + 1)).read();
        let (old, ()) = race(add_one, || cell.store(value(10)));
        assert!(matches!((old, cell.load().read()), (0, 10) | (10, 11)));
    });
}

/// loom can't see an `Arc`'s count, so `owners` stands in for it, with the same orderings.
#[test]
fn the_last_use_happens_before_the_wait_for_it_ends() {
    check(3, || {
        let (cell, object, owners) = (cold_cell(), Object::new(), AtomicUsize::new(2));
        let wait = || assert!(cell.wait_for_sole_owner(Duration::MAX, || owners.load(Relaxed)));
        race(
            || object.free_after(wait),
            || (object.read(), owners.fetch_sub(1, Release)),
        );
    });
}

#[test]
fn a_wait_for_the_last_user_unparks_its_reference() {
    check(3, || {
        let cell = cell_for_handlers();
        let guard = cell.load_signal_safe().unwrap();
        let old = cell.swap(1.into());
        let wait = || cell.wait_unused(&old, Duration::MAX);
        assert!(race(wait, move || drop(guard)).0);
    });
}

#[test]
fn get_mut_counts_a_guard_that_is_ending() {
    for heat in [cold, hot] {
        check(3, move || {
            let mut cell: RcuCell<u32> = heat(Arc::new(0));
            let guard = cell.load();
            race(
                || cell.get_mut().map(|value| *value = 1),
                move || assert_eq!(**guard, 0),
            );
            assert!(cell.get_mut().is_some());
        });
    }
}
