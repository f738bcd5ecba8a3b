//! Pointers of other crates that sit in the cell itself.

#![cfg(all(any(target_arch = "x86_64", target_arch = "aarch64"), not(miri)))]
// Without it, other tests' guards can fill the slots, and then there is no debt to pay.
#![cfg(feature = "std")]

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::{Arc, Barrier, Weak};
use std::thread;

use debt_rcu::{Pointer, RcuCell, RcuCellAny, pool};

use crate::shifted::{FUSE, Shifted, burn, hooked};
use crate::support::heap::forbidden_in;
use crate::support::heat::TEMPERATURES;
use crate::support::time::watchdog;
use crate::support::widen_reserve;

#[test]
fn a_store_allocates_nothing() {
    fn check<P: Pointer>(pointer: P) {
        drop(forbidden_in(|| RcuCellAny::new(pointer.clone())));
    }

    check(Shifted::<_, 0>(Arc::new(1)));
    check(Some(Shifted::<_, 3>(Arc::new(1))));
    check(Rc::new(1));
    check(Some(Rc::pin(1)));
}

/// Each clone finds every slot taken, and the spare too.
#[test]
fn a_clone_may_load_and_store_inside_a_load_that_counts() {
    thread_local!(static OTHER: RcuCell<u8> = RcuCell::from_pointee(0));

    fn use_another_cell() {
        OTHER.with(|cell| {
            let guard = cell.load();
            cell.store(Arc::new(guard.wrapping_add(1)));
            assert_eq!(Arc::strong_count(&guard), 1);
        });
    }

    for temperature in TEMPERATURES {
        let value = Arc::new(7);
        let cell = RcuCellAny::new(Shifted::<_, 1>(Arc::clone(&value)));
        temperature.apply(&cell);
        let load_many = || Vec::from_iter((0..15).map(|_| cell.load()));
        let guards = hooked(use_another_cell, load_many);
        drop(cell);
        assert_eq!(Arc::strong_count(&value), 16);
        drop(guards);
        assert_eq!(Arc::strong_count(&value), 1);
    }
}

/// The load's own debt is paid while it clones, and only that debt keeps the value alive meanwhile.
#[test]
fn a_clone_may_replace_the_value_that_is_being_counted() {
    thread_local!(static CELL: RcuCellAny<Option<Shifted<u8, 1>>> = RcuCellAny::default());

    let filler = RcuCell::from_pointee(0);
    let _full = Vec::from_iter((0..10).map(|_| filler.load()));
    CELL.with(|cell| {
        cell.store(Some(Shifted(Arc::new(7))));
        let empty_it = || CELL.with(|cell| cell.store(None));
        let guard = hooked(empty_it, || cell.load());
        let value = &guard.as_ref().unwrap().0;
        cell.store(None);
        assert_eq!((**value, Arc::strong_count(value)), (7, 1));
    });
}

/// Its clone shares the value until `COPIES` is set, and then copies it.
struct Fickle<const TYPE: u8>(Arc<u64>);

thread_local!(static COPIES: Cell<bool> = const { Cell::new(false) });

impl<const TYPE: u8> Clone for Fickle<TYPE> {
    fn clone(&self) -> Self {
        // Keeps the linker from merging the types' code, which would make them one kind.
        std::hint::black_box(TYPE);
        match COPIES.get() {
            true => Self(Arc::new(*self.0)),
            false => Self(Arc::clone(&self.0)),
        }
    }
}

// SAFETY: these are `Arc`'s own conversions.
unsafe impl<const TYPE: u8> Pointer for Fickle<TYPE> {
    type Base = u64;

    fn into_ptr(me: Self) -> *mut u64 {
        Pointer::into_ptr(me.0)
    }

    fn as_ptr(me: &Self) -> *mut u64 {
        Pointer::as_ptr(&me.0)
    }

    unsafe fn from_ptr(ptr: *const u64) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { Pointer::from_ptr(ptr) })
    }
}

#[test]
fn a_pointer_whose_clones_differ_from_it_is_not_packed() {
    COPIES.set(true);
    let cell = RcuCellAny::new(Fickle::<0>(Arc::new(1)));
    let guard = cell.load();
    drop(cell);
    assert_eq!((*guard.0, Arc::strong_count(&guard.0)), (1, 1));
}

