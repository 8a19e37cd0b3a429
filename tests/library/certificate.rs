//! The certificate is never below the true error, and is not far above it.

use std::sync::{Arc, Mutex};

use apda::loss::Quadratic;
use apda::{Dataset, Experiment, LossKind, Method, Split, Status, testing};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::TestCaseResult;
use qd::Quad;

use crate::exact::{self, quad};
use crate::losses::{KINDS, dataset};
use crate::{assert_mentions, dense, norm};

/// Rows whose features share a part `overlap` times their own, and differ in size by `spread`.
pub(crate) fn awkward(
    kind: LossKind,
    [rows, features]: [usize; 2],
    [overlap, spread]: [f64; 2],
    seed: u64,
) -> (Vec<Vec<f64>>, Vec<f64>) {
    let data = dataset(kind, rows, features, 3 * (seed % 1000));
    let sizes = testing::vectors(1, features, seed).remove(0);
    let row = |row: usize| {
        let common = overlap * (1.0 + (row as f64).cos());
        data.row(row).map(|(j, own)| (own + common) * spread.powf(sizes[j].abs())).collect()
    };
    ((0..rows).map(row).collect(), data.labels().to_vec())
}

/// Checks every bound that a run gives along its way. `optimum` is found from its last weights.
fn check_throughout(
    experiment: Experiment,
    optimum: impl Fn(&apda::Outcome) -> Vec<Quad>,
) -> TestCaseResult {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&seen);
    let observer = move |progress: &apda::runtime::Progress<'_>| {
        log.lock().unwrap().push((progress.sample(), progress.estimates()));
    };
    let outcome = experiment.check_every(1).max_rounds(400).workers(1).observe(observer).run()?;
    let optimum = optimum(&outcome);
    for (sample, estimates) in seen.lock().unwrap().iter() {
        let error = estimates.iter().map(|x| exact::distance(x, &optimum)).fold(0.0, f64::max);
        prop_assert!(error <= sample.error_bound.unwrap(), "{error:e} at {sample:?}\n{outcome}");
    }
    Ok(())
}

fn topologies() -> impl Strategy<Value = &'static str> {
    select(&["ring:1", "server:3", "path:4", "ring:6"][..])
}

proptest! {
    #![proptest_config(testing::seeded(120))]

    #[test]
    fn it_bounds_a_linear_models_error_at_any_kappa(
        kind in select(KINDS),
        (topology, method) in (topologies(), select(&[Method::ApdaGossip, Method::Lbfgs][..])),
        (rows, features) in (12..40_usize, 1..5_usize),
        (log_kappa, log_overlap, log_spread) in (0.0..=15.0, -1.0..6.0, 0.0..7.0),
        tolerance in select(&[0.0, 1e-12, 1e-6, 1e-2][..]),
        seed: u64,
    ) {
        let [kappa, overlap, spread] = [log_kappa, log_overlap, log_spread].map(|x| 10_f64.powf(x));
        let (values, labels) = awkward(kind, [rows, features], [overlap, spread], seed);
        let experiment = Experiment::new(Dataset::dense(&values, labels.clone())?)
            .loss(kind)
            .topology(topology.parse()?)
            .split(Split::Label)
            .kappa(kappa);
        check_throughout(experiment.method(method).tolerance(tolerance), |outcome| {
            let clients = outcome.problem.clients as f64;
            let (l2, weight) = (outcome.problem.l2, quad(clients / rows as f64) / quad(clients));
            exact::Problem { kind, rows: &values, labels: &labels, l2, weight }.optimum(&outcome.weights)
        })?;
    }

    #[test]
    fn it_bounds_a_quadratics_error_at_any_kappa(
        topology in topologies(),
        dimension in 2..6_usize,
        log_kappa in 0.0..=15.0,
        tolerance in select(&[0.0, 1e-6][..]),
        seed: u64,
    ) {
        let topology: apda::Topology = topology.parse()?;
        let (kappa, clients) = (10_f64.powf(log_kappa), topology.clients());
        // Past this, a full matrix cannot be shown to be definite, but a diagonal one can.
        let is_full = kappa < 1e13;
        let a = dense::rows(&dense::Bowl::random(dimension, kappa, seed).a);
        let entry = |i: usize, j: usize| match is_full {
            true => a[i.max(j)][i.min(j)],
            false => f64::from(i == j) * kappa.powf(i as f64 / (dimension - 1) as f64),
        };
        let pulls = testing::vectors(clients, dimension, seed);
        let matrix = |i| Vec::from_iter((0..dimension).map(|j| entry(i, j)));
        let losses = pulls.iter().map(|b| match is_full {
            true => Quadratic::new((0..dimension).map(matrix), b.clone()),
            false => Quadratic::diagonal(Vec::from_iter((0..dimension).map(|j| entry(j, j))), b.clone()),
        });
        let experiment = Experiment::from_losses(losses.collect::<Result<Vec<_>, _>>()?);
        check_throughout(experiment.topology(topology).tolerance(tolerance), |_| {
            let mean = |i: usize| pulls.iter().fold(Quad::ZERO, |sum, b| sum + quad(b[i])) / quad(clients as f64);
            let line = |i| matrix(i).into_iter().map(quad).chain([mean(i)]).collect();
            exact::solve((0..dimension).map(line).collect())
        })?;
    }
}

