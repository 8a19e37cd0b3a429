//! Each feature's mean and spread, fitted from sums that processes share, and never from their rows.

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::base::parallel::par_map;
use crate::base::peers::Peers;
use crate::data::RawShard;
use crate::linalg::add_scaled;

/// A deviation below this share of the mean is a constant's rounding, and must not be blown up.
const ROUNDING: f64 = 1e-12;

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
