//! Small dense symmetric problems.

use faer::{Mat, Side};

use crate::{Error, Result};

/// The eigenvalues of a symmetric matrix in ascending order, and its eigenvectors as columns.
pub(crate) struct Eigen {
    pub(crate) values: Vec<f64>,
    pub(crate) vectors: Mat<f64>,
}

impl Eigen {
    pub(crate) fn of(matrix: &Mat<f64>) -> Result<Self> {
        let eigen = matrix.self_adjoint_eigen(Side::Lower).map_err(|_| no_convergence())?;
        let values = eigen.S().column_vector().iter().copied().collect();
        Ok(Self { values, vectors: eigen.U().to_owned() })
    }

    /// `out = V diag(f(λ)) Vᵀ x`.
    pub(crate) fn apply(&self, function: impl Fn(f64) -> f64, x: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        for (k, &value) in self.values.iter().enumerate() {
            let vector = self.vectors.col_as_slice(k);
            super::add_scaled(out, function(value) * super::dot(vector, x), vector);
        }
    }

    /// The size below which an eigenvalue cannot be told from zero.
    pub(crate) fn noise(&self) -> f64 {
        let largest = self.values.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        4.0 * f64::EPSILON * self.values.len() as f64 * largest
    }
}

/// The matrix of an operator on vectors of length `dimension`.
pub(crate) fn matrix_of(
    dimension: usize,
    mut operator: impl FnMut(&[f64], &mut [f64]),
) -> Mat<f64> {
    let (mut matrix, mut unit) = (Mat::zeros(dimension, dimension), vec![0.0; dimension]);
    for column in 0..dimension {
        unit[column] = 1.0;
        operator(&unit, matrix.col_as_slice_mut(column));
        unit[column] = 0.0;
    }
    matrix
}

fn no_convergence() -> Error {
    Error::invalid("a matrix's eigenvalues could not be found; are its entries finite?")
}
