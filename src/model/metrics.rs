//! How good predictions are.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::auc::Ranking;
use crate::base::maths::{exp, ln};
use crate::data::Task;
use crate::linalg::add_scaled;
use crate::loss::LossKind;
use crate::{Result, limits};

/// The distinct scores, over all classes, up to which a test's AUC is exact. It takes up to 100 MB.
pub(crate) const AUC_ROOM: usize = 1 << 21;
/// The least room for one class, which keeps its AUC meaningful among thousands of classes.
const LEAST_ROOM: usize = 256;
/// With more classes than this, a confusion matrix would be too large to read.
const MOST_CLASSES: usize = 100;

/// How many rows of each class were predicted as each. Weighted rows give their total weight, rounded.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Confusion {
    /// The classes' names.
    pub classes: Vec<String>,
    /// `counts[true class][predicted class]`.
    pub counts: Vec<Vec<usize>>,
}

/// The quality of a model on some rows. What does not apply is `None`. Rows count by their weights.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Metrics {
    /// The rows that were scored.
    pub rows: usize,
    /// The share of rows whose class was predicted.
    pub accuracy: Option<f64>,
    /// The share of the rows predicted as positive that are so. With more than two classes, the mean over each.
    pub precision: Option<f64>,
    /// The share of the positive rows that were predicted so. With more than two classes, the mean over each.
    pub recall: Option<f64>,
    /// The mean of `−ln(chance of the true class)`.
    pub log_loss: Option<f64>,
    /// The area under the ROC curve. With more than two classes, the mean over each against the
    /// rest. Rows of one class have none.
    pub auc: Option<f64>,
    /// The root mean square error.
    pub rmse: Option<f64>,
    /// For counts, twice the log-likelihood that is lost against a perfect fit, summed over the rows.
    pub deviance: Option<f64>,
    /// For counts, the sum of the squared Pearson residuals.
    #[serde(skip)]
    pub(crate) pearson: f64,
}

/// The quality of a model on test rows, overall and client by client.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// Over all the rows.
    #[serde(flatten)]
    pub overall: Metrics,
    /// For up to 100 classes.
    pub confusion: Option<Confusion>,
    /// Over each client's share of them.
    pub by_client: Vec<ClientMetrics>,
}

/// The quality of a model on one client's test rows.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ClientMetrics {
    /// The client's site, file or node.
    pub client: String,
    /// Its results.
    #[serde(flatten)]
    pub metrics: Metrics,
}

impl Evaluation {
    pub(crate) fn of(
        classes: &[String],
        names: &[String],
        mut scores: Vec<Scores>,
    ) -> Option<Self> {
        let entry = |(name, scores): (&String, &mut Scores)| ClientMetrics {
            client: name.clone(),
            metrics: scores.metrics().unwrap_or_default(),
        };
        let by_client = names.iter().zip(&mut scores).map(entry).collect();
        let mut scores = scores.into_iter();
        let mut all = scores.next()?;
        scores.for_each(|own| all.absorb(own));
        Some(Self { overall: all.metrics()?, confusion: all.confusion(classes), by_client })
    }
}

/// Running totals over rows, from which [`Metrics`] follow.
#[derive(Serialize, Deserialize)]
pub(crate) struct Scores {
    loss: LossKind,
    rows: usize,
    /// The rows' total weight.
    weight: f64,
    /// For counts, the deviance and the squared Pearson residuals.
    misfit: [f64; 2],
    classes: usize,
    /// A sparse confusion matrix: the rows for each pair of true and predicted class.
    pairs: BTreeMap<(u32, u32), f64>,
    /// The log odds past which the second of two classes is predicted.
    pub(super) cut: f64,
    /// The sum of the rows' losses, or for regression of their squared errors.
    total: f64,
    /// How many distinct scores the AUC may keep. With 0, there is no AUC.
    room: usize,
    /// One for each class, or for two classes just one.
    rankings: Vec<Ranking>,
}

impl Scores {
    pub(crate) fn new(loss: LossKind, room: usize) -> Self {
        let (pairs, rankings) = Default::default();
        Self {
            loss,
            rows: 0,
            weight: 0.0,
            misfit: [0.0; 2],
            classes: 0,
            pairs,
            cut: 0.0,
            total: 0.0,
            room,
            rankings,
        }
    }

    /// Checks that there will be room to score so many rows on each client.
    pub(crate) fn ensure_fit(
        classes: usize,
        rows: impl Iterator<Item = usize> + Clone,
    ) -> Result<()> {
        let rankings = if classes == 2 { 1 } else { classes };
        let room = (AUC_ROOM / rankings.max(1)).max(LEAST_ROOM);
        let total = rows.clone().sum::<usize>();
        let kept = rows.chain([total]).map(|rows| rows.min(room)).sum::<usize>();
        let what = || format!("the AUC of {total} test rows and {classes} classes");
        limits::ensure_fits(what, (Ranking::BYTES * kept) as f64 * rankings as f64)
    }

