//! L1 terms, no penalty, counts and weights, against recorded fits and a plain coordinate descent.

use std::sync::{Arc, Mutex};

use apda::algorithm::{Algorithm, Program};
use apda::network::{Client, Setup};
use apda::runtime::Progress;
use apda::saddle::Penalty;
use apda::{Dataset, Experiment, LossKind, Method, Model, Outcome, Split, testing};
use proptest::prelude::*;
use proptest::sample::select;

use crate::models::recorded;
use crate::{assert_mentions, distance, file, fixture, norm, refusal};

const WITH_PROX: [Method; 6] = [
    Method::ApdaGossip,
    Method::Newton,
    Method::NewtonRelay,
    Method::Auto,
    Method::Nids,
    Method::Admm,
];

fn trial(label: &str, ignored: &str) -> Experiment {
    Experiment::from_files([fixture("trial.csv")]).configure(|settings| {
        settings.read.label = Some(label.into());
        settings.read.ignore = ignored.split(' ').map(String::from).collect();
    })
}

fn table(name: &str) -> Experiment {
    Experiment::from_files([fixture(&format!("tables/{name}.csv"))])
}

fn zeros(weights: &[f64]) -> Vec<bool> {
    weights.iter().map(|&weight| weight == 0.0).collect()
}

#[track_caller]
pub(crate) fn assert_has(outcome: &Outcome, name: &str, [value, error]: [f64; 2], tolerance: f64) {
    let own = outcome.coefficients.iter().find(|own| own.name == name).unwrap();
    let ratios = [own.value / value, own.standard_error.unwrap() / error];
    assert!(distance(&ratios, &[1.0; 2]) < tolerance, "{own:?}, not {value} ± {error}");
}

#[test]
fn every_method_with_a_prox_finds_scikit_learns_elastic_net_and_its_zeros() {
    for (name, l1, l2) in [("lasso", 0.15, 0.0), ("elastic", 0.2, 0.1)] {
        let expected: Vec<f64> = recorded(name);
        assert!(expected.contains(&0.0));
        for &method in Method::ALL {
            let result = trial("level", "arm").l1(l1).l2(l2).method(method).run();
            if !WITH_PROX.contains(&method) {
                assert_mentions(&refusal(result), "newton-relay");
                continue;
            }
            let outcome = result.unwrap();
            let found = &outcome.weights[..expected.len()];
            assert!(outcome.converged() && distance(found, &expected) < 1e-5, "{outcome}");
            assert_eq!(zeros(found), zeros(&expected), "{method}");
        }
    }
}

#[test]
fn counts_and_weights_have_statsmodels_coefficients_and_errors() {
    let counts = |ignored| trial("grade", ignored).loss(LossKind::Poisson);
    let ill = || trial("ill", "grade rare level");
    for (name, experiment, note) in [
        ("exposure", counts("ill rare level").exposure("dose"), "a true model"),
        ("offset", counts("dose rare level").offset("ill"), "a true model"),
        ("repeated", ill().row_weights("year"), "identical rows"),
        ("surveyed", ill().row_weights("dose"), "sandwich"),
    ] {
        let outcome = experiment.l2(0.0).run().unwrap();
        assert!(outcome.converged(), "{outcome}");
        assert_mentions(&outcome.to_string(), note);
        for (feature, value, error) in recorded::<Vec<(String, f64, f64)>>(name) {
            assert_has(&outcome, &feature, [value, error], 1e-3);
        }
    }
}

#[test]
fn with_no_penalty_a_table_without_one_optimum_is_refused_by_its_columns() {
    for (name, verdict, column) in [
        ("separated", "no optimum", "`dose`"),
        ("one-class-category", "no optimum", "`ward=west`"),
        ("collinear", "many optima", "`all_hours`"),
    ] {
        let error = refusal(table(name).l2(0.0).run());
        assert_mentions(&error, verdict);
        assert_mentions(&error, column);
        let outcome = table(name).l2(1e-9).run().unwrap();
        assert_mentions(&outcome.to_string(), column);
        let flawed = outcome.coefficients.iter().find(|own| column.trim_matches('`') == own.name);
        assert_eq!(flawed.unwrap().lower, None, "{name}");
    }
}

#[test]
fn a_penalty_that_flips_a_sign_is_noted() {
    assert_mentions(&table("towns").run().unwrap().to_string(), "the L2 penalty moves");
    assert_has(&table("towns").l2(0.0).run().unwrap(), "wealth", [-0.1663, 0.0218], 3e-3);
}

