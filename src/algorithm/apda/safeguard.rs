//! Noticing that the tuned steps have failed, which no theorem rules out.

use serde::{Deserialize, Serialize};

use super::tuner::Movement;

/// A residual this many times its best has grown.
const GROWTH: f64 = 1e5;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Safeguard {
    first_residual: Option<f64>,
    /// The last residual to halve the one before it, and its iteration.
    best: Option<(f64, u64)>,
}

pub(super) struct Failure {
    pub(super) symptom: &'static str,
    /// The iterates have blown up, and are worth less than zeros.
    pub(super) restart: bool,
}

/// What the safeguard is told besides the residual.
pub(super) struct Circumstances {
    pub(super) iteration: u64,
    /// Whether it has backed off once already.
    pub(super) careful: bool,
    /// How many times more iterations the network takes than a perfect one.
    pub(super) slowness: f64,
    pub(super) kappa: f64,
}

impl Safeguard {
    pub(super) fn judge(&mut self, movement: Movement, now: Circumstances) -> Option<Failure> {
        let Circumstances { iteration, careful, slowness, kappa } = now;
        let (residual, floor) = (movement.residual(), movement.floor());
        let first = *self.first_residual.get_or_insert(residual);
        let (best, since) = *self.best.get_or_insert((residual, iteration));
        let finite = residual.is_finite();
        if finite && (residual < 0.5 * best || residual <= floor) {
            self.best = Some((residual.max(floor), iteration));
            return None;
        }
        // The proven parameters halve the residual in about 1.4·slowness·√κ iterations. Bold steps
        // get less patience than that, since careful ones cost little.
        let proven = 100.0 + 2.0 * slowness * kappa.sqrt();
        let patience = if careful { proven } else { proven.min(100.0 * slowness + since as f64) };
        let symptom = match () {
            () if !finite || residual > GROWTH * best => "grew",
            () if (iteration - since) as f64 > patience => "stalled",
            () => return None,
        };
        let restart = !finite || residual > 100.0 * first || (careful && symptom == "grew");
        *self = Self { first_residual: Some(first).filter(|_| !restart), best: None };
        Some(Failure { symptom, restart })
    }
}
