//! A sparse matrix that grows one row at a time.

use std::ops::Range;

use crate::base::cache::fetch;

/// Reads the first of the rows in its first argument, and may prefetch the later ones. It
/// overwrites its second argument with that row's `(column, value)` pairs, leaving out zeros.
pub(crate) type RowReader<'a> = dyn Fn(&[usize], &mut Vec<(usize, f64)>) + 'a;

/// How many rows ahead a row's bounds are prefetched, and then the start of its entries. The bounds
/// must have arrived before the entries can be asked for.
const BOUNDS_AHEAD: usize = 12;
const ENTRIES_AHEAD: usize = 4;

/// Compressed sparse rows. Zeros are not stored.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Rows {
    ends: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Rows {
    /// Adds an entry to the row being written.
    #[inline]
    pub(crate) fn push(&mut self, column: usize, value: f64) {
        if value != 0.0 {
            self.columns.push(column as u32);
            self.values.push(value);
        }
    }

    pub(super) fn reserve(&mut self, rows: usize, entries: usize) {
        self.ends.reserve(rows);
        self.columns.reserve(entries);
        self.values.reserve(entries);
    }

    pub(crate) fn end_row(&mut self) {
        self.ends.push(self.columns.len());
    }

    pub(crate) fn push_row(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        entries.into_iter().for_each(|(column, value)| self.push(column, value));
        self.end_row();
    }

    pub(crate) fn append(&mut self, other: Self) {
        if self.ends.is_empty() {
            *self = other;
            return;
        }
        self.ends.extend(other.ends.iter().map(|end| end + self.columns.len()));
        self.columns.extend(other.columns);
        self.values.extend(other.values);
    }

    /// Keeps the columns in `span`, renumbered from 0, and returns how many entries were dropped.
    pub(crate) fn keep_columns(&mut self, span: Range<usize>) -> usize {
        let (mut read, mut written) = (0, 0);
        for end in &mut self.ends {
            for entry in read..*end {
                if span.contains(&(self.columns[entry] as usize)) {
                    self.columns[written] = self.columns[entry] - span.start as u32;
                    self.values[written] = self.values[entry];
                    written += 1;
                }
            }
            read = std::mem::replace(end, written);
        }
        self.columns.truncate(written);
        self.values.truncate(written);
        read - written
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    /// The number of entries.
    pub(crate) fn stored(&self) -> usize {
        self.values.len()
    }

    /// Whether every stored value is 1.
    pub(super) fn is_all_ones(&self) -> bool {
        self.values.iter().all(|&value| value == 1.0)
    }

    pub(super) fn column_counts(&self, width: usize) -> Vec<u32> {
        let mut counts = vec![0; width];
        self.columns.iter().for_each(|&column| counts[column as usize] += 1);
        counts
    }

    /// As a [`RowReader`].
    pub(crate) fn read(&self, coming: &[usize], out: &mut Vec<(usize, f64)>) {
        self.fetch_ahead(coming);
        out.clear();
        out.extend(self.row(coming[0]));
    }

    /// Prefetches some of the `coming` rows, since a shard's rows are scattered over the data.
    pub(crate) fn fetch_ahead(&self, coming: &[usize]) {
        if let Some(&far) = coming.get(BOUNDS_AHEAD) {
            fetch(&self.ends[far.max(1) - 1..=far]);
        }
        if let Some(Range { start, end }) = coming.get(ENTRIES_AHEAD).map(|&near| self.span(near)) {
            fetch(&self.columns[start..end.min(start + 64)]);
            fetch(&self.values[start..end.min(start + 64)]);
        }
    }

    /// The stored `(column, value)` pairs of one row.
    #[inline]
    pub(crate) fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + use<'_> {
        let columns = self.columns[self.span(row)].iter().map(|&column| column as usize);
        columns.zip(self.values[self.span(row)].iter().copied())
    }

    #[inline]
    fn span(&self, row: usize) -> Range<usize> {
        (if row == 0 { 0 } else { self.ends[row - 1] })..self.ends[row]
    }
}
