//! What both kinds of link are made of. All their unsafe code is here and in `node_ref`.
//!
//! A link owns one reference to its node. While the link is shared, a reference that leaves it is
//! always retired. So a node that a region has found outlives that region, or the borrow of the link.

use alloc::sync::Arc;
use core::marker::PhantomData;
use core::mem::ManuallyDrop;
use core::ptr::{self, NonNull};

use super::node_ref::{LinkRejected, RcuRef};
use crate::domain::regions::Region;
use crate::domain::state::Domain;
use crate::sys::{AtomicPtr, Ordering::*, const_fn};

/// `MARK` is the bit of the word that holds the mark, or zero for a link without one. An `Arc`'s
/// value comes after its two counts, so the lowest bit is free whatever `T` is.
pub(super) struct Link<'d, T, const MARK: usize> {
    domain: &'d Domain,
    /// Null or from `Arc::into_raw`, and the mark.
    word: AtomicPtr<T>,
    /// Owns an `Arc`. `AtomicPtr` makes it invariant in `T`.
    marker: PhantomData<Arc<T>>,
}

impl<T, const MARK: usize> Link<'_, T, MARK> {
    fn pack(node: Option<Arc<T>>, marked: bool) -> *mut T {
        let pointer = node.map_or(ptr::null(), Arc::into_raw);
        assert!(
            pointer.addr() & MARK == 0,
            "an Arc's value is at an odd address"
        );
        Self::with_mark(pointer.cast_mut(), marked)
    }

    #[inline(always)]
    fn with_mark(pointer: *mut T, marked: bool) -> *mut T {
        pointer.map_addr(|address| address | (MARK * usize::from(marked)))
    }

    #[inline(always)]
    fn split(word: *mut T) -> (Option<NonNull<T>>, bool) {
        let pointer = match MARK {
            0 => word,
            _ => word.map_addr(|address| address & !MARK),
        };
        (NonNull::new(pointer), word.addr() & MARK != 0)
    }

    /// # Safety
    ///
    /// `word` must come from [`pack`](Self::pack), and the caller gives up its reference.
    unsafe fn unpack(word: *mut T) -> Option<Arc<T>> {
        // SAFETY: the caller's promise.
        Self::split(word)
            .0
            .map(|node| unsafe { Arc::from_raw(node.as_ptr()) })
    }

    /// The node's address and the mark.
    pub(super) fn peek(&self) -> (*mut T, bool) {
        // Relaxed: the pointer is not followed.
        let (node, marked) = Self::split(self.word.load(Relaxed));
        (node.map_or(ptr::null_mut(), NonNull::as_ptr), marked)
    }
}

