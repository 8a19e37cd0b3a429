//! NIDS: gradient steps with an exact correction, at one round an iteration.

use super::lead::Lead;
use super::*;

settings! {
    /// NIDS (Li, Shi and Yan, 2019): `x⁺ = V(2x − x⁻ − γ(∇f(x) − ∇f(x⁻)))`, with `V = I − W/λmax`.
    ///
    /// One gradient and one round an iteration, and `O(κ + χ)` iterations. With an unbiased
    /// compressor it is LEAD (Liu, Li, Wang, Tang and Yan), which also takes one round. A penalty is taken by its prox, as in the NIDS paper.
    pub struct Nids {
        /// Sets `γ = step / L`. The default is 1.
        step: f64 = 1.0,
    }
}

impl Footprint for Nids {
    fn need(&self, _: &Setup) -> Need {
        Need::in_each_client(2.0)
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
        let is_lead = is_lead && setup.penalty().is_none();
        NidsClient {
            gamma: self.step / setup.smoothness,
            correction: vec![0.0; x.len()],
            prox_move: vec![0.0; setup.penalty().map_or(0, |_| x.len())],
            lead: is_lead.then(|| Lead::new(&setup).into()),
            x,
        }
    }

    fn takes_penalty(&self) -> bool {
        true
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
    /// How far the penalty's prox last moved `x`. Empty if there is no penalty.
    prox_move: Vec<f64>,
    lead: Option<Box<Lead>>,
}

impl Program for NidsClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { gamma, x, correction, prox_move, lead } = self;
        with_scratch(x.len(), |[gradient]| {
            client.gradient(x, gradient);
            add_scaled(x, -*gamma, gradient);
        });
        if let Some(lead) = lead {
            lead.correct(client, x, correction).await;
        } else {
            let write = |sent: &mut [f64]| {
                update(sent, [x, correction], |_, [x, c]| x + c);
                if !prox_move.is_empty() {
                    add_scaled(sent, 1.0, prox_move);
                }
            };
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
        if let Some(penalty) = client.setup().penalty() {
            prox_move.copy_from_slice(x);
            penalty.prox(*gamma, x);
            update(prox_move, [x], |before, [after]| after - before);
        }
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
        state.newer_field("prox_move", &mut self.prox_move);
        self.lead.iter_mut().for_each(|lead| lead.state(state));
    }
}
