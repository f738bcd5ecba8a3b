//! The crate's one lock-free stack. Entries carry their own link, so it never allocates.
//!
//! Entries are pushed one at a time and taken all at once. So nobody reads the link of an entry
//! that is still in the stack, and it does no harm if the head changes and changes back under a
//! push: the link that the push wrote has the right address again. Its provenance may be that of
//! the earlier entry, so each entry's is exposed as it goes in, and looked up again on the way out.
//! What is stored keeps a provenance all the same, so that Miri's leak check can follow it.
//!
//! Every change is an acquiring and releasing exchange of the head. So any two changes are ordered,
//! and the later sees all that came before the earlier. Users lean on both directions: a taker gets
//! whole entries, and a pusher that a taker missed sees what that taker had done.
//!
//! Every call is lock-free, and is safe in a signal handler if the entry's [`Linked`] methods are.

use core::marker::PhantomData;
use core::ptr::{self, NonNull};

use crate::sys::{AtomicPtr, Ordering::*, const_fn};

/// The entry below another, or `None` at the bottom.
pub(crate) type Link<T> = Option<NonNull<T>>;

/// Something with room for a [`Link`]. The stack orders all use of it, so that may be relaxed.
pub(crate) trait Linked: Sized {
    /// The low bits of the head that hold flags. Entries must be aligned beyond them.
    const FLAGS: usize = 0;

    /// # Safety
    ///
    /// `entry` must be alive, and the caller must have the sole use of its link.
    unsafe fn set_link(entry: NonNull<Self>, link: Link<Self>);

    /// Returns what `set_link` was last given.
    ///
    /// # Safety
    ///
    /// As for `set_link`, which must have been called.
    unsafe fn link(entry: NonNull<Self>) -> Link<Self>;
}

/// One word. Dropping it leaks its entries.
pub(crate) struct Stack<T> {
    /// The newest entry or null, and the flags.
    head: AtomicPtr<()>,
    entries: PhantomData<fn(T) -> T>,
}

impl<T: Linked> Stack<T> {
    const_fn! {
        pub(crate) const fn new() -> Self {
            const { assert!(T::FLAGS < align_of::<T>()) };
            Self { head: AtomicPtr::new(ptr::null_mut()), entries: PhantomData }
        }
    }

    /// The newest entry, which may be an earlier one at the same address, and the flags.
    #[inline]
    fn guess(head: *mut ()) -> (Link<T>, usize) {
        let newest = head.map_addr(|address| address & !T::FLAGS);
        (NonNull::new(newest.cast()), head.addr() & T::FLAGS)
    }

    #[inline]
    fn split(head: *mut ()) -> (Link<T>, usize) {
        let (newest, flags) = Self::guess(head);
        (renewed(newest), flags)
    }

    /// The newest entry and the flags, from one load that orders nothing.
    #[inline]
    pub(crate) fn peek(&self) -> (Link<T>, usize) {
        Self::split(self.head.load(Relaxed))
    }

    /// Replaces the newest entry and the flags by `change` of them, and returns the old ones.
    #[inline]
    fn update(
        &self,
        mut change: impl FnMut(Link<T>, usize) -> (Link<T>, usize),
    ) -> (Link<T>, usize) {
        // Relaxed, and on failure below: only a guess, and no entry is read through it.
        let mut head = self.head.load(Relaxed);
        loop {
            let old = Self::guess(head);
            let (newest, flags) = change(old.0, old.1);
            let new = as_ptr(newest).cast::<()>();
            new.expose_provenance();
            let new = new.map_addr(|address| address | flags & T::FLAGS);
            // Pairs with itself and with `take`.
            match self.head.compare_exchange(head, new, AcqRel, Relaxed) {
                // The guess may be an earlier entry at the same address, so it is not returned.
                Ok(replaced) => return Self::split(replaced),
                Err(changed) => head = changed,
            }
        }
    }

    /// Like `update`, with a `change` that may decline. Returns what it last found, which it has
    /// acquired even if it changed nothing.
    #[inline]
    pub(crate) fn try_update(
        &self,
        mut change: impl FnMut(Link<T>, usize) -> Option<(Link<T>, usize)>,
    ) -> (Link<T>, usize) {
        // Pairs with `update`.
        let found = Self::split(self.head.load(Acquire));
        if change(found.0, found.1).is_none() {
            return found;
        }
        self.update(|newest, flags| change(newest, flags).unwrap_or((newest, flags)))
    }

    /// Pushes `entry`, and keeps the flags.
    ///
    /// # Safety
    ///
    /// The caller gives up the entry's link. The entry must stay alive until a [`Chain`] yields it,
    /// which may be on any thread.
    #[inline]
    pub(crate) unsafe fn push(&self, entry: NonNull<T>) {
        self.update(|newest, flags| {
            // SAFETY: the link is ours until the exchange succeeds.
            unsafe { T::set_link(entry, newest) };
            (Some(entry), flags)
        });
    }

    /// Takes every entry, and keeps the flags.
    #[inline]
    pub(crate) fn take(&self) -> Chain<T> {
        if T::FLAGS != 0 {
            return self.take_and_flag(|flags| flags).0;
        }
        // Pairs with itself and with `update`.
        Chain(Self::split(self.head.swap(ptr::null_mut(), AcqRel)).0)
    }

    /// Takes every entry and changes the flags, in one step. Also returns the old flags.
    #[inline]
    pub(crate) fn take_and_flag(&self, change: impl Fn(usize) -> usize) -> (Chain<T>, usize) {
        let (newest, flags) = self.update(|_, flags| (None, change(flags)));
        (Chain(newest), flags)
    }

    /// Changes the flags, and returns the old ones.
    pub(crate) fn flag(&self, change: impl Fn(usize) -> usize) -> usize {
        self.update(|newest, flags| (newest, change(flags))).1
    }
}

/// A link to the entry that has this address now.
#[inline]
fn renewed<T>(link: Link<T>) -> Link<T> {
    NonNull::new(ptr::with_exposed_provenance_mut(link?.addr().get()))
}

/// A link as a nullable pointer.
#[inline]
pub(crate) fn as_ptr<T>(link: Link<T>) -> *mut T {
    link.map_or(ptr::null_mut(), NonNull::as_ptr)
}

/// Entries that have left a stack, newest first. Each is the caller's, link and all, once it is
/// yielded. Dropping the chain leaks the rest.
pub(crate) struct Chain<T>(Link<T>);

impl<T> Chain<T> {
    /// # Safety
    ///
    /// The pushes of `newest` and of the entries below it must happen before this call. Either the
    /// caller has unlinked them from their stack, or it leaves their links alone and none leaves
    /// the stack while the chain is used.
    pub(crate) unsafe fn in_place(newest: Link<T>) -> Self {
        Chain(newest)
    }
}

impl<T: Linked> Iterator for Chain<T> {
    type Item = NonNull<T>;

    #[inline]
    fn next(&mut self) -> Link<T> {
        let entry = self.0?;
        // SAFETY: `push` set the link and gave it up, and its caller keeps the entry alive.
        self.0 = renewed(unsafe { T::link(entry) });
        Some(entry)
    }
}
