//! Delimited text cut into cells, for tables and edge lists alike.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::Path;

use csv::StringRecord;

use crate::limits::LINE_BYTES;
use crate::{Error, Result};

/// One row that is not blank, with the line on which it starts.
pub(crate) struct Record {
    pub(crate) line: usize,
    cells: StringRecord,
}

impl Record {
    pub(crate) fn len(&self) -> usize {
        self.cells.len()
    }

    /// A cell without the spaces around it; empty past the end of the row.
    pub(crate) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or("").trim_matches(|c: char| c.is_whitespace() || c == '\0')
    }

    pub(crate) fn cells(&self) -> impl DoubleEndedIterator<Item = &str> + ExactSizeIterator {
        (0..self.len()).map(|column| self.cell(column))
    }

    /// How many cells hold something.
    pub(crate) fn filled(&self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }
}

/// Cuts `text` into records, and returns them with the separator: the one given, else the one that
/// a first line `sep=;` names, else the one that fits best. A space stands for any run of blanks.
pub(crate) fn split(path: &Path, text: &str, separator: Option<u8>) -> Result<(Vec<Record>, u8)> {
    let first_line = text.lines().next().unwrap_or("");
    let (text, declared) = match first_line.trim_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', named] => {
            (&text[first_line.len()..], Some(*named))
        }
        _ => (text, None),
    };
    let separator = separator.or(declared).unwrap_or_else(|| likely_separator(text));
    let text = normalize(text, separator);

    let mut all = Vec::new();
    for (record, source) in records(&text, separator) {
        let fault = |message| Err(Error::at_line(path, record.line, message));
        if source.len() > LINE_BYTES {
            return fault(format!("the row is longer than the limit of {} MiB", LINE_BYTES >> 20));
        }
        // The csv crate lets an open quote swallow the following lines without complaint.
        let spans_lines = record.cells.as_slice().contains('\n');
        if spans_lines && source.bytes().filter(|&byte| byte == b'"').count() % 2 == 1 {
            return fault("a quote is opened and never closed".into());
        }
        all.push(record);
    }
    Ok((all, separator))
}

/// The most frequent value and its count. A tie goes to the greater value.
pub(crate) fn most_common<T: Ord>(values: impl IntoIterator<Item = T>) -> Option<(T, usize)> {
    let mut counts = BTreeMap::new();
    values.into_iter().for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count)
}

/// The separator that cuts the most rows into the same number of cells.
fn likely_separator(text: &str) -> u8 {
    let sample = &text[..text.floor_char_boundary(1 << 20)];
    let agreement = |separator: u8| {
        let sample = normalize(sample, separator);
        let widths: Vec<_> =
            records(&sample, separator).take(200).map(|(row, _)| row.len()).collect();
        let agreeing =
            most_common(widths.iter().filter(|&&width| width > 1)).map_or(0, |(_, count)| count);
        agreeing as f64 / widths.len().max(1) as f64
    };
    // The last wins a tie. A comma comes first, since it may be a decimal mark.
    let scores = b",|;\t".map(|separator| (separator, agreement(separator)));
    let (best, score) =
        scores.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((b',', 0.0));
    if score <= 0.5 && agreement(b' ') > score + 0.25 { b' ' } else { best }
}

/// Removes the blanks that the csv crate would take for content.
fn normalize(text: &str, separator: u8) -> Cow<'_, str> {
    if separator == b' ' {
        let tight = |line: &str| line.split_whitespace().collect::<Vec<_>>().join(" ") + "\n";
        return text.lines().map(tight).collect();
    }
    let spaced = format!("{} \"", char::from(separator));
    if text.contains(&spaced) && !text.contains(&format!("{spaced}\"")) {
        return text.replace(&spaced, &format!("{}\"", char::from(separator))).into();
    }
    text.into()
}

/// Each record that is not blank, with its source text.
fn records(text: &str, separator: u8) -> impl Iterator<Item = (Record, &str)> {
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let (mut start, mut line) = (0, 1);
    let next = move || {
        let mut cells = StringRecord::new();
        // The text is valid UTF-8 in memory, and rows may be ragged, so reading cannot fail.
        reader.read_record(&mut cells).ok().filter(|&more| more)?;
        let end = reader.position().byte() as usize;
        let source = text.get(std::mem::replace(&mut start, end)..end)?;
        let first = line + source.bytes().take_while(|&byte| byte == b'\n').count();
        line += source.bytes().filter(|&byte| byte == b'\n').count();
        Some((Record { line: first, cells }, source))
    };
    std::iter::from_fn(next).filter(|(record, _)| record.filled() > 0)
}
