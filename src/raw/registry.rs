//! Every node there is: who owns one, and which ones writers visit.
//!
//! Nodes sit in a list of segments that only grows (invariant 9). A thread takes the lowest node
//! without an owner, so the list's length follows the peak number of threads.

use core::{iter, ptr};

use crossbeam_utils::CachePadded;

use super::active::ActiveSet;
use super::node::{Bank, List, Node};
use crate::sys::{self, AtomicPtr, AtomicUsize, Hint, Ordering::*, array_of, const_fn, global};

/// The rest of a reader mask is for the reserve's bit and the marks. Under loom, a third node opens
/// a new segment.
const NODES: usize = if cfg!(debt_rcu_loom) {
    2
} else {
    (usize::BITS - 1 - sys::copies::MARKS.count_ones()) as usize
};

/// What every walk reads comes first, in one cache line.
#[repr(C)]
struct Segment {
    active: [ActiveSet; List::COUNT],
    next: AtomicPtr<Segment>,
    /// The nodes that a thread or a [`Lease`] has.
    owned: AtomicUsize,
    nodes: [AtomicPtr<Node>; NODES],
}

global! {
    static FIRST: Segment = Segment::new();
}

/// A walk of more nodes than this is long, and one long walk in `SWEEP_PERIOD` also sweeps. A
/// sweep costs about as much as three walks, counting the readers that have to join again.
const SHORT_WALK: u32 = 4;
const SWEEP_PERIOD: u32 = 32;

global! {
    /// For each bank, the long walks that are left before the next sweep.
    static UNTIL_SWEEP: CachePadded<[Hint; 2]> = CachePadded::new(array_of![Hint::new(0); 2]);
}

impl Segment {
    const_fn! {
        const fn new() -> Self {
            Self {
                owned: AtomicUsize::new(0),
                active: array_of![ActiveSet::new(); List::COUNT],
                nodes: array_of![AtomicPtr::new(ptr::null_mut()); NODES],
                next: AtomicPtr::new(ptr::null_mut()),
            }
        }
    }

    #[inline]
    fn next(&self) -> Option<&'static Segment> {
        // SAFETY: segments are never freed (invariant 9). The load acquires from `append`.
        unsafe { self.next.load(Acquire).as_ref() }
    }

    #[inline]
    fn node(&self, position: u32) -> Option<&'static Node> {
        // SAFETY: nodes are never freed (invariant 9). The load acquires from `try_take`.
        unsafe { self.nodes.get(position as usize)?.load(Acquire).as_ref() }
    }

    /// The nodes that exist at these positions.
    #[inline(always)]
    fn nodes_at(&self, mut positions: usize) -> impl Iterator<Item = &'static Node> {
        let next = move || {
            let position = (positions != 0).then(|| positions.trailing_zeros())?;
            positions &= positions - 1;
            Some(self.node(position))
        };
        iter::from_fn(next).flatten()
    }

    fn of(node: &Node) -> &'static Segment {
        let has_it = |segment: &&Segment| {
            let found = segment.node(node.group().trailing_zeros());
            found.is_some_and(|found| ptr::eq(found, node))
        };
        segments().find(has_it).expect("every node is in a segment")
    }

    fn sweep(&self, bank: Bank, groups: usize) {
        for list in bank.lists() {
            self.active[list.index()].sweep(list, groups, |groups| self.nodes_at(groups));
        }
    }

    fn try_take(&'static self) -> Option<&'static Node> {
        // Relaxed: only a first guess.
        let mut owned = self.owned.load(Relaxed);
        let position = loop {
            let position = owned.trailing_ones();
            if position as usize >= NODES {
                return None;
            }
            // Acquires the node from its last owner's `Lease::drop`.
            owned = self.owned.fetch_or(1 << position, Acquire);
            if owned & 1 << position == 0 {
                break position;
            }
        };
        Some(self.node(position).unwrap_or_else(|| {
            let node = sys::immortal_node(Node::new(position)).as_ptr();
            // Pairs with `node`.
            self.nodes[position as usize].store(node, Release);
            // SAFETY: it is never freed (invariant 9).
            unsafe { &*node }
        }))
    }

    /// Like `try_take`, but makes no node.
    #[cfg(not(feature = "std"))]
    fn try_take_made(&'static self) -> Option<Lease> {
        // As in `try_take`.
        let mut free = self.nodes_at(!self.owned.load(Relaxed));
        let take = |node: &&Node| self.owned.fetch_or(node.group(), Acquire) & node.group() == 0;
        free.find(take).map(|node| Lease(node, self))
    }
}

/// Models drop their statics after each execution.
#[cfg(all(test, debt_rcu_loom))]
impl Drop for Segment {
    fn drop(&mut self) {
        self.nodes.iter().for_each(free_link);
        free_link(&self.next);
    }
}

#[cfg(all(test, debt_rcu_loom))]
pub(super) fn free_link<T>(link: &AtomicPtr<T>) {
    let item = link.load(Relaxed);
    if !item.is_null() {
        // SAFETY: each link owns a box, and the model's threads have ended.
        unsafe { sys::discard(item) };
    }
}

