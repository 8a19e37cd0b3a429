//! NIDS.

use super::either::Either;
use super::lead::Lead;
use super::{Algorithm, Coping, Program, State, check_factor};
use crate::Result;
use crate::linalg::{add_scaled, update, with_scratch};
use crate::network::{Client, Setup};

/// NIDS (Li, Shi and Yan, 2019): `x⁺ = V(2x − x⁻ − γ(∇f(x) − ∇f(x⁻)))`, with `V = I − W/λmax`.
///
/// One gradient and one round an iteration, and `O(κ + χ)` iterations. With an unbiased
/// compressor it is LEAD (Liu, Li, Wang, Tang and Yan), which also takes one round.
#[derive(Clone, Copy, Debug)]
pub struct Nids {
    step: f64,
}

impl Default for Nids {
    fn default() -> Self {
        Self { step: 1.0 }
    }
}

impl Nids {
    /// Sets `γ = step / L`. The default is 1.
    pub fn step(self, step: f64) -> Self {
        Self { step }
    }
}

impl Algorithm for Nids {
    fn name(&self) -> String {
        "nids".into()
    }

    fn parameters(&self) -> String {
        format!("step {}", self.step)
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let gamma = self.step / setup.smoothness;
        match setup.compressor().filter(|compressor| compressor.is_unbiased()) {
            None => Either::First(NidsClient { gamma, correction: vec![0.0; x.len()], x }),
            Some(_) => Either::Second(Lead::new(gamma, &setup, x)),
        }
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::on_fixed_graph(setup)
    }

    fn check(&self, _: &Setup) -> Result<()> {
        check_factor("the step", self.step)
    }
}

struct NidsClient {
    gamma: f64,
    x: Vec<f64>,
    /// `x − x⁻ + γ∇f(x⁻)`. Kept as a sum of gossip outputs, its network-wide total stays zero.
    correction: Vec<f64>,
}

impl Program for NidsClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { gamma, x, correction } = self;
        with_scratch(x.len(), |[gradient]| {
            client.gradient(x, gradient);
            add_scaled(x, -*gamma, gradient);
        });
        client
            .exchange_with(x.len(), |sent| {
                update(sent, [x, correction], |_, [x, correction]| x + correction)
            })
            .await;
        client.add_differences(-client.setup().spectrum.lambda_max.recip(), correction);
        add_scaled(x, 1.0, correction);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("correction", &mut self.correction);
    }
}
