//! In the child of a `fork`, a domain works whatever other threads were doing with it.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, mpsc};
use std::thread;

use debt_rcu::{Domain, default_domain};

use crate::support::changes::Task;
use crate::support::child::{end_forked_copy, has_runner, in_fork, is_forked_copy, isolated, skip};
use crate::support::heat::TEMPERATURES;
use crate::support::retirement::{FORMS, Form};
use crate::support::threads::{beside, on_new_thread, while_held};
use crate::support::time::{eventually, pause};
use crate::support::tracked::Tracker;
use crate::tasks;

const FORKS: usize = 60;

fn assert_works(domain: &Domain) {
    let tracker = Tracker::new();
    for form in FORMS {
        form.retire(domain, tracker.value(0));
    }
    domain.synchronize();
    domain.barrier();
    assert_eq!((tracker.live(), domain.pending()), (0, 0));
    domain.retire(tracker.value(1));
    assert_eq!(domain.reclaim(), 1);
}

fn skip_if_emulated() {
    if has_runner() {
        skip(format_args!(
            "an emulator may not start threads after a fork"
        ));
    }
}

/// Runs `work` while another thread is stuck in one of the domain's deleters.
fn while_a_deleter_runs(domain: &Domain, queued_behind: impl Send + 'static, work: impl FnOnce()) {
    let (started, has_started) = mpsc::channel();
    let (finish, may_finish) = mpsc::channel::<()>();
    domain.defer(move || {
        started.send(()).unwrap();
        may_finish.recv().unwrap_err();
    });
    domain.retire(queued_behind);
    thread::scope(|scope| {
        let _dropped_after_work = finish;
        scope.spawn(|| domain.barrier());
        has_started.recv().unwrap();
        work();
    });
}

#[test]
fn a_domain_keeps_working_and_each_process_runs_its_own_copy_of_the_backlog() {
    isolated(|| {
        for temperature in TEMPERATURES {
            let (domain, tracker) = (Domain::new(), Tracker::new());
            temperature.apply(&domain);
            let own_region = domain.read();
            domain.retire(tracker.value(0));
            let finish = || {
                assert_eq!(domain.reclaim(), 0);
                drop(own_region);
                domain.retire(tracker.value(1));
                domain.synchronize();
                domain.barrier();
                assert_eq!(tracker.dropped(), 2);
            };
            while_held(|| drop(domain.read()), || in_fork(finish));
            domain.barrier();
            assert_eq!(tracker.dropped(), 1);
        }
    });
}

#[test]
fn an_owned_region_of_a_thread_that_stayed_behind_stalls_only_its_own_domain() {
    isolated(|| {
        let (stalled, other) = (Domain::new(), Domain::new());
        let check = || {
            other.synchronize();
            assert!(!stalled.grace_period().is_done());
        };
        while_held(|| stalled.read_owned(), || in_fork(check));
    });
}

#[test]
fn the_child_collects_for_itself_when_an_idle_reclaimer_stayed_behind() {
    isolated(|| {
        let (domain, tracker) = (default_domain(), Tracker::new());
        let reclaimer = domain.spawn_reclaimer().unwrap();
        tasks::wait_for_idle_reclaimer();
        in_fork(|| {
            domain.retire(tracker.value(0));
            assert_eq!(domain.reclaim(), 1);
            drop(reclaimer);
            domain.retire(tracker.value(1));
            domain.barrier();
            assert_eq!(tracker.dropped(), 2);
        });
    });
}

#[test]
fn a_domain_works_when_other_threads_were_starting_grace_periods() {
    isolated(|| {
        let domain = Domain::new();
        let forks = || (0..FORKS).for_each(|_| in_fork(|| assert_works(&domain)));
        beside(2, || domain.synchronize(), forks);
    });
}

