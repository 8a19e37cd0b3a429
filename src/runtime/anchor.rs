//! A point whose distance from the optimum is proved to be tiny, to measure other points from.
//!
//! `|∇F(x)|/μ` bounds the error of `x`, but overstates it up to κ times. So the monitor takes
//! quasi-Newton steps from `x` to some `y`, and bounds `|x − x*|` by `|x − y| + |y − x*|`. How `y`
//! was found does not matter to the proof, which `docs/methods.md` gives.

use std::cell::Cell;

use serde::{Deserialize, Serialize};

use super::objective::Objective;
use crate::Result;
use crate::linalg::{Cholesky, add_scaled, norm, sum, update};
use crate::local::{Accuracy, Iterate, Lbfgs, Prox};
use crate::loss::{KEPT, Purpose, remove_common_shift};

/// The largest Hessian that is factored.
const MOST_ORDER: usize = 1500;
/// Steps between two looks at the progress.
const STEPS: usize = 3;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Anchor {
    pub(crate) point: Vec<f64>,
    /// A bound on its distance from the optimum.
    pub(crate) bound: f64,
    /// The part of the bound that rounding accounts for, which no better point would lower.
    floor: f64,
    /// What rounding adds to `|∇F|/μ` near it.
    pub(super) flat_floor: f64,
}

/// How hard to try.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    /// A relative bound that is good enough.
    pub(crate) accuracy: f64,
    pub(crate) gradients: usize,
    /// Whether to sum and factor the Hessian.
    pub(crate) with_hessian: bool,
}

impl Anchor {
    /// Whether rounding leaves little room for a better bound.
    pub(crate) fn is_down_to_rounding(&self) -> bool {
        self.bound <= 4.0 * self.floor
    }

    /// About what a Hessian costs in gradients, if there is one to be had.
    pub(crate) fn hessian_cost(objective: Objective<'_>) -> Option<f64> {
        let setup = objective.setup;
        let (order, clients) = (setup.dimension as f64, setup.clients as f64);
        let handling = order * order * (2.0 + order / (8.0 * clients)) / (setup.work + 4.0 * order);
        (setup.is_curved && setup.dimension <= MOST_ORDER).then_some(order / 4.0 + handling)
    }

    /// Steps from `start` towards the optimum, and bounds the error of the point that it gets to.
    pub(crate) fn near(objective: Objective<'_>, start: &[f64], effort: Effort) -> Result<Self> {
        let setup = objective.setup;
        let hessian =
            effort.with_hessian.then(|| objective.hessian(start, start.len(), Purpose::Bound));
        let hessian = hessian.transpose()?;
        let factor = hessian.as_ref().and_then(|hessian| hessian.factor_despite(f64::EPSILON));
        let mut point = descend(objective, start, factor.as_ref().map(|pair| &pair.0), effort)?;
        remove_common_shift(&mut point, setup.blocks);

        let (gradient, mu) = (objective.gradient(&point)?, setup.strong_convexity);
        let (in_sums, in_margins) = objective.rounding(&point)?;
        let floor = rounding_floor(&in_sums, in_margins, mu);
        let flat = Self { bound: norm(&gradient) / mu + floor, floor, flat_floor: floor, point };
        let is_good = flat.bound <= effort.accuracy * norm(&flat.point);
        let (false, Some(hessian), Some((factor, ridge))) = (is_good, hessian, factor) else {
            return Ok(flat);
        };

        let inverse = factor.inverse_diagonal();
        // A bound on a vector's size in the inverse Hessian's norm, from those of its entries.
        let weigh = |sizes: &[f64], inverse: &[f64]| sum([sizes, inverse], |[a, b]| a * b.sqrt());
        // The computed Hessian is off by at most this share, in any direction.
        let spread: f64 = (0..inverse.len()).map(|j| hessian.at(j, j) * inverse[j]).sum();
        let doubt = (ridge + 16.0 * f64::EPSILON) * spread;
        if doubt > 0.25 {
            return Ok(flat);
        }
        let mut step = gradient;
        factor.solve(&mut step);
        // Sizes in the Hessian's norm: the optimum is within `radius`, if the curvature holds there.
        let least = KEPT * (1.0 - doubt);
        let noise = (weigh(&in_sums, &inverse) + in_margins) / least;
        let radius = noise + norm(&step) / least;
        let sizes = objective.feature_sizes()?;
        let of_block = |inverse| weigh(&sizes, inverse);
        let margin = radius * inverse.chunks(sizes.len()).map(of_block).fold(0.0, f64::max);
        let stretch = inverse.iter().sum::<f64>().min(1.0 / (mu * (1.0 - doubt))).sqrt();
        if radius * stretch < flat.bound && objective.keeps_curvature(start, &flat.point, margin)? {
            return Ok(Self { bound: radius * stretch, floor: noise * stretch, ..flat });
        }
        // A better point might yet pass that test, unless this one is down to rounding already.
        let floor = if radius > 4.0 * noise { flat.floor.min(noise * stretch) } else { flat.floor };
        Ok(Self { floor, ..flat })
    }
}

