//! What a user can say about how files are to be read.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::file::ReadingRules;
use crate::named::{named_enum, unknown};

named_enum! {
    /// The kind of a data file.
    pub enum Format as "format" {
        /// A label, then `index:value` pairs.
        Libsvm = "libsvm",
        /// CSV, TSV and the like, xlsx or ARFF.
        Table = "table",
    }
}

named_enum! {
    /// The mark before a number's fraction.
    pub enum Decimal as "decimal mark" {
        /// `1,234.5`
        Point = "point",
        /// `1.234,5`
        Comma = "comma",
    }
}

named_enum! {
    /// The order of a date's parts, where `05/10/21` leaves it open.
    pub enum DateOrder as "date order" {
        /// Day, month, year.
        Dmy = "dmy",
        /// Month, day, year.
        Mdy = "mdy",
        /// Year, month, day.
        Ymd = "ymd",
    }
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
    /// Columns to leave out.
    pub ignore: Vec<String>,
    /// Columns whose values are categories, even if they look like numbers.
    pub categorical: Vec<String>,
    /// Columns to use even if they look like an index or an id.
    pub keep: Vec<String>,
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
    /// Whether numeric features are brought to mean 0 and variance 1. Unset, only a table's are.
    pub standardize: Option<bool>,
    /// Whether a constant feature is added, as the last. Unset, only a table gets one.
    pub intercept: Option<bool>,
    /// Which release's rules tables and graph files are read by.
    pub reading_rules: ReadingRules,
}

impl ReadOptions {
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
