//! Garbage stays bounded while no reader stalls, and the intrusive form never allocates.

use debt_rcu::Domain;

use crate::support::child::isolated;
use crate::support::heap::{allocations_in, live_bytes};
use crate::support::heat::TEMPERATURES;
use crate::support::retirement::{FORMS, Linked};
use crate::support::tracked::{Tracked, Tracker};

#[cfg(all(feature = "std", target_os = "linux"))]
mod forks;

const BOUND_PER_THREAD: usize = 20_000;

fn linked_objects(tracker: &Tracker, count: usize) -> impl Iterator<Item = Box<Linked<Tracked>>> {
    Vec::from_iter((0..count).map(|id| Linked::new(tracker.value(id)))).into_iter()
}

#[test]
fn one_thread_that_reads_and_retires_keeps_up_with_itself() {
    isolated(|| {
        for form in FORMS {
            let (domain, tracker, before) = (Domain::new(), Tracker::new(), live_bytes());
            for id in 0..3 * BOUND_PER_THREAD {
                let _region = domain.read();
                form.retire(&domain, tracker.value(id));
                assert!(tracker.live() < 1_000, "{form:?}");
            }
            assert!(live_bytes() < before + 200_000, "{form:?}");
        }
    });
}

#[test]
fn finished_grace_periods_leave_no_memory_behind() {
    isolated(|| {
        let (domain, before) = (Domain::new(), live_bytes());
        for _ in 0..100 {
            let _region = domain.read();
            (0..1_000).for_each(|_| drop(domain.grace_period()));
        }
        domain.reclaim();
        assert!(live_bytes() < before + 20_000);
    });
}

#[test]
fn intrusive_retirement_never_allocates_and_still_collects() {
    isolated(|| {
        for temperature in TEMPERATURES {
            let (domain, tracker) = (Domain::new(), Tracker::new());
            let objects = linked_objects(&tracker, 3 * BOUND_PER_THREAD);
            temperature.apply(&domain);
            let allocations = allocations_in(|| {
                for (retired, object) in objects.enumerate() {
                    assert!(retired - tracker.dropped() < 1_000);
                    object.retire(&domain);
                }
            });
            assert_eq!(allocations, 0);
        }
    });
}

#[test]
fn intrusive_retirement_never_allocates_behind_a_stalled_reader_and_recovers_after() {
    isolated(|| {
        let (domain, tracker) = (Domain::new(), Tracker::new());
        let mut objects = linked_objects(&tracker, 3 * BOUND_PER_THREAD);
        let region = domain.read_owned();
        let allocations = allocations_in(|| {
            let during_stall = objects.by_ref().take(2 * BOUND_PER_THREAD);
            during_stall.for_each(|object| object.retire(&domain));
            assert_eq!(domain.pending(), 2 * BOUND_PER_THREAD);
            drop(region);
            objects.for_each(|object| object.retire(&domain));
        });
        assert_eq!(allocations, 0);
        assert!(tracker.live() < 1_000);
    });
}

#[test]
fn intrusive_retirement_never_allocates_and_keeps_up_among_hundreds_of_domains() {
    let first_uses: [fn(&Domain); 4] = [
        |_| (),
        |domain| drop(domain.read()),
        |domain| drop(domain.grace_period()),
        |domain| drop(domain.read_signal_safe()),
    ];
    isolated(|| {
        let tracker = Tracker::new();
        let domains: Vec<_> = (0..200).map(|_| Domain::new()).collect();
        for (domain, first_use) in domains.iter().zip(first_uses.iter().cycle()) {
            first_use(domain);
            for _ in 0..3 {
                let objects = linked_objects(&tracker, 300);
                let retire = || objects.for_each(|object| object.retire(domain));
                assert_eq!(allocations_in(retire), 0);
                assert!(domain.pending() < 64);
                drop(domain.grace_period());
            }
        }
        domains.iter().for_each(|domain| _ = domain.reclaim());
        assert_eq!(tracker.live(), 0);
    });
}

