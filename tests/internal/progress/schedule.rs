//! Running code at chosen steps, and stopping threads there.

use core::time::Duration;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, Scope, ScopedJoinHandle};

use crate::raw::probe;
use crate::sys::stepped::with_hook;
use crate::{fence, pool};

/// Miri tries one step in this many.
pub(super) const STRIDE: usize = if cfg!(miri) { 13 } else { 1 };

/// Runs `test` while no other progress test does, since they share the pool and the counts of hot
/// writers. It gets a thread of its own, so that its node is back in the pool before the next
/// starts, and so that a hang is a failure.
pub(super) fn alone(test: impl FnOnce() + Send + 'static) {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);

    let (running, ended) = mpsc::channel::<()>();
    let thread = thread::spawn(move || {
        let _running = running;
        fence::mode();
        pool::register_thread();
        reset();
        test();
    });
    let limit = Duration::from_secs(if cfg!(miri) { 86_400 } else { 300 });
    let outcome = ended.recv_timeout(limit);
    assert_ne!(outcome, Err(RecvTimeoutError::Timeout), "the test hangs");
    thread.join().unwrap();
}

/// Puts the end of each lap, and the next sample, out of a trial's reach. Leaves the node on the
/// active set, with no notice and no cool-down.
pub(super) fn reset() {
    probe::attend_to_notices();
    probe::skip_tickets(1 << 20);
    probe::sample_after(1 << 20);
}

/// Runs `work`, calling `hook` with the number of each step just before it. Returns how many steps
/// there were.
pub(super) fn stepping<R>(mut hook: impl FnMut(usize), work: impl FnOnce() -> R) -> (R, usize) {
    let mut steps = 0;
    let count = || {
        // No call under test is anywhere near this long, unless it is waiting for something.
        assert!(steps < 100_000, "the call does not end");
        hook(steps);
        steps += 1;
    };
    let result = with_hook(count, work);
    (result, steps)
}

/// Calls `trial` with each step number in turn, until it answers that there was no such step.
pub(super) fn for_each_step(mut trial: impl FnMut(usize) -> bool) {
    let reached = (0..).step_by(STRIDE).take_while(|&step| trial(step));
    assert_ne!(reached.count(), 0, "the call took no steps");
}

/// A thread that has stopped just before one of its steps, or has finished without reaching it.
pub(super) struct Stopped<'scope> {
    pub(super) reached: bool,
    arrived: Receiver<()>,
    resume: Sender<()>,
    thread: ScopedJoinHandle<'scope, ()>,
}

impl<'scope> Stopped<'scope> {
    pub(super) fn at(
        scope: &'scope Scope<'scope, '_>,
        step: usize,
        work: impl FnOnce() + Send + 'scope,
    ) -> Self {
        Self::at_each(scope, [step; 2], work)
    }

    /// Stops at the first of `steps`, and after [`go_on`](Self::go_on) at the second.
    pub(super) fn at_each(
        scope: &'scope Scope<'scope, '_>,
        steps: [usize; 2],
        work: impl FnOnce() + Send + 'scope,
    ) -> Self {
        let (arrive, arrived) = mpsc::channel();
        let (resume, resumed) = mpsc::channel();
        let thread = scope.spawn(move || {
            let stop = |now| {
                if steps.contains(&now) {
                    let _ = arrive.send(());
                    // Returns when the sender is dropped, which a failing test does too.
                    let _ = resumed.recv();
                }
            };
            stepping(stop, work);
        });
        Self {
            reached: arrived.recv().is_ok(),
            arrived,
            resume,
            thread,
        }
    }

    /// Lets the thread run to its next stop, or its end.
    pub(super) fn go_on(&mut self) {
        let _ = self.resume.send(());
        let _ = self.arrived.recv();
    }

    /// Lets the thread run to its end. Returns whether it had reached its step.
    pub(super) fn finish(self) -> bool {
        drop(self.resume);
        self.thread.join().unwrap();
        self.reached
    }
}
