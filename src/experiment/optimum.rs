//! The optimum, solved for in one place, as a yardstick for comparisons.

use super::problem::Problem;
use crate::Result;
use crate::base::peers::Alone;
use crate::linalg::norm;
use crate::network::Setup;
use crate::runtime::{Anchor, Effort, Objective};

/// The most Hessians that are taken. Newton's method needs far fewer.
const ATTEMPTS: usize = 100;

/// The minimizer of the mean loss of the clients that stay, with a bound on its error.
pub(super) fn solve(problem: &Problem, staying: &[bool], tolerance: f64) -> Result<Anchor> {
    let setup = &Setup { units: problem.units(&Alone)?, ..problem.setup.clone() };
    let objective = Objective { losses: &problem.losses, present: staying, setup, peers: &Alone };
    // Far past the tolerance, or until rounding stops the progress.
    let accuracy = 1e-4 * tolerance;
    let cost = Anchor::hessian_cost(objective);
    let gradients = cost.map_or(usize::MAX, |cost| 50 + 2 * cost as usize);
    let effort = Effort { accuracy, gradients, with_hessian: false };
    let mut best = Anchor::near(objective, &vec![0.0; setup.dimension], effort)?;

    let (mut latest, mut fruitless) = (best.clone(), 0);
    for attempt in 0..cost.map_or(0, |_| ATTEMPTS) {
        let is_done = attempt > 0 && best.is_down_to_rounding();
        if is_done || best.bound <= accuracy * norm(&best.point) || fruitless == 10 {
            break;
        }
        latest = Anchor::near(objective, &latest.point, Effort { with_hessian: true, ..effort })?;
        fruitless += 1;
        if latest.bound < best.bound {
            (best, fruitless) = (latest.clone(), 0);
        }
    }
    Ok(best)
}
