//! Slots for signal handlers, which can't use their thread's node: they may have interrupted it,
//! or the allocator that would make it.
//!
//! A slot that is paid can't come back until an ordinary writer unparks it, so the reserve counts
//! those as *spent*, and ordinary writers add slots to make up for them. Signal-safe swaps can't add
//! any, so the reserve keeps three times the promised number: one third stays free, one is for such
//! swaps to spend, and one is for guards that open between a swap's check and its walk.
//!
//! Other cells' writers make up for what such swaps spend too, and so would let them go on for ever.
//! The slots that they have spent are therefore counted apart, and have a limit.

use core::{iter, ptr};

use super::Context;
use super::registry::append;
use super::slot::{FREE, HELD, Slot};
use crate::sys::{AtomicPtr, AtomicUsize, Ordering::*, array_of, const_fn, global};

/// The reserve's bit in a cell's reader mask.
pub(super) const GROUP: usize = 1 << (usize::BITS - 1);

const CHUNK_SLOTS: usize = if cfg!(debt_rcu_loom) { 1 } else { 24 };
/// The guards that can be open with no set-up.
const PROMISED_AT_START: usize = CHUNK_SLOTS.div_ceil(3);

struct Chunk {
    slots: [Slot; CHUNK_SLOTS],
    /// Each slot's part of `spent_in_handlers`.
    spent_in_handlers: [AtomicUsize; CHUNK_SLOTS],
    next: AtomicPtr<Chunk>,
}

struct Reserve {
    first: Chunk,
    // The counts size the reserve and guard no memory, so every access is relaxed.
    promised: AtomicUsize,
    spent: AtomicUsize,
    spent_in_handlers: AtomicUsize,
}

global! {
    static RESERVE: Reserve = Reserve {
        first: Chunk::new(),
        promised: AtomicUsize::new(PROMISED_AT_START),
        spent: AtomicUsize::new(0),
        spent_in_handlers: AtomicUsize::new(0),
    };
}

impl Chunk {
    const_fn! {
        const fn new() -> Self {
            Self {
                slots: array_of![Slot::new(FREE); CHUNK_SLOTS],
                spent_in_handlers: array_of![AtomicUsize::new(0); CHUNK_SLOTS],
                next: AtomicPtr::new(ptr::null_mut()),
            }
        }
    }

    fn next(&self) -> Option<&'static Chunk> {
        // SAFETY: chunks are never freed (invariant 9). The load acquires from `append`.
        unsafe { self.next.load(Acquire).as_ref() }
    }
}

/// Models drop their statics after each execution.
#[cfg(all(test, debt_rcu_loom))]
impl Drop for Chunk {
    fn drop(&mut self) {
        super::registry::free_link(&self.next);
    }
}

fn chunks() -> impl Iterator<Item = &'static Chunk> {
    let first: &'static Chunk = &RESERVE.first;
    iter::successors(Some(first), |chunk| chunk.next())
}

pub(super) fn slots() -> impl Iterator<Item = &'static Slot> {
    chunks().flat_map(|chunk| &chunk.slots)
}

/// Takes a slot in one pass. Everyone starts at the same end, so the pass succeeds whenever there
/// are no more takers than unspent slots.
pub(crate) fn take() -> Option<&'static Slot> {
    slots().find(|slot| {
        // Success acquires from the last holder's `set_claim`, as `is_free` does.
        let taken = slot.is_free()
            && slot
                .claim
                .compare_exchange(FREE, HELD, Acquire, Relaxed)
                .is_ok();
        taken
            && (slot.has_ticket() || {
                slot.free();
                false
            })
    })
}

/// Makes sure that `guards` slots can be taken at once, from now on.
pub(crate) fn promise(guards: usize) {
    RESERVE.promised.fetch_max(guards, Relaxed);
    grow();
}

/// Runs `pay`, which says whether it paid a slot of the reserve, after replacing that slot.
pub(super) fn spend(slot: &'static Slot, context: Context, pay: impl FnOnce() -> bool) {
    RESERVE.spent.fetch_add(1, Relaxed);
    if context == Context::Ordinary {
        grow();
    } else if let Some(part) = part_spent_in_handlers(slot) {
        RESERVE.spent_in_handlers.fetch_add(1, Relaxed);
        part.fetch_add(1, Relaxed);
    }
    if !pay() {
        // If another writer has just paid the slot, the limit may miss it, which does no harm.
        recover(slot);
    }
}

/// Whether the promised slots would be left if every taken one were spent, and then as many more
/// as were promised, and whether handlers have spent no more than a new reserve would let them.
pub(crate) fn can_spare_taken_slots() -> bool {
    let (promised, (all, taken)) = (RESERVE.promised.load(Relaxed), usage());
    all - taken >= 2 * promised && RESERVE.spent_in_handlers.load(Relaxed) <= promised + CHUNK_SLOTS
}

/// Counts a spent slot as usable again. Call it before the slot is freed.
pub(super) fn recover(slot: &Slot) {
    RESERVE.spent.fetch_sub(1, Relaxed);
    if RESERVE.spent_in_handlers.load(Relaxed) != 0 {
        let part = part_spent_in_handlers(slot).map_or(0, |part| part.swap(0, Relaxed));
        RESERVE.spent_in_handlers.fetch_sub(part, Relaxed);
    }
}

fn part_spent_in_handlers(slot: &Slot) -> Option<&'static AtomicUsize> {
    let mut all = chunks().flat_map(|chunk| iter::zip(&chunk.slots, &chunk.spent_in_handlers));
    all.find_map(|(other, part)| ptr::eq(other, slot).then_some(part))
}

fn grow() {
    let spent = RESERVE.spent.load(Relaxed);
    let wanted = 3 * RESERVE.promised.load(Relaxed) + spent;
    let mut chunk: &'static Chunk = &RESERVE.first;
    for _ in 1..wanted.div_ceil(CHUNK_SLOTS) {
        chunk = chunk
            .next()
            .unwrap_or_else(|| append(&chunk.next, Chunk::new));
    }
}

/// How many slots the reserve has, and how many of them are taken or parked.
pub(crate) fn usage() -> (usize, usize) {
    slots().fold((0, 0), |(all, taken), slot| {
        (all + 1, taken + usize::from(!slot.is_free()))
    })
}
