//! The general convex quadratic.

use super::second_order::{HessianUse, KnownCurvature, ROUNDOFF, Rounding};
use super::{Loss, ROUGH_TOLERANCE, SecondOrder, check_constants};
use crate::Result;
use crate::base::error::ensure;
use crate::linalg::{Eigen, Triangle, dot, is_finite, largest_eigenvalue, update, with_scratch};

/// Mirrored entries may differ by this share of their diagonal's size, as they do when the matrix
/// is itself a rounded product.
const ASYMMETRY: f64 = 1e-12;

/// `xᵀAx/2 − b·x`, with `A` symmetric and positive definite.
#[derive(Clone, Debug)]
pub struct Quadratic {
    /// `A` row by row, or only its diagonal.
    matrix: Vec<f64>,
    linear: Vec<f64>,
    smoothness: f64,
    strong_convexity: f64,
}

impl Quadratic {
    /// From the rows of `A`, and `b`.
    pub fn new(
        rows: impl IntoIterator<Item: AsRef<[f64]>>,
        linear: impl Into<Vec<f64>>,
    ) -> Result<Self> {
        let linear = linear.into();
        let mut matrix = Vec::new();
        let n = linear.len();
        for row in rows {
            ensure!(
                row.as_ref().len() == n,
                "a row of the quadratic's matrix has {} entries, and its vector {n}",
                row.as_ref().len()
            );
            matrix.extend_from_slice(row.as_ref());
        }
        ensure!(
            n > 0 && matrix.len() == n * n && is_finite(&matrix),
            "a quadratic's matrix is square, finite and not empty"
        );
        let symmetric = |i: usize, j: usize| {
            (matrix[i * n + j] - matrix[j * n + i]).abs()
                <= ASYMMETRY * (matrix[i * n + i] * matrix[j * n + j]).abs().sqrt()
        };
        ensure!(
            (0..n).all(|i| (0..i).all(|j| symmetric(i, j))),
            "a quadratic's matrix must be symmetric"
        );
        let eigen = Eigen::without_vectors(matrix.clone())?;
        let mut strong_convexity = eigen.values[0] - eigen.noise();
        let smoothness = eigen.values[n - 1] + eigen.noise();
        let least = (0..n).map(|i| matrix[i * n + i]).fold(f64::MAX, f64::min);
        if strong_convexity < eigen.noise() && least > 0.0 {
            // With variables in very unlike units, the least eigenvalue is lost in rounding. It is
            // at least the least diagonal entry times that of the matrix scaled to a unit diagonal.
            let root = |i: usize| matrix[i * n + i].sqrt();
            let evened = (0..n * n).map(|at| matrix[at] / root(at / n) / root(at % n));
            let eigen = Eigen::without_vectors(evened.collect())?;
            strong_convexity = strong_convexity.max(least * (eigen.values[0] - eigen.noise()));
        }
        Self { matrix, linear, smoothness, strong_convexity }.checked()
    }

    /// From the diagonal of a diagonal `A`, and `b`.
    pub fn diagonal(diagonal: impl Into<Vec<f64>>, linear: impl Into<Vec<f64>>) -> Result<Self> {
        let (matrix, linear): (Vec<f64>, Vec<f64>) = (diagonal.into(), linear.into());
        let (entries, n) = (matrix.len(), linear.len());
        ensure!(entries == n, "the diagonal has {entries} entries, and the vector {n}");
        ensure!(n > 0 && is_finite(&matrix), "a quadratic's diagonal is finite and not empty");
        let smoothness = matrix.iter().copied().fold(f64::MIN, f64::max);
        let strong_convexity = matrix.iter().copied().fold(f64::MAX, f64::min);
        Self { matrix, linear, smoothness, strong_convexity }.checked()
    }

    /// `out = Ax`.
    fn multiply(&self, x: &[f64], out: &mut [f64]) {
        if self.matrix.len() == x.len() {
            update(out, [&self.matrix, x], |_, [a, x]| a * x);
        } else {
            let rows = self.matrix.chunks_exact(x.len());
            out.iter_mut().zip(rows).for_each(|(out, row)| *out = dot(row, x));
        }
    }

    /// The stored `(column, entry)` pairs of one row of `A`.
    fn row(&self, i: usize) -> impl Iterator<Item = (usize, &f64)> {
        match self.linear.len() {
            n if self.matrix.len() == n => (i..).zip(&self.matrix[i..=i]),
            n => (0..).zip(&self.matrix[i * n..][..n]),
        }
    }

    fn checked(self) -> Result<Self> {
        ensure!(is_finite(&self.linear), "a quadratic's vector must be finite");
        check_constants(self.smoothness, self.strong_convexity)?;
        Ok(self)
    }
}

impl Loss for Quadratic {
    fn dimension(&self) -> usize {
        self.linear.len()
    }

    fn value(&self, x: &[f64]) -> f64 {
        with_scratch(x.len(), |[product]| {
            self.multiply(x, product);
            0.5 * dot(x, product) - dot(&self.linear, x)
        })
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        self.multiply(x, out);
        update(out, [&self.linear], |product, [b]| product - b);
    }

    fn smoothness(&self) -> f64 {
        self.smoothness
    }

    fn strong_convexity(&self) -> f64 {
        self.strong_convexity
    }

    fn work(&self) -> f64 {
        self.matrix.len() as f64
    }

    fn curvature(&self) -> Option<Vec<f64>> {
        let n = self.linear.len();
        let stride = if self.matrix.len() == n { 1 } else { n + 1 };
        Some(self.matrix.iter().step_by(stride).copied().collect())
    }

    fn second_order(&self) -> Option<SecondOrder<'_>> {
        Some(SecondOrder(self))
    }

    fn smoothness_in_units(&self, unit: &[f64]) -> f64 {
        let mut x = vec![0.0; unit.len()];
        largest_eigenvalue(unit.len(), ROUGH_TOLERANCE, |w, out| {
            update(&mut x, [w, unit], |_, [w, unit]| unit * w);
            self.multiply(&x, out);
            update(out, [unit], |out, [unit]| unit * out);
        })
    }
}

impl KnownCurvature for Quadratic {
    fn hessian(&self, x: &[f64], _: HessianUse, out: &mut Triangle) -> f64 {
        (0..x.len()).for_each(|i| self.row(i).for_each(|(j, entry)| *out.at_mut(i, j) = *entry));
        1.0
    }

    fn curvatures_in_units(&self, unit: &[f64]) -> Option<[f64; 2]> {
        let row = |i: usize| self.row(i).map(move |(j, entry)| unit[i] * entry * unit[j]);
        let rows = (0..unit.len()).map(row);
        let scaled = if self.matrix.len() == unit.len() {
            Self::diagonal(Vec::from_iter(rows.flatten()), unit)
        } else {
            Self::new(rows.map(Vec::from_iter), unit)
        };
        scaled.ok().map(|scaled| [scaled.strong_convexity, scaled.smoothness])
    }

    fn rounding(&self, x: &[f64]) -> Rounding {
        // A sum's error is taken to grow as the root of its number of terms.
        let in_row = |(i, b): (usize, &f64)| {
            let terms: f64 = self.row(i).map(|(j, entry)| (entry * x[j]).abs()).sum();
            ROUNDOFF * (b.abs() + (1.0 + (self.row(i).count() as f64).sqrt() / 2.0) * terms)
        };
        Rounding { sums: self.linear.iter().enumerate().map(in_row).collect(), margins: 0.0 }
    }
}
