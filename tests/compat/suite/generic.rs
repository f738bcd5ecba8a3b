//! Code that is generic over the pointer or the pointee.

use std::fmt::{Debug, Display};
use std::ops::Deref;
use std::sync::Arc;
use std::thread;

use super::arc_swap::access::Access;
use super::arc_swap::{ArcSwap, ArcSwapAny, AsRaw, Cache, Guard, RefCnt};

#[derive(Debug, Default)]
struct Setting<T: RefCnt>(ArcSwapAny<T>);

impl<T: RefCnt> Setting<T> {
    fn get(&self) -> Guard<T> {
        self.0.load()
    }

    fn replace(&self, current: impl AsRaw<<T as RefCnt>::Base>, new: T) -> T {
        Guard::into_inner(self.0.compare_and_swap(current, new))
    }

    fn update(&self, f: impl Fn(T) -> T) -> T {
        self.0.rcu(|old| f(old.clone()))
    }

    fn cached(&self) -> T {
        Cache::new(&self.0).load().clone()
    }

    fn accessed(&self) -> T {
        T::clone(&Access::<T>::load(&self.0))
    }
}

#[test]
fn one_wrapper_serves_every_pointer() {
    fn exercise<T: RefCnt + Default + Debug + PartialEq>(value: T) {
        let setting = Setting::<T>::default();
        assert_eq!(setting.replace(setting.get(), value.clone()), T::default());
        assert_eq!([&setting.cached(), &setting.accessed()], [&value; 2]);
        assert_eq!(setting.replace(&value, value.clone()), value);
        assert_eq!(setting.update(|_| T::default()), value);
        assert!(format!("{setting:?}").contains(&format!("{:?}", T::default())));
    }

    exercise(Arc::new(1));
    exercise(Some(Arc::new(2)));
}

#[test]
fn the_pointers_own_bounds_are_enough_to_share_it() {
    fn describe<T: RefCnt + Display + Send + Sync>(pointer: T) -> String {
        let cell = ArcSwapAny::<_>::new(pointer);
        let (guard, mut cache) = (cell.load(), Cache::new(&cell));
        let describe = || {
            let guard = guard;
            format!("{cell} {guard} {}", cache.load())
        };
        thread::scope(|scope| scope.spawn(describe).join().unwrap())
    }

    assert_eq!(describe(Arc::new(5)), "5 5 5");
}

#[test]
fn a_bound_can_fix_the_pointee() {
    fn address<T: RefCnt<Base = u8>>(cell: &ArcSwapAny<T>) -> *mut u8 {
        cell.load().as_raw()
    }

    fn copy<T: RefCnt<Base: Copy> + Deref<Target = T::Base>>(cell: &ArcSwapAny<T>) -> T::Base {
        **cell.load()
    }

    let cell = ArcSwap::from_pointee(6);
    assert_eq!(address(&cell).cast_const(), Arc::as_ptr(&cell.load()));
    assert_eq!(copy(&cell), 6);
}

#[test]
fn the_bound_hides_no_method_of_the_pointee() {
    struct Peer;

    impl Peer {
        fn address(&self) -> &'static str {
            "address"
        }

        fn pointee(&self) -> &'static str {
            "pointee"
        }
    }

    fn names<T: RefCnt + Deref<Target = Peer>>(cell: &ArcSwapAny<T>) -> [&'static str; 2] {
        [cell.load().address(), cell.load().pointee()]
    }

    assert_eq!(names(&ArcSwap::from_pointee(Peer)), ["address", "pointee"]);
}

#[test]
fn a_pointee_needs_no_bounds_and_may_be_recursive() {
    struct Chain<T> {
        value: T,
        next: ArcSwapAny<Option<Arc<Chain<T>>>>,
    }

    fn link<T>(value: T, next: Option<Chain<T>>) -> Chain<T> {
        let next = ArcSwapAny::<_>::new(next.map(Arc::new));
        Chain { value, next }
    }

    let head = thread::spawn(|| link(1, Some(link(2, None))))
        .join()
        .unwrap();
    assert_eq!(head.next.load().as_ref().map(|next| next.value), Some(2));
}

#[test]
fn thirty_nested_cells_stay_within_the_recursion_limit() {
    macro_rules! nest {
        ($inner:ident $outer:ident $($rest:ident)*) => {
            #[derive(Default)]
            struct $outer(#[allow(dead_code, reason = "its type is the test")] super::arc_swap::ArcSwap<$inner>);
            nest!($outer $($rest)*);
        };
        ($last:ident) => {};
    }

    nest!(u8 A B C D E F G H I J K L M N O P Q R S T U V W X Y Z Aa Bb Cc Dd);
    let nested = Dd::default();
    let sent = std::thread::spawn(move || nested).join().unwrap();
    assert_eq!(std::sync::Arc::strong_count(&sent.0.load_full()), 2);
}
