//! The kernel's ids of the threads that may note light debts, for the affinity stand-in.
//!
//! `/proc` has them too, but a sandbox may kill the process for opening it. This makes no system
//! call.

use core::cell::Cell;
use core::sync::atomic::{AtomicI32, AtomicUsize, Ordering::*, fence};

use libc::pid_t;

const PLACES: usize = 1 << 16;
const VACANT: pid_t = 0;

/// Only the pages that are used take memory.
static IDS: [AtomicI32; PLACES] = [const { AtomicI32::new(VACANT) }; PLACES];
/// How many places have ever been used. Past [`PLACES`], some thread could not be listed.
static USED: AtomicUsize = AtomicUsize::new(0);

std::thread_local! {
    static PLACE: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Reads the id out of the name of the thread's clock, which the kernel defines as `!id << 3 | 6`.
fn own_id() -> Option<pid_t> {
    let mut clock = 0;
    // SAFETY: the thread is alive, and `clock` is writable.
    let known = unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock) } == 0;
    Some(!(clock >> 3)).filter(|&id| known && id > 0)
}

pub(super) fn join() {
    if PLACE.get().is_some() {
        return;
    }
    // Relaxed throughout: the fence orders it all.
    let take = |place: &AtomicI32, id| {
        place.load(Relaxed) == VACANT
            && place.compare_exchange(VACANT, id, Relaxed, Relaxed).is_ok()
    };
    let place = own_id().and_then(|id| IDS.iter().position(|place| take(place, id)));
    let place = place.unwrap_or(PLACES);
    USED.fetch_max(place + 1, Relaxed);
    PLACE.set(Some(place));
    // Pairs with the first fence in `fence::heavy`: either the stand-in finds this thread, or the
    // thread sees all that came before the stand-in.
    fence(SeqCst);
}

pub(super) fn leave() {
    if let Some(place) = PLACE.take().and_then(|place| IDS.get(place)) {
        // Releases the thread's debts to `all`, whose caller now passes it over.
        place.store(VACANT, Release);
    }
}

/// For the child of a `fork`, whose one thread has a new id.
pub(in crate::sys) fn restart() {
    // Relaxed: there is no other thread.
    let used = USED.swap(0, Relaxed).min(PLACES);
    IDS[..used].iter().for_each(|id| id.store(VACANT, Relaxed));
    if PLACE.take().is_some() {
        join();
    }
}

/// Whether every thread is listed, and passes `test`.
pub(super) fn all(test: impl FnMut(pid_t) -> bool) -> bool {
    // Relaxed: see `join`.
    IDS.get(..USED.load(Relaxed)).is_some_and(|places| {
        // Acquires from `leave`.
        let ids = places.iter().map(|place| place.load(Acquire));
        ids.filter(|&id| id != VACANT).all(test)
    })
}
