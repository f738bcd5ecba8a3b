//! The items of `linux.rs`, for builds that don't hear of forks.

#[inline(always)]
pub(crate) fn unbroken<R>(change: impl FnOnce() -> R) -> R {
    change()
}

/// The process id serves where there are forks, at the price of a call.
#[inline(always)]
pub(crate) fn generation() -> usize {
    #[cfg(all(feature = "std", unix, not(any(miri, debt_rcu_loom))))]
    return std::process::id() as usize;
    #[cfg(not(all(feature = "std", unix, not(any(miri, debt_rcu_loom)))))]
    0
}

#[cfg(feature = "std")]
#[inline(always)]
pub(crate) fn set_child_hook(_hook: fn()) {}

pub(crate) struct Watch;

impl Watch {
    pub(crate) const fn new() -> Self {
        Watch
    }

    #[inline(always)]
    pub(crate) fn mend_if_forked(&self, _mend: impl FnOnce(Option<usize>)) {}
}