#[test]
fn intrusive_retirement_never_allocates_when_threads_contend() {
    isolated(|| {
        let (domain, tracker) = (Domain::new(), Tracker::new());
        let start = std::sync::Barrier::new(3);
        let work = || {
            let objects = linked_objects(&tracker, BOUND_PER_THREAD);
            drop(domain.read());
            start.wait();
            let retire = || objects.for_each(|object| object.retire(&domain));
            assert_eq!(allocations_in(retire), 0);
        };
        std::thread::scope(|scope| (0..3).for_each(|_| _ = scope.spawn(work)));
        domain.reclaim();
        assert_eq!(tracker.live(), 0);
    });
}

#[test]
fn a_stream_of_signal_safe_regions_does_not_starve_a_domain_with_no_other_reader() {
    isolated(|| {
        let (domain, tracker) = (Domain::new(), Tracker::new());
        let mut region = domain.read_signal_safe().unwrap();
        for _ in 0..50 {
            let objects = linked_objects(&tracker, 64);
            let retire = || objects.for_each(|object| object.retire(&domain));
            assert_eq!(allocations_in(retire), 0);
            assert!((64..=128).contains(&domain.pending()));
            region = domain.read_signal_safe().unwrap();
        }
        drop(region);
    });
}

/// Only `std` builds make `retire` wait for a collector that has fallen behind.
#[cfg(feature = "std")]
mod several_threads {
    use std::sync::Mutex;
    use std::thread;
    use std::time::{Duration, Instant};

    use super::*;
    use crate::support::retirement::Form;
    use crate::support::threads::beside;

    const THREADS: usize = 3;

    /// With no deleter run for this long, `retire` takes a reader to be stalled, and stops waiting.
    /// A busy machine causes that by keeping a reader or the collector off its core.
    const STALL: Duration = Duration::from_millis(20);

    /// When a deleter last ran, and whether there has been a stall.
    static PROGRESS: Mutex<Option<(Instant, bool)>> = Mutex::new(None);

    fn note_progress() -> bool {
        let mut progress = PROGRESS.lock().unwrap();
        let stalled = progress.is_some_and(|(last, stalled)| stalled || last.elapsed() > STALL);
        *progress = Some((Instant::now(), stalled));
        stalled
    }

    /// Takes longer to drop than to retire, so that one collector can't keep up unaided.
    struct Slow;

    impl Drop for Slow {
        fn drop(&mut self) {
            let start = Instant::now();
            while start.elapsed() < Duration::from_micros(2) {}
            note_progress();
        }
    }

    /// The largest backlog of one round, and whether the round was free of stalls.
    fn round(domain: &Domain, form: Form) -> (usize, bool) {
        *PROGRESS.lock().unwrap() = Some((Instant::now(), false));
        let retire = |_| {
            drop(domain.read());
            form.retire(domain, Slow);
            domain.pending()
        };
        let peak = thread::scope(|scope| {
            let work = || (0..3 * BOUND_PER_THREAD).map(retire).max().unwrap();
            let threads = [(); THREADS].map(|()| scope.spawn(work));
            threads.map(|it| it.join().unwrap()).into_iter().max()
        });
        domain.barrier();
        (peak.unwrap(), !note_progress())
    }

    /// A round with a stall is promised nothing, so one that overshoots is run again.
    fn assert_bounded(domain: &Domain, form: Form) {
        let read = || {
            drop(domain.read());
            thread::sleep(Duration::from_micros(100));
        };
        let is_bounded = |_| {
            let (peak, smooth) = beside(1, read, || round(domain, form));
            let bounded = peak < THREADS * BOUND_PER_THREAD;
            assert!(bounded || !smooth, "{form:?}: {peak} pending with no stall");
            bounded
        };
        assert!((0..100).any(is_bounded), "{form:?}: no round was bounded");
    }

    #[test]
    fn retiring_values() {
        isolated(|| assert_bounded(&Domain::new(), Form::Value));
    }

    #[test]
    fn retiring_intrusively() {
        isolated(|| assert_bounded(&Domain::new(), Form::Intrusive));
    }

    #[test]
    fn retiring_to_a_reclaimer() {
        isolated(|| {
            let domain = debt_rcu::default_domain();
            let _reclaimer = domain.spawn_reclaimer().unwrap();
            assert_bounded(domain, Form::Value);
        });
    }
}
