//! Sleeping on a word with a semaphore, which is what a signal handler may wake a thread with.
//!
//! Each sleeper takes an entry in a list, and names its word there. The list only grows, to the
//! peak number of sleepers, so a waker walks it without a lock.

use core::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::*, fence};
use core::time::Duration;
use core::{iter, ptr};

use crate::sys::{AtomicU32, discard, fork, immortal};
use system::Semaphore;

const VACANT: usize = 0;
/// The caller sleeps again if it wanted more.
const LONGEST_SLEEP: Duration = Duration::from_secs(86_400);

struct Entry {
    /// The address of the word, or [`VACANT`].
    word: AtomicUsize,
    /// A post that comes too late for one sleep ends the next early, which is allowed.
    semaphore: Semaphore,
    /// The process that made it. Not every system's semaphores survive a `fork`.
    generation: usize,
    next: *const Entry,
}

static NEWEST: AtomicPtr<Entry> = AtomicPtr::new(ptr::null_mut());

fn entries() -> impl Iterator<Item = &'static Entry> {
    // SAFETY: a listed entry is never freed, and its link never changes.
    let follow = |link: *const Entry| unsafe { link.as_ref() };
    // Acquires the entries from `add_entry`.
    let all = iter::successors(follow(NEWEST.load(Acquire)), move |it| follow(it.next));
    let generation = fork::generation();
    all.filter(move |entry| entry.generation == generation)
}

/// `None` if the system refuses a semaphore.
#[cold]
fn add_entry(word: usize) -> Option<&'static Entry> {
    let entry = immortal(Entry {
        word: AtomicUsize::new(word),
        semaphore: Semaphore::unopened(),
        generation: fork::generation(),
        next: ptr::null(),
    });
    let entry = entry.as_ptr();
    // SAFETY: no other thread sees the entry until the update succeeds, and it never moves.
    unsafe {
        if !(*entry).semaphore.open() {
            discard(entry);
            return None;
        }
        let link = |newest: *mut Entry| {
            (*entry).next = newest;
            Some(entry)
        };
        // Pairs with `entries`.
        _ = NEWEST.fetch_update(Release, Relaxed, link);
        Some(&*entry)
    }
}

/// Sleeps while `word` holds `value`, for about `limit` at most. May return early.
pub(crate) fn sleep_while(word: &AtomicU32, value: u32, limit: Option<Duration>) {
    let address = ptr::from_ref(word).addr();
    // Relaxed throughout: an entry's word guards no memory, and the fence orders the rest.
    let take = |it: &&Entry| (it.word.compare_exchange(VACANT, address, Relaxed, Relaxed)).is_ok();
    let Some(entry) = entries().find(take).or_else(|| add_entry(address)) else {
        return std::thread::sleep(Duration::from_millis(1));
    };
    // Pairs with the fence in `wake_all`: that finds the entry, or this sees the new value.
    fence(SeqCst);
    if word.load(Relaxed) == value {
        entry.semaphore.wait(limit.map(|it| it.min(LONGEST_SLEEP)));
    }
    entry.word.store(VACANT, Relaxed);
}

/// Wakes every thread in [`sleep_while`] on `word`. Safe in a signal handler.
pub(crate) fn wake_all(word: &AtomicU32) {
    // Pairs with the fence in `sleep_while`.
    fence(SeqCst);
    let address = ptr::from_ref(word).addr();
    let sleepers = entries().filter(|entry| entry.word.load(Relaxed) == address);
    sleepers.for_each(|entry| entry.semaphore.post());
}

#[cfg(not(target_vendor = "apple"))]
mod system {
    use core::cell::UnsafeCell;
    use core::mem::{self, MaybeUninit};
    use core::time::Duration;
    use std::time::SystemTime;

    pub(super) struct Semaphore(UnsafeCell<MaybeUninit<libc::sem_t>>);

    impl Semaphore {
        pub(super) fn unopened() -> Self {
            Self(UnsafeCell::new(MaybeUninit::zeroed()))
        }

        /// Call this first, and don't move the semaphore afterwards.
        pub(super) fn open(&mut self) -> bool {
            // SAFETY: the place is writable.
            unsafe { libc::sem_init(self.0.get().cast(), 0, 0) == 0 }
        }

        pub(super) fn post(&self) {
            // SAFETY: it is open.
            unsafe { libc::sem_post(self.0.get().cast()) };
        }

        /// POSIX times this on the calendar's clock. Every error means "look again".
        pub(super) fn wait(&self, limit: Option<Duration>) {
            let now = || SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            // SAFETY: it is open. `timespec` is plain integers, with padding on some targets.
            unsafe {
                let Some(end) = limit.map(|limit| now() + limit) else {
                    libc::sem_wait(self.0.get().cast());
                    return;
                };
                let mut time: libc::timespec = mem::zeroed();
                (time.tv_sec, time.tv_nsec) = (end.as_secs() as _, end.subsec_nanos() as _);
                libc::sem_timedwait(self.0.get().cast(), &time);
            }
        }
    }
}

/// Apple has no `sem_init`. These are from `<mach/task.h>` and `<mach/semaphore.h>`.
#[cfg(target_vendor = "apple")]
mod system {
    use core::ffi::{c_int, c_uint};
    use core::time::Duration;

    type Port = c_uint;

    #[repr(C)]
    struct Timespec(c_uint, c_int);

    // A port is only a number, which the kernel checks.
    unsafe extern "C" {
        static mut mach_task_self_: Port;
        safe fn semaphore_create(task: Port, new: &mut Port, policy: c_int, count: c_int) -> c_int;
        safe fn semaphore_signal(semaphore: Port) -> c_int;
        safe fn semaphore_wait(semaphore: Port) -> c_int;
        safe fn semaphore_timedwait(semaphore: Port, limit: Timespec) -> c_int;
    }

    pub(super) struct Semaphore(Port);

    impl Semaphore {
        pub(super) fn unopened() -> Self {
            Self(0)
        }

        pub(super) fn open(&mut self) -> bool {
            const SYNC_POLICY_FIFO: c_int = 0;
            // SAFETY: the system writes it only while the process has one thread, after a `fork`.
            let task = unsafe { mach_task_self_ };
            semaphore_create(task, &mut self.0, SYNC_POLICY_FIFO, 0) == 0
        }

        pub(super) fn post(&self) {
            semaphore_signal(self.0);
        }

        /// Every error means "look again".
        pub(super) fn wait(&self, limit: Option<Duration>) {
            match limit.map(|it| Timespec(it.as_secs() as _, it.subsec_nanos() as _)) {
                Some(limit) => semaphore_timedwait(self.0, limit),
                None => semaphore_wait(self.0),
            };
        }
    }
}
