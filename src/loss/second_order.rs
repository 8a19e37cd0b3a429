//! What the built-in losses know of their own curvature and rounding.
//!
//! A user's loss knows none of this. It still gets a preconditioner, from differences of its
//! gradients, but not the sharper certificate, which needs these facts proved.

use std::any::Any;

use crate::linalg::{Triangle, add_scaled, with_scratch};

/// The unit roundoff.
pub(super) const ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// What a Hessian is wanted for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum HessianUse {
    /// A preconditioner. A row of Huber's loss that is past its threshold has no curvature, and far
    /// from the optimum that may be every row. So such a row is given the share `softness` of the
    /// curvature of its chord.
    Metric { softness: f64 },
    /// A bound on an error, for which the Hessian must be the true one.
    Bound,
    /// Sandwich standard errors. This is not a Hessian, but is summed like one: the outer product
    /// of each row's gradient with itself.
    Scatter,
}

/// How far rounding may have moved a computed gradient.
pub(crate) struct Rounding {
    /// The error from adding up the rows, in each coordinate.
    pub(crate) sums: Vec<f64>,
    /// The error from rounding the margins, as a squared length in the inverse Hessian's norm.
    pub(crate) margins: f64,
}

/// Lets the public [`Loss`](super::Loss) trait return a crate-private trait. No one outside the
/// crate can make one.
#[derive(Clone, Copy)]
pub struct SecondOrder<'a>(pub(crate) &'a dyn KnownCurvature);

/// A loss whose Hessian and rounding error are known.
pub(crate) trait KnownCurvature: Any + Sync {
    /// The number of weight vectors that are laid end to end in the model.
    fn blocks(&self) -> usize {
        1
    }

    /// Writes the Hessian at `x` over `out`'s zeros, and returns the cost in gradients. If `out`
    /// has the order of one weight vector, it gets a single matrix that stands for them all.
    ///
    /// Softmax ignores a shift common to all classes, and the optimum has no such shift. So
    /// curvature is added in that direction, which leaves the optimum where it is and damps
    /// rounding.
    fn hessian(&self, x: &[f64], usage: HessianUse, out: &mut Triangle) -> f64;

    /// The true Hessian at `x` in only these `weights`, which ascend.
    fn hessian_on(&self, x: &[f64], weights: &[usize]) -> Triangle {
        let mut whole = Triangle::zeros(x.len());
        self.hessian(x, HessianUse::Bound, &mut whole);
        whole.restricted(weights)
    }

    /// If fewer numbers than its triangle can stand for the [`hessian`](Self::hessian) of this `order`, those, and
    /// their cost in gradients: a diagonal `D` and then the rows of an `R`, where the Hessian is `D + RᵀR`.
    fn hessian_root(
        &self,
        _x: &[f64],
        _usage: HessianUse,
        _order: usize,
    ) -> Option<(Vec<f64>, f64)> {
        None
    }

    /// About what [`hessian`](Self::hessian) will cost, in gradients.
    fn hessian_cost(&self) -> f64 {
        1.0
    }

    /// Whether the Hessian is the same everywhere.
    fn is_quadratic(&self) -> bool {
        true
    }

    /// The rounding in the gradient at `x`.
    fn rounding(&self, x: &[f64]) -> Rounding;

    /// `[μ, L]` of the loss as a function of `w`, where `x[j] = unit[j] · w[j]`, if closely known.
    fn curvatures_in_units(&self, _unit: &[f64]) -> Option<[f64; 2]> {
        None
    }

    /// The largest absolute value of each feature. Empty if the Hessian is the same everywhere.
    fn feature_sizes(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Whether the Hessian is at least [`KEPT_CURVATURE`] times that at `x`, wherever every margin
    /// is within `radius` of its value at `y`.
    fn keeps_curvature(&self, _x: &[f64], _y: &[f64], _radius: f64) -> bool {
        true
    }
}

/// The share of its curvature that a loss must keep near a point, for the certificate to use the
/// Hessian there. A larger share would give a tighter bound, but would hold in a smaller region.
pub(crate) const KEPT_CURVATURE: f64 = 2.0 / 3.0;
/// `−ln(KEPT_CURVATURE)`, rounded down: how far a margin may move if curvature changes by e to that move.
pub(super) const KEPT_WITHIN: f64 = 0.405_465_108_108_164;

/// Subtracts the mean of the `blocks` weight vectors from each. Softmax ignores such a common
/// shift, so the L2 term leaves none at the optimum.
pub(crate) fn remove_common_shift(x: &mut [f64], blocks: usize) {
    if blocks > 1 {
        let width = x.len() / blocks;
        with_scratch(width, |[shift]| {
            shift.fill(0.0);
            x.chunks(width).for_each(|block| add_scaled(shift, 1.0 / blocks as f64, block));
            x.chunks_mut(width).for_each(|block| add_scaled(block, -1.0, shift));
        });
    }
}
