//! The squared hinge loss `max(0, 1 − bm)²`, of a margin `m` and a target `b = ±1`.

use crate::Result;
use crate::data::Task;
use crate::linalg::update;
use crate::loss::HessianUse;
use crate::loss::row_loss::*;

pub(super) struct SquaredHinge;

impl RowLoss for SquaredHinge {
    fn describe(&self) -> Description {
        Description {
            name: "squared-hinge",
            task: Task::Binary,
            most_curvature: 2.0,
            is_quadratic: false,
            slope_cancels: false,
            is_of_counts: false,
            chances: None,
            standard_errors: StandardErrors::Sandwich,
            first_class_is_reference: false,
        }
    }

    fn value(&self, margins: &[f64], targets: &[f64], row: usize) -> f64 {
        (1.0 - targets[row] * margins[row]).max(0.0).powi(2)
    }

    fn slopes(&self, margins: &mut [f64], targets: &[f64], weight: f64) {
        update(margins, [targets], move |m, [b]| -2.0 * weight * b * (1.0 - b * m).max(0.0));
    }

    fn curvatures(&self, margins: &mut [f64], targets: &[f64], _: HessianUse, out: &mut [f64]) {
        update(out, [margins, targets], |_, [m, b]| 2.0 * f64::from(b * m < 1.0));
    }

    fn keeps_curvature(&self, before: f64, after: f64, radius: f64, target: f64) -> bool {
        // A row has its full curvature or none, so a row that has it must not reach the hinge.
        let is_curved = |margin: f64| target * margin < 1.0;
        !is_curved(before) || (is_curved(after - radius) && is_curved(after + radius))
    }

    fn fit_intercept(&self, labels: &LabelSummary<'_>) -> Result<InterceptFit> {
        let (negative, positive) = (labels.class_counts[0], labels.class_counts[1]);
        Ok(InterceptFit::Margins(vec![(positive - negative) / (positive + negative)]))
    }
}
