//! Choosing the steps during the run, and backing off when they fail.
//!
//! Every client runs this same tuner on the same network-wide sums, so all decide alike and at the
//! same iteration. The constants were chosen by measurement; `docs/tuning.md` has the reasons.

use serde::{Deserialize, Serialize};

use crate::local::{Accuracy, Steps};
use crate::network::{Client, Mixer, Setup, Sums};

/// How far η_x may move from its first guess.
const RANGE: (f64, f64) = (0.01, 1000.0);
/// A residual this many times its best has grown.
const GROWTH: f64 = 1e5;
/// A residual this small beside the iterate is near rounding, where it may wander.
const ROUNDING: f64 = 1e-22;

/// The parameters of one iteration.
pub(super) struct Plan {
    pub(super) eta_x: f64,
    pub(super) eta_y: f64,
    pub(super) beta_y: f64,
    /// The over-relaxation.
    pub(super) rho: f64,
    pub(super) accuracy: Accuracy,
    pub(super) smoothness: f64,
}

/// One client's share of an iteration's movement, in the method's own norm.
pub(super) struct Movement {
    pub(super) primal: f64,
    pub(super) dual: f64,
    /// The iterate itself, in the same norm.
    pub(super) size: f64,
}

#[derive(Default)]
pub(super) struct Verdict {
    /// The iterates have blown up, and are worth less than zeros.
    pub(super) restart: bool,
    /// It is time for the proven parameters.
    pub(super) give_up: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Tuner {
    careful: bool,
    /// η_x for a perfect mixer is `guess · factor`.
    guess: f64,
    factor: f64,
    /// The share of each correction that is applied. It shrinks as corrections change direction.
    gain: f64,
    last_correction: f64,
    /// The last iteration's movement, and how many iterations the present steps have had.
    movement: Sums,
    age: u64,
    first_residual: Option<f64>,
    /// The last residual to halve the one before it, and its iteration.
    best: Option<(f64, u64)>,
    epoch: usize,
}

impl Tuner {
    pub(super) fn new(setup: &Setup) -> Self {
        let (smoothness, typical_unit) = setup
            .units
            .as_ref()
            .map_or((setup.smoothness, 1.0), |units| (units.smoothness, units.typical));
        Self {
            // On flaky links nothing can be summed, so there would be no safeguard to catch bold
            // steps.
            careful: setup.flakiness > 0.0,
            guess: 2.0 / (smoothness.sqrt() * setup.strong_convexity.sqrt() * typical_unit),
            factor: 1.0,
            gain: 1.0,
            last_correction: 0.0,
            movement: [0.0; 3],
            age: 0,
            first_residual: None,
            best: None,
            epoch: setup.epoch,
        }
    }

    pub(super) fn plan(&self, setup: &Setup, mixer: Mixer) -> Plan {
        let (product, damping, rho, ratio) =
            if self.careful { (0.5, 0.5, 1.0, 0.15) } else { (0.9, 0.05, 1.7, 0.3) };
        let spectrum = mixer.spectrum(setup);
        let smoothness = setup.units.as_ref().map_or(setup.smoothness, |units| units.smoothness);
        let eta_x = self.guess * self.factor / spectrum.chi().sqrt();
        let eta_y = product / (eta_x * spectrum.lambda_max);
        let beta_y = damping * Steps::beta_y(smoothness, spectrum.lambda_max.sqrt(), eta_y);
        // Gradient descent would need about ηL steps, and no solver should need many more.
        let most = 100 + (10.0 * eta_x * smoothness).min(1e4) as usize;
        Plan { eta_x, eta_y, beta_y, rho, accuracy: Accuracy::Relative { ratio, most }, smoothness }
    }

    pub(super) fn record(&mut self, Movement { primal, dual, size }: Movement) {
        self.movement = [primal, dual, size];
        self.age += 1;
    }

    /// Acts on a sum that has come in, and starts the next when the steps have settled.
    pub(super) fn review(&mut self, client: &mut Client, mixer: Mixer) -> Verdict {
        if self.epoch != client.setup().epoch {
            (self.epoch, self.best) = (client.setup().epoch, None);
        }
        let spread = mixer.spectrum(client.setup()).chi().sqrt();
        let mut verdict = Verdict::default();
        if let Some([primal, dual, size]) = client.take_sum() {
            verdict = self.safeguard(primal + dual.abs(), size, spread, client);
            self.balance(primal / dual);
            self.age = 0;
        }
        if !client.is_summing() && self.age >= 2 * spread as u64 {
            client.start_sum(self.movement);
        }
        verdict
    }

    /// Where the primal variable does most of the moving, it needs longer steps, and the reverse.
    fn balance(&mut self, ratio: f64) {
        if ratio > 0.0 {
            let correction = (ratio.ln() / 3.0).clamp(-1.0, 1.0);
            if correction * self.last_correction < 0.0 {
                self.gain *= 0.9;
            }
            self.last_correction = correction;
            self.factor = (self.factor * (self.gain * correction).exp()).clamp(RANGE.0, RANGE.1);
        }
    }

    fn safeguard(&mut self, residual: f64, size: f64, spread: f64, client: &mut Client) -> Verdict {
        let now = client.iteration();
        let first = *self.first_residual.get_or_insert(residual);
        let (best, since) = *self.best.get_or_insert((residual, now));
        let finite = residual.is_finite();
        if finite && (residual < 0.5 * best || residual <= ROUNDING * size) {
            self.best = Some((residual.max(ROUNDING * size), now));
            return Verdict::default();
        }
        // The proven parameters halve the residual in about 1.4·spread·√κ iterations. Bold steps
        // get less patience than that, since careful ones cost little.
        let proven = 100.0 + 2.0 * spread * client.setup().kappa().sqrt();
        let patience =
            if self.careful { proven } else { proven.min(100.0 * spread + since as f64) };
        let symptom = match () {
            () if !finite || residual > GROWTH * best => "grew",
            () if (now - since) as f64 > patience => "stalled",
            () => return Verdict::default(),
        };

        let give_up = std::mem::replace(&mut self.careful, true);
        let remedy = if give_up {
            "fell back to the proven parameters"
        } else {
            "backed off to shorter steps"
        };
        client.notice(format!(
            "iteration {now}: the residual {symptom}, so automatic tuning {remedy}"
        ));
        let restart = !finite || residual > 100.0 * first;
        (self.best, self.gain) = (None, 1.0);
        if restart {
            (self.factor, self.first_residual) = (1.0, None);
        }
        Verdict { restart: restart || (give_up && symptom == "grew"), give_up }
    }
}
