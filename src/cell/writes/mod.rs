//! What follows a write, and the calls that wait for one, take turns at one or do without one.
//!
//! | File | Job |
//! |---|---|
//! | `in_place` | Changing a value that nobody shares |
//! | `in_turn` | Writers that take turns |
//! | `unused` | Waiting for an old value's last user |

mod in_place;
#[cfg(feature = "std")]
mod in_turn;
#[cfg(feature = "std")]
mod unused;

use alloc::sync::Arc;

use super::{Pointer, RcuCellAny, release_all};
use crate::raw::Parked;
use crate::wait::waiters::{HandlerWrite, Waiters, Write};

/// Begins every write, before the swap.
#[inline(always)]
pub(super) fn before_write(parked: &Parked) -> Write {
    Write::begin(|| parked.waiters())
}

/// Ends an ordinary write, after the swap's fence. It runs wakers and destructors.
#[inline]
pub(super) fn after_write<P: Pointer>(parked: &Parked, write: Write) {
    if !parked.is_unused() {
        wake_and_release::<P>(parked, write);
    }
}

/// Wakes first, so that a destructor can neither delay a waiter nor, by a panic, strand it.
#[cold]
fn wake_and_release<P: Pointer>(parked: &Parked, write: Write) {
    wake(parked, write);
    release_parked::<P>(parked);
}

/// Wakes the cell's waiters, after the swap's fence.
pub(super) fn wake(parked: &Parked, write: Write) {
    if let Some(waiters) = parked.waiters() {
        waiters.wake(write);
    }
}

/// Admits a signal-safe write. `None` if it must be refused, because it would strand a task.
#[inline(always)]
pub(super) fn before_write_in_handler(parked: &Parked) -> Option<HandlerWrite> {
    HandlerWrite::begin(|| parked.waiters())
}

/// Ends a signal-safe write, after the swap's fence.
#[inline]
pub(super) fn after_write_in_handler(parked: &Parked, write: Write) {
    if let Some(waiters) = parked.waiters() {
        waiters.wake_in_handler(write);
    }
}

#[inline]
pub(super) fn release_parked<P: Pointer>(parked: &Parked) {
    if !parked.is_empty() {
        take_and_release::<P>(parked);
    }
}

#[cold]
fn take_and_release<P: Pointer>(parked: &Parked) {
    // SAFETY: signal guards of this cell parked them, so they are references to its words.
    unsafe { release_all::<P>(&mut parked.take()) };
}

impl<P: Pointer, S> RcuCellAny<P, S> {
    /// Where to wait on this cell. The first call allocates.
    pub(crate) fn waiters(&self) -> &Arc<Waiters> {
        self.parked.waiters_or_new()
    }
}
