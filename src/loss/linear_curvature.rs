//! A linear model's Hessian, and the bounds that go with it.

use std::ops::Range;

use super::second_order::{Curved, KEPT, Purpose, ROUNDOFF, Rounding};
use super::{Linear, LossKind, probabilities};
use crate::linalg::{Triangle, dot, exp_nonpositive, update};

impl Curved for Linear {
    fn blocks(&self) -> usize {
        self.outputs
    }

    fn hessian(&self, x: &[f64], purpose: Purpose, out: &mut Triangle) -> f64 {
        let (width, classes) = (self.width, out.order() / self.width);
        let pairs = || (0..classes).flat_map(|k| (0..=k).map(move |l| (k, l)));
        let mut grams = Vec::from_iter(pairs().map(|_| Triangle::zeros(width)));
        let (mut weights, mut counts) = (Vec::new(), [0; 2]);
        let link = |rows: Range<usize>, margins: &mut [f64]| {
            weights.resize(grams.len() * rows.len(), 0.0);
            if purpose == Purpose::Scatter {
                self.slopes(rows.clone(), 1.0, margins);
                let class = |k: usize| &margins[k * rows.len()..][..rows.len()];
                for ((k, l), out) in pairs().zip(weights.chunks_mut(rows.len())) {
                    update(out, [class(k), class(l)], |_, [one, other]| one * other);
                }
            } else if self.kind == LossKind::Softmax {
                softmax_curvatures(margins, rows.len(), pairs(), &mut weights);
            } else {
                let bend = |_, [m, b]: [f64; 2]| curvature(self.kind, purpose, m, b);
                update(&mut weights, [margins, &self.targets[rows.clone()]], bend);
            }
            if purpose != Purpose::Scatter {
                self.weigh(rows.clone(), &mut weights);
            }
            let more = self.design.add_grams(rows, &weights, &mut grams);
            counts = [counts[0] + more[0], counts[1] + more[1]];
        };
        self.design.pass(x, link, None);

        for ((k, l), gram) in pairs().zip(&grams) {
            for i in 0..width {
                let row = &mut out.row_mut(k * width + i)[l * width..];
                update(&mut row[..=i], [gram.row(i)], |_, [entry]| self.weight * entry);
                (i + 1..row.len().min(width)).for_each(|j| row[j] = self.weight * gram.at(i, j));
            }
        }
        if purpose != Purpose::Scatter {
            (0..out.order()).for_each(|j| *out.at_mut(j, j) += self.ridge.at(j, width).0);
        }
        // A gradient multiplies by each entry twice for each class, and the margins are half of it.
        0.5 + (grams.len() * counts[1]) as f64 / (2 * self.outputs * counts[0].max(1)) as f64
    }

    fn rounding(&self, x: &[f64]) -> Rounding {
        let (mut slopes, rows) = (0.0, self.targets.len() as f64);
        let link = |rows: Range<usize>, margins: &mut [f64]| {
            self.slopes(rows, self.weight, margins);
            slopes += dot(margins, margins);
        };
        self.design.pass(x, link, None);
        let heaviest = self.weight * self.row_weights.iter().copied().fold(1.0, f64::max);
        if self.kind == LossKind::Softmax {
            // A slope of p − 1 cancels, so its error does not shrink with it.
            slopes += heaviest.powi(2) * rows / (4.0 + rows);
        }

        // Cauchy and Schwarz bound each sum's terms, and errors grow as the root of their number.
        let mut lengths = self.design.column_squares();
        update(&mut lengths, [], |squares, []| squares.sqrt());
        let growth = ROUNDOFF * (3.0 + rows.min(1e4).sqrt() / 3.0);
        let in_sum = |(j, (x, length)): (usize, (&f64, &f64))| {
            let (l2, centre) = self.ridge.at(j, self.width);
            growth * length * slopes.sqrt() + 2.0 * ROUNDOFF * l2 * (x.abs() + centre.abs())
        };
        let terms = |x: &[f64]| -> f64 { x.iter().zip(&lengths).map(|(x, a)| x.abs() * a).sum() };
        let margins = x.chunks(self.width).map(|x| (3.0 * ROUNDOFF * terms(x)).powi(2));
        Rounding {
            sums: x.iter().zip(lengths.iter().cycle()).enumerate().map(in_sum).collect(),
            margins: heaviest * self.kind.curvature() * margins.sum::<f64>(),
        }
    }

