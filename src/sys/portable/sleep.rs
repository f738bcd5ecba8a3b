//! Sleeping on a word with a condition variable, where no signal handler has to do the waking.

use core::ptr;
use core::time::Duration;
use std::sync::{Condvar, Mutex, PoisonError};

use crate::sys::{AtomicU32, Ordering::Relaxed};

/// A handler can't take a lock, so sleepers poll on the few Unix systems that `semaphore.rs` misses.
const HAS_HANDLERS: bool = cfg!(all(unix, not(miri)));
/// Without threads a `Condvar` panics, which suits only a wait that could never end.
const MAY_LACK_THREADS: bool = cfg!(any(target_family = "wasm", target_os = "uefi"));
const POLL_INTERVAL: Duration = Duration::from_millis(1);

/// Words share these. A sleeper that is woken for another's word goes back to sleep.
fn queue_of(word: &AtomicU32) -> &'static (Mutex<()>, Condvar) {
    const COUNT: usize = 251;
    static QUEUES: [(Mutex<()>, Condvar); COUNT] =
        [const { (Mutex::new(()), Condvar::new()) }; COUNT];
    &QUEUES[ptr::from_ref(word).addr() % COUNT]
}

/// Sleeps while `word` holds `value`, for at most `limit`. May return early.
pub(crate) fn sleep_while(word: &AtomicU32, value: u32, limit: Option<Duration>) {
    if HAS_HANDLERS || (MAY_LACK_THREADS && limit.is_some()) {
        return std::thread::sleep(limit.unwrap_or(POLL_INTERVAL).min(POLL_INTERVAL));
    }
    let (lock, sleepers) = queue_of(word);
    let locked = lock.lock().unwrap_or_else(PoisonError::into_inner);
    // Relaxed: `wake_all` takes the lock either before this, or once this thread sleeps.
    if word.load(Relaxed) == value {
        match limit {
            Some(limit) => drop(sleepers.wait_timeout(locked, limit)),
            None => drop(sleepers.wait(locked)),
        }
    }
}

/// Wakes every thread in [`sleep_while`] on `word`.
pub(crate) fn wake_all(word: &AtomicU32) {
    if !HAS_HANDLERS {
        let (lock, sleepers) = queue_of(word);
        drop(lock.lock());
        sleepers.notify_all();
    }
}
