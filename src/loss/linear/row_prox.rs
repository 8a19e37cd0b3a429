//! A linear model's prox, found in the span of its rows.
//!
//! Write the prox problem as `Ψ(w) = φ(A w) + wᵀD w/2 − b·w`, where the diagonal `D` holds the L2 term
//! and `1/η`. From a point where Ψ has the slope σ, the answer is `−D⁻¹(σ + Aᵀδ)` away, for a δ with one
//! number for each row and class. With `G = A D⁻¹ Aᵀ`, L-BFGS on δ in the inner product of `G` needs
//! one product with `G` a step, and no vector as long as the model.

use serde::{Deserialize, Serialize};

use super::Linear;
use crate::base::cache::fetch;
use crate::linalg::{Columns, add_scaled, dot, norm, sum, update, with_scratch};

const PAIRS: usize = 6;

/// A shard in the variables `w`, where the model is `unit · w`.
pub(crate) struct RowProx {
    columns: Columns,
    /// The L2 term's curvature in each feature, and `D⁻¹`.
    ridge: Vec<f64>,
    give: Vec<f64>,
    /// The unit of the last feature, which may be an intercept with a centre.
    last_unit: f64,
}

/// What one prox leaves for the next, while η stays the same.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct RowMemory {
    eta: f64,
    /// Oldest first: a step and the change of slope over it, each followed by its product with `G`.
    pairs: Vec<[Vec<f64>; 2]>,
}

/// How far to solve: until the slope is this `ratio` of the way come, or for at `most` so many steps.
pub(crate) struct RowAccuracy {
    pub(crate) ratio: f64,
    pub(crate) most: usize,
}

impl RowProx {
    pub(crate) fn new(loss: &Linear, unit: Option<&[f64]>) -> Self {
        let unit = unit.map_or_else(|| vec![1.0; loss.width], |unit| unit[..loss.width].to_vec());
        let columns = Columns::new(&loss.design, loss.targets.len(), loss.outputs, &unit);
        let ridge = |(j, unit): (usize, &f64)| loss.ridge.at(j, loss.width).0 * unit * unit;
        Self {
            columns,
            ridge: unit.iter().enumerate().map(ridge).collect(),
            last_unit: unit[loss.width - 1],
            give: unit,
        }
    }

    /// Moves `point` to the prox, and overwrites `gradient` with the loss's there. `slope` is Ψ's at
    /// the start, and is used up. Returns the way come, and the work in gradients.
    pub(crate) fn solve(
        &mut self,
        loss: &Linear,
        memory: &mut RowMemory,
        (eta, accuracy): (f64, RowAccuracy),
        [point, gradient, slope]: [&mut [f64]; 3],
    ) -> (f64, f64) {
        if std::mem::replace(&mut memory.eta, eta) != eta {
            memory.pairs.clear();
        }
        update(&mut self.give, [&self.ridge], move |_, [ridge]| (ridge + eta.recip()).recip());
        let Self { columns, ridge, give, last_unit } = &*self;
        let width = give.len();
        with_scratch(columns.length(), |[margins, pull, delta, slopes]| {
            margins.fill(0.0);
            pull.fill(0.0);
            let mut free = 0.0;
            for tile in columns.tiles() {
                for span in tile.spans() {
                    fetch(&point[span.clone()]);
                    let terms = [&slope[span], &give[tile.columns.clone()]];
                    free += sum(terms, |[slope, give]| give * slope * slope);
                }
                tile.add_product(|column| give[column], slope, pull);
                tile.add_product(|_| 1.0, point, margins);
            }
            let problem = Rows { prox: self, loss, pull, free };
            let products = problem.descend(memory, accuracy, [margins, delta, slopes]);

            let mut way = 0.0;
            for tile in columns.tiles() {
                let [give, ridge] = [give, ridge].map(|each| &each[tile.columns.clone()]);
                tile.spans().for_each(|span| fetch(&slope[span]));
                tile.add_transposed(delta, slope);
                for span in tile.spans() {
                    let (slope, point) = (&slope[span.clone()], &mut point[span.clone()]);
                    way += sum([slope, give], |[slope, give]| (give * slope).powi(2));
                    update(point, [slope, give], |w, [slope, give]| w - give * slope);
                    update(&mut gradient[span], [point, ridge], |_, [w, ridge]| ridge * w);
                }
                tile.add_transposed(slopes, gradient);
            }
            for j in (width - 1..point.len()).step_by(width) {
                let (l2, centre) = loss.ridge.at(j, width);
                gradient[j] -= last_unit * l2 * centre;
            }
            (way.sqrt(), 2.0 + products as f64)
        })
    }
}

/// The problem in δ.
struct Rows<'a> {
    prox: &'a RowProx,
    loss: &'a Linear,
    /// `A D⁻¹ σ` and `σᵀ D⁻¹ σ`.
    pull: &'a [f64],
    free: f64,
}

