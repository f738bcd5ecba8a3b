//! The calling thread's node. Signal-safe calls never come here.

use core::cell::Cell;
use core::mem::ManuallyDrop;
use core::ptr::{self, NonNull};

use super::node::{Bank, List, Node};
use super::registry::{self, Lease};
use super::slot::{HELD, Slot};
use crate::fence;
use crate::sys::{const_fn, global, late_exit, per_thread};

global! {
    /// The favourite of a thread without a node. It is never free, which spares the hot path a test.
    static NO_SLOT: Slot = Slot::new(HELD);
}

/// Has no destructor, so that access is a bare address computation and works at any point of the
/// thread's exit.
struct Local {
    /// For each bank, the slot of `node` that a light debt tries first. They are pointers because
    /// Rust 1.85 allows a constant no reference to a static's atomics.
    favourites: [Cell<NonNull<Slot>>; 2],
    /// The ledger of `node`'s calm slots, or null, which no ledger is.
    calm: Cell<*mut ()>,
    /// The node that loads use: none before the first load, and none after [`exit`].
    node: Cell<Option<&'static Node>>,
    /// The node that the thread owns. Outlasts `node` while read regions are open in it.
    lease: ManuallyDrop<Cell<Option<Lease>>>,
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

struct ExitHook;

impl Drop for ExitHook {
    fn drop(&mut self) {
        // loom has torn down its statics by now, so models call `exit` themselves.
        if !cfg!(debt_rcu_loom) {
            // Taken back, because a shared library may be unloaded once this destructor has run.
            late_exit::set_hook(None);
            exit();
        }
    }
}

per_thread! {
    static EXIT_HOOK: ExitHook = ExitHook;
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
        // SAFETY: it is this thread's, and has no destructor, so it lasts as long as the thread.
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

/// Gives the thread a node, if it has none. False if its exit has begun.
#[cold]
pub(crate) fn register() -> bool {
    if node().is_some() {
        return true;
    }
    if LOCAL.with(|local| local.exited.get()) || EXIT_HOOK.try_with(|_| ()).is_err() {
        return false;
    }
    late_exit::set_hook(Some(exit));
    fence::settle();
    let lease = Lease::new();
    use_node(Some(lease.node()));
    LOCAL.with(|local| local.lease.set(Some(lease)));
    true
}

/// Stops using the thread's node. Loads from later destructors lease one per call.
pub(crate) fn exit() {
    // No thread would answer for a calm slot now.
    if let Some(node) = node() {
        node.book_light_debts(Bank::Cells);
        node.book_light_debts(Bank::Regions);
    }
    use_node(None);
    LOCAL.with(|local| local.exited.set(true));
    release_after_exit();
}

/// After [`exit`], returns the node to the pool as soon as it has no open region. One that is kept
/// in another thread-local can still be open, and frees its slot as only an owner may. It ends on
/// the slow path, which comes back here.
#[inline]
pub(crate) fn release_after_exit() {
    LOCAL.with(|local| {
        if !local.exited.get() {
            return;
        }
        let Some(lease) = local.lease.take() else {
            return;
        };
        if lease.node().slots(Bank::Regions).iter().all(Slot::is_free) {
            lease.sign_off();
        } else {
            local.lease.set(Some(lease));
        }
    });
}

/// Puts a node that the caller owns back on the roster. For the thread's own, that takes no search.
pub(super) fn sign_on(node: &Node, list: List) {
    let own = LOCAL.with(|local| local.lease.take());
    match &own {
        Some(lease) if ptr::eq(lease.node(), node) => lease.sign_on(list),
        _ => registry::sign_on(node, list),
    }
    LOCAL.with(|local| local.lease.set(own));
}

/// Whether `test` holds for the pointer of any region debt in this thread's node.
pub(crate) fn any_region_debt(test: impl FnMut(NonNull<()>) -> bool) -> bool {
    let node = LOCAL.with(|local| {
        let lease = local.lease.take();
        let node = lease.as_ref().map(Lease::node);
        local.lease.set(lease);
        node
    });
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
