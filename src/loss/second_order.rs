//! What the built-in losses know of their own curvature and rounding.
//!
//! A loss that knows none of it still gets a metric, from differences of its gradients. Only the
//! sharper certificate needs these facts proved.

use std::any::Any;

use crate::linalg::{Triangle, add_scaled, with_scratch};

/// The unit roundoff.
pub(super) const ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// What a Hessian is wanted for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum HessianUse {
    /// To take steps in. A row of Huber's loss that is past its threshold has no curvature, and far
    /// from the optimum all may be. So it is given this share of its chord's.
    Metric { softness: f64 },
    /// To bound an error with.
    Bound,
    /// No Hessian, but a linear model's like sum of each row's gradient times itself.
    Scatter,
}

/// How far rounding may have moved a computed gradient.
pub(crate) struct Rounding {
    /// The error of the sums, in each coordinate.
    pub(crate) sums: Vec<f64>,
    /// The error that comes from the margins: its squared size in the inverse Hessian's norm.
    pub(crate) margins: f64,
}

/// The way in to [`KnownCurvature`], which no one outside the crate can make.
#[derive(Clone, Copy)]
pub struct SecondOrder<'a>(pub(crate) &'a dyn KnownCurvature);

pub(crate) trait KnownCurvature: Any + Sync {
    /// The weight vectors that are laid end to end in the model.
    fn blocks(&self) -> usize {
        1
    }

    /// Writes the Hessian at `x` over `out`'s zeros, and returns the cost in gradients. If `out` is
    /// of one block's order, it gets one matrix that stands for all the blocks.
    ///
    /// Softmax ignores a shift common to all classes, and the optimum has none. So curvature is
    /// added along such shifts, which leaves the optimum where it is and damps rounding.
    fn hessian(&self, x: &[f64], usage: HessianUse, out: &mut Triangle) -> f64;

    /// The rounding in the gradient at `x`.
    fn rounding(&self, x: &[f64]) -> Rounding;

    /// μ and `L` as functions of `w`, where `x[j] = unit[j] · w[j]`, if it knows them closely.
    fn curvatures_in_units(&self, unit: &[f64]) -> Option<[f64; 2]> {
        let _ = unit;
        None
    }

    /// The largest size of each feature. Empty if the Hessian is the same everywhere.
    fn feature_sizes(&self) -> Vec<f64> {
        Vec::new()
    }

    /// Whether the Hessian is at least [`KEPT_CURVATURE`] times that at `x`, wherever every margin is within
    /// `radius` of its value at `y`.
    fn keeps_curvature(&self, x: &[f64], y: &[f64], radius: f64) -> bool {
        let _ = (x, y, radius);
        true
    }
}

/// The share of its curvature that a loss must keep.
pub(crate) const KEPT_CURVATURE: f64 = 2.0 / 3.0;

/// Softmax ignores a shift that is common to all classes, so the L2 term leaves none at the optimum.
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
