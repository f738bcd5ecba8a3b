//! [`RcuMarkedPtr`]: a link with a mark bit.

use alloc::sync::Arc;
use core::fmt;

use super::link::Link;
use super::node_ref::{LinkRejected, RcuRef};
use crate::domain::regions::Region;
use crate::domain::state::Domain;
use crate::sys::const_fn;

/// An [`RcuPtr`](crate::RcuPtr) with a mark bit, which changes atomically with the pointer.
///
/// It is for lock-free deletion. Marking a node's own link makes every exchange that expects it
/// unmarked fail, so nothing can be added after a node that is on its way out. The `ordered_set`
/// example is built that way.
///
/// It is as large as an `RcuPtr`, and a type of its own so that following one of those has no bit
/// to clear. What is said there of regions, retiring and dropping holds here too.
///
/// ```
/// use debt_rcu::{Domain, RcuMarkedPtr};
///
/// let domain = Domain::new();
/// let link = RcuMarkedPtr::new(&domain, Some(1.into()));
///
/// let region = domain.read();
/// let (one, marked) = link.get(&region);
/// assert!(!marked && link.mark());
///
/// let outcome = link.compare_exchange((one.as_deref(), false), (Some(2.into()), false), &region);
/// let rejected = outcome.unwrap_err();
/// assert_eq!((rejected.found.as_deref(), rejected.marked), (Some(&1), true));
/// ```
pub struct RcuMarkedPtr<'d, T>(Link<'d, T, 1>);

impl<'d, T: Send + Sync + 'static> RcuMarkedPtr<'d, T> {
    /// Makes an unmarked link to `value` that regions of `domain` can follow.
    pub fn new(domain: &'d Domain, value: Option<Arc<T>>) -> Self {
        Self(Link::new(domain, value))
    }

    const_fn! {
        /// Makes an unmarked link to nothing. It can be a `static`.
        pub const fn null(domain: &'d Domain) -> Self {
            Self(Link::null(domain))
        }
    }

    /// Follows the link, and also returns whether it is marked. Wait-free, and safe in a signal
    /// handler.
    ///
    /// # Panics
    ///
    /// If `region` belongs to another domain.
    #[inline(always)]
    #[track_caller]
    pub fn get<'a>(&'a self, region: &'a impl Region) -> (Option<RcuRef<'a, T>>, bool) {
        self.0.get(region, "RcuMarkedPtr::get")
    }

    /// Marks the link, whatever it points at, and even if that is nothing. Returns whether this call
    /// was the one to do so. Lock-free, and retires nothing.
    ///
    /// What came before the call happens before any other call that finds the mark.
    pub fn mark(&self) -> bool {
        self.0.mark()
    }

    /// Points the link at `new` and clears the mark. It [retires](Domain::retire) the old value, as
    /// [`RcuPtr::store`](crate::RcuPtr::store) does.
    pub fn store(&self, new: Option<Arc<T>>) {
        self.0.replace(new, |_| ());
    }

    /// Stores the value and the mark in `new`, but only if the link has those in `current`. Values
    /// are compared by address, and the old one is retired.
    ///
    /// # Errors
    ///
    /// If either differs, shows what the link had, and hands the new value back.
    ///
    /// # Panics
    ///
    /// If `region` belongs to another domain.
    #[track_caller]
    pub fn compare_exchange<'a>(
        &'a self,
        current: (Option<&T>, bool),
        new: (Option<Arc<T>>, bool),
        region: &'a impl Region,
    ) -> Result<(), LinkRejected<'a, T>> {
        self.0
            .exchange_in(current, new, region, "RcuMarkedPtr::compare_exchange")
    }

    /// Takes the value out, and leaves the link null and unmarked. Nothing is retired.
    pub fn take(&mut self) -> Option<Arc<T>> {
        self.0.take()
    }

    /// Returns the value. Nothing is retired.
    pub fn into_inner(mut self) -> Option<Arc<T>> {
        self.take()
    }
}

impl<T> fmt::Debug for RcuMarkedPtr<'_, T> {
    /// Shows the address and the mark only, because links can form long chains and cycles.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (pointer, marked) = self.0.peek();
        let mut out = f.debug_tuple("RcuMarkedPtr");
        out.field(&pointer).field(&marked).finish()
    }
}
