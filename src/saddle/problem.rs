//! A problem `min G(x) + F(Kx)`.

use super::{Operator, Penalty};
use crate::loss::Loss;

/// The problem `min G(x) + F(Kx)`.
#[must_use]
pub struct Saddle<'a> {
    pub(super) g: Box<dyn Loss + 'a>,
    pub(super) k: Box<dyn Operator + 'a>,
    pub(super) f: Box<dyn Penalty + 'a>,
    pub(super) l_xy: Option<f64>,
    pub(super) mu_xy: Option<f64>,
    pub(super) tolerance: f64,
    pub(super) max_iterations: u64,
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

    /// Gives `μ_xy` in place of an estimate, and so vouches for the paper's assumption on it. With either
    /// constant given, the problem is not rescaled.
    pub fn mu_xy(self, mu_xy: f64) -> Self {
        Self { mu_xy: Some(mu_xy), ..self }
    }

    /// The [error bound](super::Solution::error_bound) at which to stop, relative to `|x|`. The default is 1e-9.
    /// Where rounding lets nothing so small be proved, 1e-6 is enough, and the notice says so.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// The most iterations. The default is a million.
    pub fn max_iterations(self, max_iterations: u64) -> Self {
        Self { max_iterations, ..self }
    }
}