#[test]
fn least_squares_has_students_intervals() {
    let outcome = table("eight-rows").l2(0.0).run().unwrap();
    let load = outcome.coefficients.iter().find(|own| own.name == "load").unwrap();
    let found = [load.lower, load.upper, load.p_value].map(Option::unwrap);
    assert!(distance(&found, &[0.221, 1.337, 0.0142]) < 1e-3, "{load:?}");
}

#[test]
fn a_count_exposure_or_weight_that_cannot_be_is_named_by_its_line() {
    let folder = tempfile::tempdir().unwrap();
    for row in ["3,1,1,-2", "3,0,1,2", "3,1,-1,2"] {
        let text = format!("age,years,people,visits\n1,1,1,0\n2,2,1,4\n{row}\n4,1,2,1\n");
        let experiment = Experiment::from_files([file(&folder, "visits.csv", text)]);
        let counts = experiment.loss(LossKind::Poisson).exposure("years").row_weights("people");
        assert_mentions(&refusal(counts.run()), "line 4");
    }
}

#[test]
fn a_saved_model_of_counts_predicts_as_many_as_there_were() {
    let folder = tempfile::tempdir().unwrap();
    let outcome = table("visits").loss(LossKind::Poisson).exposure("years").l2(0.0).run().unwrap();
    assert_has(&outcome, "age", [0.02658, 0.00736], 1e-3);
    let (path, data) = (folder.path().join("model.json"), fixture("tables/visits.csv"));
    outcome.model.unwrap().save(&path).unwrap();
    let predicted = Model::load(&path).unwrap().predict_file(&data, &Default::default()).unwrap();
    let text = std::fs::read_to_string(data).unwrap();
    let counts = text.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().parse::<f64>());
    // The intercept's optimality condition says that the two totals are equal.
    let total: f64 = predicted.predictions.iter().map(|row| row.value).sum();
    assert!((total / counts.map(Result::unwrap).sum::<f64>() - 1.0).abs() < 1e-5);
}

/// A user's own penalty, which gives nothing but its prox.
struct OwnLasso(f64);

impl Penalty for OwnLasso {
    fn prox(&self, step: f64, v: &mut [f64]) {
        v.iter_mut().for_each(|v| *v -= v.clamp(-step * self.0, step * self.0));
    }
}

#[test]
fn a_users_own_penalty_is_solved_and_judged_like_the_built_in_one() {
    let wdbc = || Experiment::new(Dataset::wdbc()).l2(1e-3);
    let [own, built_in] =
        [wdbc().penalty(OwnLasso(0.02)), wdbc().l1(0.02)].map(|own| own.run().unwrap());
    assert!(own.converged() && distance(&own.weights, &built_in.weights) < 1e-5, "{own}");
    assert_eq!(zeros(&own.weights), zeros(&built_in.weights));
}

/// A user's own method that takes a penalty: proximal gradient descent on the summed gradients.
struct ProximalDescent(Vec<f64>);

impl Algorithm for ProximalDescent {
    fn name(&self) -> String {
        "proximal descent".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        Self(x)
    }

    fn takes_penalty(&self) -> bool {
        true
    }
}

impl Program for ProximalDescent {
    async fn step(&mut self, client: &mut Client) {
        let (mut total, step) = (self.0.clone(), client.setup().smoothness.recip());
        client.gradient(&self.0, &mut total);
        let clients = client.sum(&mut total).await.unwrap() as f64;
        self.0.iter_mut().zip(total).for_each(|(x, total)| *x -= step * total / clients);
        client.setup().penalty().unwrap().prox(step, &mut self.0);
    }

    fn estimate(&self) -> &[f64] {
        &self.0
    }
}

#[test]
fn a_users_own_method_can_take_the_penalty() {
    let experiment = trial("level", "arm").l1(0.2).l2(0.1).topology("server:3".parse().unwrap());
    let outcome = experiment.algorithm(ProximalDescent(Vec::new())).run().unwrap();
    let expected: Vec<f64> = recorded("elastic");
    assert!(outcome.converged() && distance(&outcome.weights[..expected.len()], &expected) < 1e-5);
}

#[test]
fn classes_that_can_trade_weight_are_not_called_collinear() {
    let experiment = Experiment::new(Dataset::wdbc()).loss(LossKind::Softmax).l1(0.05);
    let notes = experiment.run().unwrap().notices.concat();
    assert!(notes.contains("classes can trade") && !notes.contains("collinear"), "{notes}");
}

