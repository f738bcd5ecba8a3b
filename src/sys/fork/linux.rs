//! The `fork` handlers, and the gate that they close.
//!
//! Handlers prepare in the reverse of the order in which they were installed. In a program these
//! come first, so a fork has the program's locks before it closes the gate. In a library that is
//! loaded late they don't, and the fork may go on to want a lock that a thread at the gate holds.
//! So such a thread waits for a second at most, and then passes anyway.

use core::cell::Cell;
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering::*};
use core::time::Duration;
use std::time::Instant;

use crate::sys::{os, spin_until, thread_token};

/// Whether this build hears of forks.
pub(crate) const IS_WATCHED: bool = true;

/// How long a change waits at the gate, and how long a fork waits for changes. The limit matters
/// only if the fork wants a lock that a waiting thread holds, or if a thread is stopped.
const PATIENCE: Duration = Duration::from_secs(1);

const ONE_FORK: usize = 1 << (usize::BITS - 10);
/// Forks under way in the high bits, and threads in [`unbroken`] in the low ones.
static GATE: AtomicUsize = AtomicUsize::new(0);

// These two only decide who waits, so access is relaxed.
/// Threads at the closed gate. A new fork lets them pass first.
static WAITING: AtomicUsize = AtomicUsize::new(0);
/// One of them has lost patience, so nobody else waits for the same fork.
static FORCED: AtomicBool = AtomicBool::new(false);

// Only `in_child` writes these five, while the process has one thread, so access is relaxed.
/// How many forks have led to this process.
static FORKS: AtomicUsize = AtomicUsize::new(0);
/// The same, up to the first that cut a change short.
static GENERATION: AtomicUsize = AtomicUsize::new(0);
/// The token of the thread that came through the last fork.
static SURVIVOR: AtomicUsize = AtomicUsize::new(0);
/// The generation in which that thread was born.
static SURVIVOR_SINCE: AtomicUsize = AtomicUsize::new(0);
/// A fork has cut a change short. Clearing a lock could now expose broken data.
static TORN: AtomicBool = AtomicBool::new(false);

std::thread_local! {
    /// How many changes this thread is in. Only the outermost meets the gate. For a signal handler
    /// that forks, it is above zero only while the gate counts the thread.
    static DEPTH: Cell<u32> = const { Cell::new(0) };
    /// Lets the program's own fork handlers through the gate.
    static FORKING: Cell<bool> = const { Cell::new(false) };
    /// The generation that this thread's last fork began.
    static FORKED_INTO: Cell<usize> = const { Cell::new(0) };
}

/// Runs when the binary is loaded, before the program's own constructors. It is beside the statics
/// that it serves, because a linker takes from a static library only the parts that are referred to.
#[used]
#[unsafe(link_section = ".init_array.00101")]
static AT_LOAD: extern "C" fn() = install_handlers;

extern "C" fn install_handlers() {
    // SAFETY: the handlers don't unwind. The C library drops them if this code is unloaded, and
    // whoever unloads it must not race with a fork.
    unsafe { libc::pthread_atfork(Some(before_fork), Some(in_parent), Some(in_child)) };
}

fn others_are_inside() -> bool {
    // Acquires the finished changes from `Inside::drop`.
    GATE.load(Acquire) % ONE_FORK > usize::from(DEPTH.get() > 0)
}

extern "C" fn before_fork() {
    FORKING.set(true);
    wait_up_to(PATIENCE, || WAITING.load(Relaxed) == 0);
    FORCED.store(false, Relaxed);
    // Relaxed: `try_pass` changes the same word, so it comes either before this or after.
    GATE.fetch_add(ONE_FORK, Relaxed);
    wait_up_to(PATIENCE, || TORN.load(Relaxed) || !others_are_inside());
}

extern "C" fn in_parent() {
    // Pairs with `try_pass`.
    GATE.fetch_sub(ONE_FORK, Release);
    FORKING.set(false);
}

