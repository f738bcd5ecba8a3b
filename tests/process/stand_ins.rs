//! Where the affinity stand-in takes a writer, which calls it makes, and when it gives up.

use std::{fs, mem};

use debt_rcu::RcuCell;
use debt_rcu::fence::{self, Mode};

use crate::fence_mode::default_mode;
use crate::filter::{self, ALLOW, KILL};
use crate::support::child::{in_fork, isolated, skip};
use crate::support::heat::Heat;
use crate::support::threads::{on_new_thread, while_held};
use crate::support::tracked::Tracker;

/// The verdict that reports success, and does nothing.
pub const PRETEND: u32 = libc::SECCOMP_RET_ERRNO;

pub fn needs_hot_values() {
    if default_mode() == Mode::Symmetric {
        skip(format_args!("no value turns hot in this build or system"));
    }
}

/// Runs `write` while another thread, which has called `prepare`, sleeps on a light debt. Only a
/// heavy barrier can reach that thread.
pub fn under_a_silent_reader<T: Send + Sync>(
    cell: &RcuCell<T>,
    prepare: impl FnOnce() + Send,
    write: impl FnOnce(),
) {
    let read = || {
        prepare();
        cell.heat();
        cell.load()
    };
    while_held(read, write);
}

fn leave_only_affinity() {
    filter::refuse(&[libc::SYS_membarrier]);
    filter::refuse_page_changes();
}

/// The first two processors that this thread may use.
fn two_processors() -> [usize; 2] {
    // SAFETY: all zeroes is an empty set, the kernel writes only to it, and each index is in it.
    let allowed: Vec<_> = unsafe {
        let mut set: libc::cpu_set_t = mem::zeroed();
        assert_eq!(libc::sched_getaffinity(0, size_of_val(&set), &mut set), 0);
        let all = 0..8 * size_of_val(&set);
        all.filter(|&cpu| libc::CPU_ISSET(cpu, &set)).collect()
    };
    let Some(&two) = allowed.first_chunk() else {
        skip(format_args!("there is only one processor"))
    };
    two
}

fn pin_to(cpu: usize) {
    // SAFETY: all zeroes is an empty set, `cpu` is in its range, and the kernel only reads it.
    unsafe {
        let mut set: libc::cpu_set_t = mem::zeroed();
        libc::CPU_SET(cpu, &mut set);
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&set), &set), 0);
    }
}

/// How often this thread has moved to another processor.
fn moves() -> u64 {
    let report = fs::read_to_string("/proc/thread-self/sched").unwrap_or_default();
    let Some(line) = report.lines().find(|line| line.contains("nr_migrations ")) else {
        skip(format_args!("the kernel doesn't count a thread's moves"))
    };
    line.rsplit(' ').next().unwrap().parse().unwrap()
}

/// Replaces a hot value from processor `writer`, under a reader on `reader`. Counts the moves.
fn moves_of_a_write(writer: usize, reader: usize) -> u64 {
    let (tracker, mut moved) = (Tracker::new(), 0);
    let cell = RcuCell::new(tracker.arc(0));
    pin_to(writer);
    let write = || {
        leave_only_affinity();
        let before = moves();
        cell.store(tracker.arc(1));
        moved = moves() - before;
    };
    under_a_silent_reader(&cell, || pin_to(reader), write);
    assert_eq!((tracker.live(), fence::mode()), (1, Mode::Symmetric));
    moved
}

#[test]
fn the_writer_goes_to_a_readers_processor_and_comes_back() {
    isolated(|| {
        needs_hot_values();
        let [first, second] = two_processors();
        assert_eq!(moves_of_a_write(first, second), 2);
    });
}

#[test]
fn the_writer_keeps_off_processors_where_no_reader_is_left() {
    isolated(|| {
        needs_hot_values();
        let [first, second] = two_processors();
        on_new_thread(|| (pin_to(second), RcuCell::from_pointee(0).heat()));
        assert_eq!(moves_of_a_write(first, first), 0);
    });
}

#[test]
fn in_a_child_the_writer_finds_the_thread_that_forked() {
    isolated(|| {
        needs_hot_values();
        let [first, second] = two_processors();
        let cell = RcuCell::from_pointee(0);
        pin_to(first);
        cell.heat();
        moves();
        if crate::support::child::has_runner() {
            skip(format_args!(
                "an emulator may not start threads after a fork"
            ));
        }
        in_fork(|| {
            pin_to(second);
            assert_eq!(on_new_thread(|| moves_of_a_write(first, first)), 2);
        });
    });
}

#[test]
fn it_needs_no_call_but_those_for_affinity() {
    use libc::*;

    isolated(|| {
        needs_hot_values();
        let tracker = Tracker::new();
        let (cell, new) = (RcuCell::new(tracker.arc(0)), tracker.arc(1));
        let write = || {
            leave_only_affinity();
            #[cfg(target_pointer_width = "64")]
            let page_change = [SYS_mmap, SYS_mprotect, SYS_munmap];
            #[cfg(not(target_pointer_width = "64"))]
            let page_change = [];
            let affinity = [SYS_sched_getaffinity, SYS_sched_setaffinity];
            // The clock is a call only where the vDSO can't read it.
            let others = [SYS_membarrier, SYS_clock_gettime, SYS_exit_group];
            let calls = [&page_change[..], &affinity, &others].concat();
            filter::install(&calls, ALLOW, KILL);
            let old = cell.swap(new);
            // The reader's payment, and no leaked reference.
            let status = c_long::from(std::sync::Arc::strong_count(&old) != 2);
            // SAFETY: it ends the process.
            unsafe { syscall(SYS_exit_group, status) };
        };
        under_a_silent_reader(&cell, || (), write);
    });
}

/// These leak on purpose: skip `leaky` under a leak checker.
mod leaky {
    use super::*;

    #[test]
    fn a_value_is_kept_if_the_writer_did_not_really_move() {
        isolated(|| {
            needs_hot_values();
            two_processors();
            let tracker = Tracker::new();
            let cell = RcuCell::new(tracker.arc(0));
            let write = || {
                leave_only_affinity();
                filter::install(&[libc::SYS_sched_setaffinity], PRETEND, ALLOW);
                cell.store(tracker.arc(1));
            };
            under_a_silent_reader(&cell, || (), write);
            assert_eq!(tracker.dropped(), 0);
        });
    }
}
