//! A linear model's Hessian, and the bounds that go with it.

use std::ops::Range;

use super::Linear;
use crate::linalg::{GramWork, Triangle, dot, norm, update};
use crate::loss::row_loss::class_pairs;
use crate::loss::second_order::{HessianUse, KnownCurvature, ROUNDOFF, Rounding};

/// The roundoffs in a margin or in one term of a gradient, relative to its size. This model of
/// rounding is not a worst case; a property test holds it against optima of 32 digits.
const TERM_ROUNDOFFS: f64 = 3.0;
/// The errors of a sum's `n` additions partly cancel, and come to `√n` roundoffs divided by this.
const CANCELLATION: f64 = 3.0;
/// Rows are summed block by block, so the error stops growing at about this many terms.
const MOST_TERMS: f64 = 1e4;

impl Linear {
    /// The Hessian's block for each pair of `classes`, before the factor `self.weight`. Each is a
    /// Gram matrix of the rows, weighted by the loss's curvatures.
    fn grams(&self, x: &[f64], usage: HessianUse, classes: usize) -> (Vec<Triangle>, GramWork) {
        let mut grams = Vec::from_iter(class_pairs(classes).map(|_| Triangle::zeros(self.width)));
        let mut weights = Vec::new();
        let mut work = GramWork::default();
        let on_margins = |rows: Range<usize>, margins: &mut [f64]| {
            weights.resize(grams.len() * rows.len(), 0.0);
            self.gram_weights(rows.clone(), margins, usage, classes, &mut weights);
            self.design.add_grams(rows, &weights, &mut grams, &mut work);
        };
        self.design.pass(x, on_margins, None);
        (grams, work)
    }

    /// For each pair of `classes`, every row's weight in that Gram matrix.
    fn curvatures(&self, x: &[f64], usage: HessianUse, classes: usize) -> Vec<Vec<f64>> {
        let mut curvatures = vec![Vec::new(); Triangle::size(classes)];
        let on_margins = |block: Range<usize>, margins: &mut [f64]| {
            let mut own = vec![0.0; curvatures.len() * block.len()];
            self.gram_weights(block.clone(), margins, usage, classes, &mut own);
            for (all, own) in curvatures.iter_mut().zip(own.chunks(block.len())) {
                all.extend_from_slice(own);
            }
        };
        self.design.pass(x, on_margins, None);
        curvatures
    }

    /// Turns some rows' products `a·x` into their weights in each of those Gram matrices.
    fn gram_weights(
        &self,
        rows: Range<usize>,
        margins: &mut [f64],
        usage: HessianUse,
        classes: usize,
        out: &mut [f64],
    ) {
        if usage != HessianUse::Scatter {
            let (targets, is_exact) = (
                &self.targets[rows.clone()],
                self.extras.as_ref().is_some_and(|own| own.is_penalized),
            );
            self.offset(rows.clone(), margins);
            self.with(|loss| match is_exact {
                true => loss.exact_curvatures(margins, targets, usage, out),
                false => loss.curvatures(margins, targets, usage, out),
            });
            return self.weigh(rows, out);
        }
        self.slopes(rows.clone(), 1.0, margins);
        let slopes = |class: usize| &margins[class * rows.len()..][..rows.len()];
        let repeats = self.extras.as_ref().and_then(|extras| extras.repeats.get(rows.clone()));
        for ((k, l), out) in class_pairs(classes).zip(out.chunks_mut(rows.len())) {
            update(out, [slopes(k), slopes(l)], |_, [one, other]| one * other);
            // Identical rows scatter independently, so their number counts once and not squared.
            repeats.iter().for_each(|repeats| {
                update(out, [repeats], |square, [count]| square / count.max(1.0))
            });
        }
    }
}

impl KnownCurvature for Linear {
    fn blocks(&self) -> usize {
        self.outputs
    }

    fn hessian(&self, x: &[f64], usage: HessianUse, out: &mut Triangle) -> f64 {
        let (width, classes) = (self.width, out.order() / self.width);
        let (grams, work) = self.grams(x, usage, classes);
        for ((k, l), gram) in class_pairs(classes).zip(&grams) {
            // A block below the diagonal is stored whole, and one on it only by its lower triangle.
            for i in 0..width {
                let row = &mut out.row_mut(k * width + i)[l * width..];
                update(&mut row[..=i], [gram.row(i)], |_, [entry]| self.weight * entry);
                (i + 1..row.len().min(width)).for_each(|j| row[j] = self.weight * gram.at(i, j));
            }
        }
        if usage != HessianUse::Scatter {
            (0..out.order()).for_each(|j| *out.at_mut(j, j) += self.ridge.at(j, width).0);
        }
        // A gradient multiplies by each entry twice for each class. The margins took half of that,
        // and each Gram matrix took one product for each pair of entries.
        0.5 + (grams.len() * work.pairs) as f64 / (2 * self.outputs * work.entries.max(1)) as f64
    }

