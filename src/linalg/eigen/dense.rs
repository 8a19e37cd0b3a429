//! The eigenvalues and eigenvectors of a small dense symmetric matrix.
//!
//! Householder reflections make the matrix tridiagonal, and shifted QR steps then make it diagonal.

use crate::Result;
use crate::base::error::ensure;
use crate::linalg::vector::vectorized;
use crate::linalg::{add_scaled, dot, is_finite, norm, update};

// The matrix is scaled so that its largest entry is 1, and these sizes are relative to that.

/// A length below this is taken as zero, since its square is near underflow.
const NEGLIGIBLE: f64 = 1e-150;
/// An off-diagonal entry is dropped once it is rounding error next to its diagonal neighbours, or
/// next to this if they are smaller. Without the floor, a block of near-zeros might never split.
const LEAST_NEIGHBOURS: f64 = 1e-3;
/// An eigenvalue usually takes two or three QR steps, so this many each means a failure.
const MOST_STEPS: usize = 40;

/// An eigendecomposition `V diag(λ) Vᵀ`.
pub(crate) struct Eigen {
    /// Ascending.
    pub(crate) values: Vec<f64>,
    /// The eigenvectors end to end, if they were asked for.
    vectors: Vec<f64>,
}

impl Eigen {
    /// Decomposes the matrix whose rows lie end to end in `entries`, from its lower triangle.
    pub(crate) fn of(entries: Vec<f64>) -> Result<Self> {
        Self::find(entries, true)
    }

    /// As [`of`](Self::of), for the eigenvalues alone, which is several times quicker.
    pub(crate) fn without_vectors(entries: Vec<f64>) -> Result<Self> {
        Self::find(entries, false)
    }

    fn find(mut entries: Vec<f64>, with_vectors: bool) -> Result<Self> {
        let n = entries.len().isqrt();
        (0..n).for_each(|i| (0..i).for_each(|j| entries[j * n + i] = entries[i * n + j]));
        let size = entries.iter().fold(f64::MIN_POSITIVE, |most, entry| most.max(entry.abs()));
        update(&mut entries, [], |entry, []| entry / size);
        let (mut diagonal, mut off_diagonal) = tridiagonalize(&mut entries, n);
        let mut vectors = if with_vectors { reflected_axes(&entries, n) } else { Vec::new() };
        ensure!(
            is_finite(&entries) && diagonalize(&mut diagonal, &mut off_diagonal, &mut vectors),
            "a matrix's eigenvalues could not be found; are its entries finite?"
        );
        let mut order = Vec::from_iter(0..n);
        order.sort_by(|&a, &b| diagonal[a].total_cmp(&diagonal[b]));
        let vector = |&k: &usize| vectors.get(k * n..(k + 1) * n).unwrap_or_default();
        Ok(Self {
            values: order.iter().map(|&k| size * diagonal[k]).collect(),
            vectors: order.iter().flat_map(vector).copied().collect(),
        })
    }

    /// The unit eigenvector of the `k`-th eigenvalue.
    pub(crate) fn vector(&self, k: usize) -> &[f64] {
        &self.vectors[k * self.values.len()..][..self.values.len()]
    }

    /// `out = V diag(f(λ)) Vᵀ x`.
    pub(crate) fn apply(&self, function: impl Fn(f64) -> f64, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (k, &value) in self.values.iter().enumerate() {
            add_scaled(out, function(value) * dot(self.vector(k), x), self.vector(k));
        }
    }

    /// The size below which an eigenvalue cannot be told from zero.
    pub(crate) fn noise(&self) -> f64 {
        let largest = self.values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        4.0 * f64::EPSILON * self.values.len() as f64 * largest
    }
}

/// The matrix of a symmetric operator on vectors of length `dimension`.
pub(crate) fn matrix_of(
    dimension: usize,
    mut operator: impl FnMut(&[f64], &mut [f64]),
) -> Vec<f64> {
    let (mut matrix, mut unit) = (vec![0.0; dimension * dimension], vec![0.0; dimension]);
    for row in 0..dimension {
        unit[row] = 1.0;
        operator(&unit, &mut matrix[row * dimension..][..dimension]);
        unit[row] = 0.0;
    }
    matrix
}

/// A square matrix with `entry(i, j)` in its lower triangle, and zeros above.
pub(crate) fn lower_of(order: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let places = (0..order).flat_map(|i| (0..order).map(move |j| (i, j)));
    places.map(|(i, j)| if j <= i { entry(i, j) } else { 0.0 }).collect()
}

/// Returns the diagonal and the off-diagonal. Right of the diagonal, row `k` of `matrix` is left
/// holding the `v` of the reflection `I − v vᵀ` that cleared it.
fn tridiagonalize(matrix: &mut [f64], n: usize) -> (Vec<f64>, Vec<f64>) {
    let (mut off_diagonal, mut product) = (vec![0.0; n], vec![0.0; n]);
    for k in 0..n.saturating_sub(1) {
        let (above, below) = matrix.split_at_mut((k + 1) * n);
        let (v, w) = (&mut above[k * n + k + 1..], &mut product[k + 1..]);
        if norm(&v[1..]) < NEGLIGIBLE {
            off_diagonal[k] = v[0];
            v.fill(0.0);
            continue;
        }
        off_diagonal[k] = -norm(v).copysign(v[0]);
        v[0] -= off_diagonal[k];
        let scale = 2_f64.sqrt() / norm(v);
        update(v, [], |entry, []| scale * entry);
        w.iter_mut().zip(below.chunks(n)).for_each(|(w, row)| *w = dot(&row[k + 1..], v));
        add_scaled(w, -0.5 * dot(w, v), v);
        for (row, (&own_v, &own_w)) in below.chunks_mut(n).zip(v.iter().zip(&*w)) {
            update(&mut row[k + 1..], [v, w], move |entry, [v, w]| entry - (own_v * w + own_w * v));
        }
    }
    ((0..n).map(|k| matrix[k * n + k]).collect(), off_diagonal)
}

