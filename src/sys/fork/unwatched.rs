//! The items of `linux.rs`, for builds that don't hear of forks.

pub(crate) const IS_WATCHED: bool = false;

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

pub(crate) struct Watch;

impl Watch {
    pub(crate) const fn new() -> Self {
        Watch
    }

    #[inline(always)]
    pub(crate) fn has_forked(&self) -> bool {
        false
    }

    #[inline(always)]
    pub(crate) fn repair_if_forked(&self, _repair: impl FnOnce(Option<usize>)) {}
}
