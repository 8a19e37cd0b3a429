//! The columns that a model reads, and turning a table's cells into numbers by them.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::cell::{category_key, is_missing, name_key, number, tidy};
use super::layout::extent;
use super::{Table, find_column};
use crate::error::printable;
use crate::linalg::Rows;
use crate::named::counted;
use crate::{Error, Result};

const UNSEEN: &str = "was not seen in training; it and any others like it count as no category";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Columns {
    /// Whether the names are from a header. If not, columns are found by position.
    pub(super) named: bool,
    /// The columns of the training table, read or not.
    pub(super) width: usize,
    pub(in crate::data) features: Vec<Column>,
    pub(in crate::data) label: Column,
    pub(super) site: Option<Column>,
    /// Further spellings of a missing value.
    pub(super) missing: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(in crate::data) struct Column {
    pub(in crate::data) name: String,
    /// From 0.
    pub(super) position: usize,
    #[serde(flatten)]
    pub(in crate::data) kind: Kind,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(in crate::data) enum Kind {
    Number,
    /// One feature for each level. A missing cell counts as the most common.
    Category {
        levels: Vec<String>,
        most_common: usize,
    },
    Site,
}

/// Where a table keeps each of the columns.
struct Places {
    features: Vec<usize>,
    label: Option<usize>,
    site: Option<usize>,
}

impl Column {
    /// The names of the features that the column becomes.
    pub(in crate::data) fn feature_names(&self) -> Vec<String> {
        match &self.kind {
            Kind::Category { levels, .. } => {
                levels.iter().map(|level| format!("{}={level}", self.name)).collect()
            }
            _ => vec![self.name.clone()],
        }
    }

    fn levels(&self) -> &[String] {
        if let Kind::Category { levels, .. } = &self.kind { levels } else { &[] }
    }

    /// Finds a cell's level, remembering each spelling that it has met.
    fn level_finder<'a>(&self) -> impl FnMut(&'a str) -> Option<usize> + use<'a> {
        let by_key: HashMap<String, usize> =
            self.levels().iter().map(|level| category_key(level)).zip(0..).collect();
        let mut by_spelling = HashMap::new();
        move |cell| {
            *by_spelling.entry(cell).or_insert_with(|| by_key.get(&category_key(cell)).copied())
        }
    }
}

impl Columns {
    pub(in crate::data) fn header_names(&self) -> Vec<&str> {
        self.features
            .iter()
            .chain([&self.label])
            .filter(|_| self.named)
            .map(|column| column.name.as_str())
            .collect()
    }

    pub(in crate::data) fn missing(&self) -> &[String] {
        &self.missing
    }

    pub(in crate::data) fn has_site(&self) -> bool {
        self.site.is_some()
    }

    /// Whether these columns, perhaps from an edited file, can be used without going out of range.
    pub(in crate::data) fn is_consistent(&self) -> bool {
        self.features.iter().chain([&self.label]).chain(&self.site).all(|column| {
            let level_exists = match &column.kind {
                Kind::Category { levels, most_common } => *most_common < levels.len(),
                _ => true,
            };
            column.position < self.width && level_exists
        })
    }

    pub(super) fn categories_notice(&self) -> Option<String> {
        let categorical = self.features.iter().filter(|column| !column.levels().is_empty());
        let described: Vec<_> = categorical
            .map(|column| format!("{} ({})", printable(&column.name), column.levels().len()))
            .collect();
        (!described.is_empty())
            .then(|| format!("one feature for each category of {}", described.join(", ")))
    }

    /// Each row's label, with NaN where it is missing. `None` if the table has no label column.
    pub(in crate::data) fn labels(&self, table: &Table) -> Result<Option<Vec<f64>>> {
        let Some(place) = self.places(table)?.label else { return Ok(None) };
        let mut level_of = self.label.level_finder();
        let labels = table.rows.iter().map(|row| match (row.cell(place), &self.label.kind) {
            (cell, _) if is_missing(cell, &self.missing) => Ok(f64::NAN),
            (cell, Kind::Number) => number(cell, table.decimal)
                .ok_or_else(|| table.fault(row, place, "is not a number")),
            (cell, _) => level_of(cell)
                .map(|level| level as f64)
                .ok_or_else(|| table.fault(row, place, "is not among the training labels")),
        });
        labels.collect::<Result<_>>().map(Some)
    }

