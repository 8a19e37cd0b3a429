//! How an automatically tuned iteration mixes: by an exact sum, or by some rounds of gossip.

use super::constants::*;
use crate::network::{Mixer, Setup};
use crate::topology::Spectrum;

/// The operator `M` of one iteration.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mixing {
    /// The exact mean, in this many rounds.
    Sum(usize),
    /// Chebyshev gossip of this degree, once or twice over.
    Gossip { degree: usize, twice: bool },
}

/// How far a run has come with its metric. The better the metric, the lower the degree of gossip.
#[derive(Clone, Copy)]
pub(super) enum MetricStage {
    /// There is no factor of a Hessian, and the model is too large to count on one.
    NotExpected,
    /// There is none yet, but the model is small.
    Expected,
    /// One factor stands for all classes, which still leaves many local steps to take.
    ByBlocks,
    /// The whole Hessian has been factored.
    Whole,
}

impl Mixing {
    /// What `mixer` becomes on this graph. Only [`Mixer::Accelerated`] is changed freely. The
    /// others are there to be studied, so they give way only to a sum that takes a single round.
    pub(super) fn choose(mixer: Mixer, setup: &Setup, stage: MetricStage) -> Self {
        if setup.skips_links() {
            return Self::Gossip { degree: 1, twice: false };
        }
        // A sum takes the graph's diameter, which hubs and bottlenecks leave far below √χ.
        let root_chi = setup.spectrum.chi().sqrt();
        let affordable = if mixer == Mixer::Accelerated { SUM_SHARE * root_chi } else { 0.0 };
        let sum_rounds = setup.sum_rounds(1);
        // A compressor that needs several passes loses too much on the way through a tree.
        let can_sum = !setup.is_split() && setup.passes() == 1;
        if setup.is_directed() || (can_sum && sum_rounds as f64 <= affordable.max(1.0)) {
            return Self::Sum(sum_rounds * setup.passes());
        }
        let root_chi_over = |divisor: f64| (root_chi / divisor).round() as usize;
        let degree = match (mixer, stage) {
            (Mixer::Plain, _) => 1,
            (Mixer::Accelerated, MetricStage::Whole) if !is_metric_dear(setup) => {
                root_chi_over(DEGREE_DIVISOR_IN_METRIC)
            }
            (
                Mixer::Accelerated,
                MetricStage::Expected | MetricStage::ByBlocks | MetricStage::Whole,
            ) => root_chi_over(DEGREE_DIVISOR),
            _ => setup.spectrum.gossip_rounds(),
        };
        Self::Gossip { degree: degree.max(1), twice: mixer == Mixer::AcceleratedTwice }
    }

    pub(super) fn rounds(self, setup: &Setup) -> usize {
        match self {
            Self::Sum(rounds) => rounds,
            Self::Gossip { degree, twice } => setup.passes() * degree * (1 + usize::from(twice)),
        }
    }

    /// Bounds on the operator's non-zero eigenvalues.
    pub(super) fn spectrum(self, setup: &Setup) -> Spectrum {
        let Self::Gossip { degree, twice } = self else { return Spectrum::new(1.0, 1.0) };
        let (once, power) = (setup.spectrum.of_chebyshev(degree), 1 + i32::from(twice));
        Spectrum::new(once.lambda_2.powi(power), once.lambda_max.powi(power))
    }

    /// How many times more iterations this takes than an exact mean would: the root of the
    /// operator's condition number.
    pub(super) fn slowdown(self, setup: &Setup) -> f64 {
        self.spectrum(setup).chi().sqrt()
    }

    /// The rounds for each factor of e in the error, on a perfectly conditioned loss. A lone client
    /// has no rounds, so its iterations are counted instead.
    pub(super) fn pace(self, setup: &Setup) -> f64 {
        self.rounds(setup).max(1) as f64 * self.slowdown(setup)
    }
}

/// Whether a whole metric is most of a local step's work, so that there are no steps to spare.
fn is_metric_dear(setup: &Setup) -> bool {
    (setup.dimension as f64).powi(2) > DEAR_METRIC * setup.work
}
