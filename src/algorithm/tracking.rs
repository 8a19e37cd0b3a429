//! Gradient tracking.

use super::{Algorithm, Program, State, check_factor};
use crate::Result;
use crate::linalg::{add_scaled, update};
use crate::network::{Client, Setup};

/// Gradient tracking: `x⁺ = Vx − γs` and `s⁺ = Vs + ∇f(x⁺) − ∇f(x)`, with `V = I − W/λmax`.
///
/// One gradient and two rounds an iteration.
#[derive(Clone, Copy, Debug)]
pub struct Tracking {
    step: f64,
}

impl Default for Tracking {
    fn default() -> Self {
        Self { step: 0.45 }
    }
}

impl Tracking {
    /// Sets `γ = step / L`. The default is 0.45: on quadratics, the method is stable below 0.5.
    pub fn step(self, step: f64) -> Self {
        Self { step }
    }
}

impl Algorithm for Tracking {
    fn name(&self) -> String {
        "tracking".into()
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        let zeros = vec![0.0; x.len()];
        TrackingClient {
            gamma: self.step / setup.smoothness,
            offset: zeros.clone(),
            s: zeros.clone(),
            delta: zeros,
            x,
        }
    }

    fn rounds_per_step(&self, _: &Setup) -> usize {
        2
    }

    fn check(&self, _: &Setup) -> Result<()> {
        check_factor("the step", self.step)
    }
}

struct TrackingClient {
    gamma: f64,
    x: Vec<f64>,
    /// `s − ∇f(x)`, whose network-wide total is zero.
    offset: Vec<f64>,
    s: Vec<f64>,
    delta: Vec<f64>,
}

impl Program for TrackingClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { gamma, x, offset, s, delta } = self;
        client.gradient(x, s);
        add_scaled(s, 1.0, offset);
        client.average(x).await;
        add_scaled(x, -*gamma, s);
        client.gossip(client.setup().spectrum.lambda_max.recip(), s, delta).await;
        update(offset, [delta], |offset, [delta]| offset - delta);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("offset", &mut self.offset);
    }
}
