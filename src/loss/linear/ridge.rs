//! A linear model's L2 term, which may treat the intercept more lightly than the weights.

use std::sync::Arc;

use crate::linalg::{dot, update};

/// `(λ/2)|x|²`, unless there is an `intercept`.
#[derive(Clone, Default)]
pub(crate) struct Ridge {
    pub(crate) l2: f64,
    pub(crate) intercept: Option<Arc<Intercept>>,
}

/// The last of each weight vector is drawn to that vector's centre, with a `share` of λ.
pub(crate) struct Intercept {
    pub(crate) share: f64,
    pub(crate) centres: Vec<f64>,
}

impl Ridge {
    pub(super) fn least(&self) -> f64 {
        self.l2 * self.intercept.as_ref().map_or(1.0, |intercept| intercept.share)
    }

    /// The curvature and the centre of weight `j`, in vectors of this `width`.
    pub(crate) fn at(&self, j: usize, width: usize) -> (f64, f64) {
        match &self.intercept {
            Some(intercept) if j % width == width - 1 => {
                (self.least(), intercept.centres[j / width])
            }
            _ => (self.l2, 0.0),
        }
    }

    pub(super) fn value(&self, x: &[f64], width: usize) -> f64 {
        let Some(intercept) = &self.intercept else { return 0.5 * self.l2 * dot(x, x) };
        let of_vector = |(x, centre): (&[f64], &f64)| {
            dot(&x[..width - 1], &x[..width - 1])
                + intercept.share * (x[width - 1] - centre).powi(2)
        };
        0.5 * self.l2 * x.chunks(width).zip(&intercept.centres).map(of_vector).sum::<f64>()
    }

    pub(super) fn gradient(&self, x: &[f64], width: usize, out: &mut [f64]) {
        let l2 = self.l2;
        update(out, [x], move |_, [x]| l2 * x);
        if let Some(intercept) = &self.intercept {
            for (j, centre) in (width - 1..).step_by(width).zip(&intercept.centres) {
                out[j] = self.least() * (x[j] - centre);
            }
        }
    }
}
