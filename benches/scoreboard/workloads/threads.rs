//! The other threads of a workload: a companion, a team, or a parked crowd.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Barrier};
use std::thread::{self, Builder, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

/// Small enough that a few thousand threads fit anywhere.
const STACK: usize = 128 * 1024;

/// Runs `measured` on this thread while another calls `step` over and over.
///
/// The two are pinned to different cores, since a round is too short for the scheduler to
/// separate them. A `step` that waits should use [`thread::park_timeout`], which the end of
/// `measured` cuts short.
pub fn beside<R>(mut step: impl FnMut() + Send, measured: impl FnOnce() -> R) -> R {
    let (mut measured, mut result) = (Some(measured), None);
    accompany(&mut step, &mut || result = measured.take().map(|run| run()));
    result.expect("`accompany` calls it once")
}

/// Not generic, so that the code that starts threads is compiled once.
fn accompany(step: &mut (dyn FnMut() + Send), measured: &mut dyn FnMut()) {
    // The flags carry no data, so relaxed accesses do.
    let started = CachePadded::new(AtomicBool::new(false));
    let finished = CachePadded::new(AtomicBool::new(false));
    thread::scope(|scope| {
        let companion = scope.spawn(|| {
            let _pinned = affinity::pin(1);
            started.store(true, Relaxed);
            while !finished.load(Relaxed) {
                step();
            }
        });
        // Raises the flag on a panic too, or the scope would wait for ever.
        let finish = RaiseOnDrop(&finished);
        let _pinned = affinity::pin(0);
        while !started.load(Relaxed) {
            thread::yield_now();
        }
        measured();
        drop(finish);
        companion.thread().unpark();
        companion.join().expect("the companion thread panicked");
    });
}

struct RaiseOnDrop<'a>(&'a AtomicBool);

impl Drop for RaiseOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Runs `work(index)` on `threads` new threads, and returns the time from the first start to the
/// last finish. Spawning, each thread's call of `prepare`, and exiting are left out.
pub fn together(
    threads: usize,
    prepare: &(dyn Fn() + Sync),
    work: &(dyn Fn(usize) + Sync),
) -> Duration {
    let own_cores = thread::available_parallelism().is_ok_and(|cores| threads <= cores.get());
    let gate = Barrier::new(threads);
    let awake = AtomicUsize::new(0);
    let member = |index| {
        let _pinned = own_cores.then(|| affinity::pin(index));
        prepare();
        gate.wait();
        // Waking from the gate takes long enough to give one thread a head start.
        awake.fetch_add(1, Relaxed);
        while own_cores && awake.load(Relaxed) < threads {
            thread::yield_now();
        }
        let start = Instant::now();
        work(index);
        let end = Instant::now();
        gate.wait();
        (start, end)
    };
    thread::scope(|scope| {
        let team: Vec<_> = (0..threads)
            .map(|index| {
                let builder = Builder::new().stack_size(STACK);
                spawned(builder.spawn_scoped(scope, move || member(index)))
            })
            .collect();
        team.into_iter()
            .map(|member| member.join().expect("a team thread panicked"))
            .reduce(|all, one| (all.0.min(one.0), all.1.max(one.1)))
            .map_or(Duration::ZERO, |(start, end)| end - start)
    })
}

/// Threads that have each done one thing and now sleep. Dropping the crowd makes them exit.
pub struct Crowd {
    gate: Arc<Barrier>,
    members: Vec<JoinHandle<()>>,
}

impl Crowd {
    /// Returns once all `threads` have called `visit`. They are then all alive at once, so a
    /// library with per-thread state holds that much of it.
    pub fn gather(threads: usize, visit: Arc<dyn Fn() + Send + Sync>) -> Self {
        let gate = Arc::new(Barrier::new(threads + 1));
        let members = (0..threads)
            .map(|_| {
                let (gate, visit) = (Arc::clone(&gate), Arc::clone(&visit));
                spawned(Builder::new().stack_size(STACK).spawn(move || {
                    visit();
                    gate.wait();
                    gate.wait();
                }))
            })
            .collect();
        gate.wait();
        Self { gate, members }
    }
}

impl Drop for Crowd {
    fn drop(&mut self) {
        self.gate.wait();
        for member in self.members.drain(..) {
            member.join().expect("a parked thread panicked");
        }
    }
}

/// Ends the process if a thread couldn't start: a panic would wait for ever on those at the gate.
fn spawned<H>(handle: std::io::Result<H>) -> H {
    handle.unwrap_or_else(|error| {
        eprintln!("can't start a thread (is `ulimit -u` too low?): {error}");
        std::process::exit(1)
    })
}

#[cfg(target_os = "linux")]
mod affinity {
    use libc::cpu_set_t;

    /// Gives the thread its earlier cores back when dropped.
    pub struct Pinned(cpu_set_t);

    /// Pins this thread to the `nth` core that it may use, if there is one.
    pub fn pin(nth: usize) -> Option<Pinned> {
        // SAFETY: a `cpu_set_t` is an array of integers, and all zeros is the empty set.
        let (mut allowed, mut only): (cpu_set_t, cpu_set_t) = unsafe { std::mem::zeroed() };
        // SAFETY: the pointer is to a writable set of the given size.
        if unsafe { libc::sched_getaffinity(0, size_of::<cpu_set_t>(), &mut allowed) } != 0 {
            return None;
        }
        let core = (0..8 * size_of::<cpu_set_t>())
            // SAFETY: `core` is less than the number of bits in a set.
            .filter(|&core| unsafe { libc::CPU_ISSET(core, &allowed) })
            .nth(nth)?;
        // SAFETY: `core` comes from the range above.
        unsafe { libc::CPU_SET(core, &mut only) };
        confine(&only);
        Some(Pinned(allowed))
    }

    impl Drop for Pinned {
        fn drop(&mut self) {
            confine(&self.0);
        }
    }

    /// A refusal leaves the choice of core to the scheduler, which only adds noise.
    fn confine(cores: &cpu_set_t) {
        // SAFETY: the pointer is to a readable set of the given size.
        unsafe { libc::sched_setaffinity(0, size_of::<cpu_set_t>(), cores) };
    }
}

#[cfg(not(target_os = "linux"))]
mod affinity {
    /// Leaves the choice of core to the scheduler.
    pub fn pin(_nth: usize) -> Option<()> {
        None
    }
}
