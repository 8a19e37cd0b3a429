//! Imputing and standardising numeric features.

use serde::{Deserialize, Serialize};

use super::Part;
use crate::Result;
use crate::base::parallel::par_map;
use crate::base::peers::Peers;
use crate::linalg::add_scaled;

/// A value becomes `(value − center) / scale`, and a missing one is first set to `fill`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Scaling {
    pub(super) fill: f64,
    pub(super) center: f64,
    pub(super) scale: f64,
}

/// Each feature's scaling, from the training rows of every client. Features that `standardized`
/// does not pick are only imputed. Processes share sums, never rows.
///
/// Also the means of those others that vary less than that, and so could be centred at no cost in zeros.
pub(super) fn fit(
    parts: &[Part],
    width: usize,
    standardized: impl Fn(usize) -> bool,
    peers: &dyn Peers,
) -> Result<(Vec<Scaling>, Vec<f64>)> {
    let all = peers
        .share(parts.iter().map(|part| part.rows.len()).sum::<usize>())?
        .iter()
        .sum::<usize>()
        .max(1);
    let mean = |[count, sum]: [f64; 2]| sum / count.max(1.0);
    let means =
        Vec::from_iter(totals(parts, width, |_, value| [1.0, value], peers)?.into_iter().map(mean));
    let squares =
        totals(parts, width, |feature, value| [(value - means[feature]).powi(2), 0.0], peers)?;

    let scaling = |(feature, mean): (usize, &f64)| {
        let deviation = (squares[feature][0] / all as f64).sqrt();
        // In a constant column only rounding is left, which must not be blown up.
        let scale = if deviation > 1e-12 * mean.abs() { deviation } else { mean.abs().max(1.0) };
        let (center, scale) = if standardized(feature) { (*mean, scale) } else { (0.0, 1.0) };
        (
            Scaling { fill: *mean, center, scale },
            if deviation < mean.abs() { mean - center } else { 0.0 },
        )
    };
    Ok(means.iter().enumerate().map(scaling).unzip())
}

/// Over all clients, each feature's sums of `terms(feature, value)`. A zero counts, and a missing value
/// does not.
fn totals(
    parts: &[Part],
    width: usize,
    terms: impl Fn(usize, f64) -> [f64; 2] + Sync,
    peers: &dyn Peers,
) -> Result<Vec<[f64; 2]>> {
    let of_part = |part: &Part| {
        let ([mut firsts, mut seconds], mut zeros) =
            ([(); 2].map(|()| vec![0.0; width]), vec![part.rows.len(); width]);
        let add = |feature, value: f64, first: &mut f64, second: &mut f64, zeros: &mut usize| {
            let [a, b] =
                if value == 0.0 || value.is_nan() { [0.0; 2] } else { terms(feature, value) };
            (*first, *second, *zeros) =
                (*first + a, *second + b, *zeros - usize::from(value != 0.0));
        };
        for &row in &part.rows {
            match part.store.dense_row(row, width) {
                Some(values) => {
                    let (firsts, seconds, zeros) =
                        (&mut firsts[..width], &mut seconds[..width], &mut zeros[..width]);
                    (0..width).for_each(|j| {
                        add(j, values[j], &mut firsts[j], &mut seconds[j], &mut zeros[j])
                    });
                }
                None => part.store.visit(row, |j, value| {
                    add(j, value, &mut firsts[j], &mut seconds[j], &mut zeros[j])
                }),
            }
        }
        let with_zeros = |j: usize| {
            let [a, b] = terms(j, 0.0);
            [firsts[j] + zeros[j] as f64 * a, seconds[j] + zeros[j] as f64 * b]
        };
        let sums = Vec::from_iter((0..width).map(with_zeros));
        (part.client, sums)
    };
    let mut total = vec![[0.0; 2]; width];
    for sums in peers.pool(par_map(parts, of_part))? {
        add_scaled(total.as_flattened_mut(), 1.0, sums.as_flattened());
    }
    Ok(total)
}
