//! What writers cost, in barriers and in steps, and how soon values heat. Nothing reads a clock.

use alloc::sync::Arc;
use alloc::vec::Vec;
use std::sync::{Barrier, mpsc};
use std::thread;

use super::schedule::{alone, stepping};
use crate::fence::{self, Mode};
use crate::raw::{Bank, probe};
use crate::{Domain, RcuCell};

/// Runs `test` alone, in builds and on systems where values turn hot.
fn with_light_debts(test: impl FnOnce() + Send + 'static) {
    alone(|| {
        if fence::mode() == Mode::Asymmetric {
            test();
        }
    });
}

fn barriers_in(work: impl FnOnce()) -> usize {
    let before = fence::heavy_calls();
    work();
    fence::heavy_calls() - before
}

fn hot_cell() -> RcuCell<u32> {
    let cell = RcuCell::from_pointee(0);
    cell.make_hot();
    cell
}

/// Reads until the calling thread has a calm slot.
fn warm_up(read: impl Fn()) {
    probe::attend_to_notices();
    probe::sample_after(u32::MAX);
    read();
    assert!(probe::has_calm_slot());
}

/// Runs `test` beside a thread that runs `first`, and then sleeps between the jobs that it is given.
fn beside<'a>(first: impl FnOnce() + Send, test: impl FnOnce(&dyn Fn(&'a (dyn Fn() + Sync)))) {
    let ((jobs, inbox), (done, is_done)) = (mpsc::channel::<&(dyn Fn() + Sync)>(), mpsc::channel());
    thread::scope(|scope| {
        let other = scope.spawn(move || {
            first();
            done.send(()).unwrap();
            inbox
                .iter()
                .for_each(|job| (job(), done.send(()).unwrap()).1);
        });
        is_done.recv().unwrap();
        test(&|job| (jobs.send(job).unwrap(), is_done.recv().unwrap()).1);
        drop(jobs);
        other.join().unwrap();
    });
}

#[test]
fn a_thread_needs_no_barrier_for_its_own_light_debts() {
    with_light_debts(|| {
        let (cell, domain) = (hot_cell(), Domain::new());
        domain.make_hot();
        warm_up(|| drop((cell.load(), domain.read())));
        let (guard, region) = (cell.load(), domain.read());
        let barriers = barriers_in(|| {
            cell.store(1.into());
            assert!(!domain.grace_period().is_done());
        });
        assert_eq!((barriers, Arc::strong_count(&guard)), (0, 1));
        drop(region);
    });
}

#[test]
fn a_thread_that_has_only_fenced_debts_or_regions_needs_no_barrier() {
    with_light_debts(|| {
        let (cell, domain) = (hot_cell(), Domain::new());
        domain.make_hot();
        let first = || {
            drop(cell.load());
            warm_up(|| drop(domain.read()));
        };
        beside(first, |_| {
            assert_eq!(barriers_in(|| cell.store(1.into())), 0)
        });
    });
}

#[test]
fn a_burst_of_writes_needs_one_barrier_however_the_reader_goes_on() {
    with_light_debts(|| {
        let cells: Vec<_> = (0..1000).map(|_| hot_cell()).collect();
        let config = hot_cell();
        let read = || (0..20).for_each(|_| drop(config.load()));
        let burst = |run: &dyn Fn()| {
            for cell in &cells {
                cell.store(1.into());
                run();
            }
        };
        beside(
            || warm_up(read),
            |run| assert_eq!(barriers_in(|| burst(&|| run(&read))), 1),
        );
    });
}

#[test]
fn a_reader_goes_back_to_light_debts_after_a_burst() {
    with_light_debts(|| {
        let (cell, config) = (hot_cell(), hot_cell());
        let read = || drop(config.load());
        // The longest cool-down, after a barrier that a busy host held up.
        let recover = || assert!((0..1 << 26).any(|_| (read(), probe::has_calm_slot()).1));
        beside(
            || warm_up(read),
            |run| {
                cell.store(1.into());
                run(&recover);
            },
        );
    });
}

