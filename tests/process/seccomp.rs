//! Sandboxes that refuse `membarrier`, or kill for it, from the start or later on.

use std::os::unix::process::ExitStatusExt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use debt_rcu::fence::{self, Mode};
use debt_rcu::{Domain, RcuCell, RcuPtr, pool};
use libc::{SYS_exit_group, SYS_membarrier, SYS_sched_setaffinity};

use crate::fence_mode::default_mode;
use crate::filter::{self, ALLOW, KILL};
use crate::handler::in_handler;
use crate::support::child::{ending_of, isolated, skip};
use crate::support::heat::Heat;
use crate::support::threads::{beside, while_held};
use crate::support::tracked::Tracker;
use crate::support::waits::{WAITS, assert_ended_by};

/// Replaces much-read values beside a reader, and waits for much-read periods in every way.
fn assert_everything_works() {
    static DOMAIN: Domain = Domain::new();

    let tracker = Tracker::new();
    let cell = RcuCell::new(tracker.arc(1));
    let read = || assert_eq!(cell.load().id(), 1);
    beside(1, read, || {
        for _ in 0..5 {
            cell.heat();
            cell.store(tracker.arc(1));
        }
    });
    assert_eq!(tracker.live(), 1);
    for &wait in WAITS {
        DOMAIN.heat();
        let region = DOMAIN.read();
        assert_ended_by(&DOMAIN, wait, || drop(region));
    }
}

/// Runs `work` while a thread that has read `target` until it was hot is asleep. It can't answer a
/// writer, which then needs the barrier.
fn beside_a_silent_reader<R>(target: &(impl Heat + Sync), work: impl FnOnce() -> R) -> R {
    while_held(|| target.heat(), work)
}

fn needs_hot_values() {
    if default_mode() == Mode::Symmetric {
        skip(format_args!("no value turns hot in this build or system"));
    }
}

/// Has the next system call kill the process, runs `work`, and exits with what it returns.
fn exit_after_no_system_call(work: impl FnOnce() -> bool) {
    filter::install(&[SYS_exit_group], ALLOW, KILL);
    let status = libc::c_long::from(!work());
    // SAFETY: it ends the process. The C library's ways to do so may make other calls first.
    unsafe { libc::syscall(SYS_exit_group, status) };
}

#[test]
fn refused_from_the_start_means_ordinary_fences() {
    isolated(|| {
        filter::refuse(&[SYS_membarrier]);
        assert_everything_works();
        assert_eq!(fence::mode(), Mode::Symmetric);
    });
}

#[test]
fn after_use_symmetric_it_is_never_called() {
    isolated(|| {
        filter::install(&[SYS_membarrier], KILL, ALLOW);
        fence::use_symmetric().unwrap();
        assert_everything_works();
    });
}

#[cfg(feature = "symmetric-fences")]
#[test]
fn with_the_feature_it_is_never_called() {
    isolated(|| {
        filter::install(&[SYS_membarrier], KILL, ALLOW);
        assert_everything_works();
    });
}

/// Shows that the filters bite, and that the other tests' hot values really are hot.
#[test]
fn replacing_a_much_read_value_beside_a_silent_reader_calls_it() {
    let ending = ending_of(|| {
        needs_hot_values();
        let cell = RcuCell::from_pointee(0);
        beside_a_silent_reader(&cell, || {
            filter::install(&[SYS_membarrier], KILL, ALLOW);
            cell.store(Arc::new(1));
        });
    });
    assert!(ending.is_none_or(|it| it.status.signal() == Some(libc::SIGSYS)));
}

#[test]
fn ending_a_much_read_period_beside_a_silent_reader_calls_it() {
    let ending = ending_of(|| {
        needs_hot_values();
        let domain = Domain::new();
        beside_a_silent_reader(&domain, || {
            filter::install(&[SYS_membarrier], KILL, ALLOW);
            domain.synchronize();
        });
    });
    assert!(ending.is_none_or(|it| it.status.signal() == Some(libc::SIGSYS)));
}

