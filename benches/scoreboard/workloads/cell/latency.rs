//! The rows whose operations are timed one by one.

use std::time::Duration;

use super::libraries::{ArcSwap, Hazarc, Locked, Ours};
use super::much_read::*;
use crate::workloads::{Round, Row};

pub fn rows() -> Vec<Row> {
    let few = Round::Ops(15);
    vec![
        Row::new(
            "hot-store/alone",
            "a store after 200,000 loads, alone",
            lenders!(store_alone()),
        )
        .round(few),
        Row::new(
            "hot-store/busy-reader",
            "the same, beside a busy reader",
            lenders!(store_beside_reader()),
        )
        .round(few),
        Row::new(
            "hot-store/sleepers",
            "the same, beside 1,000 sleepers that once read it heavily",
            lenders!(store_among_sleepers()),
        )
        .round(few),
        Row::new(
            "hot-store/idle-reader",
            "a store after another thread made 200,000 loads and blocked",
            lenders!(store_in_lull(Lull::Blocks)),
        )
        .round(few),
        Row::new(
            "hot-store/working-reader",
            "the same, but it now works for 5 µs between loads",
            lenders!(store_in_lull(Lull::Works(Duration::from_micros(5)))),
        )
        .round(few),
        Row::new(
            "latency/load-busy-writer",
            "a load, beside a busy writer (speed-ups by p99)",
            cells!(loads_beside_writer()),
        )
        .by_tail()
        .round(Round::Ops(5_000)),
    ]
}

/// What a process pays once.
pub fn firsts() -> Vec<Row> {
    [
        Row::new(
            "first/load",
            "the first load, in a process that has a second thread",
            lenders!(first_load()),
        ),
        Row::new(
            "first/barrier",
            "the first store of a hot value whose reader is asleep",
            lenders!(first_barrier()),
        ),
    ]
    .map(|row| row.round(Round::Once(1)))
    .into()
}
