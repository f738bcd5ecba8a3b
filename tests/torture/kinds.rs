//! The kinds of pointer that a cell can hold, behind one interface.

use std::pin::Pin;
use std::sync::{Arc, Weak};

use debt_rcu::Pointer;

use crate::value::{Stamp, Value};

pub trait Kind: Pointer + Send + Sync + 'static {
    /// Whether the pointer keeps its value alive.
    const STRONG: bool = true;

    fn wrap(value: Arc<Value>) -> Self;

    /// The pointer without a pointee, if this kind has one.
    fn nothing() -> Option<Self> {
        None
    }

    fn stamp(&self) -> Option<Stamp>;

    /// Checks that the pointer still leads where it did when `earlier` was taken.
    fn recheck(&self, earlier: Option<Stamp>) {
        let now = self.stamp();
        if Self::STRONG || now.is_some() {
            assert_eq!(now, earlier, "a value was dropped under its guard");
        }
    }
}

/// Makes a pointer wide.
pub trait Object: Send + Sync {
    fn value(&self) -> &Value;
}

impl Object for Value {
    fn value(&self) -> &Value {
        self
    }
}

impl Kind for Arc<Value> {
    fn wrap(value: Arc<Value>) -> Self {
        value
    }

    fn stamp(&self) -> Option<Stamp> {
        Some(Value::stamp(self))
    }
}

impl Kind for Arc<dyn Object> {
    fn wrap(value: Arc<Value>) -> Self {
        value
    }

    fn stamp(&self) -> Option<Stamp> {
        Some(self.value().stamp())
    }
}

impl Kind for Pin<Arc<Value>> {
    fn wrap(value: Arc<Value>) -> Self {
        Pin::new(value)
    }

    fn stamp(&self) -> Option<Stamp> {
        Some(Value::stamp(self))
    }
}

/// Stands for another crate's pointer. It shares its address with the `Arc`s and `Weak`s.
#[derive(Clone)]
pub struct Foreign<P>(P);

// SAFETY: these are the conversions of `P`.
unsafe impl<P: Pointer> Pointer for Foreign<P> {
    type Base = P::Base;

    fn into_ptr(me: Self) -> *mut P::Base {
        P::into_ptr(me.0)
    }

    fn as_ptr(me: &Self) -> *mut P::Base {
        P::as_ptr(&me.0)
    }

    unsafe fn from_ptr(ptr: *const P::Base) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { P::from_ptr(ptr) })
    }
}

impl<P: Kind> Kind for Foreign<P> {
    const STRONG: bool = P::STRONG;

    fn wrap(value: Arc<Value>) -> Self {
        Self(P::wrap(value))
    }

    fn nothing() -> Option<Self> {
        P::nothing().map(Self)
    }

    fn stamp(&self) -> Option<Stamp> {
        self.0.stamp()
    }
}

impl Kind for Weak<Value> {
    const STRONG: bool = false;

    fn wrap(value: Arc<Value>) -> Self {
        Arc::downgrade(&value)
    }

    fn nothing() -> Option<Self> {
        Some(Weak::new())
    }

    fn stamp(&self) -> Option<Stamp> {
        self.upgrade().map(|value| Value::stamp(&value))
    }
}

impl<P: Kind> Kind for Option<P>
where
    Self: Pointer,
{
    const STRONG: bool = P::STRONG;

    fn wrap(value: Arc<Value>) -> Self {
        Some(P::wrap(value))
    }

    fn nothing() -> Option<Self> {
        Some(None)
    }

    fn stamp(&self) -> Option<Stamp> {
        self.as_ref().and_then(P::stamp)
    }
}
