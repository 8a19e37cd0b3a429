//! NIDS: gradient steps with an exact correction, at one round an iteration.

use super::lead::Lead;
use super::*;

settings! {
    /// NIDS (Li, Shi and Yan, 2019): `x⁺ = V(2x − x⁻ − γ(∇f(x) − ∇f(x⁻)))`, with `V = I − W/λmax`.
    ///
    /// One gradient and one round an iteration, and `O(κ + χ)` iterations. With an unbiased
    /// compressor it is LEAD (Liu, Li, Wang, Tang and Yan), which also takes one round.
    pub struct Nids {
        /// Sets `γ = step / L`. The default is 1.
        step: f64 = 1.0,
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
        let is_lead = setup.compressor().is_some_and(|compressor| compressor.is_unbiased());
        NidsClient {
            gamma: self.step / setup.smoothness,
            correction: vec![0.0; x.len()],
            lead: is_lead.then(|| Lead::new(&setup).into()),
            x,
        }
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::on_fixed_graph(setup)
    }

    fn check(&self, _: &Setup) -> Result<()> {
        check_positive("the step", self.step)
    }
}

struct NidsClient {
    gamma: f64,
    x: Vec<f64>,
    /// `x − x⁻ + γ∇f(x⁻)`. Kept as a sum of gossip outputs, its network-wide total stays zero.
    correction: Vec<f64>,
    lead: Option<Box<Lead>>,
}

impl Program for NidsClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { gamma, x, correction, lead } = self;
        with_scratch(x.len(), |[gradient]| {
            client.gradient(x, gradient);
            add_scaled(x, -*gamma, gradient);
        });
        if let Some(lead) = lead {
            lead.correct(client, x, correction).await;
        } else {
            let write = |sent: &mut [f64]| update(sent, [x, correction], |_, [x, c]| x + c);
            client.exchange_with(x.len(), write).await;
            let (scale, uptime) =
                (-client.setup().spectrum.lambda_max.recip(), client.setup().uptime());
            client.add_differences(uptime * scale, correction);
            if uptime < 1.0 {
                // The correction takes a shorter step over flaky links, but the model still mixes in full.
                client.add_differences((1.0 - uptime) * scale, x);
            }
        }
        add_scaled(x, 1.0, correction);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn next_rounds(&self, _: &Setup) -> Option<usize> {
        // LEAD compresses each message once, where compressed gossip may take several passes.
        self.lead.is_some().then_some(1)
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("correction", &mut self.correction);
        self.lead.iter_mut().for_each(|lead| lead.state(state));
    }
}
