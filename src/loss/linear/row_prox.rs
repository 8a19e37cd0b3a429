//! A linear model's prox, found in the span of its rows.
//!
//! Write the prox problem as `Ψ(w) = φ(A w) + wᵀD w/2 − b·w`, where the diagonal `D` holds the L2
//! term and `1/η`. From a point where Ψ has the gradient σ, the answer is `−D⁻¹(σ + Aᵀδ)` away, for
//! a δ with one number for each row and class. With `G = A D⁻¹ Aᵀ`, L-BFGS on δ in the inner
//! product of `G` needs one product with `G` a step, and no vector as long as the model.
//!
//! To take such inner products without further passes, L-BFGS's vectors are *doubled*: each is
//! followed by its product with `G`.

use serde::{Deserialize, Serialize};

use super::Linear;
use crate::base::cache::fetch;
use crate::linalg::{Columns, LEAST_SQUARED_STEP};
use crate::linalg::{add_scaled, dot, norm, sum, update, with_scratch};

/// L-BFGS's pairs. More save products with `G`, and each makes a step dearer.
const PAIRS: usize = 6;
/// The true curvature in δ is at least 1, so a pair that shows less than this is rounding error.
const LEAST_CURVATURE: f64 = 0.5;
/// A gradient below this share of the rows' slopes is rounding error.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// A line search ends once its slope is this share of the first, or after [`MOST_TRIALS`]. Trials
/// need no pass over the shard, so it can afford to be fairly exact.
const FLAT_ENOUGH: f64 = 0.2;
const MOST_TRIALS: usize = 20;
/// Each trial keeps this share of the bracket away from its ends, so that the bracket shrinks.
const BRACKET_MARGIN: f64 = 0.02;
/// Passing from the model to the rows and back costs about this many gradients.
const CONVERSION_COST: f64 = 2.0;

/// `G` is written out if that costs at most this many gradients, since it is made again whenever η changes,
/// and if a product with it then costs at most this share of one.
const MOST_GRAM_COST: f64 = 4.0;
const MOST_PRODUCT_COST: f64 = 0.5;

/// A shard in the variables `w`, where the model is `unit · w`.
pub(crate) struct RowProx {
    columns: Columns,
    /// The L2 term's curvature in each feature.
    ridge: Vec<f64>,
    /// The diagonal of `D⁻¹`, for the present η.
    inverse_d: Vec<f64>,
    /// `G` itself, where the rows are so few that it is cheaper than passes over the shard. Otherwise empty.
    gram: Vec<f64>,
    /// The η that those two are for.
    eta: f64,
    /// The cost of making `G`, and of a product with it, in gradients.
    gram_costs: Option<[f64; 2]>,
    /// The unit of the last feature, which may be an intercept with a centre.
    last_unit: f64,
}

/// What one prox leaves for the next, while η stays the same.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct RowMemory {
    eta: f64,
    /// Oldest first: a step in δ and the change in the gradient over it, both doubled.
    pairs: Vec<[Vec<f64>; 2]>,
}

/// How far to solve: until the error is about this `ratio` of the distance moved, or for at `most`
/// this many steps.
pub(crate) struct RowAccuracy {
    pub(crate) ratio: f64,
    pub(crate) most: usize,
}

impl RowProx {
    pub(crate) fn new(loss: &Linear, unit: Option<&[f64]>) -> Self {
        let unit = unit.map_or_else(|| vec![1.0; loss.width], |unit| unit[..loss.width].to_vec());
        let columns = Columns::new(&loss.design, loss.targets.len(), loss.outputs, &unit);
        let ridge = |(j, unit): (usize, &f64)| loss.ridge.at(j, loss.width).0 * unit * unit;
        let is_cheap = |&[making, product]: &[f64; 2]| {
            making <= MOST_GRAM_COST && product <= MOST_PRODUCT_COST
        };
        Self {
            gram_costs: Some(columns.gram_costs())
                .filter(|costs| is_cheap(costs) && columns.length() > 0),
            gram: Vec::new(),
            eta: f64::NAN,
            columns,
            ridge: unit.iter().enumerate().map(ridge).collect(),
            last_unit: unit[loss.width - 1],
            inverse_d: unit,
        }
    }

