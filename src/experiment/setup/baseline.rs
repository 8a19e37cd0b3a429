//! What the labels alone say: how common each class is, and the best model with only an intercept.

use std::sync::Arc;

use crate::Result;
use crate::base::error::ensure;
use crate::base::parallel::par_map;
use crate::base::peers::Peers;
use crate::data::{RawShard, Schema, Task};
use crate::experiment::{ClassWeight, InterceptToward, Settings};
use crate::linalg::{add_scaled, dot};
use crate::loss::{Intercept, InterceptFit, LabelFunction, LabelSummary, LossKind};

/// The least share of λ that an intercept bears. A smaller one would only make κ worse.
const LEAST_SHARE: f64 = 1e-3;
/// Features that are not centred draw the intercept about this many times further from its own fit.
const UNCENTRED_SLACK: f64 = 3.0;
/// A class with no training rows counts as this many, so that its intercept is still finite.
const ABSENT_CLASS_ROWS: f64 = 0.5;

#[derive(Default)]
pub(crate) struct Baseline {
    /// Each class's weight. It is empty if all rows count alike.
    pub(crate) class_weights: Vec<f64>,
    pub(crate) intercept: Option<Arc<Intercept>>,
    pub(crate) shift: Shift,
}

/// What is taken off the labels and the features before the clients see them. Without it the intercept could
/// be a million, and a tolerance relative to that would leave the other weights with no correct digits.
#[derive(Default)]
pub(crate) struct Shift {
    pub(crate) label: f64,
    /// One for each feature and the intercept, or none.
    pub(crate) features: Vec<f64>,
}

impl Shift {
    /// Turns the weights that clients work with into the model's.
    pub(crate) fn to_model(&self, weights: &mut [f64]) {
        self.apply(1.0, weights);
    }

    pub(crate) fn to_clients(&self, weights: &mut [f64]) {
        self.apply(-1.0, weights);
    }

    fn apply(&self, sign: f64, weights: &mut [f64]) {
        let width = if self.features.is_empty() { weights.len() } else { self.features.len() };
        for vector in weights.chunks_mut(width.max(1)) {
            let at_means = dot(&vector[..self.features.len()], &self.features);
            if self.label != 0.0 || at_means != 0.0 {
                vector[width - 1] += sign * (self.label - at_means);
            }
        }
    }
}

impl Baseline {
    /// `offsets` are the means of the features that are far from centred.
    pub(crate) fn new(
        settings: &Settings,
        kind: LossKind,
        schema: &Schema,
        parts: &[RawShard],
        offsets: Vec<f64>,
        peers: &dyn Peers,
    ) -> Result<Self> {
        let is_balanced = settings.class_weight == ClassWeight::Balanced;
        let is_fitted = schema.has_intercept()
            && settings
                .intercept_toward
                .map_or(schema.is_table(), |toward| toward == InterceptToward::Fit);
        ensure!(
            !is_balanced || kind.task() != Task::Regression,
            "--class-weight is for classes, and the loss is {kind}; see --positive and --loss"
        );
        if !(is_balanced || is_fitted) {
            return Ok(Self::default());
        }

        let mut counts = class_counts(schema, parts, peers)?;
        let rows: f64 = counts.iter().sum();
        let classes = counts.iter().filter(|&&count| count > 0.0).count() as f64;
        counts.iter_mut().for_each(|count| *count = count.max(ABSENT_CLASS_ROWS));
        let mut baseline = Self::default();
        if is_balanced {
            baseline.class_weights = counts.iter().map(|count| rows / (classes * count)).collect();
        }
        if !is_fitted {
            return Ok(baseline);
        }

        // The features draw the intercept away from its fit to the labels alone, and the more so the rarer a
        // class is. `slack` estimates how far, and the penalty on the intercept is lightened by its square.
        let evenness = counts.iter().map(|count| classes * count / rows).fold(1.0, f64::min);
        let slack =
            (2.0 / evenness.sqrt() - 1.0) * if schema.is_centred() { 1.0 } else { UNCENTRED_SLACK };
        let weighed = |count: f64| if is_balanced && count >= 1.0 { rows / classes } else { count };
        let labels = LabelSummary {
            class_counts: &Vec::from_iter(counts.into_iter().map(weighed)),
            mean_of: &|term| mean_over_labels(term, parts, peers),
        };
        let centres = match kind.with(|loss| loss.fit_intercept(&labels))? {
            InterceptFit::Margins(centres) => centres,
            InterceptFit::Location(location) => {
                baseline.shift.label = location;
                vec![0.0]
            }
        };
        baseline.intercept =
            Some(Intercept { share: slack.powi(-2).max(LEAST_SHARE), centres }.into());
        if offsets.iter().any(|&offset| offset != 0.0) {
            baseline.shift.features = [offsets, vec![0.0]].concat();
        }
        Ok(baseline)
    }
}

fn class_counts(schema: &Schema, parts: &[RawShard], peers: &dyn Peers) -> Result<Vec<f64>> {
    let (mut own, label) = (vec![0.0; schema.label.classes.len()], &schema.label);
    for class in parts.iter().flat_map(RawShard::labels).filter_map(|value| label.class_of(value)) {
        own[class] += 1.0;
    }
    let mut all = vec![0.0; own.len()];
    peers.share(own)?.iter().for_each(|own| add_scaled(&mut all, 1.0, own));
    Ok(all)
}

/// The mean of `term(label)` over all clients' rows.
fn mean_over_labels(
    term: &LabelFunction<'_>,
    parts: &[RawShard],
    peers: &dyn Peers,
) -> Result<f64> {
    let own =
        |part: &RawShard| (part.client, (part.labels().map(term).sum::<f64>(), part.rows.len()));
    let (sums, rows): (Vec<f64>, Vec<usize>) = peers.pool(par_map(parts, own))?.into_iter().unzip();
    Ok(sums.iter().sum::<f64>() / rows.iter().sum::<usize>() as f64)
}
