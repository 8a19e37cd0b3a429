//! Imputing and standardising numeric features.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::linalg::{Rows, add_scaled};
use crate::peers::Peers;

/// A value becomes `(value − center) / scale`, and a missing one is first set to `fill`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Scaling {
    pub(super) fill: f64,
    pub(super) center: f64,
    pub(super) scale: f64,
}

/// Each feature's scaling, from the training rows of every client. Features that `standardized`
/// does not pick are only imputed. Processes share sums, never rows.
pub(super) fn fit(
    rows: &Rows,
    width: usize,
    shards: &[(usize, Vec<usize>)],
    standardized: impl Fn(usize) -> bool,
    peers: &dyn Peers,
) -> Result<Vec<Scaling>> {
    // Over all clients, each feature's sum of `term(feature, value)`, where a zero counts too.
    let total = |term: &(dyn Fn(usize, f64) -> f64 + Sync)| -> Result<Vec<f64>> {
        let of_shard = |(client, shard): &(usize, Vec<usize>)| {
            let (mut sums, mut zeros) = (vec![0.0; width], vec![shard.len(); width]);
            for (feature, value) in shard.iter().flat_map(|&row| rows.row(row)) {
                sums[feature] += term(feature, value);
                zeros[feature] -= 1;
            }
            (0..width)
                .for_each(|feature| sums[feature] += zeros[feature] as f64 * term(feature, 0.0));
            (*client, sums)
        };
        let mut total = vec![0.0; width];
        peers
            .pool(shards.par_iter().map(of_shard).collect())?
            .iter()
            .for_each(|sums| add_scaled(&mut total, 1.0, sums));
        Ok(total)
    };
    let unless_missing = |value: f64, term: f64| if value.is_nan() { 0.0 } else { term };
    let all = peers
        .share(shards.iter().map(|(_, shard)| shard.len()).sum::<usize>())?
        .iter()
        .sum::<usize>()
        .max(1);
    let counts = total(&|_, value| unless_missing(value, 1.0))?;
    let sums = total(&|_, value| unless_missing(value, value))?;
    let means: Vec<f64> =
        sums.iter().zip(counts).map(|(sum, count)| sum / count.max(1.0)).collect();
    let squares = total(&|feature, value| unless_missing(value, (value - means[feature]).powi(2)))?;

    let scaling = |(feature, mean): (usize, &f64)| {
        let deviation = (squares[feature] / all as f64).sqrt();
        // In a constant column only rounding is left, which must not be blown up.
        let scale = if deviation > 1e-12 * mean.abs() { deviation } else { mean.abs().max(1.0) };
        let (center, scale) = if standardized(feature) { (*mean, scale) } else { (0.0, 1.0) };
        Scaling { fill: *mean, center, scale }
    };
    Ok(means.iter().enumerate().map(scaling).collect())
}
