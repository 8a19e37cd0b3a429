//! A problem, and running a solver on it until its answer is proved.

use super::certificate::{Certificate, Certified};
use super::notice::Notice;
use super::rescale::{Rescaling, divide, multiply};
use super::{Iterates, Saddle, Solver};
use crate::base::error::ensure;
use crate::linalg::{is_finite, norm};
use crate::loss::check_constants;
use crate::{Error, Result};

/// A relative bound that counts as converged where rounding lets no better one be proved.
const PROVABLE: f64 = 1e-6;
/// A solution of zero has no relative error, so its bound must be this share of `|∇G(0)|/L`.
const NEGLIGIBLE: f64 = 1e-9;
/// A check costs a gradient, so they thin out. A run overshoots by at most one part in this many.
const CHECK_SPACING: u64 = 50;

/// What a solver found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// Whether `error_bound` met the [tolerance](Saddle::tolerance).
    pub converged: bool,
    /// The primal solution. A variable that a row of `K` merely copies has the exact zeros of `kx`.
    pub x: Vec<f64>,
    /// The dual solution: for a constraint, its multipliers.
    pub y: Vec<f64>,
    /// `Kx` as the prox of `F` gives it, so with exact zeros and within any bounds.
    pub kx: Vec<f64>,
    /// A proved bound on the distance of `x` from the solution; infinite if there is none.
    pub error_bound: f64,
    /// The last [residual](Iterates::residual), in the rescaled problem.
    pub residual: f64,
    /// Iterations taken.
    pub iterations: u64,
    /// Gradients of `G` taken, those inside each prox included.
    pub gradients: u64,
    /// The factor by which the theorem's Lyapunov function shrinks at each step, if one applies.
    pub rate: Option<f64>,
    /// Why no linear rate is promised, and anything else that was given up.
    pub notice: Option<String>,
}

impl<'a> Saddle<'a> {
    /// Starts a solver, to be stepped by hand.
    pub fn iterates(&self, solver: Solver) -> Result<Iterates<'_>> {
        self.check()?;
        Iterates::new(self, solver)
    }

    /// Rescales the variables and the rows of `K` where that helps, and runs a solver to the tolerance.
    /// Running out of iterations is not an error.
    pub fn solve(&self, solver: Solver) -> Result<Solution> {
        ensure!(self.tolerance >= 0.0, "the tolerance must be 0 or more");
        self.check()?;
        let Some(scales) = Rescaling::of(self, &solver) else {
            return self.run(solver, &vec![1.0; self.g.dimension()]);
        };
        let scaled =
            scales.apply(self).tolerance(self.tolerance).max_iterations(self.max_iterations);
        let mut solution = scaled.run(solver, &scales.variables)?;
        multiply(&mut solution.y, &scales.rows);
        divide(&mut solution.kx, &scales.rows);
        Ok(solution)
    }

    fn check(&self) -> Result<()> {
        let ((rows, columns), dimension) = (self.k.shape(), self.g.dimension());
        ensure!(
            columns == dimension && rows > 0 && columns > 0,
            "K is {rows} by {columns}, and G takes {dimension} variables"
        );
        check_constants(self.g.smoothness(), self.g.strong_convexity())?;
        self.f.check(rows)
    }

    /// Runs to the tolerance. The caller's variables are `units` times this problem's.
    fn run(&self, solver: Solver, units: &[f64]) -> Result<Solution> {
        let (mut iterates, mut iterations) = (Iterates::new(self, solver)?, 0);
        let certificate = Certificate::new(&iterates);
        let largest = units.iter().copied().fold(0.0, f64::max);
        loop {
            let Certified { mut x, y, u, bound, is_by_gap, is_stuck } =
                certificate.certify(&iterates);
            if bound.is_nan() || !is_finite(&x) || !is_finite(&y) {
                let cause = "G, K or F gave NaN or infinity, or a constant that was given is wrong";
                return Err(Error::Failed(format!("after {iterations} iterations, {cause}")));
            }
            let scaled_size = norm(&x);
            multiply(&mut x, units);
            let is_within = |share: f64| bound <= share * scaled_size.min(norm(&x) / largest);
            let is_met = |share: f64| {
                (bound == 0.0 || is_within(share)) && iterates.residual() <= self.tolerance
            };
            let is_stuck = is_stuck && self.tolerance > 0.0;
            let is_zero =
                is_stuck && scaled_size <= bound && bound <= NEGLIGIBLE * certificate.scale;
            let is_exact = is_met(self.tolerance) || is_zero;
            let converged =
                is_exact || (is_stuck && is_within(PROVABLE)) || (is_by_gap && is_met(PROVABLE));

            if converged || is_stuck || iterations == self.max_iterations {
                let (error_bound, mut notices) = (largest * bound, iterates.notices());
                if !is_exact && (converged || is_stuck) {
                    notices.push(Notice::Rounding(error_bound));
                }
                return Ok(Solution {
                    converged,
                    x,
                    y,
                    kx: u,
                    error_bound,
                    residual: iterates.residual(),
                    iterations,
                    gradients: iterates.gradients,
                    rate: iterates.rate(),
                    notice: notices.iter().map(Notice::to_string).reduce(|a, b| a + "; " + &b),
                });
            }
            for _ in 0..(1 + iterations / CHECK_SPACING).min(self.max_iterations - iterations) {
                iterates.step();
                iterations += 1;
            }
        }
    }
}
