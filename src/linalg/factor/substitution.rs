//! Solving with the leading rows of a packed lower triangle, for one vector or several.
//!
//! Taken singly, each row would wait for the last one's result. So rows go eight at a time. Their
//! *band*, left of the diagonal, needs only earlier results and vectorizes; only their *corner*,
//! the small triangle on the diagonal, is solved in turn.
//!
//! Several vectors are interleaved, so one entry of the triangle serves them all in one
//! instruction, and no sum has to cross lanes.

use std::array::from_fn;

use smallvec::SmallVec;

use crate::linalg::vector::{LANES, add_lanes, sum_lanes, update_lanes, vectorized, with_scratch};

/// `v ← L⁻¹ v`.
#[inline(always)]
pub(super) fn substitute(lower: &[f64], v: &mut [f64]) {
    let whole = v.len() - v.len() % LANES;
    for first in (0..whole).step_by(LANES) {
        let (solved, rest) = v.split_at_mut(first);
        let solved = solved.as_chunks::<LANES>().0;
        let rows = band::<LANES>(lower, first, solved.len());
        let mut sums = [[0.0; LANES]; LANES];
        for (j, known) in solved.iter().enumerate() {
            for k in 0..LANES {
                sums[k] = from_fn(|lane| sums[k][lane] + rows[k][j][lane] * known[lane]);
            }
        }
        let sums = add_lanes_of_each(sums);
        let x = solve_corner(lower, first, from_fn(|k| [rest[k] - sums[k]]));
        rest[..LANES].copy_from_slice(x.as_flattened());
    }
    for i in whole..v.len() {
        let row = row(lower, i);
        v[i] = (v[i] - sum_lanes([&row[..i], &v[..i]], |[l, v]| l * v)) / row[i];
    }
}

/// `v ← L⁻ᵀ v`.
#[inline(always)]
pub(super) fn substitute_back(lower: &[f64], v: &mut [f64]) {
    let whole = v.len() - v.len() % LANES;
    for i in (whole..v.len()).rev() {
        let row = row(lower, i);
        let solved = v[i] / row[i];
        v[i] = solved;
        update_lanes(&mut v[..i], [&row[..i]], |v, [l]| v - solved * l);
    }
    for first in (0..whole).step_by(LANES).rev() {
        let (unsolved, rest) = v.split_at_mut(first);
        let x = solve_corner_back(lower, first, from_fn(|k| [rest[k]]));
        rest[..LANES].copy_from_slice(x.as_flattened());
        let unsolved = unsolved.as_chunks_mut::<LANES>().0;
        let rows = band::<LANES>(lower, first, unsolved.len());
        for j in (0..unsolved.len()).rev() {
            let mut left = unsolved[j];
            for k in 0..LANES {
                left = minus(left, x[k][0], rows[k][j]);
            }
            unsolved[j] = left;
        }
    }
}

/// Which system is solved.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Solve {
    /// `v ← L⁻¹ v`.
    Lower,
    /// `v ← L⁻ᵀ v`.
    Transposed,
}

/// Solves for each of the `vectors` of this `order`, eight at a time, or four if no more are left.
pub(super) fn solve_each<'a>(
    lower: &[f64],
    order: usize,
    mut vectors: impl Iterator<Item = &'a mut [f64]>,
    which: Solve,
) {
    with_scratch(LANES * order, |[room]| {
        loop {
            let mut few = SmallVec::<[_; LANES]>::from_iter(vectors.by_ref().take(LANES));
            match few.len() {
                0 => return,
                1..=4 => solve::<4>(lower, &mut few, &mut room.as_chunks_mut().0[..order], which),
                _ => solve::<LANES>(lower, &mut few, room.as_chunks_mut().0, which),
            }
        }
    });
}

