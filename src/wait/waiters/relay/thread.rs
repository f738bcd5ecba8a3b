//! The thread that runs wakers for signal handlers.
//!
//! A handler can't start it, so the first task that has to wait does, in a program that has a
//! signal-safe swap at all. It then sleeps until a handler needs it. A forked child starts its own.

use alloc::sync::Arc;
use core::mem;
use core::panic::AssertUnwindSafe;
use core::ptr::{self, NonNull};
use std::panic::catch_unwind;

use crate::sys::{self, AtomicPtr, AtomicUsize, Ordering::*, fork, global};
use crate::wait::event::Event;
use crate::wait::stack::{self, Link, Linked, Stack};
use crate::wait::waiters::Waiters;

struct Relay {
    /// A [`Stage`] of this process. Any other number means that it has no thread.
    stage: AtomicUsize,
    /// The cells whose tasks are to be woken. It owns a reference to each.
    errands: Stack<Waiters>,
    event: Event,
}

global! {
    static RELAY: Relay = Relay {
        stage: AtomicUsize::new(0),
        errands: Stack::new(),
        event: Event::new(),
    };
}

#[derive(Clone, Copy)]
enum Stage {
    Starting = 1,
    Running = 2,
}

impl Stage {
    /// A number for this stage that no ancestor of the process has used.
    fn here(self) -> usize {
        fork::generation() << 2 | self as usize
    }
}

/// A cell's place in the thread's list.
pub(in crate::wait::waiters) struct Errand {
    /// `Stage::Running` while the cell is in the list, so that it goes in only once.
    listed: AtomicUsize,
    /// The stack orders its use, so access is relaxed.
    next: AtomicPtr<Waiters>,
}

impl Errand {
    pub(in crate::wait::waiters) fn new() -> Self {
        Self {
            listed: AtomicUsize::new(0),
            next: AtomicPtr::new(ptr::null_mut()),
        }
    }
}

impl Linked for Waiters {
    unsafe fn set_link(entry: NonNull<Self>, link: Link<Self>) {
        // SAFETY: the caller's promise.
        let errand = &unsafe { entry.as_ref() }.errand;
        errand.next.store(stack::as_ptr(link), Relaxed);
    }

    unsafe fn link(entry: NonNull<Self>) -> Link<Self> {
        // SAFETY: the caller's promise.
        NonNull::new(unsafe { entry.as_ref() }.errand.next.load(Relaxed))
    }
}

pub(super) fn is_running() -> bool {
    // Acquires the emptied list from `run`.
    RELAY.stage.load(Acquire) == Stage::Running.here()
}

/// Returns once the thread is running. False if the system refuses to start one.
pub(super) fn start() -> bool {
    let (starting, running) = (Stage::Starting.here(), Stage::Running.here());
    sys::spin_until(|| {
        // Relaxed, twice: a task reads nothing of the relay's, and `spawn` reads no errand.
        let stage = RELAY.stage.load(Relaxed);
        if stage == running {
            return Some(true);
        }
        let claim = || (RELAY.stage).compare_exchange(stage, starting, Relaxed, Relaxed);
        (stage != starting && claim().is_ok() && !spawn()).then_some(false)
    })
}

#[cold]
fn spawn() -> bool {
    let started = sys::spawn("debt-rcu-waker", run).is_ok();
    if !started {
        // Relaxed: it publishes nothing.
        RELAY.stage.store(0, Relaxed);
    }
    started
}

fn run() {
    // The C library won't unload a plugin while a thread has one of its destructors to run.
    std::thread_local!(static KEEPS_US_LOADED: Option<Arc<()>> = const { None });
    KEEPS_US_LOADED.with(|_| ());
    // No handler adds to the list yet. What is in it was meant for an ancestor's thread.
    RELAY.errands.take();
    // Pairs with `is_running`.
    RELAY.stage.store(Stage::Running.here(), Release);
    loop {
        serve();
    }
}

/// Has the thread wake the cell's tasks. Lock-free, and safe in a signal handler.
pub(in crate::wait::waiters) fn send(waiters: &Arc<Waiters>) {
    let running = Stage::Running.here();
    // Acquires the link from `serve`. If the cell is listed, its tasks are yet to be woken, and this
    // releases the write and its report to that.
    if !is_running() || waiters.errand.listed.swap(running, AcqRel) == running {
        return;
    }
    let reference = Arc::into_raw(Arc::clone(waiters)).cast_mut();
    // SAFETY: an `Arc` is not null, and the list's reference keeps it alive. `listed` gave us the
    // link.
    unsafe { RELAY.errands.push(NonNull::new_unchecked(reference)) };
    RELAY.event.notify();
}

/// Sleeps until there are errands, and runs them.
fn serve() {
    let has_errands = || RELAY.errands.peek().0.is_some();
    RELAY.event.wait_until(None, has_errands);
    for errand in RELAY.errands.take() {
        // SAFETY: this is the list's reference, from `send`, and each is taken once.
        let waiters = unsafe { Arc::from_raw(errand.as_ptr()) };
        // Pairs with `send`.
        waiters.errand.listed.swap(0, AcqRel);
        // The hook has reported a waker's panic, and other tasks still need the thread.
        let wake = AssertUnwindSafe(move || waiters.wakers.wake_all());
        let _ = catch_unwind(|| drop(catch_unwind(wake))).map_err(mem::forget);
    }
}

/// Lets one of a model's threads stand in for this one.
#[cfg(all(test, debt_rcu_loom))]
pub(crate) mod in_models {
    use super::{RELAY, Release, Stage};

    pub(crate) fn start() {
        RELAY.stage.store(Stage::Running.here(), Release);
    }

    pub(crate) fn send(waiters: &super::Arc<super::Waiters>) {
        super::send(waiters);
    }

    pub(crate) fn serve() {
        super::serve();
    }
}
