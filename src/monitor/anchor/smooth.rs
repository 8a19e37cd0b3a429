//! Finding an anchor for a smooth objective, by preconditioned L-BFGS.

use std::cell::Cell;

use super::proof::{Anchor, AnchorBudget, Curvature};
use crate::Result;
use crate::linalg::{Cholesky, add_scaled, norm, update};
use crate::local::{Accuracy, Iterate, Lbfgs, Prox};
use crate::loss::{HessianUse, remove_common_shift};
use crate::monitor::Objective;

/// L-BFGS steps between two looks at the progress.
const STEPS_PER_LOOK: usize = 3;
/// A look counts as progress if the gradient has shrunk by this factor.
const PROGRESS: f64 = 0.9;
/// The looks without progress after which the descent ends. With a Hessian, progress is steady, so a
/// short pause means that rounding has been reached. Without one, L-BFGS has long plateaus.
const PATIENCE_WITH_HESSIAN: usize = 3;
const PATIENCE_WITHOUT: usize = 150;

/// Steps from `start` towards the optimum, and bounds the error of the point that it gets to.
pub(super) fn anchor(
    objective: Objective<'_>,
    start: &[f64],
    budget: AnchorBudget,
) -> Result<Anchor> {
    let hessian =
        budget.with_hessian.then(|| objective.hessian(start, start.len(), HessianUse::Bound));
    let curvature = hessian
        .transpose()?
        .and_then(|hessian| Curvature::new(hessian, start, (0..start.len()).collect()));
    let mut point = descend(objective, start, curvature.as_ref().map(|own| &own.factor), budget)?;
    remove_common_shift(&mut point, objective.setup.blocks);

    let (gradient, rounding) = (objective.gradient(&point)?, objective.rounding(&point)?);
    let by_gradient = Anchor::by_gradient(objective, point, &gradient, &rounding);
    match curvature.filter(|_| !by_gradient.is_within(budget.accuracy)) {
        Some(curvature) => by_gradient.by_hessian(objective, &curvature, &gradient, &rounding),
        None => Ok(by_gradient),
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
    let mut solver = Lbfgs::with_memory(budget.pairs);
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
