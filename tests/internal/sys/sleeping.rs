//! A sleep lasts until it is woken or its time is up, so waiters don't poll.

use core::time::Duration;
use std::thread;
use std::time::Instant;

use crate::sys::{AtomicU32, Ordering::Relaxed};

const WAIT: Duration = Duration::from_millis(200);
/// Allows for early returns. Polling would take 200, and a timeout that is misread far more.
const FEW: usize = 10;

macro_rules! tests_of {
    ($name:ident: $($sleep:ident)::+) => {
        mod $name {
            use super::*;
            use $($sleep)::+::{sleep_while, wake_all};

            #[test]
            fn sleepers_stay_asleep_until_their_word_is_woken() {
                let (word, other) = (AtomicU32::new(0), AtomicU32::new(0));
                let sleep = || {
                    let mut sleeps = 0;
                    while word.load(Relaxed) == 0 {
                        sleep_while(&word, 0, None);
                        sleeps += 1;
                    }
                    assert!(sleeps < FEW, "it slept {sleeps} times");
                };
                thread::scope(|scope| {
                    (0..3).for_each(|_| _ = scope.spawn(sleep));
                    for _ in 0..100 {
                        thread::sleep(WAIT / 100);
                        wake_all(&other);
                    }
                    word.store(1, Relaxed);
                    wake_all(&word);
                });
            }

            #[test]
            fn a_limit_of_less_than_a_second_is_slept_in_one_go() {
                let (word, start, mut sleeps) = (AtomicU32::new(0), Instant::now(), 0);
                while let Some(left) = WAIT.checked_sub(start.elapsed()) {
                    sleep_while(&word, 0, Some(left));
                    sleeps += 1;
                }
                assert!(sleeps < FEW, "it slept {sleeps} times");
            }

            #[test]
            fn two_threads_that_take_turns_lose_no_wake_up() {
                let word = AtomicU32::new(0);
                let play = |first: u32| {
                    for turn in (first..2_000).step_by(2) {
                        while word.load(Relaxed) != turn {
                            sleep_while(&word, turn - 1, None);
                        }
                        word.store(turn + 1, Relaxed);
                        wake_all(&word);
                    }
                };
                thread::scope(|scope| (scope.spawn(|| play(0)), play(1)).1);
                assert_eq!(word.load(Relaxed), 2_000);
            }
        }
    };
}

tests_of!(on_this_system: crate::sys::os);

/// Linux has the semaphores of Android and the BSDs too.
#[cfg(target_os = "linux")]
#[path = "../../../src/sys/portable/semaphore.rs"]
mod semaphore;
#[cfg(target_os = "linux")]
tests_of!(on_semaphores: semaphore);
