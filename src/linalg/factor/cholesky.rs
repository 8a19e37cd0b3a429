//! The Cholesky factor of a dense symmetric matrix, and products and solves with it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::substitution::{Solve, solve_each, substitute, substitute_back};
use super::triangle::Triangle;
use crate::base::interned::intern;
use crate::linalg::vector::{LANES, sum_lanes, update_lanes, vectorized};
use crate::linalg::{dot, update, with_scratch};

/// A ridge this large has swamped the matrix, so no larger one is tried.
const MOST_RIDGE: f64 = 100.0;
/// A pivot below this share of its diagonal entry may be nothing but rounding.
const LEAST_PIVOT: f64 = 1e-14;

/// A lower triangular `L`. Its products and solves take one vector, or several end to end.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Cholesky(Triangle);

impl Triangle {
    /// `L⁻¹ A L⁻ᵀ`, where this is `A`.
    pub(crate) fn whitened(mut self, factor: &Cholesky) -> Self {
        let order = self.order;
        let mut square = vec![0.0; order * order];
        for (i, row) in square.chunks_exact_mut(order).enumerate() {
            (0..order).for_each(|j| row[j] = self.at(i, j));
        }
        factor.solve(&mut square);
        for i in 0..order {
            (0..i).for_each(|j| square.swap(i * order + j, j * order + i));
        }
        factor.solve(&mut square);
        (0..order).for_each(|i| self.row_mut(i).copy_from_slice(&square[i * order..][..=i]));
        self
    }

    /// The factor of this matrix with its diagonal times `1 + ridge`, if that is positive definite.
    pub(crate) fn factor(&self, ridge: f64) -> Option<Cholesky> {
        let mut factor = self.clone();
        factor_packed(&mut factor.entries, self.order, ridge).then_some(Cholesky(factor))
    }

    /// The rows of an `L` with `L Lᵀ` about this small semidefinite matrix. A column with no pivot is left as zeros.
    pub(crate) fn semidefinite_factor(mut self) -> Self {
        for i in 0..self.order {
            for j in 0..=i {
                let (own, pivot) = (self.at(i, j), self.at(j, j));
                let left = own - dot(&self.row(i)[..j], &self.row(j)[..j]);
                *self.at_mut(i, j) = match () {
                    () if i == j && left > LEAST_PIVOT * own => left.sqrt(),
                    () if i > j && pivot > 0.0 => left / pivot,
                    () => 0.0,
                };
            }
        }
        self
    }

    /// Factors the first `width` columns, appends them to `factor` row by row, and returns the
    /// Schur complement. Gives `None` if those columns are not positive definite.
    pub(super) fn eliminate(mut self, width: usize, factor: &mut Vec<f64>) -> Option<Self> {
        if !factor_packed(&mut self.entries, width, 0.0) {
            return None;
        }
        let corner = &self.entries[..Self::size(width)];
        let mut rest = Self::zeros(self.order - width);
        factor.extend(corner);
        let start = factor.len();
        (width..self.order).for_each(|i| factor.extend(&self.row(i)[..width]));
        let below = &mut factor[start..];
        solve_each(corner, width, below.chunks_mut(width), Solve::Lower);
        vectorized!(|| {
            for (i, row) in below.chunks_exact(width).enumerate() {
                let (out, before) = (rest.row_mut(i), &self.row(width + i)[width..]);
                for ((out, before), other) in
                    out.iter_mut().zip(before).zip(below.chunks_exact(width))
                {
                    *out = before - sum_lanes([row, other], |[a, b]| a * b);
                }
            }
        });
        Some(rest)
    }

    /// Factors a matrix whose entries have this much relative `noise`, and so may not be definite.
    /// The ridge starts at `noise` and grows by tens until it is enough, and is returned too.
    pub(crate) fn factor_despite(&self, noise: f64) -> Option<(Cholesky, f64)> {
        std::iter::successors(Some(noise), |ridge| Some(10.0 * ridge))
            .take_while(|&ridge| ridge < MOST_RIDGE)
            .find_map(|ridge| Some((self.factor(ridge)?, ridge)))
    }
}

