//! A program without `swap_signal_safe` gets no thread from awaiting a change. It takes a binary of
//! its own to show that.

#![cfg(all(feature = "std", target_os = "linux", not(miri)))]
#![cfg(any(target_arch = "x86", target_arch = "x86_64", target_arch = "aarch64"))]

use std::pin::pin;
use std::task::{Context, Waker};

use debt_rcu::{Cache, RcuCell};

#[test]
fn awaiting_a_change_starts_no_thread() {
    let threads = || std::fs::read_dir("/proc/self/task").unwrap().count();
    let (cell, before) = (RcuCell::from_pointee(0), threads());
    let mut cache = Cache::new(&cell);
    let poll = pin!(cache.changed()).poll(&mut Context::from_waker(Waker::noop()));
    assert!(poll.is_pending());
    assert_eq!(threads(), before);
}