/// The product of the reflections, as the image of each axis. The QR steps rotate these into
/// eigenvectors.
fn reflected_axes(reflections: &[f64], n: usize) -> Vec<f64> {
    let mut axes = lower_of(n, |i, j| f64::from(i == j));
    for k in (0..n).rev() {
        let v = &reflections[k * n + k + 1..(k + 1) * n];
        for axis in axes.chunks_mut(n).skip(k + 1).map(|axis| &mut axis[k + 1..]) {
            add_scaled(axis, -dot(v, axis), v);
        }
    }
    axes
}

/// Takes QR steps with Wilkinson's shift, and rotates any `vectors` alike. True if it converged.
fn diagonalize(diagonal: &mut [f64], off_diagonal: &mut [f64], vectors: &mut [f64]) -> bool {
    let n = diagonal.len();
    let mut last = n.saturating_sub(1);
    for _ in 0..=MOST_STEPS * n {
        // The next step is on the last run `first..=last` of rows that are still coupled.
        let is_linked = |k: usize| {
            let neighbours = (diagonal[k].abs() + diagonal[k + 1].abs()).max(LEAST_NEIGHBOURS);
            off_diagonal[k].abs() > 0.5 * f64::EPSILON * neighbours
        };
        let Some(end) = (1..=last).rfind(|&k| is_linked(k - 1)) else { return true };
        let first = (0..end).rfind(|&k| !is_linked(k)).map_or(0, |k| k + 1);
        last = end;
        let (half, tail) = ((diagonal[last - 1] - diagonal[last]) / 2.0, off_diagonal[last - 1]);
        let shift = diagonal[last]
            - tail * tail / (half + (half * half + tail * tail).sqrt().copysign(half));
        // Each rotation clears the bulge that the one before it made.
        let (mut kept, mut bulge) = (diagonal[first] - shift, off_diagonal[first]);
        for k in first..last {
            let length = (kept * kept + bulge * bulge).sqrt();
            let (cos, sin) =
                if length > NEGLIGIBLE { (kept / length, bulge / length) } else { (1.0, 0.0) };
            if k > first {
                off_diagonal[k - 1] = length;
            }
            let (gap, link) = (diagonal[k + 1] - diagonal[k], off_diagonal[k]);
            let moved = sin * (sin * gap + 2.0 * cos * link);
            (diagonal[k], diagonal[k + 1]) = (diagonal[k] + moved, diagonal[k + 1] - moved);
            off_diagonal[k] = cos * sin * gap + (cos * cos - sin * sin) * link;
            if k + 1 < last {
                (kept, bulge) = (off_diagonal[k], sin * off_diagonal[k + 1]);
                off_diagonal[k + 1] *= cos;
            }
            vectors.get_mut(k * n..(k + 2) * n).into_iter().for_each(|pair| rotate(pair, cos, sin));
        }
    }
    false
}

/// Applies a Givens rotation to two vectors that lie end to end.
fn rotate(pair: &mut [f64], cos: f64, sin: f64) {
    let (first, second) = pair.split_at_mut(pair.len() / 2);
    vectorized!(move || {
        for (a, b) in first.iter_mut().zip(second) {
            (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::distance;

    #[test]
    fn the_vectors_are_orthonormal_and_rebuild_the_matrix() {
        let shapes: [fn(f64, f64) -> f64; 6] = [
            |i, j| (i * j + i + j).sin(),
            |i, j| 1e200 / (1.0 + i + j),
            |i, j| 1e-200 * 0.01_f64.powf(i + j) * (1.0 + f64::from(i == j)),
            |i, j| f64::from((i - j).abs() == 1.0),
            |_, _| 1.0,
            |_, _| 0.0,
        ];
        for (n, entry) in [1, 2, 3, 17, 60].into_iter().flat_map(|n| shapes.map(|shape| (n, shape)))
        {
            let matrix = lower_of(n, |i, j| entry(i as f64, j as f64));
            let eigen = Eigen::of(matrix.clone()).unwrap();
            assert!(eigen.values.is_sorted());
            assert_eq!(Eigen::without_vectors(matrix).unwrap().values, eigen.values);
            for i in 0..n {
                let (axis, mut out) =
                    (Vec::from_iter((0..n).map(|j| f64::from(i == j))), vec![0.0; n]);
                eigen.apply(|_| 1.0, &axis, &mut out);
                assert!(distance(&out, &axis) < 1e-13);
                eigen.apply(|value| value, &axis, &mut out);
                assert!(
                    (0..n).all(|j| (out[j] - entry(i as f64, j as f64)).abs() <= eigen.noise())
                );
            }
        }
        assert!(Eigen::of(vec![1.0, 0.0, f64::NAN, 1.0]).is_err());
    }
}