/// `v ← A⁻¹ v` with no allocation, where `entries` starts with `A`'s triangle and is overwritten.
/// Tells whether `A`, with its diagonal times `1 + ridge`, is positive definite.
pub(crate) fn solve_packed(entries: &mut [f64], ridge: f64, v: &mut [f64]) -> bool {
    let is_definite = factor_packed(entries, v.len(), ridge);
    if is_definite {
        substitute(entries, v);
        substitute_back(entries, v);
    }
    is_definite
}

/// Overwrites a packed triangle with its factor, and returns whether it is positive definite. Rows
/// go eight at a time: first solved together against the rows above, then finished entry by entry.
fn factor_packed(entries: &mut [f64], order: usize, ridge: f64) -> bool {
    (0..order).step_by(LANES).all(|first| {
        let rows = first..order.min(first + LANES);
        with_scratch(rows.len() * first, |[prefixes]| {
            let prefix_spans =
                || rows.clone().map(|i| Triangle::size(i)..Triangle::size(i) + first);
            for (own, span) in prefixes.chunks_mut(first.max(1)).zip(prefix_spans()) {
                own.copy_from_slice(&entries[span]);
            }
            solve_each(entries, first, prefixes.chunks_mut(first.max(1)), Solve::Lower);
            for (own, span) in prefixes.chunks(first.max(1)).zip(prefix_spans()) {
                entries[span].copy_from_slice(own);
            }
        });
        rows.into_iter().all(|i| {
            let (above, row) = entries.split_at_mut(Triangle::size(i));
            for j in first..i {
                let other = &above[Triangle::size(j)..];
                row[j] = (row[j] - dot(&row[..j], &other[..j])) / other[j];
            }
            let pivot = (1.0 + ridge) * row[i] - dot(&row[..i], &row[..i]);
            row[i] = pivot.sqrt();
            pivot > 0.0 && pivot.is_finite()
        })
    })
}

impl Cholesky {
    pub(crate) fn order(&self) -> usize {
        self.0.order
    }

    pub(crate) fn entries(&self) -> &[f64] {
        &self.0.entries
    }

    /// The one copy of this factor that the process keeps, for a client that has read its own from a checkpoint.
    pub(crate) fn interned(self: &Arc<Self>) -> Arc<Self> {
        intern("saved factor", &[self.entries()], || Some(Self::clone(self)))
            .unwrap_or_else(|| Arc::clone(self))
    }

    /// The least share of a diagonal entry of `L Lᵀ` that is left as its pivot. An error of about this share in
    /// the entries would swamp the flattest direction.
    pub(crate) fn least_pivot_share(&self) -> f64 {
        let share = |row: &[f64]| row[row.len() - 1].powi(2) / dot(row, row);
        (0..self.order()).map(|i| share(self.0.row(i))).fold(1.0, f64::min)
    }

    /// `L Lᵀ`.
    pub(crate) fn product(&self) -> Triangle {
        let entry = move |i: usize, j: usize| dot(&self.0.row(i)[..=j], self.0.row(j));
        let entries = (0..self.order()).flat_map(|i| (0..=i).map(move |j| entry(i, j)));
        Triangle::of_entries(self.order(), entries.collect())
    }

    /// `D⁻¹ L`, where the diagonal of `D` is the start of `scale`.
    pub(crate) fn unscaled(mut self, scale: &[f64]) -> Self {
        for (i, &own) in scale[..self.order()].iter().enumerate() {
            update(self.0.row_mut(i), [], move |entry, []| entry / own);
        }
        self
    }

    /// `left · L`. A smaller `left` is repeated along the diagonal.
    pub(crate) fn premultiplied(mut self, left: &Self) -> Self {
        for i in (0..self.order()).rev() {
            let (above, row) = self.0.entries.split_at_mut(Triangle::size(i));
            let (weights, first) = (left.0.row(i % left.order()), i - i % left.order());
            vectorized!(|| {
                update_lanes(&mut row[..=i], [], |entry, []| weights[i - first] * entry);
                for (k, &weight) in (first..i).zip(weights) {
                    let other = &above[Triangle::size(k)..][..=k];
                    update_lanes(&mut row[..=k], [other], |sum, [entry]| sum + weight * entry);
                }
            });
        }
        self
    }

