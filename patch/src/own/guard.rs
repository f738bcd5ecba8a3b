//! [`Guard`]: what a load returns.

use core::fmt;
use core::marker::PhantomData;
use core::ops::Deref;

use super::ref_cnt::Adapted;
use super::strategy::Strategy;
use super::{DefaultStrategy, RefCnt};

/// Wraps a [`debt_rcu::Guard`].
pub struct Guard<T: RefCnt, S: Strategy<T> = DefaultStrategy> {
    inner: debt_rcu::Guard<Adapted<T>>,
    strategy: PhantomData<fn() -> S>,
}

impl<T: RefCnt, S: Strategy<T>> Guard<T, S> {
    #[inline(always)]
    pub(super) fn wrap(inner: debt_rcu::Guard<Adapted<T>>) -> Self {
        let strategy = PhantomData;
        Self { inner, strategy }
    }

    /// See [`debt_rcu::Guard::into_inner`].
    #[inline]
    pub fn into_inner(guard: Self) -> T {
        debt_rcu::Guard::into_inner(guard.inner).0
    }

    /// See [`debt_rcu::Guard::from_inner`].
    pub fn from_inner(pointer: T) -> Self {
        Self::wrap(Adapted(pointer).into())
    }
}

impl<T: RefCnt, S: Strategy<T>> Deref for Guard<T, S> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        &self.inner.0
    }
}

impl<T: RefCnt, S: Strategy<T>> From<T> for Guard<T, S> {
    fn from(pointer: T) -> Self {
        Self::from_inner(pointer)
    }
}

impl<T: RefCnt + Default, S: Strategy<T>> Default for Guard<T, S> {
    fn default() -> Self {
        Self::from_inner(T::default())
    }
}

impl<T: RefCnt + fmt::Debug, S: Strategy<T>> fmt::Debug for Guard<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: RefCnt + fmt::Display, S: Strategy<T>> fmt::Display for Guard<T, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
