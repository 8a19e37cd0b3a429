//! Choosing the steps during the run.
//!
//! Every client runs this same tuner on the same network-wide sums, so all decide alike and at the
//! same iteration. The constants were chosen by measurement; `docs/tuning.md` has the reasons.

use serde::{Deserialize, Serialize};

use super::mixing::Mixing;
use crate::local::{Accuracy, Steps};
use crate::network::Setup;

/// How far η_x may move from its first guess.
const RANGE: (f64, f64) = (0.01, 1000.0);
/// A residual this small beside the iterate is near rounding, where it may wander.
const ROUNDING: f64 = 1e-22;
/// η_x for a perfect mixer, where the mean Hessian is the identity.
const WHITE_STEP: f64 = 1.5;
/// New steps cost Anderson its history, so with sums they are judged over this many iterations.
const WINDOW: u64 = 20;

/// The parameters of one iteration.
pub(super) struct Parameters {
    pub(super) eta_x: f64,
    pub(super) eta_y: f64,
    pub(super) beta_y: f64,
    /// The over-relaxation.
    pub(super) rho: f64,
    pub(super) accuracy: Accuracy,
    pub(super) smoothness: f64,
}

/// An iteration's movement in the method's own norm, squared: one client's share, or the total.
#[derive(Clone, Copy)]
pub(super) struct Movement {
    pub(super) primal: f64,
    pub(super) dual: f64,
    /// The iterate itself, in the same norm.
    pub(super) size: f64,
}

impl Movement {
    pub(super) fn of([primal, dual, size]: [f64; 3]) -> Self {
        Self { primal, dual, size }
    }

    pub(super) fn sums(self) -> [f64; 3] {
        [self.primal, self.dual, self.size]
    }

    pub(super) fn residual(self) -> f64 {
        self.primal + self.dual.abs()
    }

