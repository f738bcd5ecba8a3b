//! Loads at random among very many cells, where a cache miss costs more than a fence.

use std::hint::black_box;
use std::sync::Arc;

use fastrand::Rng;

use super::libraries::{Downgraded, Load};
use crate::workloads::{Timer, repeat};

const CELLS: u64 = 100_000;

/// How much the cells have been read before the timing starts.
#[derive(Clone, Copy)]
pub enum Age {
    New,
    /// A hundred loads of each, on average.
    MuchRead,
}

pub fn load_at_random<C: Load>(age: Age) -> Timer {
    visit_at_random((0..CELLS).map(C::holding).collect(), age, C::visit)
}

/// Every value is alive, so every upgrade succeeds.
pub fn upgrade_at_random<C: Downgraded>(age: Age) -> Timer {
    let values: Vec<_> = (0..CELLS).map(Arc::new).collect();
    let cells = values.iter().map(|value| Arc::downgrade(value).into());
    visit_at_random(cells.collect(), age, move |cell| {
        let _alive = &values;
        black_box(*C::upgrade(cell).expect("the value is alive"));
    })
}

fn visit_at_random<T: 'static>(cells: Vec<T>, age: Age, visit: impl Fn(&T) + 'static) -> Timer {
    // A process's first load has a row of its own.
    visit(&cells[0]);
    let mut rng = Rng::with_seed(1);
    let mut timer = move |ops| repeat(ops, || visit(&cells[rng.usize(..cells.len())]));
    if let Age::MuchRead = age {
        timer(100 * CELLS);
    }
    Box::new(timer)
}
