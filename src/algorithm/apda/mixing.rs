//! How an iteration of the tuned method mixes: by an exact sum, or by so many rounds of gossip.

use crate::network::{Mixer, Setup};
use crate::topology::Spectrum;

/// A sum is taken where it needs at most this share of `√χ` rounds.
const SUM_SHARE: f64 = 0.7;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mixing {
    /// The exact mean, in this many rounds.
    Sum(usize),
    /// Chebyshev gossip of this degree, once or twice over.
    Gossip { degree: usize, twice: bool },
}

/// How far a run is with its metric. A low degree of gossip takes the fewest rounds and a high one
/// the fewest gradients, and a metric leaves gradients to spare.
#[derive(Clone, Copy)]
pub(super) enum Stage {
    OutOfReach,
    WithinReach,
    /// One block stands for all, which leaves many local steps to take.
    ByBlocks,
    Learnt,
}

impl Mixing {
    /// What `mixer` becomes on this graph. Only plain accelerated gossip is the tuner's to change;
    /// the others are kept for study, except where one round gives the exact mean anyway.
    pub(super) fn choose(mixer: Mixer, setup: &Setup, stage: Stage) -> Self {
        let root = setup.spectrum.chi().sqrt();
        // A sum takes the graph's diameter, which hubs and bottlenecks leave far below √χ.
        let affordable = if mixer == Mixer::Accelerated { SUM_SHARE * root } else { 0.0 };
        if setup.skips_links() {
            return Self::Gossip { degree: 1, twice: false };
        }
        let sum = setup.sum_rounds(1);
        // A harsh compressor loses too much on the way through a tree.
        let can_sum = !setup.is_split() && setup.passes() == 1;
        if setup.is_directed() || (can_sum && sum as f64 <= affordable.max(1.0)) {
            return Self::Sum(sum * setup.passes());
        }
        let degree = match (mixer, stage) {
            (Mixer::Plain, _) => 1,
            (Mixer::Accelerated, Stage::Learnt) => (root / 5.0).round() as usize,
            (Mixer::Accelerated, Stage::WithinReach | Stage::ByBlocks) => {
                (root / 2.0).round() as usize
            }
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

    /// The root of the operator's condition number. Iterations grow in step with it.
    pub(super) fn spread(self, setup: &Setup) -> f64 {
        self.spectrum(setup).chi().sqrt()
    }

    /// The rounds for each factor of e in the error, on a problem with no κ to speak of. A lone
    /// client has no rounds, so its iterations stand in for them.
    pub(super) fn pace(self, setup: &Setup) -> f64 {
        self.rounds(setup).max(1) as f64 * self.spread(setup)
    }
}
