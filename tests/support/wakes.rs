//! Tasks that await a grace period, and count their wakes.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Wake, Waker};

use debt_rcu::{Domain, GracePeriod};

#[derive(Default)]
pub struct Wakes(pub AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Relaxed);
    }
}

pub fn is_pending(period: &mut GracePeriod<'_>, waker: Waker) -> bool {
    let poll = Pin::new(period).poll(&mut Context::from_waker(&waker));
    poll.is_pending()
}

/// Starts a grace period, and leaves a task awaiting it.
pub fn awaited(domain: &Domain) -> (GracePeriod<'_>, Arc<Wakes>) {
    let (mut period, wakes) = (domain.grace_period(), Arc::<Wakes>::default());
    assert!(is_pending(&mut period, Arc::clone(&wakes).into()));
    (period, wakes)
}
