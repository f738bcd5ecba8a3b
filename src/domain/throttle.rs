//! Keeping garbage bounded when threads retire faster than it is collected.
//!
//! The scheduler can take a reader or a collector off its core for milliseconds, while other threads
//! retire tens of thousands of objects. So past a limit, a thread whose lane has more than its share
//! pauses until the backlog shrinks, or until as much has run as it found waiting.
//!
//! It can't tell a slow collection from a stalled one except by waiting, so it gives up after a
//! while, and nobody in that lane pauses again until one of its deleters has run. Giving up makes
//! the next pause less patient, and a pause that helps makes it more so.
//!
//! Every figure here is only a hint, so access is relaxed.

use std::thread;
use std::time::{Duration, Instant};

use super::collect::Caller;
use super::holds;
use super::lane::Lane;
use super::running::Run;
use super::state::Domain;
use crate::sys::Ordering::Relaxed;

/// With one thread there is nobody to wait for, and without a system there is no clock to wait by.
const CAN_PAUSE: bool = !cfg!(target_family = "wasm")
    || cfg!(all(target_feature = "atomics", not(target_os = "unknown")));

const NAP: Duration = Duration::from_micros(50);
/// The most that one nap counts for. A longer one means that this thread was kept off its core, and
/// so perhaps were those that it waits for, as when a container has used up its quota.
const LONGEST_NAP: Duration = Duration::from_millis(2);
/// How long a pause lasts while nothing runs, and how many times that can be halved.
const PATIENCE: Duration = Duration::from_millis(20);
const MOST_HALVINGS: u32 = 4;

impl Domain {
    pub(super) fn throttle(&self, lane: &Lane, caller: Caller) {
        // A deleter would be waiting for itself.
        if CAN_PAUSE && self.is_behind(lane) && !self.is_in_deleter() {
            self.pause(lane, caller);
        }
    }

    fn is_behind(&self, lane: &Lane) -> bool {
        let limit = self.backlog_limit.load(Relaxed);
        // Its own share is asked first, which spares most calls a look at the other lanes.
        lane.pending() > limit / self.lanes.count()
            && lane.gave_up_at.load(Relaxed) != lane.finished.load(Relaxed)
            && self.lanes.pending() > limit
    }

    /// Whether a pause would wait for a `ReadGuard` of this thread. It would not if deleters are
    /// running already, or if the region is younger than every grace period.
    fn waits_for_itself(&self, lane: &Lane) -> bool {
        let is_running = |lane: &Lane| lane.taken.is_held();
        holds::any_region(self.clock.identity(), |period| period.successor().is_some())
            && !is_running(lane)
            && !(self.clock.reclaimers.are_running() && self.lanes.all().any(is_running))
    }

    #[cold]
    fn pause(&self, lane: &Lane, caller: Caller) {
        let halvings = self.impatience.load(Relaxed);
        let finished_in = |lane: &Lane| lane.finished.load(Relaxed);
        let finished = || {
            self.lanes
                .all()
                .map(finished_in)
                .fold(0, usize::wrapping_add)
        };
        let (before, backlog) = (finished(), self.lanes.pending());
        let (mut seen, mut waited) = ((finished_in(lane), before), Duration::ZERO);
        // Deleters and other threads can keep the backlog high for ever.
        while self.is_behind(lane)
            && finished().wrapping_sub(before) < backlog
            && !self.waits_for_itself(lane)
        {
            // A reclaimer may be busy in other lanes. But those say nothing of a deleter here.
            let now = (finished_in(lane), finished());
            if now.0 != seen.0 || (now.1 != seen.1 && !lane.taken.is_held()) {
                waited = Duration::ZERO;
            } else if waited > PATIENCE / (1 << halvings) {
                lane.gave_up_at.store(now.0, Relaxed);
                return (self.impatience).store(MOST_HALVINGS.min(halvings + 3), Relaxed);
            }
            seen = now;
            let may_collect = self.may_collect(|| usize::MAX);
            let start = Instant::now();
            thread::sleep(NAP);
            waited += start.elapsed().min(LONGEST_NAP);
            if may_collect {
                let mut run = Run::default();
                self.collect(lane, caller, &mut run);
                run.finish();
            }
        }
        if halvings > 0 && finished() != before {
            self.impatience.store(halvings.saturating_sub(2), Relaxed);
        }
    }
}
