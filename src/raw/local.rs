//! The calling thread's node. Signal-safe calls never come here.
//!
//! Loads find it through `LOCAL`, which has no destructor. On some systems that may start afresh
//! between any two destructors (see `LOCALS_LAST`), so it is only a cache. The thread owns the node
//! by a lease, which is in one place at a time:
//!
//! | From | The lease is in |
//! |---|---|
//! | The first load | An exit hook, whose destructor empties the cache |
//! | That destructor, if a region is still open and `LOCAL` may not last | The other exit hook, and so on in turn, since a destructor can't refill its own |
//! | The last such destructor, until the last region closes | `LOCAL` |
//!
//! So no order of destructors matters. At worst a lease is lost, which only leaks its node.

use core::cell::Cell;
use core::mem::ManuallyDrop;
use core::ptr::{self, NonNull};

use super::node::{Bank, List, Node};
use super::registry::{self, Lease};
use super::slot::{HELD, Slot};
use crate::fence;
use crate::sys::{LOCALS_LAST, const_fn, global, os, per_thread};

global! {
    /// The favourite of a thread without a node. It is never free, which spares the hot path a test.
    static NO_SLOT: Slot = Slot::new(HELD);
}

/// A place for the thread's lease. Only [`release_after_exit`] drops one.
type LeasePlace = ManuallyDrop<Cell<Option<Lease>>>;

/// Has no destructor, so that access is a bare address computation and works at any point of the
/// thread's exit.
struct Local {
    /// For each bank, the slot of `node` that a light debt tries first. They are pointers because
    /// Rust 1.85 allows a constant no reference to a static's atomics.
    favourites: [Cell<NonNull<Slot>>; 2],
    /// The ledger of `node`'s calm slots, or null, which no ledger is.
    calm: Cell<*mut ()>,
    /// The node that loads use: none before the first load, and none after an exit hook has run.
    node: Cell<Option<&'static Node>>,
    lease: LeasePlace,
    exited: Cell<bool>,
}

const_fn! {
    const fn no_slot() -> NonNull<Slot> {
        // SAFETY: it comes from a reference.
        unsafe { NonNull::new_unchecked(ptr::from_ref::<Slot>(&NO_SLOT).cast_mut()) }
    }
}

per_thread! {
    static LOCAL: Local = Local {
        favourites: [Cell::new(no_slot()), Cell::new(no_slot())],
        calm: Cell::new(ptr::null_mut()),
        node: Cell::new(None),
        lease: ManuallyDrop::new(Cell::new(None)),
        exited: Cell::new(false),
    };
}

/// Enough for the four or five rounds in which systems run destructors. Some go on for as long as
/// there are any, so a forgotten region must not be handed on for ever.
const HANDOVERS: usize = 10;

struct ExitHook {
    lease: LeasePlace,
    /// How often the lease has been handed from one hook to the other.
    handovers: Cell<usize>,
}

impl ExitHook {
    const fn new() -> Self {
        Self {
            lease: ManuallyDrop::new(Cell::new(None)),
            handovers: Cell::new(0),
        }
    }

    /// The hook that has the lease after so many handovers. `None` while it is being destroyed, and
    /// where thread-locals last, afterwards too.
    fn with<R>(handovers: usize, work: impl FnOnce(&Self) -> R) -> Option<R> {
        per_thread! {
            static EVEN: ExitHook = ExitHook::new();
        }
        per_thread! {
            static ODD: ExitHook = ExitHook::new();
        }
        [&EVEN, &ODD][handovers % 2].try_with(work).ok()
    }

    fn run(&self) {
        let mut lease = self.lease.take();
        let Some(node) = lease.as_ref().map(Lease::node) else {
            return;
        };
        // No thread would answer for a calm slot now.
        node.book_light_debts(Bank::Cells);
        node.book_light_debts(Bank::Regions);
        use_node(None);
        os::stop_reading();
        let handovers = self.handovers.get() + 1;
        if !LOCALS_LAST && handovers <= HANDOVERS && has_open_regions(node) {
            Self::with(handovers, |next| {
                next.lease.set(lease.take());
                next.handovers.set(handovers);
            });
        }
        LOCAL.with(|local| {
            local.exited.set(true);
            local.lease.set(lease);
        });
        release_after_exit();
    }
}

impl Drop for ExitHook {
    fn drop(&mut self) {
        // loom has torn down its statics by now, so models call `exit` themselves.
        if !cfg!(debt_rcu_loom) {
            self.run();
        }
    }
}

/// The calling thread, for a load. It can't leave that thread.
#[derive(Clone, Copy)]
pub(super) struct Here(*const Local);

/// The one access to the thread-local in a load. Others could be left as calls.
#[inline(always)]
pub(super) fn here() -> Here {
    Here(LOCAL.with(ptr::from_ref))
}

impl Here {
    #[inline(always)]
    fn local(&self) -> &Local {
        // SAFETY: it is this thread's, and no `Here` outlives a load. A thread-local is freed only
        // between destructors, or after the last.
        unsafe { &*self.0 }
    }

