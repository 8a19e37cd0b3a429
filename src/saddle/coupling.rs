//! Estimating `L_xy` and `μ_xy`, the constants of `K`.

use super::notice::Dependence;
use super::{Operator, Penalty};
use crate::Result;
use crate::base::error::ensure;
use crate::base::maths::sin;
use crate::linalg::{Eigen, Lanczos, largest_eigenvalue, matrix_of};
use crate::linalg::{distance, dot, norm, update, with_scratch};

/// Up to this size, the smaller Gram matrix of `K` is decomposed, which also tells its rank.
/// Beyond it the cubic cost would show, and Lanczos' method estimates instead.
const DENSE_SIZE: usize = 500;
/// Relative errors too large for rounding: between `⟨Kx, y⟩` and `⟨x, Kᵀy⟩`, and in `Kx = b`.
const NOT_TRANSPOSED: f64 = 1e-8;
const INFEASIBLE: f64 = 1e-6;

/// An upper bound on the largest singular value.
pub(super) fn l_xy(k: &dyn Operator) -> Result<f64> {
    let (rows, columns) = k.shape();
    let [x, y] = [columns, rows].map(|n| Vec::from_iter((1..=n).map(|j| sin(j as f64))));
    let (mut kx, mut kty) = (vec![0.0; rows], vec![0.0; columns]);
    k.apply(&x, &mut kx);
    k.apply_transposed(&y, &mut kty);
    let size = norm(&kx) * norm(&y) + norm(&x) * norm(&kty);
    ensure!(
        (dot(&kx, &y) - dot(&x, &kty)).abs() <= NOT_TRANSPOSED * size,
        "K must be finite, and its two products must be each other's transposes"
    );
    Ok(largest_eigenvalue(rows.min(columns), 1e-9, |v, out| gram(k, v, out)).sqrt())
}

#[derive(Clone, Copy)]
pub(super) struct MuXy {
    pub(super) value: f64,
    pub(super) has_independent_rows: bool,
}

/// The paper's μ_xy, the smallest singular value of `Kᵀ`, or why there is none. Zeros may be passed
/// over only if `∂F*` lies in the range of `K`, which is known only for an equality constraint.
pub(super) fn mu_xy(
    k: &dyn Operator,
    f: &dyn Penalty,
    l_xy: f64,
) -> Result<Result<MuXy, Dependence>> {
    let (rows, columns) = k.shape();
    let is_equality = f.conjugate_smoothness() == Some(0.0);
    if rows > columns && !is_equality {
        return Ok(Err(Dependence::Certain));
    } else if rows.min(columns) > DENSE_SIZE {
        return Ok(mu_xy_by_lanczos(k, l_xy).ok_or(Dependence::Likely));
    }

    let matrix = matrix_of(rows.min(columns), |v, out| gram(k, v, out));
    let eigen = Eigen::without_vectors(matrix.clone())?;
    let noise = eigen.noise();
    let positive = Vec::from_iter(eigen.values.iter().filter(|&&value| value > 2.0 * noise));
    let has_independent_rows = positive.len() == rows;
    if !has_independent_rows {
        if !is_equality {
            return Ok(Err(Dependence::Certain));
        }
        let mut b = vec![0.0; rows];
        f.conjugate_gradient(&vec![0.0; rows], &mut b);
        ensure!(
            distance(&projected(k, &Eigen::of(matrix)?, &b), &b) <= INFEASIBLE * norm(&b),
            "no x satisfies Kx = b: the constraints contradict each other"
        );
    }
    let least = positive.first().ok_or(Dependence::Certain);
    Ok(least.map(|&least| MuXy { value: (least - noise).sqrt(), has_independent_rows }))
}

/// Finds the Gram matrix's least eigenvalue, to three digits, as the largest of `L_xy² − Gram`.
/// `None` if it is too small to tell from zero.
fn mu_xy_by_lanczos(k: &dyn Operator, l_xy: f64) -> Option<MuXy> {
    let ((rows, columns), top) = (k.shape(), l_xy * l_xy);
    let flipped = |v: &[f64], out: &mut [f64]| {
        gram(k, v, out);
        update(out, [v], |product, [v]| top * v - product);
    };
    let found = Lanczos::new(rows.min(columns), flipped)
        .run(20_000, |found| found.error <= 1e-3 * (top - found.value).max(1e-10 * top));
    let least = top - found.value - found.error;
    (least > 1e-12 * top)
        .then(|| MuXy { value: least.sqrt(), has_independent_rows: rows <= columns })
}

/// The smaller of `KKᵀ` and `KᵀK`, times `v`.
fn gram(k: &dyn Operator, v: &[f64], out: &mut [f64]) {
    let (rows, columns) = k.shape();
    with_scratch(rows.max(columns), |[between]| {
        if rows <= columns {
            k.apply_transposed(v, between);
            k.apply(between, out);
        } else {
            k.apply(v, between);
            k.apply_transposed(between, out);
        }
    });
}

/// `b` projected onto the range of `K`, given the decomposition of the smaller Gram matrix.
fn projected(k: &dyn Operator, gram: &Eigen, b: &[f64]) -> Vec<f64> {
    let ((rows, columns), zero) = (k.shape(), 2.0 * gram.noise());
    let mut out = vec![0.0; rows];
    if rows <= columns {
        gram.apply(|value| f64::from(value > zero), b, &mut out);
    } else {
        with_scratch(columns, |[ktb, least_squares]| {
            k.apply_transposed(b, ktb);
            gram.apply(|value| if value > zero { value.recip() } else { 0.0 }, ktb, least_squares);
            k.apply(least_squares, &mut out);
        });
    }
    out
}
