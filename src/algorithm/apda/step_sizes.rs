//! Choosing the step sizes during the run.
//!
//! The best η_x depends on the curvature near the optimum, which no bound tells. So it starts from
//! a guess, and is corrected until the primal and dual variables move about equally far.

use serde::{Deserialize, Serialize};

use super::constants::*;
use super::mixing::Mixing;
use super::movement::Movement;
use crate::base::maths::{exp, ln};
use crate::local::{Accuracy, Steps};
use crate::network::Setup;

/// The parameters of one iteration, in the paper's symbols.
#[derive(Clone, Copy)]
pub(super) struct Parameters {
    pub(super) eta_x: f64,
    pub(super) eta_y: f64,
    pub(super) beta_y: f64,
    /// The over-relaxation.
    pub(super) rho: f64,
    pub(super) accuracy: Accuracy,
    /// The loss's smoothness in the present metric.
    pub(super) smoothness: f64,
}

/// What is known so far about the best step sizes.
#[derive(Serialize, Deserialize)]
pub(super) struct StepSizes {
    /// Whether the steps are the [`CAREFUL`] ones, to which the safeguard backs off.
    pub(super) careful: bool,
    /// η_x for a perfect mixer is `guess · factor`. The metric gives the guess, and balancing the
    /// factor.
    guess: f64,
    factor: f64,
    /// The share of each correction to `ln η_x` that is applied.
    gain: f64,
    last_correction: f64,
    /// The iterations since the steps were last judged.
    age: u64,
    /// The sum of the corrections that those iterations asked for.
    #[serde(default)]
    imbalance: f64,
    /// A guess at the smoothness in the learnt metric; `None` until there is one.
    #[serde(default)]
    smoothness: Option<f64>,
    /// Whether that metric comes from the whole Hessian.
    #[serde(default)]
    is_whole: bool,
    /// The [version of the graph](Setup::epoch) on which all this was measured.
    pub(super) epoch: usize,
}

impl StepSizes {
    pub(super) fn new(setup: &Setup) -> Self {
        let typical_unit = setup.units.as_ref().map_or(1.0, |units| units.typical);
        let smoothness = first_smoothness(setup);
        let (root_mu, typical_unit) = match setup.strong_convexity {
            0.0 => ((LEAST_CURVATURE_SHARE * smoothness).sqrt(), 1.0),
            mu => (mu.sqrt(), typical_unit),
        };
        Self {
            // Links are skipped only if another algorithm wraps this one and does not ask to wait.
            // Movements cannot then be added up, so no safeguard would catch long steps that fail.
            careful: setup.skips_links(),
            guess: FIRST_STEP / (smoothness.sqrt() * root_mu * typical_unit),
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

    /// Counts an iteration that is about to be taken, and gives its parameters.
    pub(super) fn next(&mut self, setup: &Setup, mixing: Mixing) -> Parameters {
        self.age += 1;
        let regime = self.regime(setup, mixing);
        let spectrum = mixing.spectrum(setup);
        let smoothness = self.smoothness.unwrap_or(first_smoothness(setup));
        let eta_x = regime.boost * self.guess * self.factor / spectrum.chi().sqrt();
        let eta_y = regime.product / (eta_x * spectrum.lambda_max);
        let beta_y = regime.damping * Steps::beta_y(smoothness, spectrum.lambda_max.sqrt(), eta_y);
        let allowance = (LOCAL_STEP_ALLOWANCE * eta_x * smoothness).min(MOST_LOCAL_STEPS);
        let most = SPARE_LOCAL_STEPS + allowance as usize;
        let accuracy = Accuracy::Relative { ratio: regime.prox_error, most };
        Parameters { eta_x, eta_y, beta_y, rho: regime.relaxation, accuracy, smoothness }
    }

    fn regime(&self, setup: &Setup, mixing: Mixing) -> Regime {
        match mixing {
            _ if self.careful => CAREFUL,
            Mixing::Sum(_) if self.has_metric() => SUMS_IN_METRIC,
            Mixing::Sum(_) => SUMS,
            Mixing::Gossip { .. } if self.has_metric() => GOSSIP_IN_METRIC,
            Mixing::Gossip { .. } if mixing.slowdown(setup) < STRONG_GOSSIP_SLOWDOWN => {
                STRONG_GOSSIP
            }
            Mixing::Gossip { .. } => GOSSIP,
        }
    }

    fn has_metric(&self) -> bool {
        self.smoothness.is_some()
    }

    /// Whether the present steps have been taken for long enough to be measured.
    pub(super) fn has_settled(&self, slowdown: f64) -> bool {
        let settling = if self.has_metric() { SETTLING_IN_METRIC } else { SETTLING };
        self.age as f64 >= slowdown.floor() * settling
    }

    /// Lengthens η_x if the primal variable does most of the moving, and shortens it if the dual
    /// does. Returns whether the steps changed.
    pub(super) fn balance(&mut self, movement: Movement, mixing: Mixing) -> bool {
        let weight = if self.is_whole { WHITENED_BALANCE } else { 1.0 };
        let ratio = weight * movement.primal / movement.dual;
        if ratio > 0.0 {
            self.imbalance += (ln(ratio) / BALANCE_ROOT).clamp(-MOST_CORRECTION, MOST_CORRECTION);
        }
        let correction = match mixing {
            Mixing::Gossip { .. } => self.imbalance,
            Mixing::Sum(_) if self.age < SUM_WINDOW => return false,
            Mixing::Sum(_) if self.imbalance.abs() < SUM_DEAD_BAND * self.age as f64 => 0.0,
            Mixing::Sum(_) => self.imbalance / self.age as f64,
        };
        self.forget_measurements();
        if correction * self.last_correction < 0.0 {
            self.gain *= GAIN_DECAY;
        }
        self.last_correction = correction;
        let factor = self.factor * exp(weight * self.gain * correction);
        self.factor = factor.clamp(LEAST_STEP_FACTOR, MOST_STEP_FACTOR);
        correction != 0.0
    }

    /// Drops what has been measured since the steps were last judged.
    pub(super) fn forget_measurements(&mut self) {
        (self.age, self.imbalance) = (0, 0.0);
    }

    /// The curvature for which the present steps would be right.
    pub(super) fn suited_curvature(&self) -> f64 {
        WHITENED_STEP / (self.guess * self.factor)
    }

    /// Starts afresh in a metric in which the mean Hessian is the identity. Unless `is_whole`, only
    /// the mean of its blocks is, which overstates much of the curvature.
    pub(super) fn whiten(&mut self, is_whole: bool) {
        (self.guess, self.factor) = (WHITENED_STEP, 1.0);
        self.is_whole = is_whole;
        self.enter_metric(1.0);
    }

    /// Lengthens the steps, now that the largest curvature is `flatter` times less.
    pub(super) fn flatten(&mut self, flatter: f64, smoothness: f64) {
        self.guess *= flatter.sqrt();
        self.enter_metric(smoothness);
    }

    fn enter_metric(&mut self, smoothness: f64) {
        self.smoothness = Some(smoothness);
        (self.gain, self.last_correction) = (1.0, 0.0);
    }

    pub(super) fn back_off(&mut self) {
        self.careful = true;
        self.gain = 1.0;
    }
}

/// The smoothness in the diagonal units in which a run starts.
fn first_smoothness(setup: &Setup) -> f64 {
    setup.units.as_ref().map_or(setup.smoothness, |units| units.smoothness)
}
