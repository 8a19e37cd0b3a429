//! One table: where its rows are, how its numbers are written, and a way through them.

use std::collections::HashSet;
use std::path::Path;

use super::cell::{Missing, is_number};
use super::layout::{self, Layout};
use super::names::{column_name, find_column, is_id_name};
use super::tally::{Interest, Tally};
use crate::base::error::printable;
use crate::data::{DateOrder, Decimal, ReadOptions};
use crate::file::{Dialect, Pieces, Record, Text};
use crate::{Error, Result};

/// The rows from which the layout is judged.
const SAMPLE_ROWS: usize = 2100;

/// What the text was made from.
pub(in crate::data) enum Form {
    Delimited,
    Workbook,
    Arff { nominal: Vec<bool>, dates: Option<DateOrder> },
}

#[derive(Clone, Copy)]
pub(in crate::data) enum Purpose<'a> {
    Training {
        site: Option<&'a str>,
    },
    /// Its columns are known already, so categories need not be gathered.
    Further,
}

pub(in crate::data) struct Table {
    text: Text,
    pub(super) form: Form,
    dialect: Dialect,
    piece_bytes: usize,
    pub(super) layout: Layout,
    pub(super) missing: Missing,
    pub(super) decimal: Decimal,
    /// Unless its dates leave it open.
    pub(super) dates: Option<DateOrder>,
    pub(super) tallies: Vec<Tally>,
    rows: Option<usize>,
    /// The columns up to the last that has anything in it.
    pub(super) extent: usize,
}

impl Table {
    /// `known_names` are columns expected in the header, if there is one.
    pub(in crate::data) fn read(
        text: Text,
        form: Form,
        options: &ReadOptions,
        known_names: &[&str],
        purpose: Purpose<'_>,
        notices: &mut Vec<String>,
    ) -> Result<Self> {
        let start = text.chunks()?.next()?.unwrap_or_default().1;
        let (dialect, has_sep_line) = match form {
            Form::Delimited => dialect(&start, options)?,
            _ => (Dialect::plain(b','), false),
        };
        let line_bytes = start.len() / start.lines().count().max(1);
        let sample_bytes = (SAMPLE_ROWS * line_bytes).min((8 << 20).max(4 * line_bytes));
        let (sample, is_all) = Pieces::new(&text, dialect, sample_bytes.max(1 << 16))?
            .next_batch()?
            .unwrap_or_default();
        let mut records = sample.records();
        records.retain(|record| !has_sep_line || record.line > 1);
        let missing = Missing::new(options);
        let layout = match form {
            Form::Arff { .. } => Layout::exact(text.path(), &records)?,
            _ => layout::find(text.path(), &records, is_all, options, known_names, notices)?,
        };

        let piece_bytes = (64 * line_bytes).clamp(1 << 17, 4 << 20);
        let (decimal, dates, tallies, rows, extent) = (Decimal::Point, None, Vec::new(), None, 0);
        let mut table = Self {
            text,
            form,
            dialect,
            piece_bytes,
            layout,
            missing,
            decimal,
            dates,
            tallies,
            rows,
            extent,
        };
        let mut unread = table.columns(&options.ignore);
        let categorical = table.categorical(options);
        let is_training = matches!(purpose, Purpose::Training { .. });
        let interest = |column| Interest {
            rules: options.reading_rules,
            is_semicolon: dialect.separator == b';',
            is_ignored: unread.contains(&column),
            words: is_training,
            numbers: is_training
                && (categorical.contains(&column) || is_id_name(&table.name(column))),
            any_order: is_training && column == 0,
        };
        let interests = Vec::from_iter((0..table.layout.width).map(interest));
        table.scan(&interests, notices)?;

        unread.extend(categorical);
        if let Purpose::Training { site: Some(site) } = purpose
            && !options.reading_rules.is_first()
        {
            unread.extend(table.column(site));
        }
        table.decimal = options.decimal.map_or_else(|| table.likely_decimal(&unread), Ok)?;
        let declared = if let Form::Arff { dates, .. } = table.form { dates } else { None };
        table.dates = options.dates.or(declared).or_else(|| table.likely_date_order(&unread));
        Ok(table)
    }

    pub(in crate::data) fn path(&self) -> &Path {
        self.text.path()
    }

    pub(in crate::data) fn rows(&self) -> usize {
        self.rows.unwrap_or(0)
    }

