//! While the writer keeps the old value, no reader calls the allocator. Without `std`, any load may
//! have to make a node.

use std::fmt::Debug;
use std::sync::Arc;

use debt_rcu::{Cache, Guard, Pointer, RcuCell, RcuCellAny, pool};

use crate::shifted::{FAR, Shifted};
use crate::support::heap::forbidden_in;
use crate::support::heat::TEMPERATURES;
use crate::support::scaled;
use crate::support::threads::beside;
use crate::support::time::watchdog;

#[test]
fn a_reader_frees_nothing_while_the_writer_keeps_the_old_value() {
    let cell = RcuCell::<str>::new("old".into());
    let guard = cell.load();
    let _kept = cell.swap("new".into());
    forbidden_in(|| drop(guard));
}

/// Makes each kind of reader the last to let go of a replaced `value`.
fn no_reader_frees<P: Pointer>(value: P) {
    for temperature in TEMPERATURES {
        let cell = RcuCellAny::new(value.clone());
        let replace = || cell.store(value.clone());
        let load = || {
            temperature.apply(&cell);
            cell.load()
        };

        let guard = load();
        replace();
        forbidden_in(|| drop(guard));

        let guard = load();
        replace();
        forbidden_in(|| drop(Guard::into_inner(guard)));

        let mut cache = Cache::new(&cell);
        replace();
        forbidden_in(|| _ = cache.load());
        let copy = forbidden_in(|| cache.clone());
        replace();
        forbidden_in(|| drop((cache, copy)));

        let guard = load();
        drop(cell);
        forbidden_in(|| drop(guard));
    }
}

#[test]
fn nor_does_any_other_reader_of_any_other_pointer() {
    let (text, number): (Arc<str>, _) = ("text".into(), Arc::new(1));
    no_reader_frees(Arc::downgrade(&text));
    no_reader_frees(Some(Arc::downgrade(&number)));
    no_reader_frees(std::sync::Weak::<u8>::new());
    no_reader_frees(Some(text.clone()));
    no_reader_frees(Arc::<[u8]>::from([1, 2]));
    no_reader_frees(number.clone() as Arc<dyn Debug>);
    no_reader_frees(Some(Some(number.clone())));
    no_reader_frees(Shifted::<_, 1>(number.clone()));
    no_reader_frees(Shifted::<_, FAR>(number));
}

#[test]
fn nor_does_a_load_that_races_with_the_writer() {
    let _watchdog = watchdog();
    let text: Arc<str> = "text".into();
    let cell = RcuCell::new(text.clone());
    pool::register_thread();
    let read = || {
        // The last two find every slot taken, and so count a reference.
        for _ in 0..scaled(10_000, 5) {
            drop(cell.load_full());
            drop(std::array::from_fn::<_, 12, _>(|_| cell.load()));
        }
    };
    beside(1, || cell.store(text.clone()), || forbidden_in(read));
}
