//! A model as people read it: named coefficients in the file's units, with their standard errors.

use super::Outcome;
use crate::Result;
use crate::base::maths::nearest_exp;
use crate::experiment::setup::LinearProblem;
use crate::linalg::{Cholesky, Triangle, dot, norm};
use crate::loss::{HessianUse, StandardErrors};
use crate::model::Coefficient;
use crate::monitor::Objective;

/// A longer list of coefficients would swamp the result.
const MOST_LISTED: usize = 100_000;
/// Standard errors need the whole Hessian, so they are given up to this many weights, and this many numbers
/// in all the clients' Hessians together.
const MOST_WITH_ERRORS: usize = 1000;
const MOST_SUMMED: usize = 5_000_000_000;
/// Rounding can keep a run from its tolerance along directions that no coefficient depends on. A run whose
/// clients agree this closely is therefore tested for being at the optimum, by a Newton step.
const NEAR_CONSENSUS: f64 = 1e-3;
/// It passes if that step would move no coefficient by more than this share of its standard error.
const NEGLIGIBLE_STEP: f64 = 0.01;
/// A variance needs at least this many degrees of freedom to be left over.
const LEAST_FREEDOM: f64 = 0.5;

/// What a reader must know of the coefficients.
#[derive(Clone, Copy, derive_more::Display)]
pub(super) enum CoefficientNote {
    #[display("coefficients are listed for up to {MOST_LISTED} weights")]
    TooManyToList,
    #[display("each category is measured from the first of its column, the reference")]
    ReferenceCoding,
    #[display(
        "standard errors assume independent rows and a true model, and read the L2 term as a \
         prior: they leave out its bias, which a small --l2 removes"
    )]
    ModelBasedErrors,
    #[display(
        "standard errors are sandwich estimates for independent rows: they leave out the \
         L2 term's bias, which a small --l2 removes"
    )]
    SandwichErrors,
    #[display("there are no standard errors, since this is not the optimum of all the rows")]
    NotOptimum,
    #[display("there are no standard errors for a model or a network this large")]
    TooLargeForErrors,
    #[display("there are no standard errors, since the rows are too few")]
    TooFewRows,
}

/// The covariance of the weights: `scale · H⁻¹`, or `scale · H⁻¹ B H⁻¹` with the rows' scatter `B`.
struct Covariance {
    factor: Cholesky,
    scatter: Option<Triangle>,
    scale: f64,
}

impl LinearProblem {
    /// The coefficients of the clients' `weights`, and what a reader must know of them. There is no
    /// `objective` if some clients' rows did not count to the end.
    pub(super) fn coefficients(
        &self,
        weights: &[f64],
        outcome: &Outcome,
        objective: Option<Objective<'_>>,
    ) -> Result<(Vec<Coefficient>, Vec<CoefficientNote>)> {
        if weights.len() > MOST_LISTED {
            return Ok((Vec::new(), vec![CoefficientNote::TooManyToList]));
        }
        let (width, classes, shift) =
            (self.schema.width(), &self.schema.label.classes, &self.baseline.shift);
        let is_small = weights.len() <= MOST_WITH_ERRORS
            && outcome.problem.clients * Triangle::size(weights.len()) <= MOST_SUMMED;
        let may_be_optimum =
            outcome.converged() || outcome.consensus_error < NEAR_CONSENSUS * norm(weights);
        let covariance = match objective.filter(|_| may_be_optimum) {
            None => Err(CoefficientNote::NotOptimum),
            Some(_) if !is_small => Err(CoefficientNote::TooLargeForErrors),
            Some(objective) => self.covariance(weights, outcome, objective)?,
        };

        let (contrasts, mut all) =
            (self.schema.centred_at(&shift.features).contrasts(), Vec::new());
        let has_reference = self.kind.describe().first_class_is_reference;
        for class in usize::from(has_reference)..weights.len() / width {
            for contrast in &contrasts {
                let own = contrast.terms.iter().map(|&(j, factor)| (class * width + j, factor));
                let first = contrast
                    .terms
                    .iter()
                    .filter(|_| has_reference)
                    .map(|&(j, factor)| (j, -factor));
                let terms = Vec::from_iter(own.chain(first));
                let start = if contrast.is_intercept { shift.label } else { 0.0 };
                let value = terms.iter().fold(start, |sum, &(j, factor)| sum + factor * weights[j]);
                all.push(Coefficient {
                    name: contrast.name.clone(),
                    class: classes.get(class).filter(|_| has_reference).cloned(),
                    value,
                    standard_error: covariance
                        .as_ref()
                        .ok()
                        .filter(|_| !terms.is_empty())
                        .map(|known| known.deviation(&terms)),
                    odds_ratio: self.kind.has_chances().then(|| nearest_exp(value)),
                    is_reference: terms.is_empty(),
                    effect: value.abs() * contrast.scale,
                });
            }
        }

        let errors = match covariance {
            Ok(Covariance { scatter: None, .. }) => CoefficientNote::ModelBasedErrors,
            Ok(_) => CoefficientNote::SandwichErrors,
            Err(why_none) => why_none,
        };
        let has_categories = all.iter().any(|coefficient| coefficient.is_reference);
        Ok((
            all,
            has_categories
                .then_some(CoefficientNote::ReferenceCoding)
                .into_iter()
                .chain([errors])
                .collect(),
        ))
    }

