//! What threads and tasks see of `swap_signal_safe`.

use std::sync::Arc;
use std::task::Poll;

use debt_rcu::{Cache, RcuCell};

use crate::support::changes::{Task, swap_in_handler};
use crate::support::heap::forbidden_in;
use crate::support::widen_reserve;

#[test]
fn a_task_that_starts_later_sees_the_swap() {
    let (cell, task) = (RcuCell::from_pointee(0), Task::new());
    let mut cache = Cache::new(&cell);
    drop(task.start(cache.changed()));
    assert!(swap_in_handler(&cell, 1));
    assert_eq!(task.poll(&mut cache.changed()), Poll::Ready(&1.into()));
}

#[test]
fn slots_that_were_parked_before_the_first_wait_are_released_after_it() {
    widen_reserve();
    let old = Arc::new(0);
    let cell = RcuCell::new(Arc::clone(&old));
    let [early, late] = [(); 2].map(|()| cell.load_signal_safe().unwrap());
    cell.store(1.into());
    drop(early);
    drop(Task::new().start(Cache::new(&cell).changed()));
    forbidden_in(|| drop(late));
    assert_eq!(Arc::strong_count(&old), 3);
    cell.store(2.into());
    assert_eq!(Arc::strong_count(&old), 1);
}

#[test]
#[cfg(any(miri, not(feature = "std")))]
fn without_the_waker_thread_a_swap_that_would_strand_a_task_is_refused() {
    let (cell, task) = (RcuCell::from_pointee(0), Task::new());
    let mut cache = Cache::new(&cell);
    let changed = task.start(cache.changed());
    assert!(!swap_in_handler(&cell, 1) && **cell.load() == 0);
    drop(changed);
    assert!(swap_in_handler(&cell, 1));
}

#[test]
#[cfg(feature = "std")]
fn a_swap_wakes_a_thread() {
    use crate::support::time::{pause, watchdog};

    let _watchdog = watchdog();
    let cell = RcuCell::from_pointee(0);
    let mut cache = Cache::new(&cell);
    std::thread::scope(|scope| {
        scope.spawn(|| assert_eq!(**cache.wait_changed(), 1));
        pause();
        assert!(swap_in_handler(&cell, 1));
    });
}

#[cfg(all(feature = "std", not(miri)))]
mod waker_thread {
    use std::thread;

    use super::*;
    use crate::support::panics::unwind;
    use crate::support::time::eventually;

    #[test]
    fn swaps_wake_the_tasks_of_many_cells_outside_the_handler() {
        let handler = thread::current().id();
        let task = Task::that(move || assert_ne!(thread::current().id(), handler));
        let cells: Vec<_> = (0..50).map(|_| RcuCell::from_pointee(0)).collect();
        let mut caches: Vec<_> = cells.iter().map(Cache::new).collect();
        for round in 1..=3 {
            let mut waits: Vec<_> = caches.iter_mut().map(|c| task.start(c.changed())).collect();
            assert!(cells.iter().all(|cell| swap_in_handler(cell, round)));
            eventually(|| task.wakes() == round as usize * cells.len());
            assert!(waits.iter_mut().all(|wait| task.poll(wait).is_ready()));
        }
    }

    #[test]
    fn a_swap_of_the_same_pointer_ends_a_wait() {
        widen_reserve();
        let (cell, task) = (RcuCell::from_pointee(0), Task::new());
        let (mut cache, same) = (Cache::new(&cell), cell.load_full());
        let mut changed = task.start(cache.changed());
        forbidden_in(|| cell.swap_signal_safe(same)).unwrap();
        eventually(|| task.wakes() == 1);
        assert!(task.poll(&mut changed).is_ready());
    }

    #[test]
    fn no_swap_is_refused_while_the_waker_thread_starts() {
        crate::support::child::isolated(|| {
            let (cell, task) = (RcuCell::from_pointee(0), Task::new());
            let (mut cache, same) = (Cache::new(&cell), cell.load_full());
            let swap = || drop(cell.swap_signal_safe(Arc::clone(&same)).unwrap());
            thread::scope(|scope| {
                let first_wait = scope.spawn(|| _ = task.poll(&mut cache.changed()));
                while !first_wait.is_finished() {
                    swap();
                }
            });
        });
    }

    #[test]
    fn the_waker_thread_outlives_a_wakers_panic_and_the_cell() {
        for task in [Task::that(|| unwind("bad waker")), Task::new()] {
            let cell = RcuCell::from_pointee(0);
            let mut cache = Cache::new(&cell);
            let _changed = task.start(cache.changed());
            assert!((1..10).all(|new| swap_in_handler(&cell, new)));
            eventually(|| task.wakes() == 1);
        }
    }

    /// Without address space for its stack, the thread can't start.
    #[test]
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    fn a_task_asks_to_be_polled_again_while_the_waker_thread_cannot_start() {
        fn limit_address_space(bytes: libc::rlim_t) -> libc::rlim_t {
            // SAFETY: `rlimit` is plain integers, and the calls touch nothing else.
            unsafe {
                let mut limit: libc::rlimit = std::mem::zeroed();
                assert_eq!(libc::getrlimit(libc::RLIMIT_AS, &mut limit), 0);
                let before = std::mem::replace(&mut limit.rlim_cur, bytes);
                assert_eq!(libc::setrlimit(libc::RLIMIT_AS, &limit), 0);
                before
            }
        }
        // Emulators ignore the limit.
        if crate::support::child::has_runner() {
            return;
        }
        crate::support::child::isolated(|| {
            let (cell, task) = (RcuCell::from_pointee(0), Task::new());
            let mut cache = Cache::new(&cell);
            // Lets the watchdog's thread finish starting.
            crate::support::time::pause();
            let before = limit_address_space(0);
            let mut changed = task.start(cache.changed());
            limit_address_space(before);
            assert!(task.wakes() == 1 && !swap_in_handler(&cell, 1));

            assert!(task.poll(&mut changed).is_pending() && task.wakes() == 1);
            assert!(swap_in_handler(&cell, 1));
            eventually(|| task.wakes() == 2);
        });
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn leaky_a_real_handler_wakes_a_task_of_the_thread_that_it_interrupts() {
        use debt_rcu::RcuOption;

        static CELL: RcuOption<u32> = RcuOption::empty();

        extern "C" fn handler(_signal: i32) {
            std::mem::forget(CELL.swap_signal_safe(None));
        }

        crate::support::child::isolated(|| {
            CELL.store(Some(1.into()));
            let runtime = tokio::runtime::Builder::new_current_thread().build();
            runtime.unwrap().block_on(async {
                let task = tokio::spawn(async { Cache::new(&CELL).changed().await.clone() });
                tokio::task::yield_now().await;
                // SAFETY: the handler is async-signal-safe, and this process runs no other test.
                unsafe {
                    libc::signal(libc::SIGUSR1, handler as *const () as libc::sighandler_t);
                    libc::raise(libc::SIGUSR1);
                }
                assert_eq!(task.await.unwrap(), None);
            });
        });
    }
}
