//! Finding the separator of delimited text and cutting it into cells, for tables and edge lists.
//!
//! Cells are spans of the text, which the csv crate would copy. It would also let an open quote
//! swallow the following lines, and knows no runs of blanks or bracketed cells.

use std::collections::BTreeMap;
use std::path::Path;

use memchr::{memchr, memchr2};

use super::lines::newlines;
use crate::{Error, Result};

pub(super) const UNCLOSED_QUOTE: &str = "a quote is opened and never closed";
/// The blanks after a batch's text, which let a number's parser load a whole word past any cell.
const PADDING: usize = 24;
/// How far a closing bracket is searched for, so that stray brackets cannot take quadratic time.
const BRACKET_REACH: usize = 1 << 12;
/// The rows that vote on a separator. Twice as many lines are cut, as a cell may span several.
const SAMPLE_ROWS: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;
/// Blanks also occur inside cells, so they win only over a poor fit, and by a clear lead.
const POOR_AGREEMENT: f64 = 0.5;
const CLEAR_LEAD: f64 = 0.25;

/// How a line is cut into cells.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Dialect {
    /// A space stands for any run of blanks.
    pub(crate) separator: u8,
    /// Whether a Python tuple or dictionary is one cell, whatever is in it.
    pub(crate) brackets: bool,
}

/// Text that has been cut into rows of cells. Blank rows are left out.
#[derive(Default)]
pub(crate) struct Batch {
    /// The source text, followed by copies of the cells that had to be unquoted.
    text: String,
    cells: Vec<[u32; 2]>,
    /// Each row's line number, and the end of its range in `cells`.
    rows: Vec<(usize, u32)>,
}

/// One row, with the line on which it starts.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a> {
    pub(crate) line: usize,
    text: &'a str,
    cells: &'a [[u32; 2]],
}

/// A cell for the fast number parser: the first `length` bytes of the padded text `onward`.
#[derive(Clone, Copy)]
pub(crate) struct Span<'a> {
    pub(crate) onward: &'a [u8],
    pub(crate) length: usize,
}

impl<'a> Record<'a> {
    #[inline(always)]
    pub(crate) fn span(self, column: usize) -> Span<'a> {
        let [start, end] = self.cells.get(column).copied().unwrap_or_default();
        Span { onward: &self.text.as_bytes()[start as usize..], length: (end - start) as usize }
    }

    pub(crate) fn len(self) -> usize {
        self.cells.len()
    }

    /// A cell without the spaces around it; empty past the end of the row.
    #[inline]
    pub(crate) fn cell(self, column: usize) -> &'a str {
        self.cells.get(column).map_or("", |&[start, end]| &self.text[start as usize..end as usize])
    }

    pub(crate) fn cells(
        self,
    ) -> impl DoubleEndedIterator<Item = &'a str> + ExactSizeIterator + Clone {
        (0..self.len()).map(move |column| self.cell(column))
    }

    /// How many cells hold something.
    pub(crate) fn filled(self) -> usize {
        self.cells.iter().filter(|[start, end]| start < end).count()
    }

    /// The number of cells, not counting empty ones at the end.
    pub(crate) fn extent(self) -> usize {
        self.cells.iter().rposition(|[start, end]| start < end).map_or(0, |last| last + 1)
    }

    /// The row without its first cells.
    pub(crate) fn skip(self, count: usize) -> Self {
        Self { cells: &self.cells[count.min(self.len())..], ..self }
    }
}

impl Batch {
    /// Cuts `text`, which starts on `line`.
    pub(crate) fn new(path: &Path, line: usize, text: String, dialect: Dialect) -> Result<Self> {
        if text.len() >= 1 << 31 {
            let cause = format!("{}: it is past the limit of 2 GiB", path.display());
            return Err(Error::TooLarge(cause));
        }
        let (batch, unclosed) = Self::cut(line, text, dialect);
        unclosed.map_or(Ok(batch), |line| Err(Error::at_line(path, line, UNCLOSED_QUOTE)))
    }