    /// The covariance of the weights, or the note that says why there is none.
    fn covariance(
        &self,
        weights: &[f64],
        outcome: &Outcome,
        objective: Objective<'_>,
    ) -> Result<Result<Covariance, CoefficientNote>> {
        let (rows, order) = (self.rows as f64, weights.len());
        let Some((factor, _)) =
            objective.hessian(weights, order, HessianUse::Bound)?.factor_despite(f64::EPSILON)
        else {
            return Ok(Err(CoefficientNote::TooFewRows));
        };
        let mut covariance = Covariance { factor, scatter: None, scale: rows.recip() };
        match (self.kind.describe().standard_errors, outcome.training.and_then(|fit| fit.rmse)) {
            (StandardErrors::Residuals, Some(rmse)) => {
                // A weight uses up a degree of freedom only as far as the L2 term leaves it free.
                let diagonal = covariance.factor.inverse_diagonal().into_iter().enumerate();
                let fitted: f64 =
                    diagonal.map(|(j, inverse)| 1.0 - self.ridge.at(j, order).0 * inverse).sum();
                if rows - fitted < LEAST_FREEDOM {
                    return Ok(Err(CoefficientNote::TooFewRows));
                }
                covariance.scale = rmse * rmse / (rows - fitted);
            }
            // With class weights, the loss is no longer a likelihood.
            (StandardErrors::Likelihood, _) if self.baseline.class_weights.is_empty() => {}
            (
                StandardErrors::Likelihood | StandardErrors::Residuals | StandardErrors::Sandwich,
                _,
            ) => {
                covariance.scatter =
                    Some(objective.hessian(weights, order, HessianUse::Scatter)?);
            }
        }
        if outcome.converged() {
            return Ok(Ok(covariance));
        }
        let mut step = objective.gradient(weights)?;
        covariance.factor.solve(&mut step);
        Ok(if norm(&step) <= NEGLIGIBLE_STEP * covariance.scale.sqrt() {
            Ok(covariance)
        } else {
            Err(CoefficientNote::NotOptimum)
        })
    }
}

impl Covariance {
    /// The standard deviation of a linear combination of the weights, given as `(weight, factor)` terms.
    fn deviation(&self, terms: &[(usize, f64)]) -> f64 {
        let mut v = vec![0.0; self.factor.order()];
        terms.iter().for_each(|&(j, factor)| v[j] += factor);
        self.factor.solve(&mut v);
        let Some(scatter) = &self.scatter else { return (self.scale * dot(&v, &v)).sqrt() };
        self.factor.solve_transposed(&mut v);
        (self.scale * dot(&v, &scatter.times(&v)).max(0.0)).sqrt()
    }
}