impl<'d, T: Send + Sync + 'static, const MARK: usize> Link<'d, T, MARK> {
    const_fn! {
        pub(super) const fn null(domain: &'d Domain) -> Self {
            Self { domain, word: AtomicPtr::new(ptr::null_mut()), marker: PhantomData }
        }
    }

    pub(super) fn new(domain: &'d Domain, node: Option<Arc<T>>) -> Self {
        let word = AtomicPtr::new(Self::pack(node, false));
        Self {
            domain,
            word,
            marker: PhantomData,
        }
    }

    /// Whether `region` is of this link's domain.
    #[inline(always)]
    fn is_covered_by(&self, region: &impl Region) -> bool {
        // Both domains are borrowed, so their addresses tell them apart.
        ptr::eq(region.domain(), self.domain)
    }

    #[inline(always)]
    fn read(&self) -> *mut T {
        // Acquires the node from `replace` and `exchange`, and what came before a `mark`.
        self.word.load(Acquire)
    }

    /// # Safety
    ///
    /// `word` must have been read from this link, with `Acquire`, inside a region of its domain that
    /// stays open while the link is borrowed for the result.
    #[inline(always)]
    unsafe fn found(&self, word: *mut T) -> (Option<RcuRef<'_, T>>, bool) {
        let (node, marked) = Self::split(word);
        // SAFETY: the link's reference, if it is replaced, is not released until the region closes.
        // The link is borrowed, so it is neither dropped nor taken from.
        (node.map(|node| unsafe { RcuRef::new(node) }), marked)
    }

    /// `call` names the caller, for the panic.
    #[inline(always)]
    #[track_caller]
    pub(super) fn get<'a>(
        &'a self,
        region: &'a impl Region,
        call: &str,
    ) -> (Option<RcuRef<'a, T>>, bool) {
        self.check(region, call);
        // SAFETY: the region is of this domain, and is borrowed as long as the link.
        unsafe { self.found(self.read()) }
    }

    #[inline(always)]
    #[track_caller]
    fn check(&self, region: &impl Region, call: &str) {
        if !self.is_covered_by(region) {
            refuse_region(call);
        }
    }

    pub(super) fn load_full(&self) -> Option<Arc<T>> {
        let _region = self.domain.read();
        // SAFETY: the region is of this domain, and only a counted reference outlasts it.
        unsafe { self.found(self.read()) }.0.map(RcuRef::to_arc)
    }

    /// Points the link at `new`, unmarked. Returns `look` of the old node, and then retires that.
    pub(super) fn replace<R>(&self, new: Option<Arc<T>>, look: fn(&Option<Arc<T>>) -> R) -> R {
        // SAFETY: the swap takes the link's reference, which only `retire` gives up. It releases the
        // new node to `read`, and acquires the old one from the call that stored it.
        let old = ManuallyDrop::new(unsafe {
            Self::unpack(self.word.swap(Self::pack(new, false), AcqRel))
        });
        let seen = look(&old);
        self.retire(ManuallyDrop::into_inner(old));
        seen
    }

    /// On failure, returns the word that was there, and the new node.
    fn exchange(
        &self,
        (current, is_marked): (Option<&T>, bool),
        (new, marked): (Option<Arc<T>>, bool),
    ) -> Result<(), (*mut T, Option<Arc<T>>)> {
        let current = current.map_or(ptr::null(), ptr::from_ref).cast_mut();
        // A reference may come from anywhere. No node is at an odd address, but a marked word is.
        if current.addr() & MARK != 0 {
            return Err((self.read(), new));
        }
        let (current, new) = (Self::with_mark(current, is_marked), Self::pack(new, marked));
        // Success is as in `replace`, and failure as in `read`.
        match self.word.compare_exchange(current, new, AcqRel, Acquire) {
            Ok(old) => {
                // SAFETY: the exchange took the link's reference, which is retired.
                self.retire(unsafe { Self::unpack(old) });
                Ok(())
            }
            // SAFETY: the link refused `new`, so its reference is still ours.
            Err(found) => Err((found, unsafe { Self::unpack(new) })),
        }
    }

    /// An exchange of unmarked nodes that doesn't show what it found.
    pub(super) fn exchange_blindly(
        &self,
        current: Option<&T>,
        new: Option<Arc<T>>,
    ) -> Result<(), Option<Arc<T>>> {
        let outcome = self.exchange((current, false), (new, false));
        outcome.map_err(|(_, new)| new)
    }

    #[track_caller]
    pub(super) fn exchange_in<'a>(
        &'a self,
        current: (Option<&T>, bool),
        new: (Option<Arc<T>>, bool),
        region: &'a impl Region,
        call: &str,
    ) -> Result<(), LinkRejected<'a, T>> {
        self.check(region, call);
        self.exchange(current, new).map_err(|(word, new)| {
            // SAFETY: the region is of this domain, and is borrowed as long as the link.
            let (found, marked) = unsafe { self.found(word) };
            LinkRejected { found, marked, new }
        })
    }

    /// Returns whether this call set the mark.
    pub(super) fn mark(&self) -> bool {
        // The exchange writes back the pointer that was read. Outside a region its node could be
        // freed meanwhile, and the link be left with a dangling pointer to a new node's address.
        let _region = self.domain.read();
        // Relaxed, and on failure below: the pointer is not followed.
        let mut word = self.word.load(Relaxed);
        loop {
            // An exchange even if it is marked already, so that the answer is never stale. It pairs
            // with itself and with `read`.
            match self
                .word
                .compare_exchange(word, Self::with_mark(word, true), AcqRel, Relaxed)
            {
                Ok(_) => return !Self::split(word).1,
                Err(changed) => word = changed,
            }
        }
    }

    pub(super) fn take(&mut self) -> Option<Arc<T>> {
        // Relaxed, twice: the link is not shared.
        let word = self.word.load(Relaxed);
        self.word.store(ptr::null_mut(), Relaxed);
        // SAFETY: the link's reference is ours, since every reader borrows the link.
        unsafe { Self::unpack(word) }
    }

    fn retire(&self, old: Option<Arc<T>>) {
        if let Some(old) = old {
            self.domain.retire(old);
        }
    }
}

#[cold]
#[track_caller]
fn refuse_region(call: &str) -> ! {
    panic!("{call} was given a region of another domain, which does not protect it")
}

impl<T, const MARK: usize> Drop for Link<'_, T, MARK> {
    fn drop(&mut self) {
        // SAFETY: as in `take`.
        let Some(node) = (unsafe { Self::unpack(self.word.load(Relaxed)) }) else {
            return;
        };
        // SAFETY: both constructors demand `T: 'static`, and `T` is invariant.
        #[cfg(feature = "std")]
        unsafe {
            crate::domain::running::drop_node(node);
        }
        #[cfg(not(feature = "std"))]
        drop(node);
    }
}