/// The reader loads at each of the writer's steps, and so has answered before the writer looks.
#[test]
fn a_reader_that_is_loading_answers_and_needs_no_barrier() {
    with_light_debts(|| {
        for same_cell in [true, false] {
            let (cell, other) = (hot_cell(), hot_cell());
            let loaded = if same_cell { &cell } else { &other };
            let read = || drop((loaded.load(), loaded.load(), loaded.load()));
            let write = |run: &dyn Fn()| _ = stepping(|_| run(), || cell.store(1.into()));
            beside(
                || warm_up(read),
                |run| assert_eq!(barriers_in(|| write(&|| run(&read))), 0),
            );
        }
    });
}

#[test]
fn so_does_one_whose_loads_all_join_a_share() {
    with_light_debts(|| {
        let (cell, loaded) = (hot_cell(), hot_cell());
        let open = std::sync::Mutex::new(Vec::new());
        let fill = || {
            warm_up(|| drop(loaded.load()));
            let guards = (0..probe::capacity(Bank::Cells) + 2).map(|_| loaded.load());
            open.lock().unwrap().extend(guards);
        };
        let read = || drop(loaded.load());
        let write = |run: &dyn Fn()| _ = stepping(|_| run(), || cell.store(1.into()));
        beside(fill, |run| {
            assert_eq!(barriers_in(|| write(&|| run(&read))), 0)
        });
    });
}

#[test]
fn dropping_hot_cells_disturbs_nobody_unless_a_guard_is_open() {
    with_light_debts(|| {
        let (cells, kept) = ([(); 100].map(|()| hot_cell()), hot_cell());
        let cells = std::sync::Mutex::new(Some((cells, kept)));
        let (send, guards) = mpsc::channel();
        let first = || {
            let cells = cells.lock().unwrap();
            let (cells, kept) = cells.as_ref().unwrap();
            warm_up(|| cells.iter().for_each(|cell| drop(cell.load())));
            send.send(kept.load()).unwrap();
        };
        beside(first, |_| {
            let ((cells, kept), guard) = (
                cells.lock().unwrap().take().unwrap(),
                guards.recv().unwrap(),
            );
            assert_eq!(barriers_in(|| drop(cells)), 0);
            assert_eq!(barriers_in(|| drop(kept)), 1);
            assert_eq!(Arc::strong_count(&guard), 1);
        });
    });
}

/// The most steps in each of a few writes, once `sleepers` threads have run `read` and gone quiet.
fn steps_beside(
    sleepers: usize,
    read: impl Fn() + Sync,
    writes_to_settle: usize,
    write: impl Fn() -> usize,
) -> usize {
    let (have_read, may_exit) = (Barrier::new(sleepers + 1), Barrier::new(sleepers + 1));
    let sleeper = || {
        read();
        have_read.wait();
        may_exit.wait();
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (0..sleepers).map(|_| scope.spawn(sleeper)).collect();
        have_read.wait();
        (0..writes_to_settle).for_each(|_| _ = write());
        let steps = (0..10).map(|_| write()).max();
        may_exit.wait();
        threads.into_iter().for_each(|it| it.join().unwrap());
        steps.unwrap()
    })
}

/// A visit takes 12 steps or more, and a segment 2 in each pass.
#[test]
fn writers_forget_sleeping_threads() {
    let sleepers = if cfg!(miri) { 8 } else { 200 };
    with_light_debts(move || {
        let cell = hot_cell();
        let write = || (cell.make_hot(), stepping(|_| (), || cell.store(1.into())).1).1;
        let steps = steps_beside(sleepers, || warm_up(|| drop(cell.load())), 1, write);
        assert!(steps < 100, "a hot write took {steps} steps");
    });
    alone(move || {
        let cell = RcuCell::from_pointee(0);
        let write = || stepping(|_| (), || cell.store(1.into())).1;
        let steps = steps_beside(sleepers, || drop(cell.load()), 32, write);
        assert!(steps < 40, "a cold write took {steps} steps");
    });
}

/// No write ever recalls these sleepers, since the value that they read is never replaced.
#[test]
fn cold_writes_and_grace_periods_forget_sleepers_that_are_calm() {
    with_light_debts(|| {
        let sleepers = if cfg!(miri) { 8 } else { 200 };
        let (config, counter, domain) = (hot_cell(), RcuCell::from_pointee(0), Domain::new());
        let read = || {
            drop((counter.load(), domain.read()));
            warm_up(|| drop(config.load()));
        };
        let write = || {
            domain.make_hot();
            stepping(|_| (), || (counter.store(1.into()), domain.grace_period())).1
        };
        let (few, many) = (
            steps_beside(1, read, 32, write),
            steps_beside(sleepers, read, 32, write),
        );
        assert!(
            many < few + 60,
            "{many} steps, and {few} beside one sleeper"
        );
    });
}

