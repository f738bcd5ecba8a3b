//! Pieces of scheduled work, and lists of them, oldest first.
//!
//! A list is a chain of [`RetireLink`]s. A link is either inside a retired object, or at the head
//! of a [`Bag`] of small closures, which saves those an allocation each. A push or a pop takes
//! effect in one `commit`, so a `fork` finds the chain whole.

use alloc::boxed::Box;
use core::mem::{self, MaybeUninit};
use core::ptr::{self, NonNull};
use core::{fmt, iter};

use crate::sys::fork::commit;
use crate::sys::{UnsafeCell, const_fn};
use crate::wait::stack::{Link, Linked, Stack};

/// So many keep a bag under 1 KiB, which allocators serve on their fast path.
const BAG_JOBS: usize = if cfg!(debt_rcu_loom) { 2 } else { 30 };

type Payload = MaybeUninit<[usize; 3]>;

/// A type-erased `FnOnce() + Send`. Dropping it leaks the closure.
pub(super) struct Job {
    call: unsafe fn(*const Payload),
    payload: Payload,
}

impl Job {
    /// Whether a job has room for an `F`. A box of one always fits.
    pub(super) const fn fits<F>() -> bool {
        size_of::<F>() <= size_of::<Payload>() && align_of::<F>() <= align_of::<Payload>()
    }

    /// `f` must [fit](Self::fits).
    ///
    /// # Safety
    ///
    /// It must be sound to call `f` on any thread, for as long as the job exists.
    #[inline(always)]
    pub(super) unsafe fn new<F: FnOnce()>(f: F) -> Self {
        assert!(Self::fits::<F>());
        let mut payload = Payload::uninit();
        // SAFETY: it fits, and `run` passes the payload to `call`, once.
        unsafe {
            payload.as_mut_ptr().cast::<F>().write(f);
            let call = |payload: *const Payload| payload.cast::<F>().read()();
            Self { call, payload }
        }
    }

    #[inline]
    pub(super) fn run(self) {
        // SAFETY: `call` was made for this payload, and the job is consumed.
        unsafe { (self.call)(&self.payload) }
    }
}

/// The field that lets an object be retired without allocating. See
/// [`Domain::retire_intrusive`](crate::Domain::retire_intrusive).
///
/// It is three words, and needs no clean-up.
pub struct RetireLink(UnsafeCell<Fields>);

struct Fields {
    next: Link<RetireLink>,
    object: *mut (),
    /// `None` marks the head of a bag.
    deleter: Option<unsafe fn(*mut ())>,
}

// SAFETY: only the queue or list that a link is in touches its fields, one thread at a time, and
// only an unsafe call puts a link there.
unsafe impl Send for RetireLink {}
// SAFETY: as above.
unsafe impl Sync for RetireLink {}
impl core::panic::RefUnwindSafe for RetireLink {}

impl RetireLink {
    const_fn! {
        /// Makes a link that is in no queue.
        pub const fn new() -> Self {
            Self(UnsafeCell::new(Fields {
                next: None,
                object: ptr::null_mut(),
                deleter: None,
            }))
        }
    }
}

impl Default for RetireLink {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for RetireLink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RetireLink").finish_non_exhaustive()
    }
}

/// The sole use of a live link, and the duty to run what it stands for.
pub(super) struct Item(NonNull<RetireLink>);

impl Item {
    /// # Safety
    ///
    /// The link must stay alive and otherwise unused until `deleter(object)` is called, and that
    /// call must be sound on any thread.
    pub(super) unsafe fn new(
        link: NonNull<RetireLink>,
        object: *mut (),
        deleter: unsafe fn(*mut ()),
    ) -> Self {
        let mut item = Item(link);
        item.update(|fields| (fields.object, fields.deleter) = (object, Some(deleter)));
        item
    }

    /// Gives one job a link of its own.
    pub(super) fn from_job(job: Job) -> Self {
        let record = Box::into_raw(Box::new((RetireLink::new(), job)));
        // SAFETY: the record lives until its deleter unboxes it, and jobs run on any thread.
        unsafe {
            let link = NonNull::new_unchecked(&raw mut (*record).0);
            Self::new(link, record.cast(), |record| {
                let (_, job) = *Box::from_raw(record.cast::<(RetireLink, Job)>());
                job.run();
            })
        }
    }

    /// The work of an item that is not a bag. Only one copy of it may run.
    #[inline]
    pub(super) fn job(&mut self) -> Option<Job> {
        let (object, deleter) = self.update(|fields| (fields.object, fields.deleter));
        // SAFETY: the promise made to `new`.
        deleter.map(|deleter| unsafe { Job::new(move || deleter(object)) })
    }

    #[inline]
    fn next(&mut self) -> Link<RetireLink> {
        self.update(|fields| fields.next)
    }

    #[inline]
    fn set_next(&mut self, next: Link<RetireLink>) {
        self.update(|fields| commit(&mut fields.next, next));
    }

    #[inline]
    fn update<R>(&mut self, f: impl FnOnce(&mut Fields) -> R) -> R {
        // SAFETY: an item is the sole user of its live link.
        unsafe { self.0.as_ref().0.with_mut(|fields| f(&mut *fields)) }
    }
}

impl Linked for RetireLink {
    unsafe fn set_link(entry: NonNull<Self>, link: Link<Self>) {
        Item(entry).set_next(link);
    }

    unsafe fn link(entry: NonNull<Self>) -> Link<Self> {
        Item(entry).next()
    }
}

