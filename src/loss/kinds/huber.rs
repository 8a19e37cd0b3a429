//! Huber's loss: squared within a threshold of the label, and linear beyond.

use crate::Result;
use crate::base::error::ensure;
use crate::data::Task;
use crate::linalg::update;
use crate::loss::HessianUse;
use crate::loss::row_loss::*;

/// The bisection for the best intercept takes this many halvings, which give 13 digits.
const HALVINGS: i32 = 44;
/// A mean slope within this share of the threshold counts as zero in that bisection.
const FLAT_SLOPE: f64 = 1e-9;

/// Holds the threshold.
pub(super) struct Huber(pub(super) f64);

impl Huber {
    #[inline(always)]
    fn curvature(&self, margin: f64, target: f64, usage: HessianUse) -> f64 {
        // The chord from the label to the margin has this curvature: the slope over the residual.
        match (self.0 / (margin - target).abs(), usage) {
            (1.0.., _) => 1.0,
            (chord, HessianUse::Metric { softness }) => softness * chord,
            (_, HessianUse::Bound | HessianUse::Scatter) => 0.0,
        }
    }
}

impl RowLoss for Huber {
    fn describe(&self) -> Description {
        Description {
            name: "huber",
            task: Task::Regression,
            most_curvature: 1.0,
            is_quadratic: false,
            slope_cancels: false,
            is_of_counts: false,
            chances: None,
            standard_errors: StandardErrors::Sandwich,
            first_class_is_reference: false,
        }
    }

    fn check(&self) -> Result<()> {
        let Self(threshold) = *self;
        ensure!(
            threshold > 0.0 && threshold.is_finite(),
            "Huber's threshold is a positive number, not {threshold}"
        );
        Ok(())
    }

    fn value(&self, margins: &[f64], targets: &[f64], row: usize) -> f64 {
        let residual = margins[row] - targets[row];
        let clipped = residual.clamp(-self.0, self.0);
        clipped * (residual - 0.5 * clipped)
    }

    fn slopes(&self, margins: &mut [f64], targets: &[f64], weight: f64) {
        let Self(threshold) = *self;
        update(margins, [targets], move |m, [b]| weight * (m - b).max(-threshold).min(threshold));
    }

    fn curvatures(&self, margins: &mut [f64], targets: &[f64], usage: HessianUse, out: &mut [f64]) {
        update(out, [margins, targets], |_, [m, b]| self.curvature(m, b, usage));
    }

    fn keeps_curvature(&self, before: f64, after: f64, radius: f64, target: f64) -> bool {
        // A row has its full curvature or none, so a row that has it must not reach the threshold.
        let is_curved = |margin: f64| self.curvature(margin, target, HessianUse::Bound) > 0.0;
        !is_curved(before) || (is_curved(after - radius) && is_curved(after + radius))
    }

    fn fit_intercept(
        &self,
        &LabelSummary { mean_of, .. }: &LabelSummary<'_>,
    ) -> Result<InterceptFit> {
        let Self(threshold) = *self;
        let mean_of =
            |term: &(dyn Fn(f64) -> f64 + Sync)| mean_of(&|label, offset| term(label - offset));
        let mean = mean_of(&|label| label)?;
        // Most labels are within this distance of their mean, so the minimizer is too.
        let reach = threshold + 2.0 * mean_of(&|label| (label - mean).abs())?;
        let bisect = |tilt: f64| {
            (1..=HALVINGS).try_fold(mean, |at, halving| -> Result<f64> {
                let pull = mean_of(&move |label| (label - at).clamp(-threshold, threshold))?;
                Ok(at + (reach * 0.5_f64.powi(halving)).copysign(pull + tilt * threshold))
            })
        };
        // A whole interval may be best, and rounding must not choose within it. So the slope is
        // tilted each way to find both ends.
        Ok(InterceptFit::Location(bisect(-FLAT_SLOPE)?.midpoint(bisect(FLAT_SLOPE)?)))
    }
}
