//! The paper's general solvers for `min G(x) + F(Kx)`, on one machine and without clients.
//!
//! They work on the saddle-point form `min_x max_y G(x) + ⟨y, Kx⟩ − F*(y)`, where `G` is a smooth,
//! strongly convex [`Loss`](crate::Loss), `K` an [`Operator`] and `F` any convex [`Penalty`].
//!
//! ```
//! use apda::loss::Quadratic;
//! use apda::saddle::{Dense, Equality, Saddle, Solver};
//!
//! // The point nearest the origin on the line x₀ + x₁ = 2.
//! let g = Quadratic::diagonal([1.0, 1.0], [0.0, 0.0])?;
//! let problem = Saddle::new(g, Dense::new([[1.0, 1.0]])?, Equality::new([2.0]));
//! let solution = problem.solve(Solver::Apda)?;
//! assert!((solution.x[0] - 1.0).abs() <= solution.error_bound && solution.converged);
//! # Ok::<(), apda::Error>(())
//! ```
//!
//! Inside, `solve` rescales a problem, takes `parameters` from the `coupling` constants of `K`,
//! and steps the `iterates` until the `certificate` proves the error small.

mod adaptive;
mod certificate;
mod coupling;
mod iterates;
mod notice;
mod operator;
mod parameters;
mod problem;
mod rescale;
mod solve;

pub use crate::loss::penalty::{Bounds, Equality, GroupL2, L1, Penalty, SquaredL2};
pub use iterates::Iterates;
pub use operator::{Dense, Operator};
pub use parameters::Solver;
pub use problem::Saddle;
pub use solve::Solution;
