//! Finding the table in a file: past titles, between its header and any totals.

use std::path::Path;

use super::cell::is_number;
use super::header::Top;
use super::names::name_key;
use crate::data::ReadOptions;
use crate::file::{Record, most_common};
use crate::{Error, Result};

#[derive(Default)]
pub(super) struct Layout {
    pub(super) header: Option<Vec<String>>,
    /// The header's cells as they stand, by which its repeats are known.
    written: Option<Vec<String>>,
    /// The line of the first row of data.
    first_line: usize,
    /// The cells in a row, counting empty ones at its end; the fewest that it may have; and the most
    /// common number.
    pub(super) width: usize,
    needed: usize,
    usual: usize,
    may_have_footers: bool,
}

/// The rows among the data that are not data.
pub(super) struct Skipped {
    pub(super) footers: Vec<usize>,
    pub(super) repeats: usize,
}

/// `records` are the file's first, or if `is_all` all of them. `known_names` are columns that the user
/// or a model has named, which give the header away.
pub(super) fn find(
    path: &Path,
    records: &[Record<'_>],
    is_all: bool,
    options: &ReadOptions,
    known_names: &[&str],
    notices: &mut Vec<String>,
) -> Result<Layout> {
    let data_like =
        records.iter().filter(|record| !record.cell(0).starts_with('#') || record.filled() > 1);
    // Weighing rows by their cells keeps a long title block from outvoting a short table.
    let width = most_common(
        data_like.take(1000).flat_map(|record| [record.len()].repeat(record.len().min(4))),
    );
    let width = width.ok_or_else(|| no_rows(path))?.0;

    let top = Top { records, width, options };
    let first =
        records.iter().position(|record| !top.is_title(record)).ok_or_else(|| no_rows(path))?;
    let (header, body) = top.header_and_body(path, first, known_names)?;
    let skipped = Vec::from_iter(
        (0..body).filter(|&row| Some(row) != header).map(|row| records[row].line.to_string()),
    );
    if !skipped.is_empty() {
        let (path, lines) = (path.display(), skipped.join(", "));
        notices.push(format!("{path}: skipped line {lines} above the data, as titles or units"));
    }

    let header = header.map(|row| records[row]);
    let mut layout = Layout {
        written: header.map(|header| header.cells().map(String::from).collect()),
        first_line: records.get(body).ok_or_else(|| no_rows(path))?.line,
        width: usize::MAX,
        usual: width,
        may_have_footers: true,
        ..Layout::default()
    };
    let mut rows = records.to_vec();
    layout.keep_data(path, &mut rows, is_all)?;
    layout.header = header.map(|header| top.names_of(header, &rows));
    let used = layout.header.as_ref().map_or(width, Vec::len);
    let ends_blank = header.is_none() && rows.iter().all(|row| row.extent() < used);
    Ok(Layout { width: width.max(used), needed: used - usize::from(ends_blank), ..layout })
}

fn no_rows(path: &Path) -> Error {
    Error::in_file(path, "it holds no rows of data")
}

impl Layout {
    /// For text that is known to be a header and then nothing but data.
    pub(super) fn exact(path: &Path, records: &[Record<'_>]) -> Result<Self> {
        let header = records.first().ok_or_else(|| no_rows(path))?;
        let names = Some(header.cells().map(String::from).collect());
        Ok(Self {
            header: names,
            first_line: header.line + 1,
            width: header.len(),
            ..Self::default()
        })
    }

    /// Leaves only the data among `rows`, which are the file's last if `is_last`, and checks its shape.
    pub(super) fn keep_data(
        &self,
        path: &Path,
        rows: &mut Vec<Record<'_>>,
        is_last: bool,
    ) -> Result<Skipped> {
        rows.drain(..rows.partition_point(|row| row.line < self.first_line));
        let mut footers = Vec::new();
        while let [.., _, last] = rows[..]
            && is_last
            && self.may_have_footers
            && is_footer(last, self.usual, rows)
        {
            footers.push(last.line);
            rows.pop();
        }
        let before = rows.len();
        rows.retain(|row| {
            !self.written.as_ref().is_some_and(|header| {
                row.len() == header.len() && row.cell(0) == header[0] && row.cells().eq(header)
            })
        });
        if let Some(row) =
            rows.iter().find(|row| row.len() < self.needed || row.extent() > self.width)
        {
            let message = format!(
                "the row has {} cells, and the table has {} columns; check its separators and quotes",
                row.len(),
                self.header.as_ref().map_or(self.width, Vec::len)
            );
            return Err(Error::at_line(path, row.line, message));
        }
        Ok(Skipped { footers, repeats: before - rows.len() })
    }
}

fn is_footer(record: Record<'_>, width: usize, rows: &[Record<'_>]) -> bool {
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
