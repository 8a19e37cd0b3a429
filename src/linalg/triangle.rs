//! Symmetric matrices and their Cholesky factors, stored as the rows of the lower triangle.
//!
//! That layout is what clients sum, and these loops fix the order of every addition, so clients on
//! unlike processors still get the same factor to the bit.

use serde::{Deserialize, Serialize};

use super::simd::vectorized;
use super::substitution::{substitute, substitute_back};
use super::vector::{add_scaled, dot, sum_lanes, update_lanes};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Triangle {
    order: usize,
    pub(crate) entries: Vec<f64>,
}

/// A lower triangular `L`. Its products and solves take a vector of several blocks, each of its
/// order, and treat each alike.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Cholesky(Triangle);

impl Triangle {
    pub(crate) fn zeros(order: usize) -> Self {
        Self { order, entries: vec![0.0; Self::size(order)] }
    }

    /// The entries in a triangle of this order.
    pub(crate) const fn size(order: usize) -> usize {
        order * (order + 1) / 2
    }

    /// The symmetric part of the matrix whose columns `column(j, out)` writes.
    pub(crate) fn of_columns(order: usize, mut column: impl FnMut(usize, &mut [f64])) -> Self {
        let (mut triangle, mut entries) = (Self::zeros(order), vec![0.0; order]);
        for j in 0..order {
            column(j, &mut entries);
            for (i, entry) in entries.iter().enumerate() {
                *triangle.at_mut(i, j) += if i == j { 1.0 } else { 0.5 } * entry;
            }
        }
        triangle
    }

    pub(crate) fn order(&self) -> usize {
        self.order
    }

    #[inline]
    pub(crate) fn at(&self, i: usize, j: usize) -> f64 {
        self.entries[Self::size(i.max(j)) + i.min(j)]
    }

    #[inline]
    pub(crate) fn at_mut(&mut self, i: usize, j: usize) -> &mut f64 {
        &mut self.entries[Self::size(i.max(j)) + i.min(j)]
    }

    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> &[f64] {
        &self.entries[Self::size(i)..][..=i]
    }

    #[inline(always)]
    pub(crate) fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[Self::size(i)..][..=i]
    }

    /// The product of the symmetric matrix with `x`.
    pub(crate) fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.order];
        for i in 0..self.order {
            product[i] = dot(self.row(i), &x[..=i]);
            add_scaled(&mut product[..i], x[i], &self.row(i)[..i]);
        }
        product
    }

    /// `B A Bᵀ`, where this is `A`. `B` is lower triangular, and `apply` multiplies by it a vector or the
    /// start of one.
    pub(crate) fn transformed(mut self, apply: impl Fn(&mut [f64])) -> Self {
        let order = self.order;
        let mut half = vec![0.0; order * order];
        for (i, row) in half.chunks_exact_mut(order).enumerate() {
            row[..=i].copy_from_slice(self.row(i));
            (i + 1..order).for_each(|j| row[j] = self.entries[Self::size(j) + i]);
            apply(row);
        }
        for i in 0..order {
            let column = half[i..].iter().step_by(order);
            self.row_mut(i).iter_mut().zip(column).for_each(|(to, from)| *to = *from);
            apply(self.row_mut(i));
        }
        self
    }

    /// The factor of this matrix with its diagonal times `1 + ridge`, if that is positive definite.
    pub(crate) fn factor(&self, ridge: f64) -> Option<Cholesky> {
        let mut factor = self.clone();
        factor_packed(&mut factor.entries, self.order, ridge).then_some(Cholesky(factor))
    }

    /// Adds the factor's first `width` columns to `factor`, row by row, and returns what is left of the
    /// other rows and columns; unless the first are not positive definite.
    pub(super) fn eliminate(mut self, width: usize, factor: &mut Vec<f64>) -> Option<Self> {
        if !factor_packed(&mut self.entries, width, 0.0) {
            return None;
        }
        let (corner, mut rest) =
            (&self.entries[..Self::size(width)], Self::zeros(self.order - width));
        factor.extend(corner);
        let start = factor.len();
        (width..self.order).for_each(|i| factor.extend(&self.row(i)[..width]));
        let below = &mut factor[start..];
        vectorized(
            #[inline(always)]
            || {
                for rows in below.chunks_mut(16 * width) {
                    substitute(corner, width, rows);
                }
                for (i, row) in below.chunks_exact(width).enumerate() {
                    let (out, before) = (rest.row_mut(i), &self.row(width + i)[width..]);
                    for ((out, before), other) in
                        out.iter_mut().zip(before).zip(below.chunks_exact(width))
                    {
                        *out = before - sum_lanes([row, other], |[a, b]| a * b);
                    }
                }
            },
        );
        Some(rest)
    }

    /// The factor with the least ridge that gives one, from `noise` up by tens, and that ridge.
    pub(crate) fn factor_despite(&self, noise: f64) -> Option<(Cholesky, f64)> {
        std::iter::successors(Some(noise), |ridge| Some(10.0 * ridge))
            .take_while(|&ridge| ridge < 100.0)
            .find_map(|ridge| Some((self.factor(ridge)?, ridge)))
    }
}

