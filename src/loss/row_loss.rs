//! Everything that differs between the losses of a linear model.
//!
//! The rest of the crate asks [`RowLoss`] and never tests which loss it has, so a new loss cannot
//! be mistaken for an old one: it does not compile until it has answered every question here.

use super::second_order::HessianUse;
use crate::Result;
use crate::data::Task;

/// The loss of one row, as a function of its margins `a·x` and its target.
///
/// Methods work on a block of rows, so that their loops vectorize. Where a model has a weight
/// vector for each class, `margins` holds all rows' margins for the first class, then for the
/// second, and so on.
pub(crate) trait RowLoss {
    /// What is known of the loss without any data.
    fn describe(&self) -> Description;

    /// The loss of one `row` of the block.
    fn value(&self, margins: &[f64], targets: &[f64], row: usize) -> f64;

    /// Replaces the margins by the loss's derivatives in them, times `weight`.
    fn slopes(&self, margins: &mut [f64], targets: &[f64], weight: f64);

    /// Writes the second derivatives in the margins to `out`, and may overwrite the margins.
    ///
    /// With several classes, `out` has a run of rows for each of the [`class_pairs`], or a single
    /// run that is to stand for every class.
    fn curvatures(&self, margins: &mut [f64], targets: &[f64], usage: HessianUse, out: &mut [f64]);

    /// As [`curvatures`](Self::curvatures), with none added in directions that the loss ignores. A penalty
    /// can move the optimum in those.
    fn exact_curvatures(
        &self,
        margins: &mut [f64],
        targets: &[f64],
        usage: HessianUse,
        out: &mut [f64],
    ) {
        self.curvatures(margins, targets, usage, out);
    }

    /// Whether a row's curvature is at least [`KEPT_CURVATURE`](super::KEPT_CURVATURE) times that
    /// at the margin `before`, for every margin within `radius` of `after`. The certificate rests
    /// on this, so `true` must be provable.
    fn keeps_curvature(&self, before: f64, after: f64, radius: f64, target: f64) -> bool;

    /// The best model that has an intercept and no features.
    fn fit_intercept(&self, labels: &LabelSummary<'_>) -> Result<InterceptFit>;

    /// Refuses a parameter that is out of range, if the loss has one.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// The block's total loss. `weights` is empty if all rows count alike.
    fn total(&self, margins: &[f64], targets: &[f64], weights: &[f64]) -> f64 {
        let weight = |row: usize| weights.get(row).unwrap_or(&1.0);
        (0..targets.len()).map(|row| weight(row) * self.value(margins, targets, row)).sum()
    }
}

/// The constant facts about a loss.
pub(crate) struct Description {
    /// Its name after `--loss`, and in saved models.
    pub(crate) name: &'static str,
    /// The labels that it takes, from which its targets and its number of weight vectors follow.
    pub(crate) task: Task,
    /// An upper bound on the second derivative in the margins.
    pub(crate) most_curvature: f64,
    /// Whether that derivative is constant.
    pub(crate) is_quadratic: bool,
    /// Whether a slope is a difference of numbers near 1, so that its rounding error does not
    /// shrink with it.
    pub(crate) slope_cancels: bool,
    /// Whether the labels are counts, which cannot be negative, and the margins the logarithms of their means.
    pub(crate) is_of_counts: bool,
    /// `None` unless the margins are log odds.
    pub(crate) chances: Option<Chances>,
    pub(crate) standard_errors: StandardErrors,
    /// Whether each class's coefficients are reported as differences from the first class's.
    pub(crate) first_class_is_reference: bool,
}

/// Turns one row's margins into the probability of each class.
pub(crate) type Chances = fn(&[f64]) -> Vec<f64>;

/// How the covariance of the fitted weights is estimated from the Hessian `H`.
#[derive(Clone, Copy)]
pub(crate) enum StandardErrors {
    /// `H⁻¹`, since the loss is a negative log-likelihood.
    Likelihood,
    /// `H⁻¹` times the variance of the residuals, as in least squares.
    Residuals,
    /// `H⁻¹ B H⁻¹`, where `B` is the scatter of the rows' gradients.
    Sandwich,
}

/// What may be asked of all clients' labels together.
pub(crate) struct LabelSummary<'a> {
    /// The weighted number of rows in each class; empty for regression.
    pub(crate) class_counts: &'a [f64],
    /// The mean of a function of the label and the offset. Each call is a pass over all the rows.
    pub(crate) mean_of: &'a dyn Fn(&LabelFunction<'_>) -> Result<f64>,
}

pub(crate) type LabelFunction<'a> = dyn Fn(f64, f64) -> f64 + Sync + 'a;

/// The best intercept-only model.
pub(crate) enum InterceptFit {
    /// The intercept of each weight vector.
    Margins(Vec<f64>),
    /// The labels' centre, for a loss of `margin − label` alone. Subtracting it from the labels
    /// leaves a best intercept of zero.
    Location(f64),
    /// The intercept, for a loss in which it may be far from zero. Adding it to the offsets leaves a best
    /// intercept of zero.
    Level(f64),
}

/// The pairs `(k, l)` with `l ≤ k`, in the order of a lower triangle's rows.
pub(super) fn class_pairs(classes: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..classes).flat_map(|k| (0..=k).map(move |l| (k, l)))
}
