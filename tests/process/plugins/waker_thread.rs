//! The waker thread of a library, which needs the loader's lock to start, and keeps the library.

use super::library::Plugin;
use crate::support::child::isolated;
use crate::support::threads::on_new_thread;
use crate::support::time::eventually;
use crate::tasks;

fn waker_threads() -> usize {
    let name = |task: &std::path::Path| std::fs::read_to_string(task.join("comm"));
    let is_waker = |task: &std::path::PathBuf| name(task).is_ok_and(|it| it == "debt-rcu-waker\n");
    tasks::all().into_iter().filter(is_waker).count()
}

#[test]
fn a_constructor_can_poll_for_a_change() {
    isolated(|| {
        // SAFETY: no other thread of this process is using the environment.
        unsafe { std::env::set_var("AWAIT_IN_CONSTRUCTOR", "1") };
        let _plugin = Plugin::open();
        eventually(|| waker_threads() == 1);
    });
}

#[test]
fn the_library_stays_even_if_it_is_closed_right_after_the_poll() {
    isolated(|| {
        let plugin = Plugin::open();
        on_new_thread(plugin.function(c"await_a_change"));
        drop(plugin);
        assert!(Plugin::is_loaded());
    });
}

#[test]
fn polls_that_race_leave_one_thread() {
    isolated(|| {
        let (plugin, start) = (Plugin::open(), std::sync::Barrier::new(8));
        let poll = plugin.function(c"await_a_change");
        std::thread::scope(|scope| {
            (0..8).for_each(|_| _ = scope.spawn(|| (start.wait(), poll())));
        });
        eventually(|| waker_threads() == 1);
    });
}
