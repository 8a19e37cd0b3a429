//! The actors' iterates against dense computations in the papers' own variables.

use std::collections::BTreeMap;
use std::time::Duration;

use apda::algorithm::{Algorithm, Apda, Apdg, Dsgd, Nids, Opapc, ProxSkip, Tracking, Tuning};
use apda::local::Gd;
use apda::testing::{self, topologies};
use apda::{Experiment, Loss, Outcome, Topology};
use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use serde::Deserialize;

use crate::dense::{self, Bowl};
use crate::lyapunov::Lyapunov;

const DIMENSION: usize = 3;
const ITERATIONS: usize = 12;

struct Network {
    topology: Topology,
    parts: Vec<Bowl>,
    all: Bowl,
    l: f64,
    mu: f64,
}

impl Network {
    fn new(topology: Topology, kappa: f64, seed: u64) -> Self {
        let parts: Vec<_> = (0..topology.clients() as u64)
            .map(|i| Bowl::random(DIMENSION, 1.0 + kappa / (1 + i) as f64, seed ^ i))
            .collect();
        let l = parts.iter().map(|part| part.loss().smoothness()).fold(0.0, f64::max);
        let mu = parts.iter().map(|part| part.loss().strong_convexity()).fold(f64::MAX, f64::min);
        Self { topology, all: Bowl::stacked(&parts), parts, l, mu }
    }

    fn zeros(&self) -> DVector<f64> {
        DVector::zeros(self.all.b.nrows())
    }

    /// `V = I − W/λmax`, on all variables.
    fn averaging(&self) -> DMatrix<f64> {
        let n = self.topology.clients();
        dense::blockwise(
            &(DMatrix::<f64>::identity(n, n)
                - dense::gossip_matrix(&self.topology) / self.topology.spectrum().lambda_max),
            DIMENSION,
        )
    }

    /// Runs the actors for `ITERATIONS` iterations of `rounds` rounds, and compares their models
    /// with `x`.
    fn check(
        &self,
        algorithm: impl Algorithm,
        rounds: usize,
        x: &DVector<f64>,
    ) -> Result<Outcome, TestCaseError> {
        let experiment = Experiment::from_losses(self.parts.iter().map(Bowl::loss))
            .topology(self.topology.clone());
        let outcome = experiment
            .algorithm(algorithm)
            .tolerance(0.0)
            .max_rounds((ITERATIONS * rounds) as u64)
            .run()?;
        prop_assert_eq!(
            (outcome.iterations, outcome.rounds),
            (ITERATIONS as u64, (ITERATIONS * rounds) as u64)
        );
        prop_assert_eq!(
            outcome.messages,
            2 * self.topology.graph().edge_count() as u64 * outcome.rounds
        );
        let error = crate::distance(&outcome.estimates.concat(), &dense::values(x));
        prop_assert!(error <= 1e-9 * x.norm(), "{} is off by {error:e}", outcome.algorithm);
        Ok(outcome)
    }

    /// Algorithm 1 (`exact`) or 2 with the dense operator `k`, checking the theorem at every step.
    /// Returns x, and the gradients that a client would take.
    fn apda(
        &self,
        k: &DMatrix<f64>,
        [mu_xy, l_xy]: [f64; 2],
        exact: bool,
    ) -> Result<(DVector<f64>, usize), TestCaseError> {
        let (k, root) = (dense::blockwise(k, DIMENSION), (self.l * self.mu).sqrt());
        let eta_x = mu_xy / (if exact { 2.0 } else { 4.0 } * root * l_xy);
        let eta_y = root / (if exact { 1.0 } else { 8.0 } * l_xy * mu_xy);
        let beta_y = f64::min(1.0 / self.l, 1.0 / (2.0 * l_xy * l_xy * eta_y));
        let primal_rate =
            if exact { 1.0 / (1.0 + self.mu * eta_x) } else { 2.0 / (2.0 + self.mu * eta_x) };
        let theta = primal_rate.max(1.0 - mu_xy * mu_xy * beta_y * eta_y);
        let steps = (80_f64.sqrt() * (1.0 + (self.l / self.mu).sqrt()) / 2.0).ceil() as usize * 2;
        let own_steps = Vec::from_iter(
            self.parts.iter().map(|part| 1.0 / (part.loss().smoothness() + 1.0 / eta_x)),
        );

        let sum = Bowl {
            a: self.parts.iter().map(|p| p.a.clone()).reduce(|a, b| a + b).unwrap(),
            b: self.parts.iter().map(|p| p.b.clone()).reduce(|a, b| a + b).unwrap(),
        };
        let x_star =
            dense::column(&dense::values(&dense::solve(&sum.a, &sum.b)).repeat(self.parts.len()));
        let y_star = -(dense::function_of(&k, f64::recip) * self.all.gradient(&x_star));
        let mut lyapunov = Lyapunov::of_apda(exact, self.mu, eta_x, eta_y, x_star, y_star);

        let (mut x, mut y, mut y_bar) = (self.zeros(), self.zeros(), self.zeros());
        for _ in 0..ITERATIONS {
            let center = &x - eta_x * (&k * &y_bar);
            let exact_prox = self.all.prox(eta_x, &center);
            let descend = |w: DVector<f64>, _| {
                let slope = self.all.gradient(&w) + (&w - &center) / eta_x;
                DVector::from_fn(w.nrows(), |i, _| w[i] - own_steps[i / DIMENSION] * slope[i])
            };
            let x_hat =
                if exact { exact_prox.clone() } else { (0..steps).fold(x.clone(), descend) };
            let next_x = &center - eta_x * self.all.gradient(&x_hat);
            let next_y = &y + eta_y * (&k * &x_hat)
                - eta_y * beta_y * (&k * (&k * &y + self.all.gradient(&x_hat)));
            lyapunov.check_step(theta, &k, [&x, &next_x], [&y, &next_y], &x_hat, &exact_prox)?;
            y_bar = &next_y + theta * (&next_y - &y);
            (x, y) = (next_x, next_y);
        }
        Ok((x, ITERATIONS * (steps + 1)))
    }
}

