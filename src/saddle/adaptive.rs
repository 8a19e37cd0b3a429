//! Choosing the steps during a run, and noticing when that has failed.
//!
//! Over-relaxed Chambolle-Pock converges for any fixed steps with `η_x η_y L_xy² < 1`. Its speed
//! depends on their ratio, and the best ratio on which rows end up at a kink of `F`, which is not
//! known beforehand. So the ratio is corrected until `x` and `y` move about equally far.

use super::notice::Failure;
use crate::base::maths::{exp, ln};
use crate::local::{Accuracy, Constants, Steps};

/// The over-relaxation and `η_x η_y L_xy²`, just short of the limits 2 and 1 for convergence.
pub(super) const RELAXATION: f64 = 1.8;
const PRODUCT: f64 = 0.99;
/// Solving the prox more closely costs gradients, and less closely costs iterations.
pub(super) const PROX_ACCURACY: Accuracy = Accuracy::Relative { ratio: 1e-3, most: 100_000 };
/// The first `length`, and its bound either way, which keeps both steps finite.
const FIRST_LENGTH: f64 = 0.3;
const RANGE: f64 = 1e8;
/// Steps are held for `SETTLING / length` iterations, as short ones take longer to show an effect.
const SETTLING: f64 = 2.0;
const LEAST_SETTLING: f64 = 10.0;
/// The weight of `x`'s movement against `y`'s. Above 1, it favours longer primal steps.
const PRIMAL_WEIGHT: f64 = 1.5;
/// The largest change in `ln(length)`, so that one odd stretch cannot throw the steps far off.
const LARGEST_CORRECTION: f64 = 1.5;
/// The gain shrinks by this whenever the corrections change sign, so that the steps settle.
const DAMPING: f64 = 0.85;
/// A squared residual this many times its best is diverging, and not merely oscillating.
const GROWTH: f64 = 1e8;
/// A run has stalled if the residual has not halved in a fixed number of iterations, plus multiples
/// of the proven method's time scale and of the run so far. Falling back is slow, so these are lax.
const PATIENCE: f64 = 200.0;
const PATIENCE_PER_SCALE: f64 = 10.0;
const PATIENCE_PER_ITERATION: f64 = 2.0;
/// Stands in for `L_xy/μ_xy` in that time scale where there is no μ_xy.
const ASSUMED_CONDITION: f64 = 1e3;

pub(super) struct AdaptiveSteps {
    constants: Constants,
    /// η_x, in units of `1/√(Lμ)`.
    length: f64,
    /// The share of each correction that is applied.
    gain: f64,
    last_correction: f64,
    /// The iterations since the steps last changed, and the movement of `x` and `y` in them.
    age: u64,
    moved: [f64; 2],
    pub(super) iterations: u64,
    /// The last residual that halved the best before it, and its iteration.
    best: (f64, u64),
}

impl AdaptiveSteps {
    pub(super) fn new(constants: Constants) -> Self {
        Self {
            constants,
            length: FIRST_LENGTH,
            gain: 1.0,
            last_correction: 0.0,
            age: 0,
            moved: [0.0; 2],
            iterations: 0,
            best: (f64::INFINITY, 0),
        }
    }

    pub(super) fn steps(&self) -> Steps {
        let Constants { l_x, mu_x, l_xy, .. } = self.constants;
        let eta_x = self.length / (l_x * mu_x).sqrt();
        Steps { eta_x, eta_y: PRODUCT / (eta_x * l_xy * l_xy), beta_y: 0.0, theta: 1.0 }
    }

    /// Takes in how far an iteration moved `x` and `y`.
    pub(super) fn review(&mut self, primal: f64, dual: f64) -> Option<Failure> {
        let Steps { eta_x, eta_y, .. } = self.steps();
        let (primal, dual) = (primal * primal / eta_x, dual * dual / eta_y);
        let residual = primal / self.length + dual * self.length;
        self.moved = [self.moved[0] + primal, self.moved[1] + dual];
        self.age += 1;
        self.iterations += 1;
        if self.age as f64 >= (SETTLING / self.length).max(LEAST_SETTLING) {
            self.rebalance();
        }
        self.judge(residual)
    }

    /// Lengthens the step of the variable that has done most of the moving.
    fn rebalance(&mut self) {
        let ratio = PRIMAL_WEIGHT * self.moved[0] / self.moved[1];
        let correction = if ratio.is_nan() { 0.0 } else { ln(ratio) / 2.0 };
        let correction = correction.clamp(-LARGEST_CORRECTION, LARGEST_CORRECTION);
        if correction * self.last_correction < 0.0 {
            self.gain *= DAMPING;
        }
        self.length = (self.length * exp(self.gain * correction)).clamp(RANGE.recip(), RANGE);
        self.last_correction = correction;
        (self.age, self.moved) = (0, [0.0; 2]);
    }

    fn judge(&mut self, residual: f64) -> Option<Failure> {
        let (best, since) = self.best;
        if residual <= 0.5 * best {
            self.best = (residual, self.iterations);
            return None;
        } else if !(residual.is_finite() && residual <= GROWTH * best) {
            return Some(Failure::Grew);
        }
        let Constants { l_x, mu_x, l_xy, mu_xy } = self.constants;
        let scale =
            (l_x / mu_x).sqrt() * if mu_xy > 0.0 { l_xy / mu_xy } else { ASSUMED_CONDITION };
        let patience =
            PATIENCE + PATIENCE_PER_SCALE * scale + PATIENCE_PER_ITERATION * since as f64;
        ((self.iterations - since) as f64 > patience).then_some(Failure::Stalled)
    }
}
