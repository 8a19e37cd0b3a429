//! Predicting for one row, or for a file of any size.

use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;

use super::chances::{chances, likeliest};
use super::{AUC_ROOM, Confusion, Metrics, Model, Scores};
use crate::Result;
use crate::base::error::{ensure, printable};
use crate::data::{Further, ReadOptions, Store, Task};
use crate::file::write_csv;
use crate::linalg::is_finite;

/// The distinct scores up to which the AUC of streamed predictions is exact.
const STREAM_ROOM: usize = 1 << 16;

/// What a model says of one row.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// Its cell in the [id column](Model::with_id), if there is one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
    /// The predicted number. For classes, the number that stands for the class in a [`Dataset`](crate::Dataset).
    pub value: f64,
    /// The predicted class's name.
    pub label: Option<String>,
    /// The chance of each of the [classes](Model::classes), for logistic and softmax models.
    pub probabilities: Vec<f64>,
}

/// What a model says of a file.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Predictions {
    /// The names of the classes; none for regression.
    pub classes: Vec<String>,
    /// One for each row of data, in order.
    pub predictions: Vec<Prediction>,
    /// How good they are, over the rows that have a label.
    pub metrics: Option<Metrics>,
    /// The same by class, for up to 100 classes.
    pub confusion: Option<Confusion>,
    /// The name of the [id column](Model::with_id), if there is one.
    pub id_column: Option<String>,
    /// What was imputed, skipped or assumed.
    pub notices: Vec<String>,
}

impl Model {
    /// Predicts the second of two classes where its chance is above `threshold`, in place of a half. This is
    /// not saved with the model.
    pub fn with_threshold(self, threshold: f64) -> Result<Self> {
        ensure!(
            (0.0..=1.0).contains(&threshold),
            "--threshold is a chance from 0 to 1, not {threshold}"
        );
        let (loss, classes) = (self.loss(), self.classes().len());
        ensure!(
            loss.has_chances(),
            "--threshold needs probabilities, which a model with {loss} loss does not give"
        );
        ensure!(classes == 2, "--threshold is for two classes, and this model has {classes}");
        Ok(Self { cut: (threshold / (1.0 - threshold)).ln(), ..self })
    }

    /// Copies this column of a table, given by name or by number from 1, into each prediction. This is not
    /// saved with the model.
    pub fn with_id(self, column: impl Into<String>) -> Self {
        Self { id_column: Some(column.into()), ..self }
    }

    /// Predicts for one row of [features](Self::feature_names), before standardising and without
    /// the intercept. NaN marks a missing value, which a table's model imputes.
    pub fn predict(&self, features: &[f64]) -> Result<Prediction> {
        let expected = self.schema().raw_width();
        ensure!(
            features.len() == expected,
            "the model takes {expected} features, not {}",
            features.len()
        );
        let mut entries = Vec::new();
        self.schema().finisher().row(&Store::of_row(features), 0, &mut entries);
        let margins = self.margins(&entries);
        ensure!(is_finite(&margins), "the features must be finite numbers");
        Ok(self.prediction(&margins))
    }

    /// Predicts for each row of a file like the training data. Its label column may be absent.
    /// Of the `options`, those about the file's form apply: format, separator, decimal, dates,
    /// sheet, encoding, header.
    pub fn predict_file(
        &self,
        path: impl AsRef<Path>,
        options: &ReadOptions,
    ) -> Result<Predictions> {
        let mut all = Vec::new();
        let mut collect = |some: &Predictions| {
            all.extend_from_slice(&some.predictions);
            Ok(())
        };
        let rest = self.stream(path.as_ref(), options, AUC_ROOM, &mut collect)?;
        Ok(Predictions { predictions: all, ..rest })
    }

    /// As [`predict_file`](Self::predict_file), in constant memory. `visit` is given the predictions
    /// some rows at a time, and the result has only the metrics and notices.
    pub fn predict_in_runs(
        &self,
        path: impl AsRef<Path>,
        options: &ReadOptions,
        mut visit: impl FnMut(&Predictions) -> Result<()>,
    ) -> Result<Predictions> {
        self.stream(path.as_ref(), options, STREAM_ROOM, &mut visit)
    }

