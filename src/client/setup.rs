//! The constants that are fixed before a run.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use crate::base::need::Share;
use crate::links::Links;
use crate::loss::Regularizer;
use crate::message::Compressor;
use crate::topology::Spectrum;

/// Multiplications in dense algebra are vectorized, so this many take the time of one of a gradient's
/// operations. The entries of a dense shard are counted the same way.
const DENSE_MULTIPLICATIONS: f64 = 4.0;

/// With no L2 term, the data's own curvature usually leaves about this κ.
const GUESSED_KAPPA: f64 = 3e3;

/// What every client is told at set-up, and again if the graph changes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// The number of clients, present or not.
    pub clients: usize,
    /// The length of the model.
    pub dimension: usize,
    /// `L`, the largest smoothness of any client's loss.
    pub smoothness: f64,
    /// `μ`, the smallest strong convexity of any client's loss. It is 0 with no L2 term.
    pub strong_convexity: f64,
    /// Bounds on the non-zero spectrum of the gossip matrix `W`.
    pub spectrum: Spectrum,
    /// The seed of the run.
    pub seed: u64,
    /// How many times outages, departures and arrivals have changed the graph.
    pub epoch: usize,
    /// A diagonal preconditioner, for an algorithm that [tunes itself](crate::algorithm::Algorithm::is_self_tuning).
    pub units: Option<Units>,
    /// How many weight vectors the model is made of: one for each class under softmax, and else 1.
    pub blocks: usize,
    /// The mean over clients of the operations in a gradient.
    pub work: f64,
    /// Whether all the losses are built in, so that their curvature and rounding can be bounded.
    pub(crate) has_known_curvature: bool,
    pub(crate) has_wide_shards: bool,
    pub(crate) penalty: Option<Arc<Regularizer>>,
    pub(crate) adversaries: Arc<[usize]>,
    pub(crate) links: Arc<Links>,
    pub(crate) share: Share,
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
    /// The features that some client has, and always the last. The weights of all others are zero at the optimum, and
    /// need be neither computed nor sent. It is `None` if all are used, and unless the shards are [wide](Setup::is_wide).
    pub used: Option<Arc<[usize]>>,
}

impl Setup {
    /// The condition number `κ = L/μ`. Where μ = 0 it is a guess, which serves to scale steps but bounds nothing.
    pub fn kappa(&self) -> f64 {
        if self.strong_convexity > 0.0 {
            self.smoothness / self.strong_convexity
        } else {
            GUESSED_KAPPA
        }
    }

    /// The objective's nonsmooth term, if it has one. The objective is the mean of the losses plus this.
    pub fn penalty(&self) -> Option<&Regularizer> {
        self.penalty.as_deref()
    }

    /// Whether every loss is a linear model on rows that are far fewer than its features, so that
    /// [`Client::prox_by_rows`](super::Client::prox_by_rows) serves.
    pub fn is_wide(&self) -> bool {
        self.has_wide_shards
    }

    /// Whether every loss gives its [Hessian](super::Client::hessian).
    pub fn has_hessians(&self) -> bool {
        self.has_known_curvature
    }

    /// The number of clients that are there now.
    pub fn present(&self) -> usize {
        self.links.present
    }

    /// Whether some client has joined during the run. A method whose clients must all hold the same
    /// model then has to agree on one first, since a newcomer starts from its own.
    pub fn has_joins(&self) -> bool {
        self.links.has_joins
    }

    /// Whether outages have left the graph in several parts, so that there are no sums.
    pub fn is_split(&self) -> bool {
        self.links.route.is_none()
    }

    /// The share of the clients that are awake in a round.
    pub fn awake_share(&self) -> f64 {
        self.links.cohort.map_or(1.0, |cohort| cohort as f64 / self.clients as f64)
    }

    /// The run's compressor, if it has one.
    pub fn compressor(&self) -> Option<&dyn Compressor> {
        self.links.compressor.as_deref()
    }

    /// The rounds that one round of gossip becomes. A harsh compressor is applied again to what it
    /// left out, until the error is about that of 6 bits.
    pub fn passes(&self) -> usize {
        self.links.passes()
    }

    /// Whether every link is up in every round.
    pub fn is_steady(&self) -> bool {
        self.links.is_steady()
    }

    /// Whether clients talk through a coordinator.
    pub fn is_server(&self) -> bool {
        self.links.is_server
    }

    /// Whether some links lead only one way. The spectrum ignores their directions.
    pub fn is_directed(&self) -> bool {
        self.links.is_directed
    }

    /// Whether a schedule or sleeping clients change the graph from round to round.
    pub fn is_changing(&self) -> bool {
        self.links.is_changing()
    }

    /// Whether nobody waits, so that messages may come late or never.
    pub fn is_async(&self) -> bool {
        self.links.is_async()
    }

    /// Whether [averaging](super::Client::average) over the links that are up keeps the mean.
    pub fn is_balanced(&self) -> bool {
        self.links.is_balanced()
    }

    /// Whether links can be down, and the algorithm does not wait for them.
    pub fn skips_links(&self) -> bool {
        !(self.links.waits || self.is_steady())
    }

    /// The chance that a flaky link carries a round's gossip, which is 1 if it is waited for. A dual
    /// variable that is updated by gossip stays stable if its step is multiplied by this.
    pub fn uptime(&self) -> f64 {
        if self.links.waits { 1.0 } else { 1.0 - self.links.flakiness }
    }

    /// The rounds in a [sum](super::Client::sum) of `length` numbers, if no link has to be waited
    /// for: the spanning tree's diameter, and one more for each further model-sized piece. A server
    /// has the diameter 1, and on a complete graph many pieces travel at once. On one-way links it
    /// is the way to a central client and back, and two more for each further piece.
    pub fn sum_rounds(&self, length: usize) -> usize {
        self.links.route.map_or(1, |route| route.rounds(length.div_ceil(self.dimension)))
    }

    /// The time of so many multiplications in dense algebra, in gradients.
    pub(crate) fn in_gradients(&self, multiplications: f64) -> f64 {
        multiplications / (DENSE_MULTIPLICATIONS * self.work.max(1.0))
    }

    pub(crate) fn reseed(&mut self, seed: u64) {
        (self.seed, Arc::make_mut(&mut self.links).seed) = (seed, seed);
    }

    /// The degree of accelerated gossip. Chebyshev's recurrence needs the same matrix in every
    /// round, so where links are skipped it is 1, which is plain gossip.
    pub(super) fn gossip_rounds(&self) -> usize {
        if self.skips_links() { 1 } else { self.spectrum.gossip_rounds() }
    }
}

/// The number of weight vectors whose common shift is known to be zero at the optimum, or else 1. A penalty
/// may prefer some shift.
pub(crate) fn shiftless_blocks(setup: &Setup) -> usize {
    if setup.penalty.is_some() { 1 } else { setup.blocks }
}

// A set-up is only ever read, and so are the schedule and the compressor in it.
impl UnwindSafe for Setup {}
impl RefUnwindSafe for Setup {}