    /// Adds a row, given its [target](LossKind::target).
    pub(crate) fn add(&mut self, target: f64, margins: &[f64], weight: f64) {
        self.rows += 1;
        self.weight += weight;
        if self.loss.task() == Task::Regression {
            let mean = predicted(self.loss, margins[0]);
            self.total += weight * (mean - target).powi(2);
            if self.loss.is_of_counts() {
                let surprise = if target > 0.0 { target * (ln(target) - margins[0]) } else { 0.0 };
                add_scaled(
                    &mut self.misfit,
                    weight,
                    &[2.0 * (surprise - target + mean), (target - mean).powi(2) / mean],
                );
            }
            return;
        }
        let class = target.max(0.0) as usize;
        self.classes = margins.len().max(2);
        *self.pairs.entry((class as u32, likeliest(margins, self.cut) as u32)).or_default() +=
            weight;
        self.total += weight * self.loss.with(|loss| loss.value(margins, &[target], 0));
        if self.room == 0 {
            return;
        }
        let room = (self.room / margins.len()).max(LEAST_ROOM);
        self.rankings.resize_with(margins.len(), || Ranking::new(room));
        if let [margin] = margins {
            return self.rankings[0].add_margin(*margin, class == 1, weight);
        }
        for (own, chance) in chances(self.loss, margins).into_iter().enumerate() {
            self.rankings[own].add_chance(chance, own == class, weight);
        }
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        self.rows += other.rows;
        self.total += other.total;
        self.weight += other.weight;
        add_scaled(&mut self.misfit, 1.0, &other.misfit);
        self.classes = self.classes.max(other.classes);
        other.pairs.into_iter().for_each(|(pair, n)| *self.pairs.entry(pair).or_default() += n);
        if self.rankings.is_empty() {
            self.rankings = other.rankings;
        } else {
            self.rankings.iter_mut().zip(other.rankings).for_each(|(all, own)| all.absorb(own));
        }
    }

    pub(crate) fn confusion(&self, classes: &[String]) -> Option<Confusion> {
        if self.pairs.is_empty() || classes.len() > MOST_CLASSES {
            return None;
        }
        let mut counts = vec![vec![0; classes.len()]; classes.len()];
        for (&(class, predicted), &count) in &self.pairs {
            counts[class as usize][predicted as usize] = count.round() as usize;
        }
        Some(Confusion { classes: classes.to_vec(), counts })
    }

    /// `None` if there are no rows.
    pub(crate) fn metrics(&mut self) -> Option<Metrics> {
        let mean = self.total / self.weight;
        let has_classes = self.loss.task() != Task::Regression;
        let [precision, recall] = self.precision_and_recall();
        let correct = self.pairs.iter().filter(|((class, predicted), _)| class == predicted);
        let correct: f64 = correct.map(|(_, count)| count).sum();
        let areas = Vec::from_iter(self.rankings.iter_mut().filter_map(Ranking::area));
        (self.weight > 0.0).then(|| Metrics {
            rows: self.rows,
            accuracy: has_classes.then(|| correct / self.weight),
            precision,
            recall,
            log_loss: self.loss.has_chances().then_some(mean),
            auc: (!areas.is_empty()).then(|| areas.iter().sum::<f64>() / areas.len() as f64),
            rmse: (!has_classes).then(|| mean.sqrt()),
            deviance: self.loss.is_of_counts().then_some(self.misfit[0]),
            pearson: self.misfit[1],
        })
    }

    /// With two classes, those of the second. With more, the means over the classes that occur.
    fn precision_and_recall(&self) -> [Option<f64>; 2] {
        // For each class: the rows predicted as it, the rows that are of it, and those that are both.
        let mut counts: BTreeMap<u32, [f64; 3]> = BTreeMap::new();
        for (&(class, predicted), &count) in &self.pairs {
            counts.entry(predicted).or_default()[0] += count;
            counts.entry(class).or_default()[1] += count;
            counts.entry(class).or_default()[2] += if class == predicted { count } else { 0.0 };
        }
        [0, 1].map(|base| {
            let share = |n: &[f64; 3]| (n[base] > 0.0).then(|| n[2] / n[base]);
            let sum = counts.values().filter_map(share).fold(0.0, |sum, share| sum + share);
            match self.classes {
                0 => None,
                2 => share(counts.get(&1)?),
                _ => Some(sum / counts.len() as f64),
            }
        })
    }
}

/// The number that a regression's margin predicts.
pub(super) fn predicted(loss: LossKind, margin: f64) -> f64 {
    if loss.is_of_counts() { exp(margin) } else { margin }
}

/// The class that the margins point to. Of two, it is the second if its log odds are past `cut`.
pub(super) fn likeliest(margins: &[f64], cut: f64) -> usize {
    let by_margin = |a: &usize, b: &usize| margins[*a].total_cmp(&margins[*b]);
    match margins {
        [margin] => usize::from(*margin > cut),
        [first, second] => usize::from(second - first > cut),
        _ => (0..margins.len()).rev().max_by(by_margin).unwrap_or(0),
    }
}

/// The probability of each class. Empty if the loss gives none.
pub(super) fn chances(loss: LossKind, margins: &[f64]) -> Vec<f64> {
    loss.describe().chances.map_or(Vec::new(), |chances| chances(margins))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_a_count_by_hand() {
        let mut scores = Scores::new(LossKind::Logistic, AUC_ROOM);
        for (target, margin) in [(-1.0, -1.0), (-1.0, 0.5), (1.0, 0.5), (1.0, 2.0)] {
            scores.add(target, &[margin], 1.0);
        }
        let metrics = scores.metrics().unwrap();
        assert_eq!(
            (metrics.accuracy, metrics.auc, metrics.rmse),
            (Some(0.75), Some(3.5 / 4.0), None)
        );
        assert_eq!((metrics.precision, metrics.recall), (Some(2.0 / 3.0), Some(1.0)));
        let log_loss =
            [1.0, -0.5, 0.5, 2.0].map(|m: f64| (1.0 + (-m).exp()).ln()).iter().sum::<f64>() / 4.0;
        assert!((metrics.log_loss.unwrap() - log_loss).abs() < 1e-15);
    }
}
