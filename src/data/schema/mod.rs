//! The recipe that turns a file's rows into features. A model keeps it, to read new files alike.
//!
//! `labels` and `scaling` are its parts, `preprocess` applies it, and `contrasts` undoes it to give
//! coefficients in the file's units. `audit` finds what is amiss with its columns.

mod audit;
mod contrasts;
mod labels;
mod preprocess;
pub(super) mod scaling;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

pub(crate) use contrasts::Coding;
pub(crate) use labels::{Label, Task};
pub(crate) use preprocess::Preprocessor;

use super::table::{Column, TableSchema, category_key, whole_code};
use crate::limits;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Schema {
    pub(super) input: InputFormat,
    /// The number of features, not counting the intercept.
    pub(crate) features: usize,
    /// One for each feature, or none if the values are used as they are.
    pub(super) scaling: Vec<scaling::Scaling>,
    pub(super) intercept: bool,
    pub(crate) label: Label,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "format", rename_all = "snake_case")]
#[expect(clippy::large_enum_variant, reason = "a model has only one")]
pub(super) enum InputFormat {
    Libsvm { first_index: usize },
    Table(TableSchema),
}

impl Schema {
    /// A schema whose labels and preprocessing are still to be fitted.
    pub(super) fn unfitted(input: InputFormat, features: usize) -> Self {
        Self { input, features, scaling: Vec::new(), intercept: false, label: Label::default() }
    }

    /// The length of a preprocessed row.
    pub(crate) fn width(&self) -> usize {
        self.features + usize::from(self.intercept)
    }

    pub(crate) fn has_intercept(&self) -> bool {
        self.intercept
    }

    pub(super) fn table(&self) -> Option<&TableSchema> {
        if let InputFormat::Table(table) = &self.input { Some(table) } else { None }
    }

    pub(crate) fn is_table(&self) -> bool {
        self.table().is_some()
    }

    /// Whether every preprocessed feature has the mean zero.
    pub(crate) fn is_centred(&self) -> bool {
        !self.scaling.is_empty() && self.scaling.iter().all(|own| own.center == own.fill)
    }

    /// This schema, also subtracting `offsets` from the features.
    pub(crate) fn centred_at(&self, offsets: &[f64]) -> Cow<'_, Self> {
        let mut centred = Cow::Borrowed(self);
        for (j, offset) in offsets.iter().enumerate().filter(|(_, offset)| **offset != 0.0) {
            centred.to_mut().scaling[j].center += offset;
        }
        centred
    }

    /// This schema, with these `features` of a table zero in every row.
    pub(crate) fn without(mut self, features: &[usize]) -> Self {
        features.iter().for_each(|&j| self.scaling[j].scale = f64::INFINITY);
        self
    }

    pub(crate) fn feature_names(&self) -> Vec<String> {
        let mut names: Vec<String> = match &self.input {
            InputFormat::Libsvm { first_index } => {
                (0..self.features).map(|j| (j + first_index).to_string()).collect()
            }
            InputFormat::Table(table) => table.features.iter().flat_map(Column::names).collect(),
        };
        names.extend(self.intercept.then(|| "intercept".into()));
        names
    }

    /// Whether a saved schema, which may have been edited, is safe to use.
    pub(crate) fn is_consistent(&self) -> bool {
        let input_fits = match &self.input {
            InputFormat::Libsvm { first_index } => {
                *first_index <= 1 && self.features <= limits::FEATURES + 1
            }
            InputFormat::Table(table) => {
                table.is_consistent()
                    && table.numeric_features().len() == self.features
                    && !self.scaling.is_empty()
            }
        };
        input_fits
            && self.width() > 0
            && [0, self.features].contains(&self.scaling.len())
            && self.scaling.iter().all(|scaling| scaling.scale > 0.0)
            && self.label.is_consistent()
    }

    /// A label in a normal form, which its different spellings share.
    pub(super) fn label_key(&self, text: &str) -> String {
        match (self.table(), text.trim().parse::<f64>()) {
            (Some(table), _) if table.label.is_category() => {
                whole_code(&category_key(text, table.rules)).into()
            }
            (_, Ok(value)) => (value + 0.0).to_string(),
            _ => text.into(),
        }
    }

    /// A site's name in a normal form, which its different spellings share.
    pub(crate) fn site_key(&self, name: &str) -> String {
        self.table().map_or(name.into(), |table| category_key(name, table.rules))
    }
}
