//! The covariance of a linear model's fitted weights.

use super::Outcome;
use crate::Result;
use crate::experiment::setup::LinearProblem;
use crate::linalg::{Cholesky, Triangle, dot, norm};
use crate::loss::{HessianUse, StandardErrors};
use crate::model::Student;
use crate::monitor::Objective;

/// A run that is short of its tolerance passes for being at the optimum if a Newton step would move no
/// coefficient by more than this share of its standard error.
const NEGLIGIBLE_STEP: f64 = 0.01;
/// A variance needs at least this many degrees of freedom to be left over.
const LEAST_FREEDOM: f64 = 0.5;
/// Counts are said to be overdispersed if Pearson's statistic is this many times its mean, and this many of its
/// standard deviations above it.
const OVERDISPERSED: f64 = 1.25;
const BEYOND_CHANCE: f64 = 3.0;

/// `scale · H⁻¹`, or `scale · H⁻¹ B H⁻¹` with the rows' scatter `B`.
pub(super) struct Covariance {
    factor: Cholesky,
    scatter: Option<Triangle>,
    scale: f64,
    /// The distribution of a coefficient's error over its standard error.
    pub(super) distribution: Student,
}

#[derive(Clone, Copy, derive_more::Display)]
pub(super) enum NoCovariance {
    #[display("there are no standard errors, since this is not the optimum of all the rows")]
    NotOptimum,
    #[display("there are no standard errors for a model or a network this large")]
    TooLarge,
    #[display("there are no standard errors, since the rows are too few")]
    TooFewRows,
    #[display(
        "there are no standard errors, since the penalty chose which weights to keep by the same rows, \
         and the usual errors would be too small; refit the chosen columns on other rows"
    )]
    Selected,
}

impl LinearProblem {
    /// The covariance of the clients' `weights`, or why there is none.
    pub(super) fn covariance(
        &self,
        weights: &[f64],
        outcome: &Outcome,
        objective: Objective<'_>,
    ) -> Result<Result<Covariance, NoCovariance>> {
        let (rows, order) = (self.total_weight, weights.len());
        let Some((factor, _)) =
            objective.hessian(weights, order, HessianUse::Bound)?.factor_despite(f64::EPSILON)
        else {
            return Ok(Err(NoCovariance::TooFewRows));
        };
        let mut covariance = Covariance {
            factor,
            scatter: None,
            scale: rows.recip(),
            distribution: Student::NORMAL,
        };
        // With a survey's weights or with class weights, the loss is no longer a likelihood.
        let is_reweighted = self.is_survey || !self.baseline.class_weights.is_empty();
        let errors = self.kind.describe().standard_errors;
        if let (StandardErrors::Residuals, Some(rmse)) =
            (errors, outcome.training.and_then(|fit| fit.rmse))
        {
            // A weight uses up a degree of freedom only as far as the L2 term leaves it free.
            let diagonal = covariance.factor.inverse_diagonal().into_iter().enumerate();
            let fitted: f64 =
                diagonal.map(|(j, inverse)| 1.0 - self.ridge.at(j, order).0 * inverse).sum();
            let freedom = if self.is_survey { self.rows as f64 } else { rows } - fitted;
            if freedom < LEAST_FREEDOM {
                return Ok(Err(NoCovariance::TooFewRows));
            }
            covariance.distribution = Student(freedom);
            covariance.scale = if is_reweighted { covariance.scale } else { rmse * rmse / freedom };
        }
        if is_reweighted || matches!(errors, StandardErrors::Sandwich) {
            covariance.scatter = Some(objective.hessian(weights, order, HessianUse::Scatter)?);
        }
        if outcome.converged() {
            return Ok(Ok(covariance));
        }
        let mut step = objective.gradient(weights)?;
        covariance.factor.solve(&mut step);
        let is_near = norm(&step) <= NEGLIGIBLE_STEP * covariance.scale.sqrt();
        Ok(if is_near { Ok(covariance) } else { Err(NoCovariance::NotOptimum) })
    }

    /// How many times as much the counts vary about the fit as Poisson counts would, if that is clearly more.
    pub(super) fn overdispersion(&self, outcome: &Outcome) -> Option<f64> {
        let fit = outcome.training.filter(|fit| fit.deviance.is_some() && outcome.converged())?;
        let rows = if self.is_survey { self.rows as f64 } else { self.total_weight };
        let freedom = rows - (self.schema.width() - self.coding.redundant.len()) as f64;
        let ratio = fit.pearson * (rows / self.total_weight) / freedom;
        (freedom >= 1.0 && ratio > OVERDISPERSED.max(1.0 + BEYOND_CHANCE * (2.0 / freedom).sqrt()))
            .then_some(ratio)
    }
}

impl Covariance {
    pub(super) fn is_sandwich(&self) -> bool {
        self.scatter.is_some()
    }

    /// The standard deviation of a linear combination of the weights, given as `(weight, factor)` terms.
    pub(super) fn deviation(&self, terms: &[(usize, f64)]) -> f64 {
        let mut v = vec![0.0; self.factor.order()];
        terms.iter().for_each(|&(j, factor)| v[j] += factor);
        self.factor.solve(&mut v);
        let Some(scatter) = &self.scatter else { return (self.scale * dot(&v, &v)).sqrt() };
        self.factor.solve_transposed(&mut v);
        (self.scale * dot(&v, &scatter.times(&v)).max(0.0)).sqrt()
    }
}
