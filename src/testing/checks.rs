//! The invariants of gossip and of a run, and a harness that holds an algorithm to them on random
//! problems whose answers are known.

use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestCaseResult, TestError, TestRunner};
use rand::RngExt;

use super::Network;
use crate::algorithm::Algorithm;
use crate::base::maths::pow;
use crate::base::random::stream;
use crate::linalg::{add_scaled, distance, norm};
use crate::loss::{Loss, Quadratic};
use crate::{Experiment, Outcome, Result, Workers};

/// The relative error that rounding may build up over many rounds of gossip.
const ROUNDING: f64 = 1e-11;

/// A configuration that tries the same `cases` cases on every run, and writes no files.
/// `PROPTEST_CASES` overrides the number, for a longer search.
pub fn seeded(cases: u32) -> ProptestConfig {
    let asked = std::env::var("PROPTEST_CASES").ok().and_then(|text| text.parse().ok());
    ProptestConfig {
        cases: asked.unwrap_or(cases),
        rng_seed: RngSeed::Fixed(2022),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..ProptestConfig::default()
    }
}

/// The mean of the clients' vectors.
pub fn mean(vectors: &[Vec<f64>]) -> Vec<f64> {
    let mut mean = vec![0.0; vectors.first().map_or(0, Vec::len)];
    vectors.iter().for_each(|vector| add_scaled(&mut mean, 1.0 / vectors.len() as f64, vector));
    mean
}

/// `√Σ|x_i − x̄|²`, which gossip contracts.
pub fn disagreement(vectors: &[Vec<f64>]) -> f64 {
    let mean = mean(vectors);
    vectors.iter().map(|vector| distance(vector, &mean).powi(2)).sum::<f64>().sqrt()
}

/// Fails unless the two sets of vectors have the same mean, to rounding.
pub fn check_mean_kept(before: &[Vec<f64>], after: &[Vec<f64>]) -> TestCaseResult {
    let drift = distance(&mean(before), &mean(after));
    let size = before.iter().map(|vector| norm(vector)).fold(0.0, f64::max);
    prop_assert!(drift <= ROUNDING * size, "the mean moved by {drift:e}");
    Ok(())
}

/// Fails unless the disagreement shrank by `factor` or more, to rounding.
pub fn check_contracts(before: &[Vec<f64>], after: &[Vec<f64>], factor: f64) -> TestCaseResult {
    let (before, after) = (disagreement(before), disagreement(after));
    let (contracts, shrank) = (after <= (factor + ROUNDING) * before, after / before);
    prop_assert!(contracts, "the disagreement shrank by {shrank}, not by {factor}");
    Ok(())
}

/// Fails unless the run's error bound covers the true error of its weights.
pub fn check_certificate(outcome: &Outcome, optimum: &[f64]) -> TestCaseResult {
    // The bound holds for every client, so the mean is closer by the consensus error.
    let error = distance(&outcome.weights, optimum) + outcome.consensus_error;
    let bound = outcome.error_bound;
    let is_covered = error <= bound + 1e-13 * norm(optimum);
    prop_assert!(is_covered, "the error {error:e} is above its bound {bound:e}");
    Ok(())
}

/// Fails unless the run converged, and is truly within its tolerance of `optimum`.
pub fn check_reaches(outcome: &Outcome, optimum: &[f64]) -> TestCaseResult {
    let Outcome { status, rounds, notices, .. } = outcome;
    let converged = outcome.converged();
    prop_assert!(converged, "the run ended as {status} after {rounds} rounds: {notices:?}");
    prop_assert!(outcome.error_bound <= outcome.settings.tol * norm(&outcome.weights));
    check_certificate(outcome, optimum)
}