    /// Cuts up to the first quote that is never closed, and returns that quote's line too.
    fn cut(mut line: usize, mut text: String, dialect: Dialect) -> (Self, Option<usize>) {
        if !text.ends_with('\n') {
            text.push('\n');
        }
        let (mut batch, mut unquoted) = (Self::default(), String::new());
        let (mut start, mut unclosed) = (0, None);
        if dialect.separator != b' ' && !dialect.brackets && memchr(b'"', text.as_bytes()).is_none()
        {
            batch.add_unquoted(&text, dialect.separator, line);
            start = text.len();
        }
        while start < text.len() {
            let Some(end) = batch.add_row(&text, start, dialect, &mut unquoted) else {
                unclosed = Some(line);
                break;
            };
            batch.end_row(line);
            line += newlines(&text.as_bytes()[start..end]);
            start = end;
        }
        batch.text = text + &unquoted + &" ".repeat(PADDING);
        (batch, unclosed)
    }

    /// Adds all rows of a text with no quotes. Cells are short, so their ends are found 64 bytes at a
    /// time rather than searched for one by one.
    fn add_unquoted(&mut self, text: &str, separator: u8, mut line: usize) {
        let bytes = text.as_bytes();
        let has_no_blanks = bytes.iter().fold(true, |all, &byte| {
            all & (byte.is_ascii_graphic() | (byte == b'\n') | (byte == separator))
        });
        let (blocks, rest) = bytes.as_chunks::<64>();
        let last = std::array::from_fn(|place| rest.get(place).copied().unwrap_or(b'"'));
        self.cells.reserve(bytes.len() / 6);
        let mut start = 0;
        for (offset, block) in (0..).step_by(64).zip(blocks.iter().chain([&last])) {
            let flags: [u8; 64] = std::array::from_fn(|place| {
                u8::from((block[place] == separator) | (block[place] == b'\n'))
            });
            // The product packs eight bytes of 0 or 1 into the eight bits of its top byte.
            let gather = |eight: &[u8; 8]| {
                u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56
            };
            let mut ends =
                flags.as_chunks().0.iter().rfold(0, |ends, eight| ends << 8 | gather(eight));
            while ends != 0 {
                let end = offset + ends.trailing_zeros() as usize;
                ends &= ends - 1;
                self.cells.push(if has_no_blanks {
                    [start as u32, end as u32]
                } else {
                    trimmed(text, start, end, 0)
                });
                start = end + 1;
                if bytes[end] == b'\n' {
                    self.end_row(line);
                    line += 1;
                }
            }
        }
    }

    /// Adds the cells of the row at `at`. Returns its end, or `None` if a quote is left open.
    fn add_row(
        &mut self,
        text: &str,
        mut at: usize,
        dialect: Dialect,
        unquoted: &mut String,
    ) -> Option<usize> {
        let (bytes, start) = (text.as_bytes(), at);
        let by_blanks = dialect.separator == b' ';
        let is_blank = |c: char| c != '\n' && if by_blanks { c.is_whitespace() } else { c == ' ' };
        let mut spans_lines = false;
        loop {
            at = text.len() - text[at..].trim_start_matches(is_blank).len();
            // A separator ends the cell only after its quotes or brackets have closed.
            let closed = match bytes[at] {
                b'\n' if by_blanks => break,
                b'"' => closing_quote(bytes, at)? + 1,
                b'(' | b'{' if dialect.brackets => closing_bracket(bytes, at).unwrap_or(at),
                _ => at,
            };
            let end = closed
                + match by_blanks {
                    true => text[closed..].find(char::is_whitespace)?,
                    false => memchr2(dialect.separator, b'\n', &bytes[closed..])?,
                };
            self.cells.push(if bytes[at] == b'"' {
                let (quoted, from) = (&text[at + 1..closed - 1], unquoted.len());
                spans_lines |= quoted.contains('\n');
                if end == closed && !quoted.contains('"') {
                    trimmed(text, at + 1, closed - 1, 0)
                } else {
                    unquoted.extend([&*quoted.replace("\"\"", "\""), &text[closed..end]]);
                    trimmed(unquoted, from, unquoted.len(), text.len())
                }
            } else {
                trimmed(text, at, end, 0)
            });
            at = end;
            if bytes[at] == b'\n' {
                break;
            }
            at += usize::from(!by_blanks);
        }
        // A stray quote seems closed by one in a later row, but then their number is odd.
        let quotes = || bytes[start..at].iter().filter(|&&byte| byte == b'"').count();
        (!spans_lines || quotes() % 2 == 0).then_some(at + 1)
    }

