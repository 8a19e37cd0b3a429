//! Whether a linear model's rows alone, with no L2 term, have one optimum.
//!
//! They have many if columns are collinear, which shows in their Gram matrix. They have none if the classes
//! can be separated: Newton's method then promises ever less, while its steps keep their length.

use super::Objective;
use crate::Result;
use crate::linalg::{Triangle, add_scaled, dot, update};
use crate::loss::{HessianUse, Ridge};

/// Under separation, each Newton step gains a factor of e, so this many reach `FLAT` from any start.
const MOST_STEPS: usize = 80;
/// The search ends once a step promises this share of the objective at the origin, or less.
const FLAT: f64 = 1e-13;
/// It is running away if that step still moves the margins by this much, as a sum of squares over the rows.
const STILL_MOVING: f64 = 1e-3;
/// A step that does not descend is halved at most this many times.
const MOST_HALVINGS: i32 = 30;
/// The relative rounding in an L2 term that is taken off a Hessian, and in a value.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// With less than this share of the objective left, every row has been fitted.
const PERFECT: f64 = 1e-9;

pub(crate) struct Diagnosis {
    /// Combinations of features that are zero in every row, as `(feature, factor)` pairs.
    pub(crate) collinear: Vec<Vec<(usize, f64)>>,
    /// A direction in which the loss falls for ever, and whether it fits every row.
    pub(crate) runaway: Option<(Vec<f64>, bool)>,
    /// Each feature's root mean square, as far as the loss feels it.
    pub(crate) sizes: Vec<f64>,
    /// The optimum with no L2 term, in the weights that have one.
    pub(crate) unpenalized: Vec<f64>,
}

impl Diagnosis {
    /// Looks at the objective without its `ridge`, over so many `rows`, from the weights `start`. Only these
    /// `features` may move. Of collinear ones, the later are blamed.
    pub(crate) fn of(
        objective: Objective<'_>,
        ridge: &Ridge,
        rows: f64,
        features: &[usize],
        start: &[f64],
    ) -> Result<Self> {
        let (blocks, origin) = (objective.setup.blocks, vec![0.0; start.len()]);
        let bare = Unpenalized { objective, ridge, width: start.len() / blocks };
        // At the origin, every row has some curvature.
        let gram = bare.hessian(&origin, bare.width, 1.0)?;
        let mut collinear = gram.restricted(features).dependences(ROUNDING * ridge.l2);
        collinear.iter_mut().flatten().for_each(|(place, _)| *place = features[*place]);
        let is_basic = |j: &usize| collinear.iter().all(|terms| terms[terms.len() - 1].0 != *j);
        let basis = Vec::from_iter(features.iter().copied().filter(is_basic));
        let weights = Vec::from_iter(
            (0..blocks).flat_map(|block| basis.iter().map(move |j| block * bare.width + j)),
        );

        let (mut x, mut step, scale) = (start.to_vec(), origin.clone(), bare.value(&origin)?.abs());
        let (mut value, mut softness) = (bare.value(&x)?, 1.0);
        for _ in 0..if weights.is_empty() { 0 } else { MOST_STEPS } {
            softness = ROUNDING.max(softness / 4.0);
            let (gradient, hessian) = (bare.gradient(&x)?, bare.hessian(&x, x.len(), softness)?);
            let Some((factor, _)) = hessian.restricted(&weights).factor_despite(f64::EPSILON)
            else {
                break;
            };
            let mut own = Vec::from_iter(weights.iter().map(|&j| -gradient[j]));
            factor.solve(&mut own);
            let promise = dot(&own, &own);
            factor.solve_transposed(&mut own);
            weights.iter().zip(own).for_each(|(&j, own)| step[j] = own);
            if promise <= FLAT * scale {
                break;
            }
            for halvings in 0..MOST_HALVINGS {
                let mut next = x.clone();
                add_scaled(&mut next, 0.5_f64.powi(halvings), &step);
                let there = bare.value(&next)?;
                if there <= value + ROUNDING * (scale + ridge.l2 * dot(&x, &x)) {
                    (x, value) = (next, there);
                    break;
                }
            }
        }

        let sizes = Vec::from_iter((0..bare.width).map(|j| gram.at(j, j).max(0.0).sqrt()));
        let moved: f64 = step.chunks(bare.width).map(|own| dot(own, &gram.times(own))).sum();
        let is_perfect = value.abs() <= PERFECT * scale;
        let runaway = match rows * moved > STILL_MOVING {
            true => Some((step, is_perfect)),
            // A hinge fits separated rows exactly, and then has nothing left to gain.
            false => is_perfect.then(|| (x.clone(), true)),
        };
        Ok(Self { collinear, runaway, sizes, unpenalized: x })
    }
}

/// The objective less its L2 term.
struct Unpenalized<'a> {
    objective: Objective<'a>,
    ridge: &'a Ridge,
    width: usize,
}

impl Unpenalized<'_> {
    fn value(&self, x: &[f64]) -> Result<f64> {
        Ok(self.objective.value(x)? - self.ridge.value(x, self.width))
    }

    fn gradient(&self, x: &[f64]) -> Result<Vec<f64>> {
        let (whole, mut gradient) = (self.objective.gradient(x)?, vec![0.0; x.len()]);
        self.ridge.gradient(x, self.width, &mut gradient);
        update(&mut gradient, [&whole], |ridge, [whole]| whole - ridge);
        Ok(gradient)
    }

    fn hessian(&self, x: &[f64], order: usize, softness: f64) -> Result<Triangle> {
        let mut hessian = self.objective.hessian(x, order, HessianUse::Metric { softness })?;
        (0..order).for_each(|j| *hessian.at_mut(j, j) -= self.ridge.at(j, self.width).0);
        Ok(hessian)
    }
}
