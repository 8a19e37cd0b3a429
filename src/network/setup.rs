//! The constants that are fixed before a run.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use super::schedule::Pattern;
use super::{Compressor, LinkModel, Route};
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
    pub(crate) pattern: Option<Arc<Pattern>>,
    /// How many clients are awake in a round, if not all.
    pub(crate) cohort: Option<usize>,
    /// In an asynchronous run, the simulated seconds between two chances for a client to step.
    pub(crate) tick: Option<f64>,
    /// Whether the algorithm waits for links that are down, in place of skipping them.
    pub(crate) waits: bool,
    /// Whether it has a part of its own on the server.
    pub(crate) is_served: bool,
    pub(crate) compressing: Option<Arc<dyn Compressor>>,
    pub(crate) adversaries: Arc<[usize]>,
    pub(crate) has_server: bool,
    pub(crate) has_arcs: bool,
    /// How many times outages and departures have changed the graph.
    pub epoch: usize,
    pub(crate) members: usize,
    /// How sums travel, unless the graph is split.
    pub(crate) route: Option<Route>,
    /// A diagonal preconditioner, for an algorithm that [tunes itself](crate::algorithm::Algorithm::is_self_tuning).
    pub units: Option<Units>,
    /// Whether all the losses are built in, so that their curvature and rounding can be bounded.
    pub(crate) is_curved: bool,
    pub(crate) has_wide_shards: bool,
    /// The weight vectors in the model, where that is known; else 1.
    pub blocks: usize,
    /// The mean over clients of the operations in a gradient.
    pub work: f64,
    pub(crate) links: Option<LinkModel>,
}

/// A diagonal preconditioner: work in `w`, where `x[j] = unit[j] · w[j]`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Units {
    /// Each variable's unit.
    pub unit: Arc<[f64]>,
    /// The mean diagonal of the clients' Hessian bounds, which the units come from.
    pub curvature: Arc<[f64]>,
    /// The geometric mean of the units.
    pub typical: f64,
    /// `L` in these units.
    pub smoothness: f64,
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
            pattern: None,
            cohort: None,
            tick: None,
            waits: false,
            is_served: false,
            compressing: None,
            adversaries: Arc::default(),
            has_server: topology.is_server(),
            has_arcs: topology.is_directed(),
            epoch: 0,
            members: clients,
            route: None,
            units: None,
            is_curved: false,
            has_wide_shards: false,
            blocks: 1,
            work: dimension as f64,
            links: None,
        }
    }

    /// The condition number `κ = L/μ`.
    pub fn kappa(&self) -> f64 {
        self.smoothness / self.strong_convexity
    }

    /// Whether every loss is a linear model on sparse rows that are far fewer than its features, so that
    /// [`Client::prox_by_rows`](super::Client::prox_by_rows) serves.
    pub fn is_wide(&self) -> bool {
        self.has_wide_shards
    }

    /// The clients that have not left.
    pub fn present(&self) -> usize {
        self.members
    }

    /// Whether outages have left the graph in several parts, so that there are no sums.
    pub fn is_split(&self) -> bool {
        self.route.is_none()
    }

    /// The share of the clients that are awake in a round.
    pub fn awake_share(&self) -> f64 {
        self.cohort.map_or(1.0, |cohort| cohort as f64 / self.clients as f64)
    }

    /// The run's compressor, if it has one.
    pub fn compressor(&self) -> Option<&dyn Compressor> {
        self.compressing.as_deref()
    }

    /// The rounds that one round of gossip becomes. A harsh compressor is applied again to what it
    /// left out, until the error is about that of 6 bits.
    pub fn passes(&self) -> usize {
        self.compressor().map_or(1, |compressor| {
            let left = compressor.error(self.dimension) * compressor.gain(self.dimension);
            (0.01_f64.ln() / left.ln()).ceil().max(1.0) as usize
        })
    }

    /// Whether every link is up in every round.
    pub fn is_steady(&self) -> bool {
        self.flakiness == 0.0 && !self.is_changing()
    }

    /// Whether clients talk through a coordinator.
    pub fn is_server(&self) -> bool {
        self.has_server
    }

    /// Whether some links lead only one way. The spectrum ignores their directions.
    pub fn is_directed(&self) -> bool {
        self.has_arcs
    }

    /// Whether a schedule or sleeping clients change the graph from round to round.
    pub fn is_changing(&self) -> bool {
        self.pattern.is_some() || self.cohort.is_some()
    }

    /// Whether nobody waits, so that messages may come late or never.
    pub fn is_async(&self) -> bool {
        self.tick.is_some()
    }

    /// Whether [averaging](super::Client::average) over the links that are up keeps the mean.
    pub fn is_balanced(&self) -> bool {
        let is_cycles = self.has_arcs
            && matches!(self.pattern.as_deref(), Some(Pattern::OnePeer { is_balanced: true, .. }));
        !self.is_async()
            && (!self.is_one_way() || (is_cycles && self.flakiness == 0.0 && self.cohort.is_none()))
    }

    /// Whether a link can be up one way and down the other.
    pub(super) fn is_one_way(&self) -> bool {
        self.has_arcs || matches!(self.pattern.as_deref(), Some(Pattern::OnePeer { .. }))
    }

    pub(super) fn is_pairwise(&self) -> bool {
        !self.waits && self.pattern.as_ref().is_some_and(|pattern| pattern.is_pairwise())
    }

    /// Whether links can be down, and the algorithm does not wait for them.
    pub fn skips_links(&self) -> bool {
        !(self.waits || self.is_steady())
    }

    /// The rounds in a [sum](super::Client::sum) of `length` numbers, if no link has to be waited
    /// for: the spanning tree's diameter, and one more for each further model-sized piece. A server
    /// has the diameter 1, and on a complete graph many pieces travel at once. On one-way links it
    /// is the way to a central client and back, and two more for each further piece.
    pub fn sum_rounds(&self, length: usize) -> usize {
        self.route.map_or(1, |route| route.rounds(length.div_ceil(self.dimension)))
    }

    /// The degree of accelerated gossip. Chebyshev's recurrence needs the same matrix in every
    /// round, so where links are skipped it is 1, which is plain gossip.
    pub(crate) fn gossip_rounds(&self) -> usize {
        if self.skips_links() { 1 } else { self.spectrum.gossip_rounds() }
    }
}

// It is only read, and so are the schedule and the compressor in it.
impl UnwindSafe for Setup {}
impl RefUnwindSafe for Setup {}
