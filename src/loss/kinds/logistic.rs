//! The logistic loss `ln(1 + e^(−bm))`, of a margin `m` and a target `b = ±1`.

use super::softmax::probabilities;
use crate::Result;
use crate::base::maths::{ln, ln_1p};
use crate::data::Task;
use crate::linalg::{exp_nonpositive, update};
use crate::loss::HessianUse;
use crate::loss::row_loss::*;
use crate::loss::second_order::KEPT_WITHIN;

pub(super) struct Logistic;

impl RowLoss for Logistic {
    fn describe(&self) -> Description {
        Description {
            name: "logistic",
            task: Task::Binary,
            most_curvature: 0.25,
            is_quadratic: false,
            slope_cancels: false,
            is_of_counts: false,
            chances: Some(|margins| probabilities(vec![0.0, margins[0]])),
            standard_errors: StandardErrors::Likelihood,
            first_class_is_reference: false,
        }
    }

    fn value(&self, margins: &[f64], targets: &[f64], row: usize) -> f64 {
        // This form of ln(1 + eᵗ) cannot overflow.
        let t = -targets[row] * margins[row];
        t.max(0.0) + ln_1p(exp_nonpositive(-t.abs()))
    }

    fn slopes(&self, margins: &mut [f64], targets: &[f64], weight: f64) {
        update(
            margins,
            [targets],
            #[inline(always)]
            move |m, [b]| {
                let small = exp_nonpositive(-m.abs());
                -weight * b * if b * m > 0.0 { small } else { 1.0 } / (1.0 + small)
            },
        );
    }

    fn curvatures(&self, margins: &mut [f64], _: &[f64], _: HessianUse, out: &mut [f64]) {
        update(
            out,
            [margins],
            #[inline(always)]
            |_, [m]| {
                let small = exp_nonpositive(-m.abs());
                small / ((1.0 + small) * (1.0 + small))
            },
        );
    }

    fn keeps_curvature(&self, before: f64, after: f64, radius: f64, _: f64) -> bool {
        // The third derivative is at most the second, so a move of t costs at most a factor eᵗ.
        (after - before).abs() + radius <= KEPT_WITHIN
    }

    fn fit_intercept(&self, labels: &LabelSummary<'_>) -> Result<InterceptFit> {
        let (negative, positive) = (labels.class_counts[0], labels.class_counts[1]);
        Ok(InterceptFit::Margins(vec![ln(positive / negative)]))
    }
}