/// How far rounding in the gradient can hide the optimum, with nothing known of curvature but `mu`.
pub(super) fn rounding_floor(in_sums: &[f64], in_margins: f64, mu: f64) -> f64 {
    norm(in_sums) / mu + in_margins / mu.sqrt()
}

/// L-BFGS from `start`, preconditioned by the Hessian's factor or else by set-up's units. Returns
/// the point of least gradient.
fn descend(
    objective: Objective<'_>,
    start: &[f64],
    factor: Option<&Cholesky>,
    effort: Effort,
) -> Result<Vec<f64>> {
    let (setup, origin) = (objective.setup, vec![0.0; start.len()]);
    let units = setup.units.as_ref();
    let rescale = |v: &mut [f64], by_factor: fn(&Cholesky, &mut [f64])| match (factor, units) {
        (Some(factor), _) => by_factor(factor, v),
        (None, Some(units)) => update(v, [&units.unit], |v, [unit]| v * unit),
        (None, None) => {}
    };
    let point_at = |offset: &[f64]| {
        let mut x = offset.to_vec();
        rescale(&mut x, Cholesky::solve_transposed);
        add_scaled(&mut x, 1.0, start);
        x
    };
    let (mut failure, (slope, spent)) = (Ok(()), (Cell::new(0.0), Cell::new(0)));
    let mut gradient = |offset: &[f64], out: &mut [f64]| {
        match failure.is_ok().then(|| objective.gradient(&point_at(offset))) {
            Some(Ok(gradient)) => out.copy_from_slice(&gradient),
            other => {
                out.fill(f64::NAN);
                other.into_iter().for_each(|result| failure = result.map(drop));
            }
        }
        slope.set(norm(out));
        spent.set(spent.get() + 1);
        rescale(out, Cholesky::solve);
    };

    let mut iterate = Iterate::at(origin.clone());
    gradient(&origin, &mut iterate.gradient);
    let smoothness = units.map_or(setup.smoothness, |units| units.smoothness);
    // With a factor progress is steady, so a pause in it means that rounding has been reached.
    let (smoothness, patience) = if factor.is_some() { (1.0, 3) } else { (smoothness, 150) };
    let mut solver = Lbfgs::with_memory(if start.len() > 100_000 { 10 } else { 40 });
    let (mut best, mut least, mut fruitless) = (start.to_vec(), f64::MAX, 0);
    loop {
        let size = if factor.is_some() { norm(&iterate.gradient) } else { slope.get() };
        fruitless += 1;
        if size < 0.9 * least {
            (best, least, fruitless) = (point_at(&iterate.point), size, 0);
            if slope.get() <= 0.5 * effort.accuracy * setup.strong_convexity * norm(&best) {
                break;
            }
        }
        if fruitless >= patience || spent.get() >= effort.gradients || !size.is_finite() {
            break;
        }
        let prox = Prox { x: &origin, z_bar: &origin, eta: f64::INFINITY, smoothness };
        prox.solve(&mut solver, Accuracy::Steps(STEPS), &mut iterate, &mut gradient);
    }
    failure.map(|()| best)
}
