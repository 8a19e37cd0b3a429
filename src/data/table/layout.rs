//! Finding the table in a file: past titles, between its header and any totals.

use std::collections::HashSet;
use std::path::Path;

use super::cell::{is_missing, is_number, name_key};
use crate::data::ReadOptions;
use crate::delimited::{Record, most_common};
use crate::error::printable;
use crate::{Error, Result};

/// How many rows from the top may be titles and headers.
const TOP_ROWS: usize = 30;

pub(super) struct Layout {
    pub(super) header: Option<Vec<String>>,
    pub(super) rows: Vec<Record>,
    /// The cells in a row, counting empty ones at its end.
    pub(super) width: usize,
}

/// `known_names` are columns that the user or a model has named, which give the header away.
pub(super) fn find(
    path: &Path,
    mut records: Vec<Record>,
    options: &ReadOptions,
    known_names: &[&str],
    notices: &mut Vec<String>,
) -> Result<Layout> {
    let mut notice = |text: String| notices.push(format!("{}: {text}", path.display()));
    let no_rows = || Error::in_file(path, "it holds no rows of data");
    let data_like =
        || records.iter().filter(|record| !record.cell(0).starts_with('#') || record.filled() > 1);
    // Weighing rows by their cells keeps a long title block from outvoting a short table.
    let width = most_common(
        data_like().take(1000).flat_map(|record| [record.len()].repeat(record.len().min(4))),
    );
    let width = width.ok_or_else(no_rows)?.0;

    let top = Top { records: &records, width, options };
    let first = records.iter().position(|record| !top.is_title(record)).ok_or_else(no_rows)?;
    let (header, body) = top.header_and_body(path, first, known_names)?;
    let skipped: Vec<_> = (0..body)
        .filter(|&row| Some(row) != header)
        .map(|row| records[row].line.to_string())
        .collect();
    if !skipped.is_empty() {
        notice(format!("skipped line {} above the data, as titles or units", skipped.join(", ")));
    }

    let mut rows = records.split_off(body);
    let header = header.map(|row| records.swap_remove(row));
    while let [.., _, last] = &rows[..]
        && is_footer(last, width, &rows)
    {
        notice(format!("skipped line {} below the data, as a total or a note", last.line));
        rows.pop();
    }
    if let Some(header) = &header {
        let before = rows.len();
        rows.retain(|row| !row.cells().eq(header.cells()));
        if rows.len() < before {
            notice(format!("skipped {} repeats of the header", before - rows.len()));
        }
    }
    if rows.is_empty() {
        return Err(no_rows());
    }

    let header = header.map(|header| names_of(&header, width, &rows));
    let used = header.as_ref().map_or(width, |names| names.len());
    let needed =
        if rows.iter().all(|row| extent(row) < used) && header.is_none() { used - 1 } else { used };
    if let Some(row) = rows.iter().find(|row| row.len() < needed || extent(row) > used.max(width)) {
        let message = format!(
            "the row has {} cells, and the table has {used} columns; \
             check its separators and quotes",
            row.len()
        );
        return Err(Error::at_line(path, row.line, message));
    }
    Ok(Layout { header, rows, width: width.max(used) })
}

/// The cells up to the last that is filled.
pub(super) fn extent(record: &Record) -> usize {
    record.cells().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
}

fn names_of(header: &Record, width: usize, rows: &[Record]) -> Vec<String> {
    let mut names: Vec<String> = header.cells().take(extent(header)).map(String::from).collect();
    if header.len() + 1 == width && rows.iter().all(|row| extent(row) == width) {
        // R leaves out the name above its row names.
        names.insert(0, String::new());
    } else if let Some(commented) = names[0].strip_prefix("# ") {
        // NumPy writes its header as a comment.
        names[0] = commented.into();
    }
    names
}

fn is_footer(record: &Record, width: usize, rows: &[Record]) -> bool {
    const TOTALS: &[&str] =
        &["total", "totals", "grandtotal", "sum", "mean", "average", "summe", "gesamt"];
    let Some((column, word)) = record.cells().enumerate().find(|(_, cell)| !cell.is_empty()) else {
        return true;
    };
    let unique = || rows.iter().filter(|row| row.cell(column) == word).count() == 1;
    let total = TOTALS.contains(&name_key(word).trim_end_matches(':'));
    let note = record.filled() == 1 && width > 2 && !is_number(word);
    (total || note) && unique()
}

/// The top of a file, judged against the rows below it.
struct Top<'a> {
    records: &'a [Record],
    width: usize,
    options: &'a ReadOptions,
}

impl Top<'_> {
    fn is_title(&self, record: &Record) -> bool {
        let words =
            record.cells().find(|cell| !cell.is_empty()).is_some_and(|cell| !is_number(cell));
        let short = record.len() + 1 < self.width
            || (record.filled() <= 2 && 2 * record.filled() <= self.width && self.width > 2);
        words && (short || (record.len() == 1 && self.width == 2))
    }

    /// The header's row, if there is one, and the first row of data.
    fn header_and_body(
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
        let present = |cell: &&str| !is_missing(cell, &self.options.missing);
        let is_numeric = |&column: &usize| {
            let cells = || lower.iter().map(|row| row.cell(column)).filter(present);
            2 * cells().filter(|cell| is_number(cell)).count() > cells().count()
        };
        let (numeric, wordy): (Vec<_>, Vec<_>) = (0..self.width).partition(is_numeric);
        let votes = |row: usize| {
            let cells =
                || numeric.iter().map(|&column| self.records[row].cell(column)).filter(present);
            (
                cells().filter(|cell| !is_number(cell)).count(),
                cells().filter(|cell| is_number(cell)).count(),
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
        let counts_columns = |from: usize| {
            let numbered = row
                .cells()
                .zip(from..)
                .take_while(|(cell, count)| *cell == count.to_string())
                .count();
            numbered >= 3 && numbered + 1 >= self.width
        };
        let all_words =
            numeric.is_empty() && !recurrences.contains(&true) && !row.cells().any(is_number);
        if self.options.header == Some(true)
            || all_words
            || counts_columns(0)
            || (names_seen && numbers == 0)
        {
            return Ok((Some(first), first + 1));
        }
        if names_seen && (words > 0 || sample.len() > 50) {
            let odd = numeric
                .iter()
                .chain(&wordy)
                .map(|&column| row.cell(column))
                .find(|cell| present(cell) && !is_number(cell));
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