#[test]
fn a_domain_works_when_other_threads_were_retiring_and_collecting() {
    isolated(|| {
        let (domain, turn) = (Domain::new(), AtomicUsize::new(0));
        let churn = || match turn.fetch_add(1, SeqCst) % 200 {
            0 => domain.barrier(),
            100 => _ = domain.reclaim(),
            turn => FORMS[turn % FORMS.len()].retire(&domain, Box::new(turn)),
        };
        let forks = || (0..FORKS).for_each(|_| in_fork(|| assert_works(&domain)));
        beside(3, churn, forks);
    });
}

#[test]
fn the_child_runs_each_pending_deleter_once_but_for_the_one_that_was_running() {
    const JOBS: usize = 2000;
    static RUNS: [AtomicU8; JOBS] = [const { AtomicU8::new(0) }; JOBS];
    isolated(|| {
        let (domain, scheduled) = (default_domain(), AtomicUsize::new(0));
        let _reclaimer = domain.spawn_reclaimer().unwrap();
        let churn = || {
            for (job, runs) in RUNS.iter().enumerate() {
                domain.defer(move || _ = runs.fetch_add(1, SeqCst));
                scheduled.store(job + 1, SeqCst);
            }
            domain.barrier();
            scheduled.store(0, SeqCst);
            RUNS.iter().for_each(|runs| runs.store(0, SeqCst));
        };
        let check = || {
            assert_works(domain);
            let runs = &RUNS[..scheduled.load(SeqCst)];
            assert!(runs.iter().all(|runs| runs.load(SeqCst) <= 1));
            assert!(runs.iter().filter(|runs| runs.load(SeqCst) == 0).count() <= 1);
        };
        beside(1, churn, || (0..FORKS).for_each(|_| in_fork(check)));
    });
}

#[test]
fn the_child_takes_over_from_a_running_deleter_and_a_waiting_barrier() {
    isolated(|| {
        let (domain, tracker) = (Domain::new(), Tracker::new());
        let check = || {
            assert_eq!(domain.pending(), 1);
            assert_eq!((domain.reclaim(), tracker.dropped()), (1, 1));
            assert_works(&domain);
        };
        thread::scope(|scope| {
            while_a_deleter_runs(&domain, tracker.value(0), || {
                scope.spawn(|| domain.barrier());
                pause();
                in_fork(check);
                assert_eq!(tracker.dropped(), 0);
            });
        });
        assert_eq!(tracker.dropped(), 1);
    });
}

#[test]
fn intrusive_retirement_keeps_up_in_the_child_when_the_static_periods_are_used_up() {
    isolated(|| {
        let domains: Vec<_> = (0..40).map(|_| Domain::new()).collect();
        domains.iter().for_each(|domain| drop(domain.read()));
        let retire = |count| (0..count).for_each(|id| Form::Intrusive.retire(&domains[39], id));
        let region = domains[39].read();
        retire(64);
        drop(region);
        in_fork(|| {
            retire(1_000);
            assert!(domains[39].pending() < 64);
        });
    });
}

/// The C library gives a new thread the stack and thread-locals of one that stayed behind.
#[test]
fn a_new_thread_is_not_taken_for_the_collector_that_stayed_behind() {
    isolated(|| {
        skip_if_emulated();
        let domain = Domain::new();
        let check = || assert_works(&domain);
        while_a_deleter_runs(&domain, (), || {
            in_fork(|| on_new_thread(check));
            in_fork(|| on_new_thread(|| in_fork(check)));
        });
    });
}

#[test]
fn a_deleter_that_forks_is_still_the_only_collector_in_the_child() {
    static IN_COPY: AtomicBool = AtomicBool::new(false);
    isolated(|| {
        skip_if_emulated();
        let (domain, tracker) = (default_domain(), Tracker::new());
        domain.defer(move || {
            // Twice, as a daemon does.
            if is_forked_copy() {
                if !is_forked_copy() {
                    end_forked_copy(|| ());
                }
                IN_COPY.store(true, SeqCst);
                assert_eq!(on_new_thread(|| domain.reclaim()), 0);
            }
        });
        domain.retire(tracker.value(0));
        let finish = || {
            assert_eq!((domain.reclaim(), tracker.dropped()), (2, 1));
            assert_works(domain);
        };
        let outcome = std::panic::catch_unwind(finish);
        if IN_COPY.load(SeqCst) {
            end_forked_copy(|| outcome.unwrap());
        }
        outcome.unwrap();
    });
}

