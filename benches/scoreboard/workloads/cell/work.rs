//! What is done to a cell. Each function prepares one side of a row and returns its timer.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_utils::CachePadded;

use super::libraries::{Cached, Load, Optional, Store};
use crate::workloads::threads::{Crowd, beside, together};
use crate::workloads::{Timer, repeat, time, warmed};

/// The number of threads in the rows that have very many.
pub const CROWD: usize = 1_000;

const COLD_CELLS: u64 = 250;
const COLD_LOADS: u64 = 8;
/// [`load_cold`] works in whole multiples of this.
pub const COLD_LAP: u64 = COLD_CELLS * COLD_LOADS;

/// A cell that shares its cache line with nothing.
pub fn padded<C: Load>() -> Arc<CachePadded<C>> {
    Arc::new(CachePadded::new(C::holding(0)))
}

/// The loop that all plain reads share, so that rows differ only in what goes on around it.
#[inline(never)]
pub fn visit_many<C: Load>(cell: &C, loads: u64) {
    for _ in 0..loads {
        cell.visit();
    }
}

/// Runs `measured` while another thread reads `cell` as fast as it can.
pub fn beside_reader<C: Load, R>(cell: &C, measured: impl FnOnce() -> R) -> R {
    beside(|| visit_many(cell, 1_000), measured)
}

pub fn load<C: Load>() -> Timer {
    let cell = padded::<C>();
    warmed(move |ops| time(|| visit_many::<C>(&cell, ops)))
}

pub fn load_beside_reader<C: Load>() -> Timer {
    let cell = padded::<C>();
    warmed(move |ops| beside_reader::<C, _>(&cell, || time(|| visit_many::<C>(&cell, ops))))
}

/// Another thread loads and replaces another cell without pause. Each turn begins with a store, so
/// the new value has to turn hot beside that.
pub fn load_beside_counter<C: Store>() -> Timer {
    let (config, counter) = (padded::<C>(), padded::<C>());
    Box::new(move |ops| {
        let read = || {
            config.publish(1);
            time(|| visit_many::<C>(&config, ops))
        };
        beside(|| increment::<C>(&counter), read)
    })
}

#[inline(always)]
pub fn visit_each<C: Load>(cells: &[C]) {
    for cell in cells {
        cell.visit();
    }
}

/// The guard comes back from a call that is not inlined.
pub fn load_in_call<C: Load>() -> Timer {
    #[inline(never)]
    fn returned_guard<C: Load>(cell: &C) -> C::Guard<'_> {
        cell.guard()
    }

    let cell = padded::<C>();
    warmed(move |ops| {
        repeat(ops, || {
            let value = C::value(&returned_guard::<C>(&cell));
            black_box(value);
        })
    })
}

/// One operation is a descent through `levels` calls, each of which holds a guard of the one cell.
pub fn load_recursively<C: Load>(levels: u32) -> Timer {
    #[inline(never)]
    fn descend<C: Load>(cell: &C, levels: u32) -> u64 {
        let guard = cell.guard();
        let below = match levels {
            1 => 0,
            _ => descend(cell, levels - 1),
        };
        below + C::value(&guard)
    }

    let cell = padded::<C>();
    warmed(move |ops| {
        repeat(ops, || {
            black_box(descend::<C>(&cell, black_box(levels)));
        })
    })
}

pub fn load_none<C: Optional>() -> Timer {
    let cell = Box::new(CachePadded::new(C::Cell::default()));
    warmed(move |ops| {
        let cell: &C::Cell = black_box(&cell);
        repeat(ops, || {
            black_box(C::peek(cell));
        })
    })
}

pub fn load_full<C: Store>() -> Timer {
    let cell = padded::<C>();
    warmed(move |ops| {
        let cell: &C = &cell;
        repeat(ops, || {
            let value = *cell.counted();
            black_box(value);
        })
    })
}

/// The first few loads of each new value: too few to turn it hot. The stores aren't timed, and are
/// made to many cells at once, so that the clock is seldom read.
pub fn load_cold<C: Store>() -> Timer {
    let cells: Vec<C> = (0..COLD_CELLS).map(C::holding).collect();
    Box::new(move |ops| {
        let lap = |_| {
            cells.iter().for_each(|cell| cell.publish(1));
            time(|| cells.iter().for_each(|cell| visit_many(cell, COLD_LOADS)))
        };
        (0..ops / COLD_LAP).map(lap).sum()
    })
}

pub fn load_cached<C: Cached>() -> Timer {
    let cell = padded::<C>();
    warmed(move |ops| cell.cached_reads(ops))
}

#[inline(always)]
fn increment<C: Store>(cell: &C) {
    let value = C::value(&cell.guard());
    cell.publish(value + 1);
}

fn increments<C: Store>(cell: &C, ops: u64) -> Duration {
    repeat(ops, || increment(cell))
}

pub fn load_then_store<C: Store>() -> Timer {
    let cell = padded::<C>();
    Box::new(move |ops| increments::<C>(&cell, ops))
}

pub fn load_then_store_beside_reader<C: Store>() -> Timer {
    let cell = padded::<C>();
    Box::new(move |ops| beside_reader::<C, _>(&cell, || increments::<C>(&cell, ops)))
}

/// The parked threads have each read a cell which nothing else uses.
pub fn store_among_parked<C: Store>() -> Timer {
    let cell = padded::<C>();
    // A cell that nobody has ever read would be an easier case than any real one.
    cell.visit();
    let other = padded::<C>();
    other.visit();
    let crowd = Crowd::gather(CROWD, Arc::new(move || other.visit()));
    Box::new(move |ops| {
        let _parked = &crowd;
        repeat(ops, || cell.publish(1))
    })
}

/// `threads` threads share the operations on one cell, and every `period`th of each is a store.
///
/// Even spacing is the hard case for this crate: at some period, every value is replaced just
/// after it has turned hot. Random gaps would blur that point.
pub fn team_mix<C: Store>(threads: usize, period: u64) -> Timer {
    let cell = padded::<C>();
    Box::new(move |ops| {
        let work = |index: usize| {
            // Multiples of the golden ratio spread the threads' stores evenly through the period,
            // however few of the threads have run so far.
            let phase = (index as f64 * 0.618_033_988_749_895).fract();
            let mut loads = (phase * period as f64) as u64;
            let mut left = ops / threads as u64;
            while loads < left {
                visit_many::<C>(&cell, loads);
                cell.publish(left);
                left -= loads + 1;
                loads = period - 1;
            }
            visit_many::<C>(&cell, left);
        };
        together(threads, &|| cell.visit(), &work)
    })
}
