//! Judging an averaging run: how far the clients' mean has drifted from the true one.

use crate::linalg::{add_scaled, distance, norm};

/// Rounding over many rounds may move the mean by this share of the longest vector.
const ROUNDING: f64 = 1e-13;

/// The true mean of an averaging run.
pub(crate) struct TrueMean {
    pub(crate) mean: Vec<f64>,
    rounding: f64,
}

impl TrueMean {
    /// The mean of those of `vectors`, which lie end to end, whose clients are `counted`.
    pub(crate) fn of(vectors: &[f64], counted: &[bool]) -> Self {
        let dimension = vectors.len() / counted.len();
        let own = || vectors.chunks(dimension).zip(counted).filter(|own| *own.1).map(|own| own.0);
        let (mut mean, share) = (vec![0.0; dimension], (own().count() as f64).recip());
        own().for_each(|vector| add_scaled(&mut mean, share, vector));
        let rounding = ROUNDING * own().map(norm).fold(0.0, f64::max);
        Self { mean, rounding }
    }

    /// How far `value` is from the true mean, beyond what rounding explains.
    pub(crate) fn drift_of(&self, value: &[f64]) -> f64 {
        (distance(value, &self.mean) - self.rounding).max(0.0)
    }
}
