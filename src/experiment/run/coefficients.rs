//! A model as people read it: named coefficients in the file's units, and what must be known before trusting them.

use std::collections::HashSet;

use super::Outcome;
use super::covariance::{Covariance, NoCovariance};
use crate::Result;
use crate::base::maths::nearest_exp;
use crate::base::named::quoted;
use crate::experiment::setup::{Findings, Flaw, LinearProblem};
use crate::linalg::{Triangle, norm};
use crate::model::Coefficient;
use crate::monitor::Objective;

/// A longer list of coefficients would swamp the result.
const MOST_LISTED: usize = 100_000;
/// Standard errors need the whole Hessian, so they are given up to this many weights, and this many numbers
/// in all the clients' Hessians together.
const MOST_WITH_ERRORS: usize = 1000;
const MOST_SUMMED: usize = 5_000_000_000;
/// Looking for flaws takes up to some 30 Hessians. Past this many operations in each, that is done only for a
/// table or a tiny λ, where people read the coefficients; past the second limit, intervals go without it.
const CHEAP_TO_EXAMINE: f64 = 3e6;
const MOST_TO_EXAMINE: f64 = 2e9;
/// Below this λ, a standard error in a direction that the rows do not fix is that of the L2 term alone.
const TINY_L2: f64 = 1e-6;
/// Rounding can keep a run from its tolerance along directions that no coefficient depends on. A run whose
/// clients agree this closely is therefore tested for being at the optimum.
const NEAR_CONSENSUS: f64 = 1e-3;
/// A coefficient depends on a direction unless their product cancels to this share of its terms.
const CANCELLED: f64 = 1e-3;
const MOST_FLAWS: usize = 5;

/// What a reader must know of the coefficients.
#[derive(Clone, derive_more::Display)]
pub(super) enum CoefficientNote {
    #[display("coefficients are listed for up to {MOST_LISTED} weights")]
    TooManyToList,
    #[display(
        "each category is measured from the first of its column, the reference; --reference names another"
    )]
    ReferenceCoding,
    #[display("standard errors assume independent rows and a true model{}", if *_0 { ", and read the L2 term as a prior: they leave out its bias, which --l2 0 removes" } else { "" })]
    ModelBasedErrors(bool),
    #[display("standard errors are sandwich estimates for independent rows{}", if *_0 { ": they leave out the L2 term's bias, which --l2 0 removes" } else { "" })]
    SandwichErrors(bool),
    #[display("the row weights are whole numbers, so each is taken to count identical rows")]
    FrequencyWeights,
    #[display(
        "the row weights are not all whole numbers, so they are taken for a survey's, and not for counts of rows"
    )]
    SurveyWeights,
    None(NoCovariance),
    #[display("{_0}, so only the L2 term fixes those coefficients, and they get no intervals; {}", if matches!(_0, Flaw::Collinear(_)) { "leave one out with --ignore" } else { "more rows, or fewer columns or categories, would mend that" })]
    Flaw(Flaw),
    #[display(
        "the L2 penalty moves {} by more than a standard error{}; --l2 0 gives the fit without it",
        quoted(columns),
        if *most >= 2.0 { format!(", and by up to {most:.0} of them") } else { String::new() }
    )]
    Shrunk {
        columns: Vec<String>,
        most: f64,
    },
}

/// A coefficient as a combination of the clients' weights, given as `(weight, factor)` terms.
type Terms = Vec<(usize, f64)>;

fn combined(terms: &[(usize, f64)], start: f64, weights: &[f64]) -> f64 {
    terms.iter().fold(start, |sum, &(j, factor)| sum + factor * weights[j])
}

impl LinearProblem {
    /// The coefficients of the clients' `weights`, with no errors yet.
    pub(crate) fn plain_coefficients(&self, weights: &[f64]) -> Vec<(Coefficient, Terms)> {
        let (width, classes, shift) =
            (self.schema.width(), &self.schema.label.classes, &self.baseline.shift);
        let (contrasts, mut all) =
            (self.schema.centred_at(&shift.features).contrasts(&self.coding), Vec::new());
        let has_reference = self.kind.describe().first_class_is_reference;
        for class in usize::from(has_reference)..weights.len() / width {
            for contrast in &contrasts {
                let own = contrast.terms.iter().map(|&(j, factor)| (class * width + j, factor));
                let first = contrast
                    .terms
                    .iter()
                    .filter(|_| has_reference)
                    .map(|&(j, factor)| (j, -factor));
                // A pinned weight is zero by construction, so it adds nothing to an error.
                let is_free = |(j, _): &(usize, f64)| self.ridge.pinned.binary_search(j).is_err();
                let terms = Vec::from_iter(own.chain(first).filter(is_free));
                let value = combined(
                    &terms,
                    if contrast.is_intercept { shift.intercept() } else { 0.0 },
                    weights,
                );
                let coefficient = Coefficient {
                    name: contrast.name.clone(),
                    class: classes.get(class).filter(|_| has_reference).cloned(),
                    value,
                    standard_error: None,
                    lower: None,
                    upper: None,
                    p_value: None,
                    odds_ratio: self.kind.has_chances().then(|| nearest_exp(value)),
                    rate_ratio: self.kind.is_of_counts().then(|| nearest_exp(value)),
                    is_reference: contrast.terms.is_empty(),
                    effect: value.abs() * contrast.scale,
                };
                all.push((coefficient, terms));
            }
        }
        all
    }

