//! The optimal proximal alternating predictor-corrector method.

use super::*;
use crate::network::Mixer;

settings! {
    /// OPAPC (Kovalev, Salim and Richtárik, 2020): Nesterov's acceleration over accelerated gossip.
    ///
    /// It is optimal in both `O(√(κχ))` rounds and `O(√κ)` gradients.
    pub struct Opapc {
        /// Sets `η = step / (4τL)`. The default is 1.
        step: f64 = 1.0,
        /// Sets `τ = min(1, momentum · √(λ₁/(λ₂κ)) / 2)`. The default is 1.
        momentum: f64 = 1.0,
    }
}

impl Footprint for Opapc {
    fn need(&self, _: &Setup) -> Need {
        Need::in_each_client(6.0)
    }

    fn traffic(&self, setup: &Setup) -> Traffic {
        Traffic { exchanges: self.rounds_per_step(setup) as f64, ..Traffic::ONE_VECTOR }
    }
}

impl Algorithm for Opapc {
    fn name(&self) -> String {
        "opapc".into()
    }

    fn parameters(&self) -> String {
        format!("step {} and momentum {}", self.step, self.momentum)
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        let [y, u, mixed] = zeros(x.len());
        OpapcClient { method: *self, x_f: x.clone(), x, y, u, mixed }
    }

    fn rounds_per_step(&self, setup: &Setup) -> usize {
        Mixer::Accelerated.rounds(setup)
    }

    fn needs_strong_convexity(&self) -> bool {
        true
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::on_fixed_graph(setup)
    }

    fn check(&self, _: &Setup) -> Result<()> {
        check_positive("the step", self.step)?;
        check_positive("the momentum", self.momentum)
    }
}

struct OpapcClient {
    method: Opapc,
    x: Vec<f64>,
    x_f: Vec<f64>,
    y: Vec<f64>,
    u: Vec<f64>,
    mixed: Vec<f64>,
}

impl Program for OpapcClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { method, x, x_f, y, u, mixed } = self;
        let setup = client.setup();
        let (spectrum, mu) = (Mixer::Accelerated.spectrum(setup), setup.strong_convexity);
        let tau = (method.momentum * (spectrum.chi() / setup.kappa()).sqrt() / 2.0).min(1.0);
        let eta = method.step / (4.0 * tau * setup.smoothness);
        let theta = 1.0 / (eta * spectrum.lambda_max);
        let shrink = 1.0 / (1.0 + eta * mu);

        // x_g = τx + (1 − τ)x_f, kept in x_f, and u = (x − η(∇f(x_g) − μx_g + y)) / (1 + ημ).
        update(x_f, [x], move |x_f, [x]| tau * x + (1.0 - tau) * x_f);
        client.gradient(x_f, u);
        update(u, [x, x_f, y], move |g, [x, x_g, y]| shrink * (x - eta * (g - mu * x_g + y)));
        // y⁺ = y + θ AG(u), and x⁺ is u with y⁺ in place of y.
        client.mix(Mixer::Accelerated, u, mixed).await;
        add_scaled(y, client.setup().uptime() * theta, mixed);
        add_scaled(u, -shrink * eta * theta, mixed);
        update(x_f, [u, x], move |x_g, [next, x]| x_g + 2.0 * tau / (2.0 - tau) * (next - x));
        std::mem::swap(x, u);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("x_f", &mut self.x_f);
        state.vector("y", &mut self.y);
    }
}
