//! An envelope: a counted box round one pointer, whose address serves as the pointer's word.
//!
//! Whoever gives up the last reference drops the pointer. If that is a reader and the pointee may
//! live on, it must not call the allocator: the writer may be keeping the value to spare it just
//! that. So it puts the empty envelope on a list, and the next writer of any enveloped pointer frees
//! the list. Only a writer makes an envelope, so no more exist than were in use at the last write.
//!
//! Each `unsafe fn` takes a word from [`seal`], for the same `P`. One that gives up a reference
//! needs the caller to own that, and the others need the envelope to be kept alive.

use alloc::alloc::{Layout, dealloc};
use alloc::boxed::Box;
use core::mem::{ManuallyDrop, MaybeUninit};
use core::ptr::NonNull;

use super::Pointer;
use crate::cell::held::Held;
use crate::raw::ALIGN;
use crate::sys::{AtomicUsize, Ordering::*, UnsafeCell, global};
use crate::wait::stack::{Link, Linked, Stack};

#[repr(C)]
struct Envelope<P> {
    header: Header,
    /// Never written after `seal`.
    pointer: P,
}

/// All that it takes to free an envelope whose type is forgotten.
struct Header {
    count: AtomicUsize,
    /// The next in the list of empty envelopes.
    next: UnsafeCell<Link<Header>>,
    size: u32,
    align: u32,
}

impl Linked for Header {
    unsafe fn set_link(entry: NonNull<Self>, link: Link<Self>) {
        // SAFETY: the caller's promise.
        unsafe { entry.as_ref().next.with_mut(|next| *next = link) };
    }

    unsafe fn link(entry: NonNull<Self>) -> Link<Self> {
        // SAFETY: the caller's promise.
        unsafe { entry.as_ref().next.with_mut(|next| *next) }
    }
}

/// The envelopes that readers have emptied.
struct Empties(Stack<Header>);

global! {
    static EMPTIES: Empties = Empties(Stack::new());
}

/// Puts `pointer` in a new envelope, and returns a word that has its one reference.
pub(super) fn seal<P>(pointer: P) -> NonNull<()> {
    const { assert!(align_of::<Header>() >= ALIGN) };
    const { assert!(size_of::<Envelope<P>>() <= u32::MAX as usize) };
    EMPTIES.free_all();
    let header = Header {
        count: AtomicUsize::new(1),
        next: UnsafeCell::new(None),
        size: size_of::<Envelope<P>>() as u32,
        align: align_of::<Envelope<P>>() as u32,
    };
    NonNull::from(Box::leak(Box::new(Envelope { header, pointer }))).cast()
}

/// A bitwise copy of the pointer.
#[inline(always)]
pub(super) unsafe fn peek<P>(word: NonNull<()>) -> ManuallyDrop<P> {
    let envelope = word.cast::<Envelope<P>>().as_ptr();
    // SAFETY: the caller's promise, and nothing writes to this field.
    ManuallyDrop::new(unsafe { (&raw const (*envelope).pointer).read() })
}

#[inline]
unsafe fn count<'a>(word: NonNull<()>) -> &'a AtomicUsize {
    // SAFETY: the caller's promise, and the header comes first.
    unsafe { &(*word.cast::<Header>().as_ptr()).count }
}

/// Adds a reference.
#[inline]
pub(super) unsafe fn add(word: NonNull<()>) {
    /// A panic can't unwind out of this, so it aborts, with or without `std`.
    #[cold]
    extern "C" fn overflow() -> ! {
        panic!("too many references to one value");
    }

    // SAFETY: the caller's promise. Relaxed: the reference that keeps the envelope alive is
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

/// Gives up a reference. If it was the last, the pointer and the empty envelope are the caller's.
/// It makes no `P` by value: see [`Snapshot`](crate::cell::Snapshot).
#[inline]
unsafe fn release<P>(word: NonNull<()>) -> Option<MaybeUninit<P>> {
    // SAFETY: the caller's promise. The last reference keeps the envelope, and owns its pointer.
    unsafe {
        // Releases our use of the pointer to the last holder, below or in `open`.
        if count(word).fetch_sub(1, Release) != 1 {
            return None;
        }
        // Acquires the other holders' use from the line above.
        count(word).load(Acquire);
        let envelope = word.cast::<Envelope<MaybeUninit<P>>>().as_ptr();
        Some((&raw const (*envelope).pointer).read())
    }
}

/// Gives up a reference, and frees nothing unless the pointee is dropped too.
#[inline]
pub(super) unsafe fn release_as_reader<P: Pointer>(word: NonNull<()>) {
    // SAFETY: the caller's promise. After the last reference, the envelope is empty and ours.
    unsafe {
        if let Some(mut pointer) = release::<P>(word) {
            if (P::__FORM.is_last)(pointer.assume_init_ref()) {
                free(word.cast());
            } else {
                EMPTIES.push(word.cast());
            }
            pointer.assume_init_drop();
        }
    }
}

/// Gives up a reference, and frees every empty envelope.
pub(super) unsafe fn release_as_writer<P>(word: NonNull<()>) {
    EMPTIES.free_all();
    // SAFETY: the caller's promise.
    if let Some(mut pointer) = unsafe { release::<P>(word) } {
        // SAFETY: the envelope is empty, and both it and the pointer are ours.
        unsafe {
            free(word.cast());
            pointer.assume_init_drop();
        }
    }
}

/// Trades a reference for the pointer, and frees every empty envelope.
pub(super) unsafe fn open<P: Pointer>(word: NonNull<()>) -> P {
    EMPTIES.free_all();
    // SAFETY: the caller's promise. The only reference owns the pointer and the envelope.
    unsafe {
        // Acquires the other holders' use from `release`.
        if count(word).load(Acquire) != 1 {
            return copy_and_release(word);
        }
        let pointer = ManuallyDrop::into_inner(peek(word));
        free(word.cast());
        pointer
    }
}

/// Trades a reference for a clone of the pointer, and frees nothing.
pub(super) unsafe fn copy_and_release<P: Pointer>(word: NonNull<()>) -> P {
    // SAFETY: the caller's promise. Its reference lasts until the clone is made.
    unsafe {
        let reference = Held::<P>::counted(word.as_ptr());
        let pointer = P::clone(&peek(word));
        // Explicit: a panic in an implicit drop would leak the return value.
        drop(reference);
        pointer
    }
}

/// The envelope must be empty, and the caller's alone.
unsafe fn free(header: NonNull<Header>) {
    // SAFETY: the caller's promise. `seal` boxed the envelope, and noted its layout.
    unsafe {
        let Header { size, align, .. } = *header.as_ptr();
        header.drop_in_place();
        let layout = Layout::from_size_align_unchecked(size as usize, align as usize);
        dealloc(header.as_ptr().cast(), layout);
    }
}

impl Empties {
    /// Lock-free. The envelope must be empty, and the caller's alone.
    #[cold]
    unsafe fn push(&self, header: NonNull<Header>) {
        // SAFETY: the caller's promise. Only `take_and_free` frees it.
        unsafe { self.0.push(header) };
    }

    /// An envelope that this misses stays for the next writer.
    #[inline]
    fn free_all(&self) {
        if self.0.peek().0.is_some() {
            self.take_and_free();
        }
    }

    #[cold]
    fn take_and_free(&self) {
        for header in self.0.take() {
            // SAFETY: the envelope is empty, and the chain has made it ours.
            unsafe { free(header) };
        }
    }
}

/// Only the model checker drops a static.
impl Drop for Empties {
    fn drop(&mut self) {
        self.free_all();
    }
}