/// Returns the item after `link` in a list that only grows, adding `new()` if there is none.
pub(super) fn append<T>(link: &AtomicPtr<T>, new: impl FnOnce() -> T) -> &'static T {
    let ours = sys::immortal(new()).as_ptr();
    // Releases the item to those who follow the link, or acquires the one that got there first.
    match link.compare_exchange(ptr::null_mut(), ours, Release, Acquire) {
        // SAFETY: a linked item is never freed (invariant 9).
        Ok(_) => unsafe { &*ours },
        // SAFETY: ours was never shared, and theirs is never freed (invariant 9).
        Err(theirs) => unsafe {
            sys::discard(ours);
            &*theirs
        },
    }
}

#[inline]
fn segments() -> impl Iterator<Item = &'static Segment> {
    let first: &'static Segment = &FIRST;
    iter::successors(Some(first), |segment| segment.next())
}

/// Calls `visit` for each node of `groups` that is on `list`. Returns how many there were.
#[inline(always)]
pub(super) fn for_each_listed(
    list: List,
    groups: usize,
    mut visit: impl FnMut(&'static Node),
) -> u32 {
    let mut visited = 0;
    if groups != 0 {
        for segment in segments() {
            for node in segment.nodes_at(segment.active[list.index()].members() & groups) {
                visit(node);
                visited += 1;
            }
        }
    }
    visited
}

/// Every node that has been made, in an active set or not.
#[allow(dead_code, reason = "only some builds hear of forks")]
pub(super) fn all_nodes() -> impl Iterator<Item = &'static Node> {
    segments().flat_map(|segment| segment.nodes_at(usize::MAX))
}

/// Puts a node that the caller has leased back in the active set.
pub(super) fn activate(node: &Node, list: List) {
    Segment::of(node).active[list.index()].activate(node);
}

/// Takes every idle node out of the bank's active sets.
#[cold]
pub(crate) fn sweep(bank: Bank) {
    segments().for_each(|segment| segment.sweep(bank, usize::MAX));
}

/// For the child of a `fork`, which may lack a thread that was sweeping.
pub(super) fn undo_sweeps() {
    for segment in segments() {
        for set in &segment.active {
            set.undo_sweep(segment.nodes_at(usize::MAX));
        }
    }
}

/// Call after each walk, so that nodes that have gone idle drop out of later ones.
#[inline(always)]
pub(crate) fn after_walk_of(bank: Bank, nodes: u32) {
    #[cold]
    fn after_long_walk(bank: Bank) {
        let until_sweep = &UNTIL_SWEEP[bank as usize];
        let left = until_sweep.load(Relaxed).checked_sub(1);
        until_sweep.store(left.unwrap_or(SWEEP_PERIOD - 1), Relaxed);
        if left.is_none() {
            sweep(bank);
        }
    }
    if nodes > SHORT_WALK {
        after_long_walk(bank);
    }
}

/// The ownership of one node.
pub(super) struct Lease(&'static Node, &'static Segment);

impl Lease {
    /// Takes a node from the pool, or makes one. Lock-free, apart from the allocator.
    pub(super) fn new() -> Self {
        // Making a node may call the global allocator, which may load a cell and so come back here.
        #[cfg(not(feature = "std"))]
        let _turn = loop {
            if let Some(lease) = segments().find_map(Segment::try_take_made) {
                return lease;
            }
            if let Some(turn) = sys::Turn::to_allocate() {
                break turn;
            }
            core::hint::spin_loop();
        };
        let mut segment: &'static Segment = &FIRST;
        loop {
            if let Some(node) = segment.try_take() {
                return Lease(node, segment);
            }
            segment = segment
                .next()
                .unwrap_or_else(|| append(&segment.next, Segment::new));
        }
    }

    #[inline]
    pub(super) fn node(&self) -> &'static Node {
        self.0
    }

    #[cfg(feature = "std")]
    pub(super) fn activate(&self, list: List) {
        self.1.active[list.index()].activate(self.0);
    }

    /// Takes the node out of each active set in which it is idle.
    #[cfg(feature = "std")]
    pub(super) fn deactivate(&self) {
        // Models sweep where they choose.
        for bank in Bank::BOTH.into_iter().filter(|_| !cfg!(debt_rcu_loom)) {
            self.1.sweep(bank, self.0.group());
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        // Releases the node to `try_take`.
        self.1.owned.fetch_and(!self.0.group(), Release);
    }
}

/// How many nodes exist, and how many of them have an owner.
pub(crate) fn usage() -> (usize, usize) {
    // Relaxed throughout: these are statistics, and no pointer is followed.
    segments().fold((0, 0), |(made, owned), segment| {
        let exists = |node: &&AtomicPtr<Node>| !node.load(Relaxed).is_null();
        (
            made + segment.nodes.iter().filter(exists).count(),
            owned + segment.owned.load(Relaxed).count_ones() as usize,
        )
    })
}

pub(crate) const NODE_BYTES: usize = size_of::<Node>();