#[test]
fn much_read_values_and_periods_are_replaced_with_no_system_call_if_no_other_thread_reads() {
    isolated(|| {
        let (cell, domain, new) = (RcuCell::from_pointee(0), Domain::new(), Arc::new(1));
        cell.heat();
        domain.heat();
        // Leaves the allocator with free blocks for the next period. They are among blocks in use,
        // because musl gives back a group that is wholly free.
        let mut others = [(); 16].map(|()| Domain::new());
        others.iter().for_each(|other| drop(other.grace_period()));
        (others.iter_mut().step_by(2)).for_each(|other| *other = Domain::new());
        let (guard, region) = (cell.load(), domain.read());
        let write = || {
            let old = cell.swap(new);
            let period = domain.grace_period();
            let was_waiting = !period.is_done();
            drop(region);
            was_waiting && period.is_done() && Arc::strong_count(&old) == 2 && **guard == 0
        };
        while_held(pool::register_thread, || exit_after_no_system_call(write));
    });
}

#[test]
fn a_cell_that_is_written_often_makes_no_system_call() {
    isolated(|| {
        let (cell, mut spare) = (RcuCell::from_pointee(0), Arc::new(1));
        // The same two values return again and again, so that the allocator makes no call either.
        let write_often = || {
            for reads in [1, 10, 1_000, 5_000].into_iter().cycle().take(200) {
                (0..reads).for_each(|_| drop(cell.load()));
                let _paid = cell.load();
                spare = cell.swap(Arc::clone(&spare));
                cell.rcu(Arc::clone);
                cell.store(cell.load_full());
            }
            **cell.load() == 0
        };
        pool::register_thread();
        while_held(|| cell.load(), || exit_after_no_system_call(write_often));
    });
}

#[test]
fn readers_make_no_system_call_while_a_value_turns_hot_or_after() {
    isolated(|| {
        let (cell, domain) = (RcuCell::from_pointee(1), Domain::new());
        pool::register_thread();
        exit_after_no_system_call(|| {
            cell.heat();
            domain.heat();
            let held: [_; 30] = std::array::from_fn(|_| (cell.load(), domain.read()));
            drop((domain.read_owned(), domain.read_signal_safe()));
            **held[29].0 + **cell.load_signal_safe().unwrap() == 2
        });
    });
}

fn affinity() -> Vec<usize> {
    // SAFETY: all zeroes is an empty set, the kernel writes only to it, and each index is in it.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        assert_eq!(libc::sched_getaffinity(0, size_of_val(&set), &mut set), 0);
        let all = 0..libc::CPU_SETSIZE as usize;
        all.filter(|&cpu| libc::CPU_ISSET(cpu, &set)).collect()
    }
}

/// Heats cells and a domain, calls `sandbox`, and then writes to them all beside a busy reader and
/// a silent one. Every old value must be dropped, and none early.
fn write_hot_values_after(sandbox: fn()) {
    const CELLS: usize = 41;

    needs_hot_values();
    let (tracker, domain) = (Tracker::new(), Domain::new());
    let cells: Vec<_> = (0..CELLS).map(|_| RcuCell::new(tracker.arc(1))).collect();
    let link = RcuPtr::new(&domain, Some(tracker.arc(1)));
    cells.iter().for_each(Heat::heat);
    domain.heat();

    let (next, home) = (AtomicUsize::new(0), affinity());
    let read = || {
        assert_eq!(cells[next.load(Relaxed)].load().id(), 1);
        assert_eq!(link.get(&domain.read()).unwrap().id(), 1);
    };
    let store = |index: usize| {
        next.store(index, Relaxed);
        cells[index].store(tracker.arc(1));
    };
    let write = || {
        let (guard, region) = (cells[0].load(), domain.read());
        sandbox();
        // The first write is the one that is sure to need a barrier.
        let new = tracker.arc(1);
        drop(in_handler(|| {
            cells[CELLS - 1].swap_signal_safe(new).unwrap()
        }));
        (0..CELLS - 1).for_each(store);

        link.store(Some(tracker.arc(1)));
        assert_eq!((domain.reclaim(), guard.id()), (0, 1));
        drop(region);
        domain.synchronize();
        domain.barrier();
    };
    while_held(
        || (cells[0].heat(), domain.heat()),
        || beside(1, read, write),
    );
    assert_eq!((tracker.live(), affinity()), (CELLS + 1, home));
}

