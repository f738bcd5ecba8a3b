//! Single-steps each probe with the x86 trap flag, and prints the addresses that it ran, as offsets
//! into the program. `check-asm` builds this as a crate of its own and reads the instructions.

use std::arch::asm;
use std::hint::black_box;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use debt_rcu::{Domain, Pointer, RcuCell, RcuCellAny, RcuOption, RcuPtr, fence};

static TRACE: [AtomicUsize; 4096] = [const { AtomicUsize::new(0) }; 4096];
static STEPS: AtomicUsize = AtomicUsize::new(0);

unsafe extern "C" {
    /// The linker's name for the start of the program.
    static __ehdr_start: u8;
}

extern "C" fn on_step(_: i32, _: *mut libc::siginfo_t, context: *const libc::ucontext_t) {
    // SAFETY: the kernel passes a valid context to an `SA_SIGINFO` handler.
    let next = unsafe { (*context).uc_mcontext.gregs[libc::REG_RIP as usize] };
    TRACE[STEPS.fetch_add(1, Relaxed)].store(next as usize, Relaxed);
}

/// Makes the probe's value hot, then prints the steps of one more call, from entry to `ret`.
fn trace<A>(name: &str, probe: extern "C" fn(&A) -> u64, argument: &A) {
    for _ in 0..100_000 {
        black_box(probe(black_box(argument)));
    }
    STEPS.store(0, Relaxed);
    // SAFETY: this is a C call, with the trap flag set before it and cleared after.
    unsafe {
        asm!(
            "pushfq", "or qword ptr [rsp], 0x100", "popfq",
            "call {probe}",
            "pushfq", "and qword ptr [rsp], -0x101", "popfq",
            probe = in(reg) probe, in("rdi") argument, clobber_abi("C"),
        );
    }
    // The last four steps are the three that clear the flag, and the one after.
    let steps = &TRACE[..STEPS.load(Relaxed) - 4];
    let base = (&raw const __ehdr_start).addr();
    print!("{name}");
    for step in steps {
        print!(" {:x}", step.load(Relaxed).wrapping_sub(base));
    }
    println!();
}

/// Stands for another crate's pointer.
#[derive(Clone)]
struct Foreign(Arc<u64>);

// SAFETY: these are `Arc`'s own conversions.
unsafe impl Pointer for Foreign {
    type Base = u64;

    fn into_ptr(me: Self) -> *mut u64 {
        Pointer::into_ptr(me.0)
    }

    fn as_ptr(me: &Self) -> *mut u64 {
        Pointer::as_ptr(&me.0)
    }

    unsafe fn from_ptr(ptr: *const u64) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { Pointer::from_ptr(ptr) })
    }
}

extern "C" fn cell(cell: &RcuCell<u64>) -> u64 {
    **cell.load()
}

extern "C" fn option(cell: &RcuOption<u64>) -> u64 {
    cell.load().as_deref().map_or(0, |value| *value)
}

extern "C" fn slice(cell: &RcuCell<[u64]>) -> u64 {
    cell.load()[1]
}

extern "C" fn foreign(cell: &RcuCellAny<Foreign>) -> u64 {
    *cell.load().0
}

extern "C" fn foreign_option(cell: &RcuCellAny<Option<Foreign>>) -> u64 {
    cell.load().as_ref().map_or(0, |value| *value.0)
}

extern "C" fn region((domain, link): &(&Domain, RcuPtr<u64>)) -> u64 {
    link.get(&domain.read()).map_or(0, |value| *value)
}

extern "C" fn control(cell: &RcuCell<u64>) -> u64 {
    *cell.load_full()
}

fn main() {
    assert_eq!(fence::mode(), fence::Mode::Asymmetric, "no membarrier here");
    // SAFETY: a zeroed `sigaction` is valid, and the handler has the `SA_SIGINFO` signature.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = on_step as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO;
        libc::sigaction(libc::SIGTRAP, &action, std::ptr::null_mut());
    }
    let domain = Domain::new();
    let link = RcuPtr::new(&domain, Some(1.into()));
    trace("cell", cell, &RcuCell::from_pointee(1));
    trace("option", option, &RcuOption::from_pointee(1));
    trace("slice", slice, &RcuCell::new([1, 2].into()));
    trace("foreign", foreign, &Foreign(1.into()).into());
    let some = Some(Foreign(1.into()));
    trace("foreign-option", foreign_option, &some.into());
    trace("region", region, &(&domain, link));
    trace("control", control, &RcuCell::from_pointee(1));
}
