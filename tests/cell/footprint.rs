//! What cells cost in memory, and what loads cost in allocations.

use debt_rcu::{RcuCell, RcuOption, RcuWeak, pool};

#[test]
fn a_cell_takes_at_most_three_words() {
    let sizes = [
        size_of::<RcuCell<u8>>(),
        size_of::<RcuCell<str>>(),
        size_of::<RcuOption<[u64; 100]>>(),
        size_of::<RcuOption<dyn Send>>(),
        size_of::<RcuWeak<[u8]>>(),
    ];
    assert!(sizes.iter().all(|&size| size <= 3 * size_of::<usize>()));
}

#[test]
fn a_node_takes_at_most_768_bytes() {
    assert!((1..=768).contains(&pool::stats().node_bytes));
}

/// Without `std` a thread keeps no node, so any load may be the one that has to make one.
#[cfg(feature = "std")]
mod allocations {
    use std::sync::Arc;

    use debt_rcu::{Pointer, RcuCell, RcuCellAny, pool};

    use crate::support::heap::allocations_in;
    use crate::support::heat::Heat;
    use crate::support::scaled;
    use crate::support::threads::beside;
    use crate::support::time::watchdog;

    /// Counts the allocations of many open guards, while the value is cold and again once it is hot.
    fn in_loads<P: Pointer>(value: P) -> usize {
        let (cell, count) = (RcuCellAny::new(value), scaled(5_000, 15));
        let mut guards = Vec::with_capacity(count);
        pool::register_thread();
        allocations_in(|| {
            for _ in 0..2 {
                guards.extend((0..count).map(|_| cell.load()));
                drop(cell.load_full());
                guards.clear();
                cell.heat();
            }
        })
    }

    #[test]
    fn loads_never_allocate_however_many_guards_are_open() {
        let text: Arc<str> = "text".into();
        assert_eq!(in_loads(Arc::new(1)), 0);
        assert_eq!(in_loads(Some(Arc::new(1))), 0);
        assert_eq!(in_loads(None::<Arc<u8>>), 0);
        assert_eq!(in_loads(Arc::downgrade(&text)), 0);
        assert_eq!(in_loads(text), 0);
    }

    #[test]
    fn loads_never_allocate_however_hard_writers_push() {
        let _watchdog = watchdog();
        let cell = RcuCell::from_pointee(0);
        let mut guards: [_; 12] = std::array::from_fn(|_| cell.load());
        let load_in_turn = || {
            for index in 0..scaled(100_000, 30) {
                guards[index % 12] = cell.load();
            }
        };
        let write = || cell.store(Arc::new(1));
        assert_eq!(beside(2, write, || allocations_in(load_in_turn)), 0);
    }

    #[test]
    fn making_writing_and_dropping_a_cell_of_a_sized_value_never_allocates() {
        let (first, second) = (Arc::new(1), Arc::new(2));
        pool::register_thread();
        let allocations = allocations_in(|| {
            let cell = RcuCell::new(first);
            cell.heat();
            let guard = cell.load();
            let first = cell.swap(second);
            cell.rcu(|_| first.clone());
            drop((cell, guard));
        });
        assert_eq!(allocations, 0);
    }
}
