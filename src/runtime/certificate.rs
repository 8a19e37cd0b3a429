//! Bounding the distance from the clients' mean to the optimum, and when to seek an anchor for it.

use serde::{Deserialize, Serialize};

use super::Sample;
use super::anchor::{Anchor, Effort};
use super::objective::Objective;
use crate::Result;
use crate::linalg::{distance, norm};

/// An anchor is good once its own bound is this share of the tolerance.
const SHARE: f64 = 0.2;
/// Work that is too little to ration, in operations.
const TRIFLE: f64 = 2e7;
const MOST_WEIGHTS: usize = 500_000;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Certificate {
    anchor: Option<Anchor>,
    /// Whether rounding rules out a better one.
    is_final: bool,
    /// The clients' gradients when one was last sought.
    sought_at: Option<f64>,
}

impl Certificate {
    /// A bound on `|x − x*|`, if there is an anchor.
    pub(super) fn bound(&self, x: &[f64]) -> Option<f64> {
        self.anchor.as_ref().map(|anchor| distance(x, &anchor.point) + anchor.bound)
    }

    /// What rounding adds to `|∇F|/μ`, as far as is known.
    pub(super) fn flat_floor(&self) -> f64 {
        self.anchor.as_ref().map_or(0.0, |anchor| anchor.flat_floor)
    }

    /// Whether no gradient could improve much on the anchor's bound.
    pub(super) fn is_anchored(&self, tolerance: f64) -> bool {
        let is_good = |anchor: &Anchor| anchor.bound <= SHARE * tolerance * norm(&anchor.point);
        self.is_final || self.anchor.as_ref().is_some_and(is_good)
    }

    /// The least relative error that can be certified, once that is known.
    pub(super) fn floor(&self) -> Option<f64> {
        let anchor = self.anchor.as_ref().filter(|_| self.is_final)?;
        Some(anchor.bound / norm(&anchor.point)).filter(|floor| *floor < 1.0)
    }

    /// Seeks an anchor near `mean` if the clients are close enough together for one to be of use,
    /// and have worked enough since the last try to bear its cost. `by_gradient` is the plain bound.
    pub(super) fn sharpen(
        &mut self,
        objective: Objective<'_>,
        mean: &[f64],
        sample: &Sample,
        by_gradient: f64,
        tolerance: f64,
    ) -> Result<()> {
        let (setup, spent) = (objective.setup, sample.gradients);
        let affordable = spent.max(100.0).max(TRIFLE / (setup.work * setup.clients as f64));
        let with_hessian = Anchor::hessian_cost(objective).is_some_and(|cost| cost <= affordable);
        let near = if with_hessian { 1e-3 } else { 1e-9_f64 }.max(30.0 * tolerance);
        // Under fixed steps, clients agree long before they are near the optimum.
        let is_fixed = setup.units.is_none();
        let is_near = sample.consensus_error <= near * norm(mean)
            && (!is_fixed || by_gradient <= 1e3 * tolerance * norm(mean));
        // The search would hold some thirty vectors of a vast model.
        let is_near = is_near && setup.dimension <= MOST_WEIGHTS;
        // A run that lingers may be held up by rounding, which only an anchor can show.
        let is_near = is_near || sample.iterations > 1000;
        let is_due = self.sought_at.is_none_or(|then| spent >= 1.25 * then + 5.0);
        if !(setup.is_curved && spent > 0.0 && is_near && is_due) || self.is_anchored(tolerance) {
            return Ok(());
        }

        let accuracy = if with_hessian { 0.1 } else { 1.0 } * SHARE * tolerance;
        let gradients = if with_hessian { 30 } else { (spent / 4.0).clamp(10.0, 1e4) as usize };
        let effort = Effort { accuracy, gradients, with_hessian };
        let mut found = Anchor::near(objective, mean, effort)?;
        if with_hessian && found.is_down_to_rounding() && found.bound > accuracy * norm(mean) {
            // The Hessian at `mean` may have been too far off to prove anything at the anchor.
            found = Anchor::near(objective, &found.point, effort)?;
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
