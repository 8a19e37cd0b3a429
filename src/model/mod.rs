//! A trained linear model: saving it, predicting with it, and judging it.
//!
//! `predict` applies a [`Model`] to rows, and `metrics` scores the predictions, helped by `auc`.

mod auc;
mod distribution;
mod metrics;
mod predict;

use std::path::Path;

use serde::{Deserialize, Serialize};

pub(crate) use distribution::Student;
pub(crate) use metrics::{AUC_ROOM, Scores};
pub use metrics::{ClientMetrics, Confusion, Evaluation, Metrics};
pub use predict::{Prediction, Predictions};

use crate::data::{Schema, Task};
use crate::file::{read_text, write_atomically};
use crate::loss::LossKind;
use crate::{Error, Result};

const FORMAT: &str = "apda-model";
/// Version 2 only added fields, and those have defaults, so one reader serves for both.
const VERSION: u64 = 2;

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
    /// The [threshold](Self::with_threshold), as log odds.
    #[serde(skip)]
    cut: f64,
    #[serde(skip)]
    id_column: Option<String>,
}

/// What a model's file holds after its format and version.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Content {
    loss: LossKind,
    preprocessing: Schema,
    weights: Vec<f64>,
    /// How the model came about. No prediction depends on it.
    #[serde(default)]
    training: serde_json::Value,
}

impl Model {
    pub(crate) fn new(
        loss: LossKind,
        preprocessing: Schema,
        weights: Vec<f64>,
        training: serde_json::Value,
    ) -> Self {
        let content = Content { loss, preprocessing, weights, training };
        Self { format: FORMAT, version: VERSION, content, cut: 0.0, id_column: None }
    }

    /// Writes the model as JSON, atomically. Every float reads back exactly.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_at(path.as_ref())
    }

    // Not generic, so that each caller does not compile it again.
    fn save_at(&self, path: &Path) -> Result<()> {
        write_atomically(path, |out| {
            serde_json::to_writer_pretty(&mut *out, self)?;
            writeln!(out)
        })
    }

    /// Reads a model written by this or any earlier release.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_from(path.as_ref())
    }

    fn load_from(path: &Path) -> Result<Self> {
        let refuse = |reason: &str| Error::in_file(path, reason);
        let json: serde_json::Value = serde_json::from_str(&read_text(path)?)
            .map_err(|error| refuse(&format!("this is not a whole apda model: {error}")))?;
        let version = &json["version"];
        if json["format"] != FORMAT {
            return Err(refuse("this is not an apda model; `apda run --model FILE` saves one"));
        } else if !matches!(version.as_u64(), Some(1..=VERSION)) {
            return Err(refuse(&format!(
                "the model is of format version {version}, \
                 and this apda reads versions 1 to {VERSION}; upgrade apda"
            )));
        }
        let damaged = |cause: &str| refuse(&format!("the model is damaged: {cause}"));
        let Content { loss, preprocessing, weights, training } =
            serde_json::from_value(json).map_err(|error| damaged(&error.to_string()))?;
        let classes = preprocessing.label.classes.len();
        let classes_fit = match loss.task() {
            Task::Binary => classes == 2,
            Task::Multiclass => classes >= 2,
            Task::Regression => classes == 0,
        };
        let is_sound = classes_fit && preprocessing.is_consistent();
        if !is_sound || weights.len() != loss.outputs(classes) * preprocessing.width() {
            return Err(damaged("its weights, features and classes do not fit each other"));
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

    fn schema(&self) -> &Schema {
        &self.content.preprocessing
    }
}

/// What one more unit of a feature adds to the prediction, or to the log odds.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Coefficient {
    /// A column, `column=category`, a LIBSVM index, or `(intercept)`.
    pub name: String,
    /// For softmax, the class whose odds against the first class the feature changes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub class: Option<String>,
    /// In the file's own units. A category's is measured from its column's reference.
    pub value: f64,
    /// From the summed Hessian, if the run reached the optimum and the model is small enough.
    pub standard_error: Option<f64>,
    /// The ends of the 95% interval for `value`: by Student's t for least squares, and else by the normal
    /// distribution. There are none where the data do not fix the coefficient.
    pub lower: Option<f64>,
    /// See [`lower`](Self::lower).
    pub upper: Option<f64>,
    /// The two-sided test of `value` being zero, by the same distribution.
    pub p_value: Option<f64>,
    /// `e^value`, for logistic and softmax loss.
    pub odds_ratio: Option<f64>,
    /// `e^value`, for Poisson loss.
    pub rate_ratio: Option<f64>,
    /// Whether it is a column's first category, which is 0 by definition.
    pub is_reference: bool,
    /// The coefficient's size times a typical change in the feature, to rank features by.
    #[serde(skip)]
    pub(crate) effect: f64,
}
