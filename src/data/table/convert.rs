//! Turning one column's cells into numbers, by the column's type.

use std::collections::HashMap;

use super::cell::{self, category_key, is_number, number, short_value, twin_code};
use super::{Column, ColumnType, MISSING_LEVEL, Table, TableSchema};
use crate::base::maths::ln;
use crate::data::format::TableFormat;
use crate::data::{DataNotice, DateOrder, Decimal, Side};
use crate::file::Record;
use crate::{Error, Result};

pub(super) struct ColumnReader<'a> {
    schema: &'a TableSchema,
    table: &'a Table,
    kind: &'a ColumnType,
    position: usize,
    /// Each category's level, by its key.
    levels: HashMap<String, usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Cell {
    Value(f64),
    Missing,
    /// A category that the training data did not have.
    Unseen,
}

impl<'a> ColumnReader<'a> {
    pub(super) fn new(
        schema: &'a TableSchema,
        table: &'a Table,
        column: &'a Column,
        position: usize,
    ) -> Self {
        let keys = column.words().iter().map(|level| category_key(level, schema.rules));
        Self { schema, table, kind: &column.kind, position, levels: keys.zip(0..).collect() }
    }

    #[inline]
    pub(super) fn read(
        &self,
        rows: &[Record<'_>],
        mut visit: impl FnMut(Record<'_>, Cell) -> Result<()>,
    ) -> Result<()> {
        let (table, mut known) = (self.table, HashMap::new());
        let is_plain = *self.kind == ColumnType::Number && !table.missing.has_numbers;
        let is_fast = is_plain && table.decimal == Decimal::Point;
        for &row in rows {
            if is_fast && let Some(value) = short_value(row.span(self.position)) {
                visit(row, Cell::Value(value))?;
                continue;
            }
            let text = row.cell(self.position);
            let cell = match is_plain.then(|| number(text, table.decimal)).flatten() {
                Some(value) => Cell::Value(value),
                None if !self.levels.is_empty() => {
                    *known.entry(text).or_insert_with(|| self.category(text))
                }
                None if table.missing.matches(text) => Cell::Missing,
                None => Cell::Value(self.quantity(text).map_err(|cause| self.error(row, &cause))?),
            };
            visit(row, cell)?;
        }
        Ok(())
    }

    /// Writes each row's label to `out`, leaving those that are missing as they were.
    pub(super) fn read_labels<'b>(
        &self,
        rows: &[Record<'_>],
        mut out: impl Iterator<Item = &'b mut f64>,
    ) -> Result<()> {
        self.read(rows, |row, cell| {
            match (cell, out.next()) {
                (Cell::Unseen, _) => Err(self.error(row, "is not among the training labels"))?,
                (Cell::Value(count), _) if count < 0.0 && self.schema.has_counts => {
                    Err(self.error(row, "is negative, which a count cannot be"))?
                }
                (Cell::Value(value), Some(out)) => *out = value,
                _ => {}
            }
            Ok(())
        })
    }

    /// Takes away the label of each row that has a gap in this column, which leaves the row out.
    pub(super) fn unlabel_gaps<'b>(
        &self,
        rows: &[Record<'_>],
        mut labels: impl Iterator<Item = &'b mut f64>,
    ) -> Result<()> {
        self.read(rows, |_, cell| {
            let is_gap = matches!(cell, Cell::Missing) && *self.kind != ColumnType::Tick;
            labels.next().into_iter().filter(|_| is_gap).for_each(|label| *label = f64::NAN);
            Ok(())
        })
    }

    /// What is stored for a cell of a column with this role. Only a row that `is_used` must have a sound one.
    pub(super) fn side_value(
        &self,
        side: Side,
        row: Record<'_>,
        cell: Cell,
        is_used: bool,
    ) -> Result<f64> {
        let cause = match (side, cell) {
            (Side::RowWeights, Cell::Value(weight @ 0.0..)) => return Ok(weight),
            (Side::Exposure, Cell::Value(exposure)) if exposure > 0.0 => return Ok(ln(exposure)),
            (Side::Offset, Cell::Value(offset)) => return Ok(offset),
            _ if !is_used => return Ok(0.0),
            (Side::RowWeights, Cell::Value(_)) => "is negative, which a weight cannot be".into(),
            (Side::Exposure, Cell::Value(_)) => {
                "is not above zero, which an exposure must be; leave the row out".into()
            }
            _ => format!(
                "is missing, and --{side} needs a number in every row; mend the cell, or give --complete-cases"
            ),
        };
        Err(self.error(row, &cause))
    }

    fn category(&self, text: &str) -> Cell {
        let (key, rules) = (category_key(text, self.schema.rules), self.schema.rules);
        let is_missing = self.table.missing.matches(text);
        match self.levels.get(&key).or_else(|| self.levels.get(&twin_code(&key)?)) {
            // A spelling of a missing value, such as `NA`, may be a code in this column.
            Some(&level) if !(is_missing && rules.is_first()) => Cell::Value(level as f64),
            _ if is_missing => Cell::Missing,
            _ => Cell::Unseen,
        }
    }

    /// The number for a feature's cell that has no value. It counts the cells that are `imputed`,
    /// and notes the first category that is `unseen`.
    #[cold]
    pub(super) fn stand_in(
        &self,
        row: Record<'_>,
        cell: Cell,
        imputed: &mut usize,
        unseen: &mut Option<DataNotice>,
    ) -> f64 {
        use ColumnType::{Category, Indicator, Tick};
        let value = match (cell, self.kind, self.levels.get(MISSING_LEVEL)) {
            (Cell::Missing, Category { most_common, .. }, _) if self.schema.rules.is_first() => {
                *most_common as f64
            }
            (Cell::Missing, _, Some(&level)) => return level as f64,
            (_, Category { .. }, _) | (Cell::Unseen, Indicator { .. }, _) => {
                unseen.get_or_insert_with(|| DataNotice::UnseenCategory {
                    path: self.table.path().into(),
                    line: row.line,
                    cell: row.cell(self.position).into(),
                    column: self.table.name(self.position),
                });
                return if matches!(self.kind, Category { .. }) { -1.0 } else { f64::NAN };
            }
            (_, Tick, _) => return 0.0,
            _ => f64::NAN,
        };
        *imputed += 1;
        value
    }

    /// The value of a cell, or the rest of a sentence that says what is wrong with it.
    fn quantity(&self, text: &str) -> Result<f64, String> {
        const ADVICE: &str = "mend the cell, or give --missing, --categorical or --ignore";
        const OTHER_MARK: &str = "has another decimal mark than the rest of the table";
        const HAS_UNIT: &str =
            "is a number with a unit or sign; remove those, or give --categorical or --ignore";
        let unlike = |what: &str| format!("is not {what}, as the others are; {ADVICE}");
        let plain = |text: &str| match number(text, self.table.decimal) {
            Some(value) => Ok(value),
            None if is_number(text) => Err(OTHER_MARK.into()),
            None if cell::decoration(text).is_some() => Err(HAS_UNIT.into()),
            None => Err(unlike("a finite number")),
        };
        match self.kind {
            ColumnType::Time => cell::hours(text).ok_or_else(|| unlike("a time")),
            ColumnType::Date => {
                let order = self.table.dates.or(self.schema.dates);
                let orders = order.as_ref().map_or(DateOrder::ALL, std::slice::from_ref);
                let mut readings = orders.iter().filter_map(|&order| cell::days(text, order));
                let first = readings.next().ok_or_else(|| unlike("a date"))?;
                let unclear = "could be one of several dates; give --dates dmy, mdy or ymd";
                if readings.all(|other| other == first) { Ok(first) } else { Err(unclear.into()) }
            }
            ColumnType::Amount { unit } => match cell::without_unit(text) {
                Some((_, own)) if own != unit => Err(unlike(&format!("in {unit}"))),
                Some((bare, "%")) => Ok(plain(&bare)? / 100.0),
                Some((bare, _)) => plain(&bare),
                // 5 could mean 5% or 500%, except in a workbook, which stores the fraction.
                None if unit == "%" && self.table.format != TableFormat::Workbook => {
                    plain(text).ok().filter(|&v| v == 0.0).ok_or_else(|| unlike("a percentage"))
                }
                None => plain(text),
            },
            _ => plain(text),
        }
    }

    fn error(&self, row: Record<'_>, cause: &str) -> Error {
        self.table.cell_error(row.line, row.cell(self.position), self.position, cause)
    }
}
