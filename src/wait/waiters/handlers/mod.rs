//! What a task sees of a write by a signal handler, which can't run a waker.
//!
//! The handler asks a thread to run them: see `thread`. While there is no such thread, a
//! handler's write to a cell that a task awaits is refused. Either way, no task is left waiting
//! for a change that has already happened.

#[cfg(feature = "std")]
mod thread;

use alloc::sync::Arc;

use super::Waiters;
use crate::sys::{self, AtomicUsize, Ordering::*, global};

#[cfg(all(test, debt_rcu_loom))]
pub(crate) use thread::in_models;
#[cfg(feature = "std")]
pub(super) use thread::{QueueLink, send};

/// Whether this build can have the thread. Checkers would report one that never ends.
const HAS_THREAD: bool = cfg!(all(feature = "std", any(unix, windows)))
    && !cfg!(any(target_family = "wasm", miri, debt_rcu_loom));

global! {
    /// In builds without the thread, the handlers that are between their check and their write.
    static WRITING: AtomicUsize = AtomicUsize::new(0);
}

/// A signal handler's permission to write to a cell. Keep it until the write is done.
pub(crate) struct HandlerWrite(());

impl HandlerWrite {
    /// `None` if a task awaits the cell, and nothing could wake it. `waiters` finds the cell's.
    #[inline(always)]
    pub(crate) fn begin<'a>(waiters: impl FnOnce() -> Option<&'a Arc<Waiters>>) -> Option<Self> {
        if !HAS_THREAD {
            // Relaxed: the fence orders it.
            WRITING.fetch_add(1, Relaxed);
            // Pairs with the fence in `Task::listen`: this sees the task, or it sees the count.
            sys::fence(SeqCst);
        }
        let write = Self(());
        let has_tasks = waiters().is_some_and(|waiters| waiters.has_tasks());
        (!has_tasks || thread_exists()).then_some(write)
    }
}

impl Drop for HandlerWrite {
    #[inline]
    fn drop(&mut self) {
        if !HAS_THREAD {
            // Relaxed: the fence that follows the write releases it to `refusals_suffice`.
            WRITING.fetch_sub(1, Relaxed);
        }
    }
}

fn thread_exists() -> bool {
    #[cfg(feature = "std")]
    return thread::exists();
    #[cfg(not(feature = "std"))]
    false
}

/// Starts the thread if the program needs it. True if a task that now counts itself and fences may
/// sleep, because each handler's write that it then misses goes to the thread.
pub(super) fn prepare() -> bool {
    #[cfg(feature = "std")]
    if HAS_THREAD {
        return !sys::handler_swaps::may_exist() || thread::exists() || thread::spawn();
    }
    thread_exists()
}

/// Whether a task that has counted itself and fenced may sleep without the thread, because each
/// handler's write is either seen by its next look at the cell, or refused.
pub(super) fn refusals_suffice() -> bool {
    // Acquires from `HandlerWrite::drop`.
    !HAS_THREAD && WRITING.load(Acquire) == 0
}
