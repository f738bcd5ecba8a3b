//! An unloaded library leaves nothing behind, and takes nothing away that is still needed.

use std::sync::{Barrier, mpsc};
use std::{iter, mem, process, thread};

use super::library::Plugin;
use crate::support::child::isolated;
use crate::support::threads::on_new_thread;

/// How many more `pthread` keys the process could make.
fn free_keys() -> usize {
    let mut key = 0;
    // SAFETY: `key` is writable.
    let make = || (unsafe { libc::pthread_key_create(&mut key, None) } == 0).then_some(key);
    let keys: Vec<_> = iter::from_fn(make).collect();
    // SAFETY: nobody else knows these keys.
    let delete = |&&key: &&_| unsafe { libc::pthread_key_delete(key) } == 0;
    keys.iter().filter(delete).count()
}

fn allocated_bytes() -> usize {
    // SAFETY: it has no preconditions.
    unsafe { libc::mallinfo() }.uordblks as usize
}

fn load_use_and_unload(threads: usize) {
    let (plugin, all_have_worked) = (Plugin::open(), Barrier::new(threads));
    let work = plugin.function(c"work");
    let visit = || (work(), all_have_worked.wait());
    thread::scope(|scope| {
        let users: Vec<_> = (0..threads).map(|_| scope.spawn(visit)).collect();
        users.into_iter().for_each(|user| _ = user.join().unwrap());
    });
    drop(plugin);
    assert!(!Plugin::is_loaded());
}

/// Asserts that `reloads` rounds lose no key, and less memory than the smallest block each.
fn assert_no_leak(reloads: usize, threads: usize) {
    (0..5).for_each(|_| load_use_and_unload(threads));
    let (keys, bytes) = (free_keys(), allocated_bytes());
    (0..reloads).for_each(|_| load_use_and_unload(threads));
    assert_eq!(free_keys(), keys);
    let grown = allocated_bytes().saturating_sub(bytes);
    assert!(grown < reloads * threads * 16, "{grown} bytes were lost");
}

#[test]
fn more_reloads_than_there_are_keys_leak_nothing() {
    isolated(|| assert_no_leak(1_100, 1));
}

#[test]
fn nor_do_reloads_with_several_segments_of_nodes() {
    isolated(|| assert_no_leak(20, 150));
}

#[test]
fn a_thread_that_outlives_dlclose_keeps_the_library_until_it_exits() {
    isolated(|| {
        load_use_and_unload(1);
        let keys = free_keys();
        on_new_thread(|| {
            Plugin::open().function(c"work")();
            assert!(Plugin::is_loaded());
        });
        drop(Plugin::open());
        assert_eq!((Plugin::is_loaded(), free_keys()), (false, keys));
    });
}

#[test]
fn the_process_can_exit_while_threads_use_the_library() {
    isolated(|| {
        let plugin = mem::ManuallyDrop::new(Plugin::open());
        let work = plugin.function(c"work");
        let (started, has_started) = mpsc::channel();
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| {
                    while started.send(()).is_ok() {
                        on_new_thread(work);
                    }
                });
            }
            assert_eq!(has_started.iter().take(100).count(), 100);
            process::exit(0)
        })
    });
}
