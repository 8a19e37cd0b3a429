//! Guessing the separator of delimited text: the right one gives rows of equal length.

use std::collections::BTreeMap;

use super::{Batch, Dialect};

/// The rows that vote. Twice as many lines are cut, since a quoted cell may span several.
const SAMPLE_ROWS: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;
/// Blanks also occur inside cells, so they win only over a poor fit, and by a clear lead.
const POOR_AGREEMENT: f64 = 0.5;
const CLEAR_LEAD: f64 = 0.25;

impl Dialect {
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
