//! A linear model's L2 term, which may treat the intercept more lightly than the weights.

use std::sync::Arc;

use crate::linalg::{dot, update};

/// The term `(λ/2)|x|²`, except that an `intercept` has a term of its own.
#[derive(Clone, Default)]
pub(crate) struct Ridge {
    pub(crate) l2: f64,
    pub(crate) intercept: Option<Arc<Intercept>>,
    /// With λ = 0, the weights that no row depends on, in order. They keep a term that holds them at zero.
    pub(crate) pinned: Arc<[usize]>,
}

/// The curvature that holds a pinned weight: about that of a standardised feature, so as not to harm κ.
const PIN: f64 = 0.25;

/// The last weight of each weight vector is drawn towards that vector's entry of `centres` instead
/// of zero, and with only this `share` of λ.
pub(crate) struct Intercept {
    pub(crate) share: f64,
    pub(crate) centres: Vec<f64>,
}

impl Ridge {
    /// The term's least curvature, which is the loss's strong convexity.
    pub(super) fn least_curvature(&self) -> f64 {
        self.l2 * self.intercept.as_ref().map_or(1.0, |intercept| intercept.share)
    }

    pub(super) fn most_curvature(&self) -> f64 {
        if self.pinned.is_empty() { self.l2 } else { PIN }
    }

    /// The curvature and the centre of weight `j`, in vectors of this `width`.
    pub(crate) fn at(&self, j: usize, width: usize) -> (f64, f64) {
        match &self.intercept {
            _ if self.pinned.binary_search(&j).is_ok() => (PIN, 0.0),
            Some(intercept) if j % width == width - 1 => {
                (self.least_curvature(), intercept.centres[j / width])
            }
            _ => (self.l2, 0.0),
        }
    }

    pub(crate) fn value(&self, x: &[f64], width: usize) -> f64 {
        if !self.pinned.is_empty() {
            return 0.5 * PIN * self.pinned.iter().map(|&j| x[j] * x[j]).sum::<f64>();
        }
        let Some(intercept) = &self.intercept else { return 0.5 * self.l2 * dot(x, x) };
        let of_vector = |(x, centre): (&[f64], &f64)| {
            dot(&x[..width - 1], &x[..width - 1])
                + intercept.share * (x[width - 1] - centre).powi(2)
        };
        0.5 * self.l2 * x.chunks(width).zip(&intercept.centres).map(of_vector).sum::<f64>()
    }

    pub(crate) fn gradient(&self, x: &[f64], width: usize, out: &mut [f64]) {
        let l2 = self.l2;
        update(out, [x], move |_, [x]| l2 * x);
        if let Some(intercept) = &self.intercept {
            for (j, centre) in (width - 1..).step_by(width).zip(&intercept.centres) {
                out[j] = self.least_curvature() * (x[j] - centre);
            }
        }
        self.pinned.iter().for_each(|&j| out[j] = PIN * x[j]);
    }
}
