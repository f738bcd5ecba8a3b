//! Reading a value of any type as a number.

/// Whether [`bits_of`] works on this target.
pub(crate) const READS_BITS: bool = cfg!(all(
    any(target_arch = "x86_64", target_arch = "aarch64"),
    target_pointer_width = "64",
    not(miri)
));

/// The first word of `value`, with its provenance exposed. Padding reads as any number.
///
/// # Safety
///
/// [`READS_BITS`] must hold, and `T` must have a word's size and alignment.
#[inline(always)]
#[allow(
    unused_variables,
    unreachable_code,
    reason = "it depends on the target"
)]
pub(crate) unsafe fn bits_of<T>(value: &T) -> usize {
    #[cfg(all(any(target_arch = "x86_64", target_arch = "aarch64"), not(miri)))]
    // SAFETY: the caller's promise, and the block is empty. Rust itself may not read padding as a
    // number, but a register has one whatever it was loaded from.
    unsafe {
        let word = core::ptr::from_ref(value).cast::<core::mem::MaybeUninit<*const ()>>();
        let bits: usize;
        core::arch::asm!(
            "/* {0} */",
            inlateout(reg) word.read() => bits,
            options(nostack, preserves_flags),
        );
        return bits;
    }
    unreachable!()
}
