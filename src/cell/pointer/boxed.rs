//! A counted box round one pointer that can't be its own word.
//!
//! Whoever gives up the last reference drops the pointer. If that is a reader and the pointee may
//! live on, it must not call the allocator: the writer may be keeping the value to spare it just
//! that. So it puts the empty box on a list, and the next writer of any boxed pointer frees
//! the list. Only a writer makes a box, so no more exist than were in use at the last write.
//!
//! Each `unsafe fn` takes a word from [`new`], for the same `P`. One that gives up a reference
//! needs the caller to own that, and the others need the box to be kept alive.

use alloc::alloc::{Layout, dealloc};
use alloc::boxed::Box;
use core::mem::MaybeUninit;
use core::ptr::{self, NonNull};

use super::{Pointer, View};
use crate::cell::Guard;
use crate::raw::{ALIGN, Loan};
use crate::sys::{AtomicPtr, AtomicUsize, Ordering::*, UnsafeCell, global};

#[repr(C)]
struct Boxed<P> {
    header: Header,
    /// Never written after `new`.
    pointer: P,
}

/// All that it takes to free a box whose type is forgotten.
struct Header {
    count: AtomicUsize,
    /// The next in the ring of empty boxes.
    next: UnsafeCell<*mut Header>,
    size: u32,
    align: u32,
}

/// The boxes that readers have emptied: null, or any one of a ring.
///
/// Whoever changes the ring first takes all of it, and no pointer is compared but with null. So an
/// address that is reused can't leave a stale link, as it could in a stack.
struct Empties(AtomicPtr<Header>);

global! {
    static EMPTIES: Empties = Empties(AtomicPtr::new(ptr::null_mut()));
}

/// The word lies inside the block, since its first byte may be the end of another (invariant 11).
#[inline(always)]
fn header_of(word: NonNull<()>) -> *mut Header {
    word.as_ptr().wrapping_byte_sub(ALIGN).cast()
}

/// Puts `pointer` in a new box, and returns a word that has its one reference.
pub(super) fn new<P>(pointer: P) -> NonNull<()> {
    const { assert!(align_of::<Header>() >= ALIGN) };
    const { assert!(size_of::<Boxed<P>>() <= u32::MAX as usize) };
    EMPTIES.free_all();
    let header = Header {
        count: AtomicUsize::new(1),
        next: UnsafeCell::new(ptr::null_mut()),
        size: size_of::<Boxed<P>>() as u32,
        align: align_of::<Boxed<P>>() as u32,
    };
    let block = NonNull::from(Box::leak(Box::new(Boxed { header, pointer })));
    // SAFETY: the header is longer than that.
    unsafe { block.byte_add(ALIGN) }.cast()
}

/// A bitwise copy of the pointer.
#[inline(always)]
pub(super) unsafe fn peek<P>(word: NonNull<()>) -> View<P> {
    let boxed = header_of(word).cast::<Boxed<P>>();
    // SAFETY: the caller's promise, and nothing writes to this field.
    unsafe { View::copy_of(&raw const (*boxed).pointer) }
}

#[inline]
unsafe fn count<'a>(word: NonNull<()>) -> &'a AtomicUsize {
    // SAFETY: the caller's promise, and the header comes first.
    unsafe { &(*header_of(word)).count }
}

/// Adds a reference.
#[inline]
pub(super) unsafe fn add(word: NonNull<()>) {
    /// A panic can't unwind out of this, so it aborts, with or without `std`.
    #[cold]
    extern "C" fn overflow() -> ! {
        panic!("too many references to one value");
    }

    // SAFETY: the caller's promise. Relaxed: the reference that keeps the box alive is
    // released after this.
    if unsafe { count(word) }.fetch_add(1, Relaxed) > isize::MAX as usize {
        overflow();
    }
}

/// Gives up a reference, while the caller has another.
pub(super) unsafe fn undo(word: NonNull<()>) {
    // SAFETY: the caller's promise. Relaxed: the other reference is released after this.
    unsafe { count(word) }.fetch_sub(1, Relaxed);
}

