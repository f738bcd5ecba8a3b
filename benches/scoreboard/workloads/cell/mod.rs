//! The rows that measure a cell.

pub mod libraries;
mod many_cells;
pub mod much_read;
mod service;
pub mod work;

use std::time::Duration;

use libraries::{ArcSwap, Bare, Hazarc, Locked, Ours};
use many_cells::{Age, load_at_random, upgrade_at_random};
use much_read::replace_all;
use service::{keep_open, serve, serve_through_reloads};
use work::*;

use super::{Round, Row};

/// Sides for work that stores.
macro_rules! cells {
    ($work:ident $args:tt) => {
        sides!($work $args for Ours, ArcSwap, Hazarc, Locked)
    };
}

/// Sides for work that only reads, which a bare pointer can do too.
macro_rules! readers {
    ($work:ident $args:tt) => {
        sides!($work $args for Ours, ArcSwap, Hazarc, Locked, Bare)
    };
}

/// Sides for work that only concerns the libraries that lend a value without a lock.
macro_rules! lenders {
    ($work:ident $args:tt) => {
        sides!($work $args for Ours, ArcSwap, Hazarc)
    };
}

pub mod latency;
pub mod sweep;

/// Loads of one cell, with one guard at a time.
pub fn loads() -> Vec<Row> {
    vec![
        Row::new("cell/load", "load, read, drop", readers!(load())),
        Row::new(
            "cell/load-two-readers",
            "the same, beside a second reader",
            readers!(load_beside_reader()),
        ),
        Row::new(
            "config/beside-counter",
            "the same, while another thread rewrites another cell",
            lenders!(load_beside_counter()),
        )
        .round(Round::Ops(3_000_000)),
        Row::new(
            "threads/1000-mixed",
            "1,000 threads share the loads, with 1 store in 100,000",
            cells!(team_mix(CROWD, 100_000)),
        )
        .round(Round::Lasting {
            time: Duration::from_millis(150),
            step: CROWD as u64,
        }),
        Row::new(
            "cell/load-cold",
            "load values that stay cold: 8 loads each",
            cells!(load_cold()),
        )
        .round(Round::in_steps_of(COLD_LAP)),
        Row::new("cell/load-none", "load `None`", lenders!(load_none())),
        Row::new("cell/load-full", "`load_full`", cells!(load_full())),
        Row::new(
            "cell/cache",
            "load through a `Cache`",
            sides!(load_cached() for Ours, ArcSwap, Hazarc, Bare),
        ),
    ]
}

/// Loads at random among more cells than fit in a core's cache.
pub fn many() -> Vec<Row> {
    let first_loads = Round::Once(1_000_000);
    vec![
        Row::new(
            "many/arc-new",
            "load among new `Arc` cells: the first million loads",
            lenders!(load_at_random(Age::New)),
        )
        .round(first_loads),
        Row::new(
            "many/weak-new",
            "load and upgrade among new `Weak` cells: the first million",
            sides!(upgrade_at_random(Age::New) for Ours, ArcSwap),
        )
        .round(first_loads),
        Row::new(
            "many/arc-much-read",
            "load among much-read `Arc` cells",
            lenders!(load_at_random(Age::MuchRead)),
        )
        .round(Round::millis(20)),
        Row::new(
            "many/weak-much-read",
            "load and upgrade among much-read `Weak` cells",
            sides!(upgrade_at_random(Age::MuchRead) for Ours, ArcSwap),
        )
        .round(Round::millis(20)),
    ]
}

/// Guards as programs hold them: returned from functions, nested, and by suspended requests.
pub fn guards() -> Vec<Row> {
    vec![
        Row::new(
            "guards/one-returned",
            "one guard, returned from a call",
            cells!(load_in_call()),
        ),
        Row::new(
            "guards/nested-8",
            "recursion, with a guard at each of 8 levels",
            cells!(load_recursively(8)),
        ),
        Row::new(
            "guards/open-256",
            "with 256 guards open, load one and drop the oldest",
            lenders!(keep_open(1)),
        )
        .round(Round::millis(5)),
        Row::new(
            "guards/open-256-two-threads",
            "the same, on each of two threads",
            lenders!(keep_open(2)),
        )
        .round(Round::millis(5)),
        Row::new(
            "service/one-cell",
            "200 tokio tasks on two workers hold a guard across `yield_now`",
            lenders!(serve()),
        )
        .round(service::ROUND),
        Row::new(
            "service/four-cells",
            "the same with four cells, one of which is replaced every 5 ms",
            lenders!(serve_through_reloads(Duration::from_millis(5))),
        )
        .round(service::ROUND),
    ]
}

/// Writes that are timed in bulk.
pub fn writes() -> Vec<Row> {
    vec![
        Row::new(
            "cell/update",
            "load then store, alone",
            cells!(load_then_store()),
        ),
        Row::new(
            "cell/update-busy",
            "load then store, beside a busy reader",
            cells!(load_then_store_beside_reader()),
        ),
        Row::new(
            "burst/replace",
            "replace 1,000 much-read cells, beside a busy reader",
            lenders!(replace_all()),
        )
        .round(Round::Once(1_000)),
        Row::new(
            "cell/parked-store",
            "store, while 1,000 idle threads have read other cells",
            cells!(store_among_parked()),
        ),
    ]
}

/// `number` with its thousands set apart.
pub fn with_commas(number: u64) -> String {
    match number {
        0..1_000 => number.to_string(),
        _ => format!("{},{:03}", with_commas(number / 1_000), number % 1_000),
    }
}