/// Each client's `z`, read from a checkpoint by its documented layout.
fn saved_duals(checkpoint: &[u8]) -> Vec<Vec<f64>> {
    #[derive(Deserialize)]
    struct Body {
        run: Run,
    }
    #[derive(Deserialize)]
    struct Run {
        clients: Vec<BTreeMap<String, serde_bytes::ByteBuf>>,
    }
    let Body { run } = rmp_serde::from_slice(&checkpoint[36..]).unwrap();
    let dual = |fields: BTreeMap<_, serde_bytes::ByteBuf>| {
        fields["z"].as_chunks().0.iter().copied().map(f64::from_le_bytes).collect()
    };
    run.clients.into_iter().map(dual).collect()
}

fn networks() -> impl Strategy<Value = (Topology, f64, u64)> {
    let server = (2..6_usize).prop_map(|clients| Topology::server(clients).unwrap());
    (prop_oneof![5 => topologies(2..9), 1 => server], 1.0..200.0, any::<u64>())
}

proptest! {
    #![proptest_config(testing::seeded(32))]

    #[test]
    fn algorithms_1_and_2_are_the_dense_ones_with_the_root_of_w(
        (topology, kappa, seed) in networks(),
    ) {
        let spectrum = topology.spectrum();
        let (k, bounds) = (
            dense::function_of(&dense::gossip_matrix(&topology), f64::sqrt),
            [spectrum.lambda_2.sqrt(), spectrum.lambda_max.sqrt()],
        );
        let network = Network::new(topology, kappa, seed);
        network.check(
            Apda::exact().tuning(Tuning::Theory),
            1,
            &network.apda(&k, bounds, true)?.0,
        )?;
        let (x, gradients) = network.apda(&k, bounds, false)?;
        prop_assert_eq!(
            network.check(Apda::inexact().tuning(Tuning::Theory).local(Gd), 1, &x)?.gradients,
            gradients as f64
        );
    }

    #[test]
    fn algorithm_3_is_the_dense_one_in_both_forms_and_contracts(
        (topology, kappa, seed) in networks(),
    ) {
        let ((ag, bounds), rounds) =
            (dense::accelerated_gossip(&topology), topology.spectrum().gossip_rounds());
        let network = Network::new(topology, kappa, seed);
        let fused =
            network.apda(&dense::function_of(&ag, f64::sqrt), bounds.map(f64::sqrt), false)?.0;
        network.check(Apda::gossip().tuning(Tuning::Theory).local(Gd), rounds, &fused)?;
        network.check(
            Apda::gossip_paper().tuning(Tuning::Theory).local(Gd),
            2 * rounds,
            &network.apda(&ag, bounds, false)?.0,
        )?;
    }

    #[test]
    fn nids_tracking_and_dsgd_follow_their_formulas((topology, kappa, seed) in networks()) {
        let network = Network::new(topology, kappa, seed);
        let (v, f, gamma) = (network.averaging(), &network.all, 1.0 / network.l);

        let (mut last, mut x) = (network.zeros(), &v * (-gamma * f.gradient(&network.zeros())));
        for _ in 1..ITERATIONS {
            (x, last) = (&v * (2.0 * &x - &last - gamma * (f.gradient(&x) - f.gradient(&last))), x);
        }
        prop_assert_eq!(network.check(Nids::default(), 1, &x)?.gradients, ITERATIONS as f64);

        let (mut x, mut s) = (network.zeros(), f.gradient(&network.zeros()));
        for _ in 0..ITERATIONS {
            let next = &v * &x - 0.45 * gamma * &s;
            (s, x) = (&v * &s + f.gradient(&next) - f.gradient(&x), next);
        }
        network.check(Tracking::default(), 2, &x)?;

        let local = |x: DVector<f64>| (0..3).fold(x, |x, _| &x - gamma * f.gradient(&x));
        network.check(
            Dsgd::default().local_steps(3),
            1,
            &(0..ITERATIONS).fold(network.zeros(), |x, _| &v * local(x)),
        )?;
    }

    #[test]
    fn proxskip_that_never_skips_is_nids((topology, kappa, seed) in networks()) {
        let network = Network::new(topology, kappa, seed);
        let experiment = Experiment::from_losses(network.parts.iter().map(Bowl::loss))
            .topology(network.topology.clone());
        let nids = experiment
            .algorithm(Nids::default())
            .tolerance(0.0)
            .max_rounds(ITERATIONS as u64)
            .run()?;
        network.check(
            ProxSkip::default().frequency(1e9),
            1,
            &dense::column(&nids.estimates.concat()),
        )?;
    }

    #[test]
    fn apdg_follows_its_formulas_with_the_root_of_w((topology, kappa, seed) in networks()) {
        let root = dense::function_of(&dense::gossip_matrix(&topology), f64::sqrt);
        let (low, high) = (topology.spectrum().lambda_2, topology.spectrum().lambda_max);
        let (network, k) = (Network::new(topology, kappa, seed), dense::blockwise(&root, DIMENSION));
        let (l, mu) = (network.l, network.mu);
        let (delta, sigma) = ((low / (2.0 * mu * l)).sqrt(), (mu / (2.0 * l)).sqrt());
        let eta_x = (0.25 / (mu + l * sigma)).min(0.25 * delta / high.sqrt());
        let eta_y = 0.25 / (high.sqrt() * delta);
        let (beta_y, tau) = ((0.5 / l).min(0.5 / (eta_y * high)), 1.0 / (1.0 / sigma + 0.5));
        let theta = 1.0 - (sigma / 2.0).min(eta_x * mu).min(eta_y * beta_y * low);
        let [mut x, mut x_f, mut y, mut last_y] = [(); 4].map(|()| network.zeros());
        for _ in 0..ITERATIONS {
            let x_g = tau * &x + (1.0 - tau) * &x_f;
            let p = network.all.gradient(&x_g);
            let next = &x + eta_x * (mu * (&x_g - &x) - &p - &k * (&y + theta * (&y - &last_y)));
            (last_y, y) = (y.clone(), &y + eta_y * (&k * (&next - beta_y * (&k * &y + p))));
            (x_f, x) = (x_g + sigma * (&next - &x), next);
        }
        network.check(Apdg::default(), 1, &x)?;
    }

    #[test]
    fn the_duals_sum_to_zero(
        topology in topologies(2..12),
        family in 0..4_usize,
        auto: bool,
        flaky: bool,
        rounds in 20..200_u64,
    ) {
        let method = [Apda::exact, Apda::inexact, Apda::gossip, Apda::gossip_paper][family]();
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run.ckpt");
        Experiment::from_losses(testing::quadratics(topology.clients(), 3, 100.0, rounds)?.0)
            .topology(topology)
            .algorithm(method.tuning(if auto { Tuning::Auto } else { Tuning::Theory }))
            .flaky(if flaky { 0.3 } else { 0.0 })
            .max_rounds(rounds)
            .checkpoint(&path, Duration::MAX)
            .run()?;
        let duals = saved_duals(&std::fs::read(path).unwrap());
        prop_assert!(testing::disagreement(&duals) > 1e-3);
        prop_assert!(crate::norm(&testing::mean(&duals)) < 1e-13 * testing::disagreement(&duals));
    }

    #[test]
    fn opapc_follows_its_formulas((topology, kappa, seed) in networks()) {
        let ((ag, [low, high]), rounds) =
            (dense::accelerated_gossip(&topology), topology.spectrum().gossip_rounds());
        let (network, ag) = (Network::new(topology, kappa, seed), dense::blockwise(&ag, DIMENSION));
        let (l, mu) = (network.l, network.mu);
        let tau = ((high * mu / (low * l)).sqrt() / 2.0).min(1.0);
        let eta = 1.0 / (4.0 * tau * l);
        let (mut x, mut x_f, mut y) = (network.zeros(), network.zeros(), network.zeros());
        for _ in 0..ITERATIONS {
            let x_g = tau * &x + (1.0 - tau) * &x_f;
            let u = &x - eta * (network.all.gradient(&x_g) - mu * &x_g);
            y = &y + &ag * ((&u - eta * &y) / (1.0 + eta * mu)) / (eta * high);
            let next = (u - eta * &y) / (1.0 + eta * mu);
            (x_f, x) = (x_g + 2.0 * tau / (2.0 - tau) * (&next - &x), next);
        }
        network.check(Opapc::default(), rounds, &x)?;
    }
}
