//! Element-wise updates and sums over `f64` slices.
//!
//! A sum keeps [`LANES`] partial sums and adds them in a fixed order, so it vectorizes and yet has
//! the same bits at any SIMD width. `simd` picks the width, `scratch` lends working vectors, and
//! `exp` is an exponential that vectorizes.

mod exp;
pub(super) mod scratch;
pub(super) mod simd;

use std::array::from_fn;
use std::ops::Range;

pub(crate) use exp::exp_nonpositive;
pub(crate) use scratch::Loan;
pub use scratch::with_scratch;
pub(super) use simd::vectorized;

/// The numbers in the widest SIMD register.
pub(super) const LANES: usize = 8;
/// Up to this length, switching instruction sets costs more than it saves.
const SHORT: usize = 24;
/// A few vectors of this length fit in the first-level cache together.
const PIECE: usize = 1024;

/// Cuts `0..length` into spans that fit the cache. If several passes over the same vectors go span
/// by span, only the first pass waits for memory.
pub(crate) fn pieces(length: usize) -> impl Iterator<Item = Range<usize>> {
    (0..length).step_by(PIECE).map(move |start| start..length.min(start + PIECE))
}

/// Sets each `out[j]` to `formula(out[j], [inputs[0][j], inputs[1][j], …])`.
#[inline]
pub fn update<const N: usize>(
    out: &mut [f64],
    inputs: [&[f64]; N],
    formula: impl Fn(f64, [f64; N]) -> f64,
) {
    if out.len() <= SHORT {
        return update_lanes(out, inputs, formula);
    }
    vectorized!(move || update_lanes(out, inputs, formula));
}

/// The sum over `j` of `term([inputs[0][j], inputs[1][j], …])`.
#[inline]
pub(crate) fn sum<const N: usize>(inputs: [&[f64]; N], term: impl Fn([f64; N]) -> f64) -> f64 {
    if inputs[0].len() <= SHORT {
        return sum_with(inputs, term, add_lanes);
    }
    vectorized!(move || sum_lanes(inputs, term))
}

/// `a · b`.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    sum([a, b], |[a, b]| a * b)
}

/// `|a|`.
pub fn norm(a: &[f64]) -> f64 {
    sum([a], |[a]| a * a).sqrt()
}

/// `|a − b|`.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    sum([a, b], |[a, b]| (a - b) * (a - b)).sqrt()
}

/// `out += scale · x`.
pub fn add_scaled(out: &mut [f64], scale: f64, x: &[f64]) {
    update(out, [x], move |out, [x]| out + scale * x);
}

/// Appends `a − b` to `out`.
pub(crate) fn extend_by_differences(out: &mut Vec<f64>, a: &[f64], b: &[f64]) {
    out.reserve(a.len());
    for span in pieces(a.len()) {
        let start = out.len();
        out.extend_from_slice(&a[span.clone()]);
        update(&mut out[start..], [&b[span]], |a, [b]| a - b);
    }
}

/// Zeros whose pages are mapped now. Those of `vec![0.0; length]` are mapped lazily, and if they are read first, they
/// fault again on the write, which interrupts every thread.
pub(crate) fn mapped_zeros(length: usize) -> Vec<f64> {
    std::iter::repeat_n(std::hint::black_box(0.0), length).collect()
}

/// `out += singles`.
pub(crate) fn add_singles(out: &mut [f64], singles: &[f32]) {
    vectorized!(move || out
        .iter_mut()
        .zip(singles)
        .for_each(|(out, single)| *out += f64::from(*single)));
}

/// Rounds `values` to single precision.
pub(crate) fn write_singles(out: &mut [f32], values: &[f64]) {
    vectorized!(move || out.iter_mut().zip(values).for_each(|(out, value)| *out = *value as f32));
}

/// Whether no entry is infinite or NaN.
pub(crate) fn is_finite(a: &[f64]) -> bool {
    // Zero times infinity or NaN is NaN.
    sum([a], |[a]| a * 0.0) == 0.0
}

/// [`update`], for use inside a kernel that is already [`vectorized!`].
#[inline(always)]
pub(super) fn update_lanes<const N: usize>(
    out: &mut [f64],
    inputs: [&[f64]; N],
    formula: impl Fn(f64, [f64; N]) -> f64,
) {
    let length = out.len();
    assert!(inputs.iter().all(|input| input.len() == length), "vectors differ in length");
    for j in 0..length {
        out[j] = formula(out[j], from_fn(|k| inputs[k][j]));
    }
}

