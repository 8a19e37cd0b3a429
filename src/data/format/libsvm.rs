//! The LIBSVM format: a label, then `index:value` pairs.

use std::path::PathBuf;

use crate::base::error::printable;
use crate::data::dataset::LARGEST_VALUE;
use crate::file::{CHANGED, Chunks, NO_ROWS};
use crate::limits::{self, FEATURES, in_units};
use crate::linalg::Rows;
use crate::{Error, Result};

#[derive(Default)]
pub(crate) struct Parsed {
    pub(crate) path: PathBuf,
    /// Columns are the indices as written. A row that was not kept is empty.
    pub(crate) rows: Rows,
    /// NaN for a row without a label.
    pub(crate) labels: Vec<f64>,
    pub(crate) highest_index: Option<usize>,
    /// The first line that has the index 0, and the first that has no label.
    pub(crate) zero_index_line: Option<usize>,
    pub(crate) unlabelled_line: Option<usize>,
    /// A buffer for the row being read.
    pairs: Vec<(usize, f64)>,
}

/// How many of a file's first lines hold LIBSVM pairs, and how many a table's cells.
pub(super) fn count_line_styles(head: &str) -> (usize, usize) {
    let (mut with_pairs, mut with_cells) = (0, 0);
    for line in head.lines().map(without_comment) {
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

/// Reads every line, but stores the features of only the rows that `keep` picks. After each chunk
/// it calls `drain`, which may take the rows so far.
pub(crate) fn parse(
    mut chunks: Chunks,
    keep: impl Fn(usize) -> bool,
    mut drain: impl FnMut(&mut Parsed) -> Result<()>,
) -> Result<Parsed> {
    let path = chunks.path.clone();
    let (mut parsed, mut is_empty) = (Parsed { path: path.clone(), ..Parsed::default() }, true);
    let mut next_check = 1 << 16;
    while let Some((first, chunk)) = chunks.next()? {
        for (number, line) in (first..).zip(chunk.lines().map(without_comment)) {
            // Text pasted from a web page may have no-break spaces and true minus signs.
            let mended =
                (!line.is_ascii()).then(|| line.replace('\u{a0}', " ").replace('\u{2212}', "-"));
            let keep = keep(parsed.labels.len());
            parsed.add_line(number, mended.as_deref().unwrap_or(line), keep)?;
        }
        let stored = parsed.rows.stored() + 2 * parsed.labels.len();
        if stored > next_check {
            next_check += next_check / 4;
            // The vectors may double before memory is checked again.
            let what = || format!("reading {} past line {first}", path.display());
            limits::ensure_fits(what, 16.0 * stored as f64)?;
        }
        is_empty &= parsed.labels.is_empty();
        drain(&mut parsed)?;
    }
    if is_empty { Err(Error::in_file(&path, NO_ROWS)) } else { Ok(parsed) }
}

/// Reads a file of `total` rows again, and stores those that `keep` picks.
pub(crate) fn reread(chunks: Chunks, total: usize, keep: impl Fn(usize) -> bool) -> Result<Parsed> {
    let parsed = parse(chunks, keep, |_| Ok(()))?;
    if parsed.labels.len() == total {
        Ok(parsed)
    } else {
        Err(Error::in_file(&parsed.path, CHANGED))
    }
}

fn without_comment(line: &str) -> &str {
    line.split_once('#').map_or(line, |(content, _)| content)
}

impl Parsed {
    fn add_line(&mut self, number: usize, line: &str, keep: bool) -> Result<()> {
        let path = &self.path;
        let fault = |token: &str, cause: &str| {
            Error::at_line(path, number, format!("`{}` {cause}", printable(token)))
        };
        let mut tokens = line.split_ascii_whitespace().peekable();
        let label = match tokens.next_if(|token| !token.contains(':')) {
            Some(token) if token.contains(',') => {
                let cause =
                    "is several labels; multilabel data is not supported, so keep one label a row";
                return Err(fault(token, cause));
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

        self.pairs.clear();
        for token in tokens {
            let digits = token.bytes().take_while(u8::is_ascii_digit).count();
            let Some(value) = token[digits..].strip_prefix(':').filter(|_| digits > 0) else {
                let cause = "is not a pair index:value; for a CSV file, give --format table";
                return Err(fault(token, cause));
            };
            let index = token[..digits].parse().unwrap_or(usize::MAX);
            if index > FEATURES {
                return Err(Error::TooLarge(format!(
                    "{}, line {number}: the feature index {} is past the limit of {FEATURES}, \
                     and would need about {} of memory for each client; renumber the features",
                    path.display(),
                    printable(&token[..digits]),
                    // A client keeps about 25 vectors of the model's length.
                    in_units(200.0 * index as f64)
                )));
            }
            let value = value_of(value).ok_or_else(|| {
                fault(token, "has no usable value; values are finite numbers below 1e100")
            })?;
            if index == 0 {
                self.zero_index_line.get_or_insert(number);
            }
            self.pairs.push((index, value));
        }
        if !self.pairs.is_sorted_by(|a, b| a.0 < b.0) {
            self.pairs.sort_by_key(|pair| pair.0);
            if let Some(twice) = self.pairs.windows(2).find(|two| two[0].0 == two[1].0) {
                let cause = format!("the row has the index {} twice", twice[0].0);
                return Err(Error::at_line(path, number, cause));
            }
        }
        self.highest_index = self.highest_index.max(self.pairs.last().map(|pair| pair.0));
        if keep {
            self.pairs.iter().for_each(|&(index, value)| self.rows.push(index, value));
        }
        self.rows.end_row();
        self.labels.push(label);
        Ok(())
    }
}

/// Parses a value, with a shortcut for the ones that fill one-hot data.
fn value_of(text: &str) -> Option<f64> {
    match text {
        "1" => Some(1.0),
        _ => text.parse().ok().filter(|value: &f64| value.abs() < LARGEST_VALUE),
    }
}
