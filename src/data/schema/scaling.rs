//! Imputing, standardising and adding the intercept. Each feature's mean and spread are fitted from
//! sums that processes share, never from their rows, and are then applied a row at a time.

use serde::{Deserialize, Serialize};

use super::Schema;
use crate::Result;
use crate::base::parallel::par_map;
use crate::base::peers::Peers;
use crate::data::{RawRows, RawShard};
use crate::linalg::add_scaled;

/// A deviation below this share of the mean is a constant's rounding, and must not be blown up.
const ROUNDING: f64 = 1e-12;
/// The size of packed rows is estimated from one row in this many, which costs little.
const SAMPLING: usize = 50;
/// About the bytes of a sparse entry, which is stored once by row and once by column.
const ENTRY_BYTES: f64 = 22.0;

/// A value becomes `(value − center) / scale`, and a missing one is first set to `fill`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Scaling {
    pub(super) fill: f64,
    pub(super) center: f64,
    pub(super) scale: f64,
}

/// Each feature's scaling and [offset](crate::data::LoadedData::offsets), from the training rows
/// of all clients. Features that `standardized` does not pick are only imputed.
pub(crate) fn fit(
    shards: &[RawShard],
    width: usize,
    standardized: impl Fn(usize) -> bool,
    peers: &dyn Peers,
) -> Result<(Vec<Scaling>, Vec<f64>)> {
    let own_rows: usize = shards.iter().map(|shard| shard.rows.len()).sum();
    let rows = peers.share(own_rows)?.iter().sum::<usize>().max(1);
    let sums = totals(shards, width, |_, value| [1.0, value], peers)?;
    let means = Vec::from_iter(sums.into_iter().map(|[count, sum]| sum / count.max(1.0)));
    let squares = totals(shards, width, |j, value| [(value - means[j]).powi(2), 0.0], peers)?;

    let scaling = |(j, &mean): (usize, &f64)| {
        let (deviation, size) = ((squares[j][0] / rows as f64).sqrt(), mean.abs());
        let scale = if deviation > ROUNDING * size { deviation } else { size.max(1.0) };
        let (center, scale) = if standardized(j) { (mean, scale) } else { (0.0, 1.0) };
        (Scaling { fill: mean, center, scale }, if deviation < size { mean - center } else { 0.0 })
    };
    Ok(means.iter().enumerate().map(scaling).unzip())
}

/// Each feature's two sums of `terms(feature, value)` over all clients, skipping missing values.
fn totals(
    shards: &[RawShard],
    width: usize,
    terms: impl Fn(usize, f64) -> [f64; 2] + Sync,
    peers: &dyn Peers,
) -> Result<Vec<[f64; 2]>> {
    let of_shard = |RawShard { client, store, rows }: &RawShard| {
        // Sparse rows do not show their zeros, so those are counted, and added at the end.
        let mut zeros = vec![rows.len(); width];
        let (mut firsts, mut seconds) = (vec![0.0; width], vec![0.0; width]);
        let add = |j, value: f64, first: &mut f64, second: &mut f64, zeros: &mut usize| {
            let [a, b] = if value == 0.0 || value.is_nan() { [0.0; 2] } else { terms(j, value) };
            *first += a;
            *second += b;
            *zeros -= usize::from(value != 0.0);
        };
        for &row in rows {
            if let Some(values) = store.dense_row(row, width) {
                // Slices of one known length let this loop be vectorized.
                let (a, b, zeros) =
                    (&mut firsts[..width], &mut seconds[..width], &mut zeros[..width]);
                (0..width).for_each(|j| add(j, values[j], &mut a[j], &mut b[j], &mut zeros[j]));
            } else {
                store.visit(row, |j, v| add(j, v, &mut firsts[j], &mut seconds[j], &mut zeros[j]));
            }
        }
        let with_zeros = |j: usize| {
            let [a, b] = terms(j, 0.0);
            [firsts[j] + zeros[j] as f64 * a, seconds[j] + zeros[j] as f64 * b]
        };
        (*client, Vec::from_iter((0..width).map(with_zeros)))
    };
    let mut total = vec![[0.0; 2]; width];
    for sums in peers.pool(par_map(shards, of_shard))? {
        add_scaled(total.as_flattened_mut(), 1.0, sums.as_flattened());
    }
    Ok(total)
}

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
