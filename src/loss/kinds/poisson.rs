//! The Poisson loss `eᵗ − bt`, of a margin `t` and a count `b`.

use crate::Result;
use crate::base::error::ensure;
use crate::base::maths::{exp, ln};
use crate::data::Task;
use crate::loss::HessianUse;
use crate::loss::row_loss::*;
use crate::loss::second_order::KEPT_WITHIN;

/// `eᵗ` has no bound on its curvature, so past a ceiling it goes on as a quadratic. The optimum is the same if
/// no row ends there, which set-up checks.
pub(super) struct Poisson {
    pub(super) ceiling: f64,
}

impl RowLoss for Poisson {
    fn describe(&self) -> Description {
        Description {
            name: "poisson",
            task: Task::Regression,
            most_curvature: exp(self.ceiling),
            is_quadratic: false,
            slope_cancels: true,
            is_of_counts: true,
            chances: None,
            standard_errors: StandardErrors::Likelihood,
            first_class_is_reference: false,
        }
    }

    fn value(&self, margins: &[f64], targets: &[f64], row: usize) -> f64 {
        let (t, past) = (margins[row], (margins[row] - self.ceiling).max(0.0));
        exp(t.min(self.ceiling)) * (1.0 + past + 0.5 * past * past) - targets[row] * t
    }

    fn slopes(&self, margins: &mut [f64], targets: &[f64], weight: f64) {
        for (t, count) in margins.iter_mut().zip(targets) {
            *t = weight * (exp(t.min(self.ceiling)) * (1.0 + (*t - self.ceiling).max(0.0)) - count);
        }
    }

    fn curvatures(&self, margins: &mut [f64], _: &[f64], _: HessianUse, out: &mut [f64]) {
        out.iter_mut().zip(margins).for_each(|(out, t)| *out = exp(t.min(self.ceiling)));
    }

    fn keeps_curvature(&self, before: f64, after: f64, radius: f64, _: f64) -> bool {
        // The third derivative is at most the second, so a move of t costs at most a factor eᵗ.
        (after - before).abs() + radius <= KEPT_WITHIN
    }

    fn fit_intercept(&self, labels: &LabelSummary<'_>) -> Result<InterceptFit> {
        let (count, exposure) =
            ((labels.mean_of)(&|count, _| count)?, (labels.mean_of)(&|_, offset| exp(offset))?);
        ensure!(count > 0.0, "every count is zero, so there is no rate to fit; check --label");
        ensure!(
            exposure > 0.0 && exposure.is_finite(),
            "the offsets are too large for logarithms; did you mean --exposure?"
        );
        Ok(InterceptFit::Level(ln(count / exposure)))
    }
}