/// `v ← A⁻¹ v` with no allocation, where `entries` starts with `A`'s triangle and is overwritten.
/// Tells whether `A`, with its diagonal times `1 + ridge`, is positive definite.
pub(crate) fn solve_packed(entries: &mut [f64], ridge: f64, v: &mut [f64]) -> bool {
    let is_definite = factor_packed(entries, v.len(), ridge);
    if is_definite {
        substitute(entries, v.len(), v);
        substitute_back(entries, v.len(), v);
    }
    is_definite
}

fn factor_packed(entries: &mut [f64], order: usize, ridge: f64) -> bool {
    vectorized(
        #[inline(always)]
        || {
            for i in 0..order {
                let (above, rest) = entries.split_at_mut(Triangle::size(i));
                let (row, diagonal) = rest.split_at_mut(i);
                substitute(above, i, row);
                let pivot = (1.0 + ridge) * diagonal[0] - sum_lanes([row], |[l]| l * l);
                if !(pivot > 0.0 && pivot.is_finite()) {
                    return false;
                }
                diagonal[0] = pivot.sqrt();
            }
            true
        },
    )
}

impl Cholesky {
    pub(crate) fn order(&self) -> usize {
        self.0.order
    }

    /// `B L`, where `apply` multiplies a vector by a lower triangular `B`.
    pub(crate) fn premultiplied(mut self, apply: impl Fn(&mut [f64])) -> Self {
        let mut column = vec![0.0; self.order()];
        for j in 0..self.order() {
            column[..j].fill(0.0);
            (j..self.order()).for_each(|i| column[i] = self.0.entries[Triangle::size(i) + j]);
            apply(&mut column);
            (j..self.order()).for_each(|i| self.0.entries[Triangle::size(i) + j] = column[i]);
        }
        self
    }

    /// `v ← L⁻¹ v`, whose last block may be cut short.
    pub(crate) fn solve(&self, v: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                let (blocks, start) = v.split_at_mut(v.len() - v.len() % self.order());
                for (order, v) in [(self.order(), blocks), (start.len(), start)] {
                    if !v.is_empty() {
                        substitute(&self.0.entries, order, v);
                    }
                }
            },
        );
    }

    /// `v ← L⁻ᵀ v`.
    pub(crate) fn solve_transposed(&self, v: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || substitute_back(&self.0.entries, self.order(), v),
        );
    }

    /// `v ← L v`.
    pub(crate) fn multiply(&self, v: &mut [f64]) {
        self.by_block(
            v,
            #[inline(always)]
            |v| {
                for i in (0..v.len()).rev() {
                    v[i] = sum_lanes([self.0.row(i), &v[..=i]], |[l, v]| l * v);
                }
            },
        );
    }

    /// `v ← Lᵀ v`.
    pub(crate) fn multiply_transposed(&self, v: &mut [f64]) {
        self.by_block(
            v,
            #[inline(always)]
            |v| {
                for i in 0..v.len() {
                    let weight = std::mem::take(&mut v[i]);
                    update_lanes(&mut v[..=i], [self.0.row(i)], |v, [l]| v + weight * l);
                }
            },
        );
    }

    #[inline(always)]
    fn by_block(&self, v: &mut [f64], kernel: impl Fn(&mut [f64])) {
        vectorized(
            #[inline(always)]
            || {
                for block in v.chunks_exact_mut(self.order()) {
                    kernel(block);
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::super::simd::portable;
    use super::super::{distance, dot};
    use super::*;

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
            let mut v = start.repeat(2);
            factor.multiply_transposed(&mut v);
            factor.multiply(&mut v);
            assert!(distance(&v, &Vec::from_iter((0..order).map(product)).repeat(2)) < 1e-11);
            factor.solve(&mut v);
            factor.solve_transposed(&mut v);
            assert!(distance(&v, &start.repeat(2)) < 1e-11);

            let whitened = matrix.clone().transformed(|v| factor.solve(v));
            let identity = Triangle::of_columns(order, |j, out| {
                (0..order).for_each(|i| out[i] = f64::from(i == j));
            });
            assert!(distance(&whitened.entries, &identity.entries) < 1e-11);
            let again = identity.factor(0.0).unwrap().premultiplied(|v| factor.multiply(v));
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
