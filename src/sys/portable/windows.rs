//! Sleeping on a word, on Windows 8 and later.
//!
//! Windows has no handlers that interrupt a thread at any point: those of the console run on a
//! thread of their own. A wake allocates nothing, and leaves the thread's last error alone.

use core::ffi::c_void;
use core::time::Duration;

use crate::sys::AtomicU32;

const INFINITE: u32 = u32::MAX;

#[link(name = "synchronization")]
unsafe extern "system" {
    fn WaitOnAddress(word: *const c_void, value: *const c_void, size: usize, millis: u32) -> i32;
    fn WakeByAddressAll(word: *const c_void);
}

/// Sleeps while `word` holds `value`, for about `limit` at most. May return early.
pub(crate) fn sleep_while(word: &AtomicU32, value: u32, limit: Option<Duration>) {
    // Rounded up, or the caller would spin through the last millisecond.
    let millis = |limit: Duration| limit.as_nanos().div_ceil(1_000_000);
    let millis = limit.map_or(INFINITE, |it| millis(it).min((INFINITE - 1).into()) as u32);
    let (word, value) = (word.as_ptr().cast(), (&raw const value).cast());
    // SAFETY: both point to four live bytes. An error means "look again", as the caller does.
    unsafe { WaitOnAddress(word, value, size_of::<u32>(), millis) };
}

/// Wakes every thread in [`sleep_while`] on `word`.
pub(crate) fn wake_all(word: &AtomicU32) {
    // SAFETY: the address is only a key.
    unsafe { WakeByAddressAll(word.as_ptr().cast()) };
}