extern "C" fn in_child() {
    FORKS.fetch_add(1, Relaxed);
    os::readers::restart();
    crate::raw::after_fork();
    GATE.fetch_and(ONE_FORK - 1, Relaxed);
    WAITING.store(0, Relaxed);
    FORKING.set(false);
    if others_are_inside() || TORN.load(Relaxed) {
        return TORN.store(true, Relaxed);
    }
    let parent = GENERATION.fetch_add(1, Relaxed);
    SURVIVOR.store(thread_token(), Relaxed);
    if FORKED_INTO.replace(parent + 1) != parent {
        SURVIVOR_SINCE.store(parent, Relaxed);
    }
    crate::domain::after_fork();
}

/// A number that differs from that of every ancestor of this process. Safe in a signal handler.
#[inline]
pub(crate) fn generation() -> usize {
    FORKS.load(Relaxed)
}

fn wait_up_to(limit: Duration, mut ready: impl FnMut() -> bool) {
    let start = Instant::now();
    spin_until(|| (ready() || start.elapsed() > limit).then_some(()));
}

/// Runs `change` wholly before or wholly after any fork. It must not allocate, free, call the
/// program's code or wait for a thread that is outside, any of which may be waiting for the fork.
#[inline]
pub(crate) fn unbroken<R>(change: impl FnOnce() -> R) -> R {
    let _inside = Inside::enter();
    change()
}

fn try_pass(even_if_closed: bool) -> bool {
    let pass = |gate: usize| (gate < ONE_FORK || even_if_closed).then_some(gate + 1);
    // Acquires from `in_parent`, which keeps the change from starting before it is counted.
    GATE.fetch_update(Acquire, Relaxed, pass).is_ok()
}

#[cold]
fn wait_to_pass() {
    if FORKING.get() {
        try_pass(true);
        return;
    }
    WAITING.fetch_add(1, Relaxed);
    let mut passed = false;
    wait_up_to(PATIENCE, || {
        passed = try_pass(false);
        passed || FORCED.load(Relaxed)
    });
    if !passed {
        FORCED.store(true, Relaxed);
        try_pass(true);
    }
    // It is zero if a signal handler has forked meanwhile, and this is the child.
    let _ = WAITING.fetch_update(Relaxed, Relaxed, |waiting| waiting.checked_sub(1));
}

struct Inside;

impl Inside {
    fn enter() -> Self {
        if DEPTH.get() == 0 && !try_pass(false) {
            wait_to_pass();
        }
        DEPTH.set(DEPTH.get() + 1);
        Inside
    }
}

impl Drop for Inside {
    fn drop(&mut self) {
        DEPTH.set(DEPTH.get() - 1);
        if DEPTH.get() == 0 {
            // Pairs with `others_are_inside`.
            GATE.fetch_sub(1, Release);
        }
    }
}

const REPAIRING: usize = usize::MAX;

/// The generation in which some data was last used, or [`REPAIRING`].
pub(crate) struct Watch(AtomicUsize);

impl Watch {
    pub(crate) const fn new() -> Self {
        Watch(AtomicUsize::new(0))
    }

    /// Whether the data has yet to be repaired.
    #[inline]
    pub(crate) fn has_forked(&self) -> bool {
        // Acquires from the end of `repair_once`.
        self.0.load(Acquire) != GENERATION.load(Relaxed)
    }

    /// Call before taking any of the data's locks. After a fork, the first caller runs `repair`, as
    /// [`unbroken`] would, and the others wait for it.
    ///
    /// `repair` gets the token of the one thread from the data's last use that may still be running.
    #[inline]
    pub(crate) fn repair_if_forked(&self, repair: impl FnOnce(Option<usize>)) {
        if self.has_forked() {
            self.repair_once(repair);
        }
    }

    #[cold]
    #[inline(never)]
    fn repair_once(&self, repair: impl FnOnce(Option<usize>)) {
        let _inside = Inside::enter();
        let now = GENERATION.load(Relaxed);
        let claim = |last: usize| (last != now && last != REPAIRING).then_some(REPAIRING);
        // Failure acquires from the store below.
        let last = spin_until(|| match self.0.fetch_update(Acquire, Acquire, claim) {
            Ok(last) => Some(last),
            Err(state) => (state == now).then_some(now),
        });
        if last != now {
            // A younger thread may have the token of one that has vanished.
            repair((SURVIVOR_SINCE.load(Relaxed) <= last).then(|| SURVIVOR.load(Relaxed)));
            // Pairs with `has_forked`.
            self.0.store(now, Release);
        }
    }
}
