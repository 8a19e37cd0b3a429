//! The columns that a model reads, as they are saved with it.

use serde::{Deserialize, Serialize};

use crate::data::{DateOrder, ReadOptions, ReadingRules, Side};

/// The category of a text column's missing cells.
pub(crate) const MISSING_LEVEL: &str = "(missing)";

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct TableSchema {
    /// Whether the names are from a header. If not, columns are found by position.
    pub(super) named: bool,
    /// The number of columns in the training table, used or not.
    pub(super) width: usize,
    pub(crate) features: Vec<Column>,
    pub(crate) label: Column,
    pub(crate) site: Option<Column>,
    /// The columns of weights, exposures and offsets.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) sides: Vec<(Side, Column)>,
    /// Whether the labels are counts, and so cannot be negative.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_counts: bool,
    /// Whether the training files were sparse, which centring would undo.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_sparse: bool,
    /// The user's spellings of a missing value.
    pub(super) missing: Vec<String>,
    /// The training data's order, for a later file whose own dates are ambiguous.
    #[serde(default)]
    pub(super) dates: Option<DateOrder>,
    #[serde(default = "ReadingRules::first")]
    pub(crate) rules: ReadingRules,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Column {
    pub(crate) name: String,
    /// Counted from 0.
    pub(super) position: usize,
    #[serde(flatten)]
    pub(crate) kind: ColumnType,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum ColumnType {
    Number,
    /// Money in one currency, or with the unit `%` a fraction.
    Amount {
        unit: String,
    },
    /// Read as days since 1970.
    Date,
    /// Read as hours.
    Time,
    /// A check box: 1, or a blank that means 0.
    Tick,
    /// One-hot encoded. Under version 1's rules, a missing cell counts as the most common level.
    Category {
        levels: Vec<String>,
        most_common: usize,
    },
    /// One feature, which is 0 for the first of two values and 1 for the second.
    Indicator {
        values: [String; 2],
    },
    /// Names the client that has the row.
    Site,
}

impl Column {
    pub(crate) fn levels(&self) -> &[String] {
        if let ColumnType::Category { levels, .. } = &self.kind { levels } else { &[] }
    }

    pub(crate) fn is_category(&self) -> bool {
        !self.levels().is_empty()
    }

    /// The words that its cells may be, each of which is read as its place here.
    pub(super) fn words(&self) -> &[String] {
        if let ColumnType::Indicator { values } = &self.kind { values } else { self.levels() }
    }

    /// The names of the features that the column becomes.
    pub(crate) fn names(&self) -> Vec<String> {
        let name = |word: &String| format!("{}={word}", self.name);
        match (self.levels(), self.words()) {
            ([], [_, second]) if second != "1" => vec![name(second)],
            ([], _) => vec![self.name.clone()],
            (levels, _) => levels.iter().map(name).collect(),
        }
    }
}

impl TableSchema {
    pub(super) fn features_and_label(&self) -> impl Iterator<Item = &Column> {
        self.features.iter().chain([&self.label])
    }

    pub(crate) fn header_names(&self) -> Vec<&str> {
        self.features_and_label().filter(|_| self.named).map(|column| &*column.name).collect()
    }

    /// How a later file is read: its form as `given`, and its cells' meaning as in training.
    pub(crate) fn options(&self, given: &ReadOptions) -> ReadOptions {
        let mut options = given.clone();
        options.missing = self.missing.clone();
        options.reading_rules = self.rules;
        if self.named && !self.rules.is_first() {
            let text = self.features_and_label().filter(|c| c.is_category()).chain(&self.site);
            options.categorical.extend(text.map(|column| column.name.clone()));
        }
        options
    }

    /// For each feature, whether it is a number rather than one level of a category.
    pub(crate) fn numeric_features(&self) -> Vec<bool> {
        let flags = |column: &Column| vec![column.words().is_empty(); column.levels().len().max(1)];
        self.features.iter().flat_map(flags).collect()
    }

    /// Whether these columns, perhaps from an edited file, can be used without going out of range.
    pub(crate) fn is_consistent(&self) -> bool {
        self.features_and_label()
            .chain(&self.site)
            .chain(self.sides.iter().map(|side| &side.1))
            .all(|column| match &column.kind {
                ColumnType::Category { levels, most_common } if *most_common >= levels.len() => {
                    false
                }
                _ => column.position < self.width,
            })
    }
}
