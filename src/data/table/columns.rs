//! The columns that a model reads.

use serde::{Deserialize, Serialize};

use crate::base::error::printable;
use crate::data::{DateOrder, ReadOptions};
use crate::file::ReadingRules;

/// The category of a text column's missing cells.
pub(super) const MISSING_LEVEL: &str = "(missing)";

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
    /// For a file whose own dates leave their order open.
    #[serde(default)]
    pub(super) dates: Option<DateOrder>,
    #[serde(default = "ReadingRules::first")]
    pub(super) rules: ReadingRules,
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
    /// Money in one currency, or with the unit `%` a fraction.
    Amount {
        unit: String,
    },
    /// Days since 1970.
    Date,
    /// Hours.
    Time,
    /// A number that is 1 or blank, where a blank is 0.
    Tick,
    /// One feature for each level. By the first rules, a missing cell counts as the most common.
    Category {
        levels: Vec<String>,
        most_common: usize,
    },
    Site,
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

    pub(super) fn levels(&self) -> &[String] {
        if let Kind::Category { levels, .. } = &self.kind { levels } else { &[] }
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

    /// How a further file is read: by the `given` options for its form, and else as in training.
    pub(in crate::data) fn options(&self, given: &ReadOptions) -> ReadOptions {
        let categories =
            self.features.iter().chain([&self.label]).filter(|column| !column.levels().is_empty());
        let codes = categories.chain(&self.site).filter(|_| self.named && !self.rules.is_first());
        let categorical = codes
            .map(|column| column.name.clone())
            .chain(given.categorical.iter().cloned())
            .collect();
        ReadOptions {
            missing: self.missing.clone(),
            categorical,
            reading_rules: self.rules,
            ..given.clone()
        }
    }

    /// For each feature, whether it is a number rather than one level of a category.
    pub(in crate::data) fn numeric_features(&self) -> Vec<bool> {
        let of_column =
            |column: &Column| vec![column.levels().is_empty(); column.levels().len().max(1)];
        self.features.iter().flat_map(of_column).collect()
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

    /// What became of the columns that are not plain numbers.
    pub(super) fn notices(&self) -> Vec<String> {
        let described = |column: &Column| {
            let name = printable(&column.name);
            match &column.kind {
                Kind::Category { levels, .. }
                    if levels.last().is_some_and(|last| last == MISSING_LEVEL) =>
                {
                    Some((0, format!("{name} ({}, with one for missing)", levels.len())))
                }
                Kind::Category { levels, .. } => Some((0, format!("{name} ({})", levels.len()))),
                Kind::Amount { unit } if unit == "%" => Some((1, format!("{name} as a fraction"))),
                Kind::Amount { unit } => Some((1, format!("{name} in {unit}"))),
                Kind::Date => Some((1, format!("{name} as days since 1970"))),
                Kind::Time => Some((1, format!("{name} as hours"))),
                Kind::Tick => Some((1, format!("{name}'s blanks as 0"))),
                Kind::Number | Kind::Site => None,
            }
        };
        let label = described(&self.label).filter(|&(group, _)| group == 1);
        let all = Vec::from_iter(self.features.iter().filter_map(described).chain(label));
        let notice = |(group, start): (usize, &str)| {
            let items = Vec::from_iter(
                all.iter().filter(|item| item.0 == group).map(|item| item.1.as_str()),
            );
            (!items.is_empty()).then(|| format!("{start} {}", items.join(", ")))
        };
        ["one feature for each category of", "read"]
            .into_iter()
            .enumerate()
            .filter_map(notice)
            .collect()
    }
}
