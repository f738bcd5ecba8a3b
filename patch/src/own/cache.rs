//! [`debt_rcu::cache`], for the wrapped cell.

use core::ops::Deref;
use core::{fmt, ptr};

use debt_rcu::RcuCellAny;
pub use debt_rcu::cache::Access;

use super::ref_cnt::Adapted;
use super::strategy::Strategy;
use super::{ArcSwapAny, RefCnt};

/// Wraps a [`debt_rcu::Cache`], whose methods of the same names have the documentation.
#[derive(Clone)]
pub struct Cache<A, T>(debt_rcu::Cache<Handle<A>, Adapted<T>>);

/// Derefs past the wrapper, to the cell inside.
#[derive(Clone)]
struct Handle<A>(A);

impl<A: Deref<Target = ArcSwapAny<T, S>>, T: RefCnt, S: Strategy<T>> Deref for Handle<A> {
    type Target = RcuCellAny<Adapted<T>>;

    #[inline]
    fn deref(&self) -> &Self::Target {
        &self.0.inner
    }
}

#[allow(missing_docs, reason = "see `debt_rcu::Cache`")]
impl<A: Deref<Target = ArcSwapAny<T, S>>, T: RefCnt, S: Strategy<T>> Cache<A, T> {
    pub fn new(cell: A) -> Self {
        Self(debt_rcu::Cache::new(Handle(cell)))
    }

    pub fn arc_swap(&self) -> &A::Target {
        // SAFETY: the cell came from `Handle::deref`, so it is the field of a transparent wrapper.
        unsafe { &*ptr::from_ref(self.0.cell()).cast() }
    }

    #[inline]
    pub fn load(&mut self) -> &T {
        &self.0.load().0
    }

    pub fn map<F: FnMut(&T) -> &U, U>(self, f: F) -> MapCache<A, T, F> {
        MapCache {
            cache: self,
            projection: f,
        }
    }
}

impl<A, T, S> Access<T::Target> for Cache<A, T>
where
    A: Deref<Target = ArcSwapAny<T, S>>,
    T: RefCnt + Deref<Target = <T as RefCnt>::Base>,
    S: Strategy<T>,
{
    #[inline]
    fn load(&mut self) -> &T::Target {
        Cache::<A, T>::load(self)
    }
}

impl<A: Deref<Target = ArcSwapAny<T, S>>, T: RefCnt, S: Strategy<T>> From<A> for Cache<A, T> {
    fn from(cell: A) -> Self {
        Self::new(cell)
    }
}

impl<A: fmt::Debug> fmt::Debug for Handle<A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<A: fmt::Debug, T: fmt::Debug> fmt::Debug for Cache<A, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A cache of one part of a cell's value, from [`Cache::map`]. Read it through [`Access`].
#[derive(Clone, Debug)]
pub struct MapCache<A, T, F> {
    cache: Cache<A, T>,
    projection: F,
}

impl<A, T, S, F, U> Access<U> for MapCache<A, T, F>
where
    A: Deref<Target = ArcSwapAny<T, S>>,
    T: RefCnt,
    S: Strategy<T>,
    F: FnMut(&T) -> &U,
{
    #[inline]
    fn load(&mut self) -> &U {
        (self.projection)(self.cache.load())
    }
}