#[test]
fn a_cell_is_dropped_under_the_threads_own_guard_with_no_barrier() {
    with_light_debts(|| {
        let (cell, config) = (hot_cell(), hot_cell());
        warm_up(|| drop(cell.load()));
        let guard = cell.load();
        beside(
            || warm_up(|| drop(config.load())),
            |_| assert_eq!(barriers_in(|| drop(cell)), 0),
        );
        assert_eq!(Arc::strong_count(&guard), 1);
    });
}

/// The reader answers just before the barrier, and must still cool down as one that needed it.
#[test]
fn a_reader_that_answers_late_needs_one_barrier_for_a_slow_burst() {
    with_light_debts(|| {
        let (cells, config) = ([(); 5].map(|()| hot_cell()), hot_cell());
        let read = || (0..300).for_each(|_| drop(config.load()));
        let burst = |run: &dyn Fn()| {
            let start = fence::heavy_calls();
            let mut answered = false;
            let answer_late = |_| {
                if fence::heavy_calls() > start && !core::mem::replace(&mut answered, true) {
                    thread::sleep(core::time::Duration::from_millis(1));
                    run();
                }
            };
            stepping(answer_late, || cells[0].store(1.into()));
            cells[1..]
                .iter()
                .for_each(|cell| (run(), cell.store(1.into())).1);
        };
        let answer = || drop(config.load());
        beside(
            || warm_up(answer),
            |run| {
                let first = core::cell::Cell::new(true);
                let next = || {
                    if first.replace(false) {
                        run(&answer)
                    } else {
                        run(&read)
                    }
                };
                assert_eq!(barriers_in(|| burst(&next)), 1);
            },
        );
    });
}

fn is_light(cell: &RcuCell<u32>) -> bool {
    stepping(|_| (), || cell.load()).1 <= 4
}

/// Sets the threshold, and has this thread's next sample follow it.
fn start_at_threshold(threshold: u32) {
    probe::exchange_threshold(Bank::Cells, threshold);
    probe::sample_after(0);
}

#[test]
#[cfg_attr(miri, ignore = "it makes a million loads")]
fn many_cells_heat_within_a_few_sweeps_once_no_write_raises_the_threshold() {
    with_light_debts(|| {
        start_at_threshold(16_384);
        let cells: Vec<_> = (0..5_000).map(RcuCell::from_pointee).collect();
        (0..400).for_each(|_| cells.iter().for_each(|cell| drop(cell.load())));
        assert!(cells.iter().all(is_light));
    });
}

#[test]
#[cfg_attr(miri, ignore = "it makes a million loads")]
fn a_cell_that_is_rewritten_often_seldom_gets_hot() {
    with_light_debts(|| {
        start_at_threshold(32);
        let (counter, config) = (RcuCell::from_pointee(0), hot_cell());
        let read = || drop(config.load());
        let rewrite = |run: &dyn Fn()| {
            for _ in 0..2_000 {
                (0..200).for_each(|_| drop(counter.load()));
                counter.store(1.into());
                run();
            }
        };
        // This reader is the worst there is: always calm, and never there to answer.
        let calm_again = || warm_up(read);
        beside(calm_again, |run| {
            let barriers = barriers_in(|| rewrite(&|| run(&calm_again)));
            assert!((1..40).contains(&barriers), "{barriers} barriers");
        });
    });
}

#[test]
fn a_slow_barrier_raises_the_threshold() {
    with_light_debts(|| {
        let cell = hot_cell();
        start_at_threshold(32);
        let nap = |_| thread::sleep(core::time::Duration::from_micros(200));
        beside(
            || warm_up(|| drop(cell.load())),
            |_| _ = stepping(nap, || cell.store(1.into())),
        );
        // The sleeps inside the barrier's part of the write come to a millisecond at least.
        assert!(probe::exchange_threshold(Bank::Cells, 16_384) >= 800_000);
    });
}
