//! Cross-entropy, with a margin for each class. A row's target is the number of its class.

use crate::Result;
use crate::base::maths::ln;
use crate::data::Task;
use crate::linalg::{add_scaled, exp_nonpositive, update, with_scratch};
use crate::loss::row_loss::*;
use crate::loss::second_order::KEPT_WITHIN;
use crate::loss::{HessianUse, remove_common_shift};

pub(super) struct Softmax;

impl RowLoss for Softmax {
    fn describe(&self) -> Description {
        Description {
            name: "softmax",
            task: Task::Multiclass,
            most_curvature: 0.5,
            is_quadratic: false,
            slope_cancels: true,
            is_of_counts: false,
            chances: Some(|margins| probabilities(margins.to_vec())),
            standard_errors: StandardErrors::Likelihood,
            first_class_is_reference: true,
        }
    }

    fn value(&self, margins: &[f64], targets: &[f64], row: usize) -> f64 {
        let classes = || margins[row..].iter().step_by(targets.len());
        let top = classes().fold(f64::MIN, |top, &m| top.max(m));
        let log_total = ln(classes().map(|m| exp_nonpositive(m - top)).sum::<f64>());
        top - margins[targets[row] as usize * targets.len() + row] + log_total
    }

    fn slopes(&self, margins: &mut [f64], targets: &[f64], weight: f64) {
        to_probabilities(margins, targets.len());
        for (class, margins) in margins.chunks_exact_mut(targets.len()).enumerate() {
            let class = class as f64;
            update(margins, [targets], move |p, [b]| weight * (p - f64::from(b == class)));
        }
    }

    /// A row's Hessian in its margins is `diag(p) − ppᵀ`, which is flat along a shift of all `K`
    /// margins. That direction is given the mean `c` of the other eigenvalues, by adding `c·11ᵀ/K`.
    /// A single run of `out` gets `c` itself.
    fn curvatures(&self, margins: &mut [f64], targets: &[f64], _: HessianUse, out: &mut [f64]) {
        Self::write_curvatures(margins, targets.len(), 1.0, out);
    }

    fn exact_curvatures(
        &self,
        margins: &mut [f64],
        targets: &[f64],
        _: HessianUse,
        out: &mut [f64],
    ) {
        Self::write_curvatures(margins, targets.len(), 0.0, out);
    }

    fn keeps_curvature(&self, before: f64, after: f64, radius: f64, _: f64) -> bool {
        // If no margin moves by more than t, no probability changes by more than a factor e²ᵗ.
        2.0 * ((after - before).abs() + radius) <= KEPT_WITHIN
    }

    fn fit_intercept(&self, labels: &LabelSummary<'_>) -> Result<InterceptFit> {
        let mut margins = Vec::from_iter(labels.class_counts.iter().map(|&count| ln(count)));
        remove_common_shift(&mut margins, labels.class_counts.len());
        Ok(InterceptFit::Margins(margins))
    }
}

impl Softmax {
    /// The direction of a common shift is given this share `filled` of its added curvature.
    fn write_curvatures(margins: &mut [f64], rows: usize, filled: f64, out: &mut [f64]) {
        let classes = margins.len() / rows;
        to_probabilities(margins, rows);
        let p = |k: usize, row: usize| margins[k * rows + row];
        // 1 − p would cancel where p is near 1, so there it is summed from the other classes.
        let complement = |k: usize, row: usize| match p(k, row) {
            own if own > 0.5 => (0..classes).filter(|&l| l != k).map(|l| p(l, row)).sum(),
            own => 1.0 - own,
        };
        let trace = |row| (0..classes).map(|k| p(k, row) * complement(k, row)).sum::<f64>();
        let mean = Vec::from_iter((0..rows).map(|row| trace(row) / (classes as f64 - 1.0)));
        if out.len() == rows {
            return out.copy_from_slice(&mean);
        }
        for ((k, l), out) in class_pairs(classes).zip(out.chunks_exact_mut(rows)) {
            for (row, out) in out.iter_mut().enumerate() {
                let other = if k == l { complement(k, row) } else { -p(l, row) };
                *out = p(k, row) * other + filled * mean[row] / classes as f64;
            }
        }
    }
}

/// The probability of each class, from one row's margins.
pub(super) fn probabilities(mut margins: Vec<f64>) -> Vec<f64> {
    to_probabilities(&mut margins, 1);
    margins
}

/// Replaces the margins of a block of `rows` by probabilities.
fn to_probabilities(margins: &mut [f64], rows: usize) {
    with_scratch(rows, |[top, total]| {
        top.fill(f64::MIN);
        total.fill(0.0);
        margins.chunks_exact(rows).for_each(|class| update(top, [class], |top, [m]| top.max(m)));
        for class in margins.chunks_exact_mut(rows) {
            update(
                class,
                [top],
                #[inline(always)]
                |m, [top]| exp_nonpositive(m - top),
            );
            add_scaled(total, 1.0, class);
        }
        for class in margins.chunks_exact_mut(rows) {
            update(class, [total], |share, [total]| share / total);
        }
    });
}
