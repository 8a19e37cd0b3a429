//! The proof of how far the clients' mean is from the optimum, and when to seek an [`Anchor`] for it.
//!
//! An anchor costs the monitor gradients of its own. The numbers here ration them, so that the monitor
//! stays cheaper than the run. None of them affects whether a bound is true.

use serde::{Deserialize, Serialize};

use super::anchor::{Anchor, AnchorBudget};
use super::{Objective, Sample};
use crate::Result;
use crate::base::need::Need;
use crate::client::Setup;
use crate::linalg::{distance, norm};

/// An anchor is good once its own bound is this share of the tolerance, which leaves the rest to the run.
const ANCHOR_SHARE: f64 = 0.2;
/// With a Hessian further digits come cheap, so the anchor aims this much below that share.
const NEWTON_MARGIN: f64 = 0.1;
/// A Hessian is always affordable if it costs no more than so many gradients, or so many operations.
const FREE_GRADIENTS: f64 = 100.0;
const FREE_OPERATIONS: f64 = 2e7;
/// The search holds some thirty vectors of the model's length, so a longer model gets none early.
const LONGEST_MODEL: usize = 500_000;

/// The clients' relative disagreement at which a search is likely to succeed. Newton's method converges
/// from much further out than L-BFGS, which must otherwise wait until the tolerance is in sight.
const NEAR_FOR_NEWTON: f64 = 1e-3;
const NEAR_FOR_LBFGS: f64 = 1e-9;
const TOLERANCE_IN_SIGHT: f64 = 30.0;
/// Under fixed steps clients agree long before they are near the optimum, so the plain bound must also be
/// within this factor of the tolerance.
const FIXED_STEPS_IN_SIGHT: f64 = 1e3;
/// A run of more iterations may be held up by rounding, which only an anchor can show.
const LINGERING: u64 = 1000;

/// With μ = 0 or a penalty, a run of more iterations than this needs an anchor to tell whether it is getting anywhere.
const SOON: u64 = 100;

/// Between two searches the clients' gradients must grow by this factor and this number, which keeps all
/// searches together a bounded share of the run.
const SEARCH_GROWTH: f64 = 1.25;
const SEARCH_GAP: f64 = 5.0;
/// The gradients of a search with a Hessian, which needs few.
const NEWTON_GRADIENTS: usize = 30;
/// A search without one gets this share of the gradients that a client has taken, within these limits.
const LBFGS_SHARE: f64 = 0.25;
const LBFGS_LEAST: f64 = 10.0;
const LBFGS_MOST: f64 = 1e4;

/// A search's curvature pairs take at most so many numbers, or a vector for each client, within these limits.
const PAIRS_ROOM: usize = 1 << 20;
const LEAST_PAIRS: usize = 4;
const MOST_PAIRS: usize = 40;
/// A check holds the mean, the total of some clients' gradients, and those gradients.
const CHECK_VECTORS: f64 = 6.0;

fn search_pairs(setup: &Setup) -> usize {
    ((PAIRS_ROOM / setup.dimension).max(setup.clients) / 2).clamp(LEAST_PAIRS, MOST_PAIRS)
}