/// Interleaves up to `K` vectors into `v`, solves there, and copies them back.
fn solve<const K: usize>(lower: &[f64], few: &mut [&mut [f64]], v: &mut [[f64; K]], which: Solve) {
    // Spare lanes repeat the last vector.
    let vectors: [&[f64]; K] = from_fn(|lane| &few[lane.min(few.len() - 1)][..v.len()]);
    for (j, lanes) in v.iter_mut().enumerate() {
        *lanes = from_fn(|lane| vectors[lane][j]);
    }
    vectorized!(|| match which {
        Solve::Lower => forward(lower, v),
        Solve::Transposed => backward(lower, v),
    });
    for (lane, vector) in few.iter_mut().enumerate() {
        v.iter().zip(&mut **vector).for_each(|(lanes, entry)| *entry = lanes[lane % K]);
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

#[inline(always)]
fn row(lower: &[f64], i: usize) -> &[f64] {
    &lower[i * (i + 1) / 2..][..=i]
}

/// The band of eight rows from the `first`, each as `count` runs of `N` entries. The compiler can
/// see those lengths, so a loop over them checks no bounds.
#[inline(always)]
fn band<const N: usize>(lower: &[f64], first: usize, count: usize) -> [&[[f64; N]]; LANES] {
    let cut = |k: usize| &row(lower, first + k).as_chunks().0[..count];
    [cut(0), cut(1), cut(2), cut(3), cut(4), cut(5), cut(6), cut(7)]
}

/// The corner of eight rows from the `first`. The entries right of its diagonal belong to later
/// rows, and must not be used.
#[inline(always)]
fn corner(lower: &[f64], first: usize) -> [&[f64; LANES]; LANES] {
    let cut = |k: usize| {
        let start = (first + k) * (first + k + 1) / 2 + first;
        lower[start..].first_chunk().expect("the corner has eight rows")
    };
    [cut(0), cut(1), cut(2), cut(3), cut(4), cut(5), cut(6), cut(7)]
}

/// Runs `$body` for each `$k` below eight, as straight code.
macro_rules! unrolled {
    ($k:ident, $body:expr) => { unrolled!($k, $body, 0 1 2 3 4 5 6 7) };
    ($k:ident, $body:expr, $($value:literal)+) => {$({
        let $k: usize = $value;
        $body;
    })+};
}

/// Forward substitution in a corner, for `K` interleaved vectors.
#[inline(always)]
fn solve_corner<const K: usize>(
    lower: &[f64],
    first: usize,
    mut x: [[f64; K]; LANES],
) -> [[f64; K]; LANES] {
    let corner = corner(lower, first);
    unrolled!(k, {
        x[k] = divided(x[k], corner[k][k]);
        for later in k + 1..LANES {
            x[later] = minus(x[later], corner[later][k], x[k]);
        }
    });
    x
}

/// Back substitution in a corner, for `K` interleaved vectors.
#[inline(always)]
fn solve_corner_back<const K: usize>(
    lower: &[f64],
    first: usize,
    mut x: [[f64; K]; LANES],
) -> [[f64; K]; LANES] {
    let corner = corner(lower, first);
    unrolled!(step, {
        let k = LANES - 1 - step;
        x[k] = divided(x[k], corner[k][k]);
        for earlier in 0..k {
            x[earlier] = minus(x[earlier], corner[k][earlier], x[k]);
        }
    });
    x
}

/// `left − scale · part`.
#[inline(always)]
pub(super) fn minus<const K: usize>(left: [f64; K], scale: f64, part: [f64; K]) -> [f64; K] {
    from_fn(|lane| left[lane] - scale * part[lane])
}

#[inline(always)]
fn divided<const K: usize>(left: [f64; K], pivot: f64) -> [f64; K] {
    let inverse = pivot.recip();
    from_fn(|lane| left[lane] * inverse)
}

/// Kept out of line, so that the loop that fills `sums` stays in wide vectors.
#[inline(never)]
fn add_lanes_of_each(sums: [[f64; LANES]; LANES]) -> [f64; LANES] {
    from_fn(|k| add_lanes(sums[k]))
}
