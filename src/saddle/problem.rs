//! A problem `min G(x) + F(Kx)`, and the loop that solves it.

use super::{Iterates, Operator, Penalty, Solver};
use crate::error::ensure;
use crate::linalg::is_finite;
use crate::loss::{Loss, check_constants};
use crate::{Error, Result};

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

/// What a solver found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// Whether the residual met the tolerance before the iterations ran out.
    pub converged: bool,
    /// The primal solution.
    pub x: Vec<f64>,
    /// The dual solution: for a constraint, its multipliers.
    pub y: Vec<f64>,
    /// The last [residual](Iterates::residual).
    pub residual: f64,
    /// Iterations taken.
    pub iterations: u64,
    /// Gradients of `G` taken, those inside each prox included.
    pub gradients: u64,
    /// The factor by which the theorem's Lyapunov function shrinks at each step, if one applies.
    pub rate: Option<f64>,
    /// Why no linear rate is promised, if none is.
    pub notice: Option<String>,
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
    pub fn mu_xy(self, mu_xy: f64) -> Self {
        Self { mu_xy: Some(mu_xy), ..self }
    }

    /// The [residual](Iterates::residual) at which to stop. The default is 1e-9.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The most iterations. The default is a million.
    pub fn max_iterations(self, max_iterations: u64) -> Self {
        Self { max_iterations, ..self }
    }

    /// Starts a solver, to be stepped by hand.
    pub fn iterates(&self, solver: Solver) -> Result<Iterates<'_>> {
        let ((rows, columns), dimension) = (self.k.shape(), self.g.dimension());
        ensure!(
            columns == dimension && rows > 0 && columns > 0,
            "K is {rows} by {columns}, and G takes {dimension} variables"
        );
        check_constants(self.g.smoothness(), self.g.strong_convexity())?;
        self.f.check(rows)?;
        Iterates::new(self, solver)
    }

    /// Runs a solver to the tolerance. Running out of iterations is not an error.
    pub fn solve(&self, solver: Solver) -> Result<Solution> {
        ensure!(self.tolerance >= 0.0, "the tolerance must be 0 or more");
        let (mut iterates, mut iterations) = (self.iterates(solver)?, 0);
        loop {
            let (residual, x, y) = (iterates.residual(), iterates.x(), iterates.y());
            if residual.is_nan() || !is_finite(x) || !is_finite(y) {
                let cause = "G, K or F gave NaN or infinity, or a constant that was given is wrong";
                return Err(Error::Failed(format!("after {iterations} iterations, {cause}")));
            }
            let converged = residual <= self.tolerance;
            if converged || iterations == self.max_iterations {
                let (x, y, rate, notice) =
                    (x.to_vec(), y.to_vec(), iterates.rate(), iterates.parameters.rate.err());
                return Ok(Solution {
                    converged,
                    x,
                    y,
                    residual,
                    iterations,
                    gradients: iterates.gradients,
                    rate,
                    notice,
                });
            }
            // The residual costs a gradient, so it is looked at less often as the run goes on.
            for _ in 0..(1 + iterations / 50).min(self.max_iterations - iterations) {
                iterates.step();
                iterations += 1;
            }
        }
    }
}
