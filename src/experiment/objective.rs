//! The builder's methods for what is minimized.

use std::sync::Arc;

use super::{ClassWeight, Experiment, InterceptToward};
use crate::loss::LossKind;
use crate::loss::penalty::Penalty;

/// The objective.
impl Experiment {
    /// The loss of a row. By default it is chosen from the labels.
    pub fn loss(self, loss: LossKind) -> Self {
        self.configure(|settings| settings.loss = Some(loss))
    }

    /// Makes two classes of many: these labels, against all the others.
    pub fn positive(self, labels: impl IntoIterator<Item: ToString>) -> Self {
        self.configure(|settings| {
            settings.positive = labels.into_iter().map(|label| label.to_string()).collect()
        })
    }

    /// How much each class's rows count.
    pub fn class_weight(self, weight: ClassWeight) -> Self {
        self.configure(|settings| settings.class_weight = weight)
    }

    /// Where the L2 term draws an intercept.
    pub fn intercept_toward(self, centre: InterceptToward) -> Self {
        self.configure(|settings| settings.intercept_toward = Some(centre))
    }

    /// λ, the weight of the L2 term. With 0, a run on data that have no optimum, or many, is refused.
    pub fn l2(self, l2: f64) -> Self {
        self.configure(|settings| (settings.l2, settings.kappa) = (Some(l2), None))
    }

    /// Picks the λ that gives this condition number.
    pub fn kappa(self, kappa: f64) -> Self {
        self.configure(|settings| (settings.l2, settings.kappa) = (None, Some(kappa)))
    }

    /// The weight of an L1 term, on every weight but the intercept. It makes λ zero, unless that is given too.
    pub fn l1(self, l1: f64) -> Self {
        self.configure(|settings| settings.l1 = Some(l1))
    }

    /// Adds any separable penalty or constraint to the objective, on every weight but the intercept. It applies
    /// to the standardised weights, and may be made for vectors with or without the intercept.
    ///
    /// ```
    /// use apda::saddle::Bounds;
    /// use apda::{Dataset, Experiment};
    ///
    /// let outcome = Experiment::new(Dataset::wdbc()).penalty(Bounds::at_least([0.0; 30])).run()?;
    /// assert!(outcome.converged() && outcome.weights.iter().all(|&weight| weight >= 0.0));
    /// # Ok::<(), apda::Error>(())
    /// ```
    pub fn penalty(self, penalty: impl Penalty + Send + Sync + 'static) -> Self {
        self.edit(|own| own.description.penalty = Some(Arc::new(penalty)))
    }

    /// The column of a table that holds each row's weight. Whole numbers count identical rows, and any others
    /// are taken for a survey's.
    pub fn row_weights(self, column: impl Into<String>) -> Self {
        self.configure(|settings| settings.read.row_weights = Some(column.into()))
    }

    /// The column of a table that holds the time or the population behind each count.
    pub fn exposure(self, column: impl Into<String>) -> Self {
        self.configure(|settings| settings.read.exposure = Some(column.into()))
    }

    /// The column of a table that is added to each row's margin.
    pub fn offset(self, column: impl Into<String>) -> Self {
        self.configure(|settings| settings.read.offset = Some(column.into()))
    }
}
