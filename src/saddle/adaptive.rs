//! Choosing the steps during a run, and noticing when that has failed.
//!
//! Over-relaxed Chambolle-Pock converges for any fixed steps with `η_x η_y L_xy² < 1`. How fast depends on
//! their ratio, and the best ratio on which rows end up at a kink of `F`, which is not known beforehand.

use crate::local::{Constants, Steps};

pub(super) const RELAXATION: f64 = 1.8;
const PRODUCT: f64 = 0.99;
/// How far η_x may move from its first guess, either way.
const RANGE: f64 = 1e8;
/// A squared residual this many times its best has grown.
const GROWTH: f64 = 1e8;

pub(super) struct Adaptive {
    constants: Constants,
    /// η_x, in units of `1/√(Lμ)`.
    length: f64,
    /// The share of each correction that is applied. It shrinks as corrections change direction.
    gain: f64,
    last_correction: f64,
    /// The iterations since the steps last changed, and how far each variable moved in them.
    age: u64,
    moved: [f64; 2],
    pub(super) iterations: u64,
    /// The last residual to halve the one before it, and its iteration.
    best: (f64, u64),
}

#[derive(PartialEq)]
pub(super) enum Failure {
    Grew,
    Stalled,
}

impl Adaptive {
    pub(super) fn new(constants: Constants) -> Self {
        let best = (f64::INFINITY, 0);
        Self {
            constants,
            length: 0.3,
            gain: 1.0,
            last_correction: 0.0,
            age: 0,
            moved: [0.0; 2],
            iterations: 0,
            best,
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
        let moved = [primal * primal / eta_x, dual * dual / eta_y];
        let residual = moved[0] / self.length + moved[1] * self.length;
        self.moved = [0, 1].map(|side| self.moved[side] + moved[side]);
        (self.age, self.iterations) = (self.age + 1, self.iterations + 1);
        // Shorter steps take longer to show their effect.
        if self.age as f64 >= (2.0 / self.length).max(10.0) {
            self.balance();
        }
        self.judge(residual)
    }

    /// Where `x` does most of the moving it needs longer steps, and the reverse.
    fn balance(&mut self) {
        let ratio = 1.5 * self.moved[0] / self.moved[1];
        let correction = if ratio.is_nan() { 0.0 } else { (ratio.ln() / 2.0).clamp(-1.5, 1.5) };
        if correction * self.last_correction < 0.0 {
            self.gain *= 0.85;
        }
        self.length = (self.length * (self.gain * correction).exp()).clamp(RANGE.recip(), RANGE);
        (self.last_correction, self.age, self.moved) = (correction, 0, [0.0; 2]);
    }

    fn judge(&mut self, residual: f64) -> Option<Failure> {
        let (Constants { l_x, mu_x, l_xy, mu_xy }, (best, since)) = (self.constants, self.best);
        if residual <= 0.5 * best {
            self.best = (residual, self.iterations);
            return None;
        }
        // The proven steps would halve it in a few times this many iterations.
        let proven = (l_x / mu_x).sqrt() * if mu_xy > 0.0 { l_xy / mu_xy } else { 1e3 };
        if !(residual.is_finite() && residual <= GROWTH * best) {
            return Some(Failure::Grew);
        }
        let patience = 200.0 + 10.0 * proven + 2.0 * since as f64;
        ((self.iterations - since) as f64 > patience).then_some(Failure::Stalled)
    }
}
