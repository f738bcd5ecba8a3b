//! Cells and domains on `wasm32-unknown-unknown`, which has one thread and no clock. Reading the
//! clock, sleeping and waiting all trap there. `tools/cross` runs this under node.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Wake, Waker};
use std::time::Duration;

use debt_rcu::{Cache, Domain, RcuCell, RcuPtr, default_domain};

const LIMITS: [Duration; 3] = [Duration::ZERO, Duration::from_secs(1), Duration::MAX];
/// Far more than the backlog at which `retire` would pause.
const MANY: usize = 100_000;

#[link(wasm_import_module = "host")]
unsafe extern "C" {
    fn print(start: *const u8, length: usize);
}

fn say(line: &str) {
    // SAFETY: the host only reads the string.
    unsafe { print(line.as_ptr(), line.len()) }
}

#[derive(Default)]
struct Wakes(AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Relaxed);
    }
}

/// Asserts that `future` is pending until `finish` has woken it.
fn assert_woken_by(future: impl Future, finish: impl FnOnce()) {
    let (wakes, mut future) = (Arc::new(Wakes::default()), pin!(future));
    let waker = Waker::from(Arc::clone(&wakes));
    let mut poll = || future.as_mut().poll(&mut Context::from_waker(&waker));
    assert!(poll().is_pending() && wakes.0.load(Relaxed) == 0);
    finish();
    assert!(wakes.0.load(Relaxed) == 1 && poll().is_ready());
}

fn guards_outlive_writes() {
    let cell = RcuCell::from_pointee(0);
    let guards: Vec<_> = (0..100).map(|_| cell.load()).collect();
    cell.store(1.into());
    cell.rcu(|n| **n + 1);
    cell.rcu_in_turn(|n| **n + 1);
    assert!(guards.iter().all(|guard| ***guard == 0));
    assert_eq!(**cell.load_signal_safe().unwrap(), 3);
}

fn a_timed_wait_for_a_change_only_checks() {
    let cell = RcuCell::from_pointee(0);
    let mut cache = Cache::new(&cell);
    for limit in LIMITS {
        assert!(cache.wait_changed_timeout(limit).is_none());
        cell.store(1.into());
        assert!(cache.wait_changed_timeout(limit).is_some());
    }
    cell.store(2.into());
    assert_eq!(**cache.wait_changed(), 2);
}

fn a_write_wakes_a_task() {
    let cell = RcuCell::from_pointee(0);
    assert_woken_by(Cache::new(&cell).changed(), || cell.store(1.into()));
}

fn a_wait_for_the_last_user_only_checks() {
    let cell = RcuCell::from_pointee(0);
    for limit in LIMITS {
        let (guard, old) = (cell.load(), cell.swap(1.into()));
        assert!(!cell.wait_unused(&old, limit));
        drop(guard);
        assert!(cell.wait_unused(&old, limit));
    }
}

fn a_timed_wait_for_a_grace_period_only_checks() {
    let domain = Domain::new();
    for limit in LIMITS {
        let (region, period) = (domain.read_owned(), domain.grace_period());
        assert!(!period.wait_timeout(limit));
        drop(region);
        assert!(period.wait_timeout(limit));
        period.wait();
    }
    domain.synchronize();
}

fn the_end_of_a_region_wakes_a_task() {
    let domain = Domain::new();
    let region = domain.read();
    assert_woken_by(domain.grace_period(), || drop(region));
}

fn retire_never_pauses() {
    let (domain, value) = (Domain::new(), Arc::new(()));
    let region = domain.read_signal_safe().unwrap();
    (0..MANY).for_each(|_| domain.retire(Arc::clone(&value)));
    assert_eq!(domain.pending(), MANY);
    drop(region);
    domain.barrier();
    assert_eq!(Arc::strong_count(&value), 1);
}

fn links_and_deferred_stores_let_go_of_old_values() {
    let old = Arc::new(0);
    let link = RcuPtr::new(default_domain(), Some(Arc::clone(&old)));
    link.store(None);
    debt_rcu::barrier();
    assert_eq!(Arc::strong_count(&old), 1);

    let (watch, cell) = (Arc::downgrade(&old), RcuCell::new(old));
    cell.store_deferred(1.into());
    debt_rcu::barrier();
    assert_eq!(watch.strong_count(), 0);
}

fn a_reclaimer_is_refused() {
    assert!(default_domain().spawn_reclaimer().is_err());
    debt_rcu::retire(0);
    debt_rcu::barrier();
    assert_eq!(default_domain().pending(), 0);
}

macro_rules! run {
    ($($test:ident),* $(,)?) => {$(
        $test();
        say(concat!("test ", stringify!($test), " ... ok"));
    )*};
}

fn main() {
    std::panic::set_hook(Box::new(|panic| say(&panic.to_string())));
    run!(
        guards_outlive_writes,
        a_timed_wait_for_a_change_only_checks,
        a_write_wakes_a_task,
        a_wait_for_the_last_user_only_checks,
        a_timed_wait_for_a_grace_period_only_checks,
        the_end_of_a_region_wakes_a_task,
        retire_never_pauses,
        links_and_deferred_stores_let_go_of_old_values,
        a_reclaimer_is_refused,
    );
}
