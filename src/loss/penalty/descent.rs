//! Proximal gradient steps on a smooth function plus a [`Regularizer`].

use serde::{Deserialize, Serialize};

use super::regularizer::{Regularizer, power_of_two_below};
use crate::linalg::{sum, update, with_scratch};

/// Barzilai and Borwein's steps do not always descend. After this many without a new least residual, each
/// further one halves their limit, down to the step that is sure to.
const PATIENCE: usize = 15;
/// A residual within this share of the terms that it is made of is rounding.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A point with the smooth function's gradient there, and a subgradient of the regularizer.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Point {
    pub(crate) x: Vec<f64>,
    pub(crate) gradient: Vec<f64>,
    pub(crate) subgradient: Vec<f64>,
}

impl Point {
    /// The gradient is yet to be filled in.
    pub(crate) fn at(x: Vec<f64>) -> Self {
        Self { gradient: vec![0.0; x.len()], subgradient: vec![0.0; x.len()], x }
    }
}

/// The problem `min f(x) + r(x) + |x − centre|² / (2η)`, with lengths measured in `unit`s.
pub(crate) struct Descent<'a> {
    pub(crate) centre: &'a [f64],
    pub(crate) eta: f64,
    pub(crate) unit: Option<&'a [f64]>,
    /// The smoothness of `f` in those units.
    pub(crate) smoothness: f64,
    /// It is solved until its residual is at most `ratio` times the distance from the point `from`, or for at
    /// `most` so many steps.
    pub(crate) from: &'a [f64],
    pub(crate) ratio: f64,
    pub(crate) most: usize,
}

impl Descent<'_> {
    /// Moves `at`, whose gradient must be up to date, by at least one step. `gradient` is that of `f`.
    pub(crate) fn solve(
        &self,
        penalty: &Regularizer,
        at: &mut Point,
        gradient: &mut dyn FnMut(&[f64], &mut [f64]),
    ) {
        let (Point { x, gradient: slope, subgradient }, pull) = (at, self.eta.recip());
        let safe = (self.smoothness + pull).recip();
        with_scratch(x.len(), |[squares, scale, steps, last, last_slope]| {
            squares.fill(1.0);
            self.unit.iter().for_each(|unit| update(squares, [unit], |_, [unit]| unit * unit));
            update(scale, [squares], |_, [square]| power_of_two_below(square));
            let (mut step, mut limit, mut least, mut fruitless) = (safe, f64::MAX, f64::MAX, 0);
            for _ in 0..self.most.max(1) {
                last.copy_from_slice(x);
                last_slope.copy_from_slice(slope);
                update(steps, [scale], move |_, [scale]| step * scale);
                update(
                    x,
                    [slope, self.centre, squares, steps],
                    move |x, [g, centre, square, step]| {
                        x - step * (g + pull * (x - centre) / square)
                    },
                );
                subgradient.copy_from_slice(x);
                penalty.prox_by_entry(steps, x);
                update(subgradient, [x, steps], |before, [after, step]| (before - after) / step);
                gradient(x, slope);

                let residual = sum(
                    [x, slope, subgradient, self.centre, squares],
                    move |[x, g, v, centre, square]| {
                        (g + v + pull * (x - centre) / square).powi(2) * square
                    },
                );
                let moved =
                    sum([x, self.from, squares], |[x, from, square]| (x - from).powi(2) / square);
                let rounding = sum([x, slope, steps, squares], |[x, g, step, square]| {
                    (g.abs() + x.abs() / step).powi(2) * square
                });
                let is_rough =
                    residual > self.ratio.powi(2) * moved && residual > ROUNDING.powi(2) * rounding;
                if !is_rough {
                    return;
                }
                fruitless = if residual < least { 0 } else { fruitless + 1 };
                least = least.min(residual);
                limit = if fruitless > PATIENCE { limit.min(step) / 2.0 } else { f64::MAX };
                let length = sum([x, last, scale], |[x, last, scale]| (x - last).powi(2) / scale);
                let curvature = sum(
                    [x, last, slope, last_slope, squares],
                    move |[x, last, g, last_g, square]| {
                        (x - last) * (g - last_g + pull * (x - last) / square)
                    },
                );
                step =
                    if curvature > 0.0 { (length / curvature).min(limit).max(safe) } else { safe };
            }
        });
    }
}
