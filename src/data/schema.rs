//! The recipe that turns a file's rows into features, kept with a model so that new files fit it.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::scaling::Scaling;
use super::table::{Column, Columns, Kind, Table};
use super::{Dataset, Format, Label, ReadOptions, libsvm, survey};
use crate::input::Input;
use crate::limits;
use crate::linalg::Rows;
use crate::named::counted;
use crate::{Error, Result};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Schema {
    pub(super) input: Layout,
    /// The features, not counting the intercept.
    pub(super) features: usize,
    /// One for each feature, or none if the values are used as they are.
    pub(super) scaling: Vec<Scaling>,
    pub(super) intercept: bool,
    pub(crate) label: Label,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "format", rename_all = "snake_case")]
pub(super) enum Layout {
    Libsvm { first_index: usize },
    Table(Columns),
}

/// A further file, read by a schema.
pub(crate) struct Encoded {
    /// A label is NaN where the file gives none.
    pub(crate) data: Dataset,
    pub(crate) sites: Option<Vec<String>>,
    /// Why the file's labels cannot be used, if they cannot.
    pub(crate) label_fault: Option<Error>,
}

impl Schema {
    /// For rows that are used as they are, and have indices from 1 in a file.
    pub(crate) fn plain(features: usize, label: Label) -> Self {
        Self {
            input: Layout::Libsvm { first_index: 1 },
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

    /// The length of a row before the intercept is added.
    pub(crate) fn raw_width(&self) -> usize {
        self.features
    }

    pub(crate) fn feature_names(&self) -> Vec<String> {
        let mut names: Vec<String> = match &self.input {
            Layout::Libsvm { first_index } => {
                (0..self.features).map(|j| (j + first_index).to_string()).collect()
            }
            Layout::Table(columns) => {
                columns.features.iter().flat_map(Column::feature_names).collect()
            }
        };
        names.extend(self.intercept.then(|| "intercept".into()));
        names
    }

    /// Whether a schema from a file, perhaps edited, holds together.
    pub(crate) fn is_consistent(&self) -> bool {
        let input_fits = match &self.input {
            Layout::Libsvm { first_index } => {
                *first_index <= 1 && self.features <= limits::FEATURES + 1
            }
            Layout::Table(columns) => {
                columns.is_consistent()
                    && numeric_features(columns).len() == self.features
                    && !self.scaling.is_empty()
            }
        };
        input_fits
            && self.width() > 0
            && [0, self.features].contains(&self.scaling.len())
            && self.scaling.iter().all(|scaling| scaling.scale > 0.0)
            && self.label.classes.len() == self.label.values.len()
    }

    /// Imputes, standardises and adds the intercept, for the rows that `keep` picks.
    pub(crate) fn finish(&self, raw: Rows, keep: impl Fn(usize) -> bool) -> Result<Rows> {
        if self.scaling.is_empty() && !self.intercept {
            return Ok(raw);
        }
        // Centring turns a feature's zeros into values that must be stored.
        let centred: Vec<usize> =
            (0..self.scaling.len()).filter(|&j| self.scaling[j].center != 0.0).collect();
        let kept = (0..raw.len()).filter(|&row| keep(row)).count();
        let what = || {
            format!(
                "standardising {kept} rows of {} features, which makes them dense,",
                centred.len()
            )
        };
        limits::ensure_fits(what, 20.0 * kept as f64 * centred.len() as f64)?;

        let mut rows = Rows::default();
        for row in 0..raw.len() {
            if keep(row) {
                let mut push = |j: usize, value: f64| match self.scaling.get(j) {
                    Some(&Scaling { fill, center, scale }) => {
                        rows.push(j, (if value.is_nan() { fill } else { value } - center) / scale)
                    }
                    None => rows.push(j, value),
                };
                let mut zeros = centred.iter().copied().peekable();
                for (j, value) in raw.row(row) {
                    while let Some(zero) = zeros.next_if(|&zero| zero <= j) {
                        if zero < j {
                            push(zero, 0.0);
                        }
                    }
                    push(j, value);
                }
                zeros.for_each(|zero| push(zero, 0.0));
                rows.push(self.features, f64::from(self.intercept));
            }
            rows.end_row();
        }
        Ok(rows)
    }

    /// Reads a test file, or one to predict for.
    pub(crate) fn read(
        &self,
        path: &Path,
        options: &ReadOptions,
        notices: &mut Vec<String>,
    ) -> Result<Encoded> {
        let input = Input::open(path)?;
        let format = survey::format_of(&input, options);
        let (raw, labels, sites) = match &self.input {
            Layout::Libsvm { first_index } if format == Format::Libsvm => {
                let mut parsed = libsvm::parse(input, |_| true)?;
                if let Some(line) = parsed.zero_index_line.filter(|_| *first_index == 1) {
                    return Err(Error::at_line(
                        path,
                        line,
                        "this file's indices start at 0, and the training data's at 1",
                    ));
                }
                let dropped = parsed.rows.keep_columns(*first_index..first_index + self.features);
                if dropped > 0 {
                    notices.push(format!(
                        "{}: ignored {} of features that training never saw",
                        path.display(),
                        counted(dropped, "value")
                    ));
                }
                (parsed.rows, Ok(Some(parsed.labels)), None)
            }
            Layout::Table(columns) if format == Format::Table => {
                let options =
                    ReadOptions { missing: columns.missing().to_vec(), ..options.clone() };
                let table = Table::read(input, &options, &columns.header_names(), notices)?;
                (
                    columns.encode(&table, |_| true, notices)?,
                    columns.labels(&table),
                    columns.sites(&table).ok().flatten(),
                )
            }
            _ => {
                return Err(Error::in_file(
                    path,
                    format!("it reads as {format}, and the training data was not; see --format"),
                ));
            }
        };

        let known = |labels: Option<Vec<f64>>| {
            let is_strange = |label: &&f64| {
                !label.is_nan()
                    && !self.label.classes.is_empty()
                    && self.label.class_of(**label).is_none()
            };
            match labels.iter().flatten().find(is_strange) {
                Some(label) => Err(Error::in_file(
                    path,
                    format!(
                        "the label {label} is not among the training labels ({})",
                        self.label.listed()
                    ),
                )),
                None => Ok(labels),
            }
        };
        let (labels, label_fault) = labels
            .and_then(known)
            .map_or_else(|fault| (None, Some(fault)), |labels| (labels, None));
        let labels = labels.unwrap_or_else(|| vec![f64::NAN; raw.len()]);
        Ok(Encoded {
            data: Dataset { rows: self.finish(raw, |_| true)?, width: self.width(), labels },
            sites,
            label_fault,
        })
    }
}

/// For each feature, whether it is a number rather than one level of a category.
pub(super) fn numeric_features(columns: &Columns) -> Vec<bool> {
    let of_column = |column: &Column| match &column.kind {
        Kind::Category { levels, .. } => vec![false; levels.len()],
        _ => vec![true],
    };
    columns.features.iter().flat_map(of_column).collect()
}
