//! A node: the slots of one thread, and the notices that writers leave for it.

use core::ptr;

use super::heat::Countdown;
use super::share::Shares;
use super::slot::{CALM, FREE, PAID, Slot, VOID, is_quiet};
use super::word::TAG;
use crate::sys::{AtomicU32, Ordering::*, array_of, copies};

// One slot each under loom, so that small models fill them.
const CELL_SLOTS: usize = if cfg!(debt_rcu_loom) { 1 } else { 10 };
const REGION_SLOTS: usize = if cfg!(debt_rcu_loom) { 1 } else { 4 };
/// The spare sits between the banks, so that each bank's writers scan one run of slots.
const SPARE: usize = REGION_SLOTS;
const SLOTS: usize = CELL_SLOTS + 1 + REGION_SLOTS;

/// Which of a node's slots a cell's readers use. Guards and read regions have a bank each: they
/// don't crowd each other out, and a thread can list its open regions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Bank {
    Cells,
    Regions,
}

/// The nodes that one kind of walk visits (invariant 7).
#[derive(Clone, Copy)]
pub(super) struct List {
    pub(super) bank: Bank,
    /// The walk is for a hot word, so calm slots count too.
    pub(super) hot: bool,
}

impl List {
    pub(super) const COUNT: usize = 4;

    #[inline(always)]
    pub(super) const fn index(self) -> usize {
        2 * self.bank as usize + self.hot as usize
    }

    /// A notice: the node may be off this list.
    pub(super) const fn unlisted(self) -> u32 {
        1 << self.index()
    }
}

impl Bank {
    pub(super) const BOTH: [Bank; 2] = [Bank::Cells, Bank::Regions];

    #[inline(always)]
    pub(super) const fn list(self, hot: bool) -> List {
        List { bank: self, hot }
    }

    pub(super) const fn lists(self) -> [List; 2] {
        [self.list(false), self.list(true)]
    }

    /// A notice, and only a hint: a writer is waiting for this bank's light debts to be booked.
    pub(super) const fn asked(self) -> u32 {
        1 << 4 << self as u32
    }

    /// Another hint: a hot word of this bank has been replaced.
    pub(super) const fn hot_write(self) -> u32 {
        1 << 8 << self as u32
    }

    /// Another hint: this node has cost a writer a barrier.
    pub(super) const fn forced(self) -> u32 {
        1 << 10 << self as u32
    }

    /// The notices that a fenced load in this bank attends to at once.
    #[inline(always)]
    pub(super) const fn urgent(self) -> u32 {
        let asked = Bank::Cells.asked() | Bank::Regions.asked();
        asked | self.list(false).unlisted() | self.list(true).unlisted()
    }
}

/// Aligned so that no two threads' slots share a cache line, and its address has a byte for
/// `CALM`. All that a cold load of a cell touches is in one line, after the other slots.
#[repr(C, align(256))]
pub(crate) struct Node {
    slots: [Slot; SLOTS],
    /// What this node adds to a cell's reader mask: its group, and above that this copy's mark.
    pub(super) reader_bits: usize,
    pub(super) notices: AtomicU32,
    pub(super) countdown: Countdown,
    pub(super) shares: Shares,
}

#[cfg(not(debt_rcu_loom))]
const _: () = assert!(size_of::<Node>() <= 768);

impl Node {
    pub(super) fn new(position: u32) -> Self {
        Self {
            reader_bits: (1 << position) | copies::mark(),
            notices: AtomicU32::new((1 << List::COUNT) - 1),
            countdown: Countdown::new(position),
            shares: Shares::new(),
            slots: array_of![Slot::new(FREE); SLOTS],
        }
    }

    /// This node's bit in its segment's bitmaps and in a cell's reader mask. A group is the nodes at
    /// one position in every segment, so a writer can intersect the two.
    #[inline]
    pub(super) fn group(&self) -> usize {
        self.reader_bits & self.reader_bits.wrapping_neg()
    }

