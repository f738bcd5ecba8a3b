//! A filter that is written from the list in `docs/processes.md` kills nothing.

use std::ffi::c_long;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use debt_rcu::{Cache, Domain, RcuCell, default_domain};

use crate::filter::{self, ALLOW, KILL};
use crate::support::changes::Task;
use crate::support::child::isolated;
use crate::support::heat::Heat;

const PAGE: &str = include_str!("../../docs/processes.md");
const MOMENT: Duration = Duration::from_millis(20);

/// The calls in the rows of the page's table that begin with one of `rows`.
fn listed(rows: &[&str]) -> Vec<c_long> {
    let (_, table) = PAGE.split_once("### System calls").unwrap();
    let calls_in = |start: &&str| {
        let row = table
            .lines()
            .find(|it| it.starts_with(&format!("| {start}")));
        let calls = row.expect(start).split('|').nth(2).unwrap();
        calls.split('`').skip(1).step_by(2).map(number_of)
    };
    rows.iter().flat_map(calls_in).collect()
}

fn number_of(name: &str) -> c_long {
    macro_rules! named {
        ($($call:ident)*) => { [$((stringify!($call), libc::$call)),*] };
    }
    let known = named!(
        SYS_brk SYS_clock_gettime SYS_clock_nanosleep SYS_clone SYS_clone3 SYS_exit SYS_futex
        SYS_getrandom SYS_gettid SYS_madvise SYS_membarrier SYS_mmap SYS_mprotect SYS_mremap
        SYS_munmap SYS_nanosleep SYS_prctl SYS_rseq SYS_rt_sigaction SYS_rt_sigprocmask
        SYS_sched_getaffinity SYS_sched_setaffinity SYS_sched_yield SYS_set_robust_list
        SYS_sigaltstack
    );
    let found = known.iter().find(|(call, _)| call[4..] == *name);
    found.expect(name).1
}

/// Makes every kind of call on two threads that may make only the calls in `rows`, and exits.
fn work_under(rows: &[&str], prepare: fn(), more: fn()) {
    // The last is this test's own.
    let calls = [listed(rows), vec![libc::SYS_exit_group]].concat();
    let (cell, domain) = (&RcuCell::from_pointee(0), &Domain::new());
    let ((ask, asked), (answer, answered)) = (mpsc::channel(), mpsc::channel());
    thread::scope(|scope| {
        scope.spawn(|| {
            let asked = asked;
            filter::install(&calls, ALLOW, KILL);
            while asked.recv() == Ok(()) {
                cell.heat();
                domain.heat();
                let (held, region) = (cell.load(), domain.read());
                cell.rcu_in_turn(|n| {
                    answer.send(()).unwrap();
                    // Silent, and in the way of each kind of wait. This sleep is a futex.
                    thread::park_timeout(MOMENT);
                    Arc::clone(n)
                });
                drop((held, region));
            }
        });
        let beside_a_reader = |work: &dyn Fn()| {
            ask.send(()).unwrap();
            answered.recv().unwrap();
            work();
        };
        beside_a_reader(&prepare);
        filter::install(&calls, ALLOW, KILL);

        beside_a_reader(&|| assert!(cell.wait_unused(&cell.swap(1.into()), Duration::MAX)));
        beside_a_reader(&|| _ = cell.rcu_in_turn(|n| **n + 1));
        beside_a_reader(&|| _ = Cache::new(cell).wait_changed_timeout(MOMENT));
        beside_a_reader(&|| _ = cell.swap_signal_safe(3.into()).unwrap());
        beside_a_reader(&|| cell.store_deferred(4.into()));
        beside_a_reader(&|| domain.synchronize());
        beside_a_reader(&|| _ = domain.grace_period().wait_timeout(MOMENT / 2));
        // Enough to make `retire` pause.
        domain.set_backlog_limit(Some(100));
        beside_a_reader(&|| (0..2_000).for_each(|n| domain.retire(n)));
        domain.barrier();
        default_domain().barrier();
        more();
        // SAFETY: it ends the process. The C library's ways to do so may make other calls first.
        unsafe { libc::syscall(libc::SYS_exit_group, 0) };
    });
}

const ALWAYS: [&str; 5] = ["Barriers", "Waits", "Pauses", "The clock", "The allocator"];

#[test]
fn a_program_needs_no_call_but_those_listed() {
    isolated(|| work_under(&ALWAYS, || (), || ()));
}

#[test]
fn nor_do_the_stand_ins() {
    let rows = [&ALWAYS[..], &["Stand-ins"]].concat();
    let leave_only_affinity = || {
        filter::refuse(&[libc::SYS_membarrier]);
        filter::refuse_page_changes();
    };
    isolated(|| work_under(&rows, leave_only_affinity, || ()));
}

#[test]
fn nor_do_the_threads_of_the_crate() {
    let use_threads = || {
        let reclaimer = default_domain().spawn_reclaimer().unwrap();
        let (ran, has_run) = mpsc::channel();
        debt_rcu::defer(move || ran.send(()).unwrap());
        has_run.recv().unwrap();
        drop(reclaimer);

        let (woken, is_woken) = mpsc::channel();
        let (cell, task) = (
            RcuCell::from_pointee(0u32),
            Task::that(move || _ = woken.send(())),
        );
        let mut cache = Cache::new(&cell);
        let changed = task.start(cache.changed());
        drop(cell.swap_signal_safe(1.into()).unwrap());
        is_woken.recv().unwrap();
        drop(changed);
    };
    let rows = [&ALWAYS[..], &["Starting"]].concat();
    isolated(|| work_under(&rows, || (), use_threads));
}
