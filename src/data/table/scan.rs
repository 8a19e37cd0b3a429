//! One table: where its rows are, how its numbers are written, and a way through them.

use std::collections::HashSet;
use std::path::Path;

use super::cell::{Missing, is_number};
use super::counts::{CellCounts, CountPlan};
use super::layout::Layout;
use super::names::{column_name, find_column, may_identify_rows};
use crate::base::error::printable;
use crate::data::format::{TableFile, TableFormat};
use crate::data::{DateOrder, Decimal, FileNotice, Notices, ReadOptions};
use crate::file::{Batch, CHANGED, Dialect, NO_ROWS, Pieces, Record, Rereadable, ensure_room};
use crate::{Error, Result};

/// The layout is judged from about this many rows: those that `header` samples, and any titles.
const SAMPLE_ROWS: usize = 2100;
/// A piece has at least about this many rows, since each piece has a fixed cost for each column.
const PIECE_ROWS: usize = 64;

#[derive(Clone, Copy)]
pub(crate) enum Role<'a> {
    /// With the name of any site column.
    Training(Option<&'a str>),
    /// The columns are known already, so categories need not be gathered.
    Scoring,
}

pub(crate) struct Table {
    text: Rereadable,
    pub(super) format: TableFormat,
    dialect: Dialect,
    piece_bytes: usize,
    pub(super) layout: Layout,
    pub(super) missing: Missing,
    pub(super) decimal: Decimal,
    /// `None` if the table's dates fit several orders.
    pub(super) dates: Option<DateOrder>,
    pub(super) counts: Vec<CellCounts>,
    /// Whether it is read by a model's schema, and not for training.
    pub(super) is_scored: bool,
    /// Whether a row with a missing cell is left out.
    pub(crate) drops_incomplete: bool,
    /// Zero until the rows have been counted.
    pub(crate) rows: usize,
    /// The number of columns up to the last that has anything in it.
    pub(super) extent: usize,
}

impl Table {
    /// Reads the table once. `known_names` are columns expected in the header, if there is one.
    pub(crate) fn scan(
        file: TableFile,
        options: &ReadOptions,
        known_names: &[&str],
        role: Role<'_>,
        notices: &mut Notices,
    ) -> Result<Self> {
        let mut table = Self::open(file, options, known_names, notices)?;
        let (ignored, categorical) = (table.ignored(options), table.categorical(options));
        let is_training = matches!(role, Role::Training(_));
        table.is_scored = !is_training;
        table.drops_incomplete = is_training && options.complete_cases;
        let plan = |column| CountPlan {
            rules: options.reading_rules,
            has_semicolons: table.dialect.separator == b';',
            is_ignored: ignored.contains(&column),
            spell_words: is_training,
            spell_numbers: is_training
                && (categorical.contains(&column) || may_identify_rows(&table.name(column))),
            allow_shuffled: is_training && column == 0,
        };
        let plans = Vec::from_iter((0..table.layout.width).map(plan));
        notices.extend(table.count(&plans)?);

        // Codes and names of sites say nothing about how numbers and dates are written.
        let mut silent = &ignored | &categorical;
        if let Role::Training(Some(site)) = role {
            silent.extend(table.column(site).filter(|_| !options.reading_rules.is_first()));
        }
        let voters = Vec::from_iter((0..).zip(&table.counts).filter(|(k, _)| !silent.contains(k)));
        let declared = if let TableFormat::Arff(arff) = &table.format { arff.dates } else { None };
        table.decimal = options.decimal.map_or_else(|| table.likely_decimal(&voters), Ok)?;
        table.dates = options.dates.or(declared).or_else(|| likely_date_order(&voters));
        Ok(table)
    }

