//! A linear model's Hessian, and the bounds that go with it.

use std::ops::Range;

use super::Linear;
use crate::linalg::{Triangle, dot, update};
use crate::loss::row_loss::class_pairs;
use crate::loss::second_order::{HessianUse, KnownCurvature, ROUNDOFF, Rounding};

impl KnownCurvature for Linear {
    fn blocks(&self) -> usize {
        self.outputs
    }

    fn hessian(&self, x: &[f64], usage: HessianUse, out: &mut Triangle) -> f64 {
        let (width, classes) = (self.width, out.order() / self.width);
        let pairs = || class_pairs(classes);
        let mut grams = Vec::from_iter(pairs().map(|_| Triangle::zeros(width)));
        let (mut weights, mut counts) = (Vec::new(), [0; 2]);
        let link = |rows: Range<usize>, margins: &mut [f64]| {
            weights.resize(grams.len() * rows.len(), 0.0);
            if usage == HessianUse::Scatter {
                self.slopes(rows.clone(), 1.0, margins);
                let class = |k: usize| &margins[k * rows.len()..][..rows.len()];
                for ((k, l), out) in pairs().zip(weights.chunks_mut(rows.len())) {
                    update(out, [class(k), class(l)], |_, [one, other]| one * other);
                }
            } else {
                let targets = &self.targets[rows.clone()];
                self.kind.with(|loss| loss.curvatures(margins, targets, usage, &mut weights));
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
        if usage != HessianUse::Scatter {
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
        if self.kind.describe().slope_cancels {
            // Each such slope has an error of about one roundoff, however small the slope is.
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
            margins: heaviest * self.kind.describe().most_curvature * margins.sum::<f64>(),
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
            let mut margins = before.iter().zip(after).zip(targets);
            kept &= self.kind.with(|loss| {
                margins
                    .all(|((&before, &after), &b)| loss.keeps_curvature(before, after, radius, b))
            });
        };
        self.design.pass(&[x, y].concat(), link, None);
        kept
    }
}
