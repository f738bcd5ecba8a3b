//! The kinds of pointer that a cell can hold, behind one interface. Each points to a number.

use std::borrow::Borrow;
use std::pin::Pin;
use std::sync::{Arc, Weak};

use debt_rcu::{Pointer, RcuCellAny};

pub trait Kind: Pointer {
    /// Whether a cell keeps it in a box.
    const BOXED: bool;
    const WEAK: bool = false;
    /// The pointer without a pointee, if this kind has one.
    const NOTHING: Option<Self> = None;
    const SWAP_SIGNAL_SAFE: Option<fn(&RcuCellAny<Self>, Self) -> Self> = None;

    fn to(value: &Arc<usize>) -> Self;

    fn number(&self) -> Option<usize>;
}

impl Kind for Arc<usize> {
    const BOXED: bool = false;
    const SWAP_SIGNAL_SAFE: Option<fn(&RcuCellAny<Self>, Self) -> Self> =
        Some(|cell, new| cell.swap_signal_safe(new).unwrap());

    fn to(value: &Arc<usize>) -> Self {
        Arc::clone(value)
    }

    fn number(&self) -> Option<usize> {
        Some(**self)
    }
}

impl Kind for Option<Arc<usize>> {
    const BOXED: bool = false;
    const NOTHING: Option<Self> = Some(None);
    const SWAP_SIGNAL_SAFE: Option<fn(&RcuCellAny<Self>, Self) -> Self> =
        Some(|cell, new| cell.swap_signal_safe(new).unwrap());

    fn to(value: &Arc<usize>) -> Self {
        Some(Arc::clone(value))
    }

    fn number(&self) -> Option<usize> {
        self.as_deref().copied()
    }
}

impl Kind for Pin<Arc<usize>> {
    const BOXED: bool = false;

    fn to(value: &Arc<usize>) -> Self {
        Pin::new(Arc::clone(value))
    }

    fn number(&self) -> Option<usize> {
        Some(**self)
    }
}

pub type Wide = Arc<dyn Borrow<usize>>;

impl Kind for Wide {
    const BOXED: bool = true;

    fn to(value: &Arc<usize>) -> Self {
        Arc::<usize>::clone(value)
    }

    fn number(&self) -> Option<usize> {
        Some(*(**self).borrow())
    }
}

impl Kind for Weak<usize> {
    const BOXED: bool = false;
    const WEAK: bool = true;
    const NOTHING: Option<Self> = Some(Weak::new());

    fn to(value: &Arc<usize>) -> Self {
        Arc::downgrade(value)
    }

    fn number(&self) -> Option<usize> {
        self.upgrade().as_deref().copied()
    }
}
