//! An anchor, and the two bounds on its distance from the optimum.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::linalg::{Cholesky, Triangle, norm};
use crate::loss::KEPT_CURVATURE;
use crate::monitor::Objective;
use crate::monitor::objective::{GradientRounding, over_mu};

/// The largest order of a Hessian that is factored. The work grows with its cube.
pub(crate) const LARGEST_HESSIAN: usize = 1500;
/// A bound within this factor of its rounding floor is not worth improving.
const NEAR_FLOOR: f64 = 4.0;
/// The relative rounding error allowed for in each entry of the summed Hessian.
const HESSIAN_ROUNDING: f64 = 16.0 * f64::EPSILON;
/// A Hessian that may be off by more than this share proves too little to be used.
const MOST_DOUBT: f64 = 0.25;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Anchor {
    pub(crate) point: Vec<f64>,
    /// A bound on the point's distance from the optimum.
    pub(crate) bound: f64,
    /// The part of the bound that rounding accounts for, which no better point would lower.
    pub(super) floor: f64,
    /// What rounding adds to the bound `|∇F|/μ` near the point.
    #[serde(rename = "flat_floor")]
    pub(crate) gradient_floor: f64,
    /// The weights that a penalty holds at a kink or a bound.
    #[serde(default)]
    pub(crate) held: Vec<usize>,
    /// If the point is one of many optima, the weights in which those differ.
    #[serde(default)]
    pub(crate) tied: Vec<usize>,
}

/// How much work an anchor may take.
#[derive(Clone, Copy)]
pub(crate) struct AnchorBudget {
    /// A relative bound that is good enough.
    pub(crate) accuracy: f64,
    /// The most gradients of the objective.
    pub(crate) gradients: usize,
    /// Whether to sum and factor the Hessian.
    pub(crate) with_hessian: bool,
    /// L-BFGS's curvature pairs, each of two vectors.
    pub(crate) pairs: usize,
}

/// The Hessian at some point in some of the weights, with its factor.
pub(super) struct Curvature<'a> {
    at: &'a [f64],
    weights: Vec<usize>,
    pub(super) hessian: Triangle,
    pub(super) factor: Cholesky,
    ridge: f64,
}

impl<'a> Curvature<'a> {
    pub(super) fn new(hessian: Triangle, at: &'a [f64], weights: Vec<usize>) -> Option<Self> {
        let (factor, ridge) = hessian.factor_despite(f64::EPSILON)?;
        Some(Self { at, weights, hessian, factor, ridge })
    }
}

impl Anchor {
    /// Whether rounding leaves little room for a better bound.
    pub(crate) fn is_down_to_rounding(&self) -> bool {
        self.bound <= NEAR_FLOOR * self.floor && self.bound.is_finite()
    }

    /// Whether its bound is at most this share of its length.
    pub(crate) fn is_within(&self, accuracy: f64) -> bool {
        self.bound <= accuracy * norm(&self.point)
    }

    /// Roughly what a Hessian costs in gradients, if the losses have one and it is small enough. Forming it
    /// takes a quarter of its order, and the rest is for summing it over the clients and factoring it.
    pub(crate) fn hessian_cost(objective: Objective<'_>) -> Option<f64> {
        let setup = objective.setup;
        let (order, clients) = (setup.dimension as f64, setup.clients as f64);
        let handling = order * order * (2.0 + order / (8.0 * clients)) / (setup.work + 4.0 * order);
        (setup.has_known_curvature && setup.dimension <= LARGEST_HESSIAN)
            .then_some(order / 4.0 + handling)
    }

    /// The bound by strong convexity, given a `subgradient` of the objective at `point`.
    pub(super) fn by_gradient(
        objective: Objective<'_>,
        point: Vec<f64>,
        subgradient: &[f64],
        rounding: &GradientRounding,
    ) -> Self {
        let mu = objective.setup.strong_convexity;
        let (floor, [held, tied]) = (rounding.floor(mu), Default::default());
        Self {
            bound: over_mu(norm(subgradient), mu) + floor,
            floor,
            gradient_floor: floor,
            point,
            held,
            tied,
        }
    }

    /// This anchor with the bound that a Hessian gives, if that holds and is sharper. It usually is, since most
    /// directions have far more curvature than μ. The bound is on the optimum in the Hessian's weights alone.
    pub(super) fn by_hessian(
        self,
        objective: Objective<'_>,
        Curvature { at, weights, hessian, factor, ridge }: &Curvature<'_>,
        subgradient: &[f64],
        rounding: &GradientRounding,
    ) -> Result<Self> {
        let inverse = factor.inverse_diagonal();
        // The computed Hessian is off by at most the share `doubt`, in any direction.
        let spread: f64 = (0..inverse.len()).map(|j| hessian.at(j, j) * inverse[j]).sum();
        let doubt = (ridge + HESSIAN_ROUNDING) * spread;
        if doubt > MOST_DOUBT {
            return Ok(self);
        }
        let mut step = Vec::from_iter(weights.iter().map(|&j| subgradient[j]));
        factor.solve(&mut step);
        // A vector's size in the inverse Hessian's norm is at most the sum of its entries' sizes times these.
        let reaches = || weights.iter().copied().zip(inverse.iter().map(|inverse| inverse.sqrt()));
        // In the Hessian's norm the optimum is within `radius`, provided that the curvature holds that far.
        let least = KEPT_CURVATURE * (1.0 - doubt);
        let in_sums: f64 = reaches().map(|(j, reach)| rounding.in_sums[j] * reach).sum();
        let noise = (in_sums + rounding.in_margins) / least;
        let radius = noise + norm(&step) / least;
        let (sizes, mut of_blocks) =
            (objective.feature_sizes()?, vec![0.0; objective.setup.blocks]);
        reaches()
            .for_each(|(j, reach)| of_blocks[j / sizes.len()] += sizes[j % sizes.len()] * reach);
        let margin = radius * of_blocks.into_iter().fold(0.0, f64::max);
        // A length in the Hessian's norm is at most `stretch` times as long in the Euclidean norm.
        let stretch = inverse
            .iter()
            .sum::<f64>()
            .min(over_mu(1.0, objective.setup.strong_convexity * (1.0 - doubt)))
            .sqrt();
        if radius * stretch < self.bound && objective.keeps_curvature(at, &self.point, margin)? {
            return Ok(Self { bound: radius * stretch, floor: noise * stretch, ..self });
        }
        // A better point might yet pass that test, unless this one is down to rounding already.
        let floor =
            if radius > NEAR_FLOOR * noise { self.floor.min(noise * stretch) } else { self.floor };
        Ok(Self { floor, ..self })
    }
}
