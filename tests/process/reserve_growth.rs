//! Ways in which the reserve must not grow.

use std::sync::Arc;

use debt_rcu::{RcuCell, pool};

use crate::support::child::isolated;

fn assert_bounded(mut round: impl FnMut()) {
    (0..100).for_each(|_| round());
    let before = pool::stats().reserve_slots;
    (0..1000).for_each(|_| round());
    assert_eq!(pool::stats().reserve_slots, before);
}

#[test]
fn one_arc_in_two_cells_does_not_grow_the_reserve() {
    isolated(|| {
        let shared = Arc::new(1);
        let (read, written) = (RcuCell::new(shared.clone()), RcuCell::new(shared.clone()));
        assert_bounded(|| {
            drop(written.load_signal_safe());
            let _guard = read.load_signal_safe().unwrap();
            written.store(shared.clone());
        });
    });
}

#[test]
fn one_cells_writers_do_not_make_up_for_anothers_signal_safe_swaps() {
    isolated(|| {
        let (swapped, stored) = (RcuCell::from_pointee(0), RcuCell::from_pointee(0));
        assert_bounded(|| {
            let _guards = [&swapped, &stored].map(|cell| cell.load_signal_safe().unwrap());
            let _refused_in_the_end = swapped.swap_signal_safe(1.into());
            stored.store(1.into());
        });
        swapped.store(2.into());
        assert!(swapped.swap_signal_safe(3.into()).is_ok());
    });
}