#[test]
fn on_unscaled_data_a_run_is_certified_about_when_it_is_done() {
    for &kind in KINDS {
        let (rows, labels) = awkward(kind, [400, 6], [30.0, 1e4], 1);
        let experiment = Experiment::new(Dataset::dense(rows, labels).unwrap())
            .loss(kind)
            .topology("ring:20".parse().unwrap());
        let counted = experiment.compare([Method::ApdaGossip]).run().unwrap().results[0].rounds;
        let outcome = experiment.run().unwrap();
        assert!(outcome.problem.kappa > 1e12 && outcome.converged(), "{outcome}");
        assert!(outcome.rounds < 1000 && 5 * outcome.rounds <= 6 * counted, "{counted}: {outcome}");
    }
}

#[test]
fn a_model_too_wide_for_a_hessian_is_still_certified_before_its_gradient_shows_it() {
    let data = Arc::new(dataset(LossKind::Logistic, 60, 1600, 1));
    let outcome = Experiment::new(Arc::clone(&data)).kappa(1e4).run().unwrap();
    let (l2, mut gradient) = (outcome.problem.l2, outcome.weights.clone());
    let whole = apda::loss::Linear::new(LossKind::Logistic, &data, l2).unwrap();
    apda::Loss::gradient(&whole, &outcome.weights, &mut gradient);
    assert!(outcome.converged() && norm(&gradient) / l2 > outcome.error_bound, "{outcome}");
    let closer = Experiment::new(data).kappa(1e4).tolerance(1e-10).run().unwrap();
    testing::check_certificate(&outcome, &closer.weights).unwrap();
}

#[test]
fn a_tolerance_that_rounding_hides_is_given_up_early_with_one_that_works() {
    let experiment = Experiment::new(Dataset::wdbc()).loss(LossKind::Logistic);
    let outcome = experiment.clone().tolerance(1e-18).run().unwrap();
    assert!(outcome.status == Status::Limit && outcome.rounds < 1000, "{outcome}");
    assert_mentions(&outcome.notices[0], "rounding hides any error below");
    let advice = outcome.notices[0].split("try --tol ").nth(1).unwrap().split(',').next().unwrap();
    assert!(experiment.tolerance(advice.parse().unwrap()).run().unwrap().converged());
}

#[test]
fn a_run_that_is_far_too_slow_says_so_early_with_the_cause() {
    let (rows, labels) = awkward(LossKind::Squared, [40, 4], [100.0, 1e3], 1);
    let data = Dataset::dense(rows, labels).unwrap();
    let experiment = Experiment::new(data).loss(LossKind::Squared).method(Method::Nids);
    let outcome = experiment.run().unwrap();
    assert!(outcome.status == Status::Limit && outcome.rounds < 50_000, "{outcome}");
    ["will not finish", "κ = ", "try the default algorithm"]
        .into_iter()
        .for_each(|words| assert_mentions(&outcome.notices[0], words));

    // With a limit of its own, it is warned and goes on.
    let patient = experiment.max_rounds(outcome.rounds + 1000).run().unwrap();
    assert_eq!(patient.rounds, outcome.rounds + 1000);
    assert!(
        patient.notices[0].contains("will not finish")
            && !patient.notices.concat().contains("was ended")
    );
}
