//! A waiter is woken for its own grace period only.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Wake;

use debt_rcu::Domain;

use crate::support::panics::{assert_panics, unwind};
use crate::support::scaled;
use crate::support::wakes::{awaited, is_pending};

#[test]
fn each_task_is_woken_once_when_its_own_period_ends() {
    let domain = Domain::new();
    let (regions, tasks): (Vec<_>, Vec<_>) = (0..scaled(1000, 10))
        .map(|_| (domain.read_owned(), awaited(&domain)))
        .unzip();
    for (region, (period, wakes)) in regions.into_iter().zip(&tasks) {
        assert_eq!((period.is_done(), wakes.0.load(Relaxed)), (false, 0));
        drop(region);
        assert_eq!((period.is_done(), wakes.0.load(Relaxed)), (true, 1));
    }
    assert!(tasks.iter().all(|(_, wakes)| wakes.0.load(Relaxed) == 1));
}

#[test]
fn a_panicking_waker_does_not_keep_later_periods_from_waking_theirs() {
    struct Panics;

    impl Wake for Panics {
        fn wake(self: Arc<Self>) {
            unwind("a waker");
        }
    }

    let domain = Domain::new();
    let region = domain.read();
    let mut first = domain.grace_period();
    assert!(is_pending(&mut first, Arc::new(Panics).into()));
    let later = [awaited(&domain), awaited(&domain)];
    assert_panics("a waker", || drop(region));
    for (period, wakes) in later {
        assert_eq!((period.is_done(), wakes.0.load(Relaxed)), (true, 1));
    }
}

#[test]
#[cfg(all(feature = "std", target_os = "linux", not(miri)))]
fn a_sleeping_thread_is_not_woken_for_earlier_periods() {
    fn sleeps() -> i64 {
        // SAFETY: `rusage` is plain integers, and the call writes only to it.
        unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            assert_eq!(libc::getrusage(libc::RUSAGE_THREAD, &mut usage), 0);
            usage.ru_nvcsw as _
        }
    }

    let domain = Domain::new();
    let regions: Vec<_> = (0..100)
        .map(|_| (domain.read_owned(), drop(domain.grace_period())).0)
        .collect();
    let last = domain.grace_period();
    std::thread::scope(|scope| {
        let sleeper = scope.spawn(|| {
            let before = sleeps();
            last.wait();
            sleeps() - before
        });
        for region in regions {
            std::thread::sleep(std::time::Duration::from_micros(200));
            drop(region);
        }
        let sleeps = sleeper.join().unwrap();
        assert!(sleeps < 10, "it went to sleep {sleeps} times");
    });
}
