//! The paper's formulas with dense matrices, sharing no code with the crate.

use apda::loss::Quadratic;
use apda::{Topology, testing};
use nalgebra::{DMatrix, DVector};

pub(crate) fn gossip_matrix(topology: &Topology) -> DMatrix<f64> {
    let n = topology.clients();
    DMatrix::from_fn(n, n, |i, j| match topology.gossip_matrix() {
        Some(matrix) => matrix.get(i, j).copied().unwrap_or(0.0),
        None => f64::from(i == j) - 1.0 / n as f64,
    })
}

pub(crate) fn eigenvalues(matrix: &DMatrix<f64>) -> Vec<f64> {
    let mut values = values(&matrix.symmetric_eigenvalues());
    values.sort_by(f64::total_cmp);
    values
}

/// The eigenvalues and their vectors, by Jacobi's rotations, which lose no digits.
fn eigen(matrix: &DMatrix<f64>) -> (DVector<f64>, DMatrix<f64>) {
    let n = matrix.nrows();
    let (mut rest, mut vectors) = (matrix.clone(), DMatrix::identity(n, n));
    for (p, q) in (0..12).flat_map(|_| (0..n).flat_map(|q| (0..q).map(move |p| (p, q)))) {
        if rest[(p, q)] != 0.0 {
            let (sin, cos) =
                (0.5 * (2.0 * rest[(p, q)] / (rest[(p, p)] - rest[(q, q)])).atan()).sin_cos();
            let turn = |a: f64, b: f64| (cos * a + sin * b, cos * b - sin * a);
            for i in 0..n {
                (rest[(i, p)], rest[(i, q)]) = turn(rest[(i, p)], rest[(i, q)]);
                (vectors[(i, p)], vectors[(i, q)]) = turn(vectors[(i, p)], vectors[(i, q)]);
            }
            (0..n).for_each(|i| (rest[(p, i)], rest[(q, i)]) = turn(rest[(p, i)], rest[(q, i)]));
            (rest[(p, q)], rest[(q, p)]) = (0.0, 0.0);
        }
    }
    (rest.diagonal(), vectors)
}

/// `f(matrix)`, for a positive semi-definite matrix. Its kernel stays its kernel.
pub(crate) fn function_of(matrix: &DMatrix<f64>, f: impl Fn(f64) -> f64) -> DMatrix<f64> {
    let (values, vectors) = eigen(matrix);
    let mapped = values.map(|value| if value > 1e-11 { f(value) } else { 0.0 });
    &vectors * DMatrix::from_diagonal(&mapped) * vectors.transpose()
}

/// The procedure AG as printed, with its two constants corrected, and the bounds `[λ₂, λ₁]`.
pub(crate) fn accelerated_gossip(topology: &Topology) -> (DMatrix<f64>, [f64; 2]) {
    let (w, spectrum) = (gossip_matrix(topology), topology.spectrum());
    let (chi, identity) = (spectrum.chi(), DMatrix::<f64>::identity(w.nrows(), w.nrows()));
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
pub(crate) fn blockwise(matrix: &DMatrix<f64>, dimension: usize) -> DMatrix<f64> {
    let size = matrix.nrows() * dimension;
    DMatrix::from_fn(size, size, |i, j| {
        if i % dimension == j % dimension { matrix[(i / dimension, j / dimension)] } else { 0.0 }
    })
}

pub(crate) fn random_matrix(rows: usize, columns: usize, seed: u64) -> DMatrix<f64> {
    let entries = testing::vectors(rows, columns, seed);
    DMatrix::from_fn(rows, columns, |i, j| entries[i][j])
}

pub(crate) fn column(values: &[f64]) -> DVector<f64> {
    DVector::from_fn(values.len(), |i, _| values[i])
}

pub(crate) fn values(column: &DVector<f64>) -> Vec<f64> {
    column.iter().copied().collect()
}

pub(crate) fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
    matrix.row_iter().map(|row| row.iter().copied().collect()).collect()
}

pub(crate) fn solve(matrix: &DMatrix<f64>, right: &DVector<f64>) -> DVector<f64> {
    matrix.clone().full_piv_lu().solve(right).unwrap()
}

/// `xᵀAx/2 − b·x`.
pub(crate) struct Bowl {
    pub(crate) a: DMatrix<f64>,
    pub(crate) b: DVector<f64>,
}

impl Bowl {
    /// With eigenvalues from 1 to about `kappa`.
    pub(crate) fn random(dimension: usize, kappa: f64, seed: u64) -> Self {
        let root = random_matrix(dimension.max(2) - 1, dimension, seed);
        let gram = root.transpose() * &root;
        let a = DMatrix::<f64>::identity(dimension, dimension)
            + (kappa - 1.0) / eigenvalues(&gram)[dimension - 1] * gram;
        Self { a, b: column(&testing::vectors(1, dimension, !seed)[0]) }
    }

    /// The sum of `parts`, each in its own variables.
    pub(crate) fn stacked(parts: &[Self]) -> Self {
        let (d, size) = (parts[0].b.nrows(), parts.len() * parts[0].b.nrows());
        let a = DMatrix::from_fn(size, size, |i, j| {
            if i / d == j / d { parts[i / d].a[(i % d, j % d)] } else { 0.0 }
        });
        Self { a, b: DVector::from_fn(size, |i, _| parts[i / d].b[i % d]) }
    }

    pub(crate) fn loss(&self) -> Quadratic {
        Quadratic::new(rows(&self.a), values(&self.b)).unwrap()
    }

    pub(crate) fn gradient(&self, x: &DVector<f64>) -> DVector<f64> {
        &self.a * x - &self.b
    }

    pub(crate) fn prox(&self, eta: f64, center: &DVector<f64>) -> DVector<f64> {
        solve(
            &(eta * &self.a + DMatrix::<f64>::identity(center.nrows(), center.nrows())),
            &(center + eta * &self.b),
        )
    }
}
