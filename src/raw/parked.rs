//! A cell's third word: references that signal handlers could not release, and who waits on it.
//!
//! A payment may be the last reference to its value, and a handler must not run a destructor. So
//! the handler leaves the payment in its slot and links the slot into a list in the cell, through
//! the claim.
//!
//! The word is the head of that list until someone first waits on the cell. From then on it points
//! to an *extension*, which has the list and the waiters, and moves and ends with the cell. So one
//! comparison tells a writer of any other cell that it has nothing to do.

use alloc::boxed::Box;
use alloc::sync::Arc;
use core::ptr::NonNull;

use super::reserve;
use super::slot::{HELD, Slot, VOID};
use crate::sys::{Ordering::*, const_fn};
use crate::wait::stack::{Chain, Link, Linked, Stack};
use crate::wait::waiters::Waiters;

/// Ends the list. It can't be null, because a null claim is `FREE`.
const END: *mut () = HELD;
/// The flag of a word that points to an extension, and not to a slot.
const EXTENDED: usize = 1;

impl Linked for Slot {
    const FLAGS: usize = EXTENDED;

    unsafe fn set_link(entry: NonNull<Self>, link: Link<Self>) {
        let claim = link.map_or(END, |next| next.as_ptr().cast());
        // SAFETY: the caller's promise.
        unsafe { entry.as_ref() }.set_claim(claim);
    }

    unsafe fn link(entry: NonNull<Self>) -> Link<Self> {
        // SAFETY: the caller's promise. Relaxed: the stack orders it.
        let claim = unsafe { entry.as_ref() }.claim.load(Relaxed);
        NonNull::new(claim.cast()).filter(|_| claim != END)
    }
}

struct Extension {
    list: Stack<Slot>,
    waiters: Arc<Waiters>,
}

pub(crate) struct Parked {
    word: Stack<Slot>,
}

impl Parked {
    const_fn! {
        pub(crate) const fn new() -> Self {
            Self { word: Stack::new() }
        }
    }

    /// Whether nothing is parked, and nobody has ever waited.
    #[inline]
    pub(crate) fn is_unused(&self) -> bool {
        // A slot that is missed stays for the next writer, and a waiter's fence pairs with the one
        // that a writer runs before this.
        self.word.peek() == (None, 0)
    }

    /// The extension, if there is one in this acquired reading of the word.
    #[inline]
    fn extension_in(&self, (pointer, flags): (Link<Slot>, usize)) -> Option<&Extension> {
        let extension = pointer.filter(|_| flags == EXTENDED)?;
        // SAFETY: once the word points to an extension it never changes, and only `drop` frees that.
        Some(unsafe { extension.cast().as_ref() })
    }

    #[inline]
    fn extension(&self) -> Option<&Extension> {
        self.extension_in(self.word.try_update(|_, _| None))
    }

    /// Those who wait on the cell, if anyone ever has. Safe in a signal handler.
    #[inline]
    pub(crate) fn waiters(&self) -> Option<&Arc<Waiters>> {
        self.extension().map(|extension| &extension.waiters)
    }

    /// Like [`waiters`](Self::waiters), for one who is about to wait. The first call allocates.
    #[inline]
    pub(crate) fn waiters_or_new(&self) -> &Arc<Waiters> {
        &self
            .extension()
            .unwrap_or_else(|| self.add_extension())
            .waiters
    }

    /// Moves the list into a new extension, unless another thread does so first.
    #[cold]
    fn add_extension(&self) -> &Extension {
        let new = NonNull::from(Box::leak(Box::new(Extension {
            list: Stack::new(),
            waiters: Arc::new(Waiters::new()),
        })));
        // SAFETY: it is freed below, if that is not returned, or else by `drop`.
        let extension = unsafe { new.as_ref() };
        let found = self.word.try_update(|newest, flags| {
            (flags != EXTENDED).then(|| {
                extension.list.try_update(|_, _| Some((newest, 0)));
                (Some(new.cast()), EXTENDED)
            })
        });
        let Some(earlier) = self.extension_in(found) else {
            return extension;
        };
        // SAFETY: it was boxed above, and nobody else has seen it.
        drop(unsafe { Box::from_raw(new.as_ptr()) });
        earlier
    }

    /// Replaces the list's newest slot by `new` of it, wherever the list is, and returns the old.
    fn change_list(&self, new: impl Fn(Link<Slot>) -> Link<Slot>) -> Link<Slot> {
        let change = |newest, flags| (flags != EXTENDED).then(|| (new(newest), 0));
        let found = self.word.try_update(change);
        match self.extension_in(found) {
            Some(extension) => extension.list.try_update(change).0,
            None => found.0,
        }
    }

    /// Ends the caller's debt on `pointer` in a slot of the reserve, and parks the slot if the debt
    /// was paid. Lock-free, and safe in a signal handler.
    pub(crate) fn end_debt(&self, slot: &'static Slot, pointer: *mut ()) {
        // Success releases our use of the pointer, as `Slot::void` does. On failure the payment
        // keeps the value alive, and whoever unparks it acquires the count.
        if slot
            .ledger
            .compare_exchange(pointer, VOID, Release, Relaxed)
            .is_ok()
        {
            return slot.free();
        }
        // The stack releases our use of the pointer to `take`.
        self.change_list(|newest| {
            // SAFETY: we hold the slot until the change succeeds.
            unsafe { Slot::set_link(slot.into(), newest) };
            Some(slot.into())
        });
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        let has_none = |extension: &Extension| extension.list.peek().0.is_none();
        self.is_unused() || self.extension().is_some_and(has_none)
    }

    /// Takes every parked reference. Each belongs to the caller once the iterator yields it.
    pub(crate) fn take(&self) -> impl Iterator<Item = NonNull<()>> + use<> {
        // SAFETY: the slots have left the list, so they and their links are ours.
        let slots = unsafe { Chain::in_place(self.change_list(|_| None)) };
        slots.filter_map(|slot| {
            // SAFETY: slots are never freed (invariant 9).
            let slot = unsafe { slot.as_ref() };
            reserve::recover(slot);
            slot.end()
        })
    }
}

impl Drop for Parked {
    #[inline]
    fn drop(&mut self) {
        if let (Some(extension), EXTENDED) = self.word.peek() {
            // SAFETY: `add_extension` boxed it, and every reference to it borrowed `self`.
            drop(unsafe { Box::from_raw(extension.cast::<Extension>().as_ptr()) });
        }
    }
}
