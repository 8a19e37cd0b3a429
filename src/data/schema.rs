//! The recipe that turns a file's rows into features, kept with a model so that new files fit it.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::scaling::Scaling;
use super::table::{Columns, Kind, whole_code};
use super::{Label, Part, Store};
use crate::limits;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Schema {
    pub(super) input: FileKind,
    /// The features, not counting the intercept.
    pub(super) features: usize,
    /// One for each feature, or none if the values are used as they are.
    pub(super) scaling: Vec<Scaling>,
    pub(super) intercept: bool,
    pub(crate) label: Label,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "format", rename_all = "snake_case")]
pub(super) enum FileKind {
    Libsvm { first_index: usize },
    Table(Columns),
}

/// Imputes, standardises and adds the intercept, a row at a time.
pub(crate) struct Finisher<'a> {
    schema: &'a Schema,
    /// The features whose zeros become other values.
    centred: Vec<usize>,
}

impl Schema {
    /// For rows that are used as they are, and have indices from 1 in a file.
    pub(crate) fn plain(features: usize, label: Label) -> Self {
        Self {
            input: FileKind::Libsvm { first_index: 1 },
            features,
            scaling: Vec::new(),
            intercept: false,
            label,
        }
    }

    /// The length of a finished row.
    pub(crate) fn width(&self) -> usize {
        self.features + usize::from(self.intercept)
    }

    pub(crate) fn has_intercept(&self) -> bool {
        self.intercept
    }

    pub(crate) fn is_table(&self) -> bool {
        matches!(self.input, FileKind::Table(_))
    }

    /// Whether every feature has the mean zero.
    pub(crate) fn is_centred(&self) -> bool {
        !self.scaling.is_empty() && self.scaling.iter().all(|own| own.center == own.fill)
    }

    /// The same, with these `offsets` taken off features that are not standardised.
    pub(crate) fn centred_at(&self, offsets: &[f64]) -> Cow<'_, Self> {
        let mut centred = Cow::Borrowed(self);
        for (j, offset) in offsets.iter().enumerate().filter(|(_, offset)| **offset != 0.0) {
            centred.to_mut().scaling[j].center += offset;
        }
        centred
    }

    /// The length of a row before the intercept is added.
    pub(crate) fn raw_width(&self) -> usize {
        self.features
    }

    pub(crate) fn feature_names(&self) -> Vec<String> {
        let mut names: Vec<String> = match &self.input {
            FileKind::Libsvm { first_index } => {
                (0..self.features).map(|j| (j + first_index).to_string()).collect()
            }
            FileKind::Table(columns) => {
                columns.features.iter().flat_map(|column| column.feature_names()).collect()
            }
        };
        names.extend(self.intercept.then(|| "intercept".into()));
        names
    }

    /// Whether a schema from a file, perhaps edited, holds together.
    pub(crate) fn is_consistent(&self) -> bool {
        let input_fits = match &self.input {
            FileKind::Libsvm { first_index } => {
                *first_index <= 1 && self.features <= limits::FEATURES + 1
            }
            FileKind::Table(columns) => {
                columns.is_consistent()
                    && columns.numeric_features().len() == self.features
                    && !self.scaling.is_empty()
            }
        };
        input_fits
            && self.width() > 0
            && [0, self.features].contains(&self.scaling.len())
            && self.scaling.iter().all(|scaling| scaling.scale > 0.0)
            && self.label.is_consistent()
    }

    pub(crate) fn finisher(&self) -> Finisher<'_> {
        let centred = (0..self.scaling.len()).filter(|&j| self.scaling[j].center != 0.0).collect();
        Finisher { schema: self, centred }
    }

    /// What tells one label from another: for numbers, their value.
    pub(super) fn label_key(&self) -> impl Fn(&str) -> String {
        move |text| match &self.input {
            FileKind::Table(columns) if matches!(columns.label.kind, Kind::Category { .. }) => {
                let key = columns.key(text);
                whole_code(&key).into()
            }
            _ => text
                .trim()
                .parse()
                .map_or_else(|_| text.into(), |value: f64| (value + 0.0).to_string()),
        }
    }

    /// What tells one site from another.
    pub(crate) fn site_key(&self, name: &str) -> String {
        if let FileKind::Table(columns) = &self.input { columns.key(name) } else { name.into() }
    }
}

impl Finisher<'_> {
    /// The store's rows, as a [`RowReader`](crate::linalg::RowReader).
    pub(crate) fn reader(&self, store: &Store) -> impl Fn(&[usize], &mut Vec<(usize, f64)>) {
        move |coming, out| {
            if let Store::Sparse(data) = store {
                data.rows.fetch_ahead(coming);
            }
            self.row(store, coming[0], out);
        }
    }

    /// Overwrites `out` with a row's features that are not zero.
    pub(crate) fn row(&self, store: &Store, row: usize, out: &mut Vec<(usize, f64)>) {
        let Schema { scaling, features, intercept, .. } = self.schema;
        out.clear();
        let mut push = |j: usize, value: f64| {
            let value = match scaling.get(j) {
                Some(&Scaling { fill, center, scale }) => {
                    (if value.is_nan() { fill } else { value } - center) / scale
                }
                None => value,
            };
            if value != 0.0 {
                out.push((j, value));
            }
        };
        if let Some(values) = store.dense_row(row, *features) {
            values.iter().enumerate().for_each(|(j, &value)| push(j, value));
            return push(*features, f64::from(*intercept));
        }
        let mut zeros = &self.centred[..];
        store.visit(row, |j, value| {
            while let [zero, rest @ ..] = zeros
                && *zero <= j
            {
                zeros = rest;
                if *zero < j {
                    push(*zero, 0.0);
                }
            }
            push(j, value);
        });
        zeros.iter().for_each(|&zero| push(zero, 0.0));
        push(*features, f64::from(*intercept));
    }

    /// About the bytes that a part's rows take once they are packed.
    pub(crate) fn packed_bytes(&self, Part { store, rows, .. }: &Part) -> f64 {
        let sample = &rows[..rows.len().min(1 + rows.len() / 50)];
        let (mut entries, mut row) = (0, Vec::new());
        for &number in sample {
            self.row(store, number, &mut row);
            entries += row.len();
        }
        let sparse = 22.0 * entries as f64 / sample.len().max(1) as f64;
        rows.len() as f64 * (8.0 + sparse.min(8.0 * self.schema.width() as f64))
    }
}
