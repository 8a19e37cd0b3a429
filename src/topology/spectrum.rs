//! The extreme non-zero eigenvalues of a gossip matrix.

use sprs::CsMat;

use super::factor::Factor;
use crate::Result;
use crate::base::error::ensure;
use crate::linalg::dense::{Eigen, matrix_of};
use crate::linalg::{Lanczos, random_start, sparse_product, sum, update};

/// Up to this many nodes, a dense solve is the quicker way.
const DENSE_NODES: usize = 100;
/// The relative width that is asked of each bound.
const TOLERANCE: f64 = 1e-7;
/// With more entries than this that would take minutes, and a run gains nothing by it.
const VAST: usize = 2_000_000;

/// Bounds on the non-zero eigenvalues of a gossip matrix, or of a mixer built on it.
///
/// They err outward, since Chebyshev gossip diverges on an eigenvalue above its range.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spectrum {
    /// The smallest positive eigenvalue, from below. A lone client has none, and reports 1.
    pub lambda_2: f64,
    /// The largest eigenvalue, from above.
    pub lambda_max: f64,
}

impl Spectrum {
    pub(crate) fn new(lambda_2: f64, lambda_max: f64) -> Self {
        Self { lambda_2, lambda_max }
    }

    /// The condition number `χ = λmax / λ₂`: 1 for a complete graph, large for a poorly linked one.
    pub fn chi(self) -> f64 {
        self.lambda_max / self.lambda_2
    }

    /// `⌊√χ⌋`, the rounds in one application of accelerated gossip.
    pub fn gossip_rounds(self) -> usize {
        (self.chi().sqrt() as usize).max(1)
    }

    /// The bounds `[λ₂, λ₁]` on accelerated gossip itself. Their ratio is below 4 on every graph.
    pub fn accelerated(self) -> Self {
        self.of_chebyshev(self.gossip_rounds())
    }

    /// The bounds on Chebyshev gossip of this many rounds.
    pub fn of_chebyshev(self, rounds: usize) -> Self {
        let root = self.chi().sqrt();
        let power = ((root - 1.0) / (root + 1.0)).powi(rounds as i32);
        let spread = 1.0 + power * power;
        Self::new((1.0 - power).powi(2) / spread, (1.0 + power).powi(2) / spread)
    }

    /// The rounds of plain gossip, at its best step, that shrink disagreement by `factor`.
    pub fn plain_rounds_to(self, factor: f64) -> f64 {
        (factor.ln() / (-2.0 / (self.chi() + 1.0)).ln_1p()).ceil().max(1.0)
    }

    /// The rounds of Chebyshev gossip that shrink disagreement by `factor`.
    pub fn accelerated_rounds_to(self, factor: f64) -> f64 {
        (factor.recip().acosh() / -(-2.0 / (self.chi().sqrt() + 1.0)).ln_1p()).ceil().max(1.0)
    }
}

/// The spectrum of a symmetric matrix whose rows sum to zero and whose pattern is connected.
pub(super) fn bounds(gossip: &CsMat<f64>) -> Result<Spectrum> {
    let n = gossip.rows();
    let mut off_diagonal = gossip.iter().filter(|(_, (i, j))| i != j).map(|(value, _)| -value);
    let Some(weight) = off_diagonal.next() else { return Ok(Spectrum::new(1.0, 1.0)) };
    let (lambda_2, lambda_max) = if gossip.nnz() == n * n
        && off_diagonal.all(|other| other == weight)
    {
        // The centralized case, where χ must come out as exactly 1.
        (weight * n as f64, weight * n as f64)
    } else if n <= DENSE_NODES {
        let eigen = Eigen::without_vectors(dense(gossip))?;
        let negative = eigen.values[0] < -eigen.noise();
        (eigen.values[usize::from(!negative)] - eigen.noise(), eigen.values[n - 1] + eigen.noise())
    } else {
        let mut lanczos = negated(gossip, random_start(n));
        let lambda_max = largest(gossip, &mut lanczos);
        (second_smallest(gossip, lambda_max, lanczos, false)?.0, lambda_max)
    };
    ensure!(
        lambda_2 > 1e-15 * lambda_max.abs(),
        "a gossip matrix is positive semi-definite with only the constants in its kernel, but this \
         one has a further eigenvalue of {lambda_2:.3e} beside a largest of {lambda_max:.3e}"
    );
    Ok(Spectrum::new(lambda_2, lambda_max))
}

/// A unit eigenvector of λ₂, for a matrix of two or more rows.
pub(super) fn fiedler_vector(gossip: &CsMat<f64>, spectrum: Spectrum) -> Result<Vec<f64>> {
    if gossip.rows() <= DENSE_NODES {
        return Ok(dense_eigen(gossip)?.vector(1).to_vec());
    }
    let lanczos = negated(gossip, random_start(gossip.rows()));
    Ok(second_smallest(gossip, spectrum.lambda_max, lanczos, true)?.1)
}

