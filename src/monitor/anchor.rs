//! A point whose distance from the optimum is proved to be tiny, to measure other points from.
//!
//! `|∇F(x)|/μ` bounds the error of `x`, but overstates it up to κ times. So the monitor takes
//! quasi-Newton steps from `x` to some `y`, and bounds `|x − x*|` by `|x − y| + |y − x*|`. How `y`
//! was found does not matter to the proof, which `docs/methods.md` gives.

use std::cell::Cell;

use serde::{Deserialize, Serialize};

use super::Objective;
use crate::Result;
use crate::linalg::{Cholesky, add_scaled, norm, sum, update};
use crate::local::{Accuracy, Iterate, Lbfgs, Prox};
use crate::loss::{HessianUse, KEPT_CURVATURE, remove_common_shift};

/// The largest order of a Hessian that is factored. The work grows with its cube.
const LARGEST_HESSIAN: usize = 1500;
/// A bound within this factor of its rounding floor is not worth improving.
const NEAR_FLOOR: f64 = 4.0;
/// The relative rounding error allowed for in each entry of the summed Hessian.
const HESSIAN_ROUNDING: f64 = 16.0 * f64::EPSILON;
/// A Hessian that may be off by more than this share proves too little to be used.
const MOST_DOUBT: f64 = 0.25;

/// L-BFGS steps between two looks at the progress.
const STEPS_PER_LOOK: usize = 3;
/// A look counts as progress if the gradient has shrunk by this factor.
const PROGRESS: f64 = 0.9;
/// The looks without progress after which the descent ends. With a Hessian, progress is steady, so a
/// short pause means that rounding has been reached. Without one, L-BFGS has long plateaus.
const PATIENCE_WITH_HESSIAN: usize = 3;
const PATIENCE_WITHOUT: usize = 150;
/// L-BFGS's curvature pairs. Each is two vectors of the model's length, so a long model gets fewer.
const PAIRS: usize = 40;
const PAIRS_IF_LONG: usize = 10;
const LONG_MODEL: usize = 100_000;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Anchor {
    pub(crate) point: Vec<f64>,
    /// A bound on the point's distance from the optimum.
    pub(crate) bound: f64,
    /// The part of the bound that rounding accounts for, which no better point would lower.
    floor: f64,
    /// What rounding adds to the bound `|∇F|/μ` near the point.
    #[serde(rename = "flat_floor")]
    pub(super) gradient_floor: f64,
}

/// How much work an anchor may take.
#[derive(Clone, Copy)]
pub(crate) struct AnchorBudget {
    /// A relative bound that is good enough.
    pub(crate) accuracy: f64,
    /// The most gradients of the objective.
    pub(crate) gradients: usize,
    /// Whether to sum and factor the Hessian.
    pub(crate) with_hessian: bool,
}

impl Anchor {
    /// Whether rounding leaves little room for a better bound.
    pub(crate) fn is_down_to_rounding(&self) -> bool {
        self.bound <= NEAR_FLOOR * self.floor
    }

    /// Roughly what a Hessian costs in gradients, if the losses have one and it is small enough. Forming it
    /// takes a quarter of its order, and the rest is for summing it over the clients and factoring it.
    pub(crate) fn hessian_cost(objective: Objective<'_>) -> Option<f64> {
        let setup = objective.setup;
        let (order, clients) = (setup.dimension as f64, setup.clients as f64);
        let handling = order * order * (2.0 + order / (8.0 * clients)) / (setup.work + 4.0 * order);
        (setup.has_known_curvature && setup.dimension <= LARGEST_HESSIAN)
            .then_some(order / 4.0 + handling)
    }