#[test]
fn refused_later_for_other_calls_only_changes_nothing() {
    isolated(|| {
        write_hot_values_after(|| filter::refuse(&[SYS_sched_setaffinity]));
        assert_eq!(fence::mode(), Mode::Asymmetric);
    });
}

#[test]
fn refused_later_writers_fall_back_and_no_more_values_turn_hot() {
    isolated(|| {
        write_hot_values_after(|| filter::refuse(&[SYS_membarrier]));
        assert_eq!(fence::mode(), Mode::Symmetric);
        filter::install(&[SYS_membarrier], KILL, ALLOW);
        assert_everything_works();
    });
}

#[test]
fn refused_later_with_page_changes_writers_visit_every_processor() {
    isolated(|| {
        write_hot_values_after(|| {
            filter::refuse(&[SYS_membarrier]);
            filter::refuse_page_changes();
        });
        assert_eq!(fence::mode(), Mode::Symmetric);
    });
}

#[cfg(target_arch = "x86_64")]
#[test]
fn refused_later_with_affinity_writers_change_a_page() {
    const INVLPGB: u32 = 1 << 3;

    isolated(|| {
        #[allow(unused_unsafe, reason = "`__cpuid` is safe in newer versions of Rust")]
        // SAFETY: every x86-64 processor has `cpuid` and this leaf.
        if unsafe { std::arch::x86_64::__cpuid(0x8000_0008) }.ebx & INVLPGB != 0 {
            skip(format_args!(
                "this processor flushes pages without interrupts"
            ));
        }
        write_hot_values_after(|| filter::refuse(&[SYS_membarrier, SYS_sched_setaffinity]));
        assert_eq!(fence::mode(), Mode::Symmetric);
    });
}

fn refuse_every_barrier() {
    filter::refuse(&[SYS_membarrier, SYS_sched_setaffinity]);
    filter::refuse_page_changes();
}

#[test]
fn with_every_barrier_refused_a_hot_period_aborts_and_names_the_remedy() {
    let ending = ending_of(|| {
        needs_hot_values();
        let domain = Domain::new();
        beside_a_silent_reader(&domain, || {
            refuse_every_barrier();
            domain.synchronize();
        });
    });
    if let Some(ending) = ending {
        assert_eq!(ending.status.signal(), Some(libc::SIGABRT));
        assert!(ending.output.contains("fence::use_symmetric()"));
    }
}

/// These leak on purpose: skip `leaky` under a leak checker.
mod leaky {
    use super::*;

    #[test]
    fn refused_later_with_every_stand_in_a_hot_value_leaks_and_later_ones_do_not() {
        isolated(|| {
            needs_hot_values();
            let (tracker, domain) = (Tracker::new(), Domain::new());
            let cell = RcuCell::new(tracker.arc(0));
            cell.heat();
            let guard = cell.load();
            beside_a_silent_reader(&cell, || {
                refuse_every_barrier();
                cell.store(tracker.arc(1));
            });
            assert_eq!(guard.id(), 0);
            drop(guard);
            assert_eq!((tracker.dropped(), fence::mode()), (0, Mode::Symmetric));

            cell.heat();
            domain.heat();
            drop(cell);
            domain.synchronize();
            assert_eq!((tracker.dropped(), tracker.live()), (1, 1));
        });
    }

    #[test]
    fn with_every_barrier_refused_a_hot_domain_still_drops() {
        isolated(|| {
            needs_hot_values();
            let (tracker, domain) = (Tracker::new(), Domain::new());
            domain.heat();
            domain.retire(tracker.value(0));
            refuse_every_barrier();
            drop(domain);
            assert_eq!(tracker.dropped(), 1);
        });
    }
}
