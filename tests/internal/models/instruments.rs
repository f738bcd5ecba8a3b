//! The models' own tools: each reports what it should, and the barriers order no more than they may.

use core::mem;
use core::ptr;
use std::sync::Mutex;

use super::harness::{check, check_fails, race};
use super::tracked::{Tracked, value};
use crate::cell::pointer::{Repr, View};
use crate::fence;
use crate::sys::{self, AtomicBool, AtomicPtr, AtomicU32, AtomicUsize, Ordering::*, os};

fn uncounted<const TYPE: u8>(pointer: &Tracked) -> View<Tracked<TYPE>> {
    // SAFETY: a tracked value's memory outlives it, so a misuse only panics.
    unsafe { Tracked::view(pointer.address().cast_mut()) }
}

#[test]
fn sees_a_use_after_free() {
    check_fails("use after free", || {
        let stale = uncounted::<0>(&value(0));
        stale.read();
    });
}

#[test]
fn sees_a_use_that_is_not_ordered_before_the_free() {
    check_fails("Causality violation", || {
        let (owner, done) = (value(0), AtomicBool::new(false));
        let borrowed = uncounted::<0>(&owner);
        let mut owner = Some(owner);
        race(
            || (borrowed.read(), done.store(true, Relaxed)),
            || owner.take_if(|_| done.load(Relaxed)).map(drop),
        );
    });
}

#[test]
fn sees_a_value_that_was_made_after_the_release() {
    check_fails("Causality violation", || {
        let (ready, place) = (AtomicBool::new(false), Mutex::new(None));
        race(
            || {
                sys::fence(Release);
                *place.lock().unwrap() = Some(value(0));
                ready.swap(true, Relaxed);
            },
            || {
                let made = ready.load(Acquire).then(|| place.lock().unwrap().take());
                made.flatten().map(|made| made.read())
            },
        );
    });
}

#[test]
fn sees_a_double_drop() {
    check_fails("double drop", || {
        let stale = uncounted::<0>(&value(0));
        // SAFETY: as in `uncounted`.
        drop(unsafe { stale.into_owned() });
    });
}

#[test]
fn sees_a_leak() {
    check_fails("leak of a value", || mem::forget(value(0)));
    check_fails("leak of an atomic", || mem::forget(AtomicUsize::new(0)));
}

#[test]
fn sees_a_value_of_another_type() {
    check_fails("another type", || _ = uncounted::<1>(&value(0)).read());
}

#[test]
fn sees_a_store_that_races_with_another_write() {
    check_fails("Causality violation", || {
        let link = AtomicPtr::<u8>::new(ptr::null_mut());
        let clear = || link.store(ptr::null_mut(), Relaxed);
        race(clear, clear);
    });
    check_fails("Causality violation", || {
        let count = AtomicUsize::new(0);
        race(|| count.store(5, Relaxed), || count.fetch_add(1, Relaxed));
    });
}

#[test]
fn sees_a_lost_wake_up() {
    check_fails("deadlock", || {
        let (word, other) = (AtomicU32::new(0), AtomicU32::new(0));
        race(
            || os::sleep_while(&word, 0, None),
            || (word.store(1, Release), os::wake_all(&other)),
        );
    });
}

#[test]
fn a_load_can_see_a_write_that_follows_another_load() {
    check_fails("it saw the write", || {
        let flag = AtomicBool::new(false);
        let (seen, ()) = race(
            || flag.load(Relaxed),
            || flag.store(!flag.load(Relaxed), Relaxed),
        );
        assert!(!seen, "it saw the write");
    });
}

fn heavy() {
    assert!(fence::heavy());
}

/// Two threads each set a flag, pass a barrier and read the other's flag.
fn store_buffering(first: fn(), second: fn()) {
    let flags = [AtomicBool::new(false), AtomicBool::new(false)];
    let side = |own: usize, barrier: fn()| {
        flags[own].store(true, Relaxed);
        barrier();
        flags[1 - own].load(Relaxed)
    };
    let seen = race(|| side(0, first), || side(1, second));
    assert!(seen != (false, false), "neither saw the other");
}

#[test]
fn a_light_barrier_pairs_only_with_a_heavy_one() {
    check(4, || store_buffering(fence::light, heavy));
    check_fails("neither", || store_buffering(fence::light, fence::light));
    check_fails("neither", || {
        store_buffering(fence::light, || sys::fence(SeqCst));
    });
}