/// For the first few of `edges`, the eigenvector of λ₂ whose ends differ most there. If λ₂ is not
/// repeated they are all one, and may be left out.
pub(super) fn steepest_at(
    gossip: &CsMat<f64>,
    spectrum: Spectrum,
    edges: impl Iterator<Item = (usize, usize)>,
) -> Result<Vec<Vec<f64>>> {
    let n = gossip.rows();
    if n > DENSE_NODES {
        let from = |(a, b)| {
            let start = (0..n).map(|node| f64::from(node == a) - f64::from(node == b)).collect();
            Ok(second_smallest(gossip, spectrum.lambda_max, negated(gossip, start), true)?.1)
        };
        return edges.take(1).map(from).collect();
    }
    let eigen = dense_eigen(gossip)?;
    let count = repeats(&eigen);
    let entry = |node: usize, (a, b): (usize, usize)| {
        (1..=count).map(|k| eigen.vector(k)).map(|v| (v[a] - v[b]) * v[node]).sum()
    };
    Ok(edges
        .take(if count > 1 { 64 } else { 0 })
        .map(|edge| (0..n).map(|node| entry(node, edge)).collect())
        .collect())
}

/// How many eigenvalues are λ₂.
pub(super) fn repeats(eigen: &Eigen) -> usize {
    eigen.values[1..]
        .iter()
        .take_while(|&&value| value <= eigen.values[1] * (1.0 + 1e-8) + eigen.noise())
        .count()
}

pub(super) fn dense_eigen(gossip: &CsMat<f64>) -> Result<Eigen> {
    Eigen::of(dense(gossip))
}

fn dense(gossip: &CsMat<f64>) -> Vec<f64> {
    matrix_of(gossip.rows(), |x, out| sparse_product(gossip.view(), x, out))
}

/// Lanczos on `−W`, with the constants sent to the middle of the spectrum. Its ends are then `−λ₂` and `−λmax`.
fn negated(gossip: &CsMat<f64>, start: Vec<f64>) -> Lanczos<impl FnMut(&[f64], &mut [f64])> {
    let trace: f64 = gossip.diag_iter().flatten().sum();
    let middle = trace / (gossip.rows() - 1) as f64;
    Lanczos::from(start, move |x: &[f64], out: &mut [f64]| {
        sparse_product(gossip.view(), x, out);
        let shift = middle * mean(x);
        update(out, [], |product, []| -shift - product);
    })
}

fn largest(gossip: &CsMat<f64>, lanczos: &mut Lanczos<impl FnMut(&[f64], &mut [f64])>) -> f64 {
    // On long rings and paths the top is crowded and Lanczos slow, but Gershgorin's bound is tight.
    let row_size = |row: sprs::CsVecView<'_, f64>| row.data().iter().map(|value| value.abs()).sum();
    let gershgorin = gossip.outer_iterator().map(row_size).fold(0.0, f64::max);
    let tolerance = if gossip.nnz() > VAST { 1e-3 } else { TOLERANCE };
    let top = lanczos.run_negated(steps_affordable(gossip), |top| {
        top.error.min(gershgorin - top.value) <= tolerance * top.value
    });
    gershgorin.min(top.value + top.error)
}

/// A lower bound on λ₂, and its eigenvector if asked.
///
/// Lanczos takes about √χ steps, which suits well-connected graphs. Poorly connected ones have
/// small separators, so they factor cheaply, and on the inverse a few steps do.
fn second_smallest(
    gossip: &CsMat<f64>,
    lambda_max: f64,
    mut lanczos: Lanczos<impl FnMut(&[f64], &mut [f64])>,
    with_vector: bool,
) -> Result<(f64, Vec<f64>)> {
    let tolerance = if gossip.nnz() > VAST { 1e-2 } else { TOLERANCE };
    let good = |top: crate::linalg::Ritz| top.error <= tolerance * top.value.abs();
    let first_look = lanczos.run(100, good);
    let poorly_connected = -first_look.value < lambda_max / 300.0;
    if !good(first_look)
        && poorly_connected
        && let Some(factor) = Factor::new(gossip)?
    {
        return Ok(by_inverse(&factor, lanczos.into_start(), with_vector));
    }
    let top = lanczos.run(5 * steps_affordable(gossip), good);
    let estimate = -top.value;
    let bound = (estimate - top.error).max(estimate.min(estimate / 2.0));
    Ok((bound, if with_vector { lanczos.vector() } else { Vec::new() }))
}

/// Lanczos on the pseudo-inverse.
fn by_inverse(factor: &Factor, start: Vec<f64>, with_vector: bool) -> (f64, Vec<f64>) {
    let mut lanczos = Lanczos::from(start, |x: &[f64], out: &mut [f64]| {
        out.copy_from_slice(x);
        factor.solve(out.as_chunks_mut::<1>().0);
    });
    let top = lanczos.run(1000, |top| top.error <= 0.01 * TOLERANCE * top.value);
    // The factor's own rounding moves λ₂ a little, either way.
    let bound = (1.0 - 0.1 * TOLERANCE) / (top.value + top.error);
    (bound, if with_vector { lanczos.vector() } else { Vec::new() })
}

/// Lanczos steps that take some seconds at most. Past them the bounds are only wider.
fn steps_affordable(gossip: &CsMat<f64>) -> usize {
    (3_000_000_000 / gossip.nnz() as u64).clamp(300, 10_000) as usize
}

fn mean(x: &[f64]) -> f64 {
    sum([x], |[x]| x) / x.len() as f64
}
