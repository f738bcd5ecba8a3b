//! When a reclaimer looks at the values that wait for their last user.
//!
//! Nothing tells it that a user has let go, so while it keeps any value it looks on a timer, less
//! and less often. And waking it costs a writer a system call, so while values come in a stream it
//! *lingers*: it looks for the next one on the timer too, and doesn't ask to be woken.

use std::time::{Duration, Instant};

use crate::domain::retirement::unused::{FIRST_COUNT, Reach};

/// A model must not depend on the time, so there every timer runs out at once.
const TIMED: u64 = if cfg!(debt_rcu_loom) { 0 } else { 1 };

/// The shortest sleep.
pub(super) const GATHER: Duration = Duration::from_millis(TIMED);
/// The longest sleep while a value is in use, unless there are so many that looking takes long.
const SLOWEST: Duration = Duration::from_millis(100);
/// The sleep that each value in use adds. It is many times what a look at one costs.
const PER_VALUE: Duration = Duration::from_nanos(500 * TIMED);
/// Values that come further apart than this are no stream.
const STREAM: Duration = Duration::from_millis(60 * TIMED);

pub(super) struct Pace {
    /// The domain's count of arrivals, and when it was last seen to change.
    arrived: usize,
    last_arrival: Option<Instant>,
    linger: Duration,
    /// When all values were last looked at, and how long until the next time.
    last_look: Option<Instant>,
    interval: Duration,
    in_use: usize,
}

impl Pace {
    pub(super) fn new() -> Self {
        Self {
            arrived: FIRST_COUNT,
            last_arrival: None,
            linger: Duration::ZERO,
            last_look: None,
            interval: GATHER,
            in_use: 0,
        }
    }

    pub(super) fn before_look(&mut self, arrived: usize) -> Reach {
        if arrived != self.arrived {
            let gap = self.last_arrival.map(|last| last.elapsed());
            let gap = gap.filter(|&gap| gap < STREAM);
            self.linger = gap.map_or(Duration::ZERO, |gap| 2 * gap + GATHER);
            (self.arrived, self.last_arrival) = (arrived, Some(Instant::now()));
            self.interval = GATHER;
        }
        match self.until_look() {
            Duration::ZERO => Reach::All,
            _ => Reach::Some,
        }
    }

    fn until_look(&self) -> Duration {
        let many = PER_VALUE.saturating_mul(self.in_use.try_into().unwrap_or(u32::MAX));
        let since = self.last_look.map_or(Duration::MAX, |last| last.elapsed());
        self.interval.max(many).saturating_sub(since)
    }

    /// Returns the longest that the thread may sleep, and whether a new value should wake it.
    pub(super) fn after_look(
        &mut self,
        reach: Reach,
        in_use: usize,
        any_dropped: bool,
    ) -> (Option<Duration>, bool) {
        self.in_use = in_use;
        if reach == Reach::All {
            self.last_look = Some(Instant::now());
            let slower = SLOWEST.min(2 * self.interval);
            self.interval = if any_dropped { self.interval } else { slower };
        }
        let look = (in_use > 0).then(|| self.until_look());
        let lingers = (self.last_arrival).is_some_and(|last| last.elapsed() < self.linger);
        if !lingers {
            return (look, true);
        }
        let nap = GATHER.max(self.linger / 8);
        (Some(look.map_or(nap, |look| look.min(nap))), false)
    }
}