impl Rows<'_> {
    /// Takes `margins` from the starting point's to the answer's, leaves δ and the rows' `slopes` there,
    /// and returns the number of products with `G`.
    fn descend(
        &self,
        memory: &mut RowMemory,
        RowAccuracy { ratio, most }: RowAccuracy,
        [margins, delta, slopes]: [&mut [f64]; 3],
    ) -> usize {
        let length = delta.len();
        with_scratch(2 * length, |[rest, gradient, last, step]| {
            let (first_slopes, first_margins) = rest.split_at_mut(length);
            self.slopes(margins, first_slopes);
            first_margins.copy_from_slice(margins);
            add_scaled(margins, -1.0, self.pull);
            self.slopes(margins, slopes);
            delta.fill(0.0);
            let mut products = 0;
            loop {
                products += 1;
                let (own, image) = gradient.split_at_mut(length);
                update(own, [first_slopes, delta, slopes], |_, [first, delta, now]| {
                    (first - now) + delta
                });
                self.prox.columns.gram(&self.prox.give, own, image);
                let is_rounding = norm(own) <= 16.0 * f64::EPSILON * norm(slopes);
                if products > 1 {
                    update(last, [gradient], |last, [now]| now - last);
                    memory.remember(step, last);
                }
                // The square of the way come, in the norm of `D`.
                let moved = |[delta, pull, first, now]: [f64; 4]| delta * (pull + (first - now));
                let way = self.free + sum([delta, self.pull, first_margins, margins], moved);
                let is_short = inner(gradient, gradient) > ratio * ratio * way;
                if !is_short || is_rounding || products >= most {
                    return products;
                }
                memory.direction(gradient, step);
                if !self.search(step, inner(gradient, step), margins, slopes) {
                    return products;
                }
                add_scaled(delta, 1.0, &step[..length]);
                last.copy_from_slice(gradient);
            }
        })
    }

    /// Cuts `step` to about the best length and takes it, unless it leads nowhere. A trial needs no pass
    /// over the shard.
    fn search(
        &self,
        step: &mut [f64],
        start: f64,
        margins: &mut [f64],
        slopes: &mut [f64],
    ) -> bool {
        let (bend, image) = (inner(step, step), &step[margins.len()..]);
        if !(start < 0.0 && bend > 0.0) {
            return false;
        }
        let length = with_scratch(margins.len(), |[trial, before]| {
            before.copy_from_slice(slopes);
            // The loss only adds curvature, so the best length is within this.
            let (mut low, mut high) = ((0.0, start), (-start / bend, None));
            let mut length = high.0.min(1.0);
            for tries in 1.. {
                update(trial, [margins, image], move |_, [margin, image]| margin - length * image);
                self.slopes(trial, slopes);
                let change = sum([before, slopes, image], |[old, new, image]| (old - new) * image);
                let slope = start + length * bend + change;
                if slope.abs() <= -0.2 * start || tries == 20 {
                    break;
                }
                let other =
                    if slope < 0.0 { high.1.map_or(low, |there| (high.0, there)) } else { low };
                if slope < 0.0 {
                    low = (length, slope)
                } else {
                    high = (length, Some(slope))
                }
                let secant = length + slope * (other.0 - length) / (slope - other.1);
                let room = 0.02 * (high.0 - low.0);
                length = secant.max(low.0 + room.min(low.0)).min(high.0 - room);
            }
            margins.copy_from_slice(trial);
            length
        });
        update(step, [], move |entry, []| length * entry);
        true
    }

    fn slopes(&self, margins: &[f64], out: &mut [f64]) {
        let Linear { targets, outputs, weight, .. } = self.loss;
        out.fill(0.0);
        if targets.is_empty() {
            return;
        }
        with_scratch(outputs * targets.len(), |[by_class]| {
            for (class, places) in
                by_class.chunks_mut(targets.len()).zip(self.prox.columns.places())
            {
                class.iter_mut().zip(places).for_each(|(to, place)| *to = margins[place]);
            }
            self.loss.slopes(0..targets.len(), *weight, by_class);
            for (class, places) in by_class.chunks(targets.len()).zip(self.prox.columns.places()) {
                class.iter().zip(places).for_each(|(slope, place)| out[place] = *slope);
            }
        });
    }
}

impl RowMemory {
    /// The two-loop recursion.
    fn direction(&self, gradient: &[f64], direction: &mut [f64]) {
        let mut terms = [(0.0, 0.0); PAIRS];
        update(direction, [gradient], |_, [slope]| -slope);
        for ([s, y], (alpha, bend)) in self.pairs.iter().zip(&mut terms).rev() {
            *bend = inner(s, y);
            *alpha = inner(s, direction) / *bend;
            add_scaled(direction, -*alpha, y);
        }
        let newest = self.pairs.iter().zip(terms).next_back();
        let scale = newest.map_or(1.0, |([_, y], (_, bend))| bend / inner(y, y));
        update(direction, [], move |entry, []| scale * entry);
        for ([s, y], (alpha, bend)) in self.pairs.iter().zip(terms) {
            add_scaled(direction, alpha - inner(y, direction) / bend, s);
        }
    }

    fn remember(&mut self, s: &[f64], y: &[f64]) {
        // The curvature is at least 1, so a pair with less is rounding's work.
        let square = inner(s, s);
        if inner(s, y) > 0.5 * square && square > 1e-280 && inner(y, y) > 0.0 {
            let mut pair =
                if self.pairs.len() >= PAIRS { self.pairs.remove(0) } else { Default::default() };
            s.clone_into(&mut pair[0]);
            y.clone_into(&mut pair[1]);
            self.pairs.push(pair);
        }
    }
}

/// `aᵀG b`, of two vectors that are each followed by their product with `G`.
fn inner(a: &[f64], b: &[f64]) -> f64 {
    dot(&a[..a.len() / 2], &b[b.len() / 2..])
}
