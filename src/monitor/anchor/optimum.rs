//! Seeking an anchor: once from nearby, or from afar until the optimum is proved.

use super::proof::{Anchor, AnchorBudget};
use super::{active_set, smooth};
use crate::Result;
use crate::monitor::Objective;

/// Between two Hessians, L-BFGS takes as many gradients as two Hessians cost, and this many more.
const LEAST_GRADIENTS: usize = 50;
/// With a penalty and no Hessian, proximal gradient steps end after this many.
const MOST_PROXIMAL_STEPS: usize = 20_000;
/// The most Hessians in all, and in a row without a better bound. Newton's method needs far fewer.
const MOST_HESSIANS: usize = 100;
const MOST_FRUITLESS: usize = 10;

impl Anchor {
    /// Steps from `start` towards the optimum, and bounds the error of the point that it gets to.
    pub(crate) fn near(
        objective: Objective<'_>,
        start: &[f64],
        budget: AnchorBudget,
    ) -> Result<Self> {
        match objective.setup.penalty() {
            Some(penalty) => active_set::anchor(objective, penalty, start, budget),
            None => smooth::anchor(objective, start, budget),
        }
    }

    /// The optimum to within this `accuracy`, unless rounding forbids.
    pub(crate) fn solve(objective: Objective<'_>, start: &[f64], accuracy: f64) -> Result<Self> {
        let (setup, is_smooth) = (objective.setup, objective.setup.penalty().is_none());
        // A penalty's Hessian is only of the free weights, which may be few however long the model is.
        let cost = if is_smooth {
            Self::hessian_cost(objective)
        } else {
            setup.has_known_curvature.then_some(0.0)
        };
        let unaided = if is_smooth { usize::MAX } else { MOST_PROXIMAL_STEPS };
        let gradients = cost.map_or(unaided, |cost| LEAST_GRADIENTS + 2 * cost as usize);
        let budget = AnchorBudget { accuracy, gradients, with_hessian: false };
        let mut best = Self::near(objective, start, budget)?;

        let (mut latest, mut fruitless) = (best.clone(), 0);
        for hessians in 0..cost.map_or(0, |_| MOST_HESSIANS) {
            let is_at_floor = hessians > 0 && best.is_down_to_rounding();
            if is_at_floor
                || best.is_within(accuracy)
                || !best.tied.is_empty()
                || fruitless == MOST_FRUITLESS
            {
                break;
            }
            latest = Self::near(
                objective,
                &latest.point,
                AnchorBudget { with_hessian: true, ..budget },
            )?;
            fruitless += 1;
            if latest.bound < best.bound {
                (best, fruitless) = (latest.clone(), 0);
            } else if best.bound.is_infinite() {
                best = latest.clone();
            }
        }
        Ok(best)
    }
}