#[test]
fn one_whose_clones_begin_to_differ_is_refused_and_leaky() {
    let cell = RcuCellAny::new(Fickle::<1>(Arc::new(1)));
    let guard = cell.load();
    COPIES.set(true);
    let store = AssertUnwindSafe(|| cell.store(Fickle(Arc::new(2))));
    let message = *catch_unwind(store)
        .unwrap_err()
        .downcast::<String>()
        .unwrap();
    assert!(message.contains("Fickle<1>`, because its clones have begun to point elsewhere"));
    assert_eq!((*guard.0, *cell.load().0), (1, 2));
}

#[test]
fn a_clone_may_have_other_bits_for_the_same_raw_pointer() {
    thread_local!(static SHARD: Cell<usize> = const { Cell::new(0) });

    /// An `Arc`'s raw pointer, plus the shard of the thread that made it.
    struct Sharded(*const u8);

    impl Clone for Sharded {
        fn clone(&self) -> Self {
            // SAFETY: this pointer's count keeps it alive, and the clone gets the new one.
            unsafe {
                Arc::increment_strong_count(Self::as_ptr(self));
                Self::from_ptr(Self::as_ptr(self))
            }
        }
    }

    impl Drop for Sharded {
        fn drop(&mut self) {
            // SAFETY: this is the pointer's own count.
            unsafe { Arc::decrement_strong_count(Self::as_ptr(self)) };
        }
    }

    // SAFETY: the raw pointer is the `Arc`'s.
    unsafe impl Pointer for Sharded {
        type Base = u64;

        fn into_ptr(me: Self) -> *mut u64 {
            Self::as_ptr(&ManuallyDrop::new(me))
        }

        fn as_ptr(me: &Self) -> *mut u64 {
            me.0.map_addr(|address| address & !7).cast_mut().cast()
        }

        unsafe fn from_ptr(ptr: *const u64) -> Self {
            Self(ptr.cast::<u8>().wrapping_add(SHARD.get()))
        }
    }

    let value = Arc::new(1u64);
    let cell = RcuCellAny::new(Sharded(Arc::into_raw(Arc::clone(&value)).cast()));
    let guard = cell.load();
    SHARD.set(3);
    drop(cell);
    assert_eq!(Arc::strong_count(&value), 2);
    drop(guard);
    assert_eq!(Arc::strong_count(&value), 1);
}

#[test]
fn a_leaky_drop_of_the_cell_still_releases_older_values() {
    widen_reserve();
    let older = Arc::new(1);
    let cell = RcuCellAny::new(Shifted::<_, 1>(Arc::clone(&older)));
    let parked = cell.load_signal_safe().unwrap();
    cell.store(Shifted(Arc::new(2)));
    drop(parked);
    let guard = cell.load();
    let unpaid = || hooked(|| panic!("as planned"), || drop(cell));
    assert!(catch_unwind(AssertUnwindSafe(unpaid)).is_err());
    assert_eq!((Arc::strong_count(&older), *guard.0), (1, 2));
}

#[test]
fn leaky_payments_of_a_signal_guard_do_not_grow_the_reserve() {
    widen_reserve();
    let cell = RcuCellAny::new(Shifted::<_, 1>(Arc::new(0)));
    let before = pool::stats().reserve_slots;
    for _ in 0..500 {
        let guard = cell.load_signal_safe().unwrap();
        let mut failed = false;
        // Each store panics one call later, until one gets as far as the payment.
        for fuse in 0.. {
            FUSE.set(fuse);
            let store = || hooked(burn, || cell.store(Shifted(Arc::new(1))));
            failed = catch_unwind(AssertUnwindSafe(store)).is_err();
            if !Arc::ptr_eq(&guard.0, &cell.load().0) {
                break;
            }
        }
        assert!(failed);
    }
    // Other tests' guards may add a few.
    assert!(pool::stats().reserve_slots < before + 100);
}

