//! In a library that was opened at run time, a thread's first look at a thread-local calls `malloc`.

use std::thread;

use super::library::Plugin;
use crate::support::child::isolated;

#[test]
fn no_signal_safe_call_so_much_as_finds_a_thread_local() {
    isolated(|| {
        let plugin = Plugin::open();
        plugin.function(c"prepare_for_a_handler")();
        let on_a_new_thread = || {
            let plugin = Plugin::open();
            plugin.function(c"act_as_a_handler")();
            let after_handler = plugin.has_thread_locals();
            plugin.function(c"work")();
            (after_handler, plugin.has_thread_locals())
        };
        assert_eq!(
            thread::spawn(on_a_new_thread).join().unwrap(),
            (false, true)
        );
    });
}
