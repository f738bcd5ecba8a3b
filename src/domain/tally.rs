//! Counts by key, for one thread. A few keys need no allocation, and many need no long search.

use alloc::collections::BTreeMap;
use core::cell::{Cell, RefCell};
use core::mem::ManuallyDrop;
use core::ops::RangeInclusive;

#[cfg(all(test, not(debt_rcu_loom)))]
#[path = "../../tests/internal/tally.rs"]
mod tests;

const FEW: usize = 16;
/// Further places for an allocator that opens regions while the map is calling it.
const SPARE: usize = 8;

/// Has no destructor, so that a thread's destructors can use it: the map is freed whenever it
/// empties. A key may be in both parts.
pub(super) struct Tally<K> {
    /// The first `used` have a count above zero.
    few: [Cell<(K, usize)>; FEW + SPARE],
    used: Cell<usize>,
    many: ManuallyDrop<RefCell<BTreeMap<K, usize>>>,
}

/// What a tally counts.
pub(super) trait Key: Ord + Copy {
    /// Fills the unused places.
    const ANY: Self;
}

impl<K: Key> Tally<K> {
    pub(super) const fn new() -> Self {
        Self {
            few: [const { Cell::new((K::ANY, 0)) }; FEW + SPARE],
            used: Cell::new(0),
            many: ManuallyDrop::new(RefCell::new(BTreeMap::new())),
        }
    }

    #[inline]
    fn few(&self) -> &[Cell<(K, usize)>] {
        &self.few[..self.used.get()]
    }

    #[inline]
    pub(super) fn add(&self, key: K) {
        if let Some(place) = self.few().iter().find(|place| place.get().0 == key) {
            return place.set((key, place.get().1.saturating_add(1)));
        }
        let used = self.used.get();
        if used < FEW || (used < FEW + SPARE && self.many.try_borrow_mut().is_err()) {
            self.few[used].set((key, 1));
            return self.used.set(used + 1);
        }
        let mut many = self.many.borrow_mut();
        let count = many.entry(key).or_insert(0);
        *count = count.saturating_add(1);
    }

    #[inline]
    pub(super) fn remove(&self, key: K) {
        if let Some(place) = self.few().iter().find(|place| place.get().0 == key) {
            place.set((key, place.get().1 - 1));
            if place.get().1 == 0 {
                self.used.set(self.used.get() - 1);
                place.set(self.few[self.used.get()].get());
            }
            return;
        }
        let mut many = self.many.borrow_mut();
        match many.get_mut(&key) {
            Some(count @ 2..) => *count -= 1,
            _ => _ = many.remove(&key),
        }
        if many.is_empty() {
            *many = BTreeMap::new();
        }
    }

    /// Whether `test` holds for any key in `keys` and its count.
    pub(super) fn any(
        &self,
        keys: RangeInclusive<K>,
        mut test: impl FnMut(K, usize) -> bool,
    ) -> bool {
        let mut few = self.few().iter().map(Cell::get);
        few.any(|(key, count)| keys.contains(&key) && test(key, count))
            || self
                .many
                .try_borrow()
                .is_ok_and(|many| many.range(keys).any(|(key, count)| test(*key, *count)))
    }

    /// Whether the caller has been called by the map, as the allocator may be.
    pub(super) fn is_busy(&self) -> bool {
        self.many.try_borrow().is_err()
    }
}