#[test]
fn a_fork_handler_can_wait_for_a_lock_that_is_held_around_domain_calls() {
    static WRITER: Mutex<()> = Mutex::new(());
    static FORKING: AtomicBool = AtomicBool::new(false);
    thread_local! {
        static HELD: Cell<Option<MutexGuard<'static, ()>>> = const { Cell::new(None) };
    }
    extern "C" fn before() {
        FORKING.store(true, SeqCst);
        HELD.set(WRITER.lock().ok());
    }
    extern "C" fn after() {
        debt_rcu::synchronize();
        HELD.set(None);
    }
    isolated(|| {
        // SAFETY: the handlers live as long as the process.
        unsafe { libc::pthread_atfork(Some(before), Some(after), Some(after)) };
        let (locked, is_locked) = mpsc::channel();
        let writer = thread::spawn(move || {
            let _lock = WRITER.lock();
            locked.send(()).unwrap();
            eventually(|| FORKING.load(SeqCst));
            assert_works(default_domain());
        });
        is_locked.recv().unwrap();
        in_fork(|| assert_works(default_domain()));
        writer.join().unwrap();
    });
}

/// The child's repair closes the other thread's region, and so wakes the task, with a lane locked.
#[test]
fn a_barrier_in_a_waker_that_follows_a_deleters_fork_is_refused() {
    static REFUSED: AtomicBool = AtomicBool::new(false);
    static IN_CHILD: AtomicBool = AtomicBool::new(false);

    fn call_barrier() {
        if IN_CHILD.load(SeqCst) {
            REFUSED.store(std::panic::catch_unwind(debt_rcu::barrier).is_err(), SeqCst);
        }
    }

    isolated(|| {
        debt_rcu::defer(|| {
            let (open, opened) = mpsc::channel();
            thread::spawn(move || {
                std::mem::forget(debt_rcu::read_lock());
                open.send(()).unwrap();
                loop {
                    thread::park();
                }
            });
            opened.recv().unwrap();
            let period = Task::that(call_barrier).start(Box::pin(default_domain().grace_period()));
            std::mem::forget(period);
            debt_rcu::defer(|| ());
            IN_CHILD.store(is_forked_copy(), SeqCst);
        });
        default_domain().reclaim();
        if IN_CHILD.load(SeqCst) {
            end_forked_copy(|| assert!(REFUSED.load(SeqCst)));
        }
    });
}

/// The child's first call closes the other thread's region, and so wakes the task.
#[test]
fn a_waker_that_panics_in_a_childs_first_retire_drops_nothing_early() {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    isolated(|| {
        let (domain, tracker) = (Domain::new(), Tracker::new());
        let fork_with_a_task = || {
            let task = Task::that(|| panic!("a waker's panic"));
            let _period = task.start(Box::pin(domain.grace_period()));
            let check = |retire: &dyn Fn()| {
                in_fork(|| {
                    let _region = domain.read();
                    assert!(catch_unwind(AssertUnwindSafe(retire)).is_err());
                    assert_eq!(tracker.live(), 1);
                });
            };
            for form in FORMS {
                check(&|| form.retire(&domain, tracker.value(0)));
            }
            check(&|| domain.retire((tracker.value(0), [0_usize; 8])));
            check(&|| domain.retire_when_unused(tracker.arc(0)));
            check(&|| debt_rcu::RcuPtr::new(&domain, Some(tracker.arc(0))).store(None));
        };
        while_held(|| domain.read(), fork_with_a_task);
    });
}