/// [`sum`], for use inside a kernel that is already [`vectorized!`].
#[inline(always)]
pub(super) fn sum_lanes<const N: usize>(
    inputs: [&[f64]; N],
    term: impl Fn([f64; N]) -> f64,
) -> f64 {
    sum_with(inputs, term, add_lanes_outlined)
}

#[inline(always)]
#[expect(clippy::needless_range_loop, reason = "the index runs over all the inputs at once")]
fn sum_with<const N: usize>(
    inputs: [&[f64]; N],
    term: impl Fn([f64; N]) -> f64,
    add_lanes: impl Fn([f64; LANES]) -> f64,
) -> f64 {
    let length = inputs[0].len();
    assert!(inputs.iter().all(|input| input.len() == length), "vectors differ in length");
    let chunks: [&[[f64; LANES]]; N] = from_fn(|k| &inputs[k].as_chunks().0[..length / LANES]);
    let mut lanes = [0.0; LANES];
    for chunk in 0..length / LANES {
        for (lane, total) in lanes.iter_mut().enumerate() {
            *total += term(from_fn(|k| chunks[k][chunk][lane]));
        }
    }
    let mut total = add_lanes(lanes);
    for j in length - length % LANES..length {
        total += term(from_fn(|k| inputs[k][j]));
    }
    total
}

/// In one pass, `out[j] = formula(out[j], …)` and the sum of `term(out[j], …)` after it.
#[inline(always)]
pub(super) fn update_and_sum<const N: usize>(
    out: &mut [f64],
    inputs: [&[f64]; N],
    formula: impl Fn(f64, [f64; N]) -> f64,
    term: impl Fn(f64, [f64; N]) -> f64,
) -> f64 {
    let length = out.len();
    let (whole, rest) = out.as_chunks_mut::<LANES>();
    let chunks: [&[[f64; LANES]]; N] = from_fn(|k| &inputs[k].as_chunks().0[..whole.len()]);
    let mut lanes = [0.0; LANES];
    for (chunk, out) in whole.iter_mut().enumerate() {
        let (old, own): (_, [[f64; LANES]; N]) = (*out, from_fn(|k| chunks[k][chunk]));
        let new: [f64; LANES] = from_fn(|lane| formula(old[lane], from_fn(|k| own[k][lane])));
        lanes = from_fn(|lane| lanes[lane] + term(new[lane], from_fn(|k| own[k][lane])));
        *out = new;
    }
    let mut total = add_lanes_outlined(lanes);
    for (j, out) in (length - rest.len()..).zip(rest) {
        *out = formula(*out, from_fn(|k| inputs[k][j]));
        total += term(*out, from_fn(|k| inputs[k][j]));
    }
    total
}

/// If the compiler sees the lanes being added, it splits the loop that fills them into narrow
/// vectors. So wide kernels call this copy, which is never inlined.
#[inline(never)]
fn add_lanes_outlined(lanes: [f64; LANES]) -> f64 {
    add_lanes(lanes)
}

#[inline(always)]
pub(super) fn add_lanes([a, b, c, d, e, f, g, h]: [f64; LANES]) -> f64 {
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

#[cfg(test)]
mod tests {
    use super::simd::portable;
    use super::*;

    #[test]
    fn every_length_matches_a_plain_loop_and_the_portable_path() {
        for length in 0..70 {
            let a: Vec<f64> = (0..length).map(|j| f64::from(j).sin()).collect();
            let b: Vec<f64> = (0..length).map(|j| f64::from(3 * j).cos()).collect();
            let plain: f64 = a.iter().zip(&b).map(|(a, b)| a * b).sum();
            assert!((dot(&a, &b) - plain).abs() < 1e-13);
            assert_eq!(dot(&a, &b), portable(|| dot(&a, &b)));

            let mut out = a.clone();
            add_scaled(&mut out, 0.3, &b);
            assert!(out.iter().zip(a.iter().zip(&b)).all(|(out, (a, b))| *out == a + 0.3 * b));
        }
    }

    #[test]
    fn finds_one_bad_entry_anywhere() {
        for (place, bad) in (0..19).zip([f64::NAN, f64::INFINITY].into_iter().cycle()) {
            let mut a = [f64::MAX; 19];
            assert!(is_finite(&a));
            a[place] = bad;
            assert!(!is_finite(&a));
        }
    }
}