    /// Finds the separator and the layout from the start of the file.
    fn open(
        TableFile { text, format }: TableFile,
        options: &ReadOptions,
        known_names: &[&str],
        notices: &mut Notices,
    ) -> Result<Self> {
        let start = text.chunks()?.next()?.unwrap_or_default().1;
        let declared = declared_separator(&start).filter(|_| format == TableFormat::Delimited);
        let separator = match format {
            TableFormat::Delimited => options.separator_byte()?.or(declared),
            _ => Some(b','),
        };
        let dialect = separator.map_or_else(|| likely_dialect(&start, options), Dialect::plain);
        // The sizes are set in rows, but clamped in bytes, in case lines are very long or short.
        let line_bytes = start.len() / start.lines().count().max(1);
        let sample_bytes = (SAMPLE_ROWS * line_bytes).clamp(1 << 16, (8 << 20).max(4 * line_bytes));
        let (sample, is_all) = Pieces::new(text.chunks()?, dialect, sample_bytes).first_batch()?;
        let mut records = sample.records();
        records.retain(|record| declared.is_none() || record.line > 1);
        let layout = match format {
            TableFormat::Arff(_) => Layout::exact(text.path(), &records)?,
            _ => Layout::find(text.path(), records, is_all, options, known_names, notices)?,
        };
        Ok(Self {
            text,
            format,
            dialect,
            piece_bytes: (PIECE_ROWS * line_bytes).clamp(1 << 17, 4 << 20),
            layout,
            missing: Missing::new(options),
            decimal: Decimal::Point,
            dates: None,
            counts: Vec::new(),
            is_scored: false,
            drops_incomplete: false,
            rows: 0,
            extent: 0,
        })
    }

