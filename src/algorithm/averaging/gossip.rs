//! Averaging by gossip, one round at a time.

use crate::algorithm::{Algorithm, Coping, Program, State};
use crate::linalg::update;
use crate::network::{Client, Setup};
use crate::topology::Spectrum;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Gossip {
    /// Plain averaging over the links that are up, which needs no fixed graph.
    Averaging,
    /// `x ← x − 2Wx/(λ₂ + λmax)`, the best step for a fixed graph.
    BestStep,
    /// After `k` rounds, `x = p(W) v` for the Chebyshev polynomial of degree `k`.
    Chebyshev,
}

impl Algorithm for Gossip {
    fn name(&self) -> String {
        "gossip".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        let excess = [(); 2].map(|()| vec![0.0; x.len()]);
        GossipClient { rule: *self, v: x.clone(), excess, omega: None, x }
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::by_averaging(setup)
    }
}

struct GossipClient {
    rule: Gossip,
    x: Vec<f64>,
    /// The vector that the polynomial is applied to.
    v: Vec<f64>,
    /// `v − x` now, and a round earlier. These sum to zero over the clients, however small they get.
    excess: [Vec<f64>; 2],
    /// The last weight of Chebyshev's recurrence, once there is one.
    omega: Option<f64>,
}

impl Program for GossipClient {
    async fn step(&mut self, client: &mut Client) {
        let Self { rule, x, v, excess: [now, next], omega } = self;
        if *rule == Gossip::Averaging {
            return client.average(x).await;
        }
        let Spectrum { lambda_2, lambda_max, .. } = client.setup().spectrum;
        let width = (lambda_max - lambda_2) / (lambda_max + lambda_2);
        let weight = omega.map_or(1.0, |last| 1.0 / (1.0 - last * width * width / 4.0));
        if *rule == Gossip::Chebyshev {
            *omega = Some(if omega.is_some() { weight } else { 2.0 });
        }
        client.exchange_with(x.len(), |sent| sent.copy_from_slice(x)).await;
        update(next, [now], move |earlier, [now]| earlier + weight * (now - earlier));
        client.add_differences(weight * (2.0 / (lambda_max + lambda_2)), next);
        update(x, [v, next], |_, [v, excess]| v - excess);
        std::mem::swap(now, next);
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }

    fn state(&mut self, state: &mut State) {
        let Self { x, v, excess: [now, earlier], omega, .. } = self;
        for (name, vector) in [("x", x), ("v", v), ("excess", now), ("earlier_excess", earlier)] {
            state.vector(name, vector);
        }
        state.field("omega", omega);
    }
}
