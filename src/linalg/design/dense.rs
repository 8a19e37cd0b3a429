//! The kernels for a dense block, whose lines are stored end to end.

use crate::linalg::vector::{sum_lanes, update_lanes, vectorized};

/// Which lines of a matrix are multiplied by the vector.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Rows,
    Columns,
}

/// `out[i] = lines[i] · x`.
pub(super) fn dot_lines(lines: &[f64], x: &[f64], out: &mut [f64]) {
    vectorized!(move || {
        for (out, line) in out.iter_mut().zip(lines.chunks_exact(x.len())) {
            *out = sum_lanes([line, x], |[a, x]| a * x);
        }
    });
}

/// `out = Σ weights[i] lines[i]`, four lines at a time to spare loads and stores of `out`.
pub(super) fn combine_lines(lines: &[f64], weights: &[f64], out: &mut [f64]) {
    vectorized!(move || {
        let length = out.len();
        let line = |i: usize| &lines[i * length..][..length];
        let (fours, rest) = weights.as_chunks::<4>();
        out.fill(0.0);
        for (i, &[p, q, r, s]) in (0..).step_by(4).zip(fours) {
            let four = [line(i), line(i + 1), line(i + 2), line(i + 3)];
            update_lanes(out, four, |out, [a, b, c, d]| out + ((p * a + q * b) + (r * c + s * d)));
        }
        for (i, &weight) in (4 * fours.len()..).zip(rest) {
            update_lanes(out, [line(i)], |out, [a]| out + weight * a);
        }
    });
}