    /// Gives batches of data rows to `work` in parallel, and its results to `collect` in order.
    /// Returns the number of rows, and what was skipped or assumed.
    pub(super) fn process<T: Send>(
        &self,
        work: impl Fn(&[Record<'_>]) -> Result<T> + Sync,
        mut collect: impl FnMut(T) -> Result<()>,
    ) -> Result<(usize, Notices)> {
        let (mut rows, mut repeats, mut found) = (0, 0, Vec::new());
        let on_data = |batch: &Batch, is_last| {
            let mut records = batch.records();
            let skipped = self.layout.keep_data(self.path(), &mut records, is_last)?;
            Ok((work(&records)?, records.len(), skipped))
        };
        let pieces = Pieces::new(self.text.chunks()?, self.dialect, self.piece_bytes);
        ensure_room(self.path(), pieces.bytes_in_hand())?;
        let encoding = pieces.process(on_data, |(result, count, skipped)| {
            rows += count;
            repeats += skipped.repeated_headers;
            found.extend(skipped.footer_lines.into_iter().map(FileNotice::FooterLine));
            collect(result)
        })?;
        if self.rows > 0 && self.rows != rows {
            return Err(self.error(CHANGED));
        }
        found.extend((repeats > 0).then_some(FileNotice::RepeatedHeaders(repeats)));
        let found = found.into_iter().map(|notice| notice.of(self.path()));
        Ok((rows, encoding.map(Into::into).into_iter().chain(found).collect()))
    }

    /// Counts the rows, and each column's cells by its plan.
    pub(super) fn count(&mut self, plans: &[CountPlan]) -> Result<Notices> {
        let mut totals = Vec::from_iter(plans.iter().map(|_| CellCounts::default()));
        let mut extent = 0;
        let count_batch = |rows: &[Record<'_>]| {
            let count = |(column, &plan)| CellCounts::of(rows, column, plan, &self.missing);
            let extent = rows.iter().map(|row| row.extent()).max().unwrap_or(0);
            Ok((Vec::from_iter((0..).zip(plans).map(count)), extent))
        };
        let (rows, notices) = self.process(count_batch, |(counts, batch_extent)| {
            totals.iter_mut().zip(counts).for_each(|(total, later)| total.append(later));
            extent = extent.max(batch_extent);
            Ok(())
        })?;
        (self.counts, self.rows, self.extent) = (totals, rows, extent);
        if rows == 0 { Err(self.error(NO_ROWS)) } else { Ok(notices) }
    }

    /// The mark under which more cells are numbers. If no cell tells, `1,234` is an error.
    fn likely_decimal(&self, voters: &[(usize, &CellCounts)]) -> Result<Decimal> {
        let points: usize = voters.iter().map(|(_, own)| own.need_point).sum();
        let commas: usize = voters.iter().map(|(_, own)| own.need_comma).sum();
        let ambiguous = voters.iter().filter_map(|(k, own)| Some((own.ambiguous.as_ref()?, *k)));
        match ambiguous.min_by_key(|((line, _), _)| line) {
            Some(((line, cell), column)) if points + commas == 0 => {
                let cause = "could have a decimal mark or a thousands mark; \
                             give --decimal point or --decimal comma";
                Err(self.cell_error(*line, cell, column, cause))
            }
            // A converted file's own numbers have points, whatever its text cells have.
            _ if commas > points && self.format == TableFormat::Delimited => Ok(Decimal::Comma),
            _ => Ok(Decimal::Point),
        }
    }

    /// The column that a user means by a name, or by a number from 1.
    pub(crate) fn column(&self, reference: &str) -> Option<usize> {
        find_column(&self.layout.names, self.layout.width, reference)
    }

    pub(super) fn columns(&self, references: &[String]) -> HashSet<usize> {
        references.iter().filter_map(|reference| self.column(reference)).collect()
    }

    /// The columns that the user left out. Beside a list of features, any other may be the label until that is named.
    pub(super) fn ignored(&self, options: &ReadOptions) -> HashSet<usize> {
        let mut ignored = self.columns(&options.ignore);
        if let Some(label) = options.label.as_ref().filter(|_| !options.features.is_empty()) {
            let sides = options.side_columns().filter_map(|side| side.1);
            let used = options.features.iter().chain(sides).chain([label]);
            let used = HashSet::<usize>::from_iter(used.filter_map(|name| self.column(name)));
            ignored.extend((0..self.layout.width).filter(|column| !used.contains(column)));
        }
        ignored
    }

    /// The columns that the user or the file says are categories.
    pub(super) fn categorical(&self, options: &ReadOptions) -> HashSet<usize> {
        let mut columns = self.columns(&options.categorical);
        if let TableFormat::Arff(declared) = &self.format {
            columns.extend(&declared.categorical);
        }
        columns
    }

    /// How many values an ARFF file lists.
    pub(super) fn listed_values(&self) -> usize {
        if let TableFormat::Arff(declared) = &self.format { declared.listed } else { 0 }
    }

    pub(crate) fn name(&self, column: usize) -> String {
        column_name(&self.layout.names, column)
    }

    pub(crate) fn path(&self) -> &Path {
        self.text.path()
    }

    pub(super) fn error(&self, cause: impl Into<String>) -> Error {
        Error::in_file(self.path(), cause)
    }

    pub(super) fn cell_error(&self, line: usize, cell: &str, column: usize, cause: &str) -> Error {
        let (cell, name) = (printable(cell), printable(&self.name(column)));
        Error::at_line(self.path(), line, format!("`{cell}` in column `{name}` {cause}"))
    }
}

/// The order under which the most cells are dates, unless there is a tie.
fn likely_date_order(voters: &[(usize, &CellCounts)]) -> Option<DateOrder> {
    let dated = || voters.iter().filter(|(_, own)| own.is_mostly_dates());
    let fits = [0, 1, 2].map(|k| dated().map(|(_, own)| own.dates_by_order[k]).sum::<usize>());
    let best = (0..3).find(|&k| fits[k] > fits[(k + 1) % 3].max(fits[(k + 2) % 3]))?;
    Some(DateOrder::ALL[best])
}

/// The separator that Excel's first line `sep=;` names.
fn declared_separator(start: &str) -> Option<u8> {
    let (separator, keyword) = start.lines().next()?.trim_matches('"').as_bytes().split_last()?;
    keyword.eq_ignore_ascii_case(b"sep=").then_some(*separator)
}

fn likely_dialect(start: &str, options: &ReadOptions) -> Dialect {
    let (likely, blanks) = (Dialect::likely(start, false), Dialect::plain(b' '));
    // Numbers lined up with spaces may have a tab before a last column of text. Blanks then win
    // if they fit nearly as well.
    let is_several =
        |cell: &str| !is_number(cell) && cell.split_whitespace().all(is_number) && !cell.is_empty();
    let has_several = |row: &&Record<'_>| row.cells().any(is_several);
    let is_lined_up = !options.reading_rules.is_first()
        && likely.separator == b'\t'
        && likely.sample(start).records().iter().filter(has_several).count() > 1
        && blanks.agreement(start) >= 0.9 * likely.agreement(start);
    if is_lined_up { blanks } else { likely }
}