/// The monitor's memory in a run that seeks a certificate.
pub(crate) fn certificate_need(objective: Objective<'_>) -> Need {
    let (setup, checks) = (objective.setup, Need { process: CHECK_VECTORS, ..Need::NONE });
    let may_search = setup.has_known_curvature && setup.dimension <= LONGEST_MODEL;
    if may_search { checks + Anchor::need(objective, search_pairs(setup)) } else { checks }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Certificate {
    anchor: Option<Anchor>,
    /// Whether rounding rules out a better anchor.
    is_final: bool,
    /// The clients' gradients when an anchor was last sought.
    sought_at: Option<f64>,
    /// If the optimum has proved to be one of many, the weights in which they differ.
    #[serde(default)]
    pub(super) tied: Vec<usize>,
}

impl Certificate {
    /// A bound on `|x − x*|`, if there is an anchor.
    pub(super) fn bound(&self, x: &[f64]) -> Option<f64> {
        self.anchor.as_ref().map(|anchor| distance(x, &anchor.point) + anchor.bound)
    }

    /// What rounding adds to `|∇F|/μ`, as far as is known.
    pub(super) fn gradient_floor(&self) -> f64 {
        self.anchor.as_ref().map_or(0.0, |anchor| anchor.gradient_floor)
    }

    /// Whether the anchor is so good that the monitor need take no more gradients.
    pub(super) fn is_anchored(&self, tolerance: f64) -> bool {
        let is_good = |anchor: &Anchor| anchor.is_within(ANCHOR_SHARE * tolerance);
        self.is_final || self.anchor.as_ref().is_some_and(is_good)
    }

    /// The least relative error that can be certified, once that is known.
    pub(super) fn floor(&self) -> Option<f64> {
        let anchor = self.anchor.as_ref().filter(|_| self.is_final)?;
        Some(anchor.bound / norm(&anchor.point)).filter(|floor| *floor < 1.0)
    }

    /// Whether a penalty is proved to hold the whole optimum at zero.
    pub(super) fn is_held_at_zero(&self) -> bool {
        self.anchor.as_ref().is_some_and(|anchor| anchor.bound == 0.0 && norm(&anchor.point) == 0.0)
    }

    /// Puts each weight that a penalty holds at the anchor there in `x` too, provided that the anchor
    /// bounds the error of `x` by `error`. That bound then still holds.
    pub(super) fn hold(&self, x: &mut [f64], error: f64) {
        if let Some(anchor) =
            self.anchor.as_ref().filter(|anchor| distance(x, &anchor.point) + anchor.bound <= error)
        {
            anchor.held.iter().for_each(|&j| x[j] = anchor.point[j]);
        }
    }

    /// With μ = 0 no bound comes without an anchor. So the optimum is solved for once the clients are near one
    /// another, or have taken long, and if that proves nothing, again when they have `settled`.
    pub(super) fn solve(
        &mut self,
        objective: Objective<'_>,
        mean: &[f64],
        sample: &Sample,
        settled: bool,
        tolerance: f64,
    ) -> Result<()> {
        let is_near =
            sample.consensus_error <= NEAR_FOR_NEWTON * norm(mean) || sample.iterations > SOON;
        let is_first = self.sought_at.is_none() && is_near && sample.gradients > 0.0;
        if self.anchor.is_none() && self.tied.is_empty() && (is_first || settled) {
            let found = Anchor::solve(objective, mean, NEWTON_MARGIN * ANCHOR_SHARE * tolerance)?;
            (self.sought_at, self.is_final, self.tied) =
                (Some(sample.gradients), found.is_down_to_rounding(), found.tied.clone());
            self.anchor = Some(found).filter(|found| found.bound.is_finite());
        }
        Ok(())
    }

    /// Seeks an anchor near `mean` if the clients are close enough together for one to be of use,
    /// and have worked enough since the last try to bear its cost. `by_gradient` is the bound without one.
    pub(super) fn sharpen(
        &mut self,
        objective: Objective<'_>,
        mean: &[f64],
        sample: &Sample,
        by_gradient: f64,
        tolerance: f64,
    ) -> Result<()> {
        let (setup, spent) = (objective.setup, sample.gradients);
        let affordable =
            spent.max(FREE_GRADIENTS).max(FREE_OPERATIONS / (setup.work * setup.clients as f64));
        let with_hessian = setup.penalty().is_some()
            || Anchor::hessian_cost(objective).is_some_and(|cost| cost <= affordable);
        let near = if with_hessian { NEAR_FOR_NEWTON } else { NEAR_FOR_LBFGS };
        let has_fixed_steps = setup.units.is_none();
        let is_near = sample.consensus_error
            <= near.max(TOLERANCE_IN_SIGHT * tolerance) * norm(mean)
            && (!has_fixed_steps || by_gradient <= FIXED_STEPS_IN_SIGHT * tolerance * norm(mean));
        // Clients never come near one another relative to an optimum of zero, which a penalty may have.
        let is_near = is_near
            || (setup.penalty().is_some() && sample.iterations > SOON && self.anchor.is_none());
        let is_useful =
            (is_near && setup.dimension <= LONGEST_MODEL) || sample.iterations > LINGERING;
        let is_due = self.sought_at.is_none_or(|then| spent >= SEARCH_GROWTH * then + SEARCH_GAP);
        if !(setup.has_known_curvature && spent > 0.0 && is_useful && is_due)
            || self.is_anchored(tolerance)
        {
            return Ok(());
        }

        let accuracy = if with_hessian { NEWTON_MARGIN } else { 1.0 } * ANCHOR_SHARE * tolerance;
        let rationed = (LBFGS_SHARE * spent).clamp(LBFGS_LEAST, LBFGS_MOST) as usize;
        let gradients = if with_hessian { NEWTON_GRADIENTS } else { rationed };
        let budget = AnchorBudget { accuracy, gradients, with_hessian, pairs: search_pairs(setup) };
        let mut found = Anchor::near(objective, mean, budget)?;
        if with_hessian && found.is_down_to_rounding() && found.bound > accuracy * norm(mean) {
            // The Hessian at `mean` may have been too far off to prove anything at the anchor.
            found = Anchor::near(objective, &found.point, budget)?;
        }
        let has_tried_all = with_hessian || Anchor::hessian_cost(objective).is_none();
        self.is_final = has_tried_all && found.is_down_to_rounding();
        self.sought_at = Some(spent);
        if found.bound < self.anchor.as_ref().map_or(f64::MAX, |anchor| anchor.bound) {
            self.anchor = Some(found);
        }
        Ok(())
    }
}
