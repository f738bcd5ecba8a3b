//! [`RcuPtr`]: a link that readers follow inside a region.

use alloc::sync::Arc;
use core::fmt;

use super::link::Link;
use super::node_ref::{LinkRejected, RcuRef};
use crate::domain::regions::Region;
use crate::domain::state::Domain;
use crate::sys::const_fn;

/// A nullable link for linked structures, protected by a [`Domain`].
///
/// One region covers any number of links, and following one is a plain load. Safe code can neither
/// follow a link outside a region nor free what a reader can still reach.
///
/// ```
/// use debt_rcu::{RcuPtr, default_domain, read_lock};
/// use std::sync::Arc;
///
/// struct Node {
///     value: u32,
///     next: RcuPtr<'static, Node>,
/// }
///
/// let node = |value, next| Some(Arc::new(Node { value, next: RcuPtr::new(default_domain(), next) }));
/// let head = RcuPtr::new(default_domain(), node(1, node(2, None)));
///
/// let region = read_lock();
/// let first = head.get(&region).unwrap();
/// head.store(None);
/// // Unlinked, but alive until the region closes.
/// assert_eq!(first.next.get(&region).unwrap().value, 2);
/// ```
///
/// Retired values must be `'static`, so a node that has links of its own needs a domain that is a
/// `static`, such as the default one.
///
/// Dropping a link releases its `Arc` at once, since no reader can be borrowing it. With the `std`
/// feature, a long chain of links drops without recursion.
///
/// For lock-free deletion, see [`RcuMarkedPtr`](crate::RcuMarkedPtr).
pub struct RcuPtr<'d, T>(Link<'d, T, 0>);

impl<'d, T: Send + Sync + 'static> RcuPtr<'d, T> {
    /// Makes a link to `value` that regions of `domain` can follow.
    pub fn new(domain: &'d Domain, value: Option<Arc<T>>) -> Self {
        Self(Link::new(domain, value))
    }

    const_fn! {
        /// Makes a link to nothing. It can be a `static`.
        ///
        /// ```
        /// use debt_rcu::{RcuPtr, default_domain, read_lock};
        ///
        /// static HEAD: RcuPtr<u32> = RcuPtr::null(default_domain());
        /// assert_eq!(HEAD.get(&read_lock()), None);
        /// ```
        pub const fn null(domain: &'d Domain) -> Self {
            Self(Link::null(domain))
        }
    }

    /// Follows the link. The reference is good until the region closes, whatever is stored
    /// meanwhile. Wait-free, and safe in a signal handler.
    ///
    /// # Panics
    ///
    /// If `region` belongs to another domain.
    #[inline(always)]
    #[track_caller]
    pub fn get<'a>(&'a self, region: &'a impl Region) -> Option<&'a T> {
        self.0.get(region, "RcuPtr::get").0.map(RcuRef::into_ref)
    }

    /// Like [`get`](Self::get), but the result can also give an `Arc` of the node that it found.
    ///
    /// # Panics
    ///
    /// If `region` belongs to another domain.
    #[inline(always)]
    #[track_caller]
    pub fn get_ref<'a>(&'a self, region: &'a impl Region) -> Option<RcuRef<'a, T>> {
        self.0.get(region, "RcuPtr::get_ref").0
    }

    /// Returns the value as an `Arc` of its own, which needs no region. Wait-free.
    pub fn load_full(&self) -> Option<Arc<T>> {
        self.0.load_full()
    }

    /// Points the link at `new`, and [retires](Domain::retire) the old value.
    ///
    /// Like any `retire`, this may run earlier deleters. If those take a lock that the caller holds,
    /// leave them to a reclaimer thread.
    pub fn store(&self, new: Option<Arc<T>>) {
        self.0.replace(new, |_| ());
    }

    /// Like [`store`](Self::store), and returns the old value. Readers may still be using it: the
    /// link's own reference is retired as usual.
    pub fn swap(&self, new: Option<Arc<T>>) -> Option<Arc<T>> {
        self.0.replace(new, Option::clone)
    }

    /// Like [`store`](Self::store), but only if the link points at `current`, by address.
    ///
    /// # Errors
    ///
    /// If it points elsewhere, hands `new` back.
    ///
    /// ```
    /// use debt_rcu::{Domain, RcuPtr};
    ///
    /// let domain = Domain::new();
    /// let link = RcuPtr::new(&domain, Some(1.into()));
    /// let region = domain.read();
    /// let one = link.get(&region);
    /// assert!(link.compare_exchange(one, Some(2.into())).is_ok());
    /// assert_eq!(link.compare_exchange(one, Some(3.into())), Err(Some(3.into())));
    /// ```
    pub fn compare_exchange(
        &self,
        current: Option<&T>,
        new: Option<Arc<T>>,
    ) -> Result<(), Option<Arc<T>>> {
        self.0.exchange_blindly(current, new)
    }

    /// Like [`compare_exchange`](Self::compare_exchange), but a failure shows what it found, which is
    /// good until `region` closes.
    ///
    /// # Errors
    ///
    /// If the link points elsewhere.
    ///
    /// # Panics
    ///
    /// If `region` belongs to another domain.
    ///
    /// ```
    /// use debt_rcu::{Domain, RcuPtr};
    ///
    /// let domain = Domain::new();
    /// let link = RcuPtr::new(&domain, Some(1.into()));
    /// let region = domain.read();
    /// let rejected = link.compare_exchange_in(None, Some(2.into()), &region).unwrap_err();
    /// assert_eq!(rejected.found.as_deref(), Some(&1));
    /// assert!(link.compare_exchange_in(rejected.found.as_deref(), rejected.new, &region).is_ok());
    /// ```
    #[track_caller]
    pub fn compare_exchange_in<'a>(
        &'a self,
        current: Option<&T>,
        new: Option<Arc<T>>,
        region: &'a impl Region,
    ) -> Result<(), LinkRejected<'a, T>> {
        let call = "RcuPtr::compare_exchange_in";
        self.0
            .exchange_in((current, false), (new, false), region, call)
    }

    /// Takes the value out, and leaves the link null. No reader can be borrowing the link, so nothing
    /// is retired.
    pub fn take(&mut self) -> Option<Arc<T>> {
        self.0.take()
    }

    /// Returns the value. Nothing is retired.
    pub fn into_inner(mut self) -> Option<Arc<T>> {
        self.take()
    }
}

impl<T> fmt::Debug for RcuPtr<'_, T> {
    /// Shows the address only, because links can form long chains and cycles.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("RcuPtr").field(&self.0.peek().0).finish()
    }
}
