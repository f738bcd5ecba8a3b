//! A global allocator may load from a cell, even without `std`, where nodes can come from it.

use std::hint::black_box;
use std::sync::{Arc, Barrier};
use std::thread;

use debt_rcu::{RcuOption, pool};

use crate::support::child::isolated;
use crate::support::heap::observed_in;

static SETTINGS: RcuOption<u32> = RcuOption::empty();

fn consult() {
    assert_eq!(SETTINGS.load().as_deref(), Some(&1));
}

fn allocate() {
    observed_in(consult, || drop(black_box(Box::new(0))));
}

#[test]
fn its_load_can_be_the_first_in_the_process() {
    isolated(|| {
        SETTINGS.store(Some(Arc::new(1)));
        allocate();
        assert_eq!(pool::stats().nodes, 1);
    });
}

#[test]
fn its_loads_can_need_more_nodes_than_the_static_arena_has_left() {
    const THREADS: usize = 32;

    isolated(|| {
        SETTINGS.store(Some(Arc::new(1)));
        pool::reserve(50_000);
        let together = Barrier::new(THREADS);
        let work = || {
            together.wait();
            (0..20_000).for_each(|_| allocate());
        };
        thread::scope(|scope| (0..THREADS).for_each(|_| _ = scope.spawn(work)));
        // Each nested allocation may have made one more.
        assert!((1..=9 * THREADS).contains(&pool::stats().nodes));
    });
}
