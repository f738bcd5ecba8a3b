//! Whether the program has a call of `swap_signal_safe`, so that no other program pays for one.
//!
//! That call is generic, and is compiled only into the crates that use it. On Linux each copy adds
//! a constructor to its binary, which sets a flag when the binary is loaded.

use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Relaxed: a constructor runs before the code of its binary does.
static EXISTS: AtomicBool = AtomicBool::new(false);

/// Defines [`note`] and [`may_exist`] from one list of the targets that can be marked.
macro_rules! marked_on {
    ($targets:meta) => {
        /// Marks the binary that the caller is compiled into. It executes nothing.
        #[inline(always)]
        pub(crate) fn note() {
            #[cfg($targets)]
            {
                #[inline]
                extern "C" fn constructor() {
                    EXISTS.store(true, Relaxed);
                }
                // SAFETY: this emits no instruction, and goes back to the section that it was in.
                // The constructor ignores its arguments, and may run any number of times.
                unsafe {
                    core::arch::asm!(
                        ".pushsection .init_array,\"aw\"",
                        ".balign {size}",
                        ".dc.a {constructor}",
                        ".popsection",
                        size = const size_of::<usize>(),
                        constructor = sym constructor,
                        options(nomem, nostack, preserves_flags),
                    );
                }
            }
        }

        /// On other targets, any program may have one.
        pub(crate) fn may_exist() -> bool {
            !cfg!($targets) || EXISTS.load(Relaxed)
        }
    };
}

marked_on!(all(
    target_os = "linux",
    any(
        target_arch = "x86",
        target_arch = "x86_64",
        target_arch = "aarch64",
        target_arch = "arm",
        target_arch = "riscv64"
    ),
    not(any(miri, debt_rcu_loom))
));
