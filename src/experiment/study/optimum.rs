//! The optimum, solved for in one place, as a yardstick for comparisons.

use crate::Result;
use crate::base::peers::Alone;
use crate::client::Setup;
use crate::experiment::setup::Problem;
use crate::linalg::norm;
use crate::monitor::{Anchor, AnchorBudget, Objective};

/// The yardstick is this much more accurate than the runs that it measures, unless rounding forbids.
const ACCURACY: f64 = 1e-4;
/// Between two Hessians, L-BFGS takes as many gradients as two Hessians cost, and this many more.
const LEAST_GRADIENTS: usize = 50;
/// The most Hessians in all, and in a row without a better bound. Newton's method needs far fewer.
const MOST_HESSIANS: usize = 100;
const MOST_FRUITLESS: usize = 10;

/// The minimizer of the mean loss of the clients that are `counted`, with a bound on its error.
pub(super) fn solve(problem: &Problem, counted: &[bool], tolerance: f64) -> Result<Anchor> {
    let setup = &Setup { units: problem.units(&Alone)?, ..problem.setup.clone() };
    let objective = Objective { setup, ..problem.objective(counted, &Alone) };
    let (accuracy, hessian_cost) = (ACCURACY * tolerance, Anchor::hessian_cost(objective));
    let gradients = hessian_cost.map_or(usize::MAX, |cost| LEAST_GRADIENTS + 2 * cost as usize);
    let budget = AnchorBudget { accuracy, gradients, with_hessian: false };
    let mut best = Anchor::near(objective, &vec![0.0; setup.dimension], budget)?;

    let (mut latest, mut fruitless) = (best.clone(), 0);
    for hessians in 0..hessian_cost.map_or(0, |_| MOST_HESSIANS) {
        let is_at_floor = hessians > 0 && best.is_down_to_rounding();
        if is_at_floor || best.bound <= accuracy * norm(&best.point) || fruitless == MOST_FRUITLESS
        {
            break;
        }
        latest =
            Anchor::near(objective, &latest.point, AnchorBudget { with_hessian: true, ..budget })?;
        fruitless += 1;
        if latest.bound < best.bound {
            (best, fruitless) = (latest.clone(), 0);
        }
    }
    Ok(best)
}
