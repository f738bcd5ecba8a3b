//! [`ArcSwapAny`] and its aliases.

use alloc::sync::{Arc, Weak};
use core::fmt;
use core::marker::PhantomData;

use debt_rcu::RcuCellAny;

use super::access::{Access, Map};
use super::ref_cnt::Adapted;
use super::strategy::{CaS, Strategy};
use super::{AsRaw, DefaultStrategy, Guard, RefCnt};

/// Wraps an [`RcuCellAny`], whose methods of the same names have the documentation.
#[repr(transparent)]
pub struct ArcSwapAny<T: RefCnt, S: Strategy<T> = DefaultStrategy> {
    pub(super) inner: RcuCellAny<Adapted<T>>,
    strategy: PhantomData<fn() -> S>,
}

// SAFETY: the compiler would find the same bounds, in more levels of its recursion than for arc-swap.
unsafe impl<T: RefCnt + Send, S: Strategy<T>> Send for ArcSwapAny<T, S> {}
// SAFETY: as above.
unsafe impl<T: RefCnt + Sync, S: Strategy<T>> Sync for ArcSwapAny<T, S> {}

/// A cell that always holds an `Arc<T>`.
pub type ArcSwap<T> = ArcSwapAny<Arc<T>>;
/// A cell that may be empty.
pub type ArcSwapOption<T> = ArcSwapAny<Option<Arc<T>>>;
/// A cell that holds a `Weak<T>`.
pub type ArcSwapWeak<T> = ArcSwapAny<Weak<T>>;
#[doc(hidden)]
pub type IndependentArcSwap<T> = ArcSwap<T>;

#[allow(missing_docs, reason = "see `RcuCellAny`")]
impl<T: RefCnt, S: Strategy<T>> ArcSwapAny<T, S> {
    const fn wrap(inner: RcuCellAny<Adapted<T>>) -> Self {
        let strategy = PhantomData;
        Self { inner, strategy }
    }

    pub fn new(value: T) -> Self
    where
        S: Default,
    {
        Self::wrap(Adapted(value).into())
    }

    pub fn with_strategy(value: T, _strategy: S) -> Self {
        Self::wrap(Adapted(value).into())
    }

    pub fn into_inner(self) -> T {
        self.inner.into_inner().0
    }

    #[inline(always)]
    pub fn load(&self) -> Guard<T, S> {
        Guard::wrap(self.inner.load())
    }

    #[inline]
    pub fn load_full(&self) -> T {
        self.inner.load_full().0
    }

    #[inline]
    pub fn store(&self, new: T) {
        self.inner.store(Adapted(new));
    }

    #[inline]
    pub fn swap(&self, new: T) -> T {
        self.inner.swap(Adapted(new)).0
    }

    pub fn compare_and_swap<C: AsRaw<T::Base>>(&self, current: C, new: T) -> Guard<T, S>
    where
        S: CaS<T>,
    {
        let previous = self.inner.compare_and_swap(current.as_raw(), Adapted(new));
        // Not before: it may be all that keeps the address from being reused. Explicit, because a
        // panic in an implicit drop would leak the return value.
        drop(current);
        Guard::wrap(previous)
    }

    pub fn rcu<R: Into<T>, F: FnMut(&T) -> R>(&self, mut f: F) -> T
    where
        S: CaS<T>,
    {
        self.inner.rcu(move |old| Adapted(f(&old.0).into())).0
    }

    pub fn map<I, R, F>(&self, f: F) -> Map<&Self, I, F>
    where
        F: Fn(&I) -> &R + Clone,
        Self: Access<I>,
    {
        Map::new(self, f)
    }
}

impl<T, S: Strategy<Arc<T>> + Default> ArcSwapAny<Arc<T>, S> {
    /// Makes a cell that holds `value` in a new `Arc`.
    pub fn from_pointee(value: T) -> Self {
        Self::new(Arc::new(value))
    }
}

impl<T, S: Strategy<Option<Arc<T>>> + Default> ArcSwapAny<Option<Arc<T>>, S> {
    /// Makes a cell that holds `value` in a new `Arc`. It takes a `T` or an `Option<T>`.
    pub fn from_pointee<V: Into<Option<T>>>(value: V) -> Self {
        Self::new(value.into().map(Arc::new))
    }

    /// Makes a cell that holds `None`.
    pub fn empty() -> Self {
        Self::new(None)
    }
}

impl<T> ArcSwapOption<T> {
    /// Like [`empty`](Self::empty), for a `static`.
    pub const fn const_empty() -> Self {
        // SAFETY: the pointer stands for an `Option` of an `Arc`.
        Self::wrap(unsafe { debt_rcu::__for_patch::empty() })
    }
}

impl<T: RefCnt, S: Strategy<T> + Default> From<T> for ArcSwapAny<T, S> {
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: RefCnt + Default, S: Strategy<T> + Default> Default for ArcSwapAny<T, S> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: RefCnt + fmt::Debug, S: Strategy<T>> fmt::Debug for ArcSwapAny<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ArcSwapAny").field(&self.load()).finish()
    }
}

impl<T: RefCnt + fmt::Display, S: Strategy<T>> fmt::Display for ArcSwapAny<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.load().fmt(f)
    }
}

#[cfg(feature = "serde")]
impl<T: RefCnt + serde::Serialize, S: Strategy<T>> serde::Serialize for ArcSwapAny<T, S> {
    fn serialize<Z: serde::Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        self.load().serialize(serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, T, S> serde::Deserialize<'de> for ArcSwapAny<T, S>
where
    T: RefCnt + serde::Deserialize<'de>,
    S: Strategy<T> + Default,
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}
