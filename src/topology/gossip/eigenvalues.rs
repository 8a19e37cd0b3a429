//! Finding a gossip matrix's extreme non-zero eigenvalues, and the eigenvectors of λ₂.

use sprs::CsMat;

use super::Spectrum;
use super::laplacian::PseudoInverse;
use crate::Result;
use crate::base::error::ensure;
use crate::linalg::{Eigen, Lanczos, Ritz, matrix_of, random_start, sparse_product, sum, update};
use crate::topology::Link;

/// Up to this many nodes, a dense solve is quicker than Lanczos.
const DENSE_NODES: usize = 100;
/// The relative width that is asked of each bound.
const TOLERANCE: f64 = 1e-7;
/// With more entries, that width would take minutes and gain a run nothing, so λmax is asked only to
/// 0.1%, and λ₂ to 1%.
const VAST: usize = 2_000_000;
/// Lanczos first takes this many steps. If they show a χ above `POORLY_CONNECTED`, many more would
/// be needed, so factoring is tried.
const TRIAL_STEPS: usize = 100;
const POORLY_CONNECTED: f64 = 300.0;
/// Eigenvalues within this relative distance differ only by rounding.
const REPEAT_TOLERANCE: f64 = 1e-8;

/// The spectrum of a symmetric matrix whose rows sum to zero and whose pattern is connected.
pub(super) fn bounds(gossip: &CsMat<f64>) -> Result<Spectrum> {
    let n = gossip.rows();
    let mut weights = gossip.iter().filter(|(_, (i, j))| i != j).map(|(value, _)| -value);
    let Some(weight) = weights.next() else { return Ok(Spectrum::IDEAL) };
    let (lambda_2, lambda_max) = if gossip.nnz() == n * n && weights.all(|other| other == weight) {
        // An evenly weighted complete graph, whose χ must come out as exactly 1.
        (weight * n as f64, weight * n as f64)
    } else if n <= DENSE_NODES {
        let eigen = Eigen::without_vectors(dense(gossip))?;
        let negative = eigen.values[0] < -eigen.noise();
        (eigen.values[usize::from(!negative)] - eigen.noise(), eigen.values[n - 1] + eigen.noise())
    } else {
        let mut lanczos = negated(gossip, random_start(n));
        let lambda_max = largest(gossip, &mut lanczos);
        (second_smallest(gossip, lambda_max, lanczos, None)?, lambda_max)
    };
    // Anything smaller is zero to the precision of an `f64`.
    ensure!(
        lambda_2 > 1e-15 * lambda_max.abs(),
        "a gossip matrix is positive semi-definite with only the constants in its kernel, but this \
         one has a further eigenvalue of {lambda_2:.3e} beside a largest of {lambda_max:.3e}"
    );
    Ok(Spectrum::new(lambda_2, lambda_max))
}

/// A unit eigenvector of λ₂, for a matrix of two or more rows.
pub(crate) fn fiedler_vector(gossip: &CsMat<f64>, spectrum: Spectrum) -> Result<Vec<f64>> {
    if gossip.rows() <= DENSE_NODES {
        return Ok(dense_eigen(gossip)?.vector(1).to_vec());
    }
    fiedler_from(gossip, spectrum, random_start(gossip.rows()))
}

fn fiedler_from(gossip: &CsMat<f64>, spectrum: Spectrum, start: Vec<f64>) -> Result<Vec<f64>> {
    let mut vector = Vec::new();
    second_smallest(gossip, spectrum.lambda_max, negated(gossip, start), Some(&mut vector))?;
    Ok(vector)
}

/// For each of the first few `edges`, the eigenvector of λ₂ that differs most across that edge. There
/// are none if λ₂ is known to be simple, since all would be the Fiedler vector.
pub(crate) fn steepest_at(
    gossip: &CsMat<f64>,
    spectrum: Spectrum,
    edges: impl Iterator<Item = Link>,
) -> Result<Vec<Vec<f64>>> {
    /// On a small graph an edge costs little to try. On a large one it costs a run of Lanczos.
    const MOST_EDGES: usize = 64;
    let n = gossip.rows();
    if n > DENSE_NODES {
        let dipole = |(a, b)| (0..n).map(|i| f64::from(i == a) - f64::from(i == b)).collect();
        return edges.take(1).map(|edge| fiedler_from(gossip, spectrum, dipole(edge))).collect();
    }
    let eigen = dense_eigen(gossip)?;
    let count = multiplicity(&eigen);
    let entry = |node: usize, (a, b): Link| {
        (1..=count).map(|k| eigen.vector(k)).map(|v| (v[a] - v[b]) * v[node]).sum()
    };
    let edges = edges.take(if count > 1 { MOST_EDGES } else { 0 });
    Ok(edges.map(|edge| (0..n).map(|node| entry(node, edge)).collect()).collect())
}

