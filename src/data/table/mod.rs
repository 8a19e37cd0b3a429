//! Tables as people save them.

mod cell;
mod columns;
mod layout;
mod profile;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

pub(crate) use cell::category_key;
pub(super) use columns::{Column, Columns, Kind};
pub(super) use profile::Profile;

use super::{Decimal, ReadOptions};
use crate::delimited::{self, Record};
use crate::error::printable;
use crate::input::Input;
use crate::{Error, Result};

/// A file's rows of data, still as text.
pub(super) struct Table {
    path: PathBuf,
    header: Option<Vec<String>>,
    rows: Vec<Record>,
    width: usize,
    decimal: Decimal,
}

impl Table {
    /// `known_names` are columns expected in the header, if there is one.
    pub(super) fn read(
        input: Input<'_>,
        options: &ReadOptions,
        known_names: &[&str],
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let path = input.path();
        let text = input.text(options.encoding.as_deref(), notices)?;
        let (records, separator) = delimited::split(path, &text, options.separator_byte()?)?;
        let layout::Layout { header, rows, width } =
            layout::find(path, records, options, known_names, notices)?;
        let mut table = Self { path: path.into(), header, rows, width, decimal: Decimal::Point };
        table.decimal =
            options.decimal.map_or_else(|| table.likely_decimal(separator, options), Ok)?;
        Ok(table)
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// The column that a user means by a name, or by a number from 1.
    fn column(&self, reference: &str) -> Option<usize> {
        find_column(self.header.as_deref().unwrap_or(&[]), self.width, reference)
    }

    /// Those of the columns that a user has listed which this table has.
    fn columns(&self, references: &[String]) -> HashSet<usize> {
        references.iter().filter_map(|reference| self.column(reference)).collect()
    }

    fn name(&self, column: usize) -> String {
        column_name(self.header.as_deref().unwrap_or(&[]), column)
    }

    fn fault(&self, row: &Record, column: usize, cause: &str) -> Error {
        let (cell, name) = (printable(row.cell(column)), printable(&self.name(column)));
        Error::at_line(&self.path, row.line, format!("`{cell}` in column `{name}` {cause}"))
    }

    /// The mark under which more cells are numbers. With no such cell, `1,234` could be either.
    fn likely_decimal(&self, separator: u8, options: &ReadOptions) -> Result<Decimal> {
        let unread = &self.columns(&options.ignore) | &self.columns(&options.categorical);
        let columns: Vec<usize> =
            (0..self.width).filter(|column| !unread.contains(column)).collect();
        let (mut points, mut commas, mut either) = (0, 0, None);
        for row in &self.rows {
            for &column in columns.iter().filter(|&&column| row.cell(column).contains(['.', ','])) {
                match [Decimal::Point, Decimal::Comma]
                    .map(|decimal| cell::number(row.cell(column), decimal))
                {
                    [Some(_), None] => points += 1,
                    [None, Some(_)] => commas += 1,
                    [Some(_), Some(_)] if separator == b';' || row.cell(column).contains(',') => {
                        either.get_or_insert((row, column));
                    }
                    _ => {}
                }
            }
            if points + commas > 1000 {
                break;
            }
        }
        match either {
            Some((row, column)) if points + commas == 0 => Err(self.fault(
                row,
                column,
                "could have a decimal mark or a thousands mark; \
                 give --decimal point or --decimal comma",
            )),
            _ => Ok(if commas > points { Decimal::Comma } else { Decimal::Point }),
        }
    }
}

fn find_column(names: &[String], width: usize, reference: &str) -> Option<usize> {
    let loosely = || {
        names
            .iter()
            .position(|name| !name.is_empty() && cell::name_key(name) == cell::name_key(reference))
    };
    let numbered = || {
        let number: usize = reference.trim_start_matches("column").trim().parse().ok()?;
        (1..=width).contains(&number).then(|| number - 1)
    };
    names.iter().position(|name| name == reference).or_else(loosely).or_else(numbered)
}

fn column_name(names: &[String], column: usize) -> String {
    names
        .get(column)
        .filter(|name| !name.is_empty())
        .cloned()
        .unwrap_or_else(|| format!("column {}", column + 1))
}
