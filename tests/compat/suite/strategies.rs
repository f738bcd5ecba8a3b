//! Code that names the strategy, or is generic over it.

use std::fmt::Debug;
use std::sync::Arc;

use super::arc_swap::access::{Access, DirectDeref, DynAccess};
use super::arc_swap::strategy::{self, CaS, Strategy};
use super::arc_swap::{
    ArcSwap, ArcSwapAny, Cache, DefaultStrategy, Guard, IndependentArcSwap, IndependentStrategy,
    RefCnt,
};

#[test]
fn the_default_may_be_spelled_out() {
    let cell: ArcSwapAny<Arc<u8>, DefaultStrategy> = ArcSwap::from_pointee(1);
    let guard: Guard<Arc<u8>, strategy::DefaultStrategy> = cell.load();
    let direct: DirectDeref<Arc<u8>, IndependentStrategy> = Access::<u8>::load(&cell);
    assert_eq!((**guard, *direct), (1, 1));

    let inferred: ArcSwapAny<_, _> = cell;
    let old_name: IndependentArcSwap<u8> = inferred;
    assert_eq!(*old_name.into_inner(), 1);
}

#[test]
fn a_strategy_may_be_passed_by_value() {
    let strategy = <DefaultStrategy as Default>::default();
    let cells = [strategy.clone(), strategy].map(|it| ArcSwapAny::with_strategy(Arc::new(1), it));
    assert_eq!(cells.map(|cell| **cell.load()), [1, 1]);
}

struct Setting<T: RefCnt, S: Strategy<T> = DefaultStrategy> {
    cell: ArcSwapAny<T, S>,
}

impl<T: RefCnt + Debug, S: Strategy<T>> Setting<T, S> {
    fn new(value: T) -> Self
    where
        S: Default,
    {
        let cell = ArcSwapAny::new(value);
        Self { cell }
    }

    fn get_or(&self, other: Option<T>) -> Guard<T, S> {
        other.map_or_else(|| self.cell.load(), Guard::from_inner)
    }

    fn describe(&self) -> String {
        let mut cache = Cache::new(&self.cell);
        let accessed = Access::<T>::load(&self.cell);
        format!("{:?} {accessed:?}", cache.load())
    }

    fn replace(&self, current: &T, new: T) -> T
    where
        S: CaS<T>,
    {
        self.cell.compare_and_swap(current, new);
        self.cell.rcu(T::clone)
    }
}

#[test]
fn a_wrapper_may_be_generic_over_it() {
    let setting: Setting<_> = Setting::new(Arc::new(1));
    assert_eq!(**setting.get_or(Some(Arc::new(9))), 9);
    assert_eq!(*setting.replace(&setting.get_or(None), Arc::new(2)), 2);
    assert_eq!(setting.describe(), "2 2");
}

#[test]
fn generic_code_has_every_constructor() {
    fn sum<S>() -> u8
    where
        S: Default + Strategy<Arc<u8>> + Strategy<Option<Arc<u8>>> + 'static,
    {
        let cells: [ArcSwapAny<Arc<u8>, S>; 4] = [
            ArcSwapAny::<Arc<u8>, S>::from_pointee(1),
            ArcSwapAny::with_strategy(Arc::new(2), S::default()),
            Arc::new(4).into(),
            Default::default(),
        ];
        let empty = ArcSwapAny::<Option<Arc<u8>>, S>::empty();
        let guard: Guard<Option<Arc<u8>>, S> = Default::default();
        assert!(empty.load().is_none() && guard.is_none());
        let sources = cells.map(|cell| Box::new(cell) as Box<dyn DynAccess<u8>>);
        sources.iter().map(|it| *DynAccess::load(&**it)).sum()
    }

    assert_eq!(sum::<DefaultStrategy>(), 7);
}

#[test]
fn generic_code_may_also_make_a_cell_of_the_default() {
    fn both<S: Default + Strategy<Arc<u8>>>() -> u8 {
        let generic: ArcSwapAny<Arc<u8>, S> = ArcSwapAny::new(Arc::new(1));
        let default: ArcSwap<u8> = ArcSwapAny::new(Arc::new(2));
        let guard: Guard<Arc<u8>> = Guard::from_inner(Arc::new(4));
        let converted: ArcSwap<u8> = Arc::new(8).into();
        let empty = ArcSwapAny::const_empty();
        empty.store(Some(default.load_full()));
        default.compare_and_swap(Guard::from_inner(default.load_full()), Arc::new(2));
        assert!(!Arc::ptr_eq(&default.load(), &empty.into_inner().unwrap()));
        **generic.load() + **default.load() + **guard + **converted.load()
    }

    assert_eq!(both::<DefaultStrategy>(), 15);
}