pub(crate) fn multiplicity(eigen: &Eigen) -> usize {
    let limit = eigen.values[1] * (1.0 + REPEAT_TOLERANCE) + eigen.noise();
    eigen.values[1..].iter().take_while(|&&value| value <= limit).count()
}

pub(crate) fn dense_eigen(gossip: &CsMat<f64>) -> Result<Eigen> {
    Eigen::of(dense(gossip))
}

fn dense(gossip: &CsMat<f64>) -> Vec<f64> {
    matrix_of(gossip.rows(), |x, out| sparse_product(gossip.view(), x, out))
}

/// Lanczos on `−W`, with the zero eigenvalue shifted inwards, so that the ends are `−λ₂` and `−λmax`.
fn negated(gossip: &CsMat<f64>, start: Vec<f64>) -> Lanczos<impl FnMut(&[f64], &mut [f64])> {
    let trace: f64 = gossip.diag_iter().flatten().sum();
    let middle = trace / (gossip.rows() - 1) as f64;
    Lanczos::from(start, move |x: &[f64], out: &mut [f64]| {
        sparse_product(gossip.view(), x, out);
        let shift = middle * (sum([x], |[x]| x) / x.len() as f64);
        update(out, [], |product, []| -shift - product);
    })
}

/// An upper bound on λmax.
fn largest(gossip: &CsMat<f64>, lanczos: &mut Lanczos<impl FnMut(&[f64], &mut [f64])>) -> f64 {
    // On long rings and paths the top is crowded and Lanczos slow, but Gershgorin's bound is tight.
    let row_size = |row: sprs::CsVecView<'_, f64>| row.data().iter().map(|value| value.abs()).sum();
    let gershgorin = gossip.outer_iterator().map(row_size).fold(0.0, f64::max);
    let tolerance = if gossip.nnz() > VAST { 1e-3 } else { TOLERANCE };
    let is_tight = |top: Ritz| top.error.min(gershgorin - top.value) <= tolerance * top.value;
    let top = lanczos.run_negated(steps_affordable(gossip), is_tight);
    gershgorin.min(top.value + top.error)
}

/// A lower bound on λ₂. Its eigenvector goes into `vector`, if that is given.
///
/// Lanczos takes about √χ steps, which suits well-connected graphs. Poorly connected ones have
/// small separators, so they factor cheaply, and on the inverse a few steps do.
fn second_smallest(
    gossip: &CsMat<f64>,
    lambda_max: f64,
    mut lanczos: Lanczos<impl FnMut(&[f64], &mut [f64])>,
    vector: Option<&mut Vec<f64>>,
) -> Result<f64> {
    let tolerance = if gossip.nnz() > VAST { 1e-2 } else { TOLERANCE };
    let is_tight = |top: Ritz| top.error <= tolerance * top.value.abs();
    let trial = lanczos.run(TRIAL_STEPS, is_tight);
    if !is_tight(trial)
        && -trial.value < lambda_max / POORLY_CONNECTED
        && let Some(inverse) = PseudoInverse::new(gossip)?
    {
        let mut lanczos = Lanczos::from(lanczos.into_start(), |x: &[f64], out: &mut [f64]| {
            out.copy_from_slice(x);
            inverse.apply(out.as_chunks_mut::<1>().0);
        });
        let top = lanczos.run(1000, |top| top.error <= 0.01 * TOLERANCE * top.value);
        if let Some(vector) = vector {
            *vector = lanczos.vector();
        }
        // A tenth of the tolerance covers the factor's rounding, which moves λ₂ either way.
        return Ok((1.0 - 0.1 * TOLERANCE) / (top.value + top.error));
    }
    let top = lanczos.run(5 * steps_affordable(gossip), is_tight);
    if let Some(vector) = vector {
        *vector = lanczos.vector();
    }
    // If Lanczos ran out of steps, its error could swallow λ₂, so at most half is taken off.
    let estimate = -top.value;
    Ok((estimate - top.error).max(estimate.min(estimate / 2.0)))
}

/// The Lanczos steps that take some seconds at most. Stopping there only widens the bounds.
fn steps_affordable(gossip: &CsMat<f64>) -> usize {
    (3_000_000_000 / gossip.nnz() as u64).clamp(300, 10_000) as usize
}
