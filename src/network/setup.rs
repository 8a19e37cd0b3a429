//! The constants that are fixed before a run.

use std::sync::Arc;

use super::{LinkModel, Route};
use crate::topology::{Spectrum, Topology};

/// What every client is told at set-up, and again if the graph changes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// The number of clients at the start.
    pub clients: usize,
    /// The length of the model.
    pub dimension: usize,
    /// `L`, the largest smoothness of any client's loss.
    pub smoothness: f64,
    /// `μ`, the smallest strong convexity of any client's loss.
    pub strong_convexity: f64,
    /// Bounds on the non-zero spectrum of the gossip matrix `W`.
    pub spectrum: Spectrum,
    /// The seed of the run.
    pub seed: u64,
    /// The chance that a link is down in any one round.
    pub(crate) flakiness: f64,
    /// How many times the graph has changed.
    pub(crate) epoch: usize,
    /// How sums travel, unless the graph is split.
    pub(crate) route: Option<Route>,
    pub(crate) units: Option<Units>,
    /// Whether all the losses are built in, so that their curvature and rounding can be bounded.
    pub(crate) is_curved: bool,
    /// The weight vectors in the model, where that is known; else 1.
    pub(crate) blocks: usize,
    /// The mean over clients of the operations in a gradient.
    pub(crate) work: f64,
    pub(crate) links: Option<LinkModel>,
}

/// A diagonal preconditioner: work in `w`, where `x[j] = unit[j] · w[j]`.
#[derive(Clone, Debug)]
pub(crate) struct Units {
    pub(crate) unit: Arc<[f64]>,
    /// The mean diagonal of the clients' Hessian bounds, which the units come from.
    pub(crate) curvature: Arc<[f64]>,
    /// The geometric mean of the units.
    pub(crate) typical: f64,
    /// `L` in these units.
    pub(crate) smoothness: f64,
}

impl Setup {
    /// For a fixed graph with perfect links.
    pub(crate) fn new(
        topology: &Topology,
        dimension: usize,
        smoothness: f64,
        strong_convexity: f64,
    ) -> Self {
        let (clients, spectrum) = (topology.clients(), topology.spectrum());
        Self {
            clients,
            dimension,
            smoothness,
            strong_convexity,
            spectrum,
            seed: 0,
            flakiness: 0.0,
            epoch: 0,
            route: None,
            units: None,
            is_curved: false,
            blocks: 1,
            work: dimension as f64,
            links: None,
        }
    }

    /// The condition number `κ = L/μ`.
    pub fn kappa(&self) -> f64 {
        self.smoothness / self.strong_convexity
    }

    /// The rounds in a [sum](super::Client::sum) of `length` numbers, if no link has to be waited
    /// for: the spanning tree's diameter, and one more for each further model-sized piece. A server
    /// has the diameter 1, and on a complete graph many pieces travel at once.
    pub fn sum_rounds(&self, length: usize) -> usize {
        self.route.map_or(1, |route| route.rounds(length.div_ceil(self.dimension)))
    }

    /// The degree of accelerated gossip. Chebyshev's recurrence needs the same matrix in every
    /// round, so on flaky links it is 1, which is plain gossip.
    pub(crate) fn gossip_rounds(&self) -> usize {
        if self.flakiness > 0.0 { 1 } else { self.spectrum.gossip_rounds() }
    }
}
