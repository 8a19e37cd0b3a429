//! A model's weights as people read them.

use serde::Serialize;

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
    /// `e^value`, for logistic and softmax loss.
    pub odds_ratio: Option<f64>,
    /// Whether it is a column's first category, which is 0 by definition.
    pub is_reference: bool,
    /// The coefficient's size times a typical change in the feature, to rank features by.
    #[serde(skip)]
    pub(crate) effect: f64,
}
