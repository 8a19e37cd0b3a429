//! Telling a table's titles and header from its first rows of data.

use std::collections::HashSet;
use std::path::Path;

use super::cell::{Missing, is_number, without_unit};
use super::moment;
use super::names::name_key;
use crate::base::error::printable;
use crate::data::{DateOrder, ReadOptions};
use crate::file::Record;
use crate::{Error, Result};

/// How many rows from the top may be titles and headers.
const TOP_ROWS: usize = 30;

/// The top of a file, judged against the rows below it.
pub(super) struct Top<'a> {
    pub(super) records: &'a [Record<'a>],
    pub(super) width: usize,
    pub(super) options: &'a ReadOptions,
}

impl Top<'_> {
    /// Whether a cell becomes a number.
    fn is_quantity(&self, cell: &str) -> bool {
        let is_other = || {
            without_unit(cell).is_some_and(|(bare, _)| is_number(&bare))
                || moment::hours(cell).is_some()
                || DateOrder::ALL.iter().any(|&order| moment::days(cell, order).is_some())
        };
        is_number(cell) || (!self.options.reading_rules.is_first() && is_other())
    }

    pub(super) fn names_of(&self, header: Record<'_>, rows: &[Record<'_>]) -> Vec<String> {
        let mut names = Vec::from_iter(header.cells().take(header.extent()).map(String::from));
        let full = rows.iter().filter(|row| row.extent() == self.width).count();
        let is_full = full == rows.len() || (full > 0 && !self.options.reading_rules.is_first());
        if header.len() + 1 == self.width && is_full {
            // R leaves out the name above its row names.
            names.insert(0, String::new());
        } else if let Some(commented) = names[0].strip_prefix("# ") {
            // NumPy writes its header as a comment.
            names[0] = commented.into();
        }
        names
    }

    /// Whether the first row is pandas' own names: 0, 1, 2, …, perhaps after an index and before a label.
    fn numbers_columns(&self, path: &Path, sample: &[Record<'_>]) -> Result<bool> {
        let (row, is_new) = (sample[0], !self.options.reading_rules.is_first());
        let skip = usize::from(is_new && row.cell(0).is_empty());
        let numbered = row
            .skip(skip)
            .cells()
            .zip(0..)
            .take_while(|(cell, count)| *cell == count.to_string())
            .count();
        let is_counting =
            numbered + skip + 1 >= self.width && numbered >= if is_new { 2 - skip } else { 3 };
        if !is_counting || !is_new {
            return Ok(is_counting);
        }
        let below = |column: usize| sample[1..].iter().map(move |row| row.cell(column));
        let recurs = |column: usize| below(column).any(|cell| cell == row.cell(column));
        let is_unlike = |column: usize| below(column).all(|cell| cell.parse::<i64>().is_err());
        match () {
            () if skip == 1 => Ok(!recurs(0)),
            () if (0..numbered).any(is_unlike) => Ok(true),
            // One more name would be a word, and two numbers are too little to go by.
            () if numbered < 3 || (numbered < self.width && recurs(numbered)) => Ok(false),
            () if !(0..numbered).all(recurs) => Ok(true),
            () => {
                let cause = "this row could be data, or pandas' names for the columns; give --header or --no-header";
                Err(Error::at_line(path, row.line, cause))
            }
        }
    }

    pub(super) fn is_title(&self, record: &Record<'_>) -> bool {
        let words = record
            .cells()
            .find(|cell| !cell.is_empty())
            .is_some_and(|cell| !self.is_quantity(cell));
        let short = record.len() + 1 < self.width
            || (record.filled() <= 2 && 2 * record.filled() <= self.width && self.width > 2);
        words && (short || (record.len() == 1 && self.width == 2))
    }

    /// The header's row, if there is one, and the first row of data.
    pub(super) fn header_and_body(
        &self,
        path: &Path,
        first: usize,
        known_names: &[&str],
    ) -> Result<(Option<usize>, usize)> {
        if self.options.header == Some(false) {
            return Ok((None, first));
        }
        let known: HashSet<_> =
            known_names.iter().filter(|name| !is_number(name)).map(|name| name_key(name)).collect();
        let top = first..self.records.len().min(first + TOP_ROWS);
        let names_known =
            |&row: &usize| self.records[row].cells().any(|cell| known.contains(&name_key(cell)));

        // The lower half of the sample shows what kind of cell each column holds.
        let sample = &self.records[first..self.records.len().min(first + 2000)];
        let lower = &sample[sample.len().div_ceil(2).min(TOP_ROWS)..];
        let missing = Missing::new(self.options);
        let present = |cell: &&str| !missing.matches(cell);
        let is_numeric = |&column: &usize| {
            let cells = || lower.iter().map(|row| row.cell(column)).filter(present);
            2 * cells().filter(|cell| self.is_quantity(cell)).count() > cells().count()
        };
        let (numeric, wordy): (Vec<_>, Vec<_>) = (0..self.width).partition(is_numeric);
        let votes = |row: usize| {
            let cells =
                || numeric.iter().map(|&column| self.records[row].cell(column)).filter(present);
            (
                cells().filter(|cell| !self.is_quantity(cell)).count(),
                cells().filter(|cell| self.is_quantity(cell)).count(),
            )
        };
        let words_only = |row: usize| matches!(votes(row), (1.., 0));
        let body_from =
            |start: usize| (start..top.end).find(|&row| !words_only(row)).unwrap_or(top.end);

        if let Some(header) = (first..=body_from(first).min(top.end - 1)).find(names_known) {
            return Ok((Some(header), body_from(header + 1)));
        }
        if words_only(first) {
            // Among rows of groups, names and units, the names are the most varied.
            let variety = |&row: &usize| {
                self.records[row]
                    .cells()
                    .filter(|cell| !cell.is_empty())
                    .collect::<HashSet<_>>()
                    .len()
            };
            return Ok(((first..body_from(first)).rev().max_by_key(variety), body_from(first)));
        }

        let row = &self.records[first];
        // In a column of a few categories, a word that never comes again is likely the column's
        // name.
        let recurs = |&column: &usize| {
            let below: Vec<_> =
                sample[1..].iter().map(|below| below.cell(column)).filter(present).collect();
            let few =
                4 * below.iter().collect::<HashSet<_>>().len() <= below.len() && !below.is_empty();
            (few && present(&row.cell(column)))
                .then(|| below.iter().any(|cell| cell.eq_ignore_ascii_case(row.cell(column))))
        };
        let recurrences: Vec<bool> = wordy.iter().filter_map(recurs).collect();
        let (words, numbers) = votes(first);
        let names_seen = words > 0 || (!recurrences.is_empty() && !recurrences.contains(&true));
        let all_words = numeric.is_empty()
            && !recurrences.contains(&true)
            && !row.cells().any(|cell| self.is_quantity(cell));
        if self.options.header == Some(true)
            || all_words
            || (names_seen && numbers == 0)
            || self.numbers_columns(path, sample)?
        {
            return Ok((Some(first), first + 1));
        }
        if names_seen && (words > 0 || sample.len() > 50) {
            let odd = numeric
                .iter()
                .chain(&wordy)
                .map(|&column| row.cell(column))
                .find(|cell| present(cell) && !self.is_quantity(cell));
            let message = format!(
                "cannot tell whether this row is a header: it has numbers, but also `{}`; \
                 give --header or --no-header",
                printable(odd.unwrap_or(""))
            );
            return Err(Error::at_line(path, row.line, message));
        }
        Ok((None, first))
    }
}
