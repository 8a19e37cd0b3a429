//! Convex terms that need not be smooth, and are known by their prox.
//!
//! `kinds` has the trait and the built-in ones, which users find in [`saddle`](crate::saddle). A
//! [`Regularizer`] is a separable one as a term of a run's objective. `descent` minimizes it together with a
//! smooth function, and `quadratic` with a quadratic one.

mod descent;
mod kinds;
mod quadratic;
mod regularizer;

pub(crate) use descent::{Descent, Point};
pub use kinds::{Bounds, Equality, GroupL2, L1, Penalty, SquaredL2};
pub(crate) use quadratic::minimize_quadratic;
pub use regularizer::Regularizer;
pub(crate) use regularizer::power_of_two_below;
