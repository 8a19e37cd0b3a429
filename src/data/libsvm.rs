//! The LIBSVM format: a label, then `index:value` pairs in ascending order.

use std::path::Path;

use super::dataset::LARGEST_VALUE;
use crate::error::printable;
use crate::input::Input;
use crate::limits::{self, FEATURES, in_units};
use crate::linalg::Rows;
use crate::{Error, Result};

pub(super) struct Parsed {
    /// Columns are the indices as written. A row that was not kept is empty.
    pub(super) rows: Rows,
    /// NaN for a row without a label.
    pub(super) labels: Vec<f64>,
    pub(super) highest_index: Option<usize>,
    /// The first line that has the index 0, and the first that has no label.
    pub(super) zero_index_line: Option<usize>,
    pub(super) unlabelled_line: Option<usize>,
}

/// How many of a file's first lines look like LIBSVM rows, and how many like a table's.
pub(super) fn likeness(head: &str) -> (usize, usize) {
    let (mut with_pairs, mut with_cells) = (0, 0);
    for line in head.lines().map(content) {
        let mut tokens = line.split_whitespace();
        let Some(first) = tokens.next() else { continue };
        let is_plain = |token: &str| !token.contains([',', ';', '|']);
        let is_label = first.split(',').all(|label| label.parse::<f64>().is_ok());
        // Flawed pairs count too, so that their error is a LIBSVM one. A time of day must not.
        let is_pair = |token: &&str| {
            token.contains(':') && (is_label || (is_plain(first) && is_plain(token)))
        };
        match (tokens.clone().filter(is_pair).count(), tokens.count()) {
            (0, 0) if is_plain(first) && !first.contains(':') => {}
            (0, 0) if is_plain(first) => with_pairs += 1,
            (pairs, rest) if 2 * pairs > rest => with_pairs += 1,
            _ => with_cells += 1,
        }
    }
    (with_pairs, with_cells)
}

/// Reads every line, and stores the features of the rows that `keep` picks.
pub(super) fn parse(input: Input<'_>, keep: impl Fn(usize) -> bool) -> Result<Parsed> {
    let path = input.path();
    let mut parsed = Parsed {
        rows: Rows::default(),
        labels: vec![],
        highest_index: None,
        zero_index_line: None,
        unlabelled_line: None,
    };
    let mut next_memory_check = 1 << 24;
    input.for_each_line(|number, line| {
        let keep = keep(parsed.labels.len());
        if line.is_ascii() {
            parsed.add_line(path, number, content(line), keep)?;
        } else {
            // As pasted from a web page or a word processor.
            parsed.add_line(
                path,
                number,
                &content(line).replace('\u{a0}', " ").replace('\u{2212}', "-"),
                keep,
            )?;
        }
        let stored = parsed.rows.stored() + 2 * parsed.labels.len();
        if stored > next_memory_check {
            next_memory_check += 1 << 24;
            limits::ensure_fits(
                || format!("{} up to line {number}", path.display()),
                24.0 * stored as f64,
            )?;
        }
        Ok(())
    })?;
    if parsed.labels.is_empty() {
        return Err(Error::in_file(path, "it holds no rows of data"));
    }
    Ok(parsed)
}

fn content(line: &str) -> &str {
    line.split_once('#').map_or(line, |(content, _)| content)
}

impl Parsed {
    fn add_line(&mut self, path: &Path, number: usize, line: &str, keep: bool) -> Result<()> {
        let fault = |token: &str, cause: &str| {
            Error::at_line(path, number, format!("`{}` {cause}", printable(token)))
        };
        let mut tokens = line.split_ascii_whitespace().peekable();
        let label = match tokens.next_if(|token| !token.contains(':')) {
            Some(token) if token.contains(',') => {
                return Err(fault(
                    token,
                    "is several labels; multilabel data is not supported, so keep one label a row",
                ));
            }
            Some(token) => value_of(token)
                .ok_or_else(|| fault(token, "is not a label; LIBSVM labels are finite numbers"))?,
            None if tokens.peek().is_none() => return Ok(()),
            None => {
                self.unlabelled_line.get_or_insert(number);
                f64::NAN
            }
        };
        tokens.next_if(|token| token.starts_with("qid:"));

        let mut previous = None;
        for token in tokens {
            let digits = token.bytes().take_while(u8::is_ascii_digit).count();
            let Some(value) = token[digits..].strip_prefix(':').filter(|_| digits > 0) else {
                return Err(fault(
                    token,
                    "is not a pair index:value; for a CSV file, give --format table",
                ));
            };
            let index = token[..digits].parse().unwrap_or(usize::MAX);
            if index > FEATURES {
                return Err(Error::TooLarge(format!(
                    "{}, line {number}: the feature index {} is past the limit of {FEATURES}, \
                     and would need about {} of memory for each client; renumber the features",
                    path.display(),
                    printable(&token[..digits]),
                    in_units(200.0 * index as f64)
                )));
            }
            if previous.is_some_and(|previous| index <= previous) {
                return Err(fault(
                    token,
                    "is out of order; a row's indices must ascend, without repeats",
                ));
            }
            previous = Some(index);
            let value = value_of(value).ok_or_else(|| {
                fault(token, "has no usable value; values are finite numbers below 1e100")
            })?;
            if index == 0 {
                self.zero_index_line.get_or_insert(number);
            }
            if keep {
                self.rows.push(index, value);
            }
        }
        self.highest_index = self.highest_index.max(previous);
        self.rows.end_row();
        self.labels.push(label);
        Ok(())
    }
}

fn value_of(text: &str) -> Option<f64> {
    if text == "1" {
        Some(1.0)
    } else {
        text.parse().ok().filter(|value: &f64| value.abs() < LARGEST_VALUE)
    }
}
