//! The rows that measure a domain.

mod libraries;
mod liburcu;

use libraries::{Epoch, Ours, Regions, Retire, Seize, Synchronize};
use liburcu::Liburcu;

use super::cell::libraries::Bare;
use super::threads::{beside, together};
use super::{Round, Row, Timer, repeat, time, warmed};

/// Objects in a round of retiring. The round ends with a wait for the last of them, during which
/// liburcu sleeps for about 10 ms, so it has to be long.
const RETIRED: Round = Round::Ops(2_000_000);

/// Regions, retiring and waiting.
pub fn rows() -> Vec<Row> {
    vec![
        Row::new(
            "domain/read",
            "open a region, read a pointer, close",
            sides!(read() for Ours, Epoch, Seize, Liburcu, Bare),
        ),
        Row::new(
            "domain/retire",
            "retire a box, reclamation included",
            sides!(retire() for Ours, Epoch, Seize, Liburcu),
        )
        .round(RETIRED),
        Row::new(
            "domain/retire-two-threads",
            "retire from two threads",
            sides!(retire_from_two() for Ours, Epoch, Seize, Liburcu),
        )
        .round(RETIRED),
        Row::new(
            "domain/synchronize-busy",
            "`synchronize`, beside a busy reader",
            sides!(synchronize_beside_reader() for Ours, Liburcu),
        ),
        Row::new(
            "domain/barrier",
            "one retire, then `barrier`",
            sides!(retire_then_barrier() for Ours, Liburcu),
        )
        .round(Round::millis(20)),
    ]
}

/// A domain that this thread has read, since one with no known reader is a shortcut for some.
fn used<D: Regions>() -> D {
    let domain = D::create();
    domain.read_many(1);
    domain
}

fn retire_and_drain<D: Retire>(domain: &D, boxes: u64) {
    domain.retire_many(boxes);
    domain.drain();
}

fn read<D: Regions>() -> Timer {
    let domain = used::<D>();
    warmed(move |ops| time(|| domain.read_many(ops)))
}

fn retire<D: Retire>() -> Timer {
    let domain = used::<D>();
    Box::new(move |ops| time(|| retire_and_drain(&domain, ops)))
}

fn retire_from_two<D: Retire>() -> Timer {
    let domain = used::<D>();
    Box::new(move |ops| {
        let work = |index| retire_and_drain(&domain, (ops + index as u64) / 2);
        together(2, &|| domain.read_many(1), &work)
    })
}

fn synchronize_beside_reader<D: Synchronize>() -> Timer {
    let domain = used::<D>();
    Box::new(move |ops| {
        beside(
            || domain.read_many(1_000),
            || repeat(ops, || domain.synchronize()),
        )
    })
}

fn retire_then_barrier<D: Retire>() -> Timer {
    let domain = used::<D>();
    Box::new(move |ops| repeat(ops, || retire_and_drain(&domain, 1)))
}
