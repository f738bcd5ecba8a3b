//! The child of a `fork` collects all that it inherits, and goes on collecting.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, mpsc};
use std::{io, process, thread};

use debt_rcu::{Domain, default_domain};

use crate::support::child::{in_fork, isolated, skip};
use crate::support::panics::OnDrop;
use crate::support::retirement::FORMS;
use crate::support::threads::beside;
use crate::support::tracked::Tracker;

/// Makes the next child process 1 of a new PID namespace.
fn number_children_afresh(also: libc::c_int) {
    // SAFETY: it changes only this process and its later children.
    if unsafe { libc::unshare(libc::CLONE_NEWPID | also) } != 0 {
        let error = io::Error::last_os_error();
        skip(format_args!("no PID namespaces here: {error}"));
    }
}

#[test]
fn a_child_with_its_parents_process_id_does_not_count_on_the_parents_reclaimer() {
    let as_process_one = || {
        let (domain, parent) = (default_domain(), process::id());
        let _reclaimer = domain.spawn_reclaimer().unwrap();
        domain.barrier();
        crate::support::time::pause();
        number_children_afresh(0);
        in_fork(|| {
            assert_eq!(process::id(), parent);
            domain.retire(());
            assert_eq!(domain.reclaim(), 1);
        });
    };
    isolated(|| {
        // A copy has one thread, which a new user namespace demands.
        in_fork(|| {
            number_children_afresh(libc::CLONE_NEWUSER);
            in_fork(as_process_one);
        });
    });
}

#[test]
fn the_child_takes_over_the_values_that_a_lost_thread_was_dropping() {
    isolated(|| {
        let (domain, tracker) = (Domain::new(), Tracker::new());
        let ((started, has_started), (finish, may_finish)) =
            (mpsc::channel(), mpsc::channel::<()>());
        let may_finish = Mutex::new(may_finish);
        let stuck = OnDrop::new(move || {
            started.send(()).unwrap();
            may_finish.lock().unwrap().recv().unwrap_err();
        });
        let user = tracker.arc(0);
        domain.retire_when_unused(Arc::clone(&user));
        domain.retire_when_unused(Arc::new(stuck));
        domain.retire_when_unused(tracker.arc(1));
        thread::scope(|scope| {
            let _dropped_last = finish;
            scope.spawn(|| domain.reclaim());
            has_started.recv().unwrap();
            domain.retire_when_unused(tracker.arc(2));
            in_fork(|| {
                assert_eq!((domain.pending(), domain.reclaim()), (3, 2));
                drop(user);
                domain.barrier();
                assert_eq!((domain.pending(), tracker.live()), (0, 0));
            });
        });
    });
}

#[test]
fn the_child_empties_every_lane_of_a_contended_domain() {
    isolated(|| {
        let (domain, turn) = (Domain::new(), AtomicUsize::new(0));
        let churn = || {
            let turn = turn.fetch_add(1, Relaxed);
            let _region = domain.read();
            (0..50).for_each(|id| FORMS[turn % 4].retire(&domain, id));
            domain.retire_when_unused(Arc::new(turn));
        };
        let check = || {
            domain.barrier();
            assert_eq!(domain.pending(), 0);
            domain.retire(());
            assert_eq!(domain.reclaim(), 1);
        };
        beside(3, churn, || (0..30).for_each(|_| in_fork(check)));
    });
}