    fn stream(
        &self,
        path: &Path,
        options: &ReadOptions,
        room: usize,
        visit: &mut dyn FnMut(&Predictions) -> Result<()>,
    ) -> Result<Predictions> {
        let mut notices = Vec::from_iter(self.doubt());
        let file = Further::open(self.schema(), path, options, &mut notices)?;
        let (id_place, id_column) =
            self.id_column.as_ref().map(|column| file.column(column)).transpose()?.unzip();
        let mut run = Predictions {
            classes: self.classes().to_vec(),
            predictions: Vec::new(),
            metrics: None,
            confusion: None,
            id_column,
            notices: Vec::new(),
        };
        let (finisher, mut entries) = (self.schema().finisher(), Vec::new());
        let (mut scores, run_length) =
            (Scores::new(self.loss(), room), 1 + (1 << 14) / (1 + run.classes.len()));
        scores.cut = self.cut;
        let fault = file.stream(id_place, &mut notices, |store, ids, has_labels| {
            let mut ids = ids.into_iter();
            for row in 0..store.len() {
                finisher.row(store, row, &mut entries);
                let margins = self.margins(&entries);
                if has_labels {
                    self.add_score(store.label(row), &margins, &mut scores);
                }
                run.predictions.push(Prediction { id: ids.next(), ..self.prediction(&margins) });
                if run.predictions.len() == run_length || row + 1 == store.len() {
                    visit(&run)?;
                    run.predictions.clear();
                }
            }
            Ok(())
        })?;
        let metrics = scores.metrics().filter(|_| fault.is_none());
        notices.extend(fault.map(|fault| format!("{fault}; so the predictions are not scored")));
        let confusion = metrics.and_then(|_| scores.confusion(&run.classes));
        Ok(Predictions { metrics, confusion, notices, ..run })
    }

    /// A warning, if training stopped short.
    fn doubt(&self) -> Option<String> {
        let status =
            self.content.training["status"].as_str().filter(|&status| status != "converged")?;
        Some(format!(
            "the model had not converged when training ended (status: {}), so its predictions may be poor",
            printable(status)
        ))
    }

    /// Adds to `scores` those of `rows` that have a label.
    pub(crate) fn score(
        &self,
        store: &Store,
        rows: impl Iterator<Item = usize>,
        scores: &mut Scores,
    ) {
        let (finisher, mut entries) = (self.schema().finisher(), Vec::new());
        for row in rows {
            finisher.row(store, row, &mut entries);
            self.add_score(store.label(row), &self.margins(&entries), scores);
        }
    }

    fn add_score(&self, label: f64, margins: &[f64], scores: &mut Scores) {
        if !label.is_nan() {
            scores.add(self.loss().target(&self.schema().label, label), margins);
        }
    }

    fn margins(&self, entries: &[(usize, f64)]) -> Vec<f64> {
        let margin = |weights: &[f64]| {
            entries.iter().map(|&(j, value)| value * weights[j]).sum::<f64>() + 0.0
        };
        self.weights().chunks_exact(self.schema().width()).map(margin).collect()
    }

    fn prediction(&self, margins: &[f64]) -> Prediction {
        if self.loss().task() == Task::Regression {
            return Prediction {
                id: None,
                value: margins[0],
                label: None,
                probabilities: Vec::new(),
            };
        }
        let (label, class) = (&self.schema().label, likeliest(margins, self.cut));
        let probabilities = chances(self.loss(), margins).unwrap_or_default();
        Prediction {
            id: None,
            value: label.values[class],
            label: Some(label.classes[class].clone()),
            probabilities,
        }
    }
}

impl Predictions {
    /// Writes a row of CSV for each prediction, with any id and the classes' probabilities.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let shown = self.predictions.first().map_or(0, |first| first.probabilities.len());
        let classes = self.classes.iter().take(shown).map(|class| format!("p({class})"));
        write_csv(
            out,
            [self.id_column.clone().into_iter().chain(["prediction".into()]).chain(classes)],
        )?;
        self.append_csv(out)
    }

    /// As [`write_csv`](Self::write_csv), without the header.
    pub fn append_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let cells = |row: &Prediction| {
            let first = row.label.clone().unwrap_or_else(|| row.value.to_string());
            Vec::from_iter(
                row.id
                    .clone()
                    .into_iter()
                    .chain([first])
                    .chain(row.probabilities.iter().map(|chance| format!("{chance:?}"))),
            )
        };
        write_csv(out, self.predictions.iter().map(cells))
    }
}
