//! Races a reader without fences against a writer, on real cores.
//!
//! loom takes the heavy barrier on trust. This test needs it: the reader clogs its store buffer
//! just before it opens or closes a guard, so that its slot reaches memory late. A writer that
//! has neither its answer nor the barrier then overlooks an open guard, or pays one that has closed. `tools/barrier-race` shows
//! that it does. Only a release build is fast enough to lose the race often.
//!
//! `BARRIER_RACE_SECONDS` sets how long each test runs. The default is 1.

use std::hint::{black_box, spin_loop};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize, Ordering::*, fence};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use std::{env, thread};

use debt_rcu::{Domain, RcuCell};
use fastrand::Rng;

/// Enough to heat a value and end a cool-down, unless the host has just held up a barrier.
const LOADS_TO_HEAT: usize = if cfg!(miri) { 2 } else { 50_000 };
/// How many races a pair of threads runs.
const BATCH: usize = if cfg!(miri) { 2 } else { 32 };
/// Larger than the caches and than what the TLB covers.
const CLOG_BYTES: usize = if cfg!(miri) { 64 } else { 64 << 20 };

/// Something with an old state that readers hold and one write replaces.
trait Subject: Default + Sync {
    /// Calls `inside` under a guard, telling it whether the guard has the old state.
    fn read(&self, inside: impl FnOnce(bool));

    /// Replaces the old state, and returns a test of whether it has no readers left.
    fn replace(&self) -> impl Fn() -> bool;
}

impl Subject for RcuCell<bool> {
    #[inline(always)]
    fn read(&self, inside: impl FnOnce(bool)) {
        let replaced = self.load();
        inside(!**replaced);
    }

    fn replace(&self) -> impl Fn() -> bool {
        // The old value is kept, so that a lost race is a report and not a crash.
        let old = self.swap(Arc::new(true));
        move || Arc::strong_count(&old) == 1
    }
}

#[derive(Default)]
struct Flagged {
    domain: Domain,
    replaced: AtomicBool,
}

impl Subject for Flagged {
    #[inline(always)]
    fn read(&self, inside: impl FnOnce(bool)) {
        let _region = self.domain.read();
        inside(!self.replaced.load(Relaxed));
    }

    fn replace(&self) -> impl Fn() -> bool {
        self.replaced.store(true, Relaxed);
        let period = self.domain.grace_period();
        move || period.is_done()
    }
}

/// On cache lines of its own.
#[derive(Default)]
#[repr(align(128))]
struct Apart<T>(T);

#[derive(Default)]
struct Race<S> {
    subject: Apart<S>,
    reader_is_ready: Apart<AtomicBool>,
    verdict: Apart<AtomicU8>,
}

const UNDECIDED: u8 = 0;
const STILL_READ: u8 = 1;
const UNREAD: u8 = 2;

struct Reader {
    clog: Vec<u8>,
    rng: Rng,
}

impl Reader {
    /// Makes stores that miss every cache. Later stores queue behind them, and loads don't.
    #[inline(always)]
    fn clog(&mut self, stores: usize) {
        for _ in 0..stores {
            self.clog[self.rng.usize(..) % CLOG_BYTES] = 1;
        }
        black_box(&mut self.clog);
    }

    /// Reads until the writer is done. Returns whether it overlooked an open guard.
    fn race<S: Subject>(&mut self, race: &Race<S>) -> bool {
        let (subject, verdict) = (&race.subject.0, &race.verdict.0);
        let stores = self.rng.usize(8..48);
        let mut overlooked = false;
        (0..LOADS_TO_HEAT).for_each(|_| subject.read(|_| {}));
        race.reader_is_ready.0.store(true, Release);
        wait_until(|| {
            self.clog(stores);
            subject.read(|is_old| {
                // Drains the store buffer, too late to be of any help to the load.
                fence(SeqCst);
                self.clog(stores);
                overlooked |= is_old && verdict.load(Relaxed) == UNREAD;
            });
            fence(SeqCst);
            verdict.load(Relaxed) != UNDECIDED
        });
        overlooked
    }
}

/// Spins, since both threads must be on a core at once, but lets a machine with one core go on.
#[inline(always)]
fn wait_until(mut done: impl FnMut() -> bool) {
    while !(0..if cfg!(miri) { 1 } else { 2000 }).any(|_| done()) {
        thread::yield_now();
    }
}

/// Runs one batch. Returns how many open guards were overlooked, and how many closed ones paid.
fn run_batch<S: Subject>(reader: &mut Reader, rng: &mut Rng) -> (usize, usize) {
    let races: Vec<Race<S>> = (0..BATCH).map(|_| Race::default()).collect();
    let overlooked = AtomicUsize::new(0);
    let unread_tests: Vec<_> = thread::scope(|scope| {
        scope.spawn(|| {
            let lost = races.iter().filter(|race| reader.race(race)).count();
            overlooked.store(lost, Relaxed);
        });
        races.iter().map(|race| write(race, rng)).collect()
    });
    let overpaid = unread_tests.iter().filter(|is_unread| !is_unread()).count();
    (overlooked.into_inner(), overpaid)
}

fn write<'a, S: Subject>(race: &'a Race<S>, rng: &mut Rng) -> impl Fn() -> bool + use<'a, S> {
    wait_until(|| race.reader_is_ready.0.load(Acquire));
    (0..rng.u32(..256)).for_each(|_| spin_loop());
    let is_unread = race.subject.0.replace();
    let verdict = if is_unread() { UNREAD } else { STILL_READ };
    race.verdict.0.store(verdict, Release);
    is_unread
}

fn run<S: Subject>(name: &str) {
    // Each race needs two cores to itself.
    static CORES: Mutex<()> = Mutex::new(());
    let _cores = CORES.lock();

    let seconds = env::var("BARRIER_RACE_SECONDS").map_or(1, |text| {
        text.parse()
            .expect("BARRIER_RACE_SECONDS must be a whole number")
    });
    let mut rng = Rng::with_seed(1);
    let (clog, reader_rng) = (vec![2; CLOG_BYTES], rng.fork());
    let mut reader = Reader {
        clog,
        rng: reader_rng,
    };
    let start = Instant::now();
    for batches in 1.. {
        let (overlooked, overpaid) = run_batch::<S>(&mut reader, &mut rng);
        let (races, elapsed) = (batches * BATCH, start.elapsed());
        assert!(
            overlooked + overpaid == 0,
            "{name}: the writer lost a race within {races} ({elapsed:.2?}): it overlooked \
             {overlooked} open guards and paid {overpaid} closed ones"
        );
        if elapsed >= Duration::from_secs(seconds) {
            let mode = debt_rcu::fence::mode();
            return println!("{name}: {races} races with {mode} fences, none lost");
        }
    }
}

#[test]
fn swap_accounts_for_every_hot_guard() {
    run::<RcuCell<bool>>("cell");
}

#[test]
fn grace_period_accounts_for_every_hot_region() {
    run::<Flagged>("domain");
}
