//! The second stand-in for `membarrier`: run the writer wherever a reader may be running.
//!
//! A reader was on one of the processors of its mask. Once the writer has run on each of those,
//! the reader has been switched out, by the writer or before, and a context switch is a full
//! barrier. So the stand-in gives up unless it knows every reader's mask, the kernel grants each
//! move, and that kernel is one that really moves threads.
//!
//! It makes no call but `sched_getaffinity` and `sched_setaffinity`. A filter that was written to
//! allow those may kill the process for any other.

use core::ffi::{c_long, c_ulong};
use core::{ptr, slice};

#[cfg(target_pointer_width = "32")]
use libc::{Elf32_Ehdr as FileHeader, Elf32_Phdr as SegmentHeader};
#[cfg(target_pointer_width = "64")]
use libc::{Elf64_Ehdr as FileHeader, Elf64_Phdr as SegmentHeader};

use super::{keeping_errno, readers};

/// Room for 8,192 processors, the most that Linux can be configured for.
const CPU_WORDS: usize = 8192 / c_ulong::BITS as usize;
type CpuSet = [c_ulong; CPU_WORDS];

const THIS_THREAD: libc::pid_t = 0;

/// gVisor only records a thread's mask. Linux signs the vDSO with a note, and gVisor doesn't.
fn kernel_is_linux() -> bool {
    // SAFETY: the call takes no pointers, and only reads a table, as a signal handler may.
    let start = unsafe { libc::getauxval(libc::AT_SYSINFO_EHDR) } as usize;
    let at = |offset: usize| ptr::with_exposed_provenance::<u8>(start + offset);
    // SAFETY: the vDSO is a whole ELF file, which stays mapped and doesn't change.
    start != 0
        && unsafe {
            let file = &*at(0).cast::<FileHeader>();
            let first = at(file.e_phoff as usize).cast::<SegmentHeader>();
            (slice::from_raw_parts(first, file.e_phnum.into()).iter())
                .filter(|segment| segment.p_type == libc::PT_NOTE)
                .map(|notes| slice::from_raw_parts(at(notes.p_offset as _), notes.p_filesz as _))
                .any(|notes| notes.windows(6).any(|name| name == b"Linux\0"))
        }
}

/// The sets are a kilobyte each and this may be a signal stack, so they are never moved or copied.
#[inline(never)]
pub(super) fn visit_readers() -> bool {
    let (mut home, mut wanted, mut scratch) = ([0; CPU_WORDS], [0; CPU_WORDS], [0; CPU_WORDS]);
    if !kernel_is_linux() || !get(THIS_THREAD, &mut home) {
        return false;
    }
    add(&mut wanted, &home);
    let all_known = readers::all(|reader| {
        let (known, errno) = keeping_errno(|| get(reader, &mut scratch));
        add(&mut wanted, &scratch);
        // A thread that ended without its destructors runs nowhere.
        known || errno == libc::ESRCH
    });
    all_known && {
        let visited = members(&wanted).all(|cpu| move_to(cpu, &mut scratch));
        restore(&home, &mut scratch);
        visited
    }
}

fn add(cpus: &mut CpuSet, more: &CpuSet) {
    (cpus.iter_mut().zip(more)).for_each(|(word, more)| *word |= more);
}

/// Each processor, as the index of its word and its bit there.
fn members(cpus: &CpuSet) -> impl Iterator<Item = (usize, c_ulong)> {
    let words = cpus.iter().enumerate().filter(|&(_, &word)| word != 0);
    words.flat_map(|(index, &word)| {
        let bits = (0..c_ulong::BITS).map(move |bit| (index, word & (1 << bit)));
        bits.filter(|&(_, bit)| bit != 0)
    })
}

/// The kernel refuses a processor outside this thread's cpuset. The mask is read back because a
/// filter can also report success and do nothing.
fn move_to((index, bit): (usize, c_ulong), scratch: &mut CpuSet) -> bool {
    scratch.fill(0);
    scratch[index] = bit;
    set(scratch) && get(THIS_THREAD, scratch) && members(scratch).eq([(index, bit)])
}

/// Since Linux 6.2 a thread keeps the mask that it asked for, even when its cpuset grows. So one
/// that had all it could have asks for everything, which leaves it as free as it was.
fn restore(home: &CpuSet, scratch: &mut CpuSet) {
    scratch.fill(c_ulong::MAX);
    if !(set(scratch) && get(THIS_THREAD, scratch) && scratch == home) {
        set(home);
    }
}

fn get(thread: libc::pid_t, cpus: &mut CpuSet) -> bool {
    // The kernel writes only as many words as it has processors for.
    cpus.fill(0);
    let (size, buffer) = (size_of::<CpuSet>(), cpus.as_mut_ptr());
    // SAFETY: the kernel writes at most `size` bytes to `buffer`.
    unsafe { libc::syscall(libc::SYS_sched_getaffinity, thread as c_long, size, buffer) > 0 }
}

fn set(cpus: &CpuSet) -> bool {
    let (thread, size, buffer) = (THIS_THREAD as c_long, size_of::<CpuSet>(), cpus.as_ptr());
    // SAFETY: the kernel reads at most `size` bytes from `buffer`.
    unsafe { libc::syscall(libc::SYS_sched_setaffinity, thread, size, buffer) == 0 }
}
