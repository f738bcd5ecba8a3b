//! What compiles against arc-swap, but not against debt-rcu's own types.

use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::sync::{Arc, RwLock, Weak};

use super::arc_swap::strategy::CaS;
use super::arc_swap::{ArcSwap, ArcSwapAny, ArcSwapOption, AsRaw, Cache, RefCnt};

#[test]
fn generic_code_may_take_the_pointee_for_sized() {
    fn address<Base>(of: impl AsRaw<Base>) -> usize {
        of.as_raw() as usize
    }

    fn fill<T: RefCnt, S: CaS<T>>(cell: &ArcSwapAny<T, S>, new: &T) -> bool {
        address(&*cell.compare_and_swap(ptr::null(), new.clone())) == 0
    }

    fn copy<T: RefCnt<Base: Copy>>(pointer: &T) -> (T::Base, usize) {
        let raw = AtomicPtr::new(T::as_ptr(pointer));
        // SAFETY: the pointer is live, and not null.
        (unsafe { *raw.load(Relaxed) }, size_of::<T::Base>())
    }

    let cell = ArcSwapOption::empty();
    assert!(fill(&cell, &Some(Arc::new(1u16))));
    assert!(!fill(&cell, &Some(Arc::new(2))));
    assert_eq!(copy(&*cell.load()), (1, 2));
}

#[test]
fn no_method_hides_an_extension() {
    macro_rules! extend {
        ($value:expr; $($name:ident)*) => {{
            trait Extension {
                $(fn $name(&self) -> &'static str { stringify!($name) })*
            }

            impl<T> Extension for T {}

            $(assert_eq!($value.$name(), stringify!($name));)*
        }};
    }

    let cell = ArcSwap::from_pointee(1);
    extend!(cell; compare_exchange try_rcu rcu_in_turn try_rcu_in_turn wait_unused store_deferred);
    extend!(cell; get_mut make_mut load_signal_safe swap_signal_safe);
    extend!(Cache::new(&cell); cell has_changed changed wait_changed wait_changed_timeout);
}

#[test]
fn a_lock_may_be_the_strategy() {
    let cell = ArcSwapAny::<Arc<u8>, RwLock<()>>::from_pointee(1);
    let (guard, mut cache) = (cell.load(), Cache::new(&cell));
    cell.rcu(|old| **old + 1);
    assert_eq!((**guard, **cache.load()), (1, 2));
    assert!(ptr::eq(cache.arc_swap(), &cell));
}

#[test]
fn an_empty_pointer_in_some_becomes_none() {
    let weak = ArcSwapAny::<_>::new(Some(Weak::<u8>::new()));
    let nested = ArcSwapAny::<_>::new(Some(None::<Arc<u8>>));
    assert!(weak.load().is_none() && nested.load().is_none());
    nested.compare_and_swap(&Some(None::<Arc<u8>>), Some(Some(Arc::new(1))));
    assert_eq!(nested.swap(Some(None)), Some(Some(Arc::new(1))));
    assert_eq!(nested.into_inner(), None);
}

#[test]
fn a_cell_prints_under_its_name() {
    assert_eq!(format!("{:?}", ArcSwap::from_pointee(1)), "ArcSwapAny(1)");
}
