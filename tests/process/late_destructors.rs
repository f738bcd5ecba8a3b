//! A thread's node comes back in whatever order its destructors run.
//!
//! This matters most where std builds thread-locals from keys, as on Android and MinGW. It counts
//! the nodes of the process, and Miri can't start another, so it is one test in a binary of its own.

#![cfg(all(feature = "std", not(debt_rcu_loom)))]

#[path = "../support/mod.rs"]
mod support;

use std::cell::Cell;

use debt_rcu::{Domain, RcuCell, pool};

use support::heat::TEMPERATURES;
use support::panics::assert_panics;
use support::threads::on_new_thread;

static DOMAIN: Domain = Domain::new();

struct AtExit(Cell<Option<Box<dyn FnOnce()>>>);

impl Drop for AtExit {
    fn drop(&mut self) {
        self.0.take().into_iter().for_each(|action| action());
    }
}

// Keys are destroyed in an order that follows their first use in the process. Other systems follow
// the first use in the thread.
thread_local! {
    static BEFORE_THE_CRATE: AtExit = const { AtExit(Cell::new(None)) };
    static AMID_THE_CRATE: AtExit = const { AtExit(Cell::new(None)) };
    static AFTER_THE_CRATE: AtExit = const { AtExit(Cell::new(None)) };
}

fn use_in_order(cell: &RcuCell<u32>) {
    BEFORE_THE_CRATE.with(|_| ());
    // This finds the thread's node, but takes none.
    DOMAIN.synchronize();
    AMID_THE_CRATE.with(|_| ());
    drop((cell.load(), DOMAIN.read()));
    AFTER_THE_CRATE.with(|_| ());
}

#[test]
fn every_node_comes_back() {
    let cell = RcuCell::from_pointee(1);
    (0..20).for_each(|_| on_new_thread(|| use_in_order(&cell)));
    assert_eq!((pool::stats().nodes, pool::stats().nodes_in_use), (1, 0));

    for place in [&BEFORE_THE_CRATE, &AMID_THE_CRATE, &AFTER_THE_CRATE] {
        for temperature in TEMPERATURES {
            on_new_thread(|| {
                use_in_order(&cell);
                temperature.apply(&cell);
                temperature.apply(&DOMAIN);
                let (guard, region) = (cell.load(), DOMAIN.read());
                let last = move || {
                    let period = DOMAIN.grace_period();
                    assert_panics("deadlock", || period.wait());
                    assert_eq!(**RcuCell::from_pointee(1).load(), **guard);
                    drop((DOMAIN.read(), region));
                    assert!(period.is_done());
                };
                place.with(|place| place.0.set(Some(Box::new(last))));
            });
            assert_eq!(pool::stats().nodes_in_use, 0, "{temperature:?}");
        }
    }

    // A region that never closes keeps its node, and doesn't keep its thread from ending.
    on_new_thread(|| std::mem::forget(DOMAIN.read()));
    assert_eq!(pool::stats().nodes_in_use, 1);
}
