//! What surrounds a run of deleters: their count, their panics, and the depth of their recursion.
//!
//! A link's drop runs inside that of the node before it, so a long list would overflow the stack.
//! Past a small depth, a link leaves its node for the outermost drop on the thread to finish.
//!
//! Without `std` there is only the count. A panic leaves the other deleters for the next collection.

#![cfg_attr(not(feature = "std"), allow(unused_imports))]

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::any::Any;
use core::cell::{Cell, RefCell};
use core::mem::{self, ManuallyDrop};

use super::job::Job;

/// More than a balanced tree is tall, so that only lists are put off.
const MAX_DEPTH: u32 = 64;

/// Has no destructor, so that a thread's destructors can use it. `later` is freed whenever it empties.
struct Running {
    /// Whether the thread is running the deleters of any domain.
    in_deleter: Cell<bool>,
    /// How many links it is dropping, and the nodes that were too deep.
    depth: Cell<u32>,
    later: ManuallyDrop<RefCell<Vec<Job>>>,
}

#[cfg(feature = "std")]
crate::sys::per_thread! {
    static RUNNING: Running = Running {
        in_deleter: Cell::new(false),
        depth: Cell::new(0),
        later: ManuallyDrop::new(RefCell::new(Vec::new())),
    };
}

pub(super) fn in_deleter() -> bool {
    #[cfg(feature = "std")]
    return RUNNING.with(|running| running.in_deleter.get());
    #[cfg(not(feature = "std"))]
    false
}

/// One call's deleters, which may come from several lanes.
#[derive(Default)]
pub(super) struct Run {
    pub(super) count: usize,
    panics: Vec<Box<dyn Any + Send>>,
}

impl Run {
    /// Calls `rest` until it returns without a panic. It must go on from where it was.
    pub(super) fn deleters(&mut self, mut rest: impl FnMut()) {
        #[cfg(not(feature = "std"))]
        rest();
        #[cfg(feature = "std")]
        RUNNING.with(|running| {
            // They run as if no link were being dropped, so that each has finished when it returns.
            let (depth, later) = (running.depth.take(), running.later.take());
            let outer = running.in_deleter.replace(true);
            while let Err(panic) =
                std::panic::catch_unwind(core::panic::AssertUnwindSafe(&mut rest))
            {
                self.panics.push(panic);
            }
            running.in_deleter.set(outer);
            running.depth.set(depth);
            running.later.replace(later);
        });
    }

    /// Returns how many deleters ran, or goes on with the first one's panic.
    #[inline]
    pub(super) fn finish(&mut self) -> usize {
        // A second panic during an unwind would abort. The hook has reported each one already.
        #[cfg(feature = "std")]
        if !self.panics.is_empty() && !std::thread::panicking() {
            let first = self.panics.swap_remove(0);
            self.panics.clear();
            std::panic::resume_unwind(first);
        }
        self.count
    }
}

/// Drops a link's `node`, now or before the outermost call on this thread returns.
///
/// # Safety
///
/// `T` must be `'static`.
#[cfg(feature = "std")]
pub(super) unsafe fn drop_node<T>(node: alloc::sync::Arc<T>) {
    /// Leaves a level, also when a destructor panics. It has the depth to go back to.
    struct Level(u32);

    impl Drop for Level {
        fn drop(&mut self) {
            if self.0 == 0 {
                while let Some(job) = RUNNING.with(|running| running.later.borrow_mut().pop()) {
                    let rest_if_it_panics = Level(0);
                    job.run();
                    mem::forget(rest_if_it_panics);
                }
                RUNNING.with(|running| running.later.take());
            }
            RUNNING.with(|running| running.depth.set(self.0));
        }
    }

    let depth = RUNNING.with(|running| running.depth.get());
    if depth == MAX_DEPTH {
        // SAFETY: it borrows nothing, and the job stays on this thread.
        let job = unsafe { Job::new(move || drop(node)) };
        return RUNNING.with(|running| running.later.borrow_mut().push(job));
    }
    RUNNING.with(|running| running.depth.set(depth + 1));
    let _level = Level(depth);
    drop(node);
}
