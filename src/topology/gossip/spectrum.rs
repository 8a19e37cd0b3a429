//! A gossip matrix's spectrum, and the rounds of gossip that it implies.

use crate::base::maths::{acosh, ln, ln_1p};

/// Bounds on the non-zero eigenvalues of a gossip matrix, or of a mixer built on it.
///
/// They err outward, since Chebyshev gossip diverges on an eigenvalue above its range.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spectrum {
    /// The smallest positive eigenvalue, from below. A lone client has none, and reports 1.
    pub lambda_2: f64,
    /// The largest eigenvalue, from above.
    pub lambda_max: f64,
}

impl Spectrum {
    /// The spectrum of exact averaging.
    pub(super) const IDEAL: Self = Self { lambda_2: 1.0, lambda_max: 1.0 };

    pub(crate) fn new(lambda_2: f64, lambda_max: f64) -> Self {
        Self { lambda_2, lambda_max }
    }

    /// The condition number `χ = λmax / λ₂`: 1 for a complete graph, large for a poorly linked one.
    pub fn chi(self) -> f64 {
        self.lambda_max / self.lambda_2
    }

    /// `⌊√χ⌋`, the rounds in one application of accelerated gossip.
    pub fn gossip_rounds(self) -> usize {
        (self.chi().sqrt() as usize).max(1)
    }

    /// The bounds `[λ₂, λ₁]` on accelerated gossip itself. Their ratio is below 4 on every graph.
    pub fn accelerated(self) -> Self {
        self.of_chebyshev(self.gossip_rounds())
    }

    /// The bounds on Chebyshev gossip of this many rounds.
    pub fn of_chebyshev(self, rounds: usize) -> Self {
        let root = self.chi().sqrt();
        let power = ((root - 1.0) / (root + 1.0)).powi(rounds as i32);
        let spread = 1.0 + power * power;
        Self::new((1.0 - power).powi(2) / spread, (1.0 + power).powi(2) / spread)
    }

    /// The rounds of plain gossip, at its best step, that shrink disagreement by `factor`.
    pub fn plain_rounds_to(self, factor: f64) -> f64 {
        (ln(factor) / ln_1p(-2.0 / (self.chi() + 1.0))).ceil().max(1.0)
    }

    /// The rounds of Chebyshev gossip that shrink disagreement by `factor`.
    pub fn accelerated_rounds_to(self, factor: f64) -> f64 {
        (acosh(factor.recip()) / -ln_1p(-2.0 / (self.chi().sqrt() + 1.0))).ceil().max(1.0)
    }
}
