//! The queue in which a cell's writers wait for their turn.
//!
//! Each takes a number, and sleeps on an event that the number picks. So passing the turn on wakes
//! the next writer, and seldom any other.

use core::ptr;

use super::Waiters;
use crate::sys::fork::Watch;
use crate::sys::{AtomicUsize, Ordering::*, array_of, global, thread_token};
use crate::wait::event::Event;

const EVENT_COUNT: usize = if cfg!(debt_rcu_loom) { 1 } else { 1024 };

global! {
    /// All queues share these. A writer that is woken for another's turn goes back to sleep.
    static EVENTS: [Event; EVENT_COUNT] = array_of![Event::new(); EVENT_COUNT];
}

/// It guards no data, so a writer that a fork leaves behind leaves nothing half done.
pub(super) struct Queue {
    /// The next number to be taken. Numbers wrap.
    issued: AtomicUsize,
    /// The number whose turn it is.
    serving: AtomicUsize,
    /// The holder's thread token, or zero. A thread only asks whether it is its own, which no
    /// other thread writes, so access is relaxed.
    holder: AtomicUsize,
    forks: Watch,
}

impl Queue {
    pub(super) fn new() -> Self {
        // Near the limit, so that every queue wraps early in its life.
        let first = usize::MAX - 16;
        Self {
            issued: AtomicUsize::new(first),
            serving: AtomicUsize::new(first),
            holder: AtomicUsize::new(0),
            forks: Watch::new(),
        }
    }

    /// The queue is on the heap, and so keeps its address while anyone waits in it.
    #[allow(clippy::modulo_one, reason = "models have one event")]
    fn event_of(&self, number: usize) -> &'static Event {
        let offset = ptr::from_ref(self).addr() / align_of::<Self>();
        &EVENTS[number.wrapping_add(offset) % EVENT_COUNT]
    }

    /// Forgets the writers that the child of a fork lacks.
    fn repair_if_forked(&self) {
        self.forks.repair_if_forked(|survivor| {
            // All relaxed: the watch keeps other threads out, and orders them after this.
            let is_held = survivor == Some(self.holder.load(Relaxed));
            if !is_held {
                self.holder.store(0, Relaxed);
            }
            let serving = self.serving.load(Relaxed);
            (self.issued).store(serving.wrapping_add(is_held.into()), Relaxed);
        });
    }
}

/// Passes the turn on when it is dropped.
pub(crate) struct Turn<'a> {
    queue: &'a Queue,
    number: usize,
}

impl Waiters {
    /// Sleeps until each earlier caller has had its turn. `None` if this thread has the turn now.
    pub(crate) fn take_turn(&self) -> Option<Turn<'_>> {
        let (queue, thread) = (&self.writers, thread_token());
        queue.repair_if_forked();
        if queue.holder.load(Relaxed) == thread {
            return None;
        }
        // Pairs with the exchange in `Turn::drop`: that sees this number, or this sees its store.
        let number = queue.issued.fetch_add(1, Acquire);
        // Acquires the earlier turns from that store.
        let is_served = || queue.serving.load(Acquire) == number;
        queue.event_of(number).wait_until(None, is_served);
        queue.holder.store(thread, Relaxed);
        Some(Turn { queue, number })
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let (queue, next) = (self.queue, self.number.wrapping_add(1));
        // The holder may have forked, and this may be the child.
        queue.repair_if_forked();
        queue.holder.store(0, Relaxed);
        // Each of these pairs with its like in `take_turn`.
        queue.serving.store(next, Release);
        if queue.issued.fetch_add(0, Release) != next {
            queue.event_of(next).notify();
        }
    }
}
