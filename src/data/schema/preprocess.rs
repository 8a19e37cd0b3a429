//! Imputing, standardising and adding the intercept, a row at a time.

use super::Schema;
use super::scaling::Scaling;
use crate::data::{RawRows, RawShard};

/// The size of packed rows is estimated from one row in this many, which costs little.
const SAMPLING: usize = 50;
/// About the bytes of a sparse entry, which is stored once by row and once by column.
const ENTRY_BYTES: f64 = 22.0;

pub(crate) struct Preprocessor<'a> {
    schema: &'a Schema,
    /// The features that are centred, so that their zeros do not stay zero.
    centred: Vec<usize>,
}

impl Schema {
    pub(crate) fn preprocessor(&self) -> Preprocessor<'_> {
        let centred = (0..self.scaling.len()).filter(|&j| self.scaling[j].center != 0.0).collect();
        Preprocessor { schema: self, centred }
    }
}

impl Preprocessor<'_> {
    /// The store's rows, as a [`RowReader`](crate::linalg::RowReader).
    pub(crate) fn reader(&self, store: &RawRows) -> impl Fn(&[usize], &mut Vec<(usize, f64)>) {
        move |coming, out| {
            if let RawRows::Sparse(data) = store {
                data.rows.fetch_ahead(coming);
            }
            self.row(store, coming[0], out);
        }
    }

    /// Overwrites `out` with a row's features that are not zero.
    pub(crate) fn row(&self, store: &RawRows, row: usize, out: &mut Vec<(usize, f64)>) {
        let Schema { scaling, features, intercept, .. } = self.schema;
        out.clear();
        let mut push = |j: usize, value: f64| {
            let value = match scaling.get(j) {
                Some(&Scaling { fill, center, scale }) => {
                    (if value.is_nan() { fill } else { value } - center) / scale
                }
                None => value,
            };
            if value != 0.0 {
                out.push((j, value));
            }
        };
        if let Some(values) = store.dense_row(row, *features) {
            values.iter().enumerate().for_each(|(j, &value)| push(j, value));
            return push(*features, f64::from(*intercept));
        }
        // The zeros of centred features are merged in among the stored values.
        let mut zeros = &self.centred[..];
        store.visit(row, |j, value| {
            while let Some(&zero) = zeros.first().filter(|&&zero| zero <= j) {
                zeros = &zeros[1..];
                if zero < j {
                    push(zero, 0.0);
                }
            }
            push(j, value);
        });
        zeros.iter().for_each(|&zero| push(zero, 0.0));
        push(*features, f64::from(*intercept));
    }

    /// About the bytes that a shard takes once it is packed, sparse or dense.
    pub(crate) fn packed_bytes(&self, RawShard { store, rows, .. }: &RawShard) -> f64 {
        let sample = &rows[..rows.len().min(1 + rows.len() / SAMPLING)];
        let (mut entries, mut row) = (0, Vec::new());
        for &number in sample {
            self.row(store, number, &mut row);
            entries += row.len();
        }
        let sparse = ENTRY_BYTES * entries as f64 / sample.len().max(1) as f64;
        rows.len() as f64 * (8.0 + sparse.min(8.0 * self.schema.width() as f64))
    }
}
