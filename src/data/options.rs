//! What a user can say about how files are to be read.

use serde::{Deserialize, Serialize};
use serde_with::{DeserializeFromStr, SerializeDisplay};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::Result;
use crate::base::named::{choices, unknown};
use crate::file::ReadingRules;

/// The kind of a data file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Format {
    /// A label, then `index:value` pairs.
    Libsvm,
    /// CSV, TSV and the like, xlsx or ARFF.
    Table,
}

choices!(Format, "format");

/// The mark before a number's fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Decimal {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

choices!(Decimal, "decimal mark");

/// The order of a date's parts, where `05/10/21` leaves it open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum DateOrder {
    /// Day, month, year.
    Dmy,
    /// Month, day, year.
    Mdy,
    /// Year, month, day.
    Ymd,
}

choices!(DateOrder, "date order");

/// What a column can be to a row, besides a feature or the label. `Display` gives its flag's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Display, Serialize, Deserialize)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Side {
    RowWeights,
    Exposure,
    Offset,
}

/// How data files are read. Whatever is left unset is worked out from the files.
///
/// A column is given by its name, or by its number from 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct ReadOptions {
    /// LIBSVM or table.
    pub format: Option<Format>,
    /// The column to predict. Unset, it is one named `label`, `target`, `class` or `y`, else the
    /// last.
    pub label: Option<String>,
    /// The only columns to use as features. Empty, it is all that can serve.
    pub features: Vec<String>,
    /// Whether a training row with a missing cell is left out, and not imputed.
    pub complete_cases: bool,
    /// The categories that others are measured from, each as `COLUMN=VALUE`.
    pub reference: Vec<String>,
    /// Columns to leave out.
    pub ignore: Vec<String>,
    /// Columns whose values are categories, even if they look like numbers.
    pub categorical: Vec<String>,
    /// Columns to use even if they look like an index or an id.
    pub keep: Vec<String>,
    /// The column that holds each row's weight.
    pub row_weights: Option<String>,
    /// The column that holds the time or the population behind each count.
    pub exposure: Option<String>,
    /// The column that is added to each row's margin.
    pub offset: Option<String>,
    /// Further spellings of a missing value.
    pub missing: Vec<String>,
    /// What is between cells: one character, `tab` or `space`.
    pub separator: Option<String>,
    /// The decimal mark.
    pub decimal: Option<Decimal>,
    /// The order of day, month and year.
    pub dates: Option<DateOrder>,
    /// A workbook's sheet, by name or by number from 1.
    pub sheet: Option<String>,
    /// The code page of a file that is not Unicode, such as `windows-1250`.
    pub encoding: Option<String>,
    /// Whether a row of names heads the table.
    pub header: Option<bool>,
    /// Whether numeric features are brought to mean 0 and variance 1. The default for tables.
    pub standardize: Option<bool>,
    /// Whether a constant feature is added, as the last. The default for tables.
    pub intercept: Option<bool>,
    /// The version of the rules for reading tables and graph files.
    pub reading_rules: ReadingRules,
}

impl ReadOptions {
    pub(super) fn listed_columns(&self) -> impl Iterator<Item = &String> {
        self.ignore
            .iter()
            .chain(&self.categorical)
            .chain(&self.keep)
            .chain(&self.features)
            .chain(self.side_columns().filter_map(|side| side.1))
    }

    /// The flags that were given and that only a table can heed.
    pub(super) fn flags_for_tables(&self) -> Vec<&'static str> {
        let given = [
            ("label", self.label.is_some()),
            ("features", !self.features.is_empty()),
            ("ignore", !self.ignore.is_empty()),
            ("categorical", !self.categorical.is_empty()),
            ("keep", !self.keep.is_empty()),
            ("reference", !self.reference.is_empty()),
            ("complete-cases", self.complete_cases),
            ("missing", !self.missing.is_empty()),
            ("separator", self.separator.is_some()),
            ("decimal", self.decimal.is_some()),
            ("dates", self.dates.is_some()),
            ("header", self.header.is_some()),
        ];
        given.into_iter().filter_map(|(flag, is_given)| is_given.then_some(flag)).collect()
    }

    /// The columns that are neither features nor the label, each with its role.
    pub(super) fn side_columns(&self) -> impl Iterator<Item = (Side, Option<&String>)> {
        let columns = [&self.row_weights, &self.exposure, &self.offset].map(Option::as_ref);
        [Side::RowWeights, Side::Exposure, Side::Offset].into_iter().zip(columns)
    }

    pub(super) fn separator_byte(&self) -> Result<Option<u8>> {
        let Some(text) = &self.separator else { return Ok(None) };
        Ok(Some(match text.as_bytes() {
            b"tab" | b"\\t" => b'\t',
            b"space" => b' ',
            b"comma" => b',',
            b"semicolon" => b';',
            &[byte] if !b"\"\n\r".contains(&byte) => byte,
            _ => return Err(unknown("separator", text, "tab, space, or one character such as ;")),
        }))
    }
}