    fn end_row(&mut self, line: usize) {
        let first = self.rows.last().map_or(0, |row| row.1 as usize);
        if self.cells[first..].iter().any(|[start, end]| start < end) {
            self.rows.push((line, self.cells.len() as u32));
        } else {
            self.cells.truncate(first);
        }
    }

    pub(crate) fn records(&self) -> Vec<Record<'_>> {
        let mut start = 0;
        let record = |&(line, end): &(usize, u32)| {
            let cells = &self.cells[std::mem::replace(&mut start, end as usize)..end as usize];
            Record { line, text: &self.text, cells }
        };
        self.rows.iter().map(record).collect()
    }
}

/// The span from `start` to `end` without the blanks around it, moved by `offset`.
#[inline]
fn trimmed(text: &str, mut start: usize, mut end: usize, offset: usize) -> [u32; 2] {
    let bytes = text.as_bytes();
    if start < end && !(bytes[start].is_ascii_graphic() && bytes[end - 1].is_ascii_graphic()) {
        let is_blank = |c: char| c.is_whitespace() || c == '\0';
        end = start + text[start..end].trim_end_matches(is_blank).len();
        start = end - text[start..end].trim_start_matches(is_blank).len();
    }
    [(offset + start) as u32, (offset + end) as u32]
}

/// The place of the quote that closes the one at `at`. A doubled quote is part of the text.
pub(super) fn closing_quote(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += 1 + memchr(b'"', &bytes[at + 1..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 1;
    }
}

/// Just past the bracket on this line that matches the one at `at`.
fn closing_bracket(bytes: &[u8], at: usize) -> Option<usize> {
    let mut depth = 0;
    let closes = |byte: &u8| {
        depth += i32::from(b"({".contains(byte)) - i32::from(b")}".contains(byte));
        depth == 0
    };
    let line = bytes[at..].iter().take(BRACKET_REACH).take_while(|&&byte| byte != b'\n');
    { line }.position(closes).map(|length| at + length + 1)
}

impl Dialect {
    pub(crate) fn plain(separator: u8) -> Self {
        Self { separator, brackets: false }
    }

    /// The separator that cuts the most of the first rows into the same number of cells.
    pub(crate) fn likely(text: &str, brackets: bool) -> Self {
        let with = |separator| Self { separator, brackets };
        // The last wins a tie. The comma comes first, since it may be a decimal mark instead.
        let scores = b",|;\t".map(|separator| (separator, with(separator).agreement(text)));
        let (best, score) =
            scores.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((b',', 0.0));
        let blanks_win = score <= POOR_AGREEMENT && with(b' ').agreement(text) > score + CLEAR_LEAD;
        with(if blanks_win { b' ' } else { best })
    }

    /// The share of the first rows that have the most common number of cells, other than one.
    pub(crate) fn agreement(self, text: &str) -> f64 {
        let sample = self.sample(text);
        let widths = Vec::from_iter(sample.records().iter().take(SAMPLE_ROWS).map(|row| row.len()));
        let agreeing = most_common(widths.iter().filter(|&&width| width > 1));
        agreeing.map_or(0.0, |(_, count)| count as f64 / widths.len() as f64)
    }

    /// Some rows from the start of `text`.
    pub(crate) fn sample(self, text: &str) -> Batch {
        let mut lines = text.split_inclusive('\n').filter(|line| !line.trim().is_empty());
        let offset = |line: &str| line.as_ptr().addr() - text.as_ptr().addr();
        let end = lines.nth(2 * SAMPLE_ROWS).map_or(text.len(), offset).min(SAMPLE_BYTES);
        Batch::cut(1, text[..text.floor_char_boundary(end)].into(), self).0
    }
}

/// The most frequent value and its count. A tie goes to the greater value.
pub(crate) fn most_common<T: Ord>(values: impl IntoIterator<Item = T>) -> Option<(T, usize)> {
    let mut counts = BTreeMap::new();
    values.into_iter().for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().max_by_key(|&(_, count)| count)
}