    /// `v ← L⁻¹ v`.
    pub(crate) fn solve(&self, v: &mut [f64]) {
        if v.len() > self.order() {
            return solve_each(
                &self.0.entries,
                self.order(),
                v.chunks_mut(self.order()),
                Solve::Lower,
            );
        }
        vectorized!(|| substitute(&self.0.entries, v));
    }

    /// `v ← L⁻ᵀ v`.
    pub(crate) fn solve_transposed(&self, v: &mut [f64]) {
        if v.len() > self.order() {
            return solve_each(
                &self.0.entries,
                self.order(),
                v.chunks_mut(self.order()),
                Solve::Transposed,
            );
        }
        vectorized!(|| substitute_back(&self.0.entries, v));
    }

    /// The diagonal of `(L Lᵀ)⁻¹`.
    pub(crate) fn inverse_diagonal(&self) -> Vec<f64> {
        let (order, mut diagonal) = (self.order(), Vec::new());
        for first in (0..order).step_by(LANES) {
            let mut columns = vec![0.0; order * LANES.min(order - first)];
            columns[first..].iter_mut().step_by(order + 1).for_each(|entry| *entry = 1.0);
            self.solve(&mut columns);
            diagonal.extend(columns.chunks(order).map(|column| dot(column, column)));
        }
        diagonal
    }

    /// `v ← L v`.
    pub(crate) fn multiply(&self, v: &mut [f64]) {
        vectorized!(|| {
            for v in v.chunks_exact_mut(self.order()) {
                for i in (0..v.len()).rev() {
                    v[i] = sum_lanes([self.0.row(i), &v[..=i]], |[l, v]| l * v);
                }
            }
        });
    }

    /// `v ← Lᵀ v`.
    pub(crate) fn multiply_transposed(&self, v: &mut [f64]) {
        vectorized!(|| {
            for v in v.chunks_exact_mut(self.order()) {
                for i in 0..v.len() {
                    let weight = std::mem::take(&mut v[i]);
                    update_lanes(&mut v[..=i], [self.0.row(i)], |v, [l]| v + weight * l);
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::vector::simd::portable;
    use crate::linalg::{distance, dot};

    #[test]
    fn the_factor_multiplies_back_and_its_solves_undo_its_products() {
        for order in [1, 2, 8, 9, 30] {
            let column =
                |j: usize| Vec::from_iter((0..40).map(|i| ((i * i + 3 * j * i) as f64).sin()));
            let matrix = Triangle::of_columns(order, |j, out| {
                (0..order).for_each(|i| out[i] = dot(&column(i), &column(j)));
            });
            let factor = matrix.factor(0.0).unwrap();
            assert_eq!(factor.0.entries, portable(|| matrix.factor(0.0)).unwrap().0.entries);

            let start = Vec::from_iter((0..order).map(|j| (j as f64).cos()));
            let product = |i: usize| (0..order).map(|j| matrix.at(i, j) * start[j]).sum();
            for count in [1, 3, 13] {
                let times = |v: &[f64]| {
                    Vec::from_iter(
                        (1..=count).flat_map(|k| v.iter().map(move |v| v / f64::from(k))),
                    )
                };
                let mut v = times(&start);
                factor.multiply_transposed(&mut v);
                factor.multiply(&mut v);
                assert!(distance(&v, &times(&Vec::from_iter((0..order).map(product)))) < 1e-11);
                factor.solve(&mut v);
                factor.solve_transposed(&mut v);
                assert!(distance(&v, &times(&start)) < 1e-11);
            }

            let whitened = matrix.clone().whitened(&factor);
            let identity = Triangle::of_columns(order, |j, out| {
                (0..order).for_each(|i| out[i] = f64::from(i == j));
            });
            assert!(distance(&whitened.entries, &identity.entries) < 1e-11);
            let again = identity.factor(0.0).unwrap().premultiplied(&factor);
            assert_eq!(again.0.entries, factor.0.entries);
        }
    }

    #[test]
    fn a_matrix_that_is_not_definite_needs_a_ridge() {
        let matrix = Triangle { order: 2, entries: vec![1.0, 1.001, 1.0] };
        assert!(matrix.factor(0.0).is_none());
        assert!((1e-3..=2e-2).contains(&matrix.factor_despite(2e-9).unwrap().1));
        assert!(Triangle { order: 1, entries: vec![f64::NAN] }.factor_despite(1e-9).is_none());
    }
}
