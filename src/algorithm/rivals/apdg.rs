//! The accelerated primal-dual gradient method, which takes no local steps.

use super::*;
use crate::local::{ApdgSteps, Constants, Steps};

/// APDG (Kovalev, Gasnikov and Richtárik, 2022), with `K` a root of the gossip matrix and
/// `z = Kᵀy`.
///
/// One gradient and one round an iteration, and `O(√(κχ) + χ)` iterations. It leaves out the primal
/// correction `β_x`, which would cost a second vector. Its constants come from two independent
/// implementations, not from its paper.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Apdg;

impl Footprint for Apdg {
    fn need(&self, _: &Setup) -> Need {
        Need::in_each_client(5.0)
    }

    fn traffic(&self, setup: &Setup) -> Traffic {
        Traffic { exchanges: self.rounds_per_step(setup) as f64, ..Traffic::ONE_VECTOR }
    }
}

impl Algorithm for Apdg {
    fn name(&self) -> String {
        "apdg".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        ApdgClient { x_f: x.clone(), z: vec![0.0; x.len()], delta_z: vec![0.0; x.len()], x }
    }

    fn needs_strong_convexity(&self) -> bool {
        true
    }

    fn coping(&self, setup: &Setup) -> Coping {
        match Coping::on_fixed_graph(setup) {
            // Its momentum is tuned to a spectrum that must hold in every round.
            Coping::Skips => Coping::Waits,
            coping => coping,
        }
    }
}

struct ApdgClient {
    x: Vec<f64>,
    x_f: Vec<f64>,
    z: Vec<f64>,
    delta_z: Vec<f64>,
}

impl Program for ApdgClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { x, x_f, z, delta_z } = self;
        let setup = client.setup();
        let (mu, spectrum) = (setup.strong_convexity, setup.spectrum);
        let (l_xy, mu_xy) = (spectrum.lambda_max.sqrt(), spectrum.lambda_2.sqrt());
        let apdg = ApdgSteps::new(Constants::new(setup.smoothness, mu, l_xy, mu_xy), 0.0, 0.0);
        let Steps { eta_x, eta_y, beta_y, theta } = apdg.steps;
        let (sigma, tau) = (apdg.sigma[0], apdg.tau()[0]);

        // To save memory, x_f holds x_g until the primal step is known, and delta_z then holds the
        // vector to be gossiped.
        update(x_f, [x], move |x_f, [x]| tau * x + (1.0 - tau) * x_f);
        with_scratch(x.len(), |[g, step]| {
            client.gradient(x_f, g);
            update(step, [x_f, x, g, z, delta_z], move |_, [x_g, x, g, z, delta_z]| {
                eta_x * (mu * (x_g - x) - (g + z) - theta * delta_z)
            });
            add_scaled(x, 1.0, step);
            add_scaled(x_f, sigma, step);
            update(delta_z, [x, z, g], move |_, [x, z, g]| x - beta_y * (z + g));
        });
        client.exchange_with(x.len(), |sent| sent.copy_from_slice(delta_z)).await;
        delta_z.fill(0.0);
        client.add_differences(eta_y, delta_z);
        add_scaled(z, 1.0, delta_z);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        state.vector("x", &mut self.x);
        state.vector("x_f", &mut self.x_f);
        state.vector("z", &mut self.z);
        state.vector("delta_z", &mut self.delta_z);
    }
}
