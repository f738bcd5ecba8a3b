//! When to stop fencing: how soon a value turns hot, and how soon a thread trusts that again.
//!
//! Both follow the ski-rental rule. Readers go on paying for fences until they have spent about what
//! a hot write would cost, so that no pattern of writes can cost much more than the fences saved.
//! Costs are counted in fenced loads. Everything here is a hint, so all access is relaxed, and an
//! update that is lost does no harm.

use crossbeam_utils::CachePadded;

use crate::fence;
use crate::sys::{Hint, Ordering::Relaxed, array_of, const_fn, global};

/// What a fence adds to a load, in nanoseconds.
const FENCE_NANOS: u64 = 5;

/// Miri is too slow for thousands of loads, so there every load is a sample.
const SCALE: u32 = if cfg!(miri) { 0 } else { 1 };

/// The threshold, as the process starts. It suits a barrier of 20 µs, until one has been measured.
const FIRST_THRESHOLD: u32 = 16_384 * SCALE;
/// Below this, the samples of values that die young would slow their readers.
const LEAST_THRESHOLD: u32 = 32;
const GREATEST_THRESHOLD: u32 = (1 << 24) * SCALE;
/// The threshold falls by about two thirds in this many loads of cold values.
const MEMORY: u32 = 65_536;
/// The threshold is changed about once in this many loads at most, since all readers share its line.
const BATCH: u32 = 4096;

/// How long a thread keeps to fenced loads after it has answered a writer. Models have no wait.
const COOL_DOWN: u32 = if COOLS_DOWN { 128 * SCALE } else { 0 };
pub(super) const COOLS_DOWN: bool = !cfg!(debt_rcu_loom);

global! {
    /// For each bank, about how many fenced loads it takes to make a value hot.
    static THRESHOLDS: [CachePadded<Hint>; 2] = array_of![CachePadded::new(Hint::new(FIRST_THRESHOLD)); 2];
}

global! {
    /// What the last barrier cost.
    static LAST_BARRIER: Hint = Hint::new(FIRST_THRESHOLD / 4);
}

/// What a hot write costs its writer and the readers that it disturbs, in fenced loads.
#[derive(Clone, Copy)]
pub(super) struct Cost(u32);

impl Cost {
    pub(super) fn of_walk(visited: u32, asked: u32) -> Self {
        // An answer moves a few cache lines, and is followed by a cool-down.
        Cost(4 + 2 * visited + asked.saturating_mul(4 * COOL_DOWN))
    }

    /// Also remembers it, for the cool-down of the threads that needed the barrier.
    pub(super) fn of_barrier(nanos: u64) -> Self {
        let loads = (nanos / FENCE_NANOS).min(u64::from(GREATEST_THRESHOLD)) as u32;
        LAST_BARRIER.store(loads, Relaxed);
        Cost(loads)
    }

    /// Raises the bank's threshold. Values then heat so seldom that writes like this one cost a quarter
    /// of the fences at most.
    pub(super) fn charge(self, bank: usize) {
        let threshold = THRESHOLDS[bank].load(Relaxed).saturating_add(self.0);
        let threshold = threshold.max(self.0.saturating_mul(4));
        THRESHOLDS[bank].store(threshold.min(GREATEST_THRESHOLD), Relaxed);
    }
}

/// A thread's count of its fenced loads. It lives in the node, so that the loads of short-lived
/// threads add up.
pub(super) struct Countdown {
    /// For each bank, the loads of cold values that are left before the next sample, and the loads
    /// of hot values that are left of the cool-down.
    left: [[Hint; 2]; 2],
    random: Hint,
}

impl Countdown {
    const_fn! {
        pub(super) const fn new(seed: u32) -> Self {
            let first = FIRST_THRESHOLD / 2;
            Self {
                left: [
                    [Hint::new(first), Hint::new(COOL_DOWN)],
                    [Hint::new(first), Hint::new(COOL_DOWN)],
                ],
                random: Hint::new(seed),
            }
        }
    }

    /// Counts one fenced load. False if it is time for a sample or, with a `hot` value, for the
    /// end of the cool-down.
    #[inline(always)]
    pub(super) fn passes(&self, bank: usize, hot: bool) -> bool {
        if !fence::LIGHT {
            return true;
        }
        let left = &self.left[bank][usize::from(hot)];
        let fewer = left.load(Relaxed).checked_sub(1);
        fewer.map(|fewer| left.store(fewer, Relaxed)).is_some()
    }

    /// Sets the time of the next sample, and lowers the threshold for the loads until then. A value
    /// needs two samples. Their distance varies by an eighth either way, because a fixed one could
    /// fall in step with a loop over several cells, and sample the same few for ever.
    pub(super) fn sampled(&self, bank: usize) {
        let random = self.random.load(Relaxed);
        let random = random.wrapping_mul(747_796_405).wrapping_add(2_891_336_453);
        self.random.store(random, Relaxed);

        let threshold = THRESHOLDS[bank].load(Relaxed);
        let period = threshold / 2;
        let jitter = (u64::from(random >> 16 & 0xff) * u64::from(period / 4 + 1)) >> 8;
        self.left[bank][0].store(period - period / 8 + jitter as u32, Relaxed);

        if threshold > LEAST_THRESHOLD && random.rotate_left(8) % BATCH < period {
            let loads = period.clamp(BATCH, MEMORY / 4);
            let fall = u64::from(threshold) * u64::from(loads) / u64::from(MEMORY);
            THRESHOLDS[bank].store((threshold - fall as u32).max(LEAST_THRESHOLD), Relaxed);
        }
    }

    /// Starts a short cool-down, unless a longer one is running.
    pub(super) fn cool_down(&self, bank: usize) {
        self.cool_down_for(bank, COOL_DOWN);
    }

    /// Has a thread that needed a barrier spend twice its cost before it can need another.
    pub(super) fn cool_down_after_barrier(&self, bank: usize) {
        self.cool_down_for(bank, COOL_DOWN + 2 * LAST_BARRIER.load(Relaxed));
    }

    fn cool_down_for(&self, bank: usize, loads: u32) {
        let left = &self.left[bank][1];
        left.store(left.load(Relaxed).max(loads), Relaxed);
    }

    /// Lets `cold` loads pass before the next sample, and ends any cool-down.
    #[cfg(all(test, feature = "std", not(debt_rcu_loom)))]
    pub(super) fn skip(&self, cold: u32) {
        for [until_sample, until_calm] in &self.left {
            until_sample.store(cold, Relaxed);
            until_calm.store(0, Relaxed);
        }
    }
}

/// Sets a bank's threshold, and returns the old one.
#[cfg(all(test, feature = "std", not(debt_rcu_loom)))]
pub(super) fn exchange_threshold(bank: usize, threshold: u32) -> u32 {
    THRESHOLDS[bank].swap(threshold, Relaxed)
}
