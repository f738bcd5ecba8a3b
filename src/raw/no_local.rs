//! Stands in for `local` without `std`, where no thread keeps a node and no slot is ever calm.

use super::node::{Bank, Node};
pub(super) use super::registry::activate;
use super::slot::{HELD, Slot};

static NO_SLOT: Slot = Slot::new(HELD);

#[derive(Clone, Copy)]
pub(super) struct Here;

pub(super) fn here() -> Here {
    Here
}

impl Here {
    pub(super) fn node(self) -> Option<&'static Node> {
        None
    }

    pub(super) fn calm(self) -> *mut () {
        core::ptr::null_mut()
    }

    pub(super) fn favourite(self, _bank: Bank) -> &'static Slot {
        &NO_SLOT
    }

    pub(super) fn favour(self, _bank: Bank, _slot: &'static Slot) {}
}

pub(super) fn node() -> Option<&'static Node> {
    None
}

pub(super) fn owns(_node: &Node) -> bool {
    false
}

pub(super) fn register() -> bool {
    false
}
