//! loom models of the shipped protocol. docs/models.md says what each shows, and `.ci/loom` runs
//! them.
//!
//! Most have few assertions of their own, because the checks are in what they use: a
//! [`Tracked`](tracked::Tracked) value fails on any misuse, and loom on a deadlock or a data race.

mod harness;
mod object;
mod tracked;

mod active;
mod answers;
mod changes;
mod instruments;
mod links;
mod loads;
mod nodes;
mod periods;
mod pointers;
mod regions;
mod requests;
mod retirement;
mod reuse;
mod shares;
mod signals;
mod tasks;
mod writers;

use crate::{Domain, Pointer, RcuCellAny};
use tracked::{Tracked, value};

type Cell<const TYPE: u8 = 0> = RcuCellAny<Tracked<TYPE>>;

/// A cell with value 0 that the calling thread has read before.
fn cold_cell() -> Cell {
    cold(value(0))
}

/// A cell with a hot value 0. The calling thread's next load notes a light debt.
fn hot_cell() -> Cell {
    hot(value(0))
}

fn cold<P: Pointer>(value: P) -> RcuCellAny<P> {
    let cell = RcuCellAny::new(value);
    drop(cell.load());
    cell
}

fn hot<P: Pointer>(value: P) -> RcuCellAny<P> {
    let cell = cold(value);
    cell.make_hot();
    drop(cell.load());
    cell
}

/// Leaves a calm slot in a node whose owner will never answer, so that a hot write needs a barrier.
fn add_a_silent_reader(hot: &Cell) {
    harness::elsewhere(|| (0..2).for_each(|_| drop(hot.load())));
}

/// Loads, uses and lets go of the cell's value, which must be at most `newest`.
fn read<const TYPE: u8>(cell: &Cell<TYPE>, newest: u32) -> u32 {
    let seen = cell.load().read();
    assert!(seen <= newest, "{seen} was never in this cell");
    seen
}

/// A domain in which the calling thread has had a region before.
fn cold_domain() -> Domain {
    let domain = Domain::new();
    drop(domain.read());
    domain
}

/// A domain in which the calling thread's next region is a light debt.
fn hot_domain() -> Domain {
    let domain = cold_domain();
    domain.make_hot();
    drop(domain.read());
    domain
}
