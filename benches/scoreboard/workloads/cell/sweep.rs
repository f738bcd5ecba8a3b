//! The rows of the chart, in which the share of writes grows.

use std::time::Duration;

use super::libraries::{ArcSwap, Hazarc, Locked, Ours};
use super::with_commas;
use super::work::team_mix;
use crate::workloads::{Round, Row};

/// The operations for each store. The points are densest where values begin to live long enough to
/// turn hot.
pub const PERIODS: [u64; 9] = [1_000_000, 100_000, 30_000, 10_000, 3_000, 1_000, 100, 10, 2];

/// Total throughput of one or two `threads`, with a row for each of [`PERIODS`].
pub fn rows(threads: usize) -> Vec<Row> {
    let row = |period| {
        Row::new(
            format!("sweep/{threads}t-{period}"),
            format!("1 store in {}", with_commas(period)),
            cells!(team_mix(threads, period)),
        )
        .round(Round::Lasting {
            time: Duration::from_millis(5),
            // Whole periods, so that every round has exactly the stated share of stores.
            step: period * threads as u64,
        })
    };
    PERIODS.map(row).into()
}
