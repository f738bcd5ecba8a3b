//! The shared cells, and what workers do to them.

use std::pin::Pin;
use std::sync::atomic::{AtomicU64, Ordering::*};
use std::sync::{Arc, LazyLock, Weak};

use debt_rcu::{Cache, Guard, RcuCell, RcuCellAny};
use fastrand::Rng;

use crate::heat::Truce;
use crate::kinds::{Foreign, Kind, Object};
use crate::tally::HOT_VALUES;
use crate::value::{Held, Stamp, Value};

/// A cell under test.
///
/// In an *ordered* lane every write adds one to the version, so reads can be checked against each
/// other. The other lanes take any value, including old ones and those of other lanes.
pub struct Lane<P: Kind> {
    pub cell: RcuCellAny<P>,
    pub truce: Truce,
    ordered: bool,
    /// The highest version that a finished read or write has seen.
    floor: AtomicU64,
    updates: AtomicU64,
}

/// A lane of any kind of pointer.
pub trait AnyLane: Sync {
    fn load(&self) -> Held;
    fn load_full(&self) -> Held;
    fn load_signal_safe(&'static self) -> Option<Held>;
    /// Allocates and frees nothing.
    fn check_in_handler(&self);
    fn load_many(&self, loads: usize);
    fn cache(&'static self) -> Box<dyn FnMut()>;
    fn heat(&self);
    fn overwrite(&self, rng: &mut Rng);
    fn update(&self, rng: &mut Rng);
    fn finish(&self, last: &Arc<Value>);
}

pub static PLAIN: LazyLock<Lane<Arc<Value>>> = LazyLock::new(|| Lane::new(false));
pub static OPTIONAL: LazyLock<Lane<Option<Arc<Value>>>> = LazyLock::new(|| Lane::new(false));

/// A cell that is dropped and replaced while other threads have its guards.
static NESTED: LazyLock<RcuCell<RcuCell<Value>>> =
    LazyLock::new(|| RcuCell::from_pointee(RcuCell::new(Value::new(0))));

pub static LANES: LazyLock<[&dyn AnyLane; 14]> = LazyLock::new(|| {
    fn lane<P: Kind>(ordered: bool) -> &'static dyn AnyLane {
        Box::leak(Box::new(Lane::<P>::new(ordered)))
    }
    [
        &*PLAIN,
        &*OPTIONAL,
        lane::<Option<Arc<dyn Object>>>(false),
        lane::<Option<Pin<Arc<Value>>>>(false),
        lane::<Weak<Value>>(false),
        lane::<Option<Weak<Value>>>(false),
        lane::<Foreign<Arc<Value>>>(false),
        lane::<Option<Foreign<Arc<Value>>>>(false),
        lane::<Foreign<Weak<Value>>>(false),
        lane::<Foreign<Arc<Value>>>(true),
        lane::<Arc<Value>>(true),
        lane::<Option<Arc<Value>>>(true),
        lane::<Arc<dyn Object>>(true),
        lane::<Pin<Arc<Value>>>(true),
    ]
});

/// All lanes but the three weak ones, and `NESTED`.
pub const STRONG_HOLDERS: usize = 12;

impl<P: Kind> Lane<P> {
    fn new(ordered: bool) -> Self {
        Self {
            cell: RcuCellAny::new(P::wrap(Value::new(0))),
            truce: Truce::default(),
            ordered,
            floor: AtomicU64::new(0),
            updates: AtomicU64::new(0),
        }
    }

    /// Checks that `read` returns nothing older than what any thread has seen before it.
    fn observe<G>(&self, read: impl FnOnce() -> G, view: fn(&G) -> &P) -> (G, Option<Stamp>) {
        let floor = self.floor.load(Acquire);
        let guard = read();
        let stamp = view(&guard).stamp();
        if self.ordered {
            let version = stamp.expect("an ordered lane is never empty").version;
            assert!(version >= floor, "read version {version} after {floor}");
            if version > floor {
                self.floor.fetch_max(version, Release);
            }
        }
        (guard, stamp)
    }

    fn glance(&self) {
        let (guard, stamp) = self.observe(|| self.cell.load(), |guard| guard);
        guard.recheck(stamp);
    }

    fn any_pointer(rng: &mut Rng) -> P {
        match P::nothing() {
            Some(nothing) if rng.u8(..8) == 0 => nothing,
            _ if !P::STRONG || rng.u8(..4) == 0 => P::wrap(PLAIN.cell.load_full()),
            _ => P::wrap(Value::new(0)),
        }
    }

    fn successor(&self, current: &P, rng: &mut Rng) -> P {
        match current.stamp() {
            Some(stamp) if self.ordered => P::wrap(Value::new(stamp.version + 1)),
            _ => Self::any_pointer(rng),
        }
    }

