//! The values that a domain keeps until their last user has let go.
//!
//! An `Arc` tells nobody when it becomes the last one, so collections look. Each looks at what has
//! arrived since the one before, and at a few of the older values in turn. That keeps the cost
//! linear however many stay in use. `reclaim` and `barrier` look at all of them, and so does a
//! reclaimer, on a timer.

use alloc::boxed::Box;
use alloc::collections::{BTreeSet, VecDeque};
use core::ptr::NonNull;

use super::running::Run;
use super::util::OnExit;
use crate::raw::Recalled;
use crate::sys::fork::commit;
use crate::sys::{AtomicUsize, Ordering::*, const_fn};
use crate::wait::lock::SleepLock;
use crate::wait::stack::{Link, Linked, Stack};

/// How many older values a collection looks at, besides two for each new one.
const OLDER: usize = 16;

/// Where the counts of values start: near the limit, so that they wrap early in their life.
const FIRST_COUNT: usize = 1024usize.wrapping_neg();

/// One strong reference, of any type. Dropping it lets go.
pub(super) trait Value: Send {
    /// Whether settling it may take a barrier.
    fn is_hot(&self) -> bool {
        false
    }

    /// Counts the readers that were using it without a reference. The calls below need this first.
    ///
    /// # Safety
    ///
    /// The value's arrival must happen before the making of `recalled`.
    unsafe fn settle(&mut self, _recalled: &Recalled) {}

    /// If anything else is using it, an address that tells it from every other live value.
    fn in_use(&self) -> Option<usize>;
}

/// Which values a collection lets go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reach {
    /// The unused among the new ones, and among older ones in proportion.
    Some,
    /// All that are unused.
    All,
    /// Even those that are in use.
    EvenUsed,
}

/// A value in its box. The header comes first, so a pointer to that stands for the whole.
#[repr(C)]
struct Entry<V: ?Sized> {
    arrival: Arrival,
    value: V,
}

type Boxed = Box<Entry<dyn Value>>;

pub(super) struct Arrival {
    next: Link<Arrival>,
    /// Turns a pointer to this header back into the box that was leaked.
    unbox: unsafe fn(NonNull<Arrival>) -> Boxed,
}

// SAFETY: only the stack that an arrival is in uses its link.
unsafe impl Send for Arrival {}

impl Linked for Arrival {
    unsafe fn set_link(entry: NonNull<Self>, link: Link<Self>) {
        // SAFETY: the caller's promise.
        unsafe { (*entry.as_ptr()).next = link };
    }

    unsafe fn link(entry: NonNull<Self>) -> Link<Self> {
        // SAFETY: the caller's promise.
        unsafe { (*entry.as_ptr()).next }
    }
}

pub(super) struct Kept {
    /// The headers of boxed entries.
    pub(super) arrivals: Stack<Arrival>,
    /// Values that have arrived, and that have been let go. Both wrap.
    pub(super) arrived: AtomicUsize,
    pub(super) released: AtomicUsize,
    pub(super) values: SleepLock<Values>,
}

