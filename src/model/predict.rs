//! Predicting for one row, or for a file of any size.

use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;

use super::metrics::{chances, likeliest, predicted};
use super::{AUC_ROOM, Confusion, Metrics, Model, Scores};
use crate::base::error::{ensure, printable};
use crate::base::maths::ln;
use crate::data::{DataNotice, RawRows, ReadOptions, ScoringFile, Task};
use crate::file::write_csv;
use crate::linalg::is_finite;
use crate::{Error, Result};

/// The distinct scores up to which the AUC of streamed predictions is exact, in 3 MB.
const STREAM_ROOM: usize = 1 << 16;
/// About how many numbers a batch of predictions holds, which bounds its memory.
const BATCH_NUMBERS: usize = 1 << 14;

#[derive(derive_more::Display)]
enum Notice {
    #[display(
        "the model had not converged when training ended (status: {}), so its predictions may be poor",
        printable(_0)
    )]
    NotConverged(String),
    Data(DataNotice),
    #[display("{_0}; so the predictions are not scored")]
    NotScored(Error),
}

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
    /// The confusion matrix of those rows, for up to 100 classes.
    pub confusion: Option<Confusion>,
    /// The name of the [id column](Model::with_id), if there is one.
    pub id_column: Option<String>,
    /// What was imputed, skipped or assumed.
    pub notices: Vec<String>,
}

impl Model {
    /// Predicts the second of two classes where its chance is above `threshold`, in place of a
    /// half. This is not saved with the model.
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
        Ok(Self { cut: ln(threshold / (1.0 - threshold)), ..self })
    }

    /// Copies this column of a table, given by name or by number from 1, into each prediction.
    /// This is not saved with the model.
    pub fn with_id(self, column: impl Into<String>) -> Self {
        Self { id_column: Some(column.into()), ..self }
    }

    /// Predicts for one row of [features](Self::feature_names), before standardising and without
    /// the intercept. NaN marks a missing value, which a table's model imputes. No offset is added, so a
    /// count is predicted for an exposure of 1.
    pub fn predict(&self, features: &[f64]) -> Result<Prediction> {
        let (expected, given) = (self.schema().features, features.len());
        ensure!(given == expected, "the model takes {expected} features, not {given}");
        let mut entries = Vec::new();
        self.schema().preprocessor().row(&RawRows::of_row(features), 0, &mut entries);
        let margins = self.margins(&entries, 0.0);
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
        let mut data_notices = Vec::new();
        let file = ScoringFile::open(self.schema(), path, options, &mut data_notices)?;
        let id = self.id_column.as_ref().map(|column| file.id_column(column)).transpose()?;
        let (id_position, id_column) = id.unzip();
        let mut batch = Predictions {
            classes: self.classes().to_vec(),
            predictions: Vec::new(),
            metrics: None,
            confusion: None,
            id_column,
            notices: Vec::new(),
        };
        let batch_rows = 1 + BATCH_NUMBERS / (1 + batch.classes.len());
        let (preprocessor, mut entries) = (self.schema().preprocessor(), Vec::new());
        let (mut scores, mut label_error) = (Scores::new(self.loss(), room), None);
        scores.cut = self.cut;
        file.stream(id_position, &mut data_notices, |rows, ids, error| {
            label_error = label_error.take().or(error);
            let mut ids = ids.into_iter();
            for row in 0..rows.len() {
                preprocessor.row(rows, row, &mut entries);
                let margins = self.margins(&entries, rows.offset(row));
                if label_error.is_none() {
                    self.add_score((rows, row), &margins, &mut scores);
                }
                batch.predictions.push(Prediction { id: ids.next(), ..self.prediction(&margins) });
                if batch.predictions.len() == batch_rows || row + 1 == rows.len() {
                    visit(&batch)?;
                    batch.predictions.clear();
                }
            }
            Ok(())
        })?;
        let metrics = scores.metrics().filter(|_| label_error.is_none());
        let confusion = metrics.and_then(|_| scores.confusion(&batch.classes));

        let status = self.content.training["status"].as_str().filter(|&end| end != "converged");
        let notices = (status.map(|status| Notice::NotConverged(status.into())).into_iter())
            .chain(data_notices.into_iter().map(Notice::Data))
            .chain(label_error.map(Notice::NotScored));
        let notices = notices.map(|notice| notice.to_string()).collect();
        Ok(Predictions { metrics, confusion, notices, ..batch })
    }

    /// Adds to `scores` those of `rows` that have a label.
    pub(crate) fn score(
        &self,
        store: &RawRows,
        rows: impl Iterator<Item = usize>,
        scores: &mut Scores,
    ) {
        let (preprocessor, mut entries) = (self.schema().preprocessor(), Vec::new());
        for row in rows {
            preprocessor.row(store, row, &mut entries);
            self.add_score((store, row), &self.margins(&entries, store.offset(row)), scores);
        }
    }

    fn add_score(&self, (store, row): (&RawRows, usize), margins: &[f64], scores: &mut Scores) {
        let label = store.label(row);
        if !label.is_nan() {
            scores.add(self.loss().target(&self.schema().label, label), margins, store.weight(row));
        }
    }

    /// The product of a row with each weight vector, plus its `offset`. Even a zero keeps −0.0 out of the output.
    fn margins(&self, entries: &[(usize, f64)], offset: f64) -> Vec<f64> {
        let margin = |weights: &[f64]| {
            entries.iter().map(|&(j, value)| value * weights[j]).sum::<f64>() + offset
        };
        self.weights().chunks_exact(self.schema().width()).map(margin).collect()
    }

    fn prediction(&self, margins: &[f64]) -> Prediction {
        let (value, label) = if self.loss().task() == Task::Regression {
            (predicted(self.loss(), margins[0]), None)
        } else {
            let class = likeliest(margins, self.cut);
            (self.schema().label.values[class], Some(self.classes()[class].clone()))
        };
        Prediction { id: None, value, label, probabilities: chances(self.loss(), margins) }
    }
}

impl Predictions {
    /// Writes a row of CSV for each prediction, with any id and the classes' probabilities.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let shown = self.predictions.first().map_or(0, |first| first.probabilities.len());
        let classes = self.classes.iter().take(shown).map(|class| format!("p({class})"));
        let first = self.id_column.iter().cloned().chain(["prediction".into()]);
        write_csv(out, [first.chain(classes)])?;
        self.append_csv(out)
    }

    /// As [`write_csv`](Self::write_csv), without the header.
    pub fn append_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let cells = |row: &Prediction| {
            let mut cells = Vec::from_iter(row.id.clone());
            cells.push(row.label.clone().unwrap_or_else(|| row.value.to_string()));
            cells.extend(row.probabilities.iter().map(|chance| format!("{chance:?}")));
            cells
        };
        write_csv(out, self.predictions.iter().map(cells))
    }
}
