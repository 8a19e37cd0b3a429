//! Seeking an anchor: once from nearby, or from afar until the optimum is proved.

use super::proof::{Anchor, AnchorBudget};
use super::{active_set, smooth};
use crate::base::need::Need;
use crate::monitor::Objective;
use crate::{Result, limits};

/// Between two Hessians, L-BFGS takes as many gradients as two Hessians cost, and this many more.
const LEAST_GRADIENTS: usize = 50;
/// With a penalty and no Hessian, proximal gradient steps end after this many.
const MOST_PROXIMAL_STEPS: usize = 20_000;
/// The most Hessians in all, and in a row without a better bound. Newton's method needs far fewer.
const MOST_HESSIANS: usize = 100;
const MOST_FRUITLESS: usize = 10;

/// L-BFGS's curvature pairs. A long model gets fewer.
const MOST_PAIRS: usize = 40;
const PAIRS_IF_LONG: usize = 10;
const LONG_MODEL: usize = 100_000;
/// The other vectors of a search, and the triangles in summing and factoring a Hessian.
const SEARCH_VECTORS: usize = 16;
const TRIANGLES: Need = Need { process: 3.0, thread: 2.0, ..Need::NONE };

impl Anchor {
    /// The memory of a search that keeps so many `pairs`.
    pub(in crate::monitor) fn need(objective: Objective<'_>, pairs: usize) -> Need {
        let triangle =
            Self::hessian_cost(objective).map_or(0.0, |_| objective.setup.dimension as f64 / 2.0);
        let process = (SEARCH_VECTORS + 2 * pairs) as f64 + triangle * TRIANGLES.process;
        Need { process, thread: triangle * TRIANGLES.thread, ..Need::NONE }
    }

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
        let pairs = if start.len() > LONG_MODEL { PAIRS_IF_LONG } else { MOST_PAIRS };
        let budget = AnchorBudget { accuracy, gradients, with_hessian: false, pairs };
        limits::ensure_fits(
            || "finding the optimum".into(),
            setup.share.bytes(Self::need(objective, pairs), start.len()),
        )?;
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