    /// The coefficients of the clients' `weights`, and what a reader must know of them. There is no
    /// `objective` if some clients' rows did not count to the end.
    pub(super) fn coefficients(
        &self,
        weights: &[f64],
        outcome: &Outcome,
        objective: Option<Objective<'_>>,
        is_penalized: bool,
    ) -> Result<(Vec<Coefficient>, Vec<CoefficientNote>)> {
        if weights.len() > MOST_LISTED {
            return Ok((Vec::new(), vec![CoefficientNote::TooManyToList]));
        }
        let is_small = weights.len() <= MOST_WITH_ERRORS
            && outcome.problem.clients * Triangle::size(weights.len()) <= MOST_SUMMED;
        let may_be_optimum =
            outcome.converged() || outcome.consensus_error < NEAR_CONSENSUS * norm(weights);
        let covariance = match objective.filter(|_| may_be_optimum) {
            _ if is_penalized => Err(NoCovariance::Selected),
            None => Err(NoCovariance::NotOptimum),
            Some(_) if !is_small => Err(NoCovariance::TooLarge),
            Some(objective) => self.covariance(weights, outcome, objective)?,
        };

        let (mut all, has_l2) = (self.plain_coefficients(weights), self.ridge.l2 > 0.0);
        let has_categories = all.iter().any(|(coefficient, _)| coefficient.is_reference);
        let mut notes = Vec::from_iter(has_categories.then_some(CoefficientNote::ReferenceCoding));
        match covariance.as_ref().map(|covariance| (covariance, objective)) {
            Ok((covariance, objective)) => {
                let is_weighted = self.is_survey || self.total_weight != self.rows as f64;
                let weighting = if self.is_survey {
                    CoefficientNote::SurveyWeights
                } else {
                    CoefficientNote::FrequencyWeights
                };
                notes.extend(is_weighted.then_some(weighting));
                notes.push(if covariance.is_sandwich() {
                    CoefficientNote::SandwichErrors(has_l2)
                } else {
                    CoefficientNote::ModelBasedErrors(has_l2)
                });
                // With no L2 term, set-up has refused any flaw already.
                let examined =
                    objective.filter(|&objective| has_l2 && self.is_worth_examining(objective));
                let findings =
                    examined.map(|objective| self.findings(objective, weights)).transpose()?;
                notes.extend(self.add_errors(&mut all, covariance, findings, weights));
            }
            Err(&why) => notes.push(CoefficientNote::None(why)),
        }
        Ok((all.into_iter().map(|(coefficient, _)| coefficient).collect(), notes))
    }

    fn is_worth_examining(&self, Objective { setup, .. }: Objective<'_>) -> bool {
        let (order, clients) = (setup.dimension as f64, setup.clients as f64);
        let operations = clients * order * (setup.work / 4.0 + order) + order.powi(3) / 6.0;
        let is_read = self.schema.is_table() || self.ridge.l2 < TINY_L2;
        operations <= if is_read { MOST_TO_EXAMINE } else { CHEAP_TO_EXAMINE }
    }

    /// Gives the coefficients their errors and intervals, as far as the rows fix them, and says where they do not.
    fn add_errors(
        &self,
        all: &mut [(Coefficient, Terms)],
        covariance: &Covariance,
        findings: Option<Findings>,
        weights: &[f64],
    ) -> Vec<CoefficientNote> {
        let depends_on = |terms: &Terms, direction: &Terms| {
            let products = terms.iter().filter_map(|(j, factor)| {
                Some(factor * direction.iter().find(|own| own.0 == *j)?.1)
            });
            let (total, size) =
                products.fold((0.0, 0.0), |(total, size), own| (total + own, size + own.abs()));
            f64::abs(total) > CANCELLED * size
        };
        let (reach, mut shrunk) = (covariance.distribution.within_95(), Vec::new());
        for (coefficient, terms) in all.iter_mut().filter(|(_, terms)| !terms.is_empty()) {
            let (value, error) = (coefficient.value, covariance.deviation(terms));
            let is_fixed = |found: &Findings| {
                found
                    .unfixed
                    .as_ref()
                    .is_some_and(|all| !all.iter().any(|own| depends_on(terms, own)))
            };
            if !findings.as_ref().is_none_or(is_fixed) {
                coefficient.standard_error = (self.ridge.l2 >= TINY_L2).then_some(error);
                continue;
            }
            coefficient.standard_error = Some(error);
            (coefficient.lower, coefficient.upper) =
                (Some(value - reach * error), Some(value + reach * error));
            coefficient.p_value =
                Some(covariance.distribution.two_tails(value / error)).filter(|p| !p.is_nan());
            let moved = findings.as_ref().map_or(0.0, |found| {
                combined(terms, 0.0, weights) - combined(terms, 0.0, &found.unpenalized)
            });
            if moved.abs() > error {
                shrunk.push((moved.abs() / error, coefficient.name.clone()));
            }
        }
        shrunk.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (most, mut seen) = (shrunk.first().map_or(0.0, |own| own.0), HashSet::new());
        let names = shrunk.into_iter().map(|own| own.1);
        let shrunk = Vec::from_iter(names.filter(|name| seen.insert(name.clone())));
        let flaws = findings
            .into_iter()
            .flat_map(|found| found.flaws)
            .rev()
            .take(MOST_FLAWS)
            .map(CoefficientNote::Flaw);
        flaws
            .chain(
                (!shrunk.is_empty()).then_some(CoefficientNote::Shrunk { columns: shrunk, most }),
            )
            .collect()
    }
}
