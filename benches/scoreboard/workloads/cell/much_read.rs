//! Writes to values that have been read a great deal, and operations that are timed singly.

use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::Duration;

use crossbeam_utils::CachePadded;

use super::libraries::{Load, Store};
use super::work::{CROWD, beside_reader, padded, visit_each, visit_many};
use crate::workloads::threads::{Crowd, beside};
use crate::workloads::{Sampler, Timer, repeat, spin_for, time};

/// The loads that come before each timed store.
const LOADS_BEFORE_STORE: u64 = 200_000;

/// The loads that each of many cells gets, or that each of many threads makes.
const MANY_LOADS: u64 = 50_000;

/// Loads between two timed ones. A reader that timed every load would spend its time on the clock,
/// and not be a busy reader at all.
const UNTIMED_LOADS: u64 = 99;

/// Times `ops` calls of `op`, each on the result of an untimed call of `before`.
#[inline(always)]
pub fn sample<T>(ops: u64, before: impl Fn() -> T, op: impl Fn(T)) -> Vec<Duration> {
    let one = |_| {
        let input = black_box(before());
        // After a pause the clock's own code is cold, which would add to every side's time alike.
        black_box(time(|| {}));
        time(|| op(input))
    };
    (0..ops).map(one).collect()
}

/// Times `ops` stores, each after a call of `before`. The new values are allocated untimed.
#[inline(always)]
fn stores<C: Store>(cell: &C, ops: u64, before: impl Fn()) -> Vec<Duration> {
    let allocate = || {
        before();
        Arc::new(1)
    };
    sample(ops, allocate, |new| cell.install(new))
}

#[inline(never)]
fn stores_after_loads<C: Store>(cell: &C, ops: u64) -> Vec<Duration> {
    stores(cell, ops, || visit_many(cell, LOADS_BEFORE_STORE))
}

pub fn store_alone<C: Store>() -> Sampler {
    let cell = padded::<C>();
    Box::new(move |ops| stores_after_loads::<C>(&cell, ops))
}

pub fn store_beside_reader<C: Store>() -> Sampler {
    let cell = padded::<C>();
    Box::new(move |ops| beside_reader::<C, _>(&cell, || stores_after_loads::<C>(&cell, ops)))
}

/// What a reader does once it has read a value a great deal.
#[derive(Clone, Copy)]
pub enum Lull {
    Blocks,
    /// It goes on loading, with this much other work between loads.
    Works(Duration),
}

/// Another thread makes the loads, and is in a lull when the store comes. Its haste stands for the
/// seconds or hours that a real value lives.
pub fn store_in_lull<C: Store>(lull: Lull) -> Sampler {
    /// Long enough for a reader to fall asleep.
    const SETTLE: Duration = Duration::from_micros(100);

    let cell = padded::<C>();
    Box::new(move |ops| {
        let cell: &C = &cell;
        // The flag carries no data, so relaxed accesses do.
        let wanted = CachePadded::new(AtomicBool::new(false));
        let reader = OnceLock::new();
        let read = || {
            reader.get_or_init(thread::current);
            match (wanted.load(Relaxed), lull) {
                (true, _) => {
                    visit_many(cell, LOADS_BEFORE_STORE);
                    wanted.store(false, Relaxed);
                }
                (false, Lull::Blocks) => thread::park(),
                (false, Lull::Works(time)) => {
                    cell.visit();
                    spin_for(time);
                }
            }
        };
        let await_loads = || {
            let reader = loop {
                match reader.get() {
                    Some(reader) => break reader,
                    None => thread::yield_now(),
                }
            };
            wanted.store(true, Relaxed);
            reader.unpark();
            while wanted.load(Relaxed) {
                thread::yield_now();
            }
            spin_for(SETTLE);
        };
        beside(read, || stores(cell, ops, await_loads))
    })
}

pub fn store_among_sleepers<C: Store>() -> Sampler {
    let cell = padded::<C>();
    let shared = Arc::clone(&cell);
    let read = move || visit_many::<C>(&shared, MANY_LOADS);
    let crowd = Crowd::gather(CROWD, Arc::new(read));
    Box::new(move |ops| {
        let _asleep = &crowd;
        stores_after_loads::<C>(&cell, ops)
    })
}

/// Loads beside a writer that never pauses.
pub fn loads_beside_writer<C: Store>() -> Sampler {
    let cell = padded::<C>();
    Box::new(move |ops| {
        let cell: &C = &cell;
        let loads = || sample(ops, || visit_many(cell, UNTIMED_LOADS), |()| cell.visit());
        beside(|| cell.publish(1), loads)
    })
}

/// The first load that a process makes, once it has a second thread.
pub fn first_load<C: Load>() -> Timer {
    let cell = padded::<C>();
    Box::new(move |ops| {
        let _asleep = Crowd::gather(1, Arc::new(|| ()));
        repeat(ops, || cell.visit())
    })
}

/// The first store of a process that needs a barrier: the value's reader has gone to sleep.
pub fn first_barrier<C: Store>() -> Timer {
    let cell = padded::<C>();
    Box::new(move |ops| {
        let shared = Arc::clone(&cell);
        let read = move || visit_many::<C>(&shared, LOADS_BEFORE_STORE);
        let _asleep = Crowd::gather(1, Arc::new(read));
        repeat(ops, || cell.publish(1))
    })
}

fn read_much<C: Load>(cells: &[C]) {
    for cell in cells {
        visit_many(cell, MANY_LOADS);
    }
}

/// Replaces each of `ops` much-read cells, while another thread keeps sweeping them.
pub fn replace_all<C: Store>() -> Timer {
    Box::new(|ops| {
        let cells: Vec<C> = (0..ops).map(C::holding).collect();
        let replace = || {
            read_much(&cells);
            time(|| cells.iter().for_each(|cell| cell.publish(1)))
        };
        beside(|| visit_each(&cells), replace)
    })
}