/// Runs `algorithm` on quadratics over 32 of `networks`.
///
/// On each it must reach the optimum of the clients who are present, give the same bits on any threads, and
/// give them again when resumed from a checkpoint.
///
/// A failure comes with the smallest network found that shows it. See `examples/check_algorithm.rs`.
#[expect(clippy::result_large_err, reason = "it is proptest's own error, which comes once")]
pub fn check_algorithm(
    algorithm: impl Algorithm + Clone,
    networks: impl Strategy<Value: Into<Network>>,
) -> Result<(), TestError<Network>> {
    let networks = networks.prop_map(Into::into);
    let config = ProptestConfig { max_shrink_iters: 2000, ..seeded(32) };
    TestRunner::new(config).run(&networks, |network| check_on(algorithm.clone(), &network))
}

fn check_on(algorithm: impl Algorithm, network: &Network) -> TestCaseResult {
    let (losses, _) = quadratics(network.topology.clients(), 3, 10.0, 0)?;
    let experiment =
        network.apply(Experiment::from_losses(losses.clone())).algorithm(algorithm).workers(1);
    let outcome = experiment.run()?;
    check_reaches(&outcome, &optimum_of(&losses, &outcome.present))?;

    let bits =
        |outcome: Outcome| (outcome.estimates, outcome.rounds, outcome.bytes, outcome.gradients);
    let short = experiment.tolerance(0.0).max_rounds(90);
    let expected = bits(short.run()?);
    let threaded = bits(short.clone().workers(Workers::PerClient).run()?);
    prop_assert!(threaded == expected, "the result depends on the threads");

    let folder = tempfile::tempdir()?;
    let path = folder.path().join("run.ckpt");
    short.clone().max_rounds(37).checkpoint(&path, Duration::MAX).run()?;
    let is_same = bits(short.resume_from(&path)?.run()?) == expected;
    prop_assert!(is_same, "a resumed run differs; does `Program::state` name everything?");
    Ok(())
}

/// One random vector for each client, with entries from −1 to 1.
pub fn vectors(clients: usize, dimension: usize, seed: u64) -> Vec<Vec<f64>> {
    let mut random = stream(seed, "vectors", &[]);
    (0..clients).map(|_| (0..dimension).map(|_| random.random_range(-1.0..1.0)).collect()).collect()
}

/// A different diagonal quadratic for each client, with μ = 1 and L = `kappa`, and the minimizer of
/// their mean in closed form.
pub fn quadratics(
    clients: usize,
    dimension: usize,
    kappa: f64,
    seed: u64,
) -> Result<(Vec<Quadratic>, Vec<f64>)> {
    let mut losses = Vec::new();
    let (mut curvature, mut pull) = (vec![0.0; dimension], vec![0.0; dimension]);
    let [exponents, centers] = [seed, !seed].map(|seed| vectors(clients, dimension, seed));
    for (exponents, center) in exponents.into_iter().zip(centers) {
        // The first two curvatures are exactly μ and L.
        let exponent = |j: usize| if j < 2 { j as f64 } else { exponents[j].abs() };
        let diagonal = Vec::from_iter((0..dimension).map(|j| pow(kappa, exponent(j))));
        let linear = Vec::from_iter(diagonal.iter().zip(center).map(|(a, c)| a * (1.0 + c)));
        add_scaled(&mut curvature, 1.0, &diagonal);
        add_scaled(&mut pull, 1.0, &linear);
        losses.push(Quadratic::diagonal(diagonal, linear)?);
    }
    Ok((losses, pull.iter().zip(curvature).map(|(b, a)| b / a).collect()))
}

/// The minimizer of the mean of those [`quadratics`] whose clients are `present`.
pub fn optimum_of(losses: &[Quadratic], present: &[bool]) -> Vec<f64> {
    let dimension = losses.first().map_or(0, Loss::dimension);
    // Each coordinate of the gradient is a straight line, which two points fix.
    let [at_0, at_1] = [0.0, 1.0].map(|x| {
        let (mut total, mut own) = (vec![0.0; dimension], vec![0.0; dimension]);
        for (loss, _) in losses.iter().zip(present).filter(|pair| *pair.1) {
            loss.gradient(&vec![x; dimension], &mut own);
            add_scaled(&mut total, 1.0, &own);
        }
        total
    });
    at_0.iter().zip(at_1).map(|(at_0, at_1)| at_0 / (at_0 - at_1)).collect()
}
