//! A shared library with its own copy of the crate. `library.rs` builds it.
//!
//! Every function takes one pointer, which some ignore.

use std::hint::black_box;
use std::mem::forget;
use std::sync::Arc;
use std::task::{Context, Waker};

use debt_rcu::{Cache, Domain, RcuCell, RcuOption, pool};

static DOMAIN: Domain = Domain::new();

/// Uses everything that the crate keeps for good, and leaves nothing of its own behind.
#[unsafe(no_mangle)]
extern "C" fn work(_: *const ()) {
    let (cell, domain) = (RcuCell::from_pointee(1), Domain::new());
    pool::reserve(40);
    let held = (cell.load(), cell.load_signal_safe(), domain.read());
    cell.store(Arc::new(2));
    domain.retire(Box::new(3));
    drop(held);
    domain.barrier();
}

#[unsafe(no_mangle)]
extern "C" fn retire_and_synchronize(_: *const ()) {
    DOMAIN.retire(Box::new(1));
    DOMAIN.synchronize();
}

/// A domain has grace periods only once it has been read.
#[unsafe(no_mangle)]
extern "C" fn read_and_barrier(_: *const ()) {
    drop(DOMAIN.read());
    DOMAIN.barrier();
}

static SHARED: RcuOption<u32> = RcuOption::empty();

/// Leaves a hot value with a guard, a silent reader and a waiting task, and a hot period.
#[unsafe(no_mangle)]
extern "C" fn prepare_for_a_handler(_: *const ()) {
    SHARED.store(Some(Arc::new(1)));
    for _ in 0..100_000 {
        black_box((SHARED.load(), DOMAIN.read()));
    }
    forget(SHARED.load());
    await_a_change(std::ptr::null());
}

/// Makes every signal-safe call.
#[unsafe(no_mangle)]
extern "C" fn act_as_a_handler(_: *const ()) {
    let held = (SHARED.load_signal_safe(), DOMAIN.read_signal_safe());
    forget(SHARED.swap_signal_safe(None).unwrap());
    drop((held.0.unwrap(), held.1.unwrap()));
}

#[unsafe(no_mangle)]
extern "C" fn load(cell: &RcuCell<u32>) {
    drop(cell.load());
}

#[unsafe(no_mangle)]
extern "C" fn load_signal_safe(cell: &RcuCell<u32>) {
    drop(cell.load_signal_safe());
}

#[unsafe(no_mangle)]
extern "C" fn store(cell: &RcuCell<u32>) {
    cell.store(Arc::new(0));
}

#[unsafe(no_mangle)]
extern "C" fn read(domain: &Domain) {
    drop(domain.read());
}

#[unsafe(no_mangle)]
extern "C" fn synchronize(domain: &Domain) {
    domain.synchronize();
}

/// Leaves a task waiting for a change, which starts the waker thread.
#[unsafe(no_mangle)]
extern "C" fn await_a_change(_: *const ()) {
    let cache = Box::leak(Box::new(Cache::new(&SHARED)));
    let changed = Box::leak(Box::new(cache.changed()));
    let poll = std::pin::Pin::new(changed).poll(&mut Context::from_waker(Waker::noop()));
    assert!(poll.is_pending());
}

#[used]
#[unsafe(link_section = ".init_array")]
static CONSTRUCTOR: extern "C" fn() = {
    extern "C" fn construct() {
        if std::env::var_os("AWAIT_IN_CONSTRUCTOR").is_some() {
            await_a_change(std::ptr::null());
        }
    }
    construct
};
