//! The kernel, as models see it: `membarrier` and futexes.

use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::ptr;
use core::time::Duration;

use loom::sync::atomic::{AtomicUsize, fence};
use loom::thread::{self, Thread};

use super::AtomicU32;
use crate::sys::{Ordering::*, global};

pub(crate) const HAS_HEAVY_BARRIER: bool = true;

/// Which barriers the kernel grants.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Barriers {
    Membarrier,
    StandIn,
    Neither,
}

struct Kernel {
    /// One word per thread. A light barrier exchanges its own thread's word and a heavy barrier
    /// exchanges them all, so the two order each other and nothing else. Modelling both as
    /// `fence(SeqCst)` would also order light against light, and would hide a missing `Release`.
    lanes: [AtomicUsize; 3],
    lanes_taken: Cell<usize>,
    barriers: Cell<Barriers>,
    sleepers: RefCell<Vec<(*const AtomicU32, Thread)>>,
}

global! {
    static KERNEL: Kernel = Kernel {
        lanes: core::array::from_fn(|_| AtomicUsize::new(0)),
        lanes_taken: Cell::new(0),
        barriers: Cell::new(Barriers::Membarrier),
        sleepers: RefCell::new(Vec::new()),
    };
}

loom::thread_local! {
    static LANE: usize = KERNEL.lanes_taken.replace(KERNEL.lanes_taken.get() + 1);
}

/// Holds for the rest of this execution.
pub(crate) fn grant_only(barriers: Barriers) {
    KERNEL.barriers.set(barriers);
}

pub(crate) fn light_barrier() {
    let lane = LANE.with(|lane| KERNEL.lanes.get(*lane));
    let lane = lane.expect("a model has more readers than the kernel has lanes");
    lane.fetch_add(0, AcqRel);
}

/// Orders nothing without a fence on either side. If each exchange acquired and released by itself,
/// one reader's past would reach the next reader, and the kernel promises no such order.
fn interrupt_every_thread() {
    for lane in &KERNEL.lanes {
        lane.fetch_add(0, Relaxed);
    }
}

pub(crate) fn register_heavy_barrier() -> bool {
    KERNEL.barriers.get() == Barriers::Membarrier
}

pub(crate) use register_heavy_barrier as offers_heavy_barrier;

pub(crate) fn heavy_barrier() -> bool {
    let granted = KERNEL.barriers.get() == Barriers::Membarrier;
    if granted {
        fence(Release);
        interrupt_every_thread();
        fence(Acquire);
    }
    granted
}

/// The stand-ins leave the caller's own fences to the caller.
pub(crate) fn emergency_barrier() -> bool {
    let granted = KERNEL.barriers.get() != Barriers::Neither;
    if granted {
        interrupt_every_thread();
    }
    granted
}

pub(crate) fn start_reading(_late_exit: fn()) {}

pub(crate) fn stop_reading() {}

/// No time passes in a model.
pub(crate) fn nanos() -> u64 {
    0
}

pub(crate) fn abort(message: &str) -> ! {
    panic!("{message}")
}

/// Only a wake-up of this very word ends the sleep, so loom reports a lost one as a deadlock. A
/// limit passes at once.
pub(crate) fn sleep_while(word: &AtomicU32, value: u32, limit: Option<Duration>) {
    if limit.is_some() {
        return thread::yield_now();
    }
    // An exchange reads the newest value, and loom runs no other thread between it and `park`.
    if word.fetch_add(0, Relaxed) == value {
        let sleeper = (ptr::from_ref(word), thread::current());
        KERNEL.sleepers.borrow_mut().push(sleeper);
        thread::park();
    }
}

pub(crate) fn wake_all(word: &AtomicU32) {
    // Lets loom try this on either side of each `sleep_while`.
    word.fetch_add(0, Relaxed);
    KERNEL.sleepers.borrow_mut().retain(|(sleeps_on, thread)| {
        let woken = ptr::eq(*sleeps_on, word);
        if woken {
            thread.unpark();
        }
        !woken
    });
}
