//! Nodes are recycled, so memory follows the peak number of threads.

use std::sync::Barrier;
use std::thread;

use debt_rcu::{Domain, RcuCell, pool};

use crate::support::child::{has_runner, isolated};
use crate::support::heap::live_bytes;
use crate::support::heat::TEMPERATURES;
use crate::support::threads::{BOTH_ORDERS, at_thread_exit, on_new_thread, on_small_stack};

/// How many nodes exist, and how many of them a thread owns.
fn nodes() -> (usize, usize) {
    let stats = pool::stats();
    (stats.nodes, stats.nodes_in_use)
}

#[test]
fn a_hundred_thousand_threads_in_turn_leave_memory_flat() {
    // An emulator takes far longer to start a thread, and keeps memory of its own for each.
    let threads = if has_runner() { 2_000 } else { 100_000 };
    isolated(|| {
        let (cell, domain) = (RcuCell::from_pointee(1), Domain::new());
        let visit = || {
            on_small_stack(|| {
                let _region = domain.read();
                assert_eq!(**cell.load(), 1);
            });
        };
        (0..100).for_each(|_| visit());
        let before = live_bytes();
        (0..threads).for_each(|_| visit());
        assert_eq!(nodes(), (1, 0));
        // The harness's own threads may still have been setting up. A leak would be a byte each.
        assert!(live_bytes() < before + 20_000);
    });
}

#[test]
fn the_pool_grows_to_the_peak_and_no_further() {
    const PEAK: usize = 150;

    isolated(|| {
        let (cell, all_loaded) = (RcuCell::from_pointee(1), Barrier::new(PEAK));
        let reader = || {
            let _guard = cell.load();
            all_loaded.wait();
        };
        for _ in 0..3 {
            thread::scope(|scope| {
                let readers: Vec<_> = (0..PEAK).map(|_| scope.spawn(reader)).collect();
                readers.into_iter().for_each(|it| it.join().unwrap());
            });
            let (made, owned) = nodes();
            assert!(made <= PEAK && owned == 0, "{made} made, {owned} owned");
        }
    });
}

#[test]
fn guards_that_outlive_their_threads_do_not_keep_nodes_from_being_reused() {
    isolated(|| {
        let cell = RcuCell::from_pointee(1);
        let guards: Vec<_> = (0..100).map(|_| on_new_thread(|| cell.load())).collect();
        assert_eq!(nodes(), (1, 0));
        drop(cell);
        // One for each of the node's slots, and one for its share. Without `std` there are no shares.
        let references = if cfg!(feature = "std") { 11 } else { 100 };
        assert_eq!(std::sync::Arc::strong_count(&guards[0]), references);
    });
}

#[test]
fn a_node_comes_back_whatever_a_destructor_does_with_it() {
    static DOMAIN: Domain = Domain::new();

    isolated(|| {
        for order in BOTH_ORDERS {
            for temperature in TEMPERATURES {
                at_thread_exit(order, || {
                    temperature.apply(&DOMAIN);
                    let kept = [DOMAIN.read(), DOMAIN.read()];
                    move || drop((RcuCell::from_pointee(1).load(), DOMAIN.read(), kept))
                });
                // The second is on lease to the destructor, while the regions keep the first.
                assert!(matches!(nodes(), (1..=2, 0)), "{order:?} {temperature:?}");
            }
        }
        at_thread_exit(BOTH_ORDERS[0], || || drop(DOMAIN.read()));
        assert!(matches!(nodes(), (1..=2, 0)));
    });
}

/// Without `std` a thread keeps no node.
#[cfg(feature = "std")]
mod owned {
    use std::sync::Arc;

    use super::*;
    use crate::support::heap::{forbidden_in, observed_in};

    #[test]
    fn register_thread_takes_the_node_so_that_the_first_reads_allocate_nothing() {
        isolated(|| {
            let (cell, domain) = (RcuCell::from_pointee(1), Domain::new());
            on_new_thread(|| {
                assert_eq!(nodes(), (0, 0));
                pool::register_thread();
                pool::register_thread();
                assert_eq!(nodes(), (1, 1));
                forbidden_in(|| drop((cell.load(), domain.read())));
            });
            assert_eq!(nodes(), (1, 0));
        });
    }

    #[test]
    fn the_global_allocator_can_make_a_first_load() {
        static SETTINGS: debt_rcu::RcuOption<u32> = debt_rcu::RcuOption::empty();

        isolated(|| {
            SETTINGS.store(Some(Arc::new(1)));
            let consult = || assert_eq!(SETTINGS.load().as_deref(), Some(&1));
            on_new_thread(|| {
                observed_in(consult, || drop(std::hint::black_box(Box::new(0))));
                assert_eq!(nodes(), (1, 1));
            });
            assert_eq!(nodes(), (1, 0));
        });
    }

    /// Those destructors run after Rust's, so a thread-local that they start is never destroyed.
    #[test]
    #[cfg(target_os = "linux")]
    fn a_first_load_in_the_destructor_of_a_pthread_key_returns_its_node() {
        extern "C" fn load(_: *mut std::ffi::c_void) {
            assert_eq!(**RcuCell::from_pointee(1).load(), 1);
        }

        isolated(|| {
            let mut key = 0;
            // SAFETY: `key` is writable.
            assert_eq!(unsafe { libc::pthread_key_create(&mut key, Some(load)) }, 0);
            for _ in 0..5 {
                // SAFETY: the key exists, and its destructor ignores the value.
                on_new_thread(|| unsafe { libc::pthread_setspecific(key, std::ptr::dangling()) });
            }
            assert_eq!(nodes(), (1, 0));
        });
    }

    #[test]
    fn a_thread_that_only_stores_takes_none() {
        isolated(|| {
            let cell = RcuCell::from_pointee(1);
            cell.store(Arc::new(2));
            assert_eq!((*cell.into_inner(), nodes()), (2, (0, 0)));
        });
    }

    #[test]
    fn its_slots_spare_the_first_ten_guards_a_reference_count() {
        isolated(|| {
            for temperature in TEMPERATURES {
                let cell = RcuCell::from_pointee(0);
                temperature.apply(&cell);
                let guards: Vec<_> = (0..10).map(|_| cell.load()).collect();
                assert_eq!(Arc::strong_count(&guards[0]), 1);
                assert_eq!(Arc::strong_count(&cell.load()), 2);
            }
        });
    }
}