impl Kept {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self {
                arrivals: Stack::new(),
                arrived: AtomicUsize::new(FIRST_COUNT),
                released: AtomicUsize::new(FIRST_COUNT),
                values: SleepLock::new(Values::new()),
            }
        }
    }

    /// Lock-free, apart from the allocator. Returns the count of arrivals.
    pub(super) fn push<V: Value + 'static>(&self, value: V) -> usize {
        let arrival = Arrival {
            next: None,
            // SAFETY: it is called once, with the pointer below.
            unbox: |arrival| unsafe { Box::from_raw(arrival.cast::<Entry<V>>().as_ptr()) },
        };
        let arrival = NonNull::from(Box::leak(Box::new(Entry { arrival, value }))).cast();
        // Relaxed: the push releases it.
        let arrived = self.arrived.fetch_add(1, Relaxed).wrapping_add(1);
        // SAFETY: the box is given up, and its value is `Send`.
        unsafe { self.arrivals.push(arrival) };
        arrived
    }

    /// If it is zero, the drops of the values that arrived before the call happen before the return.
    pub(super) fn pending(&self) -> usize {
        // Acquires from `drop_values`. It is read first, and a value's arrival is counted before
        // its release, so the answer can be too large but never too small.
        let released = self.released.load(Acquire);
        self.arrived.load(Relaxed).wrapping_sub(released)
    }

    /// Moves the arrivals to `values`.
    pub(super) fn receive(&self, values: &mut Values) {
        // SAFETY: `push` leaked these boxes, and the stack yields each once.
        let unbox = |arrival: NonNull<Arrival>| unsafe { (arrival.as_ref().unbox)(arrival) };
        values.change(|values| {
            let before = values.new.len();
            values.new.extend(self.arrivals.take().map(unbox));
            values.new.make_contiguous()[before..].reverse();
        });
    }

    /// Lets go of the received values that are within `reach`.
    pub(super) fn drop_values(&self, values: &mut Values, reach: Reach, run: &mut Run) {
        // Pairs with `pending`. Only the holder of the lock writes it.
        let released = &self.released;
        let count = || released.store(released.load(Relaxed).wrapping_add(1), Release);
        let mut pass = |values: &mut Values| {
            let mut older = match reach {
                Reach::Some => values.old.len().min(OLDER + 2 * values.new.len()),
                Reach::All | Reach::EvenUsed => values.old.len(),
            };
            run.deleters(|| {
                while let Some(entry) = values.change(|it| it.next_to_drop(&mut older, reach)) {
                    let _even_if_it_panics = OnExit(count);
                    drop(entry);
                }
            });
        };
        values.settle();
        let before = values.len();
        pass(values);
        // A value that was dropped may have been the last user of one before it. Going backwards
        // frees a whole chain of them, as going forwards does for one that points the other way.
        if reach == Reach::All && values.len() < before {
            values.change(|values| values.old.make_contiguous().reverse());
            pass(values);
            values.change(|values| values.old.make_contiguous().reverse());
        }
        run.count += before - values.len();
        values.change(|values| {
            values.new.shrink_to(4 * OLDER * OLDER);
            if values.old.len() < values.old.capacity() / 4 {
                values.old.shrink_to(2 * values.old.len() + OLDER);
            }
        });
    }
}

pub(super) struct Values {
    /// Not looked at yet, oldest first.
    new: VecDeque<Boxed>,
    /// In use when last looked at, longest ago first, each with its address.
    old: VecDeque<(usize, Boxed)>,
    /// The addresses in `old`. Two references to one value would each take the other for a user.
    addresses: BTreeSet<usize>,
    /// Not zero while the others are changing. They allocate, so a `fork` can't wait for that.
    pub(super) changing: usize,
}

impl Values {
    pub(super) const fn new() -> Self {
        Self {
            new: VecDeque::new(),
            old: VecDeque::new(),
            addresses: BTreeSet::new(),
            changing: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.new.len() + self.old.len()
    }

    /// `change` must run none of the program's destructors.
    fn change<R>(&mut self, change: impl FnOnce(&mut Self) -> R) -> R {
        commit(&mut self.changing, 1);
        let result = change(self);
        commit(&mut self.changing, 0);
        result
    }

    /// One barrier, if any, serves all the new values.
    fn settle(&mut self) {
        if self.new.is_empty() {
            return;
        }
        let recalled = Recalled::now(self.new.iter().any(|entry| entry.value.is_hot()));
        self.change(|values| {
            for entry in &mut values.new {
                // SAFETY: `receive` took it from the stack of arrivals, which acquired its push.
                unsafe { entry.value.settle(&recalled) };
            }
        });
    }

    /// Looks at up to `older` old values and then at the new ones, until it finds one to let go.
    fn next_to_drop(&mut self, older: &mut usize, reach: Reach) -> Option<Boxed> {
        let in_use = |entry: &Boxed| entry.value.in_use().filter(|_| reach != Reach::EvenUsed);
        while *older > 0 {
            *older -= 1;
            let (address, entry) = self.old.pop_front()?;
            if in_use(&entry).is_none() {
                self.addresses.remove(&address);
                return Some(entry);
            }
            self.old.push_back((address, entry));
        }
        loop {
            let entry = self.new.pop_front()?;
            match in_use(&entry) {
                Some(address) if self.addresses.insert(address) => {
                    self.old.push_back((address, entry));
                }
                // If `old` has the same value, this reference is not the last.
                _ => return Some(entry),
            }
        }
    }
}