    /// Each row's site, if the table has that column.
    pub(in crate::data) fn sites(&self, table: &Table) -> Result<Option<Vec<String>>> {
        let Some(place) = self.places(table)?.site else { return Ok(None) };
        let sites = table.rows.iter().map(|row| match row.cell(place) {
            "" | "?" => Err(table.fault(row, place, "names no site; every row needs one")),
            site => Ok(tidy(site)),
        });
        sites.collect::<Result<_>>().map(Some)
    }

    /// The features of the rows that `keep` picks; the others are left empty. A missing number is
    /// NaN.
    pub(in crate::data) fn encode(
        &self,
        table: &Table,
        keep: impl Fn(usize) -> bool,
        notices: &mut Vec<String>,
    ) -> Result<Rows> {
        let places = self.places(table)?.features;
        let mut finders: Vec<_> = self.features.iter().map(Column::level_finder).collect();
        let (mut rows, mut missing, mut unseen) = (Rows::default(), vec![0; places.len()], None);
        for (index, row) in table.rows.iter().enumerate() {
            let (kept, mut feature) = (keep(index), 0);
            for (k, (column, &place)) in self.features.iter().zip(&places).enumerate() {
                let cell = row.cell(place);
                let absent = is_missing(cell, &self.missing);
                missing[k] += usize::from(absent);
                let fault = |cause| table.fault(row, place, cause);
                match &column.kind {
                    _ if !kept => {}
                    Kind::Category { most_common, .. } if absent => {
                        rows.push(feature + most_common, 1.0)
                    }
                    Kind::Category { .. } => match finders[k](cell) {
                        Some(level) => rows.push(feature + level, 1.0),
                        None => _ = unseen.get_or_insert_with(|| fault(UNSEEN)),
                    },
                    _ if absent => rows.push(feature, f64::NAN),
                    _ => {
                        let value = number(cell, table.decimal);
                        rows.push(feature, value.ok_or_else(|| fault("is not a finite number"))?);
                    }
                }
                feature += column.levels().len().max(1);
            }
            rows.end_row();
        }

        notices.extend(unseen.map(|fault| fault.to_string()));
        let with_gaps = self.features.iter().zip(&missing).filter(|(_, count)| **count > 0);
        let gaps: Vec<_> = with_gaps
            .map(|(column, count)| format!("{} ({count})", printable(&column.name)))
            .collect();
        if !gaps.is_empty() {
            notices.push(format!(
                "{}: imputed {} with the training mean or most common category, in {}{}",
                table.path.display(),
                counted(missing.iter().sum(), "missing cell"),
                gaps[..gaps.len().min(12)].join(", "),
                if gaps.len() > 12 { ", …" } else { "" }
            ));
        }
        Ok(rows)
    }

    fn places(&self, table: &Table) -> Result<Places> {
        if let Some(names) = table.header.as_ref().filter(|_| self.named) {
            let find = |column: &Column| {
                // Where names repeat or are absent, the position settles it.
                let in_place = column.position < table.width
                    && name_key(&table.name(column.position)) == name_key(&column.name);
                if in_place { Some(column.position) } else { find_column(names, 0, &column.name) }
            };
            let absent = |column: &Column| {
                Error::in_file(
                    &table.path,
                    format!("it has no column `{}`", printable(&column.name)),
                )
            };
            let features = self
                .features
                .iter()
                .map(|column| find(column).ok_or_else(|| absent(column)))
                .collect::<Result<_>>()?;
            return Ok(Places {
                features,
                label: find(&self.label),
                site: self.site.as_ref().and_then(find),
            });
        }

        let used = table.rows.iter().map(extent).max().unwrap_or(0);
        let fits = |width: usize| (used..=table.width).contains(&width);
        let label = self.label.position;
        let placed = |place: &dyn Fn(usize) -> usize, label| Places {
            features: self.features.iter().map(|column| place(column.position)).collect(),
            label,
            site: self.site.as_ref().map(|site| place(site.position)),
        };
        if fits(self.width) {
            Ok(placed(&|position| position, Some(label)))
        } else if fits(self.width - 1) {
            Ok(placed(&|position| position - usize::from(position > label), None))
        } else {
            let message = format!(
                "it has {used} columns, and the training table has {} with its label",
                self.width
            );
            Err(Error::in_file(&table.path, message))
        }
    }
}
