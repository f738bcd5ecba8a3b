//! A service whose requests each hold the config from start to end, so that many guards are open.

use std::array;
use std::hint::black_box;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use tokio::runtime::{Builder, Runtime};

use super::libraries::{Lend, Load};
use super::work::{padded, visit_many};
use crate::workloads::threads::together;
use crate::workloads::{Round, Timer, WARM_UP, time, warmed};

const OPEN_GUARDS: usize = 256;
const TASKS: u64 = 200;

/// Long enough to outweigh spawning the tasks, and to hold several reloads.
pub const ROUND: Round = Round::Lasting {
    time: Duration::from_millis(40),
    step: TASKS,
};

/// Each of `threads` threads makes all the operations: it loads, and drops its oldest guard.
pub fn keep_open<C: Load>(threads: usize) -> Timer {
    #[inline(never)]
    fn rotate<C: Load>(cell: &C, loads: u64) {
        let mut open: [_; OPEN_GUARDS] = array::from_fn(|_| cell.guard());
        for load in 0..loads as usize {
            let guard = cell.guard();
            black_box(C::value(&guard));
            open[load % OPEN_GUARDS] = guard;
        }
    }

    let cell = padded::<C>();
    visit_many::<C>(&cell, WARM_UP);
    Box::new(move |ops| together(threads, &|| cell.visit(), &|_| rotate::<C>(&cell, ops)))
}

/// One operation is a request, which loads one cell, yields, and reads the value.
pub fn serve<C: Lend>() -> Timer {
    let service = Service::<C, 1>::start();
    warmed(move |ops| time(|| _ = service.spawn(ops).recv()))
}

/// A request loads four cells. Meanwhile this thread replaces one after another, `gap` apart.
pub fn serve_through_reloads<C: Lend>(gap: Duration) -> Timer {
    let service = Service::<C, 4>::start();
    warmed(move |ops| {
        time(|| {
            let finished = service.spawn(ops);
            for cell in service.cells.iter().cycle() {
                match finished.recv_timeout(gap) {
                    Err(mpsc::RecvTimeoutError::Timeout) => cell.publish(1),
                    _ => break,
                }
            }
        })
    })
}

/// Two workers, and the `N` cells that each request loads.
struct Service<C, const N: usize> {
    runtime: Runtime,
    cells: Arc<[CachePadded<C>; N]>,
}

impl<C: Lend, const N: usize> Service<C, N> {
    fn start() -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(2).build();
        Self {
            runtime: runtime.expect("two threads can be started"),
            cells: Arc::new(array::from_fn(|_| C::holding(0).into())),
        }
    }

    /// Shares `requests` among the tasks. The channel closes when the last of them has finished.
    fn spawn(&self, requests: u64) -> mpsc::Receiver<()> {
        let (running, finished) = mpsc::channel();
        for _ in 0..TASKS {
            let (cells, running) = (Arc::clone(&self.cells), running.clone());
            self.runtime.spawn(async move {
                for _ in 0..requests / TASKS {
                    let config = cells.each_ref().map(|cell| cell.lend());
                    tokio::task::yield_now().await;
                    black_box(config.iter().map(C::lent_value).sum::<u64>());
                }
                drop(running);
            });
        }
        finished
    }
}
