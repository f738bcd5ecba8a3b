//! Each kind of cell behind the same traits.
//!
//! The adapters are `inline(always)`, so they add nothing and leave it to each library whether
//! its own code inlines.

use std::hint::black_box;
use std::sync::atomic::{AtomicPtr, Ordering::Acquire};
use std::sync::{Arc, RwLock, RwLockReadGuard, Weak};
use std::time::Duration;

use crate::workloads::{Library, OURS, repeat};

pub type Ours = debt_rcu::RcuCell<u64>;
pub type ArcSwap = arc_swap::ArcSwap<u64>;
pub type Hazarc = hazarc::AtomicArc<u64>;
pub type Locked = RwLock<Arc<u64>>;

/// A cell that can be read.
pub trait Load: Library {
    type Guard<'a>;

    fn holding(value: u64) -> Self;
    fn guard(&self) -> Self::Guard<'_>;
    fn value(guard: &Self::Guard<'_>) -> u64;

    /// Loads the cell, reads the value and drops the guard.
    #[inline(always)]
    fn visit(&self) {
        let value = Self::value(&self.guard());
        black_box(value);
    }
}

/// A cell whose value is counted, and can be replaced.
pub trait Store: Load {
    fn counted(&self) -> Arc<u64>;
    /// Stores `new` and lets go of the old value.
    fn install(&self, new: Arc<u64>);

    /// Allocates a value and installs it.
    #[inline(always)]
    fn publish(&self, value: u64) {
        self.install(Arc::new(value));
    }
}

/// A cell whose guards can go with a task from one thread to another.
pub trait Lend: Store {
    type Loan: Send + 'static;

    fn lend(&self) -> Self::Loan;
    fn lent_value(loan: &Self::Loan) -> u64;
}

/// A cell that has a sibling which holds a `Weak`.
pub trait Downgraded: Library {
    type Cell: From<Weak<u64>> + 'static;

    /// Loads the cell, upgrades the pointer and drops the guard.
    fn upgrade(cell: &Self::Cell) -> Option<Arc<u64>>;
}

macro_rules! downgraded {
    ($library:ty, $cell:ty) => {
        impl Downgraded for $library {
            type Cell = $cell;

            #[inline(always)]
            fn upgrade(cell: &$cell) -> Option<Arc<u64>> {
                cell.load().upgrade()
            }
        }
    };
}

downgraded! { Ours, debt_rcu::RcuWeak<u64> }
downgraded! { ArcSwap, arc_swap::ArcSwapWeak<u64> }

/// A cell that comes with a caching reader.
pub trait Cached: Load {
    /// The time that `ops` reads through one cache take.
    fn cached_reads(&self, ops: u64) -> Duration;
}

/// A cell that has a sibling which may be empty.
pub trait Optional: Library {
    type Cell: Default + 'static;

    /// Loads the cell, reads the value if there is one, and drops the guard.
    fn peek(cell: &Self::Cell) -> u64;
}

macro_rules! optional {
    ($library:ty, $cell:ty) => {
        impl Optional for $library {
            type Cell = $cell;

            #[inline(always)]
            fn peek(cell: &$cell) -> u64 {
                cell.load().as_ref().map_or(0, |value| {
                    let value: &u64 = value;
                    *value
                })
            }
        }
    };
}

optional! { Ours, debt_rcu::RcuOption<u64> }
optional! { ArcSwap, arc_swap::ArcSwapOption<u64> }
optional! { Hazarc, hazarc::AtomicOptionArc<u64> }

/// The three libraries differ only in their names for things.
macro_rules! adapt {
    ($cell:ty, $name:expr, $guard:ty, $counted:ident, $cache:path) => {
        impl Library for $cell {
            const NAME: &'static str = $name;
        }

        impl Load for $cell {
            type Guard<'a> = $guard;

            #[inline(always)]
            fn holding(value: u64) -> Self {
                Self::new(Arc::new(value))
            }

            #[inline(always)]
            fn guard(&self) -> $guard {
                self.load()
            }

            #[inline(always)]
            fn value(guard: &$guard) -> u64 {
                ***guard
            }
        }

        impl Store for $cell {
            #[inline(always)]
            fn counted(&self) -> Arc<u64> {
                self.$counted()
            }

            #[inline(always)]
            fn install(&self, new: Arc<u64>) {
                self.store(new);
            }
        }

        impl Lend for $cell {
            type Loan = $guard;

            #[inline(always)]
            fn lend(&self) -> $guard {
                self.load()
            }

            #[inline(always)]
            fn lent_value(loan: &$guard) -> u64 {
                ***loan
            }
        }

        impl Cached for $cell {
            fn cached_reads(&self, ops: u64) -> Duration {
                let mut cache = $cache(self);
                repeat(ops, || {
                    black_box(**cache.load());
                })
            }
        }
    };
}

adapt! { Ours, OURS, debt_rcu::Guard<Arc<u64>>, load_full, debt_rcu::Cache::new }
adapt! { ArcSwap, "arc-swap", arc_swap::Guard<Arc<u64>>, load_full, arc_swap::Cache::new }
adapt! { Hazarc, "hazarc", hazarc::ArcBorrow<u64>, load_owned, hazarc::Cache::new }

impl Library for Locked {
    const NAME: &'static str = "RwLock";
}

impl Load for Locked {
    type Guard<'a> = RwLockReadGuard<'a, Arc<u64>>;

    #[inline(always)]
    fn holding(value: u64) -> Self {
        Self::new(Arc::new(value))
    }

    #[inline(always)]
    fn guard(&self) -> Self::Guard<'_> {
        self.read().expect("no writer panics")
    }

    #[inline(always)]
    fn value(guard: &Self::Guard<'_>) -> u64 {
        ***guard
    }
}

impl Store for Locked {
    #[inline(always)]
    fn counted(&self) -> Arc<u64> {
        Arc::clone(&self.guard())
    }

    #[inline(always)]
    fn install(&self, new: Arc<u64>) {
        // The old value is freed outside the lock.
        let old = std::mem::replace(&mut *self.write().expect("no writer panics"), new);
        drop(old);
    }
}

/// The floor: an atomic pointer that is never replaced, read with no protection at all.
pub struct Bare(AtomicPtr<u64>);

impl Library for Bare {
    const NAME: &'static str = "bare pointer";
}

impl Load for Bare {
    type Guard<'a> = &'a u64;

    fn holding(value: u64) -> Self {
        Self(AtomicPtr::new(Box::into_raw(Box::new(value))))
    }

    #[inline(always)]
    fn guard(&self) -> &u64 {
        // SAFETY: the pointer is the box from `holding`, which lives as long as `self`.
        unsafe { &*self.0.load(Acquire) }
    }

    #[inline(always)]
    fn value(guard: &&u64) -> u64 {
        **guard
    }
}

impl Cached for Bare {
    fn cached_reads(&self, ops: u64) -> Duration {
        repeat(ops, || self.visit())
    }
}

impl Drop for Bare {
    fn drop(&mut self) {
        // SAFETY: the pointer is the box from `holding`, and no guard outlives `self`.
        drop(unsafe { Box::from_raw(*self.0.get_mut()) });
    }
}