    /// One conditional write. Returns the old value, if it wrote.
    fn try_update(&self, rng: &mut Rng) -> Option<P> {
        match rng.u8(..5) {
            0 => Some(self.cell.rcu(|old| self.successor(old, rng))),
            #[cfg(feature = "std")]
            4 => Some(self.cell.rcu_in_turn(|old| self.successor(old, rng))),
            1 => {
                let next = |old: &P| rng.bool().then(|| self.successor(old, rng)).ok_or(());
                self.cell.try_rcu(next).ok()
            }
            2 => {
                let current = self.cell.load();
                let new = self.successor(&current, rng);
                let outcome = self.cell.compare_exchange(&current, new);
                let found = outcome.as_ref().unwrap_or_else(|miss| &miss.current);
                if P::STRONG {
                    assert_eq!(outcome.is_ok(), found.stamp() == current.stamp());
                }
                outcome.ok()
            }
            _ => {
                let current = self.cell.load_full();
                let new = self.successor(&current, rng);
                let found = self.cell.compare_and_swap(&current, new);
                (found.stamp() == current.stamp()).then(|| Guard::into_inner(found))
            }
        }
    }
}

impl<P: Kind> AnyLane for Lane<P> {
    fn load(&self) -> Held {
        let (guard, stamp) = self.observe(|| self.cell.load(), |guard| guard);
        Held::new(move || guard.recheck(stamp))
    }

    fn load_full(&self) -> Held {
        let (pointer, stamp) = self.observe(|| self.cell.load_full(), |pointer| pointer);
        Held::new(move || pointer.recheck(stamp))
    }

    fn load_signal_safe(&'static self) -> Option<Held> {
        let guard = self.cell.load_signal_safe().ok()?;
        let stamp = guard.stamp();
        Some(Held::new(move || guard.recheck(stamp)))
    }

    fn check_in_handler(&self) {
        let floor = self.floor.load(Acquire);
        // An upgraded `Weak` could be the last reference, which a handler must not drop.
        if let (Ok(guard), true) = (self.cell.load_signal_safe(), P::STRONG) {
            let stamp = guard.stamp();
            assert!(
                stamp.map_or(0, |stamp| stamp.version) >= floor,
                "a stale read"
            );
            (0..16).for_each(|_| guard.recheck(stamp));
        }
    }

    fn load_many(&self, loads: usize) {
        (0..loads).for_each(|_| self.glance());
    }

    fn cache(&'static self) -> Box<dyn FnMut()> {
        let mut cache = Cache::new(&self.cell);
        Box::new(move || drop(self.observe(|| cache.load().clone(), |pointer| pointer)))
    }

    fn heat(&self) {
        self.truce.heat(&HOT_VALUES, || self.glance());
    }

    fn overwrite(&self, rng: &mut Rng) {
        if self.ordered {
            return self.update(rng);
        }
        self.truce.write(|| {
            let new = Self::any_pointer(rng);
            if rng.bool() {
                return self.cell.store(new);
            }
            let old = self.cell.swap(new);
            let stamp = old.stamp();
            if rng.bool() {
                self.cell.store(old.clone());
            }
            old.recheck(stamp);
        });
    }

    fn update(&self, rng: &mut Rng) {
        self.truce.write(|| {
            let old = self.try_update(rng).and_then(|old| old.stamp());
            if let (Some(old), true) = (old, self.ordered) {
                self.floor.fetch_max(old.version + 1, Release);
                self.updates.fetch_add(1, Relaxed);
            }
        });
    }

    fn finish(&self, last: &Arc<Value>) {
        let old = self.cell.swap(P::wrap(Arc::clone(last)));
        if self.ordered {
            let version = old.stamp().unwrap().version;
            assert_eq!(version, self.updates.load(Relaxed), "an update was lost");
        }
    }
}

/// Loads from the nested cell, and sometimes replaces its value or the cell itself.
pub fn use_nested(rng: &mut Rng) -> Held {
    let inner = NESTED.load();
    let guard = inner.load();
    let stamp = guard.stamp();
    match rng.u8(..4) {
        0 => inner.store(Value::new(0)),
        1 => {
            drop(inner);
            let old = NESTED.swap(Arc::new(RcuCell::new(Value::new(0))));
            if let (Some(cell), true) = (Arc::into_inner(old), rng.bool()) {
                assert!(cell.into_inner().stamp().is_some());
            }
        }
        _ => {}
    }
    Held::new(move || guard.recheck(stamp))
}

/// Leaves `last` as the only value in any cell.
pub fn finish(last: &Arc<Value>) {
    LANES.iter().for_each(|lane| lane.finish(last));
    NESTED.store(Arc::new(RcuCell::new(Arc::clone(last))));
}
