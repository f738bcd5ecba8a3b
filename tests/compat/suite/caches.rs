//! `Cache` and its projections.

use std::cell::{Cell, RefCell};
use std::sync::{Arc, LazyLock};
use std::{ptr, thread};

use super::arc_swap::cache::{self, Access, MapCache};
use super::arc_swap::{ArcSwap, ArcSwapAny, ArcSwapOption, Cache};

#[test]
fn a_cache_keeps_the_old_value_until_its_next_load() {
    let old = Arc::new(1);
    let cell = ArcSwap::new(Arc::clone(&old));
    let mut cache = Cache::new(&cell);
    let mut copy = cache.clone();
    assert_eq!(Arc::strong_count(&old), 4);

    cell.store(Arc::new(2));
    assert_eq!(Arc::strong_count(&old), 3);
    assert_eq!((**cache.load(), Arc::strong_count(&old)), (2, 2));
    assert_eq!((**copy.load(), Arc::strong_count(&old)), (2, 1));
}

#[test]
fn a_cache_takes_any_handle_to_a_cell() {
    let cell = Arc::new(ArcSwap::from_pointee(1));
    let mut shared = cache::Cache::from(Arc::clone(&cell));
    let mut borrowed: Cache<&ArcSwap<_>, _> = (&*cell).into();
    let mut boxed = Cache::new(Box::new(ArcSwap::from_pointee(5)));

    assert!(ptr::eq(shared.arc_swap(), &*cell));
    shared.arc_swap().store(Arc::new(2));
    assert_eq!((**borrowed.load(), **boxed.load()), (2, 5));
    assert_eq!(thread::spawn(move || **shared.load()).join().unwrap(), 2);
}

#[test]
fn a_cache_follows_a_cell_through_none() {
    let cell = ArcSwapOption::empty();
    let mut cache = Cache::new(&cell);
    for value in [None, Some(1), Some(2), None] {
        cell.store(value.map(Arc::new));
        assert_eq!(cache.load().as_deref().copied(), value);
    }
}

#[test]
fn a_cache_lives_in_a_thread_local() {
    type Handle = Cache<&'static ArcSwap<u8>, Arc<u8>>;
    static LIMIT: LazyLock<ArcSwap<u8>> = LazyLock::new(ArcSwap::default);
    thread_local!(static CACHED: RefCell<Handle> = RefCell::new(Cache::new(&LIMIT)));

    let limit = || CACHED.with_borrow_mut(|cache| **cache.load());
    assert_eq!(limit(), 0);
    LIMIT.store(Arc::new(9));
    assert_eq!(limit(), 9);
}

#[test]
fn a_projection_runs_on_every_load() {
    let (cell, calls) = (ArcSwap::from_pointee((1, 'a')), Cell::new(0));
    let mut letter = Cache::new(&cell).map(|pair| {
        calls.set(calls.get() + 1);
        &pair.1
    });
    assert_eq!([*letter.load(), *letter.load()], ['a'; 2]);
    cell.store(Arc::new((2, 'b')));
    assert_eq!((*letter.clone().load(), calls.get()), ('b', 3));
}

#[test]
fn whole_and_projected_caches_share_a_trait() {
    type Pair = Arc<(u8, u8)>;
    type Second<'a> = MapCache<&'a ArcSwapAny<Pair>, Pair, fn(&Pair) -> &u8>;

    let (whole, pair) = (ArcSwap::from_pointee(1), ArcSwap::from_pointee((0, 2)));
    let pinned = ArcSwapAny::<_>::new(Arc::pin(3));
    let second: Second<'_> = Cache::new(&pair).map(|pair| &pair.1);
    let sources: [Box<dyn Access<u8>>; 3] = [
        Box::new(Cache::new(&whole)),
        Box::new(second),
        Box::new(Cache::new(&pinned)),
    ];
    assert_eq!(sources.map(|mut source| *source.load()), [1, 2, 3]);
}

#[test]
fn a_cache_may_be_dropped_after_what_its_value_borrows() {
    let mut caches = Vec::new();
    let text = String::from("text");
    let cell = ArcSwap::from_pointee(text.as_str());
    caches.push(Cache::new(&cell));
    assert_eq!(**caches[0].load(), "text");
}
