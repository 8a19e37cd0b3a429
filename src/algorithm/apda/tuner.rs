//! Choosing the steps during the run.

use serde::{Deserialize, Serialize};

use crate::local::{Accuracy, Steps};
use crate::network::{Client, Mixer, Setup, Sums};

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    static ALL: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    ALL.get_or_init(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_string(), v.parse().ok()?)))
            .collect()
    })
    .iter()
    .find(|(k, _)| k == name)
    .map_or(default, |p| p.1)
}

pub(super) struct Plan {
    pub(super) eta_x: f64,
    pub(super) eta_y: f64,
    pub(super) beta_y: f64,
    pub(super) rho: f64,
    pub(super) accuracy: Accuracy,
    pub(super) smoothness: f64,
}

#[derive(Default)]
pub(super) struct Verdict {
    pub(super) restart: bool,
    pub(super) give_up: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Tuner {
    factor: f64,
    base: f64,
    gain: f64,
    direction: f64,
    sums: Sums,
    age: u64,
}

impl Tuner {
    pub(super) fn new(setup: &Setup, _: Mixer) -> Self {
        let (l, mu) = match &setup.units {
            Some(units) => {
                let mean =
                    units.unit.iter().map(|u| (u * u).ln()).sum::<f64>() / units.unit.len() as f64;
                (units.smoothness, setup.strong_convexity * mean.exp())
            }
            None => (setup.smoothness, setup.strong_convexity),
        };
        Self {
            factor: 1.0,
            base: knob("ETA", 2.0) / (l * mu).sqrt(),
            gain: 1.0,
            direction: 0.0,
            sums: [0.0; 3],
            age: 0,
        }
    }

    pub(super) fn plan(&self, setup: &Setup, mixer: Mixer) -> Plan {
        let spectrum = mixer.spectrum(setup);
        let smoothness = setup.units.as_ref().map_or(setup.smoothness, |units| units.smoothness);
        let eta_x = self.base * self.factor / spectrum.chi().sqrt();
        let eta_y = knob("PROD", 0.9) / (eta_x * spectrum.lambda_max);
        let beta_y =
            knob("BETA", 0.1) * Steps::beta_y(smoothness, spectrum.lambda_max.sqrt(), eta_y);
        Plan {
            eta_x,
            eta_y,
            beta_y,
            rho: knob("RHO", 1.5),
            accuracy: Accuracy::Relative { ratio: knob("TOL", 0.3), most: 1000 },
            smoothness,
        }
    }

    pub(super) fn record(&mut self, sums: Sums) {
        self.sums = sums;
        self.age += 1;
    }

    pub(super) fn review(&mut self, client: &mut Client, mixer: Mixer) -> Verdict {
        if let Some([p, d, _]) = client.take_sum() {
            let push = (p / d.max(1e-300) * knob("BAL", 1.0))
                .powf(knob("POW", 0.25))
                .clamp(1.0 / knob("CL", 2.0), knob("CL", 2.0));
            if push.is_finite() {
                if push.ln() * self.direction < 0.0 {
                    self.gain *= knob("SHR", 0.8);
                }
                self.direction = push.ln();
                self.factor =
                    (self.factor * push.powf(self.gain)).clamp(1.0 / knob("LO", 8.0), 500.0);
            }
            if knob("LOG", 0.0) > 0.0 && client.id() == 0 {
                eprintln!(
                    "it {} p {p:.2e} d {d:.2e} factor {:.3}",
                    client.iteration(),
                    self.factor
                );
            }
            self.age = 0;
        }
        let period = knob("PER", 4.0) as u64 * mixer.spectrum(client.setup()).chi().sqrt() as u64;
        if !client.is_summing() && self.age >= period {
            client.start_sum(self.sums);
        }
        Verdict::default()
    }
}
