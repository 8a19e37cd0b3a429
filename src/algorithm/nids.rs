//! NIDS.

use super::{Algorithm, Program, State, check_factor};
use crate::Result;
use crate::linalg::update;
use crate::network::{Client, Setup};

/// NIDS (Li, Shi and Yan, 2019): `x⁺ = V(2x − x⁻ − γ(∇f(x) − ∇f(x⁻)))`, with `V = I − W/λmax`.
///
/// One gradient and one round an iteration, and `O(κ + χ)` iterations.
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

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let zeros = vec![0.0; x.len()];
        NidsClient {
            gamma: self.step / setup.smoothness,
            correction: zeros.clone(),
            scratch: zeros,
            x,
        }
    }

    fn check(&self) -> Result<()> {
        check_factor("the step", self.step)
    }
}

struct NidsClient {
    gamma: f64,
    x: Vec<f64>,
    /// `x − x⁻ + γ∇f(x⁻)`. Kept as a sum of gossip outputs, its network-wide total stays zero.
    correction: Vec<f64>,
    scratch: Vec<f64>,
}

impl Program for NidsClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { gamma, x, correction, scratch } = self;
        let gamma = *gamma;
        client.gradient(x, scratch);
        update(x, [scratch, correction], move |x, [g, correction]| x - gamma * g + correction);
        client.gossip(client.setup().spectrum.lambda_max.recip(), x, scratch).await;
        update(x, [scratch], |x, [delta]| x - delta);
        update(correction, [scratch], |correction, [delta]| correction - delta);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("correction", &mut self.correction);
    }
}
