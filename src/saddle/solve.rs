//! A problem, and running a solver on it until its answer is proved.

use super::certificate::{Certificate, Certified};
use super::notice::Notice;
use super::rescale::{Rescaling, divide, multiply};
use super::{Iterates, Operator, Penalty, Solver};
use crate::base::error::ensure;
use crate::linalg::{is_finite, norm};
use crate::loss::{Loss, check_constants};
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

/// The problem `min G(x) + F(Kx)`.
#[must_use]
pub struct Saddle<'a> {
    pub(super) g: Box<dyn Loss + 'a>,
    pub(super) k: Box<dyn Operator + 'a>,
    pub(super) f: Box<dyn Penalty + 'a>,
    pub(super) l_xy: Option<f64>,
    pub(super) mu_xy: Option<f64>,
    tolerance: f64,
    max_iterations: u64,
}

impl<'a> Saddle<'a> {
    /// From `G`, `K` and `F`.
    pub fn new(g: impl Loss + 'a, k: impl Operator + 'a, f: impl Penalty + 'a) -> Self {
        Self {
            g: Box::new(g),
            k: Box::new(k),
            f: Box::new(f),
            l_xy: None,
            mu_xy: None,
            tolerance: 1e-9,
            max_iterations: 1_000_000,
        }
    }

    /// Gives `L_xy`, an upper bound on the norm of `K`, in place of an estimate.
    pub fn l_xy(self, l_xy: f64) -> Self {
        Self { l_xy: Some(l_xy), ..self }
    }

    /// Gives `μ_xy` in place of an estimate, and so vouches for the paper's assumption on it.
    /// With either constant given, the problem is not rescaled.
    pub fn mu_xy(self, mu_xy: f64) -> Self {
        Self { mu_xy: Some(mu_xy), ..self }
    }

    /// The [error bound](Solution::error_bound) at which to stop, relative to `|x|`. The default is 1e-9.
    /// Where rounding lets nothing so small be proved, 1e-6 is enough, and the notice says so.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The most iterations. The default is a million.
    pub fn max_iterations(self, max_iterations: u64) -> Self {
        Self { max_iterations, ..self }
    }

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
