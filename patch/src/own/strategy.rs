//! The second type parameter of cells and guards. There is one protocol, so it selects nothing.

pub use debt_rcu::compat::DefaultStrategy;

use super::RefCnt;

#[doc(hidden)]
pub type IndependentStrategy = DefaultStrategy;

/// A type that may be the second parameter of a cell of `T`. This trait is sealed.
#[allow(private_bounds, reason = "the private supertrait is the seal")]
pub trait Strategy<T: RefCnt>: Sealed {}

/// A [`Strategy`] with compare-and-swap, which all have. This trait is sealed.
pub trait CaS<T: RefCnt>: Strategy<T> {}

impl<T: RefCnt, S: Sealed> Strategy<T> for S {}
impl<T: RefCnt, S: Sealed> CaS<T> for S {}

trait Sealed: 'static {}

impl Sealed for DefaultStrategy {}

#[cfg(all(feature = "rwlock-strategy", not(target_os = "none")))]
impl Sealed for std::sync::RwLock<()> {}
