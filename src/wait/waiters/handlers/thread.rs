//! The waker thread, which runs wakers for signal handlers.
//!
//! A handler can't start it, so the first task that has to wait does, in a program that has a
//! signal-safe swap at all. It then sleeps until a handler needs it. A forked child starts its own.
//!
//! No poll waits for the thread, or for another poll that is spawning it. Both may need the loader's
//! lock, which a library's constructor has, and on Windows a thread-local's destructor too. So polls
//! that race each spawn one, and all but one of those end at once.

use alloc::sync::Arc;
use core::mem;
use core::panic::AssertUnwindSafe;
use core::ptr::{self, NonNull};
use core::time::Duration;
use std::panic::catch_unwind;
use std::time::Instant;

use crate::sys::{self, AtomicPtr, AtomicUsize, Ordering::*, fork, global};
use crate::wait::event::Event;
use crate::wait::stack::{self, Link, Linked, Stack};
use crate::wait::waiters::Waiters;

struct Shared {
    /// A [`Stage`] of this process. Any other number means that it has reached none.
    stage: AtomicUsize,
    /// The cells whose tasks are to be woken. It owns a reference to each.
    queue: Stack<Waiters>,
    /// Notified when a cell is queued, and when the thread begins to serve.
    event: Event,
}

global! {
    static SHARED: Shared = Shared {
        stage: AtomicUsize::new(0),
        queue: Stack::new(),
        event: Event::new(),
    };
}

#[derive(Clone, Copy)]
enum Stage {
    /// A poll is emptying the queue of what was meant for an ancestor's thread.
    Emptying = 1,
    Emptied,
    /// A thread exists, so handlers may queue cells.
    Spawned,
    Serving,
}

impl Stage {
    /// A number for this stage that no ancestor of the process has used.
    fn here(self) -> usize {
        fork::generation() << 3 | self as usize
    }

    fn is_reached(self) -> bool {
        // Acquires the emptied queue from `empty_queue_once`.
        (self.here()..=Stage::Serving.here()).contains(&SHARED.stage.load(Acquire))
    }
}

/// A cell's place in the queue.
pub(in crate::wait::waiters) struct QueueLink {
    /// `Stage::Spawned` while the cell is in the queue, so that it goes in only once.
    queued: AtomicUsize,
    /// The stack orders its use, so access is relaxed.
    next: AtomicPtr<Waiters>,
}

impl QueueLink {
    pub(in crate::wait::waiters) fn new() -> Self {
        Self {
            queued: AtomicUsize::new(0),
            next: AtomicPtr::new(ptr::null_mut()),
        }
    }
}

impl Linked for Waiters {
    unsafe fn set_link(entry: NonNull<Self>, link: Link<Self>) {
        // SAFETY: the caller's promise.
        let waiters = unsafe { entry.as_ref() };
        waiters.link.next.store(stack::as_ptr(link), Relaxed);
    }

    unsafe fn link(entry: NonNull<Self>) -> Link<Self> {
        // SAFETY: the caller's promise.
        NonNull::new(unsafe { entry.as_ref() }.link.next.load(Relaxed))
    }
}

pub(super) fn exists() -> bool {
    Stage::Spawned.is_reached()
}

/// False if the system refuses to start the thread.
#[cold]
pub(super) fn spawn() -> bool {
    empty_queue_once();
    if sys::spawn("debt-rcu-waker", run).is_ok() {
        let (emptied, spawned) = (Stage::Emptied.here(), Stage::Spawned.here());
        // Relaxed: as an exchange, it passes on the release in `empty_queue_once`.
        _ = (SHARED.stage).compare_exchange(emptied, spawned, Relaxed, Relaxed);
        keep_library_loaded();
    }
    exists()
}

fn empty_queue_once() {
    sys::spin_until(|| {
        // Relaxed, twice: the queue orders its own use.
        let (stage, emptying) = (SHARED.stage.load(Relaxed), Stage::Emptying.here());
        let claim = || (SHARED.stage).compare_exchange(stage, emptying, Relaxed, Relaxed);
        if !(emptying..=Stage::Serving.here()).contains(&stage) && claim().is_ok() {
            SHARED.queue.take();
            // Pairs with `is_reached`.
            SHARED.stage.store(Stage::Emptied.here(), Release);
        }
        Stage::Emptied.is_reached().then_some(())
    });
}

/// glibc won't unload a library while a thread has one of its destructors to run. The waker thread
/// never runs this one, and its spawner's covers the time until then. The limit is for a spawner that
/// exits under the loader's lock.
fn keep_library_loaded() {
    struct UntilServing;

    impl Drop for UntilServing {
        fn drop(&mut self) {
            let deadline = Instant::now().checked_add(Duration::from_secs(1));
            // A forked child has no thread to wait for.
            (SHARED.event).wait_until(deadline, || Stage::Serving.is_reached() || !exists());
        }
    }

    std::thread_local!(static HOLD: UntilServing = const { UntilServing });
    if cfg!(all(target_os = "linux", target_env = "gnu")) {
        _ = HOLD.try_with(|_| ());
    }
}

fn run() {
    keep_library_loaded();
    // Relaxed: as in `spawn`.
    if SHARED.stage.swap(Stage::Serving.here(), Relaxed) != Stage::Serving.here() {
        SHARED.event.notify();
        loop {
            serve();
        }
    }
}

/// Has the thread wake the cell's tasks. Lock-free, and safe in a signal handler.
pub(in crate::wait::waiters) fn send(waiters: &Arc<Waiters>) {
    let queued = Stage::Spawned.here();
    // Acquires the link from `serve`. If the cell is queued, its tasks are yet to be woken, and this
    // releases the write and its report to that.
    if !exists() || waiters.link.queued.swap(queued, AcqRel) == queued {
        return;
    }
    let reference = Arc::into_raw(Arc::clone(waiters)).cast_mut();
    // SAFETY: an `Arc` is not null, and the queue's reference keeps it alive. `queued` gave us the
    // link.
    unsafe { SHARED.queue.push(NonNull::new_unchecked(reference)) };
    SHARED.event.notify();
}

/// Sleeps until cells are queued, and wakes their tasks.
fn serve() {
    let has_work = || SHARED.queue.peek().0.is_some();
    SHARED.event.wait_until(None, has_work);
    for cell in SHARED.queue.take() {
        // SAFETY: this is the queue's reference, from `send`, and each is taken once.
        let waiters = unsafe { Arc::from_raw(cell.as_ptr()) };
        // Pairs with `send`.
        waiters.link.queued.swap(0, AcqRel);
        // The hook has reported a waker's panic, and other tasks still need the thread.
        let wake = AssertUnwindSafe(move || waiters.wakers.wake_all());
        let _ = catch_unwind(|| drop(catch_unwind(wake))).map_err(mem::forget);
    }
}

/// Lets one of a model's threads stand in for this one.
#[cfg(all(test, debt_rcu_loom))]
pub(crate) mod in_models {
    use super::{Release, SHARED, Stage};

    pub(crate) fn start() {
        SHARED.stage.store(Stage::Serving.here(), Release);
    }

    pub(crate) fn send(waiters: &super::Arc<super::Waiters>) {
        super::send(waiters);
    }

    pub(crate) fn serve() {
        super::serve();
    }
}
