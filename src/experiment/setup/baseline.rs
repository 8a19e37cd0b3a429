//! What the labels alone say: how common each class is, and the best model with only an intercept.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::Result;
use crate::base::error::ensure;
use crate::base::parallel::par_map;
use crate::base::peers::Peers;
use crate::data::{RawShard, Schema, Task};
use crate::experiment::{ClassWeight, InterceptToward, Settings};
use crate::linalg::dot;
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
    /// What is added to the offsets, for a loss that is not of the margin less the label.
    pub(crate) offset: f64,
    /// One for each feature and the intercept, or none.
    pub(crate) features: Vec<f64>,
}

impl Shift {
    /// What the model's intercept has beyond the clients', at the features' means.
    pub(crate) fn intercept(&self) -> f64 {
        self.label + self.offset
    }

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
            if self.intercept() != 0.0 || at_means != 0.0 {
                vector[width - 1] += sign * (self.intercept() - at_means);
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
        let is_present = Vec::from_iter(counts.iter().map(|&count| count > 0.0));
        let rarest = counts.iter().copied().filter(|&count| count > 0.0).fold(1.0, f64::min);
        counts.iter_mut().for_each(|count| *count = count.max(ABSENT_CLASS_ROWS * rarest));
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
        let weighed = |(count, is_present): (f64, bool)| {
            if is_balanced && is_present { rows / classes } else { count }
        };
        let labels = LabelSummary {
            class_counts: &Vec::from_iter(counts.into_iter().zip(is_present).map(weighed)),
            mean_of: &|term| mean_over_labels(term, parts, peers),
        };
        let centres = match kind.with(|loss| loss.fit_intercept(&labels))? {
            InterceptFit::Margins(centres) => centres,
            InterceptFit::Location(location) => {
                baseline.shift.label = location;
                vec![0.0]
            }
            InterceptFit::Level(level) => {
                baseline.shift.offset = level;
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

/// The total weight of each class's rows.
fn class_counts(schema: &Schema, parts: &[RawShard], peers: &dyn Peers) -> Result<Vec<f64>> {
    let (mut all, label) = (vec![0.0; schema.label.classes.len()], &schema.label);
    let of_part = |RawShard { client, store, rows }: &RawShard| {
        let mut own = BTreeMap::<usize, f64>::new();
        for &row in rows {
            label
                .class_of(store.label(row))
                .into_iter()
                .for_each(|class| *own.entry(class).or_default() += store.weight(row));
        }
        (*client, own)
    };
    peers
        .pool(par_map(parts, of_part))?
        .into_iter()
        .flatten()
        .for_each(|(class, own)| all[class] += own);
    Ok(all)
}

/// The weighted mean of `term(label, offset)` over all clients' rows.
fn mean_over_labels(
    term: &LabelFunction<'_>,
    parts: &[RawShard],
    peers: &dyn Peers,
) -> Result<f64> {
    let own = |part @ RawShard { client, store, rows }: &RawShard| {
        let terms =
            rows.iter().map(|&row| store.weight(row) * term(store.label(row), store.offset(row)));
        (*client, (terms.sum::<f64>(), part.total_weight()))
    };
    let (sums, weights): (Vec<f64>, Vec<f64>) =
        peers.pool(par_map(parts, own))?.into_iter().unzip();
    Ok(sums.iter().sum::<f64>() / weights.iter().sum::<f64>())
}
