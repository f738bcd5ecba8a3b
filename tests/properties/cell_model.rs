//! Who owns a reference to what, on one thread. Temperature makes no difference to any of it.
//!
//! 1. Each write puts a new *word* in its cell. A cell and a cache each own a reference to a word.
//! 2. A guard takes one of the thread's 10 slots, and keeps it until it is dropped. It starts with
//!    a *debt* on the word, which is not a reference. Without a free slot, see 7.
//! 3. When a word leaves its cell, each debt on it becomes a reference.
//! 4. A signal-safe guard is the same, but its slot is from the reserve. Dropping it leaves a
//!    reference *parked* until its cell's next ordinary write, or drop.
//! 5. A thin `Arc` or `Weak` is its own word, so each reference to the word counts on the value. Other
//!    pointers are in a box, which counts once for as long as it has any reference.
//! 6. A thin `Arc` in two cells is the same word in both, so a write to one *may* pay the debts of
//!    the other.
//! 7. Once the slots are full, guards may *share* a reference, and until those are all dropped a new
//!    one may do so too. Each has one reference at most, and those of a removed word have one at least.
//!
//! Only 6 and 7 give a range.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

pub const SLOTS: usize = 10;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Word {
    /// Tells apart two writes of the same value.
    pub serial: usize,
    pub value: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stake {
    Debt(Word),
    MaybePaid(Word),
    Reference(Word),
    MaybeShared { word: Word, is_removed: bool },
    Pointer(Option<usize>),
}

impl Stake {
    pub fn value(self) -> Option<usize> {
        match self {
            Stake::Debt(word) | Stake::MaybePaid(word) | Stake::Reference(word) => word.value,
            Stake::MaybeShared { word, .. } => word.value,
            Stake::Pointer(value) => value,
        }
    }

    pub fn has_slot(self) -> bool {
        !matches!(self, Stake::Pointer(_))
    }

    pub fn may_be_shared(self) -> bool {
        matches!(self, Stake::MaybeShared { .. })
    }

    pub fn on_removal(&mut self, removed: Word, boxed: bool) {
        if let Stake::MaybeShared { word, is_removed } = self {
            *is_removed |= *word == removed;
        }
        if let Stake::Debt(word) | Stake::MaybePaid(word) = *self {
            if word == removed {
                *self = Stake::Reference(word);
            } else if word.value == removed.value && !boxed {
                *self = Stake::MaybePaid(word);
            }
        }
    }
}

/// How many counts on `value` these stakes add up to.
pub fn count(stakes: &[Stake], value: usize, boxed: bool) -> RangeInclusive<usize> {
    let (mut certain, mut possible, mut boxes) = (0, 0, BTreeSet::new());
    let mut shared = 0;
    for &stake in stakes.iter().filter(|stake| stake.value() == Some(value)) {
        match stake {
            Stake::Debt(_) => {}
            Stake::MaybePaid(_) => possible += 1,
            Stake::Reference(word) if boxed => _ = boxes.insert(word),
            Stake::MaybeShared { word, .. } if boxed => _ = boxes.insert(word),
            Stake::MaybeShared { is_removed, .. } => {
                possible += 1;
                shared |= usize::from(is_removed);
            }
            Stake::Reference(_) | Stake::Pointer(_) => certain += 1,
        }
    }
    certain += boxes.len();
    certain + shared..=certain + possible
}
