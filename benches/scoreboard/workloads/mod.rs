//! The work that is timed.
//!
//! A [`Row`] is one piece of work, written once as a generic function. Each [`Side`] of the row
//! is that function instantiated for one library.

use std::time::{Duration, Instant};

/// The sides of a row: one instance of a generic workload for each listed library.
macro_rules! sides {
    ($work:ident $args:tt for $($library:ty),+) => {
        vec![$($crate::workloads::Side {
            library: <$library as $crate::workloads::Library>::NAME,
            available: <$library as $crate::workloads::Library>::available,
            prepare: Box::new(move || $work::<$library> $args.into()),
        }),+]
    };
}

pub mod cell;
pub mod changes;
pub mod domain;
pub mod threads;

/// This crate's name in every table.
pub const OURS: &str = "debt-rcu";

/// How often every side reads each value before a read-mostly row is timed. This crate needs it: a
/// value turns hot only once it has been read for a while.
const WARM_UP: u64 = 150_000;

/// An adapter over the public interface of one library.
pub trait Library: Send + Sync + 'static {
    /// The heading of the library's column.
    const NAME: &'static str;

    /// Says why the library can't be measured on this machine, if it can't.
    fn available() -> Result<(), String> {
        Ok(())
    }
}

/// Runs the given number of operations and returns the time that they took.
pub type Timer = Box<dyn FnMut(u64) -> Duration>;

/// Runs the given number of operations and returns the time of each.
pub type Sampler = Box<dyn FnMut(u64) -> Vec<Duration>>;

/// A side that is ready to run.
pub enum Work {
    Timed(Timer),
    Sampled(Sampler),
}

impl From<Timer> for Work {
    fn from(timer: Timer) -> Self {
        Self::Timed(timer)
    }
}

impl From<Sampler> for Work {
    fn from(sampler: Sampler) -> Self {
        Self::Sampled(sampler)
    }
}

impl Work {
    /// The time that `ops` operations take together.
    pub fn total(&mut self, ops: u64) -> Duration {
        match self {
            Self::Timed(timer) => timer(ops),
            Self::Sampled(sampler) => sampler(ops).into_iter().sum(),
        }
    }
}

/// One library's part in a row.
pub struct Side {
    pub library: &'static str,
    pub available: fn() -> Result<(), String>,
    /// Builds and warms up the state, none of which is timed. The library must be available.
    pub prepare: Box<dyn Fn() -> Work>,
}

/// How much work the scoreboard puts in one round of one side.
#[derive(Clone, Copy)]
pub enum Round {
    /// As many operations as take about `time`, in whole multiples of `step`.
    Lasting { time: Duration, step: u64 },
    /// The same count for every side.
    Ops(u64),
    /// The same count for every side, and a new process for every round. This is for work that a
    /// program does once, and that a library could learn to expect if it were repeated.
    Once(u64),
}

impl Round {
    /// A round of the usual length, for work that comes in whole multiples of `step`.
    pub const fn in_steps_of(step: u64) -> Self {
        let time = Duration::from_millis(2);
        Self::Lasting { time, step }
    }

    /// A round of about this many milliseconds.
    pub const fn millis(millis: u64) -> Self {
        Self::Lasting {
            time: Duration::from_millis(millis),
            step: 1,
        }
    }
}

/// One piece of work, done by several libraries.
pub struct Row {
    /// What a filter on the command line is matched against.
    pub name: String,
    pub title: String,
    /// This crate's side comes first, and then the peer that matters most.
    pub sides: Vec<Side>,
    /// Where operations are timed singly, the quantile of their times that stands for a round.
    pub quantile: f64,
    pub round: Round,
}

impl Row {
    fn new(name: impl Into<String>, title: impl Into<String>, sides: Vec<Side>) -> Self {
        Self {
            name: name.into(),
            title: title.into(),
            sides,
            quantile: 0.5,
            round: Round::in_steps_of(1),
        }
    }

    /// Compares the sides by the 99th percentile, where the median would only show the clock's step.
    fn by_tail(mut self) -> Self {
        self.quantile = 0.99;
        self
    }

    fn round(self, round: Round) -> Self {
        Self { round, ..self }
    }
}

/// The time that one call of `work` takes.
#[inline(always)]
pub fn time(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// The time that `ops` calls of `op` take.
#[inline(always)]
fn repeat(ops: u64, mut op: impl FnMut()) -> Duration {
    let start = Instant::now();
    for _ in 0..ops {
        op();
    }
    start.elapsed()
}

/// Waits without giving up the core, so that what is timed next doesn't start on a cold one.
pub fn spin_for(pause: Duration) {
    let start = Instant::now();
    while start.elapsed() < pause {}
}

/// Runs the warm-up on `timer`, and hands it back.
fn warmed(mut timer: impl FnMut(u64) -> Duration + 'static) -> Timer {
    timer(WARM_UP);
    Box::new(timer)
}
