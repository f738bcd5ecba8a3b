//! Pointers whose clones are not quite their originals. No payment or load clones one.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::rc::Rc;
use std::sync::{Arc, Barrier, Weak};
use std::thread;

use debt_rcu::{AsRaw, Pointer, RcuCellAny};

use crate::support::time::watchdog;

/// Its clone shares the value until `COPIES` is set, and then copies it.
struct Fickle(Arc<u64>);

thread_local!(static COPIES: Cell<bool> = const { Cell::new(false) });

impl Clone for Fickle {
    fn clone(&self) -> Self {
        match COPIES.get() {
            true => Self(Arc::new(*self.0)),
            false => Self(Arc::clone(&self.0)),
        }
    }
}

// SAFETY: these are `Arc`'s own conversions.
unsafe impl Pointer for Fickle {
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
fn a_clone_may_point_elsewhere() {
    COPIES.set(true);
    let cell = RcuCellAny::new(Fickle(Arc::new(1)));
    let guard = cell.load();
    drop(cell);
    assert_eq!((*guard.0, Arc::strong_count(&guard.0)), (1, 1));
}

#[test]
fn a_clone_may_begin_to_point_elsewhere() {
    COPIES.set(false);
    let cell = RcuCellAny::new(Fickle(Arc::new(1)));
    let guard = cell.load();
    COPIES.set(true);
    cell.store(Fickle(Arc::new(2)));
    assert_eq!((*guard.0, *cell.load().0), (1, 2));
}

/// With 100 other values open, every slot and every share is taken.
#[test]
fn updates_work_with_any_number_of_guards_open() {
    COPIES.set(true);
    for open in [0, 10, 100] {
        let cell = RcuCellAny::new(Fickle(Arc::new(0)));
        let _guards = Vec::from_iter((0..open).map(|_| RcuCellAny::new(Arc::new(0)).load()));
        let mut runs = 0;
        cell.rcu(|old| {
            runs += 1;
            assert_eq!(runs, 1, "there is no other writer");
            Fickle(Arc::new(*old.0 + 1))
        });

        let current = cell.load();
        let previous = cell.compare_and_swap(&current, Fickle(Arc::new(2)));
        assert_eq!(previous.as_raw(), current.as_raw());
        assert_eq!((*previous.0, *cell.load().0), (1, 2));
    }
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
fn a_raw_pointer_may_be_wide() {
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
