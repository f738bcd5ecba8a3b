//! The values that a domain keeps until they are unused.

use alloc::collections::{BTreeSet, VecDeque};
use alloc::sync::Arc;

use super::{Boxed, Reach};
use crate::cell::pointer::is_shared_empty;
use crate::domain::retirement::running::Run;
use crate::raw::Recalled;
use crate::sys::fork::commit;

/// How many older values a collection looks at, besides two for each new one.
const OLDER: usize = 16;

/// One strong reference, of any type. Dropping it lets go.
pub(super) trait Value: Send {
    /// Whether settling it may take a barrier.
    fn is_hot(&self) -> bool {
        false
    }

    /// Counts the readers that were using it without a reference. The calls below need this first.
    ///
    /// # Safety
    ///
    /// The value's arrival must happen before the making of `recalled`.
    unsafe fn settle(&mut self, _recalled: &Recalled) {}

    /// Tells its allocation from every other live one.
    fn address(&self) -> usize;

    fn is_unused(&self) -> bool;

    /// Whether it is the static that the standard library shares among empty strings and slices.
    /// That is never unused, and has nothing to drop.
    fn is_static(&self) -> bool;

    /// Lets go of a reference that was the last, which runs the destructor. False if a `Weak` was
    /// upgraded just then, and this still has a reference.
    fn try_drop(&mut self) -> bool;
}

impl<T: ?Sized + Send + Sync> Value for Option<Arc<T>> {
    fn address(&self) -> usize {
        self.as_ref().map_or(0, |value| Arc::as_ptr(value).addr())
    }

    fn is_unused(&self) -> bool {
        self.as_ref()
            .is_none_or(|value| Arc::strong_count(value) == 1)
    }

    fn is_static(&self) -> bool {
        self.as_ref().is_some_and(is_shared_empty)
    }

    fn try_drop(&mut self) -> bool {
        let weak = self.as_ref().map(Arc::downgrade);
        drop(self.take());
        *self = weak.and_then(|weak| weak.upgrade());
        self.is_none()
    }
}

#[derive(Default)]
pub(in crate::domain::retirement) struct Kept {
    /// Not looked at yet, oldest first.
    new: VecDeque<Boxed>,
    /// In use when last looked at, longest ago first.
    old: VecDeque<Boxed>,
    /// The addresses in `old`. Two references to one value would each take the other for a user.
    addresses: BTreeSet<usize>,
    /// Not zero while the others are changing. They allocate, so a `fork` can't wait for that.
    changing: usize,
}

/// Counts a value as let go, even if its destructor panics.
struct Counted<'a>(&'a dyn Fn());

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        (self.0)();
    }
}

impl Kept {
    /// `change` must run none of the program's destructors.
    fn change<R>(&mut self, change: impl FnOnce(&mut Self) -> R) -> R {
        commit(&mut self.changing, 1);
        let result = change(self);
        commit(&mut self.changing, 0);
        result
    }

    /// Whether a `fork` cut a change short. If so, nothing else may be called, not even the drop.
    pub(super) fn is_torn(&self) -> bool {
        self.changing != 0
    }

    pub(super) fn len(&self) -> usize {
        self.new.len() + self.old.len()
    }

    pub(super) fn receive(&mut self, newest_first: impl Iterator<Item = Boxed>) {
        self.change(|kept| {
            let before = kept.new.len();
            kept.new.extend(newest_first);
            kept.new.make_contiguous()[before..].reverse();
        });
    }

    /// One barrier, if any, serves all the new values.
    fn settle(&mut self) {
        if self.new.is_empty() {
            return;
        }
        let recalled = Recalled::now(self.new.iter().any(|entry| entry.value.is_hot()));
        self.change(|kept| {
            for entry in &mut kept.new {
                // SAFETY: `receive` took it from the stack of arrivals, which acquired its push.
                unsafe { entry.value.settle(&recalled) };
            }
        });
    }

    /// Calls `count` for each value that it lets go.
    pub(super) fn drop_unused(&mut self, reach: Reach, run: &mut Run, count: &dyn Fn()) {
        self.settle();
        let before = self.len();
        let mut older = match reach {
            Reach::Some => self.old.len().min(OLDER + 2 * self.new.len()),
            Reach::All => self.old.len(),
        };
        run.deleters(|| {
            while older > 0 {
                older -= 1;
                self.look_at_old(false, count);
            }
            while let Some(entry) = self.change(|kept| kept.new.pop_front()) {
                self.drop_or_keep(entry, false, count);
            }
        });
        // A value that was dropped may have been the last user of one before it. Going backwards
        // frees a whole chain of them, as going forwards does for one that points the other way.
        if reach == Reach::All && self.len() < before {
            let mut older = self.old.len();
            run.deleters(|| {
                while older > 0 {
                    older -= 1;
                    self.look_at_old(true, count);
                }
            });
        }
        run.count(before - self.len());
        self.change(|kept| {
            kept.new.shrink_to(4 * OLDER * OLDER);
            if kept.old.len() < kept.old.capacity() / 4 {
                kept.old.shrink_to(2 * kept.old.len() + OLDER);
            }
        });
    }

    /// Drops the first of `old`, or moves it to the other end.
    fn look_at_old(&mut self, backwards: bool, count: &dyn Fn()) {
        let unused = self.change(|kept| {
            let old = &mut kept.old;
            let entry = if backwards {
                old.pop_back()
            } else {
                old.pop_front()
            }?;
            if entry.value.is_unused() {
                kept.addresses.remove(&entry.value.address());
                return Some(entry);
            }
            kept.put_back(entry, backwards);
            None
        });
        if let Some(entry) = unused {
            self.drop_or_keep(entry, backwards, count);
        }
    }

    fn put_back(&mut self, entry: Boxed, backwards: bool) {
        match backwards {
            true => self.old.push_front(entry),
            false => self.old.push_back(entry),
        }
    }

    fn drop_or_keep(&mut self, mut entry: Boxed, backwards: bool, count: &dyn Fn()) {
        let counted = Counted(count);
        if (entry.value.is_unused() && entry.value.try_drop()) || entry.value.is_static() {
            return;
        }
        // If `old` has the same value, this reference is not the last, and is let go.
        if self.change(|kept| kept.addresses.insert(entry.value.address())) {
            self.change(|kept| kept.put_back(entry, backwards));
            core::mem::forget(counted);
        }
    }

    pub(super) fn release_all(&mut self, run: &mut Run, count: &dyn Fn()) {
        self.settle();
        run.count(self.len());
        self.change(|kept| kept.addresses.clear());
        run.deleters(|| {
            let next = |kept: &mut Self| kept.old.pop_front().or_else(|| kept.new.pop_front());
            while let Some(entry) = self.change(next) {
                let _counted = Counted(count);
                drop(entry);
            }
        });
    }
}