    /// `None` before [`register`], and once the thread has begun to exit.
    #[inline(always)]
    pub(super) fn node(self) -> Option<&'static Node> {
        self.local().node.get()
    }

    /// The ledger of this thread's calm slots. It names the node, so the one test
    /// that finds a slot calm also shows that the caller owns it.
    #[inline(always)]
    pub(super) fn calm(self) -> *mut () {
        self.local().calm.get()
    }

    /// The slot that a light debt tries first.
    #[inline(always)]
    pub(super) fn favourite(self, bank: Bank) -> &'static Slot {
        // SAFETY: it points to a slot, and those are never freed (invariant 9).
        unsafe { self.local().favourites[bank as usize].get().as_ref() }
    }

    /// `slot` must be in this thread's node.
    #[inline(always)]
    pub(super) fn favour(self, bank: Bank, slot: &'static Slot) {
        self.local().favourites[bank as usize].set(slot.into());
    }
}

#[inline]
pub(super) fn node() -> Option<&'static Node> {
    here().node()
}

/// Whether this thread's loads use `node`.
///
/// Signal handlers run its callers, and branch round the call. In line, the compiler would look up
/// the thread-local before that branch, which in a shared library may allocate.
#[inline(never)]
pub(super) fn owns(node: &Node) -> bool {
    self::node().is_some_and(|own| ptr::eq(own, node))
}

fn use_node(node: Option<&'static Node>) {
    LOCAL.with(|local| {
        local.node.set(node);
        local.calm.set(node.map_or(ptr::null_mut(), Node::calm));
        local.favourites.iter().for_each(|slot| slot.set(no_slot()));
    });
}

fn look_in<R>(place: &LeasePlace, work: impl FnOnce(&Lease) -> R) -> Option<R> {
    let lease = place.take();
    let result = lease.as_ref().map(work);
    place.set(lease);
    result
}

/// Runs `work` on the thread's lease, if it has one.
fn with_lease<R>(work: impl Fn(&Lease) -> R + Copy) -> Option<R> {
    // Hooks that can't have it are left alone: with glibc, a first use takes the loader's lock and
    // keeps a library loaded.
    let hooks: &[usize] = match (LOCALS_LAST, node()) {
        (true, None) => &[],
        (true, Some(_)) => &[0],
        (false, _) => &[1, 0],
    };
    let in_hook = |&index: &usize| ExitHook::with(index, |hook| look_in(&hook.lease, work))?;
    (hooks.iter().find_map(in_hook)).or_else(|| LOCAL.with(|local| look_in(&local.lease, work)))
}

/// Gives the thread a node, if it has none. False if its exit has begun.
#[cold]
pub(crate) fn register() -> bool {
    let take_node = |hook: &ExitHook| {
        // It has a lease already if `LOCAL` has started afresh.
        let leased = look_in(&hook.lease, Lease::node).or_else(|| with_lease(Lease::node));
        if LOCAL.with(|local| local.exited.get()) {
            return;
        }
        os::start_reading(exit);
        fence::settle();
        use_node(leased.or_else(|| {
            hook.lease.set(Some(Lease::new()));
            look_in(&hook.lease, Lease::node)
        }));
    };
    if node().is_none() {
        ExitHook::with(0, take_node);
    }
    node().is_some()
}

/// Stops using the thread's node. Loads from later destructors lease one per call.
pub(crate) fn exit() {
    ExitHook::with(0, ExitHook::run);
}

fn has_open_regions(node: &Node) -> bool {
    !node.slots(Bank::Regions).iter().all(Slot::is_free)
}

/// After the exit hooks, returns the node to the pool as soon as it has no open region. One that is
/// kept in another thread-local can still be open, and frees its slot as only an owner may. It ends
/// on the slow path, which comes back here.
#[inline]
pub(crate) fn release_after_exit() {
    LOCAL.with(|local| {
        if !local.exited.get() {
            return;
        }
        match local.lease.take() {
            Some(lease) if !has_open_regions(lease.node()) => lease.deactivate(),
            lease => local.lease.set(lease),
        }
    });
}

/// Puts a node that the caller owns back in the active set. For the thread's own, that takes no search.
pub(super) fn activate(node: &Node, list: List) {
    if !owns(node) || with_lease(|lease| lease.activate(list)).is_none() {
        registry::activate(node, list);
    }
}

/// Whether `test` holds for the pointer of any region debt in this thread's node.
pub(crate) fn any_region_debt(test: impl FnMut(NonNull<()>) -> bool) -> bool {
    let node = node().or_else(|| with_lease(Lease::node));
    let slots = node.map_or(&[][..], |node| node.slots(Bank::Regions));
    slots.iter().filter_map(Slot::own_debt).any(test)
}

/// Leaves `remaining` tickets in the current lap of each of this thread's slots.
#[cfg(test)]
pub(crate) fn skip_tickets(remaining: usize) {
    register();
    for bank in [Bank::Cells, Bank::Regions] {
        node()
            .expect("the thread is not exiting")
            .fold_slots(bank, (), |(), slot| slot.skip_tickets(remaining));
    }
}

/// Runs `write` as another thread would: it doesn't know this thread's node for its own.
#[cfg(all(test, not(debt_rcu_loom)))]
pub(crate) fn as_a_stranger(write: impl FnOnce()) {
    let node = LOCAL.with(|local| local.node.take());
    write();
    LOCAL.with(|local| local.node.set(node));
}
