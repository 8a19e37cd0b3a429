//! Noticing that the tuned steps have failed, which no theorem rules out.

use derive_more::Display;
use serde::{Deserialize, Serialize};

use super::constants::*;
use super::movement::Movement;

/// Watches the residual for growth and for stalls.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Safeguard {
    first_residual: Option<f64>,
    /// The last residual that counted as progress, and its iteration.
    best: Option<(f64, u64)>,
}

/// What the safeguard is told besides the residual.
pub(super) struct Circumstances {
    pub(super) iteration: u64,
    /// Whether the steps have been backed off already.
    pub(super) careful: bool,
    /// The mixer's [slowdown](super::mixing::Mixing::slowdown).
    pub(super) slowdown: f64,
    pub(super) kappa: f64,
}

pub(super) struct Failure {
    pub(super) symptom: Symptom,
    /// Whether the iterates have blown up, so that it is better to start again from zeros.
    pub(super) restart: bool,
}

#[derive(Clone, Copy, PartialEq, Display)]
pub(super) enum Symptom {
    #[display("grew")]
    Grew,
    #[display("stalled")]
    Stalled,
}

#[derive(Clone, Copy, PartialEq, Display)]
pub(super) enum Remedy {
    #[display("backed off to shorter steps")]
    CarefulSteps,
    #[display("fell back to the proven parameters")]
    ProvenMethod,
}

/// The notice that tells the user of a failure.
#[derive(Display)]
#[display("iteration {iteration}: the residual {symptom}, so automatic tuning {remedy}")]
pub(super) struct BackOff {
    pub(super) iteration: u64,
    pub(super) symptom: Symptom,
    pub(super) remedy: Remedy,
}

impl Safeguard {
    /// Takes the whole network's movement in one iteration, and tells if the steps have failed.
    pub(super) fn judge(&mut self, movement: Movement, now: Circumstances) -> Option<Failure> {
        let Circumstances { iteration, careful, slowdown, kappa } = now;
        let (residual, floor) = (movement.residual(), movement.rounding_floor());
        let first = *self.first_residual.get_or_insert(residual);
        let (best, since) = *self.best.get_or_insert((residual, iteration));
        let finite = residual.is_finite();
        if finite && (residual < PROGRESS * best || residual <= floor) {
            self.best = Some((residual.max(floor), iteration));
            return None;
        }
        // Careful steps are given as long as the proven method would need. Long steps are given
        // less, about as long again as the run so far, since backing off from them costs little.
        let mut patience = BASE_PATIENCE + PROVEN_PATIENCE * slowdown * kappa.sqrt();
        if !careful {
            patience = patience.min(BASE_PATIENCE * slowdown + since as f64);
        }
        let symptom = if !finite || residual > GROWTH * best {
            Symptom::Grew
        } else if (iteration - since) as f64 > patience {
            Symptom::Stalled
        } else {
            return None;
        };
        let restart =
            !finite || residual > BLOW_UP * first || (careful && symptom == Symptom::Grew);
        *self = Self { first_residual: Some(first).filter(|_| !restart), best: None };
        Some(Failure { symptom, restart })
    }
}
