//! Pointers of other crates: without spare bits, at the address of another, and with code of their
//! own.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::task::{Context, Wake, Waker};
use std::thread;

use debt_rcu::{Cache, Guard, Pointer, RcuCell, RcuCellAny, RcuOption};

use crate::shifted::{FAR, FUSE, Shifted, Untagged, burn, hooked};
use crate::support::heap::forbidden_in;
use crate::support::heat::TEMPERATURES;
use crate::support::time::watchdog;
use crate::support::tracked::{Tracked, Tracker};
use crate::support::{scaled, widen_reserve};

/// Takes a cell through every operation, with more guards open than a thread has slots.
fn exercise<P: Pointer>(wrap: fn(Arc<Tracked>) -> P, id: fn(&P) -> usize) {
    for temperature in TEMPERATURES {
        let tracker = Tracker::new();
        let new = |id| wrap(tracker.arc(id));
        let cell = RcuCellAny::new(new(0));
        temperature.apply(&cell);
        let guards: Vec<_> = (0..12).map(|_| cell.load()).collect();
        let mut cache = Cache::new(&cell);

        let old = cell.swap(new(1));
        assert!(cell.compare_exchange(&old, new(9)).is_err());
        assert_eq!(id(&cell.compare_and_swap(cell.load(), new(2))), 1);
        assert_eq!(id(&cell.rcu(|old| new(id(old) + 1))), 2);
        assert_eq!((id(cache.load()), id(&cell.load_full())), (3, 3));
        drop((old, cache));
        assert_eq!(tracker.live(), 2);
        for guard in guards {
            assert_eq!(id(&Guard::into_inner(guard)), 0);
        }
        assert_eq!(tracker.live(), 1);
        assert_eq!(id(&cell.into_inner()), 3);
        assert_eq!(tracker.live(), 0);
    }
}

#[test]
fn a_pointer_needs_no_spare_bits() {
    fn at<const BY: usize>() {
        exercise(Shifted::<_, BY>, |it| it.0.id());
        exercise(
            |arc| Some(Shifted::<_, BY>(arc)),
            |it| it.as_ref().unwrap().0.id(),
        );
    }

    at::<0>();
    at::<1>();
    at::<2>();
    at::<3>();
    at::<FAR>();
}

#[test]
fn a_pointer_may_share_its_address_with_another_kind() {
    for temperature in TEMPERATURES {
        for weak_goes_first in [true, false] {
            let strong = RcuCell::from_pointee(7);
            let weak = RcuCellAny::new(Some(Untagged(Arc::downgrade(&strong.load()))));
            temperature.apply(&strong);
            temperature.apply(&weak);

            let (strong_guard, weak_guard) = (strong.load(), weak.load());
            if weak_goes_first {
                weak.store(None);
            }
            drop((strong, weak));
            let observer = &weak_guard.as_ref().unwrap().0;
            assert_eq!((observer.strong_count(), observer.weak_count()), (1, 1));
            drop(strong_guard);
            assert!(observer.upgrade().is_none());
        }
    }
}

#[test]
fn a_pointers_code_may_use_cells() {
    static OTHER: RcuOption<usize> = RcuOption::empty();

    fn count_in_a_cell() {
        OTHER.rcu(|calls| Arc::new(calls.as_deref().unwrap_or(&0) + 1));
    }

    let _watchdog = watchdog();
    hooked(count_in_a_cell, || {
        exercise(Shifted::<_, 1>, |it| it.0.id());
        exercise(Shifted::<_, FAR>, |it| it.0.id());
    });
    assert!(OTHER.load().is_some());
}

#[test]
fn a_load_runs_none_of_a_pointers_code() {
    for temperature in TEMPERATURES {
        let cell = RcuCellAny::new(Shifted::<_, 0>(Arc::new(1)));
        temperature.apply(&cell);
        let guards = hooked(|| panic!("it ran"), || [(); 30].map(|()| cell.load()));
        assert!(guards.iter().all(|guard| *guard.0 == 1));
    }
}

#[test]
fn nor_does_a_payment() {
    for temperature in TEMPERATURES {
        let cell = RcuCellAny::new(Shifted::<_, FAR>(Arc::new(1)));
        temperature.apply(&cell);
        let guards = hooked(|| panic!("it ran"), || [cell.load(), cell.load()]);
        // The cell's drop pays both, and leaves them the pointer.
        hooked(|| panic!("it ran"), || drop(cell));
        assert_eq!(guards.map(|guard| *guard.0), [1, 1]);
    }
}

