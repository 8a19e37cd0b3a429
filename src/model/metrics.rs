//! How good predictions are.

use serde::{Deserialize, Serialize};

use super::{chances, likeliest};
use crate::data::Task;
use crate::loss::LossKind;

/// The quality of a model on some rows. What does not apply is `None`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Metrics {
    /// The rows that were scored.
    pub rows: usize,
    /// The share of rows whose class was predicted.
    pub accuracy: Option<f64>,
    /// The mean of `−ln(chance of the true class)`.
    pub log_loss: Option<f64>,
    /// The area under the ROC curve. With more than two classes, the mean over each against the
    /// rest. Rows of one class have none.
    pub auc: Option<f64>,
    /// The root mean square error.
    pub rmse: Option<f64>,
}

/// The quality of a model on test rows, overall and client by client.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// Over all the rows.
    #[serde(flatten)]
    pub overall: Metrics,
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
    pub(crate) fn of(loss: LossKind, names: &[String], by_client: Vec<Scores>) -> Option<Self> {
        let entry = |(name, scores): (&String, &Scores)| ClientMetrics {
            client: name.clone(),
            metrics: scores.metrics().unwrap_or_default(),
        };
        let entries = names.iter().zip(&by_client).map(entry).collect();
        Some(Self { overall: Scores::pooled(loss, by_client).metrics()?, by_client: entries })
    }
}

/// Running totals over rows.
#[derive(Serialize, Deserialize)]
pub(crate) struct Scores {
    loss: LossKind,
    rows: usize,
    correct: usize,
    /// Of log losses, or of squared errors.
    total: f64,
    /// For the AUC, if it is wanted: each row's class, and its score for each class.
    ranked: Option<(Vec<usize>, Vec<f64>)>,
}

impl Scores {
    pub(crate) fn new(loss: LossKind, with_auc: bool) -> Self {
        let ranked = (with_auc && loss.task() != Task::Regression).then(Default::default);
        Self { loss, rows: 0, correct: 0, total: 0.0, ranked }
    }

    /// Adds a row, given its [target](LossKind::target).
    pub(crate) fn add(&mut self, target: f64, margins: &[f64]) {
        self.rows += 1;
        if self.loss.task() == Task::Regression {
            self.total += (margins[0] - target).powi(2);
            return;
        }
        let class = target.max(0.0) as usize;
        self.correct += usize::from(likeliest(margins) == class);
        self.total += self.loss.total(margins, &[target]);
        if let Some((classes, scores)) = &mut self.ranked {
            classes.push(class);
            match margins {
                [margin] => scores.extend([-margin, *margin]),
                _ => scores.extend(chances(self.loss, margins).unwrap_or_default()),
            }
        }
    }

    pub(crate) fn pooled(loss: LossKind, parts: Vec<Self>) -> Self {
        let mut all = Self::new(loss, true);
        for part in parts {
            (all.rows, all.correct, all.total) =
                (all.rows + part.rows, all.correct + part.correct, all.total + part.total);
            if let (Some(ranked), Some((classes, scores))) = (&mut all.ranked, part.ranked) {
                ranked.0.extend(classes);
                ranked.1.extend(scores);
            }
        }
        all
    }

    /// `None` if there are no rows.
    pub(crate) fn metrics(&self) -> Option<Metrics> {
        let (mean, classes) = (self.total / self.rows as f64, self.loss.task() != Task::Regression);
        (self.rows > 0).then(|| Metrics {
            rows: self.rows,
            accuracy: classes.then(|| self.correct as f64 / self.rows as f64),
            log_loss: matches!(self.loss, LossKind::Logistic | LossKind::Softmax).then_some(mean),
            auc: self.auc(),
            rmse: (!classes).then(|| mean.sqrt()),
        })
    }

    fn auc(&self) -> Option<f64> {
        let (classes, scores) = self.ranked.as_ref()?;
        let width = scores.len().checked_div(classes.len())?;
        let against_rest = |class: usize| {
            area(
                classes
                    .iter()
                    .zip(scores[class..].iter().step_by(width))
                    .map(|(&truth, &score)| (score, truth == class))
                    .collect(),
            )
        };
        let areas: Vec<f64> = (0..width).filter_map(against_rest).collect();
        (!areas.is_empty()).then(|| areas.iter().sum::<f64>() / areas.len() as f64)
    }
}

/// The chance that a positive row outscores a negative one, where a tie counts half.
fn area(mut rows: Vec<(f64, bool)>) -> Option<f64> {
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut negatives, mut positives, mut wins) = (0.0, 0.0, 0.0);
    for tied in rows.chunk_by(|a, b| a.0 == b.0) {
        let here = tied.iter().filter(|row| row.1).count() as f64;
        let others = tied.len() as f64 - here;
        wins += here * (negatives + others / 2.0);
        (negatives, positives) = (negatives + others, positives + here);
    }
    (negatives * positives > 0.0).then(|| wins / (negatives * positives))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_a_count_by_hand() {
        let mut scores = Scores::new(LossKind::Logistic, true);
        for (target, margin) in [(-1.0, -1.0), (-1.0, 0.5), (1.0, 0.5), (1.0, 2.0)] {
            scores.add(target, &[margin]);
        }
        let metrics = scores.metrics().unwrap();
        assert_eq!(
            (metrics.accuracy, metrics.auc, metrics.rmse),
            (Some(0.75), Some(3.5 / 4.0), None)
        );
        let log_loss =
            [1.0, -0.5, 0.5, 2.0].map(|m: f64| (1.0 + (-m).exp()).ln()).iter().sum::<f64>() / 4.0;
        assert!((metrics.log_loss.unwrap() - log_loss).abs() < 1e-15);
    }
}
