//! Finding the table in a file: below its titles and header, and above any totals and notes.

use std::path::Path;

use super::footer::footer_rows;
use super::header::{column_names, find_header, is_title};
use super::names::number_repeats;
use crate::data::{FileNotice, Notices, ReadOptions, ReadingRules};
use crate::file::{NO_ROWS, Record, most_common};
use crate::{Error, Result};

/// The rows that vote on the table's width. Each has a vote for each of its first few cells, so
/// that a long block of titles cannot outvote a short table.
const VOTING_ROWS: usize = 1000;
const MOST_VOTES: usize = 4;

#[derive(Default)]
pub(super) struct Layout {
    /// The columns' names. Empty if there is no header.
    pub(super) names: Vec<String>,
    /// The header as it was written, to recognise its repeats in joined files.
    header_cells: Vec<String>,
    first_data_line: usize,
    /// The number of columns, and the fewest cells that a row may have.
    pub(super) width: usize,
    least_cells: usize,
    /// The most common number of cells. `None` if the text is known to have no footers.
    usual_cells: Option<usize>,
    rules: ReadingRules,
}

pub(super) struct Skipped {
    pub(super) footer_lines: Vec<usize>,
    pub(super) repeated_headers: usize,
}

impl Layout {
    /// Judges from the file's first `rows`, which if `is_all` are all that it has.
    pub(super) fn find(
        path: &Path,
        mut rows: Vec<Record<'_>>,
        is_all: bool,
        options: &ReadOptions,
        known_names: &[&str],
        notices: &mut Notices,
    ) -> Result<Self> {
        let no_rows = || Error::in_file(path, NO_ROWS);
        let voters = rows.iter().filter(|row| !row.cell(0).starts_with('#') || row.filled() > 1);
        let votes = |row: &Record<'_>| [row.len()].repeat(row.len().min(MOST_VOTES));
        let (width, _) =
            most_common(voters.take(VOTING_ROWS).flat_map(votes)).ok_or_else(no_rows)?;

        let rules = options.reading_rules;
        let first =
            rows.iter().position(|&row| !is_title(row, width, rules)).ok_or_else(no_rows)?;
        let (header, body) = find_header(path, &rows[first..], width, options, known_names)?;
        let (header, body) = (header.map(|row| rows[first + row]), first + body);
        let mut titles = Vec::from_iter(rows[..body].iter().map(|row| row.line));
        titles.retain(|&line| header.is_none_or(|header| header.line != line));
        if !titles.is_empty() {
            notices.push(FileNotice::TitleLines(titles).of(path));
        }

        // The width is settled from the data rows alone, so no row is too wide or narrow yet.
        let mut layout = Self {
            header_cells: header.iter().flat_map(|row| row.cells()).map(String::from).collect(),
            first_data_line: rows.get(body).ok_or_else(no_rows)?.line,
            width: usize::MAX,
            usual_cells: Some(width),
            rules,
            ..Self::default()
        };
        layout.keep_data(path, &mut rows, is_all)?;
        layout.names =
            header.map_or(Vec::new(), |header| column_names(header, &rows, width, rules));
        if rules.is_third_or_later() {
            let repeated = number_repeats(&mut layout.names);
            notices
                .extend(repeated.into_iter().map(|name| FileNotice::RepeatedName(name).of(path)));
        }
        let used = if header.is_some() { layout.names.len() } else { width };
        let ends_blank = header.is_none() && rows.iter().all(|row| row.extent() < used);
        Ok(Self { width: width.max(used), least_cells: used - usize::from(ends_blank), ..layout })
    }

    /// For text that is known to be a header and then nothing but data.
    pub(super) fn exact(path: &Path, rows: &[Record<'_>]) -> Result<Self> {
        let header = rows.first().ok_or(Error::in_file(path, NO_ROWS))?;
        let names = header.cells().map(String::from).collect();
        Ok(Self { names, first_data_line: header.line + 1, width: header.len(), ..Self::default() })
    }

    /// Leaves only the data among `rows`, which end the file if `is_last`, and checks their width.
    pub(super) fn keep_data(
        &self,
        path: &Path,
        rows: &mut Vec<Record<'_>>,
        is_last: bool,
    ) -> Result<Skipped> {
        rows.drain(..rows.partition_point(|row| row.line < self.first_data_line));
        let usual = self.usual_cells.filter(|_| is_last);
        let footer = usual.map_or(0, |width| footer_rows(rows, width, self.rules));
        let footer_lines = rows.drain(rows.len() - footer..).rev().map(|row| row.line).collect();
        let (before, header) = (rows.len(), &self.header_cells);
        rows.retain(|row| row.len() != header.len() || !row.cells().eq(header));
        let is_ragged =
            |row: &&Record<'_>| row.len() < self.least_cells || row.extent() > self.width;
        if let Some(row) = rows.iter().find(is_ragged) {
            let cause = format!(
                "the row has {} cells, and the table has {} columns; check its separators and quotes",
                row.len(),
                if self.names.is_empty() { self.width } else { self.names.len() }
            );
            return Err(Error::at_line(path, row.line, cause));
        }
        Ok(Skipped { footer_lines, repeated_headers: before - rows.len() })
    }
}
