//! The [`Domain`] type, and the default domain. Its methods are in the files that follow this one.

use core::panic::{RefUnwindSafe, UnwindSafe};

use crossbeam_utils::CachePadded;

use super::clock::Clock;
use super::kept::Kept;
use super::lanes::Lanes;
use crate::sys::fork::Watch;
use crate::sys::{AtomicU32, AtomicUsize, const_fn, global};

/// A set of read regions, and the work that waits for them to close.
///
/// Readers open regions. A writer unlinks an object, and then either waits for the open regions or
/// retires the object to be dropped after them. A stalled reader delays its own domain only, so
/// give a structure with slow readers a domain of its own. Others can share the
/// [`default_domain`].
///
/// ```
/// use debt_rcu::{Domain, RcuPtr};
///
/// let domain = Domain::new();
/// let name = RcuPtr::<String>::new(&domain, Some("old".to_owned().into()));
///
/// let region = domain.read();
/// let seen = name.get(&region).unwrap();
/// name.store(Some("new".to_owned().into()));
/// assert_eq!((seen.as_str(), domain.reclaim()), ("old", 0));
///
/// drop(region);
/// assert_eq!(domain.reclaim(), 1);
/// ```
///
/// # When deleters run
///
/// A *deleter* is the drop of a retired value, or a deferred call. Deleters run in about one
/// `retire` in 64 (256 once threads have contended), in [`reclaim`](Self::reclaim), in `barrier`, and
/// when the domain is dropped. While a handle from `spawn_reclaimer` lives, they run only on its
/// thread and in `barrier`. Closing a region never runs one, and no reclaimer starts unasked.
///
/// So **a lone retired value is not dropped until one of those happens**. Statics are never
/// dropped, so what is pending in the default domain at process exit never runs: call `barrier`
/// first if it must.
///
/// A deleter may retire more. One that blocks can hold up any of the domain's other deleters. One
/// that `retire` runs is inside whatever regions that caller has open.
///
/// # Wakers
///
/// A call that ends a grace period may wake the tasks that await it. If a waker panics, the call may
/// unwind with its own work unfinished.
///
/// # In what order
///
/// If only one thread ever retires to a domain, its deleters run one at a time, in the order in
/// which they were scheduled, whichever threads run them. A deleter that retires more counts as the
/// thread that runs it.
///
/// Once several threads do, there is **no order, even among one thread's deleters, and several may
/// run at once**. That is what lets throughput grow with threads. To order two pieces of work, put
/// them in one deleter, have the first schedule the second, or call `barrier` between them.
/// [`retire_when_unused`](Self::retire_when_unused) is outside any order.
///
/// # Backlog
///
/// With more than 16,000 deleters waiting, `retire` pauses until collection catches up, or has run
/// that many. [`set_backlog_limit`](Self::set_backlog_limit) changes the limit, or rules pauses
/// out. A thread doesn't pause for a [`ReadGuard`](crate::ReadGuard) of its own, or inside a
/// deleter. An owned region belongs to no thread, and counts as any other reader.
///
/// If nothing runs for 20 ms, as behind a stalled reader or a lock that the caller holds, `retire`
/// stops pausing until something does, and the backlog grows. [`pending`](Self::pending) shows it.
/// Later pauses then give up sooner, down to 1 ms, until pausing helps again. Without the `std`
/// feature, or on WebAssembly without threads, `retire` never pauses. The numbers on this page are
/// tuning, and may change.
pub struct Domain {
    /// On a cache line of its own, since every region reads it.
    pub(super) clock: CachePadded<Clock>,
    /// The work that waits for grace periods.
    pub(super) lanes: Lanes,
    /// The values that wait for their last user.
    pub(super) kept: Kept,
    pub(super) forks: Watch,
    // These two are for `throttle`. They are only hints, so access is relaxed.
    pub(super) backlog_limit: AtomicUsize,
    /// How many times the length of a pause has been halved.
    pub(super) impatience: AtomicU32,
}

// A panic in a deleter or a waker leaves the domain whole.
impl UnwindSafe for Domain {}
impl RefUnwindSafe for Domain {}

impl Domain {
    const_fn! {
        /// Makes a domain. It can be a `static`.
        pub const fn new() -> Self {
            Self {
                clock: CachePadded::new(Clock::new()),
                lanes: Lanes::new(),
                kept: Kept::new(),
                forks: Watch::new(),
                backlog_limit: AtomicUsize::new(16_000),
                impatience: AtomicU32::new(0),
            }
        }
    }

    /// Makes the current grace period hot at once.
    #[cfg(all(test, feature = "std"))]
    pub(crate) fn make_hot(&self) {
        self.clock.begin();
        self.clock.current.make_hot();
    }

    /// Moves the calling thread to the next lane, as a collision would.
    #[cfg(all(test, debt_rcu_loom))]
    pub(crate) fn leave_lane(&self) {
        self.lanes.leave(true);
    }
}

impl Default for Domain {
    fn default() -> Self {
        Self::new()
    }
}

global! {
    static DEFAULT: Domain = Domain::new();
}

const_fn! {
    /// The domain that all users of this copy of the crate share.
    ///
    /// A process can have several copies, such as a host's and a plugin's, or two versions. Each
    /// has its own default domain, and knows only of its own readers. So **two copies must not
    /// share a domain**, this one or any other: one would free what the other's readers are using.
    /// Have the side that owns the domain export functions that use it, and call those.
    #[inline(always)]
    pub const fn default_domain() -> &'static Domain {
        &DEFAULT
    }
}
