//! The problem in δ that a [prox by rows](super::row_prox) comes down to, and L-BFGS on it.
//!
//! With `G = A D⁻¹ Aᵀ`, L-BFGS in the inner product of `G` needs one product with `G` a step, and no vector as long
//! as the model. To take such inner products without further passes, its vectors are *doubled*: each is followed by
//! its product with `G`.

use serde::{Deserialize, Serialize};

use super::Linear;
use crate::linalg::{
    Columns, LEAST_SQUARED_STEP, add_scaled, dot, norm, sum, update, with_scratch,
};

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

/// What one prox leaves for the next. The pairs hold while η stays the same.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct RowMemory {
    pub(super) eta: f64,
    /// Oldest first: a step in δ and the change in the gradient over it, both doubled.
    pub(super) pairs: Vec<[Vec<f64>; 2]>,
    /// The loss's derivatives in the margins of the last answer.
    #[serde(default)]
    pub(super) slopes: Vec<f64>,
}

/// How far to solve: until the error is about this `ratio` of the distance moved, or for at `most`
/// this many steps.
pub(crate) struct RowAccuracy {
    pub(crate) ratio: f64,
    pub(crate) most: usize,
}

/// The problem in δ.
pub(super) struct RowProblem<'a> {
    pub(super) loss: &'a Linear,
    pub(super) columns: &'a Columns,
    /// Multiplies a row vector by `G`.
    pub(super) gram: &'a dyn Fn(&[f64], &mut [f64]),
    /// `A D⁻¹ σ`: how far the margins fall at δ = 0.
    pub(super) free_shift: &'a [f64],
    /// `σᵀ D⁻¹ σ`: the squared distance moved at δ = 0, in the norm of `D`.
    pub(super) free_move: f64,
}

impl RowProblem<'_> {
    /// Runs L-BFGS on δ, and returns the number of products with `G`. `margins` goes from the
    /// starting point's to the answer's, and `slopes` gets the loss's derivatives in them.
    pub(super) fn descend(
        &self,
        memory: &mut RowMemory,
        RowAccuracy { ratio, most }: RowAccuracy,
        margins: &mut [f64],
        delta: &mut [f64],
        slopes: &mut [f64],
    ) -> usize {
        let length = delta.len();
        with_scratch(2 * length, |[first_margins, gradient, last, step]| {
            let first_margins = &mut first_margins[..length];
            first_margins.copy_from_slice(margins);
            add_scaled(margins, -1.0, self.free_shift);
            write_slopes(self.loss, self.columns, margins, slopes);
            delta.fill(0.0);
            let mut products = 0;
            loop {
                products += 1;
                // At the answer, δ equals the change in the rows' slopes.
                let (own, image) = gradient.split_at_mut(length);
                update(own, [&memory.slopes, delta, slopes], |_, [first, delta, now]| {
                    (first - now) + delta
                });
                (self.gram)(own, image);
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
                write_slopes(self.loss, self.columns, trial, slopes);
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
}

/// The loss's derivatives in `margins`. The loss wants one class after another, so both are
/// reordered on the way.
pub(super) fn write_slopes(loss: &Linear, columns: &Columns, margins: &[f64], out: &mut [f64]) {
    let rows = loss.targets.len();
    out.fill(0.0);
    if rows == 0 {
        return;
    }
    with_scratch(loss.outputs * rows, |[by_class]| {
        for (class, places) in by_class.chunks_mut(rows).zip(columns.places()) {
            class.iter_mut().zip(places).for_each(|(to, place)| *to = margins[place]);
        }
        loss.slopes(0..rows, loss.weight, by_class);
        for (class, places) in by_class.chunks(rows).zip(columns.places()) {
            class.iter().zip(places).for_each(|(slope, place)| out[place] = *slope);
        }
    });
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
