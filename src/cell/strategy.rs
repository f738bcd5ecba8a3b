//! arc-swap's strategy parameter. There is one protocol here, so the parameter selects nothing.

use super::Pointer;

/// The second type parameter of a cell or a guard. It is the only strategy.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DefaultStrategy;

/// A type that may be the second parameter of a cell of `P`. This trait is sealed.
///
/// ```
/// use debt_rcu::compat::strategy::Strategy;
/// use debt_rcu::compat::{ArcSwap, ArcSwapAny, Guard, RefCnt};
///
/// fn read<T: RefCnt, S: Strategy<T>>(cell: &ArcSwapAny<T, S>) -> Guard<T, S> {
///     cell.load()
/// }
///
/// assert_eq!(**read(&ArcSwap::from_pointee(1)), 1);
/// ```
pub trait Strategy<P: Pointer>: Sealed {}

/// A [`Strategy`] with compare-and-swap, which all have. This trait is sealed.
pub trait CaS<P: Pointer>: Strategy<P> {}

impl<P: Pointer, S: Sealed> Strategy<P> for S {}
impl<P: Pointer, S: Sealed> CaS<P> for S {}

/// The bound `(): Choice<S>` is on whatever makes a cell or a guard out of a bare pointer.
///
/// A type parameter's default plays no part in inference, so `RcuCellAny::new(x)` would leave `S`
/// unknown. Under this bound, the compiler takes the `S` of the only implementation. So there must
/// never be a second.
#[diagnostic::on_unimplemented(
    message = "`{S}` is not a strategy",
    note = "use `DefaultStrategy`, or add the bound `{S}: Strategy<_>`"
)]
pub trait Choice<S> {}

impl Choice<DefaultStrategy> for () {}

/// Bounds on a supertrait's associated type are implied, so this brings `(): Choice<Self>` wherever
/// `Self` is known to be a strategy. Alone, that would decide the `S` of every constructor in a
/// generic function. The bound on `__Twin` is a rival to it, so that the call's context decides.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a strategy",
    note = "`DefaultStrategy` is the only one"
)]
pub trait Sealed:
    Sized + Names<__Unit = ()> + Names<__Unit: Choice<Self> + Choice<<Self as Names>::__Twin>>
{
}

impl Sealed for DefaultStrategy {}

/// Lets [`Sealed`] put a bound on `()`. Programs see these names, and must not have the same.
pub trait Names {
    type __Unit;
    /// The strategy again, though generic code can't tell.
    type __Twin;
}

impl Names for DefaultStrategy {
    type __Unit = ();
    type __Twin = Self;
}
