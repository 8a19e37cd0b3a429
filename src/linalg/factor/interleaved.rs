//! Solving with a packed lower triangle for several vectors at once.
//!
//! The vectors are interleaved, so one entry of the triangle serves them all in one instruction,
//! and no sum has to cross lanes.

use std::array::from_fn;

use super::substitution::{band, divided, minus, row, solve_corner, solve_corner_back};
use crate::linalg::vector::LANES;
use crate::linalg::vector::vectorized;
use crate::linalg::with_scratch;

/// Which system is solved.
#[derive(Clone, Copy)]
pub(super) enum Solve {
    /// `v ← L⁻¹ v`.
    Lower,
    /// `v ← L⁻ᵀ v`.
    Transposed,
}

/// Solves for each run of `order` numbers in `vectors`, eight runs at a time, or four if no more
/// are left.
pub(super) fn solve_each(lower: &[f64], order: usize, vectors: &mut [f64], which: Solve) {
    with_scratch(LANES * order, |[room]| {
        for few in vectors.chunks_mut(LANES * order.max(1)) {
            if few.len() <= 4 * order {
                solve::<4>(lower, few, &mut room.as_chunks_mut().0[..order], which);
            } else {
                solve::<LANES>(lower, few, room.as_chunks_mut().0, which);
            }
        }
    });
}

/// Interleaves up to `K` vectors into `v`, solves there, and copies them back.
fn solve<const K: usize>(lower: &[f64], few: &mut [f64], v: &mut [[f64; K]], which: Solve) {
    v.fill([0.0; K]);
    for (lane, vector) in few.chunks_exact(v.len()).enumerate() {
        v.iter_mut().zip(vector).for_each(|(lanes, entry)| lanes[lane % K] = *entry);
    }
    vectorized!(|| match which {
        Solve::Lower => forward(lower, v),
        Solve::Transposed => backward(lower, v),
    });
    for (lane, vector) in few.chunks_exact_mut(v.len()).enumerate() {
        v.iter().zip(vector).for_each(|(lanes, entry)| *entry = lanes[lane % K]);
    }
}

/// Forward substitution, eight rows at a time. Any rows left over are taken singly, and are the
/// first ones, since those are short.
#[inline(always)]
fn forward<const K: usize>(lower: &[f64], v: &mut [[f64; K]]) {
    let odd = v.len() % LANES;
    for i in 0..odd {
        let row = row(lower, i);
        for j in 0..i {
            v[i] = minus(v[i], row[j], v[j]);
        }
        v[i] = divided(v[i], row[i]);
    }
    for first in (odd..v.len()).step_by(LANES) {
        let (solved, rest) = v.split_at_mut(first);
        let rows = band::<1>(lower, first, solved.len());
        let mut x: [[f64; K]; LANES] = from_fn(|k| rest[k]);
        for (j, &known) in solved.iter().enumerate() {
            for k in 0..LANES {
                x[k] = minus(x[k], rows[k][j][0], known);
            }
        }
        rest[..LANES].copy_from_slice(&solve_corner(lower, first, x));
    }
}

/// Back substitution, over the same groups of rows in reverse.
#[inline(always)]
fn backward<const K: usize>(lower: &[f64], v: &mut [[f64; K]]) {
    let odd = v.len() % LANES;
    for first in (odd..v.len()).step_by(LANES).rev() {
        let (unsolved, rest) = v.split_at_mut(first);
        let x = solve_corner_back(lower, first, from_fn(|k| rest[k]));
        rest[..LANES].copy_from_slice(&x);
        let rows = band::<1>(lower, first, unsolved.len());
        for j in (0..unsolved.len()).rev() {
            let mut left = unsolved[j];
            for k in 0..LANES {
                left = minus(left, rows[k][j][0], x[k]);
            }
            unsolved[j] = left;
        }
    }
    for i in (0..odd).rev() {
        let row = row(lower, i);
        v[i] = divided(v[i], row[i]);
        for j in 0..i {
            v[j] = minus(v[j], row[j], v[i]);
        }
    }
}