    /// Gives the rows of data to `work` in runs, on all cores, and its results to `collect` in order.
    /// Returns how many rows there are, and what was skipped or assumed.
    pub(super) fn process<T: Send>(
        &self,
        work: impl Fn(&[Record<'_>]) -> Result<T> + Sync,
        mut collect: impl FnMut(T) -> Result<()>,
    ) -> Result<(usize, Vec<String>)> {
        let (mut rows, mut repeats, mut notices) = (0, 0, Vec::new());
        let path = self.path().display();
        let encoding = Pieces::new(&self.text, self.dialect, self.piece_bytes)?.process(
            |batch, is_last| {
                let mut records = batch.records();
                let skipped = self.layout.keep_data(self.path(), &mut records, is_last)?;
                Ok((work(&records)?, records.len(), skipped))
            },
            |(result, count, skipped)| {
                (rows, repeats) = (rows + count, repeats + skipped.repeats);
                let footers = skipped.footers.iter();
                notices.extend(footers.map(|line| {
                    format!("{path}: skipped line {line} below the data, as a total or a note")
                }));
                collect(result)
            },
        )?;
        if self.rows.is_some_and(|before| before != rows) {
            return Err(Error::in_file(self.path(), "it changed while it was being read"));
        }
        notices.extend(
            (repeats > 0).then(|| format!("{path}: skipped {repeats} repeats of the header")),
        );
        Ok((rows, encoding.into_iter().chain(notices).collect()))
    }

    /// Counts the rows, and what each column holds.
    pub(super) fn scan(&mut self, interests: &[Interest], notices: &mut Vec<String>) -> Result<()> {
        let (mut all, mut extent) = (Vec::from_iter(interests.iter().map(|_| Tally::default())), 0);
        let count = |rows: &[Record<'_>]| {
            let tally = |(column, &interest)| Tally::of(rows, column, interest, &self.missing);
            let extent = rows.iter().map(|row| row.extent()).max().unwrap_or(0);
            Ok((Vec::from_iter(interests.iter().enumerate().map(tally)), extent))
        };
        let (rows, told) = self.process(count, |(tallies, own_extent): (Vec<Tally>, usize)| {
            all.iter_mut().zip(tallies).for_each(|(all, later)| all.absorb(later));
            extent = extent.max(own_extent);
            Ok(())
        })?;
        if rows == 0 {
            return Err(Error::in_file(self.path(), "it holds no rows of data"));
        }
        notices.extend(told);
        (self.tallies, self.rows, self.extent) = (all, Some(rows), extent);
        Ok(())
    }

    /// The column that a user means by a name, or by a number from 1.
    pub(in crate::data) fn column(&self, reference: &str) -> Option<usize> {
        find_column(self.names(), self.layout.width, reference)
    }

    /// Those of the columns that a user has listed which this table has.
    pub(super) fn columns(&self, references: &[String]) -> HashSet<usize> {
        references.iter().filter_map(|reference| self.column(reference)).collect()
    }

    /// The columns that the user or the file says are categories.
    pub(super) fn categorical(&self, options: &ReadOptions) -> HashSet<usize> {
        let mut columns = self.columns(&options.categorical);
        if let Form::Arff { nominal, .. } = &self.form {
            columns.extend((0..nominal.len()).filter(|&column| nominal[column]));
        }
        columns
    }

    pub(in crate::data) fn name(&self, column: usize) -> String {
        column_name(self.names(), column)
    }

    fn names(&self) -> &[String] {
        self.layout.header.as_deref().unwrap_or(&[])
    }

    pub(super) fn fault(&self, line: usize, cell: &str, column: usize, cause: &str) -> Error {
        let (cell, name) = (printable(cell), printable(&self.name(column)));
        Error::at_line(self.path(), line, format!("`{cell}` in column `{name}` {cause}"))
    }

    fn read_tallies(&self, unread: &HashSet<usize>) -> impl Iterator<Item = (usize, &Tally)> {
        self.tallies.iter().enumerate().filter(|(column, _)| !unread.contains(column))
    }

    /// The mark under which more cells are numbers. With no such cell, `1,234` could be either.
    fn likely_decimal(&self, unread: &HashSet<usize>) -> Result<Decimal> {
        let [points, commas] = [0, 1].map(|mark| {
            self.read_tallies(unread).map(|(_, tally)| tally.votes[mark]).sum::<usize>()
        });
        let either = self
            .read_tallies(unread)
            .filter_map(|(column, tally)| Some((tally.either.as_ref()?, column)));
        match either.min_by_key(|&(&(line, _), column)| (line, column)) {
            Some(((line, cell), column)) if points + commas == 0 => {
                let cause = "could have a decimal mark or a thousands mark; \
                             give --decimal point or --decimal comma";
                Err(self.fault(*line, cell, column, cause))
            }
            // A converted file's own numbers have points, whatever its text cells have.
            _ if commas > points && matches!(self.form, Form::Delimited) => Ok(Decimal::Comma),
            _ => Ok(Decimal::Point),
        }
    }

    /// The one order, if there is just one, under which the most cells are dates.
    fn likely_date_order(&self, unread: &HashSet<usize>) -> Option<DateOrder> {
        let dated = || {
            self.read_tallies(unread)
                .map(|(_, tally)| tally)
                .filter(|tally| 2 * tally.dates > tally.filled)
        };
        let fits = [0, 1, 2].map(|order| dated().map(|tally| tally.orders[order]).sum::<usize>());
        let best =
            Vec::from_iter((0..3).filter(|&order| fits.iter().all(|&other| other <= fits[order])));
        (best.len() == 1).then(|| DateOrder::ALL[best[0]])
    }
}

/// The separator that was given, else the one that a first line `sep=;` names, else the one that fits
/// best; and whether there is such a line.
fn dialect(start: &str, options: &ReadOptions) -> Result<(Dialect, bool)> {
    let declared = match start.lines().next().unwrap_or("").trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', named] => Some(*named),
        _ => None,
    };
    if let Some(separator) = options.separator_byte()?.or(declared) {
        return Ok((Dialect::plain(separator), declared.is_some()));
    }
    let (likely, blanks) = (Dialect::likely(start, false), Dialect::plain(b' '));
    // Numbers lined up with spaces may have a tab before a last column of text.
    let is_several =
        |cell: &str| !is_number(cell) && cell.split_whitespace().all(is_number) && !cell.is_empty();
    let is_lined_up = !options.reading_rules.is_first()
        && likely.separator == b'\t'
        && likely.sample(start).records().iter().filter(|row| row.cells().any(is_several)).count()
            > 1
        && blanks.agreement(start) >= 0.9 * likely.agreement(start);
    Ok((if is_lined_up { blanks } else { likely }, false))
}
