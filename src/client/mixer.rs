//! The gossip operators that an algorithm can choose between.

use super::Setup;
use crate::topology::Spectrum;

/// A symmetric operator `M` across clients, whose kernel is consensus. Its output sums to zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mixer {
    /// The gossip matrix `W`: one round.
    Plain,
    /// The paper's accelerated gossip `AG`, a Chebyshev polynomial in `W`: `⌊√χ⌋` rounds.
    Accelerated,
    /// `AG` applied twice.
    AcceleratedTwice,
}

impl Mixer {
    /// The mixer that is really applied. Where links are skipped, two applications would see two
    /// different matrices and their product would not be symmetric, so only one is made.
    pub(super) fn on(self, setup: &Setup) -> Self {
        if self == Self::AcceleratedTwice && setup.skips_links() { Self::Accelerated } else { self }
    }

    /// The rounds in one application.
    pub fn rounds(self, setup: &Setup) -> usize {
        match self.on(setup) {
            Self::Plain => 1,
            Self::Accelerated => setup.gossip_rounds(),
            Self::AcceleratedTwice => 2 * setup.gossip_rounds(),
        }
    }

    /// Bounds on the operator's non-zero eigenvalues.
    pub fn spectrum(self, setup: &Setup) -> Spectrum {
        let accelerated = || setup.spectrum.of_chebyshev(setup.gossip_rounds());
        match self.on(setup) {
            Self::Plain => setup.spectrum,
            Self::Accelerated => accelerated(),
            Self::AcceleratedTwice => {
                Spectrum::new(accelerated().lambda_2.powi(2), accelerated().lambda_max.powi(2))
            }
        }
    }
}