#[test]
fn the_default_solves_a_lasso_on_a_ring_of_unlike_clients_in_600_rounds() {
    for l1 in [1e-1, 1e-2, 1e-3] {
        let ring = Experiment::new(Dataset::wdbc()).topology("ring:20".parse().unwrap());
        let outcome = ring.split(Split::Label).l1(l1).run().unwrap();
        assert!(outcome.converged() && outcome.rounds <= 600, "{outcome}");
    }
}

/// Weighted rows under one loss, with both penalties.
struct Problem {
    kind: LossKind,
    rows: Vec<Vec<f64>>,
    labels: Vec<f64>,
    weights: Vec<f64>,
    l1: f64,
    l2: f64,
}

impl Problem {
    /// A row's slope and curvature at margin `t`.
    fn derivatives(&self, t: f64, label: f64) -> [f64; 2] {
        match self.kind {
            LossKind::Squared => [t - label, 1.0],
            LossKind::Poisson => [t.exp() - label, t.exp()],
            _ => [-label / (1.0 + (label * t).exp()), 0.25],
        }
    }

    fn optimum(&self) -> Vec<f64> {
        let (mut x, total) = (vec![0.0; self.rows[0].len()], self.weights.iter().sum::<f64>());
        for j in (0..x.len()).cycle().take(10_000) {
            let [mut slope, mut curvature] = [self.l2 * x[j], self.l2];
            for ((row, &label), weight) in self.rows.iter().zip(&self.labels).zip(&self.weights) {
                let own = self.derivatives(row.iter().zip(&x).map(|(a, x)| a * x).sum(), label);
                slope += weight / total * own[0] * row[j];
                curvature += weight / total * own[1] * row[j] * row[j];
            }
            let (moved, threshold) = (x[j] - slope / curvature, self.l1 / curvature);
            x[j] += (moved - moved.clamp(-threshold, threshold) - x[j]).clamp(-0.3, 0.3);
        }
        x
    }
}

proptest! {
    #![proptest_config(testing::seeded(80))]

    #[test]
    fn the_certificate_is_never_false(
        kind in select(&[LossKind::Squared, LossKind::Logistic, LossKind::Poisson][..]),
        method in select(&WITH_PROX[..]),
        topology in select(&["ring:1", "server:3", "path:4", "ring:6"][..]),
        l1 in select(&[0.0, 1e-3, 0.03, 0.1][..]),
        l2 in select(&[0.0, 0.0, 1e-6, 0.1][..]),
        features in 1..5_usize,
        seed: u64,
    ) {
        let mut rows = testing::vectors(60, features + 2, seed);
        let (mut labels, mut weights) = (Vec::new(), Vec::new());
        for row in &mut rows {
            let noisy = 0.5 * row[0] + row.pop().unwrap();
            labels.push(match kind {
                LossKind::Squared => noisy,
                LossKind::Poisson => noisy.exp().round(),
                _ => noisy.signum(),
            });
            weights.push(0.2 + row.pop().unwrap().abs());
            row[features - 1] += 0.8 * row[0];
        }
        let data = Dataset::dense(&rows, labels.clone())?.with_row_weights(weights.clone())?;
        let optimum = Problem { kind, rows, labels, weights, l1, l2 }.optimum();
        let seen = Arc::new(Mutex::new(Vec::new()));
        let log = Arc::clone(&seen);
        let observer = move |progress: &Progress<'_>| {
            log.lock().unwrap().push((progress.sample().error_bound, progress.estimates()));
        };
        let experiment = Experiment::new(data).loss(kind).topology(topology.parse()?).method(method);
        let outcome = experiment.l1(l1).l2(l2).check_every(1).workers(1).observe(observer).run()?;
        prop_assert!(outcome.converged(), "{outcome}");
        prop_assert!(distance(&outcome.weights, &optimum) <= 1.01e-6 * norm(&optimum), "{outcome}");
        for (bound, estimates) in seen.lock().unwrap().iter() {
            let error = estimates.iter().map(|x| distance(x, &optimum)).fold(0.0, f64::max);
            // The reference is itself only as exact as doubles are.
            prop_assert!(bound.is_none_or(|bound| error <= bound + 1e-13), "{error:e} > {bound:?}");
        }
    }
}
