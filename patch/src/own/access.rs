//! [`debt_rcu::access`], with the wrapped cell as a source.

use alloc::rc::Rc;
use alloc::sync::Arc;
use core::ops::Deref;

pub use debt_rcu::access::{
    Access, AccessConvert, Constant, ConstantDeref, DynAccess, DynGuard, Map, MapGuard,
};

use super::strategy::Strategy;
use super::{ArcSwapAny, Guard, RefCnt};

impl<T: RefCnt, S: Strategy<T>> Access<T> for ArcSwapAny<T, S> {
    type Guard = Guard<T, S>;

    #[inline]
    fn load(&self) -> Self::Guard {
        ArcSwapAny::load(self)
    }
}

/// The guard of a cell that is read as an `Access` to its pointee.
#[derive(Debug)]
pub struct DirectDeref<T: RefCnt, S: Strategy<T>>(Guard<T, S>);

macro_rules! access_to_pointee {
    ($($pointer:ty),*) => {$(
        impl<T, S: Strategy<$pointer>> Access<T> for ArcSwapAny<$pointer, S> {
            type Guard = DirectDeref<$pointer, S>;

            #[inline]
            fn load(&self) -> Self::Guard {
                DirectDeref(ArcSwapAny::load(self))
            }
        }

        impl<T, S: Strategy<$pointer>> Deref for DirectDeref<$pointer, S> {
            type Target = T;

            #[inline]
            fn deref(&self) -> &T {
                &self.0
            }
        }
    )*};
}

access_to_pointee!(Arc<T>, Rc<T>);
