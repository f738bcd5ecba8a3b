//! What runs unasked: nothing.

use debt_rcu::{RcuCell, default_domain};

use crate::support::child::{ending_of, isolated};
use crate::support::heat::Heat;
use crate::support::retirement::FORMS;
use crate::support::time::eventually;
use crate::support::tracked::Tracker;
use crate::support::waits::block_on;
use crate::tasks;

#[test]
fn the_only_thread_ever_started_is_a_reclaimer_and_it_ends_with_its_handle() {
    isolated(|| {
        let before = tasks::all().len();
        let (domain, cell) = (default_domain(), RcuCell::from_pointee(0));
        cell.heat();
        cell.store(1.into());
        domain.heat();
        (0..1_000).for_each(|id| FORMS[id % 4].retire(domain, id));
        block_on(domain.grace_period());
        domain.synchronize();
        domain.barrier();
        assert_eq!(tasks::all().len(), before);

        let reclaimer = domain.spawn_reclaimer().unwrap();
        assert_eq!(tasks::all().len(), before + 1);
        drop(reclaimer);
        eventually(|| tasks::all().len() == before);
    });
}

#[test]
fn a_reclaimer_never_wakes_while_idle_or_behind_a_stalled_reader() {
    isolated(|| {
        let (domain, tracker) = (default_domain(), Tracker::new());
        let _reclaimer = domain.spawn_reclaimer().unwrap();
        tasks::wait_for_idle_reclaimer();

        let region = domain.read();
        (0..5_000).for_each(|id| domain.retire(tracker.value(id)));
        tasks::wait_for_idle_reclaimer();
        assert_eq!(tracker.dropped(), 0);

        drop(region);
        eventually(|| tracker.live() == 0);
        tasks::wait_for_idle_reclaimer();
    });
}

#[test]
fn what_is_pending_in_the_default_domain_at_exit_never_runs() {
    let ending = ending_of(|| {
        debt_rcu::defer(|| eprintln!("before the barrier"));
        debt_rcu::barrier();
        debt_rcu::defer(|| eprintln!("after the barrier"));
    });
    if let Some(ending) = ending {
        assert!(ending.status.success());
        assert_eq!(ending.output.trim(), "before the barrier");
    }
}
