//! A cell or a domain that two copies of the crate use is refused, before any value is freed.

use std::ffi::CStr;
use std::os::unix::process::ExitStatusExt;
use std::sync::Arc;

use debt_rcu::{Domain, RcuCell};

use super::library::Plugin;
use crate::support::child::{ending_of, isolated};
use crate::support::heat::Heat;

/// Two copies get the same mark one time in 70, by where the loader puts them. So it tries again.
fn assert_refused(body: impl Fn()) {
    let mut endings = (0..5).map_while(|_| ending_of(&body)).peekable();
    if endings.peek().is_some() {
        let ending = endings.find(|ending| !ending.status.success());
        let ending = ending.expect("no run was refused");
        assert_eq!(ending.status.signal(), Some(libc::SIGABRT));
        assert!(ending.output.contains("two copies"), "{}", ending.output);
    }
}

/// Gives a cell to `before`, to the plugin's `function`, and to `after`.
fn share_cell(before: fn(&RcuCell<u32>), function: &CStr, after: fn(&RcuCell<u32>)) {
    let (plugin, cell) = (Plugin::open(), RcuCell::from_pointee(1));
    before(&cell);
    // SAFETY: the callers name functions that take this type.
    unsafe { plugin.call_with(function, &cell) };
    after(&cell);
    // Its drop is one more write, which must not be what is refused.
    std::mem::forget(cell);
}

fn share_domain(function: &CStr) {
    let (plugin, domain) = (Plugin::open(), Domain::new());
    drop(domain.read());
    // SAFETY: the callers name functions that take this type.
    unsafe { plugin.call_with(function, &domain) };
    std::mem::forget(domain);
}

#[test]
fn a_write_to_a_cell_that_the_other_copy_has_read() {
    assert_refused(|| share_cell(|_| (), c"load", |cell| cell.store(Arc::new(2))));
}

#[test]
fn a_write_to_a_cell_that_the_other_copys_handler_has_read() {
    assert_refused(|| share_cell(|_| (), c"load_signal_safe", |cell| cell.store(Arc::new(2))));
}

#[test]
fn a_write_to_the_other_copys_hot_value() {
    assert_refused(|| share_cell(Heat::heat, c"store", |_| ()));
}

#[test]
fn a_load_from_a_cell_that_the_other_copy_has_read() {
    assert_refused(|| share_cell(Heat::read_once, c"load", |_| ()));
}

#[test]
fn a_first_load_of_the_other_copys_hot_value() {
    assert_refused(|| share_cell(Heat::heat, c"load", |_| ()));
}

#[test]
fn a_region_in_the_other_copys_domain() {
    assert_refused(|| share_domain(c"read"));
}

#[test]
fn a_grace_period_in_the_other_copys_domain() {
    assert_refused(|| share_domain(c"synchronize"));
}

#[test]
fn each_copy_can_use_its_own() {
    isolated(|| {
        let (plugin, cell) = (Plugin::open(), RcuCell::from_pointee(1));
        let guard = cell.load();
        plugin.function(c"work")();
        cell.store(Arc::new(2));
        assert_eq!((**guard, **cell.load()), (1, 2));
    });
}
