//! An allocator that hands each new value the address just freed, whatever its type.

use std::sync::Arc;
use std::thread;

use debt_rcu::{Cache, Domain, RcuCell, RcuOption};

use crate::support::child::isolated;
use crate::support::heap::{packed_in, reuse_addresses};
use crate::support::heat::{Heat, TEMPERATURES};
use crate::support::threads::beside;
use crate::support::tracked::{Tracked, Tracker};

/// Types of one layout. A value that is read or dropped as the wrong one fails on its id.
#[repr(align(256))]
struct Block<const KIND: usize>(Tracked);

impl<const KIND: usize> Block<KIND> {
    fn new(tracker: &Tracker) -> Option<Arc<Self>> {
        Some(Arc::new(Self(tracker.value(KIND))))
    }

    fn check(value: &Option<Arc<Self>>) {
        assert!(value.as_ref().is_none_or(|block| block.0.id() == KIND));
    }
}

impl<const KIND: usize> Drop for Block<KIND> {
    fn drop(&mut self) {
        assert_eq!(self.0.id(), KIND, "dropped as the wrong type");
    }
}

fn address<T>(value: &Option<Arc<T>>) -> usize {
    Arc::as_ptr(value.as_ref().unwrap()).addr()
}

#[test]
fn two_cells_of_different_types_pass_one_address_back_and_forth() {
    isolated(|| {
        reuse_addresses();
        let tracker = Tracker::new();
        let (first, second) = (
            RcuOption::new(Block::<1>::new(&tracker)),
            RcuOption::empty(),
        );
        let shared = address(&first.load());
        for temperature in TEMPERATURES.repeat(3) {
            temperature.apply(&first);
            first.store(None);
            second.store(Block::<2>::new(&tracker));
            temperature.apply(&second);

            let guard = second.load();
            second.store(None);
            Block::check(&guard);
            assert_eq!((address(&guard), tracker.live()), (shared, 1));
            drop(guard);

            first.store(Block::new(&tracker));
            assert_eq!((address(&first.load()), tracker.live()), (shared, 1));
        }
    });
}

#[test]
fn racing_readers_never_get_or_release_the_other_type() {
    isolated(|| {
        reuse_addresses();
        let tracker = Tracker::new();
        let (first, second) = (RcuOption::empty(), RcuOption::empty());
        let read = || {
            Block::check(&first.load());
            Block::check(&second.load_full());
            Block::check(&first.load_signal_safe().unwrap());
        };
        let write = || {
            for round in 0..50_000 {
                first.store(Block::<1>::new(&tracker));
                if round % 5_000 == 0 {
                    first.heat();
                }
                second.store(Block::<2>::new(&tracker));
            }
        };
        beside(2, read, || {
            thread::scope(|scope| {
                scope.spawn(write);
                write();
            });
        });
        drop((first, second));
        assert_eq!(tracker.live(), 0);
    });
}

/// A zero-sized pointee lies just past its `Arc`'s counts, where the next block may begin.
#[test]
fn a_zero_sized_value_is_not_taken_for_the_grace_period_next_to_it() {
    isolated(|| {
        let domain = Domain::new();
        let value = packed_in(|| {
            let value = Arc::new(());
            drop(domain.grace_period());
            value
        });
        // The domain's writers now visit the reserve, whose slots serve cells too.
        drop(domain.read_signal_safe());
        let cell = RcuCell::new(Arc::clone(&value));
        let guard = cell.load_signal_safe().unwrap();
        assert!(domain.grace_period().is_done());
        drop(guard);
        drop(cell);
        assert_eq!(Arc::strong_count(&value), 1);
    });
}

#[test]
fn a_reused_address_does_not_pass_for_the_value_that_had_it() {
    #[repr(align(256))]
    struct Count(usize);

    isolated(|| {
        reuse_addresses();
        let cell = RcuCell::from_pointee(Count(0));
        let mut cache = Cache::new(&cell);
        assert_eq!(cache.load().0, 0);
        cell.store(Count(1).into());
        cell.store(Count(2).into());
        assert_eq!(cache.load().0, 2);
        drop(cache);

        cell.store(Count(3).into());
        cell.rcu(|old| {
            if old.0 == 3 {
                cell.store(Count(4).into());
                cell.store(Count(5).into());
            }
            Count(old.0 * 10)
        });
        assert_eq!(cell.load().0, 50);
    });
}
