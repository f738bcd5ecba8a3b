//! The wrappers add no box and no word.

use std::sync::Arc;

use arc_swap::{ArcSwapAny, Cache, Guard, RefCnt};

/// A cache of a boxed pointer counts the box, and leaves the `Arc`'s count alone.
fn sits_in_the_cell<T: RefCnt>(wrap: fn(Arc<u8>) -> T) -> bool {
    let value = Arc::new(1);
    let cell = ArcSwapAny::<T>::new(wrap(Arc::clone(&value)));
    let _cache = Cache::new(&cell);
    Arc::strong_count(&value) == 3
}

#[test]
fn an_arc_sits_in_the_cell_itself() {
    assert!(sits_in_the_cell(|arc| arc));
    assert!(sits_in_the_cell(Some));
    assert!(sits_in_the_cell(std::pin::Pin::new));
}

#[test]
fn a_wrapper_is_no_larger() {
    type P = Arc<u8>;
    assert_eq!(
        size_of::<ArcSwapAny<P>>(),
        size_of::<debt_rcu::RcuCellAny<P>>()
    );
    assert_eq!(size_of::<Guard<P>>(), size_of::<debt_rcu::Guard<P>>());
}
