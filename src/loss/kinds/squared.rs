//! The squared loss `(m − b)²/2`, of a margin `m` and a label `b`.

use crate::Result;
use crate::data::Task;
use crate::linalg::update;
use crate::loss::HessianUse;
use crate::loss::row_loss::*;

pub(super) struct Squared;

impl RowLoss for Squared {
    fn describe(&self) -> Description {
        Description {
            name: "squared",
            task: Task::Regression,
            most_curvature: 1.0,
            is_quadratic: true,
            slope_cancels: false,
            is_of_counts: false,
            chances: None,
            standard_errors: StandardErrors::Residuals,
            first_class_is_reference: false,
        }
    }

    fn value(&self, margins: &[f64], targets: &[f64], row: usize) -> f64 {
        0.5 * (margins[row] - targets[row]).powi(2)
    }

    fn slopes(&self, margins: &mut [f64], targets: &[f64], weight: f64) {
        update(margins, [targets], move |m, [b]| weight * (m - b));
    }

    fn curvatures(&self, _: &mut [f64], _: &[f64], _: HessianUse, out: &mut [f64]) {
        out.fill(1.0);
    }

    fn keeps_curvature(&self, _: f64, _: f64, _: f64, _: f64) -> bool {
        true
    }

    fn fit_intercept(&self, labels: &LabelSummary<'_>) -> Result<InterceptFit> {
        (labels.mean_of)(&|label, offset| label - offset).map(InterceptFit::Location)
    }
}
