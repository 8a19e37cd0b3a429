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
/// of all clients, and the features that are constant. Those that `standardized` does not pick are only imputed.
pub(crate) fn fit(
    shards: &[RawShard],
    width: usize,
    standardized: impl Fn(usize) -> bool,
    peers: &dyn Peers,
) -> Result<(Vec<Scaling>, Vec<f64>, Vec<usize>)> {
    let weights =
        peers.pool(shards.iter().map(|shard| (shard.client, shard.total_weight())).collect())?;
    let rows = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    let sums = totals(shards, width, |_, value| [1.0, value], peers)?;
    let means =
        Vec::from_iter(sums.into_iter().map(|[count, sum]| sum / count.max(f64::MIN_POSITIVE)));
    let squares = totals(shards, width, |j, value| [(value - means[j]).powi(2), 0.0], peers)?;

    let scaling = |(j, &mean): (usize, &f64)| {
        let (deviation, size) = ((squares[j][0] / rows).sqrt(), mean.abs());
        let scale = if deviation > ROUNDING * size { deviation } else { size.max(1.0) };
        let (center, scale) = if standardized(j) { (mean, scale) } else { (0.0, 1.0) };
        (Scaling { fill: mean, center, scale }, if deviation < size { mean - center } else { 0.0 })
    };
    let (scalings, offsets) = means.iter().enumerate().map(scaling).unzip();
    let constant =
        (0..width).filter(|&j| (squares[j][0] / rows).sqrt() <= ROUNDING * means[j].abs());
    Ok((scalings, offsets, constant.collect()))
}

/// Each feature's two weighted sums of `terms(feature, value)` over all clients, skipping missing values.
fn totals(
    shards: &[RawShard],
    width: usize,
    terms: impl Fn(usize, f64) -> [f64; 2] + Sync,
    peers: &dyn Peers,
) -> Result<Vec<[f64; 2]>> {
    let mut total = vec![[0.0; 2]; width];
    for sums in
        peers.pool(par_map(shards, |shard| (shard.client, sums_of(shard, width, &terms))))?
    {
        add_scaled(total.as_flattened_mut(), 1.0, sums.as_flattened());
    }
    Ok(total)
}

/// Those sums over one shard.
pub(crate) fn sums_of(
    shard: &RawShard,
    width: usize,
    terms: impl Fn(usize, f64) -> [f64; 2],
) -> Vec<[f64; 2]> {
    let RawShard { store, rows, .. } = shard;
    // Sparse rows do not show their zeros, so the weight of the rest is added up. It is in the same order as the
    // shard's own total, and so leaves exactly none if there are no zeros.
    let (mut firsts, mut seconds, mut shown) =
        (vec![0.0; width], vec![0.0; width], vec![0.0; width]);
    for &row in rows {
        let weight = store.weight(row);
        let add = |j, value: f64, first: &mut f64, second: &mut f64, shown: &mut f64| {
            let [a, b] = if value == 0.0 || value.is_nan() { [0.0; 2] } else { terms(j, value) };
            *first += weight * a;
            *second += weight * b;
            *shown += if value == 0.0 { 0.0 } else { weight };
        };
        if let Some(values) = store.dense_row(row, width) {
            // Slices of one known length let this loop be vectorized.
            let (a, b, shown) = (&mut firsts[..width], &mut seconds[..width], &mut shown[..width]);
            (0..width).for_each(|j| add(j, values[j], &mut a[j], &mut b[j], &mut shown[j]));
        } else {
            store.visit(row, |j, v| add(j, v, &mut firsts[j], &mut seconds[j], &mut shown[j]));
        }
    }
    let total = shard.total_weight();
    let with_zeros = |j: usize| {
        let ([a, b], zeros) = (terms(j, 0.0), total - shown[j]);
        [firsts[j] + zeros * a, seconds[j] + zeros * b]
    };
    (0..width).map(with_zeros).collect()
}
