//! A second chance to hear of a thread's end.
//!
//! glibc runs Rust's thread-local destructors first, and those of `pthread` keys after. A
//! thread-local that is first used from one of the latter is never destroyed, but a key that is set
//! there gets another round.
//!
//! The key exists only while some thread has a hook. glibc doesn't unload a library before its
//! thread-local destructors have run, so an unloaded one leaves no key behind.

use core::cell::Cell;
use core::ffi::c_void;
use core::sync::atomic::{AtomicUsize, Ordering::*};
use core::{mem, ptr};

use libc::pthread_key_t;

/// On musl, Rust's destructors run from a key themselves, and there is no gap to close.
const NEEDS_KEY: bool = !cfg!(target_env = "musl");

const ONE_USER: usize = 1 << 12;
/// The threads that use the key in the high bits, and if there are any, the key in the low ones.
static SHARED: AtomicUsize = AtomicUsize::new(0);

std::thread_local! {
    /// The key, while this thread is counted as its user.
    static KEY: Cell<Option<pthread_key_t>> = const { Cell::new(None) };
}

/// Has `hook` run when this thread's keys are destroyed.
pub(super) fn set_hook(hook: fn()) {
    if NEEDS_KEY && KEY.get().is_none() {
        KEY.set(share_key());
    }
    if let Some(key) = KEY.get() {
        // SAFETY: the key exists while this thread is counted.
        unsafe { libc::pthread_setspecific(key, hook as *const c_void) };
    }
}

pub(super) fn clear_hook() {
    let Some(key) = KEY.take() else { return };
    // SAFETY: the key exists while this thread is counted.
    unsafe { libc::pthread_setspecific(key, ptr::null()) };
    let last = ONE_USER | key as usize;
    let leave = |shared| Some(if shared == last { 0 } else { shared - ONE_USER });
    // Releases this thread's use of the key to the last user's own update, which acquires them.
    if SHARED.fetch_update(AcqRel, Relaxed, leave) == Ok(last) {
        // SAFETY: no thread uses the key, or can find it. POSIX allows this in a destructor.
        unsafe { libc::pthread_key_delete(key) };
    }
}

unsafe extern "C" fn run(hook: *mut c_void) {
    // SAFETY: destructors get non-null values only, and `set_hook` stores no other kind.
    unsafe { mem::transmute::<*mut c_void, fn()>(hook)() }
}

/// Counts this thread as a user of the key, and makes the key if it is the first.
fn share_key() -> Option<pthread_key_t> {
    loop {
        let join = |shared| (shared >= ONE_USER).then_some(shared + ONE_USER);
        // Acquires the key from the exchange below.
        if let Ok(shared) = SHARED.fetch_update(Acquire, Relaxed, join) {
            return Some((shared % ONE_USER) as _);
        }
        let mut key = 0;
        // SAFETY: `key` is writable, and `run` lives as long as any thread that has set the key.
        if unsafe { libc::pthread_key_create(&mut key, Some(run)) } != 0 {
            return None;
        }
        let (fits, first) = ((key as usize) < ONE_USER, ONE_USER | key as usize);
        // Releases the key to the update above.
        if fits && SHARED.compare_exchange(0, first, Release, Relaxed).is_ok() {
            return Some(key);
        }
        // SAFETY: no other thread has seen this key.
        unsafe { libc::pthread_key_delete(key) };
        if !fits {
            return None;
        }
    }
}