    /// Steps from `start` towards the optimum, and bounds the error of the point that it gets to.
    pub(crate) fn near(
        objective: Objective<'_>,
        start: &[f64],
        budget: AnchorBudget,
    ) -> Result<Self> {
        let setup = objective.setup;
        let hessian =
            budget.with_hessian.then(|| objective.hessian(start, start.len(), HessianUse::Bound));
        let hessian = hessian.transpose()?;
        let factor = hessian.as_ref().and_then(|hessian| hessian.factor_despite(f64::EPSILON));
        let mut point = descend(objective, start, factor.as_ref().map(|pair| &pair.0), budget)?;
        remove_common_shift(&mut point, setup.blocks);

        let (gradient, mu) = (objective.gradient(&point)?, setup.strong_convexity);
        let rounding = objective.rounding(&point)?;
        let floor = rounding.floor(mu);
        let by_gradient =
            Self { bound: norm(&gradient) / mu + floor, floor, gradient_floor: floor, point };
        let is_good = by_gradient.bound <= budget.accuracy * norm(&by_gradient.point);
        let (false, Some(hessian), Some((factor, ridge))) = (is_good, hessian, factor) else {
            return Ok(by_gradient);
        };

        // The Hessian gives a sharper bound, since most directions have far more curvature than μ.
        let inverse = factor.inverse_diagonal();
        // This bounds a vector's size in the inverse Hessian's norm, given the sizes of its entries.
        let weigh = |sizes: &[f64], inverse: &[f64]| sum([sizes, inverse], |[a, b]| a * b.sqrt());
        // The computed Hessian is off by at most the share `doubt`, in any direction.
        let spread: f64 = (0..inverse.len()).map(|j| hessian.at(j, j) * inverse[j]).sum();
        let doubt = (ridge + HESSIAN_ROUNDING) * spread;
        if doubt > MOST_DOUBT {
            return Ok(by_gradient);
        }
        let mut step = gradient;
        factor.solve(&mut step);
        // In the Hessian's norm the optimum is within `radius`, provided that the curvature holds that far.
        let least = KEPT_CURVATURE * (1.0 - doubt);
        let noise = (weigh(&rounding.in_sums, &inverse) + rounding.in_margins) / least;
        let radius = noise + norm(&step) / least;
        let sizes = objective.feature_sizes()?;
        let of_block = |inverse| weigh(&sizes, inverse);
        let margin = radius * inverse.chunks(sizes.len()).map(of_block).fold(0.0, f64::max);
        // A length in the Hessian's norm is at most `stretch` times as long in the Euclidean norm.
        let stretch = inverse.iter().sum::<f64>().min(1.0 / (mu * (1.0 - doubt))).sqrt();
        if radius * stretch < by_gradient.bound
            && objective.keeps_curvature(start, &by_gradient.point, margin)?
        {
            return Ok(Self { bound: radius * stretch, floor: noise * stretch, ..by_gradient });
        }
        // A better point might yet pass that test, unless this one is down to rounding already.
        let floor = if radius > NEAR_FLOOR * noise {
            by_gradient.floor.min(noise * stretch)
        } else {
            by_gradient.floor
        };
        Ok(Self { floor, ..by_gradient })
    }
}

/// L-BFGS from `start`, preconditioned by the Hessian's factor or else by set-up's units. Returns
/// the point of least gradient.
fn descend(
    objective: Objective<'_>,
    start: &[f64],
    factor: Option<&Cholesky>,
    budget: AnchorBudget,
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
    let (smoothness, patience) = if factor.is_some() {
        (1.0, PATIENCE_WITH_HESSIAN)
    } else {
        (smoothness, PATIENCE_WITHOUT)
    };
    let mut solver =
        Lbfgs::with_memory(if start.len() > LONG_MODEL { PAIRS_IF_LONG } else { PAIRS });
    let (mut best, mut least, mut fruitless) = (start.to_vec(), f64::MAX, 0);
    loop {
        let size = if factor.is_some() { norm(&iterate.gradient) } else { slope.get() };
        fruitless += 1;
        if size < PROGRESS * least {
            (best, least, fruitless) = (point_at(&iterate.point), size, 0);
            // Half of the accuracy is left for rounding.
            if slope.get() <= 0.5 * budget.accuracy * setup.strong_convexity * norm(&best) {
                break;
            }
        }
        if fruitless >= patience || spent.get() >= budget.gradients || !size.is_finite() {
            break;
        }
        let prox = Prox { x: &origin, z_bar: &origin, eta: f64::INFINITY, smoothness };
        prox.solve(&mut solver, Accuracy::Steps(STEPS_PER_LOOK), &mut iterate, &mut gradient);
    }
    failure.map(|()| best)
}
