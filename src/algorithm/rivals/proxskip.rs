//! ProxSkip: local gradient steps, with communication at random times.

use super::*;
use crate::base::maths::{ln, ln_1p};

settings! {
    /// ProxSkip (Mishchenko et al., 2022): corrected local gradient steps, and a round whenever a
    /// coin that all clients share comes up, with probability `p`.
    ///
    /// It takes `O(√(κχ))` rounds and `O(κ)` gradients. An iteration here is one round, with the
    /// local steps before it.
    pub struct ProxSkip {
        /// Sets `γ = step / L`. The default is 1.
        step: f64 = 1.0,
        /// Sets `p = min(1, frequency · √(χ/κ))`. The default is 1.
        frequency: f64 = 1.0,
    }
}

impl ProxSkip {
    fn probability(&self, setup: &Setup) -> f64 {
        (self.frequency * (setup.spectrum.chi() / setup.kappa()).sqrt()).min(1.0)
    }
}

impl Footprint for ProxSkip {
    fn need(&self, _: &Setup) -> Need {
        Need::in_each_client(3.0)
    }
}

impl Algorithm for ProxSkip {
    fn name(&self) -> String {
        "proxskip".into()
    }

    fn parameters(&self) -> String {
        format!("step {} and frequency {}", self.step, self.frequency)
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        ProxSkipClient { method: *self, h: vec![0.0; x.len()], scratch: vec![0.0; x.len()], x }
    }

    fn is_randomized(&self) -> bool {
        true
    }

    fn needs_strong_convexity(&self) -> bool {
        true
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::on_fixed_graph(setup)
    }

    fn check(&self, setup: &Setup) -> Result<()> {
        check_positive("the step", self.step)?;
        check_positive("the frequency", self.frequency)?;
        check_local_steps(self.probability(setup).recip(), setup)
    }
}

struct ProxSkipClient {
    method: ProxSkip,
    x: Vec<f64>,
    /// The control variate, which tends to this client's gradient at the optimum.
    h: Vec<f64>,
    scratch: Vec<f64>,
}

impl Program for ProxSkipClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { method, x, h, scratch } = self;
        let setup = client.setup();
        let (gamma, lambda_max) = (method.step / setup.smoothness, setup.spectrum.lambda_max);
        let p = method.probability(setup);

        // The number of tosses before the coin comes up is geometric, so one shared draw stands for
        // all.
        let skipped = (ln(1.0 - client.random(0)) / ln_1p(-p)) as u64;
        for _ in 0..=skipped {
            client.gradient(x, scratch);
            update(x, [scratch, h], move |x, [g, h]| x - gamma * (g - h));
        }
        let delta = scratch;
        client.gossip(lambda_max.recip(), x, delta).await;
        add_scaled(x, -1.0, delta);
        add_scaled(h, -client.setup().uptime() * p / gamma, delta);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("h", &mut self.h);
    }
}
