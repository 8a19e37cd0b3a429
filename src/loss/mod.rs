//! What each client minimizes: the [`Loss`] trait, and the built-in [`Linear`] and [`Quadratic`].
//!
//! A linear model sums a loss over rows of data, and [`LossKind`] says which.

// `row_loss` states what a loss of one row must tell, `kinds` has a file for each such loss, and
// `linear` sums one over a shard. `second_order` is what the built-in losses know beyond `Loss`.
mod kinds;
mod linear;
pub(crate) mod penalty;
mod quadratic;
mod row_loss;
mod second_order;

pub use kinds::LossKind;
pub(crate) use linear::{
    Intercept, Ridge, RowAccuracy, RowMemory, RowProx, RowTerms, check_same_classes,
};
pub use linear::{Linear, ProxSpans};
pub use penalty::Regularizer;
pub use quadratic::Quadratic;
pub(crate) use row_loss::{InterceptFit, LabelFunction, LabelSummary, StandardErrors};
use second_order::SecondOrder;
pub(crate) use second_order::{HessianUse, KEPT_CURVATURE, KnownCurvature, remove_common_shift};

use crate::Result;
use crate::base::error::ensure;

/// The relative tolerance of the smoothness in set-up's units. Only adaptive steps use that number,
/// and they correct it.
const ROUGH_TOLERANCE: f64 = 1e-2;

/// A smooth, strongly convex function. A run minimizes the mean of its clients' losses.
///
/// The step sizes and the stopping certificate rest on the two constants, so they must be true
/// bounds. A panic or a NaN here ends the run with an [error](crate::Error::Client).
///
/// ```
/// /// Half the squared distance to a point.
/// struct Near(Vec<f64>);
///
/// impl apda::Loss for Near {
///     fn dimension(&self) -> usize { self.0.len() }
///     fn smoothness(&self) -> f64 { 1.0 }
///     fn strong_convexity(&self) -> f64 { 1.0 }
///     fn value(&self, x: &[f64]) -> f64 {
///         x.iter().zip(&self.0).map(|(x, p)| (x - p).powi(2) / 2.0).sum()
///     }
///     fn gradient(&self, x: &[f64], out: &mut [f64]) {
///         (0..x.len()).for_each(|j| out[j] = x[j] - self.0[j]);
///     }
/// }
///
/// let outcome = apda::Experiment::from_losses([Near(vec![1.0]), Near(vec![3.0])]).run()?;
/// assert!((outcome.weights[0] - 2.0).abs() < 1e-5);
/// # Ok::<(), apda::Error>(())
/// ```
pub trait Loss: Send + Sync {
    /// The length of `x`.
    fn dimension(&self) -> usize;

    /// The function at `x`. Only the monitor and `lbfgs` ask for it.
    fn value(&self, x: &[f64]) -> f64;

    /// Overwrites `out` with the gradient at `x`.
    fn gradient(&self, x: &[f64], out: &mut [f64]);

    /// `L`, an upper bound on the Hessian's eigenvalues everywhere.
    fn smoothness(&self) -> f64;

    /// `μ`, a positive lower bound on the Hessian's eigenvalues everywhere.
    fn strong_convexity(&self) -> f64;

    /// Roughly the operations in one gradient. Threads are given equal work by it.
    fn work(&self) -> f64 {
        self.dimension() as f64
    }

    /// A typical diagonal of the Hessian, all positive. If every client gives one, automatic tuning
    /// rescales the variables by their mean, which helps where features differ much in size.
    fn curvature(&self) -> Option<Vec<f64>> {
        None
    }

    /// [`smoothness`](Self::smoothness) as a function of `w`, where `x[j] = unit[j] · w[j]`.
    fn smoothness_in_units(&self, unit: &[f64]) -> f64 {
        self.smoothness() * unit.iter().fold(0.0, |most: f64, unit| most.max(unit * unit))
    }

    /// Overwrites `out` with an unbiased estimate of the gradient from `batch` rows drawn by
    /// `seed`, and returns its cost as a share of a full gradient. By default it is the full
    /// gradient.
    fn sampled_gradient(&self, x: &[f64], batch: usize, seed: u64, out: &mut [f64]) -> f64 {
        let _ = (batch, seed);
        self.gradient(x, out);
        1.0
    }

    /// The built-in losses' Hessians, and what is proved of them.
    #[doc(hidden)]
    fn second_order(&self) -> Option<SecondOrder<'_>> {
        None
    }
}

impl dyn Loss + '_ {
    /// What a built-in loss knows of its Hessian; `None` for a user's own loss.
    pub(crate) fn curved(&self) -> Option<&dyn KnownCurvature> {
        self.second_order().map(|known| known.0)
    }
}

/// Lets clients have losses of different types, as `Box<dyn Loss>` or `Arc<dyn Loss>`.
macro_rules! loss_behind_pointer {
    ($($pointer:ty),+) => {$(
        impl<L: Loss + ?Sized> Loss for $pointer {
            fn dimension(&self) -> usize { (**self).dimension() }
            fn value(&self, x: &[f64]) -> f64 { (**self).value(x) }
            fn gradient(&self, x: &[f64], out: &mut [f64]) { (**self).gradient(x, out) }
            fn smoothness(&self) -> f64 { (**self).smoothness() }
            fn strong_convexity(&self) -> f64 { (**self).strong_convexity() }
            fn work(&self) -> f64 { (**self).work() }
            fn curvature(&self) -> Option<Vec<f64>> { (**self).curvature() }
            fn smoothness_in_units(&self, unit: &[f64]) -> f64 { (**self).smoothness_in_units(unit) }
            fn second_order(&self) -> Option<SecondOrder<'_>> { (**self).second_order() }
            fn sampled_gradient(&self, x: &[f64], batch: usize, seed: u64, out: &mut [f64]) -> f64 {
                (**self).sampled_gradient(x, batch, seed, out)
            }
        }
    )+};
}

loss_behind_pointer!(Box<L>, std::sync::Arc<L>);

/// Checks the two constants of a loss.
pub(crate) fn check_constants(smoothness: f64, strong_convexity: f64) -> Result<()> {
    ensure!(
        strong_convexity > 0.0,
        "the loss must be strongly convex, but its μ is {strong_convexity}; add an L2 term"
    );
    ensure!(
        smoothness >= strong_convexity && (smoothness / strong_convexity).is_finite(),
        "the loss's smoothness L = {smoothness:e} must be at least its μ = \
         {strong_convexity:e}, with a finite ratio"
    );
    Ok(())
}

/// Checks the strength λ of the L2 term.
pub(crate) fn check_l2(l2: f64) -> Result<f64> {
    ensure!(
        l2 > 0.0 && l2.is_finite(),
        "λ is {l2}, but strong convexity is needed: give a positive --l2, such as 1e-3, or --kappa"
    );
    Ok(l2)
}
