//! Solving with the leading rows of a packed lower triangle, for each block of `order` numbers in a vector.
//!
//! Row by row, each solve would wait for the last. So rows go eight at a time, and only the small
//! triangle on the diagonal is solved in turn. Those rows serve every block while they are in the cache.

use std::array::from_fn;

use super::vector::{LANES, fold, sum_lanes, update_lanes};

/// `v ← L⁻¹ v`.
#[inline(always)]
pub(super) fn substitute(lower: &[f64], order: usize, v: &mut [f64]) {
    let whole = order - order % LANES;
    for first in (0..whole).step_by(LANES) {
        let (before, corner) = band(lower, first);
        for block in v.chunks_exact_mut(order) {
            let (solved, rest) = block.split_at_mut(first);
            let sums = fold_each(&products(before, solved));
            let mut x: [f64; LANES] = from_fn(|k| rest[k] - sums[k]);
            for k in 0..LANES {
                for earlier in 0..k {
                    x[k] -= corner[k][earlier] * x[earlier];
                }
                x[k] *= corner[k][k].recip();
            }
            rest[..LANES].copy_from_slice(&x);
        }
    }
    for i in whole..order {
        let row = row(lower, i);
        for v in v.chunks_exact_mut(order) {
            v[i] = (v[i] - sum_lanes([&row[..i], &v[..i]], |[l, v]| l * v)) / row[i];
        }
    }
}

/// `v ← L⁻ᵀ v`.
#[inline(always)]
pub(super) fn substitute_back(lower: &[f64], order: usize, v: &mut [f64]) {
    let whole = order - order % LANES;
    for i in (whole..order).rev() {
        let row = row(lower, i);
        for v in v.chunks_exact_mut(order) {
            let solved = v[i] / row[i];
            v[i] = solved;
            update_lanes(&mut v[..i], [&row[..i]], |v, [l]| v - solved * l);
        }
    }
    for first in (0..whole).step_by(LANES).rev() {
        let (before, corner) = band(lower, first);
        for block in v.chunks_exact_mut(order) {
            let (unsolved, rest) = block.split_at_mut(first);
            let mut x: [f64; LANES] = from_fn(|k| rest[k]);
            for k in (0..LANES).rev() {
                for later in (k + 1..LANES).rev() {
                    x[k] -= corner[later][k] * x[later];
                }
                x[k] *= corner[k][k].recip();
            }
            rest[..LANES].copy_from_slice(&x);
            for half in [0, 4] {
                let [p, q, r, s] = from_fn(|k| x[half + k]);
                update_lanes(unsolved, from_fn(|k| before[half + k]), move |v, [a, b, c, d]| {
                    v - ((p * a + q * b) + (r * c + s * d))
                });
            }
        }
    }
}

#[inline(always)]
fn row(lower: &[f64], i: usize) -> &[f64] {
    &lower[i * (i + 1) / 2..][..=i]
}

/// Eight rows from the `first`, each cut at that column.
#[inline(always)]
fn band(lower: &[f64], first: usize) -> ([&[f64]; LANES], [&[f64]; LANES]) {
    let (mut before, mut corner) = ([lower; LANES], [lower; LANES]);
    for k in 0..LANES {
        let row = row(lower, first + k);
        (before[k], corner[k]) = (&row[..first], &row[first..][..=k]);
    }
    (before, corner)
}

/// Each row's product with `x`, lane by lane.
#[inline(always)]
fn products(rows: [&[f64]; LANES], x: &[f64]) -> [[f64; LANES]; LANES] {
    let mut sums = [[0.0; LANES]; LANES];
    for (chunk, x) in x.as_chunks::<LANES>().0.iter().enumerate() {
        for k in 0..LANES {
            let entries = &rows[k].as_chunks::<LANES>().0[chunk];
            for lane in 0..LANES {
                sums[k][lane] += entries[lane] * x[lane];
            }
        }
    }
    sums
}

/// Kept out of line, so that the loop that fills `sums` stays in wide vectors.
#[inline(never)]
fn fold_each(sums: &[[f64; LANES]; LANES]) -> [f64; LANES] {
    from_fn(|k| fold(sums[k]))
}