    fn hessian_root(&self, x: &[f64], usage: HessianUse, order: usize) -> Option<(Vec<f64>, f64)> {
        let (rows, width, classes) = (self.targets.len(), self.width, order / self.width);
        if (1 + rows * classes) * order >= Triangle::size(order) {
            return None;
        }
        let curvatures = self.curvatures(x, usage, classes);
        let mut root = Vec::from_iter((0..order).map(|j| self.ridge.at(j, width).0));
        root.resize((1 + rows * classes) * order, 0.0);
        // A row `a` whose curvatures are `L Lᵀ` gives `l ⊗ a` for each column `l` of `L`.
        let factors = Vec::from_iter((0..rows).map(|row| {
            let own = curvatures.iter().map(|pair| self.weight * pair[row]).collect();
            Triangle::of_entries(classes, own).semidefinite_factor()
        }));
        self.design.visit_entries(|row, j, value| {
            for (k, l) in class_pairs(classes) {
                root[(1 + row * classes + l) * order + k * width + j] =
                    factors[row].at(k, l) * value;
            }
        });
        Some((root, 0.5 + Triangle::size(classes) as f64 / (2 * self.outputs) as f64))
    }

    fn hessian_on(&self, x: &[f64], weights: &[usize]) -> Triangle {
        let (rows, width) = (self.targets.len(), self.width);
        let curvatures = self.curvatures(x, HessianUse::Bound, self.outputs);
        let mut places = vec![Vec::new(); width];
        weights.iter().enumerate().for_each(|(place, j)| places[j % width].push(place));
        let mut entries = vec![Vec::new(); rows];
        self.design.visit_entries(|row, j, value| {
            entries[row].extend(places[j].iter().map(|&place| (place, value)))
        });

        let mut out = Triangle::zeros(weights.len());
        for (row, entries) in entries.iter().enumerate() {
            for (count, &(a, one)) in entries.iter().enumerate() {
                for &(b, other) in &entries[..=count] {
                    let [k, l] = [a.max(b), a.min(b)].map(|place| weights[place] / width);
                    *out.at_mut(a, b) +=
                        self.weight * curvatures[Triangle::size(k) + l][row] * one * other;
                }
            }
        }
        weights
            .iter()
            .enumerate()
            .for_each(|(place, &j)| *out.at_mut(place, place) += self.ridge.at(j, width).0);
        out
    }

    fn hessian_cost(&self) -> f64 {
        let in_row = self.design.entries() as f64 / self.targets.len().max(1) as f64;
        0.5 + (self.outputs + 1) as f64 * (in_row + 1.0) / 8.0
    }

    fn is_quadratic(&self) -> bool {
        self.describe().is_quadratic
    }

    fn rounding(&self, x: &[f64]) -> Rounding {
        let rows = self.targets.len() as f64;
        let mut squared_slopes = 0.0;
        let on_margins = |rows: Range<usize>, margins: &mut [f64]| {
            self.slopes(rows, self.weight, margins);
            squared_slopes += dot(margins, margins);
        };
        self.design.pass(x, on_margins, None);
        let heaviest = self.weight * self.row_weights.iter().copied().fold(1.0, f64::max);
        if self.describe().slope_cancels {
            // Each such slope has an error of about one roundoff, however small the slope is.
            squared_slopes += heaviest.powi(2) * rows / (4.0 + rows);
        }

        // By Cauchy-Schwarz, a coordinate's terms add up to at most its column's length times the
        // slopes' length.
        let mut lengths = self.design.column_squares();
        update(&mut lengths, [], |squares, []| squares.sqrt());
        let growth = ROUNDOFF * (TERM_ROUNDOFFS + rows.min(MOST_TERMS).sqrt() / CANCELLATION);
        let in_sum = |(j, (x, length)): (usize, (&f64, &f64))| {
            let (l2, centre) = self.ridge.at(j, self.width);
            growth * length * squared_slopes.sqrt() + 2.0 * ROUNDOFF * l2 * (x.abs() + centre.abs())
        };
        // An error in a margin reaches the gradient through the loss's curvature.
        let offsets = self.extras.as_ref().map_or(0.0, |extras| norm(&extras.offsets));
        let terms =
            |x: &[f64]| offsets + x.iter().zip(&lengths).map(|(x, a)| x.abs() * a).sum::<f64>();
        let margins = x.chunks(self.width).map(|x| (TERM_ROUNDOFFS * ROUNDOFF * terms(x)).powi(2));
        Rounding {
            sums: x.iter().zip(lengths.iter().cycle()).enumerate().map(in_sum).collect(),
            margins: heaviest * self.describe().most_curvature * margins.sum::<f64>(),
        }
    }

    fn feature_sizes(&self) -> Vec<f64> {
        self.design.column_sizes()
    }

    fn keeps_curvature(&self, x: &[f64], y: &[f64], radius: f64) -> bool {
        let mut kept = true;
        let on_margins = |rows: Range<usize>, margins: &mut [f64]| {
            self.offset(rows.clone(), margins);
            let (before, after) = margins.split_at(margins.len() / 2);
            let targets = self.targets[rows].iter().cycle();
            let mut margins = before.iter().zip(after).zip(targets);
            kept &= self.with(|loss| {
                margins
                    .all(|((&before, &after), &b)| loss.keeps_curvature(before, after, radius, b))
            });
        };
        self.design.pass(&[x, y].concat(), on_margins, None);
        kept
    }
}
