//! The paper's formulas with dense matrices, sharing no code with the crate.

use apda::loss::Quadratic;
use apda::{Topology, testing};
use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Side};

pub(crate) fn gossip_matrix(topology: &Topology) -> Mat<f64> {
    let n = topology.clients();
    Mat::from_fn(n, n, |i, j| match topology.gossip_matrix() {
        Some(matrix) => matrix.get(i, j).copied().unwrap_or(0.0),
        None => f64::from(i == j) - 1.0 / n as f64,
    })
}

pub(crate) fn eigenvalues(matrix: &Mat<f64>) -> Vec<f64> {
    matrix.self_adjoint_eigenvalues(Side::Lower).unwrap()
}

/// `f(matrix)`, for a positive semi-definite matrix. Its kernel stays its kernel.
pub(crate) fn function_of(matrix: &Mat<f64>, f: impl Fn(f64) -> f64) -> Mat<f64> {
    let (eigen, n) = (matrix.self_adjoint_eigen(Side::Lower).unwrap(), matrix.nrows());
    let mapped = |k: usize| if eigen.S()[k] > 1e-11 { f(eigen.S()[k]) } else { 0.0 };
    eigen.U()
        * Mat::from_fn(n, n, |i, j| if i == j { mapped(i) } else { 0.0 })
        * eigen.U().transpose()
}

/// The procedure AG as printed, with its two constants corrected, and the bounds `[λ₂, λ₁]`.
pub(crate) fn accelerated_gossip(topology: &Topology) -> (Mat<f64>, [f64; 2]) {
    let (w, spectrum) = (gossip_matrix(topology), topology.spectrum());
    let (chi, identity) = (spectrum.chi(), Mat::<f64>::identity(w.nrows(), w.nrows()));
    if chi == 1.0 {
        return (w / spectrum.lambda_max, [1.0, 1.0]);
    }
    let rounds = chi.sqrt().floor() as i32;
    let (c1, c2, c3) = (
        (chi.sqrt() - 1.0) / (chi.sqrt() + 1.0),
        (chi + 1.0) / (chi - 1.0),
        2.0 * chi / ((1.0 + chi) * spectrum.lambda_max),
    );
    let shifted = &identity - c3 * w;
    let (mut a, mut x) = ([1.0, c2], [identity.clone(), c2 * &shifted]);
    for _ in 1..rounds {
        a = [a[1], 2.0 * c2 * a[1] - a[0]];
        x = [x[1].clone(), 2.0 * c2 * &shifted * &x[1] - &x[0]];
    }
    let spread = 2.0 * c1.powi(rounds) / (1.0 + c1.powi(2 * rounds));
    (identity - &x[1] / a[1], [1.0 - spread, 1.0 + spread])
}

/// `matrix ⊗ I`.
pub(crate) fn blockwise(matrix: &Mat<f64>, dimension: usize) -> Mat<f64> {
    let size = matrix.nrows() * dimension;
    Mat::from_fn(size, size, |i, j| {
        if i % dimension == j % dimension { matrix[(i / dimension, j / dimension)] } else { 0.0 }
    })
}

pub(crate) fn random_matrix(rows: usize, columns: usize, seed: u64) -> Mat<f64> {
    let entries = testing::vectors(rows, columns, seed);
    Mat::from_fn(rows, columns, |i, j| entries[i][j])
}

pub(crate) fn column(values: &[f64]) -> Col<f64> {
    Col::from_fn(values.len(), |i| values[i])
}

pub(crate) fn values(column: &Col<f64>) -> Vec<f64> {
    column.iter().copied().collect()
}

pub(crate) fn rows(matrix: &Mat<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

pub(crate) fn solve(matrix: &Mat<f64>, right: &Col<f64>) -> Col<f64> {
    matrix.full_piv_lu().solve(right)
}

/// `xᵀAx/2 − b·x`.
pub(crate) struct Bowl {
    pub(crate) a: Mat<f64>,
    pub(crate) b: Col<f64>,
}

impl Bowl {
    /// With eigenvalues from 1 to about `kappa`.
    pub(crate) fn random(dimension: usize, kappa: f64, seed: u64) -> Self {
        let root = random_matrix(dimension.max(2) - 1, dimension, seed);
        let gram = root.transpose() * &root;
        let a = Mat::<f64>::identity(dimension, dimension)
            + (kappa - 1.0) / eigenvalues(&gram)[dimension - 1] * gram;
        Self { a, b: column(&testing::vectors(1, dimension, !seed)[0]) }
    }

    /// The sum of `parts`, each in its own variables.
    pub(crate) fn stacked(parts: &[Self]) -> Self {
        let (d, size) = (parts[0].b.nrows(), parts.len() * parts[0].b.nrows());
        let a = Mat::from_fn(size, size, |i, j| {
            if i / d == j / d { parts[i / d].a[(i % d, j % d)] } else { 0.0 }
        });
        Self { a, b: Col::from_fn(size, |i| parts[i / d].b[i % d]) }
    }

    pub(crate) fn loss(&self) -> Quadratic {
        Quadratic::new(rows(&self.a), values(&self.b)).unwrap()
    }

    pub(crate) fn gradient(&self, x: &Col<f64>) -> Col<f64> {
        &self.a * x - &self.b
    }

    pub(crate) fn prox(&self, eta: f64, center: &Col<f64>) -> Col<f64> {
        solve(
            &(eta * &self.a + Mat::<f64>::identity(center.nrows(), center.nrows())),
            &(center + eta * &self.b),
        )
    }
}
