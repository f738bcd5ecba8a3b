//! Debts are paid by address, so no word may equal that of a neighbouring block.

use std::rc::Rc;
use std::sync::{Arc, Weak};

use debt_rcu::{Pointer, RcuCellAny};

use crate::support::heap::{forbidden_in, packed_in};
use crate::support::heat::{Heat, TEMPERATURES};

/// A cell, with a way to see every count that a payment on its word could change.
trait Subject {
    fn guard(&self) -> Box<dyn FnOnce() + '_>;
    fn store_again(&self);
    fn read_once(&self);
    fn counts(&self) -> (usize, usize);
}

struct Counted<P: Pointer>(RcuCellAny<P>, fn(&P) -> (usize, usize));

impl<P: Pointer> Subject for Counted<P> {
    fn guard(&self) -> Box<dyn FnOnce() + '_> {
        let guard = self.0.load();
        Box::new(|| drop(guard))
    }

    fn store_again(&self) {
        self.0.store(self.0.load_full());
    }

    fn read_once(&self) {
        drop(self.0.load());
    }

    fn counts(&self) -> (usize, usize) {
        self.1(&self.0.load())
    }
}

impl Heat for Box<dyn Subject> {
    fn read_once(&self) {
        Subject::read_once(&**self);
    }
}

fn counts<T: ?Sized>(value: &Arc<T>) -> (usize, usize) {
    (Arc::strong_count(value), Arc::weak_count(value))
}

/// Only the block that the cell's word points into is packed.
fn subject<P: Pointer + 'static>(
    make: impl FnOnce() -> P,
    counts: fn(&P) -> (usize, usize),
) -> Box<dyn Subject> {
    Box::new(Counted(packed_in(|| RcuCellAny::new(make())), counts))
}

/// The values are zero-sized, so that a strong pointer's word is the end of its block.
#[test]
fn no_writer_pays_a_guard_of_the_next_block() {
    /// It may leave a value that has to be kept alive.
    type Kind = fn(&mut Vec<Arc<()>>) -> Box<dyn Subject>;

    let kinds: [Kind; 4] = [
        |_| subject(|| Arc::new(()), counts),
        |_| subject(|| Rc::new(()), |it| (Rc::strong_count(it), 0)),
        |kept| {
            kept.push(packed_in(|| Arc::new(())));
            let weak_counts = |it: &Weak<()>| (it.strong_count(), it.weak_count());
            subject(|| Arc::downgrade(kept.last().unwrap()), weak_counts)
        },
        |_| {
            let text: Arc<str> = "in a box".into();
            subject(|| text, counts)
        },
    ];
    for (first, second) in kinds.iter().flat_map(|one| kinds.map(|other| (one, other))) {
        for (temperature, writer) in TEMPERATURES.into_iter().flat_map(|it| [(it, 0), (it, 1)]) {
            let mut kept = Vec::with_capacity(2);
            let pair = [first(&mut kept), second(&mut kept)];
            pair.iter().for_each(|subject| temperature.apply(subject));
            let before = pair.each_ref().map(|subject| subject.counts());

            let close = pair[1 - writer].guard();
            pair[writer].store_again();
            close();
            assert_eq!(pair.each_ref().map(|subject| subject.counts()), before);
        }
    }
}

#[test]
fn a_thin_pointer_of_the_standard_library_needs_no_box() {
    fn check<P: Pointer>(pointer: P) {
        drop(forbidden_in(|| RcuCellAny::new(pointer.clone())));
    }

    let (arc, rc) = (Arc::new(1), Rc::new(1));
    check(Arc::downgrade(&arc));
    check(Rc::downgrade(&rc));
    check(Weak::<u8>::new());
    check(Some(arc));
    check(rc);
    check(Some(Rc::pin(1)));
}
