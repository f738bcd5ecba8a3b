//! Each reclamation scheme behind the same traits.
//!
//! The loops sit inside the adapters because liburcu's has to: its read side inlines only into C.

use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicPtr};

use crossbeam_epoch::{Atomic, Owned};
use debt_rcu::{Domain, RcuPtr};
use seize::Guard as _;

use crate::workloads::cell::libraries::{Bare, Load};
use crate::workloads::cell::work::visit_many;
use crate::workloads::{Library, OURS};

/// A domain, with one pointer that it protects.
pub trait Regions: Library {
    fn create() -> Self;
    /// Opens a region, reads the value behind the pointer and closes, `reads` times.
    fn read_many(&self, reads: u64);
}

/// A domain that frees things later.
pub trait Retire: Regions {
    /// Allocates and retires `boxes` boxes, one at a time.
    fn retire_many(&self, boxes: u64);
    /// Has everything that this thread retired freed, as nearly as the library allows.
    fn drain(&self);
}

/// A domain that can wait for its readers.
pub trait Synchronize: Regions {
    fn synchronize(&self);
}

/// This crate's default domain.
pub struct Ours {
    domain: &'static Domain,
    pointer: RcuPtr<'static, u64>,
}

impl Library for Ours {
    const NAME: &'static str = OURS;
}

impl Regions for Ours {
    fn create() -> Self {
        let domain = debt_rcu::default_domain();
        let pointer = RcuPtr::new(domain, Some(Arc::new(1)));
        Self { domain, pointer }
    }

    #[inline(never)]
    fn read_many(&self, reads: u64) {
        for _ in 0..reads {
            let region = self.domain.read();
            let value = self.pointer.get(&region).map_or(0, |value| *value);
            drop(region);
            black_box(value);
        }
    }
}

impl Retire for Ours {
    fn retire_many(&self, boxes: u64) {
        for value in 0..boxes {
            self.domain.retire(Box::new(value));
        }
    }

    fn drain(&self) {
        self.domain.barrier();
    }
}

impl Synchronize for Ours {
    fn synchronize(&self) {
        self.domain.synchronize();
    }
}

/// crossbeam-epoch's default collector.
pub struct Epoch(Atomic<u64>);

impl Library for Epoch {
    const NAME: &'static str = "crossbeam-epoch";
}

impl Regions for Epoch {
    fn create() -> Self {
        Self(Atomic::new(1))
    }

    #[inline(never)]
    fn read_many(&self, reads: u64) {
        for _ in 0..reads {
            let region = crossbeam_epoch::pin();
            // SAFETY: the value from `create` is never replaced or freed.
            let value = unsafe { self.0.load(Acquire, &region).as_ref() }.map_or(0, |value| *value);
            drop(region);
            black_box(value);
        }
    }
}

impl Retire for Epoch {
    fn retire_many(&self, boxes: u64) {
        for value in 0..boxes {
            let region = crossbeam_epoch::pin();
            // SAFETY: the box was never shared, so nothing else can reach or free it.
            unsafe { region.defer_destroy(Owned::new(value).into_shared(&region)) };
        }
    }

    /// There is no barrier, but garbage is freed in order: flush until a last marker has run.
    fn drain(&self) {
        let done = Arc::new(AtomicBool::new(false));
        let marker = Arc::clone(&done);
        crossbeam_epoch::pin().defer(move || marker.store(true, Relaxed));
        while !done.load(Relaxed) {
            crossbeam_epoch::pin().flush();
        }
    }
}

/// A seize collector with its default batch size.
pub struct Seize {
    collector: seize::Collector,
    pointer: AtomicPtr<u64>,
}

impl Library for Seize {
    const NAME: &'static str = "seize";
}

impl Regions for Seize {
    fn create() -> Self {
        Self {
            collector: seize::Collector::new(),
            pointer: AtomicPtr::new(Box::leak(Box::new(1))),
        }
    }

    #[inline(never)]
    fn read_many(&self, reads: u64) {
        for _ in 0..reads {
            let region = self.collector.enter();
            // SAFETY: the value from `create` is never replaced or freed.
            let value = unsafe { region.protect(&self.pointer, Acquire).as_ref() };
            let value = value.map_or(0, |value| *value);
            drop(region);
            black_box(value);
        }
    }
}

impl Retire for Seize {
    fn retire_many(&self, boxes: u64) {
        for value in 0..boxes {
            let boxed = Box::into_raw(Box::new(value));
            // SAFETY: the box was never shared, and `reclaim::boxed` is the way to free a box.
            unsafe { self.collector.retire(boxed, seize::reclaim::boxed) };
        }
    }

    /// There is no barrier. A flush leaves at most the last batch unfreed.
    fn drain(&self) {
        self.collector.enter().flush();
    }
}

impl Regions for Bare {
    fn create() -> Self {
        Self::holding(1)
    }

    fn read_many(&self, reads: u64) {
        visit_many(self, reads);
    }
}