/// Gives up a reference. If it was the last, the pointer and the empty box are the caller's.
/// It makes no `P` by value: see [`Snapshot`](crate::cell::Snapshot).
#[inline]
unsafe fn release<P>(word: NonNull<()>) -> Option<MaybeUninit<P>> {
    // SAFETY: the caller's promise. The last reference keeps the box, and owns its pointer.
    unsafe {
        // Releases our use of the pointer to the last holder, below or in `open`.
        if count(word).fetch_sub(1, Release) != 1 {
            return None;
        }
        // Acquires the other holders' use from the line above.
        count(word).load(Acquire);
        let boxed = header_of(word).cast::<Boxed<MaybeUninit<P>>>();
        Some((&raw const (*boxed).pointer).read())
    }
}

/// Gives up a reference, and frees nothing unless the pointee is dropped too.
#[inline]
pub(super) unsafe fn release_as_reader<P: Pointer>(word: NonNull<()>) {
    // SAFETY: the caller's promise. After the last reference, the box is empty and ours.
    unsafe {
        if let Some(mut pointer) = release::<P>(word) {
            if (P::__FORM.is_last)(pointer.assume_init_ref()) {
                free(header_of(word));
            } else {
                EMPTIES.push(header_of(word));
            }
            pointer.assume_init_drop();
        }
    }
}

/// Gives up a reference, and frees every empty box.
pub(super) unsafe fn release_as_writer<P>(word: NonNull<()>) {
    EMPTIES.free_all();
    // SAFETY: the caller's promise.
    if let Some(mut pointer) = unsafe { release::<P>(word) } {
        // SAFETY: the box is empty, and both it and the pointer are ours.
        unsafe {
            free(header_of(word));
            pointer.assume_init_drop();
        }
    }
}

/// Trades a reference for the pointer, and frees every empty box.
pub(super) unsafe fn open<P: Pointer>(word: NonNull<()>) -> P {
    EMPTIES.free_all();
    // SAFETY: the caller's promise. The only reference owns the pointer and the box.
    unsafe {
        // Acquires the other holders' use from `release`.
        if count(word).load(Acquire) != 1 {
            return Guard::<P>::into_inner(Guard::from_loan(Loan::counted(word.as_ptr())));
        }
        let pointer = peek::<P>(word).into_owned();
        free(header_of(word));
        pointer
    }
}

/// The box must be empty, and the caller's alone.
unsafe fn free(header: *mut Header) {
    // SAFETY: the caller's promise. `new` allocated the box, and noted its layout.
    unsafe {
        let Header { size, align, .. } = *header;
        header.drop_in_place();
        let layout = Layout::from_size_align_unchecked(size as usize, align as usize);
        dealloc(header.cast(), layout);
    }
}

/// Replaces the link of an empty box that is the caller's alone, and returns the old one.
unsafe fn relink(header: *mut Header, next: *mut Header) -> *mut Header {
    // SAFETY: the caller's promise.
    unsafe { (*header).next.with_mut(|link| link.replace(next)) }
}

impl Empties {
    fn take(&self) -> *mut Header {
        // Acquires the ring from `push`.
        self.0.swap(ptr::null_mut(), Acquire)
    }

    /// Lock-free. The box must be empty, and the caller's alone.
    #[cold]
    unsafe fn push(&self, header: *mut Header) {
        // Success releases the ring to `take`.
        let publish = || (self.0).compare_exchange(ptr::null_mut(), header, Release, Relaxed);
        // SAFETY: the caller's promise, and a ring that has been taken is ours too.
        unsafe {
            relink(header, header);
            while publish().is_err() {
                if let Some(other) = NonNull::new(self.take()) {
                    // Exchanging one link of each makes two rings one.
                    let ours = relink(header, header);
                    relink(header, relink(other.as_ptr(), ours));
                }
            }
        }
    }

    /// A box that this misses stays for the next writer, so the load is relaxed.
    #[inline]
    fn free_all(&self) {
        if !self.0.load(Relaxed).is_null() {
            self.take_and_free();
        }
    }

    #[cold]
    fn take_and_free(&self) {
        let Some(last) = NonNull::new(self.take()) else {
            return;
        };
        // SAFETY: the boxes are empty, and taking their ring has made them ours.
        unsafe {
            let mut next = relink(last.as_ptr(), ptr::null_mut());
            while !next.is_null() {
                let header = next;
                next = relink(header, ptr::null_mut());
                free(header);
            }
        }
    }
}

/// Only the model checker drops a static.
impl Drop for Empties {
    fn drop(&mut self) {
        self.free_all();
    }
}
