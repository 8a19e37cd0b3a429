//! A trained linear model: saving it, predicting with it, and judging it.

mod metrics;

use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};

pub(crate) use metrics::Scores;
pub use metrics::{ClientMetrics, Evaluation, Metrics};

use crate::data::{Dataset, ReadOptions, Schema, Task};
use crate::error::ensure;
use crate::input::read_text;
use crate::linalg::{Rows, is_finite};
use crate::loss::{LossKind, probabilities};
use crate::output::{write_atomically, write_csv};
use crate::{Error, Result};

const FORMAT: &str = "apda-model";
const VERSION: u64 = 1;

/// Weights, with the preprocessing and label names that make them usable on new rows.
///
/// ```
/// use apda::{Dataset, Experiment};
///
/// let data = Dataset::dense([[-2.0], [-1.0], [1.0], [2.0]], [0.0, 0.0, 1.0, 1.0])?;
/// let model = Experiment::new(data).topology("path:2".parse()?).run()?.model.unwrap();
/// assert_eq!(model.predict(&[1.5])?.label.unwrap(), "1");
/// # Ok::<(), apda::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Model {
    format: &'static str,
    version: u64,
    #[serde(flatten)]
    content: Content,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Content {
    loss: LossKind,
    preprocessing: Schema,
    weights: Vec<f64>,
    /// How the model came about. Nothing is computed from it.
    #[serde(default)]
    training: serde_json::Value,
}

/// What a model says of one row.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The predicted number. For classes, the number that stands for the class in a [`Dataset`].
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
    /// What was imputed, skipped or assumed.
    pub notices: Vec<String>,
}

impl Model {
    pub(crate) fn new(
        loss: LossKind,
        preprocessing: Schema,
        weights: Vec<f64>,
        training: serde_json::Value,
    ) -> Self {
        Self {
            format: FORMAT,
            version: VERSION,
            content: Content { loss, preprocessing, weights, training },
        }
    }

