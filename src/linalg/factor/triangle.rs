//! A symmetric matrix, stored as the rows of its lower triangle, as clients sum their Hessians.

use serde::{Deserialize, Serialize};

use crate::linalg::{add_scaled, dot, mapped_zeros, update};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Triangle {
    pub(super) order: usize,
    pub(crate) entries: Vec<f64>,
}

impl Triangle {
    pub(crate) fn zeros(order: usize) -> Self {
        Self { order, entries: mapped_zeros(Self::size(order)) }
    }

    pub(crate) fn of_entries(order: usize, entries: Vec<f64>) -> Self {
        Self { order, entries }
    }

    /// The entries in a triangle of this order.
    pub(crate) const fn size(order: usize) -> usize {
        order * (order + 1) / 2
    }

    /// The multiplications in factoring a matrix of this order.
    pub(crate) fn factoring_work(order: usize) -> f64 {
        (order as f64).powi(3) / 6.0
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

    /// Row `i`, up to and including the diagonal.
    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> &[f64] {
        &self.entries[Self::size(i)..][..=i]
    }

    #[inline(always)]
    pub(crate) fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[Self::size(i)..][..=i]
    }

    /// The matrix of only these rows and columns.
    pub(crate) fn restricted(&self, kept: &[usize]) -> Self {
        let rows = kept
            .iter()
            .enumerate()
            .flat_map(|(place, &i)| kept[..=place].iter().map(move |&j| self.at(i, j)));
        Self { order: kept.len(), entries: rows.collect() }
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

    /// `A + scale · I`, where this is `A`.
    pub(crate) fn plus_identity(mut self, scale: f64) -> Self {
        (0..self.order).for_each(|j| *self.at_mut(j, j) += scale);
        self
    }

    /// `D A D`, where this is `A`, and the diagonal of `D` is the start of `scale`.
    pub(crate) fn scaled(mut self, scale: &[f64]) -> Self {
        for (i, &own) in scale[..self.order].iter().enumerate() {
            update(self.row_mut(i), [&scale[..=i]], move |entry, [other]| entry * own * other);
        }
        self
    }
}