#[test]
fn a_signal_safe_load_runs_none_of_a_pointers_code() {
    widen_reserve();
    let tracker = Tracker::new();
    let cell = RcuCellAny::new(Some(Shifted::<_, 1>(tracker.arc(0))));
    let in_handler = |work: &mut dyn FnMut()| hooked(|| panic!("it ran"), || forbidden_in(work));
    let mut guard = None;
    in_handler(&mut || guard = cell.load_signal_safe().ok());
    cell.store(None);
    assert_eq!(guard.as_deref().unwrap().as_ref().unwrap().0.id(), 0);
    in_handler(&mut || guard = None);
    assert_eq!(tracker.live(), 1);
    cell.store(None);
    assert_eq!(tracker.live(), 0);
}

#[test]
fn a_panic_in_a_pointers_code_leaves_the_cell_usable() {
    type Cell = RcuCellAny<Shifted<u8, 1>>;

    let calls: [fn(&Cell, Shifted<u8, 1>); 3] = [
        |cell, _new| drop(cell.load_full()),
        |cell, new| cell.store(new),
        |cell, new| drop(cell.compare_and_swap(std::ptr::null(), new)),
    ];
    for call in calls {
        let cell = Cell::new(Shifted(Arc::new(1)));
        let (guard, new) = (cell.load(), Shifted(Arc::new(2)));
        let panicking = || hooked(|| panic!("as planned"), || call(&cell, new));
        assert!(catch_unwind(AssertUnwindSafe(panicking)).is_err());
        assert_eq!(*cell.swap(Shifted(Arc::new(3))).0, 1);
        assert_eq!((*guard.0, *cell.load().0), (1, 3));
    }
}

#[test]
fn a_panic_in_a_pointers_code_strands_no_waiter_and_leaks_no_value() {
    panic_at_each_point::<1>();
    panic_at_each_point::<FAR>();
}

/// Has the pointer's code panic at each point of each call in turn, with slots free and without.
fn panic_at_each_point<const BY: usize>() {
    type Call<const BY: usize> = fn(&RcuCellAny<Shifted<u8, BY>>, Shifted<u8, BY>);

    struct Woken(AtomicBool);

    impl Wake for Woken {
        fn wake(self: Arc<Self>) {
            self.0.store(true, Relaxed);
        }
    }

    let calls: [Call<BY>; 5] = [
        |cell, _new| drop(cell.load_full()),
        |cell, new| cell.store(new),
        |cell, new| drop(cell.rcu(|_| new.clone())),
        |cell, new| drop(cell.compare_and_swap(cell.load(), new)),
        |cell, new| drop(cell.compare_and_swap(std::ptr::null(), new)),
    ];
    for (call, open) in calls.into_iter().flat_map(|call| [(call, 0), (call, 12)]) {
        for fuse in 0.. {
            let (old, woken) = (Arc::new(1), Arc::new(Woken(AtomicBool::new(false))));
            let cell = RcuCellAny::new(Shifted::<_, BY>(Arc::clone(&old)));
            let guards: Vec<_> = (0..open).map(|_| cell.load()).collect();
            let (mut cache, waker) = (Cache::new(&cell), Waker::from(Arc::clone(&woken)));
            let mut changed = cache.changed();
            let poll = Pin::new(&mut changed).poll(&mut Context::from_waker(&waker));
            assert!(poll.is_pending());

            FUSE.set(fuse);
            let new = Arc::new(2);
            let panicking = || hooked(burn, || call(&cell, Shifted(Arc::clone(&new))));
            let outcome = catch_unwind(AssertUnwindSafe(panicking));
            assert_eq!(woken.0.load(Relaxed), *cell.load().0 == 2, "{fuse}");
            assert!(guards.iter().all(|guard| *guard.0 == 1));
            drop((changed, guards));
            drop(cache);
            drop(cell);
            let counts = [&old, &new].map(Arc::strong_count);
            assert_eq!(counts, [1, 1], "at {fuse}");
            if outcome.is_ok() {
                break;
            }
        }
    }
}