    /// Writes the model as JSON, atomically. Every float reads back exactly.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), |out| {
            serde_json::to_writer_pretty(&mut *out, self)?;
            writeln!(out)
        })
    }

    /// Reads a model written by this or any earlier release.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let refuse = |reason: String| Error::in_file(path, reason);
        let json: serde_json::Value = serde_json::from_str(&read_text(path)?)
            .map_err(|error| refuse(format!("this is not a whole apda model: {error}")))?;
        if json["format"] != FORMAT {
            return Err(refuse(
                "this is not an apda model; `apda run --model FILE` saves one".into(),
            ));
        } else if json["version"] != VERSION {
            return Err(refuse(format!(
                "the model is of format version {}, \
                 and this apda reads version {VERSION}; upgrade apda",
                json["version"]
            )));
        }
        let Content { loss, preprocessing, weights, training } = serde_json::from_value(json)
            .map_err(|error| refuse(format!("the model is damaged: {error}")))?;
        let classes = preprocessing.label.classes.len();
        let classes_fit = match loss.task() {
            Task::Binary => classes == 2,
            Task::Multiclass => classes >= 2,
            Task::Regression => classes == 0,
        };
        if !(classes_fit
            && preprocessing.is_consistent()
            && weights.len() == loss.outputs(classes) * preprocessing.width())
        {
            return Err(refuse(
                "the model is damaged: its weights, features and classes do not fit each other"
                    .into(),
            ));
        }
        Ok(Self::new(loss, preprocessing, weights, training))
    }

    /// The loss that it was trained with.
    pub fn loss(&self) -> LossKind {
        self.content.loss
    }

    /// One weight for each [feature](Self::feature_names), after standardising. For softmax, one
    /// such vector for each class, laid end to end.
    pub fn weights(&self) -> &[f64] {
        &self.content.weights
    }

    /// The features' names: a column, `column=category`, a LIBSVM index, and last any `intercept`.
    pub fn feature_names(&self) -> Vec<String> {
        self.schema().feature_names()
    }

    /// The classes' names; none for regression. Of two, the second is the positive one.
    pub fn classes(&self) -> &[String] {
        &self.schema().label.classes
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
        let mut raw = Rows::default();
        raw.push_row(features.iter().copied().enumerate());
        let margins = self.margins(&self.schema().finish(raw, |_| true)?, 0);
        ensure!(is_finite(&margins), "the features must be finite numbers");
        Ok(self.prediction(&margins))
    }

    /// Predicts for each row of a file like the training data. Its label column may be absent.
    /// Of the `options`, those about the file's form apply: format, separator, decimal, encoding,
    /// header.
    pub fn predict_file(
        &self,
        path: impl AsRef<Path>,
        options: &ReadOptions,
    ) -> Result<Predictions> {
        let mut notices = Vec::new();
        let encoded = self.schema().read(path.as_ref(), options, &mut notices)?;
        notices.extend(
            encoded.label_fault.map(|fault| format!("{fault}; so the predictions are not scored")),
        );
        let data = &encoded.data;
        let predictions =
            (0..data.len()).map(|row| self.prediction(&self.margins(&data.rows, row))).collect();
        let scores = self.scores(data, 0..data.len());
        Ok(Predictions {
            classes: self.classes().to_vec(),
            predictions,
            metrics: scores.metrics().filter(|metrics| metrics.rows > 0),
            notices,
        })
    }

    /// Scores those of `rows` that have a label.
    pub(crate) fn scores(&self, data: &Dataset, rows: impl IntoIterator<Item = usize>) -> Scores {
        let mut scores = Scores::new(self.loss(), true);
        for row in rows.into_iter().filter(|&row| !data.labels[row].is_nan()) {
            scores.add(
                self.loss().target(&self.schema().label, data.labels[row]),
                &self.margins(&data.rows, row),
            );
        }
        scores
    }

    fn schema(&self) -> &Schema {
        &self.content.preprocessing
    }

    fn margins(&self, rows: &Rows, row: usize) -> Vec<f64> {
        let margin =
            |weights: &[f64]| rows.row(row).map(|(j, value)| value * weights[j]).sum::<f64>() + 0.0;
        self.weights().chunks_exact(self.schema().width()).map(margin).collect()
    }

    fn prediction(&self, margins: &[f64]) -> Prediction {
        if self.loss().task() == Task::Regression {
            return Prediction { value: margins[0], label: None, probabilities: Vec::new() };
        }
        let (label, class) = (&self.schema().label, likeliest(margins));
        let probabilities = chances(self.loss(), margins).unwrap_or_default();
        Prediction {
            value: label.values[class],
            label: Some(label.classes[class].clone()),
            probabilities,
        }
    }
}

impl Predictions {
    /// Writes a row of CSV for each prediction, with the classes' probabilities if there are any.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let classes = self
            .classes
            .iter()
            .take(self.predictions.first().map_or(0, |first| first.probabilities.len()));
        let header: Vec<_> = std::iter::once("prediction".into())
            .chain(classes.map(|class| format!("p({class})")))
            .collect();
        let rows = self.predictions.iter().map(|row| {
            let first = row.label.clone().unwrap_or_else(|| row.value.to_string());
            std::iter::once(first)
                .chain(row.probabilities.iter().map(|chance| format!("{chance:?}")))
                .collect()
        });
        write_csv(out, std::iter::once(header).chain(rows))
    }
}

/// The class that the margins point to. With one margin there are two classes.
fn likeliest(margins: &[f64]) -> usize {
    match margins {
        [margin] => usize::from(*margin > 0.0),
        _ => {
            (0..margins.len()).rev().max_by(|&a, &b| margins[a].total_cmp(&margins[b])).unwrap_or(0)
        }
    }
}

fn chances(loss: LossKind, margins: &[f64]) -> Option<Vec<f64>> {
    let mut chances = match loss {
        LossKind::Logistic => vec![0.0, margins[0]],
        LossKind::Softmax => margins.to_vec(),
        _ => return None,
    };
    probabilities(&mut chances, 1);
    Some(chances)
}
