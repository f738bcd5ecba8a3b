//! Running closures in real signal handlers. One that calls the allocator aborts the process, and
//! one that changes `errno` fails the test.

use std::cell::Cell;
use std::ffi::c_int;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{mem, ptr, thread};

use crate::support::heap;
use crate::support::threads::beside;

type Action = *const (dyn Fn() + 'static);

thread_local! {
    /// What this thread's handler runs for `SIGUSR1` and for `SIGUSR2`.
    static ACTIONS: [Cell<Option<Action>>; 2] = const { [Cell::new(None), Cell::new(None)] };
}

static ERRNO_CHANGED: AtomicBool = AtomicBool::new(false);

/// Not an error that any call returns.
const ERRNO_MARK: c_int = 12_345;

fn replace_errno(value: c_int) -> c_int {
    #[cfg(target_os = "linux")]
    use libc::__errno_location as errno_location;
    #[cfg(target_os = "macos")]
    use libc::__error as errno_location;

    // SAFETY: it points at this thread's `errno`.
    unsafe { errno_location().replace(value) }
}

extern "C" fn handle(signal: c_int) {
    let index = usize::from(signal == libc::SIGUSR2);
    let Some(action) = ACTIONS.with(|actions| actions[index].get()) else {
        return;
    };
    let interrupted = replace_errno(ERRNO_MARK);
    // SAFETY: `with_action` removes the pointer before the closure's borrow ends.
    heap::forbidden_in(|| unsafe { (*action)() });
    if replace_errno(interrupted) != ERRNO_MARK {
        ERRNO_CHANGED.store(true, Relaxed);
    }
}

/// Makes `action` this thread's handler for `signal` during `work`.
fn with_action(signal: c_int, action: &dyn Fn(), work: impl FnOnce()) {
    struct Restore(usize, Option<Action>);

    impl Drop for Restore {
        fn drop(&mut self) {
            ACTIONS.with(|actions| actions[self.0].set(self.1));
        }
    }

    // SAFETY: all zeroes is a valid `sigaction`, and `handle` has a handler's signature.
    unsafe {
        let mut setting: libc::sigaction = mem::zeroed();
        setting.sa_sigaction = handle as extern "C" fn(c_int) as libc::sighandler_t;
        // `SIGUSR1` may nest. Neither restarts the call that it interrupts.
        if signal == libc::SIGUSR1 {
            setting.sa_flags = libc::SA_NODEFER;
        }
        assert_eq!(libc::sigaction(signal, &setting, ptr::null_mut()), 0);
    }
    // SAFETY: this only erases the lifetime, and `Restore` removes the pointer within it.
    let action = unsafe { mem::transmute::<&dyn Fn(), Action>(action) };
    let index = usize::from(signal == libc::SIGUSR2);
    let outer = ACTIONS.with(|actions| actions[index].replace(Some(action)));
    let _restore = Restore(index, outer);
    work();
    assert!(!ERRNO_CHANGED.load(Relaxed), "a handler changed errno");
}

/// Raises a signal, and runs `body` in its handler. `body` may call this again.
pub fn in_handler<R>(body: impl FnOnce() -> R) -> R {
    let (body, result) = (Cell::new(Some(body)), Cell::new(None));
    let action = || result.set(body.take().map(|body| body()));
    with_action(libc::SIGUSR1, &action, || {
        // SAFETY: the signal has a handler.
        assert_eq!(unsafe { libc::raise(libc::SIGUSR1) }, 0);
    });
    result.into_inner().expect("the handler has run")
}

/// Calls `step` over and over, while another thread interrupts it with signals that run `handler`.
pub fn under_signals(handler: impl Fn() + Sync, step: impl FnMut()) {
    let start = Instant::now();
    // A busy machine delivers few signals a second, so there the smaller number has to do.
    let wanted = || match start.elapsed().as_millis() {
        ..500 => 3_000,
        _ => 50,
    };
    interrupt(wanted, handler, step);
}

/// Like [`under_signals`], but stops soon after the first signal.
pub fn until_interrupted(handler: impl Fn() + Sync, step: impl FnMut()) {
    interrupt(|| 1, handler, step);
}

fn interrupt(wanted: impl Fn() -> usize, handler: impl Fn() + Sync, mut step: impl FnMut()) {
    let handled = AtomicUsize::new(0);
    let action = || {
        handler();
        handled.fetch_add(1, Relaxed);
    };
    // SAFETY: it has no preconditions. The handle is a pointer on some systems, hence the cast.
    let target = unsafe { libc::pthread_self() } as usize;
    let stepping = AtomicBool::new(false);
    let send = || {
        thread::sleep(Duration::from_micros(20));
        if !stepping.load(Relaxed) {
            return;
        }
        // SAFETY: the target outlives the sender, and the signal has a handler.
        let status = unsafe { libc::pthread_kill(target as libc::pthread_t, libc::SIGUSR2) };
        assert_eq!(status, 0);
    };
    with_action(libc::SIGUSR2, &action, || {
        beside(1, send, || {
            stepping.store(true, Relaxed);
            while handled.load(Relaxed) < wanted() {
                (0..20).for_each(|_| step());
            }
        });
    });
}

#[test]
fn an_allocation_in_a_handler_fails_the_test() {
    let allocate = || drop(in_handler(|| std::hint::black_box(Box::new(1))));
    if let Some(ending) = crate::support::child::ending_of(allocate) {
        assert!(!ending.status.success() && ending.output.contains(heap::FORBIDDEN_CALL));
    }
}

#[test]
fn a_change_of_errno_in_a_handler_fails_the_test() {
    let clobber = || _ = in_handler(|| replace_errno(libc::EAGAIN));
    if let Some(ending) = crate::support::child::ending_of(clobber) {
        assert!(!ending.status.success() && ending.output.contains("changed errno"));
    }
}