/// Items that any thread may add to without a lock. None is a bag.
pub(super) struct Overflow(Stack<RetireLink>);

impl Overflow {
    const_fn! {
        pub(super) const fn new() -> Self {
            Self(Stack::new())
        }
    }

    pub(super) fn push(&self, item: Item) {
        // SAFETY: an item is the sole use of its link, which lives until its job runs.
        unsafe { self.0.push(item.0) };
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.0.peek().0.is_none()
    }

    /// Adds every item to `list`, oldest first, and returns their number. Never allocates.
    pub(super) fn move_to(&self, list: &mut List) -> u64 {
        let (mut oldest, mut count) = (None, 0);
        for link in self.0.take() {
            Item(link).set_next(oldest.replace(link));
        }
        while let Some(mut item) = oldest.map(Item) {
            (oldest, count) = (item.next(), count + 1);
            let job = item.job().expect("it is not a bag");
            list.push(|| job, Some(item));
        }
        count
    }
}

/// Up to [`BAG_JOBS`] jobs under one link.
#[repr(C)]
struct Bag {
    link: RetireLink,
    /// `jobs[ran..len]` are initialized.
    ran: usize,
    len: usize,
    jobs: [MaybeUninit<Job>; BAG_JOBS],
}

/// Owns its links, each of which is an [`Item`] or a boxed [`Bag`] that is not empty. Dropping it
/// leaks them.
pub(super) struct List {
    head: Link<RetireLink>,
    /// Meaningless while `head` is `None`.
    tail: Link<RetireLink>,
    /// The tail, if that is a bag that may take more jobs.
    open: Option<NonNull<Bag>>,
}

// SAFETY: jobs and items may run on any thread.
unsafe impl Send for List {}

impl List {
    pub(super) const fn new() -> Self {
        Self {
            head: None,
            tail: None,
            open: None,
        }
    }

    /// Adds the job that `make` returns, or else the `item` that stands for it. It allocates only
    /// if there is no item.
    ///
    /// A job that is made in its bag, and not copied there, spares `retire` a stall on its own stores.
    #[inline(always)]
    pub(super) fn push(&mut self, make: impl FnOnce() -> Job, item: Option<Item>) {
        // SAFETY: the list owns its open bag.
        let open = self.open.map(|mut bag| unsafe { bag.as_mut() });
        match (open.filter(|bag| bag.len < BAG_JOBS), item) {
            // Even work that has a link goes there: linking it would close the bag, and waste the rest.
            (Some(bag), _) => {
                let len = bag.len;
                bag.jobs[len].write(make());
                commit(&mut bag.len, len + 1);
            }
            (None, Some(mut item)) => {
                item.set_next(None);
                self.link(Some(item.0), Some(item.0));
            }
            (None, None) => self.push_in_new_bag(make()),
        }
    }

    #[inline(never)]
    fn push_in_new_bag(&mut self, job: Job) {
        let bag = NonNull::from(Box::leak(Box::<Bag>::new_uninit())).cast::<Bag>();
        let fields = bag.as_ptr();
        // SAFETY: the box is ours. This writes every field but the later jobs, which need no value.
        unsafe {
            (&raw mut (*fields).link).write(RetireLink::new());
            ((*fields).ran, (*fields).len) = (0, 1);
            (*fields).jobs[0] = MaybeUninit::new(job);
        }
        self.link(Some(bag.cast()), Some(bag.cast()));
        self.open = Some(bag);
    }

    /// Adds the chain from `head` to `tail`.
    #[inline]
    fn link(&mut self, head: Link<RetireLink>, tail: Link<RetireLink>) {
        match self.head.and(self.tail) {
            Some(last) => Item(last).set_next(head),
            None => commit(&mut self.head, head),
        }
        (self.tail, self.open) = (tail, None);
    }

    /// Moves everything in `newer` to the end of this list.
    pub(super) fn append(&mut self, newer: &mut List) {
        let newer = mem::replace(newer, List::new());
        if newer.head.is_some() {
            self.link(newer.head, newer.tail);
        }
    }

    /// Removes the oldest job. The list is whole again before the job runs, and perhaps panics.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<Job> {
        let mut item = Item(self.head?);
        self.open = None;
        if let Some(job) = item.job() {
            commit(&mut self.head, item.next());
            return Some(job);
        }
        let bag = item.0.cast::<Bag>().as_ptr();
        // SAFETY: a link without a job is the first field of a boxed bag that the list owns, and
        // that bag has a job at `ran`.
        unsafe {
            let ran = (*bag).ran;
            let job = (*bag).jobs[ran].assume_init_read();
            if ran + 1 < (*bag).len {
                commit(&mut (*bag).ran, ran + 1);
            } else {
                commit(&mut self.head, item.next());
                drop(Box::from_raw(bag));
            }
            Some(job)
        }
    }

    /// Returns the number of jobs. It finds the tail again, in case a `fork` cut a push short.
    pub(super) fn recount(&mut self) -> u64 {
        let mut jobs = 0;
        for link in iter::successors(self.head, |&link| Item(link).next()) {
            (self.tail, self.open) = (Some(link), None);
            if Item(link).job().is_some() {
                jobs += 1;
            } else {
                // SAFETY: a link without a job is the first field of a boxed bag that the list owns.
                let bag = unsafe { link.cast::<Bag>().as_ref() };
                jobs += (bag.len - bag.ran) as u64;
            }
        }
        jobs
    }
}
