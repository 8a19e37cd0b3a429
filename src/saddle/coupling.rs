//! Estimating `L_xy` and `μ_xy`, the constants of `K`.

use super::{Operator, Penalty};
use crate::Result;
use crate::base::error::ensure;
use crate::linalg::dense::{Eigen, matrix_of};
use crate::linalg::{Lanczos, distance, dot, largest_eigenvalue, norm, update, with_scratch};

/// Up to this size, the smaller Gram matrix of `K` is decomposed, which also tells its rank.
const DENSE_SIZE: usize = 500;

/// An upper bound on the largest singular value.
pub(super) fn l_xy(k: &dyn Operator) -> Result<f64> {
    let (rows, columns) = k.shape();
    let [x, y] =
        [columns, rows].map(|length| Vec::from_iter((1..=length).map(|j| (j as f64).sin())));
    let (mut kx, mut kty) = (vec![0.0; rows], vec![0.0; columns]);
    k.apply(&x, &mut kx);
    k.apply_transposed(&y, &mut kty);
    ensure!(
        (dot(&kx, &y) - dot(&x, &kty)).abs()
            <= 1e-8 * (norm(&kx) * norm(&y) + norm(&x) * norm(&kty)),
        "K must be finite, and its two products must be each other's transposes"
    );
    Ok(largest_eigenvalue(rows.min(columns), 1e-9, |v, out| gram(k, v, out)).sqrt())
}

/// The paper's μ_xy and whether the rows are independent, or why there is none.
///
/// It is the smallest singular value of `Kᵀ`. Zeros may be passed over only if `∂F*` lies in the
/// range of `K`, which is known here only for an equality constraint.
pub(super) fn mu_xy(
    k: &dyn Operator,
    f: &dyn Penalty,
    l_xy: f64,
) -> Result<Result<(f64, bool), &'static str>> {
    const DEPENDENT: &str =
        "the rows of K are dependent, and ∂F* is not known to lie in the range of K";
    let (rows, columns) = k.shape();
    let (size, is_equality) = (rows.min(columns), f.conjugate_smoothness() == Some(0.0));
    if rows > columns && !is_equality {
        return Ok(Err(DEPENDENT));
    }
    if size > DENSE_SIZE {
        let top = l_xy * l_xy;
        let flipped = |v: &[f64], out: &mut [f64]| {
            gram(k, v, out);
            update(out, [v], |product, [v]| top * v - product);
        };
        let found = Lanczos::new(size, flipped)
            .run(20_000, |found| found.error <= 1e-3 * (top - found.value).max(1e-10 * top));
        let least = top - found.value - found.error;
        let unknown = "the rows of K are dependent or nearly so; if you know a valid μ_xy, give it";
        return Ok(if least > 1e-12 * top {
            Ok((least.sqrt(), rows <= columns))
        } else {
            Err(unknown)
        });
    }

    let matrix = matrix_of(size, |v, out| gram(k, v, out));
    let eigen = Eigen::without_vectors(matrix.clone())?;
    let noise = eigen.noise();
    let positive: Vec<f64> =
        eigen.values.iter().copied().filter(|&value| value > 2.0 * noise).collect();
    if positive.len() < rows {
        if !is_equality {
            return Ok(Err(DEPENDENT));
        }
        let mut b = vec![0.0; rows];
        f.conjugate_gradient(&vec![0.0; rows], &mut b);
        ensure!(
            distance(&projected(k, &Eigen::of(matrix)?, &b), &b) <= 1e-6 * norm(&b),
            "no x satisfies Kx = b: the constraints contradict each other"
        );
    }
    Ok(positive
        .first()
        .map(|least| ((least - noise).sqrt(), positive.len() == rows))
        .ok_or(DEPENDENT))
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