    /// Light debts fill a bank from its start and fenced ones from its end, so that a cold load
    /// doesn't spoil a calm slot.
    #[inline(always)]
    pub(super) fn slots(&self, bank: Bank) -> &[Slot] {
        match bank {
            Bank::Regions => &self.slots[..SPARE],
            Bank::Cells => &self.slots[SPARE + 1..],
        }
    }

    /// The slot that covers a pointer while the owner counts it. Free between loads, and never calm.
    pub(super) fn spare(&self) -> &Slot {
        &self.slots[SPARE]
    }

    /// The ledger of this node's calm slots.
    pub(super) fn calm(&self) -> *mut () {
        ptr::without_provenance_mut(ptr::from_ref(self).addr() | usize::from(CALM))
    }

    #[inline(always)]
    pub(super) fn first_free_slot(&self, bank: Bank) -> Option<&Slot> {
        self.slots(bank).iter().find(|slot| slot.is_free())
    }

    /// A good guess at a free slot, given one that is `taken`. Guards mostly nest, so that is the
    /// next slot, unless a new nest can start at the first.
    #[inline(always)]
    pub(super) fn guess_free_slot(&self, bank: Bank, taken: &Slot) -> Option<&Slot> {
        let slots = self.slots(bank);
        if slots[0].is_free() {
            return Some(&slots[0]);
        }
        let offset = ptr::from_ref(taken)
            .addr()
            .wrapping_sub(slots.as_ptr().addr());
        slots
            .get(offset / size_of::<Slot>() + 1)
            .filter(|slot| slot.is_free())
    }

    /// Folds the bank's slots and the spare. Each bank has a loop of its own, to be unrolled.
    #[inline(always)]
    pub(super) fn fold_slots<T>(&self, bank: Bank, start: T, step: impl Fn(T, &Slot) -> T) -> T {
        match bank {
            Bank::Regions => self.slots[..=SPARE].iter().fold(start, step),
            Bank::Cells => self.slots[SPARE..].iter().fold(start, step),
        }
    }

    /// Moves the bank's light debts to their ledgers, and leaves no slot calm. Only for the owner,
    /// which sees its own claims and so needs no barrier.
    pub(super) fn book_light_debts(&self, bank: Bank) {
        for (slot, ledger) in self.light_slots(bank) {
            slot.alert(ledger);
            slot.book();
        }
    }

    /// The slots that have a light debt which no writer can see, or may come to, with their ledgers.
    #[inline(always)]
    pub(super) fn light_slots(&self, bank: Bank) -> impl Iterator<Item = (&Slot, *mut ())> {
        let slots = self.slots(bank).iter();
        slots.filter_map(|slot| Some((slot, slot.light_ledger()?)))
    }

    /// Leaves `notices` for the owner, unless it has them. They must be hints.
    pub(super) fn hint(&self, notices: u32) {
        if self.notices.load(Relaxed) & notices != notices {
            self.notices.fetch_or(notices, Relaxed);
        }
    }

    /// Returns those of `wanted` that were there, which only the owner may ask for.
    #[inline(always)]
    pub(super) fn take_notices(&self, wanted: u32) -> u32 {
        // Relaxed: where a notice is no hint, the caller's fence pairs with that in `ActiveSet::sweep`.
        if self.notices.load(Relaxed) & wanted == 0 {
            return 0;
        }
        // Acquires from `ActiveSet::sweep`.
        self.notices.fetch_and(!wanted, Acquire) & wanted
    }

    /// Whether the walks of `list` have nothing to do here until the owner's next fence.
    pub(super) fn is_idle(&self, list: List) -> bool {
        self.fold_slots(list.bank, true, |idle, slot| {
            let ledger = slot.ledger_for_writer();
            let is_settled = ledger == VOID || ledger.addr() & TAG == PAID;
            idle && (is_settled || (!list.hot && is_quiet(ledger.addr())))
        })
    }
}
