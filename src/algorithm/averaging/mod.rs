//! The rules behind [`Consensus`](crate::Consensus), which only average the clients' starting
//! vectors.
//!
//! [`Gossip`] needs links that keep the mean, and [`PushSum`] also works on one-way and lossy links.

mod push_sum;

use super::{Algorithm, Coping, Program};
use crate::linalg::add_scaled;
use crate::network::{Client, Setup};
pub(crate) use push_sum::PushSum;

/// Each step applies a Chebyshev polynomial of this `degree`, `repeats` times. With no degree, a
/// step is one round of plain averaging, which needs no fixed graph.
#[derive(Clone, Copy)]
pub(crate) struct Gossip {
    pub(crate) repeats: usize,
    pub(crate) degree: Option<usize>,
}

impl Algorithm for Gossip {
    fn name(&self) -> String {
        "gossip".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        GossipClient { method: *self, excess: x.clone(), x }
    }

    fn coping(&self, setup: &Setup) -> Coping {
        Coping::by_averaging(setup)
    }
}

struct GossipClient {
    method: Gossip,
    x: Vec<f64>,
    /// The polynomial applied to `x`: an estimate of how far `x` is above the mean.
    excess: Vec<f64>,
}

impl Program for GossipClient {
    async fn step(&mut self, client: &mut Client) {
        let Some(degree) = self.method.degree else { return client.average(&mut self.x).await };
        for _ in 0..self.method.repeats {
            client.chebyshev(degree, &self.x, &mut self.excess).await;
            add_scaled(&mut self.x, -1.0, &self.excess);
        }
    }

    fn estimate(&self) -> &[f64] {
        &self.x
    }
}