    /// Moves `point` to the prox, and overwrites `gradient` with the loss's gradient there. `slope`
    /// is σ, and is overwritten. Returns the distance moved, and the work in gradients.
    pub(crate) fn solve(
        &mut self,
        loss: &Linear,
        memory: &mut RowMemory,
        (eta, accuracy): (f64, RowAccuracy),
        [point, gradient, slope]: [&mut [f64]; 3],
    ) -> (f64, f64) {
        let is_new_step = std::mem::replace(&mut memory.eta, eta) != eta;
        if is_new_step {
            memory.pairs.clear();
        }
        if std::mem::replace(&mut self.eta, eta) != eta {
            update(&mut self.inverse_d, [&self.ridge], move |_, [ridge]| {
                (ridge + eta.recip()).recip()
            });
            if self.gram_costs.is_some() {
                self.columns.gram_matrix(&self.inverse_d, &mut self.gram);
            }
        }
        let [making, product] = self.gram_costs.unwrap_or([0.0, 1.0]);
        let fixed_cost = CONVERSION_COST + if is_new_step { making } else { 0.0 };
        let Self { columns, ridge, inverse_d, last_unit, .. } = &*self;
        let width = inverse_d.len();
        with_scratch(columns.length(), |[margins, free_shift, delta, slopes]| {
            // From the model to the rows.
            margins.fill(0.0);
            free_shift.fill(0.0);
            let mut free_move = 0.0;
            for tile in columns.tiles() {
                for span in tile.spans() {
                    fetch(&point[span.clone()]);
                    let terms = [&slope[span], &inverse_d[tile.columns.clone()]];
                    free_move += sum(terms, |[slope, inverse_d]| inverse_d * slope * slope);
                }
                tile.add_product(|column| inverse_d[column], slope, free_shift);
                tile.add_product(|_| 1.0, point, margins);
            }
            let problem = RowProblem { prox: self, loss, free_shift, free_move };
            let products = problem.descend(memory, accuracy, margins, delta, slopes);

            // From the rows back to the model, where `slope` becomes σ + Aᵀδ.
            let mut squared_move = 0.0;
            for tile in columns.tiles() {
                let [inverse_d, ridge] = [inverse_d, ridge].map(|each| &each[tile.columns.clone()]);
                tile.spans().for_each(|span| fetch(&slope[span]));
                tile.add_transposed(delta, slope);
                for span in tile.spans() {
                    let (slope, point) = (&slope[span.clone()], &mut point[span.clone()]);
                    squared_move +=
                        sum([slope, inverse_d], |[slope, inverse_d]| (inverse_d * slope).powi(2));
                    update(point, [slope, inverse_d], |w, [slope, inverse_d]| {
                        w - inverse_d * slope
                    });
                    update(&mut gradient[span], [point, ridge], |_, [w, ridge]| ridge * w);
                }
                tile.add_transposed(slopes, gradient);
            }
            // An intercept is drawn towards its centre, and not towards zero.
            for j in (width - 1..point.len()).step_by(width) {
                let (l2, centre) = loss.ridge.at(j, width);
                gradient[j] -= last_unit * l2 * centre;
            }
            (squared_move.sqrt(), fixed_cost + product * products as f64)
        })
    }
}

/// The problem in δ.
struct RowProblem<'a> {
    prox: &'a RowProx,
    loss: &'a Linear,
    /// `A D⁻¹ σ`: how far the margins fall at δ = 0.
    free_shift: &'a [f64],
    /// `σᵀ D⁻¹ σ`: the squared distance moved at δ = 0, in the norm of `D`.
    free_move: f64,
}