    fn feature_sizes(&self) -> Vec<f64> {
        let mut sizes = vec![0.0_f64; self.width];
        self.design.visit_entries(|_, j, value| sizes[j] = sizes[j].max(value.abs()));
        sizes
    }

    fn keeps_curvature(&self, x: &[f64], y: &[f64], radius: f64) -> bool {
        let mut kept = true;
        let link = |rows: Range<usize>, margins: &mut [f64]| {
            let (before, after) = margins.split_at(margins.len() / 2);
            let targets = self.targets[rows].iter().cycle();
            kept &= before.iter().zip(after).zip(targets).all(|((&before, &after), &b)| {
                let bends = |m: f64| curvature(self.kind, Purpose::Bound, m, b) > 0.0;
                let moved = (after - before).abs() + radius;
                match self.kind {
                    // The third derivative is at most the second.
                    LossKind::Logistic => moved <= -KEPT.ln(),
                    // Each probability changes by at most e to the margins' spread.
                    LossKind::Softmax => 2.0 * moved <= -KEPT.ln(),
                    // A row counts in full or not at all, so none that counted may reach a kink.
                    _ => !bends(before) || (bends(after - radius) && bends(after + radius)),
                }
            });
        };
        self.design.pass(&[x, y].concat(), link, None);
        kept
    }
}

/// The second derivative of a row's loss in its one margin.
#[inline(always)]
fn curvature(kind: LossKind, purpose: Purpose, margin: f64, target: f64) -> f64 {
    match kind {
        LossKind::Logistic | LossKind::Softmax => {
            let small = exp_nonpositive(-margin.abs());
            small / ((1.0 + small) * (1.0 + small))
        }
        LossKind::Squared => 1.0,
        LossKind::SquaredHinge => 2.0 * f64::from(target * margin < 1.0),
        LossKind::Huber(threshold) => match (threshold / (margin - target).abs(), purpose) {
            (1.0.., _) => 1.0,
            (chord, Purpose::Metric { softness }) => softness * chord,
            _ => 0.0,
        },
    }
}

/// For each of the `pairs` of classes, each row's entry of `diag(p) − ppᵀ + c·11ᵀ/K`, where `c` is
/// the mean of its other eigenvalues. If `out` has room for one pair only, it gets `c`.
fn softmax_curvatures(
    margins: &mut [f64],
    rows: usize,
    pairs: impl Iterator<Item = (usize, usize)>,
    out: &mut [f64],
) {
    probabilities(margins, rows);
    let classes = (margins.len() / rows) as f64;
    let class = |k: usize| &margins[k * rows..][..rows];
    // 1 − p would cancel where p is near 1, so it is summed from the other classes.
    let others = |k: usize, row: usize| -> f64 {
        let of_row = margins[row..].iter().step_by(rows).enumerate();
        of_row.filter(|&(l, _)| l != k).map(|(_, p)| p).sum()
    };
    let rest = |k: usize, row: usize| match class(k)[row] {
        p if p > 0.5 => others(k, row),
        p => 1.0 - p,
    };
    let mean = Vec::from_iter((0..rows).map(|row| {
        (0..classes as usize).map(|k| class(k)[row] * rest(k, row)).sum::<f64>() / (classes - 1.0)
    }));
    if out.len() == rows {
        return out.copy_from_slice(&mean);
    }
    for ((k, l), out) in pairs.zip(out.chunks_exact_mut(rows)) {
        for (row, out) in out.iter_mut().enumerate() {
            let other = if k == l { rest(k, row) } else { -class(l)[row] };
            *out = class(k)[row] * other + mean[row] / classes;
        }
    }
}
