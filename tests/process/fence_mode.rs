//! How a process settles on its fences.

use debt_rcu::fence::{self, Mode};
use debt_rcu::{Domain, RcuCell};

use crate::support::child::isolated;
use crate::support::heat::Heat;
use crate::support::tracked::Tracker;

/// The mode that this build should choose on this system.
pub fn default_mode() -> Mode {
    #[cfg(all(
        feature = "std",
        not(feature = "symmetric-fences"),
        target_os = "linux"
    ))]
    {
        // SAFETY: the query takes no pointers.
        let offered = unsafe { libc::syscall(libc::SYS_membarrier, libc::MEMBARRIER_CMD_QUERY, 0) };
        if offered > 0 && offered as libc::c_int & libc::MEMBARRIER_CMD_PRIVATE_EXPEDITED != 0 {
            return Mode::Asymmetric;
        }
    }
    Mode::Symmetric
}

fn assert_settled() {
    let outcome = fence::use_symmetric();
    assert_eq!(fence::mode(), default_mode());
    assert_eq!(outcome.is_ok(), default_mode() == Mode::Symmetric);
    if let Err(too_late) = outcome {
        assert!(too_late.to_string().contains("before the first load"));
    }
}

#[test]
fn asking_settles_it() {
    isolated(|| {
        assert_eq!(fence::mode(), default_mode());
        assert_settled();
    });
}

#[test]
fn the_first_load_settles_it() {
    isolated(|| {
        drop(RcuCell::from_pointee(0).load());
        assert_settled();
    });
}

#[test]
fn the_first_region_settles_it() {
    isolated(|| {
        drop(Domain::new().read());
        assert_settled();
    });
}

#[test]
fn use_symmetric_can_follow_stores_and_signal_safe_loads_and_holds_for_good() {
    isolated(|| {
        let tracker = Tracker::new();
        let cell = RcuCell::new(tracker.arc(0));
        cell.store(tracker.arc(1));
        drop(cell.load_signal_safe());
        assert_eq!(fence::use_symmetric(), Ok(()));

        cell.heat();
        cell.store(tracker.arc(2));
        assert_eq!((fence::mode(), tracker.live()), (Mode::Symmetric, 1));
        assert_eq!(fence::use_symmetric(), Ok(()));
    });
}
