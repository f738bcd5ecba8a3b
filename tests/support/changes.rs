//! Tasks that are polled by hand, and every kind of write.

use std::cell::Cell;
use std::fmt::Debug;
use std::pin::Pin;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::*};
use std::task::{Context, Poll, Wake, Waker};

use debt_rcu::RcuCell;

use super::heap::forbidden_in;
use super::widen_reserve;

/// A waker that counts its calls, and then runs a closure.
pub struct Task {
    wakes: AtomicUsize,
    on_wake: Box<dyn Fn() + Send + Sync>,
}

// The task that this thread is polling, until that wakes itself.
thread_local!(static POLLING: Cell<*const Task> = const { Cell::new(ptr::null()) });

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        // Without `std`, a future asks for another poll during any test's signal-safe swap.
        if !cfg!(feature = "std") && POLLING.get() == Arc::as_ptr(&self) {
            return POLLING.set(ptr::null());
        }
        self.wakes.fetch_add(1, Release);
        (self.on_wake)();
    }
}

impl Task {
    pub fn new() -> Arc<Self> {
        Self::that(|| ())
    }

    pub fn that(on_wake: impl Fn() + Send + Sync + 'static) -> Arc<Self> {
        Arc::new(Self {
            wakes: AtomicUsize::new(0),
            on_wake: Box::new(on_wake),
        })
    }

    pub fn wakes(&self) -> usize {
        self.wakes.load(Acquire)
    }

    pub fn poll<F: Future + Unpin>(self: &Arc<Self>, future: &mut F) -> Poll<F::Output> {
        let waker = Waker::from(Arc::clone(self));
        loop {
            POLLING.set(Arc::as_ptr(self));
            let poll = Pin::new(&mut *future).poll(&mut Context::from_waker(&waker));
            if !POLLING.replace(ptr::null()).is_null() || poll.is_ready() {
                return poll;
            }
        }
    }

    /// Polls `future` once, and returns it pending.
    #[track_caller]
    pub fn start<F: Future + Unpin>(self: &Arc<Self>, mut future: F) -> F {
        assert!(self.poll(&mut future).is_pending());
        future
    }
}

pub type Write = fn(&RcuCell<u32>, Arc<u32>);

/// Each way to write from outside a signal handler.
pub const WRITES: &[(&str, Write)] = &[
    ("store", |cell, new| cell.store(new)),
    ("swap", |cell, new| drop(cell.swap(new))),
    ("rcu", |cell, new| drop(cell.rcu(|_| new.clone()))),
    ("compare_exchange", |cell, new| {
        cell.compare_exchange(&cell.load(), new).unwrap();
    }),
    ("compare_and_swap", |cell, new| {
        cell.compare_and_swap(cell.load(), new);
    }),
    ("store_deferred", |cell, new| cell.store_deferred(new)),
    #[cfg(feature = "std")]
    ("rcu_in_turn", |cell, new| {
        cell.rcu_in_turn(|_| new.clone());
    }),
];

/// Calls the generic function `$test` with a maker of distinct values, for each shape of pointee.
macro_rules! for_each_shape {
    ($test:ident) => {{
        use std::sync::Arc;
        $test(|n: u8| Arc::new(n));
        $test(|n: u8| Arc::<str>::from(n.to_string()));
        $test(|n: u8| Arc::<[u8]>::from([n; 3]));
        $test(|n: u8| Arc::new(n) as Arc<dyn std::fmt::Debug + Send + Sync>);
    }};
}
pub(crate) use for_each_shape;

/// What every shape has.
pub trait Shape: Debug + Send + Sync {}
impl<T: ?Sized + Debug + Send + Sync> Shape for T {}

/// Swaps under a handler's rules. False if that was refused.
pub fn swap_in_handler(cell: &RcuCell<u32>, new: u32) -> bool {
    widen_reserve();
    let new = Arc::new(new);
    forbidden_in(|| cell.swap_signal_safe(new)).is_ok()
}
