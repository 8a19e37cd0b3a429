//! A model as people read it: named coefficients in the file's units, with their standard errors.

use super::Outcome;
use super::linear::LinearProblem;
use crate::Result;
use crate::linalg::{Cholesky, Triangle, dot, norm};
use crate::loss::{Purpose, StandardErrors};
use crate::model::Coefficient;
use crate::runtime::Objective;

/// The most weights that are listed, and that get standard errors.
const MOST_LISTED: usize = 100_000;
const MOST_WITH_ERRORS: usize = 1000;
/// The most numbers in all the clients' Hessians.
const MOST_SUMMED: usize = 5_000_000_000;

const NOT_OPTIMUM: &str =
    "there are no standard errors, since this is not the optimum of all the rows";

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
    ) -> Result<(Vec<Coefficient>, Vec<String>)> {
        if weights.len() > MOST_LISTED {
            return Ok((
                Vec::new(),
                vec![format!("coefficients are listed for up to {MOST_LISTED} weights")],
            ));
        }
        let (width, classes, shift) =
            (self.schema.width(), &self.schema.label.classes, &self.baseline.shift);
        let is_small = weights.len() <= MOST_WITH_ERRORS
            && outcome.problem.clients * Triangle::size(weights.len()) <= MOST_SUMMED;
        // Rounding can keep a run from its tolerance along directions that no coefficient depends on.
        let may_be_optimum = outcome.converged() || outcome.consensus_error < 1e-3 * norm(weights);
        let covariance = match objective.filter(|_| may_be_optimum) {
            None => Err(NOT_OPTIMUM),
            Some(_) if !is_small => {
                Err("there are no standard errors for a model or a network this large")
            }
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
                    odds_ratio: self.kind.has_chances().then(|| value.exp()),
                    is_reference: terms.is_empty(),
                    effect: value.abs() * contrast.scale,
                });
            }
        }

        let errors = match covariance {
            Ok(Covariance { scatter: None, .. }) => {
                "standard errors assume independent rows and a true model, and read the L2 term as a \
                 prior: they leave out its bias, which a small --l2 removes"
            }
            Ok(_) => {
                "standard errors are sandwich estimates for independent rows: they leave out the \
                 L2 term's bias, which a small --l2 removes"
            }
            Err(why) => why,
        };
        let coding = all.iter().any(|coefficient| coefficient.is_reference);
        let coding = coding
            .then_some("each category is measured from the first of its column, the reference");
        Ok((all, coding.into_iter().chain([errors]).map(String::from).collect()))
    }

    /// Or why there is none.
    fn covariance(
        &self,
        weights: &[f64],
        outcome: &Outcome,
        objective: Objective<'_>,
    ) -> Result<Result<Covariance, &'static str>> {
        const TOO_FEW: &str = "there are no standard errors, since the rows are too few";
        let (rows, order) = (self.rows as f64, weights.len());
        let Some((factor, _)) =
            objective.hessian(weights, order, Purpose::Bound)?.factor_despite(f64::EPSILON)
        else {
            return Ok(Err(TOO_FEW));
        };
        let mut covariance = Covariance { factor, scatter: None, scale: rows.recip() };
        match (self.kind.describe().standard_errors, outcome.training.and_then(|fit| fit.rmse)) {
            (StandardErrors::Residuals, Some(rmse)) => {
                // A weight uses up a degree of freedom only as far as the L2 term leaves it free.
                let diagonal = covariance.factor.inverse_diagonal().into_iter().enumerate();
                let fitted: f64 =
                    diagonal.map(|(j, inverse)| 1.0 - self.ridge.at(j, order).0 * inverse).sum();
                if rows - fitted < 0.5 {
                    return Ok(Err(TOO_FEW));
                }
                covariance.scale = rmse * rmse / (rows - fitted);
            }
            // With class weights, the loss is no longer a likelihood.
            (StandardErrors::Likelihood, _) if self.baseline.class_weights.is_empty() => {}
            (
                StandardErrors::Likelihood | StandardErrors::Residuals | StandardErrors::Sandwich,
                _,
            ) => {
                covariance.scatter = Some(objective.hessian(weights, order, Purpose::Scatter)?);
            }
        }
        if outcome.converged() {
            return Ok(Ok(covariance));
        }
        // Newton's step would move no coefficient by a hundredth of its error.
        let mut step = objective.gradient(weights)?;
        covariance.factor.solve(&mut step);
        Ok(if norm(&step) <= 0.01 * covariance.scale.sqrt() {
            Ok(covariance)
        } else {
            Err(NOT_OPTIMUM)
        })
    }
}

impl Covariance {
    /// The standard deviation of a sum over the weights.
    fn deviation(&self, terms: &[(usize, f64)]) -> f64 {
        let mut v = vec![0.0; self.factor.order()];
        terms.iter().for_each(|&(j, factor)| v[j] += factor);
        self.factor.solve(&mut v);
        let Some(scatter) = &self.scatter else { return (self.scale * dot(&v, &v)).sqrt() };
        self.factor.solve_transposed(&mut v);
        (self.scale * dot(&v, &scatter.times(&v)).max(0.0)).sqrt()
    }
}