impl RowProblem<'_> {
    /// Runs L-BFGS on δ, and returns the number of products with `G`. `margins` goes from the
    /// starting point's to the answer's, and `slopes` gets the loss's derivatives in them.
    fn descend(
        &self,
        memory: &mut RowMemory,
        RowAccuracy { ratio, most }: RowAccuracy,
        margins: &mut [f64],
        delta: &mut [f64],
        slopes: &mut [f64],
    ) -> usize {
        let length = delta.len();
        with_scratch(2 * length, |[rest, gradient, last, step]| {
            let (first_slopes, first_margins) = rest.split_at_mut(length);
            self.slopes(margins, first_slopes);
            first_margins.copy_from_slice(margins);
            add_scaled(margins, -1.0, self.free_shift);
            self.slopes(margins, slopes);
            delta.fill(0.0);
            let mut products = 0;
            loop {
                products += 1;
                // At the answer, δ equals the change in the rows' slopes.
                let (own, image) = gradient.split_at_mut(length);
                update(own, [first_slopes, delta, slopes], |_, [first, delta, now]| {
                    (first - now) + delta
                });
                match &self.prox.gram[..] {
                    [] => self.prox.columns.gram(&self.prox.inverse_d, own, image),
                    matrix => self.prox.columns.gram_by(matrix, own, image),
                }
                let is_rounding = norm(own) <= ROUNDING * norm(slopes);
                if products > 1 {
                    update(last, [gradient], |last, [now]| now - last);
                    memory.remember(step, last);
                }
                // The squared distance moved so far, in the norm of D.
                let moved = |[delta, free_shift, first, now]: [f64; 4]| {
                    delta * (free_shift + (first - now))
                };
                let squared_move =
                    self.free_move + sum([delta, self.free_shift, first_margins, margins], moved);
                let is_too_rough = inner(gradient, gradient) > ratio * ratio * squared_move;
                if !is_too_rough || is_rounding || products >= most {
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

    /// Scales `step` to about the best length, and moves `margins` and `slopes` along it. Returns
    /// false if it does not lead downhill.
    fn search(
        &self,
        step: &mut [f64],
        first_slope: f64,
        margins: &mut [f64],
        slopes: &mut [f64],
    ) -> bool {
        let curvature = inner(step, step);
        let image = &step[margins.len()..];
        if !(first_slope < 0.0 && curvature > 0.0) {
            return false;
        }
        let length = with_scratch(margins.len(), |[trial, before]| {
            before.copy_from_slice(slopes);
            // The loss only adds curvature, so the best length is between `low` and `high`.
            let (mut low, mut low_slope) = (0.0, first_slope);
            let (mut high, mut high_slope) = (-first_slope / curvature, None);
            let mut length = high.min(1.0);
            for trials in 1.. {
                update(trial, [margins, image], move |_, [margin, image]| margin - length * image);
                self.slopes(trial, slopes);
                let change = sum([before, slopes, image], |[old, new, image]| (old - new) * image);
                let slope = first_slope + length * curvature + change;
                if slope.abs() <= -FLAT_ENOUGH * first_slope || trials == MOST_TRIALS {
                    break;
                }
                // The secant goes to the far side of the minimum, if a slope is known there.
                let (other, other_slope) = match high_slope {
                    Some(high_slope) if slope < 0.0 => (high, high_slope),
                    _ => (low, low_slope),
                };
                if slope < 0.0 {
                    (low, low_slope) = (length, slope);
                } else {
                    (high, high_slope) = (length, Some(slope));
                }
                let secant = length + slope * (other - length) / (slope - other_slope);
                let room = BRACKET_MARGIN * (high - low);
                length = secant.max(low + room.min(low)).min(high - room);
            }
            margins.copy_from_slice(trial);
            length
        });
        update(step, [], move |entry, []| length * entry);
        true
    }

    /// The loss's derivatives in `margins`. The loss wants one class after another, so both are
    /// reordered on the way.
    fn slopes(&self, margins: &[f64], out: &mut [f64]) {
        let rows = self.loss.targets.len();
        out.fill(0.0);
        if rows == 0 {
            return;
        }
        with_scratch(self.loss.outputs * rows, |[by_class]| {
            for (class, places) in by_class.chunks_mut(rows).zip(self.prox.columns.places()) {
                class.iter_mut().zip(places).for_each(|(to, place)| *to = margins[place]);
            }
            self.loss.slopes(0..rows, self.loss.weight, by_class);
            for (class, places) in by_class.chunks(rows).zip(self.prox.columns.places()) {
                class.iter().zip(places).for_each(|(slope, place)| out[place] = *slope);
            }
        });
    }
}

impl RowMemory {
    /// L-BFGS's two-loop recursion, in the inner product of `G`.
    fn direction(&self, gradient: &[f64], direction: &mut [f64]) {
        let mut terms = [(0.0, 0.0); PAIRS];
        update(direction, [gradient], |_, [slope]| -slope);
        for ([s, y], (alpha, curvature)) in self.pairs.iter().zip(&mut terms).rev() {
            *curvature = inner(s, y);
            *alpha = inner(s, direction) / *curvature;
            add_scaled(direction, -*alpha, y);
        }
        let newest = self.pairs.iter().zip(terms).next_back();
        let scale = newest.map_or(1.0, |([_, y], (_, curvature))| curvature / inner(y, y));
        update(direction, [], move |entry, []| scale * entry);
        for ([s, y], (alpha, curvature)) in self.pairs.iter().zip(terms) {
            add_scaled(direction, alpha - inner(y, direction) / curvature, s);
        }
    }

    fn remember(&mut self, s: &[f64], y: &[f64]) {
        let square = inner(s, s);
        if inner(s, y) > LEAST_CURVATURE * square
            && square > LEAST_SQUARED_STEP
            && inner(y, y) > 0.0
        {
            let mut pair =
                if self.pairs.len() >= PAIRS { self.pairs.remove(0) } else { Default::default() };
            s.clone_into(&mut pair[0]);
            y.clone_into(&mut pair[1]);
            self.pairs.push(pair);
        }
    }
}

/// `aᵀG b`, for two doubled vectors.
fn inner(a: &[f64], b: &[f64]) -> f64 {
    dot(&a[..a.len() / 2], &b[b.len() / 2..])
}