#[test]
fn its_from_ptr_may_allocate() {
    #[derive(Clone)]
    #[allow(clippy::redundant_allocation, reason = "that is the test")]
    struct Boxed(Box<Arc<usize>>);

    // SAFETY: these are `Arc`'s own conversions.
    unsafe impl Pointer for Boxed {
        type Base = usize;

        fn into_ptr(me: Self) -> *mut usize {
            Pointer::into_ptr(*me.0)
        }

        fn as_ptr(me: &Self) -> *mut usize {
            Pointer::as_ptr(&*me.0)
        }

        unsafe fn from_ptr(ptr: *const usize) -> Self {
            // SAFETY: the caller's promise.
            Self(Box::new(unsafe { Pointer::from_ptr(ptr) }))
        }
    }

    for number in 0..100 {
        let cell = RcuCellAny::new(Boxed(Box::new(Arc::new(number))));
        let guard = cell.load();
        drop(cell);
        assert_eq!((**guard.0, Arc::strong_count(&guard.0)), (number, 1));
    }
}

#[test]
fn a_caches_clone_shares_nothing_that_was_put_inside_its_pointer() {
    #[derive(Clone)]
    struct Noting(Arc<u8>, std::cell::RefCell<String>);

    // SAFETY: these are `Arc`'s own conversions, and an empty string owns nothing.
    unsafe impl Pointer for Noting {
        type Base = u8;

        fn into_ptr(me: Self) -> *mut u8 {
            Pointer::into_ptr(me.0)
        }

        fn as_ptr(me: &Self) -> *mut u8 {
            Pointer::as_ptr(&me.0)
        }

        unsafe fn from_ptr(ptr: *const u8) -> Self {
            // SAFETY: the caller's promise.
            Self(unsafe { Pointer::from_ptr(ptr) }, Default::default())
        }
    }

    let cell = RcuCellAny::new(Noting(Arc::new(1), Default::default()));
    let mut cache = Cache::new(&cell);
    cache.load().1.borrow_mut().push_str("note");
    let mut clone = cache.clone();
    assert_eq!(
        [&mut cache, &mut clone].map(|it| it.load().1.take()),
        ["note", ""]
    );
}

#[test]
fn racing_updates_lose_nothing() {
    let _watchdog = watchdog();
    let (tracker, rounds) = (Tracker::new(), scaled(3_000, 10));
    let cell = RcuCellAny::new(Shifted::<_, 3>(tracker.arc(0)));
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                let mut cache = Cache::new(&cell);
                for _ in 0..rounds {
                    let guard = cell.load();
                    cell.rcu(|old| Shifted(tracker.arc(old.0.id() + 1)));
                    assert!(guard.0.id() < cache.load().0.id());
                }
            });
        }
    });
    assert_eq!((cell.load().0.id(), tracker.live()), (3 * rounds, 1));
}

/// Guards that copied the spare would each spend it.
#[test]
fn the_stored_pointer_has_no_spare_count() {
    /// Its clone takes two counts, and keeps one for the next. The low bit says that it has one.
    struct Thrifty(std::cell::Cell<*const u64>);

    impl Thrifty {
        fn has_spare(&self) -> bool {
            self.0.get().addr() & 1 != 0
        }
    }

    impl Clone for Thrifty {
        fn clone(&self) -> Self {
            let raw = Self::as_ptr(self);
            for _ in 0..if self.has_spare() { 0 } else { 2 } {
                // SAFETY: `self` has a share.
                unsafe { Arc::increment_strong_count(raw) };
            }
            self.0.set(self.0.get().map_addr(|bits| bits ^ 1));
            Self(raw.cast_const().into())
        }
    }

    impl Drop for Thrifty {
        fn drop(&mut self) {
            for _ in 0..=usize::from(self.has_spare()) {
                // SAFETY: `self` has its share, and the spare.
                unsafe { Arc::decrement_strong_count(Self::as_ptr(self)) };
            }
        }
    }

    // SAFETY: the raw pointer has one share, and the result of `from_ptr` has no spare.
    unsafe impl Pointer for Thrifty {
        type Base = u64;

        fn into_ptr(me: Self) -> *mut u64 {
            let raw = Self::as_ptr(&me);
            // SAFETY: `me` has a share.
            unsafe { Arc::increment_strong_count(raw) };
            raw
        }

        fn as_ptr(me: &Self) -> *mut u64 {
            me.0.get().map_addr(|bits| bits & !1).cast_mut()
        }

        unsafe fn from_ptr(ptr: *const u64) -> Self {
            Self(ptr.into())
        }
    }

    let value = Arc::new(7);
    let cell = RcuCellAny::new(Thrifty(Arc::into_raw(Arc::clone(&value)).into()));
    assert!(!cell.load().has_spare());
    assert_eq!(Arc::strong_count(&value), 2);
    drop(cell);
    assert_eq!(Arc::strong_count(&value), 1);
}