/// The same bits stand for another value in each thread, so one's writer must not pay the other.
#[test]
fn a_handle_may_mean_something_else_on_another_thread() {
    thread_local!(static TABLE: RefCell<Rc<u8>> = RefCell::new(Rc::new(0)));

    #[repr(align(8))]
    struct Handle(u8, std::marker::PhantomData<Rc<u8>>);

    impl Handle {
        fn new() -> Self {
            std::mem::forget(TABLE.with_borrow(Rc::clone));
            Self(1, std::marker::PhantomData)
        }
    }

    impl Clone for Handle {
        fn clone(&self) -> Self {
            Self::new()
        }
    }

    impl Drop for Handle {
        fn drop(&mut self) {
            // SAFETY: `new` added this count.
            unsafe { Rc::decrement_strong_count(Self::as_ptr(self)) };
        }
    }

    // SAFETY: the raw pointer is the thread's value, which each handle counts.
    unsafe impl Pointer for Handle {
        type Base = u8;

        fn into_ptr(me: Self) -> *mut u8 {
            Self::as_ptr(&ManuallyDrop::new(me))
        }

        fn as_ptr(_: &Self) -> *mut u8 {
            TABLE.with_borrow(Rc::as_ptr).cast_mut()
        }

        unsafe fn from_ptr(_: *const u8) -> Self {
            Self(1, std::marker::PhantomData)
        }
    }

    let (_watchdog, both) = (watchdog(), Barrier::new(2));
    let work = || {
        let cell = RcuCellAny::new(Handle::new());
        let guard = cell.load();
        both.wait();
        drop(cell);
        both.wait();
        assert_eq!(guard.0, 1);
        drop(guard);
        TABLE.with_borrow(Rc::strong_count)
    };
    let counts = thread::scope(|scope| [scope.spawn(work), scope.spawn(work)].map(|it| it.join()));
    assert_eq!(counts.map(Result::unwrap), [1, 1]);
}

/// Its clones have one address, and yet count differently.
#[test]
fn a_pointer_whose_raw_pointer_is_wide_is_not_packed() {
    /// An `Arc`, or a `Weak` if the low bit is set. The raw pointer has that bit as its length.
    struct Capped(*const u64);

    impl Capped {
        fn parts(&self) -> (*const u64, usize) {
            (self.0.map_addr(|address| address & !1), self.0.addr() & 1)
        }
    }

    impl Clone for Capped {
        fn clone(&self) -> Self {
            assert_eq!(self.parts().1, 0);
            // SAFETY: this pointer is strong, and the `Arc` is not dropped.
            let strong = ManuallyDrop::new(unsafe { Arc::from_raw(self.0) });
            if Arc::strong_count(&strong) < 3 {
                return Self(Arc::into_raw(Arc::clone(&strong)));
            }
            let weak = Arc::downgrade(&strong).into_raw();
            Self(weak.map_addr(|address| address | 1))
        }
    }

    impl Drop for Capped {
        fn drop(&mut self) {
            // SAFETY: the low bit says which count this pointer owns.
            unsafe {
                match self.parts() {
                    (strong, 0) => drop(Arc::from_raw(strong)),
                    (weak, _) => drop(Weak::from_raw(weak)),
                }
            }
        }
    }

    // SAFETY: the raw pointer has all of the pointer's bits.
    unsafe impl Pointer for Capped {
        type Base = [()];

        fn into_ptr(me: Self) -> *mut [()] {
            Self::as_ptr(&ManuallyDrop::new(me))
        }

        fn as_ptr(me: &Self) -> *mut [()] {
            let (value, weak) = me.parts();
            std::ptr::slice_from_raw_parts_mut(value.cast_mut().cast(), weak)
        }

        unsafe fn from_ptr(ptr: *const [()]) -> Self {
            Self(ptr.cast::<u64>().map_addr(|address| address | ptr.len()))
        }
    }

    let value = Arc::new(7);
    let cell = RcuCellAny::new(Capped(Arc::into_raw(Arc::clone(&value))));
    let guards = [cell.load(), cell.load()];
    drop(cell);
    drop(guards);
    assert_eq!((Arc::strong_count(&value), Arc::weak_count(&value)), (1, 0));
}