    /// The residual below which rounding may be all that moves the iterates.
    pub(super) fn floor(self) -> f64 {
        ROUNDING * self.size
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Tuner {
    pub(super) careful: bool,
    /// η_x for a perfect mixer is `guess · factor`.
    guess: f64,
    factor: f64,
    /// The share of each correction that is applied. It shrinks as corrections change direction.
    gain: f64,
    last_correction: f64,
    /// The iterations since the steps were last judged, and the corrections that they asked for.
    age: u64,
    #[serde(default)]
    imbalance: f64,
    /// A guess at the smoothness in the metric, once one is learnt.
    #[serde(default)]
    smoothness: Option<f64>,
    /// Whether that metric is of the whole Hessian.
    #[serde(default)]
    is_whole: bool,
    /// The graph that all this was measured on.
    pub(super) epoch: usize,
}

impl Tuner {
    pub(super) fn new(setup: &Setup) -> Self {
        let (smoothness, typical_unit) = setup
            .units
            .as_ref()
            .map_or((setup.smoothness, 1.0), |units| (units.smoothness, units.typical));
        Self {
            // So it is when another algorithm wraps this one, and does not say that it waits.
            // Nothing can then be tallied, so there would be no safeguard to catch bold steps.
            careful: setup.skips_links(),
            guess: 2.0 / (smoothness.sqrt() * setup.strong_convexity.sqrt() * typical_unit),
            factor: 1.0,
            gain: 1.0,
            last_correction: 0.0,
            age: 0,
            imbalance: 0.0,
            smoothness: None,
            is_whole: false,
            epoch: setup.epoch,
        }
    }

    /// The parameters of an iteration that is about to be taken.
    pub(super) fn next(&mut self, setup: &Setup, mixing: Mixing) -> Parameters {
        self.age += 1;
        // Where the loss is flat, stability needs rho < 2 − damping / (4 (1 − product)).
        let (boost, product, damping, rho, ratio) = match (mixing, self.smoothness) {
            _ if self.careful => (1.0, 0.5, 0.5, 1.0, 0.15),
            (Mixing::Sum(_), None) => (2.0, 1.0, 0.0, 1.8, 0.15),
            (Mixing::Sum(_), Some(_)) => (0.6, 1.0, 0.0, 1.8, 0.15),
            (Mixing::Gossip { .. }, None) if mixing.spread(setup) < 2.0 => {
                (1.0, 0.9, 0.05, 1.7, 0.3)
            }
            (Mixing::Gossip { .. }, None) => (1.0, 0.98, 0.02, 1.7, 0.3),
            (Mixing::Gossip { .. }, Some(_)) => (1.0, 0.98, 0.02, 1.7, 0.45),
        };
        let at_first = setup.units.as_ref().map_or(setup.smoothness, |units| units.smoothness);
        let (spectrum, smoothness) = (mixing.spectrum(setup), self.smoothness.unwrap_or(at_first));
        let eta_x = boost * self.guess * self.factor / spectrum.chi().sqrt();
        let eta_y = product / (eta_x * spectrum.lambda_max);
        let beta_y = damping * Steps::beta_y(smoothness, spectrum.lambda_max.sqrt(), eta_y);
        // Gradient descent would need about ηL steps, and no solver should need many more.
        let most = 100 + (10.0 * eta_x * smoothness).min(1e4) as usize;
        let accuracy = Accuracy::Relative { ratio, most };
        Parameters { eta_x, eta_y, beta_y, rho, accuracy, smoothness }
    }

    /// Whether the present steps have been taken for long enough to be measured.
    pub(super) fn has_settled(&self, spread: f64) -> bool {
        self.age as f64 >= spread.floor() * if self.smoothness.is_some() { 0.5 } else { 2.0 }
    }

    /// Where the primal variable does most of the moving it needs longer steps, and the reverse.
    /// Tells whether they changed.
    pub(super) fn balance(&mut self, movement: Movement, mixing: Mixing) -> bool {
        // In the whole Hessian's metric, what is slow is where clients differ, and that wants the shorter steps.
        let trust = if self.is_whole { 0.5 } else { 1.0 };
        let ratio = trust * movement.primal / movement.dual;
        self.imbalance += if ratio > 0.0 { (ratio.ln() / 3.0).clamp(-1.0, 1.0) } else { 0.0 };
        let correction = match mixing {
            Mixing::Gossip { .. } => self.imbalance,
            Mixing::Sum(_) if self.age < WINDOW => return false,
            Mixing::Sum(_) if self.imbalance.abs() < 0.5 * self.age as f64 => 0.0,
            Mixing::Sum(_) => self.imbalance / self.age as f64,
        };
        self.forget();
        if correction * self.last_correction < 0.0 {
            self.gain *= 0.9;
        }
        self.last_correction = correction;
        self.factor =
            (self.factor * (trust * self.gain * correction).exp()).clamp(RANGE.0, RANGE.1);
        correction != 0.0
    }

    /// Drops what has been measured since the steps last changed.
    pub(super) fn forget(&mut self) {
        (self.age, self.imbalance) = (0, 0.0);
    }

    /// The curvature that the present steps would suit.
    pub(super) fn stiffness(&self) -> f64 {
        WHITE_STEP / (self.guess * self.factor)
    }

    /// Starts afresh in a metric in which the mean Hessian is the identity: the whole of it, or
    /// only the mean of its blocks, which overstates much of it.
    pub(super) fn whiten(&mut self, is_whole: bool) {
        (self.guess, self.factor) = (WHITE_STEP, 1.0);
        (self.smoothness, self.is_whole) = (Some(1.0), is_whole);
        (self.gain, self.last_correction) = (1.0, 0.0);
    }

    /// Lengthens the steps, now that the steepest directions are `flatter` times less steep.
    pub(super) fn flatten(&mut self, flatter: f64, smoothness: f64) {
        (self.guess, self.smoothness) = (self.guess * flatter.powf(0.5), Some(smoothness));
        (self.gain, self.last_correction) = (1.0, 0.0);
    }

    pub(super) fn back_off(&mut self) {
        (self.careful, self.gain) = (true, 1.0);
    }
}
