//! Real data sets and graphs against answers from scikit-learn, SciPy and networkx.
//! They show as ignored unless `APDA_TEST_DATA` names the folder that holds them and `reference.json`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use apda::topology::{Analysis, Graph, Weights};
use apda::vector::{distance, norm};
use apda::{Experiment, Method, Split};
use libtest_mimic::{Arguments, Trial};
use serde_json::Value;

/// Each test, with its name.
macro_rules! named {
    ($($test:ident),+ $(,)?) => { [$((stringify!($test), $test as fn(&Path))),+] };
}

fn main() -> ExitCode {
    let tests = named![
        optima,
        the_optimum_of_news20,
        graphs,
        optimal_weights_come_within_three_percent_of_a_dense_search,
        the_default_beats_its_rivals_on_the_ten_cases,
        ill_conditioned_data_is_certified_in_hundreds_of_rounds_and_soon_after_it_is_solved,
        tables_train,
        a_narrower_test_file_is_scored_as_scikit_learn_scores_it,
        the_four_hospitals_give_the_odds_ratios_in_the_docs
    ];
    let folder = std::env::var_os("APDA_TEST_DATA").map(PathBuf::from);
    let trial = |(name, test): (&str, fn(&Path))| {
        let (folder, is_absent) = (folder.clone(), folder.is_none());
        let run =
            move || folder.map(|folder| test(&folder)).ok_or("APDA_TEST_DATA is not set".into());
        Trial::test(name, run).with_ignored_flag(is_absent)
    };
    libtest_mimic::run(&Arguments::from_args(), tests.map(trial).into()).exit_code()
}

fn reference(folder: &Path, section: &str) -> Vec<(PathBuf, Value)> {
    let all: Value =
        serde_json::from_slice(&std::fs::read(folder.join("reference.json")).unwrap()).unwrap();
    all[section]
        .as_object()
        .unwrap()
        .iter()
        .map(|(name, facts)| (folder.join(name), facts.clone()))
        .collect()
}

fn check_optima(folder: &Path, large: bool, topology: &str, split: &Split) {
    for (path, expected) in reference(folder, "optima")
        .into_iter()
        .filter(|(path, _)| path.ends_with("news20.bz2") == large)
    {
        let experiment = Experiment::from_files([&path])
            .loss(expected["loss"].as_str().unwrap().parse().unwrap())
            .l2(expected["l2"].as_f64().unwrap());
        let outcome =
            experiment.topology(topology.parse().unwrap()).split(split.clone()).run().unwrap();
        assert!(outcome.converged() && outcome.notices.is_empty(), "{outcome}");
        assert!(
            (outcome.objective / expected["objective"].as_f64().unwrap() - 1.0).abs() < 1e-9,
            "{outcome}"
        );
        assert!(
            (norm(&outcome.weights) / expected["norm"].as_f64().unwrap() - 1.0).abs() < 1e-5,
            "{outcome}"
        );
    }
}

fn optima(folder: &Path) {
    check_optima(folder, false, "ring:20", &Split::Label);
}

fn the_optimum_of_news20(folder: &Path) {
    check_optima(folder, true, "ring:8", &Split::Iid);
}

fn graphs(folder: &Path) {
    for (path, expected) in reference(folder, "graphs") {
        let found = serde_json::to_value(
            Analysis::of(&Graph::read(&path).unwrap(), Weights::Laplacian, 0).unwrap(),
        )
        .unwrap();
        for (key, value) in expected.as_object().unwrap() {
            let tolerance = if value.is_u64() { 0.0 } else { 1e-6 };
            assert!(
                (found[key].as_f64().unwrap() / value.as_f64().unwrap() - 1.0).abs() <= tolerance,
                "{path:?}: {key}"
            );
        }
    }
    for (name, size) in [("graphs/ER.gv", (12, 12)), ("graphs/Petersen.gv", (10, 15))] {
        let graph = Graph::read(folder.join(name)).unwrap();
        assert_eq!((graph.node_count(), graph.edge_count()), size);
    }
}

fn optimal_weights_come_within_three_percent_of_a_dense_search(folder: &Path) {
    for (name, chi) in
        [("Geant2012.graphml", 39.5), ("Cogentco.graphml", 555.0), ("karate.gml", 25.7)]
    {
        let graph = Graph::read(folder.join("graphs").join(name)).unwrap();
        let found = apda::Topology::weighted(graph, Weights::Optimal).unwrap().spectrum().chi();
        assert!(found < 1.03 * chi, "{name}: {found}");
    }
}

fn on_file(folder: &Path, name: &str) -> Experiment {
    match name {
        "wdbc" => Experiment::new(apda::Dataset::wdbc()),
        _ => Experiment::from_files([folder.join(name)]),
    }
}

fn the_default_beats_its_rivals_on_the_ten_cases(folder: &Path) {
    // From an independent prototype: L-BFGS's iterations; then ProxSkip's rounds and OPAPC's
    // gradients, on the complete graph and on the ring.
    let cases = [
        ("libsvm/mushrooms", Split::Label, 1e3, 32.0, [(251.0, 761.0), (1703.0, 737.0)]),
        ("libsvm/a9a", Split::Order, 1e3, 55.0, [(248.0, 738.0), (1659.0, 698.0)]),
        ("libsvm/w8a", Split::Order, 1e3, 21.0, [(269.0, 772.0), (1808.0, 737.0)]),
        ("libsvm/a1a", Split::Label, 1e4, 142.0, [(786.0, 2379.0), (4841.0, 2211.0)]),
        ("wdbc", Split::Label, 1e4, 50.0, [(917.0, 2684.0), (5713.0, 2495.0)]),
    ];
    // Over the five problems on each graph: the gains on ProxSkip, OPAPC and L-BFGS.
    let mut means = [[1.0; 3]; 2];
    for (name, split, kappa, iterations, rivals) in cases {
        let experiment = on_file(folder, name).split(split).kappa(kappa).tolerance(1e-5);
        for ((topology, (rounds, gradients)), means) in
            ["complete:20", "ring:20"].into_iter().zip(rivals).zip(&mut means)
        {
            let experiment = experiment.clone().topology(topology.parse().unwrap());
            let methods = [Method::ApdaGossip, Method::Opapc, Method::Lbfgs];
            let [ours, opapc, lbfgs] = &experiment.compare(methods).run().unwrap().results[..]
            else {
                panic!("three were asked for")
            };
            assert!((opapc.gradients / gradients - 1.0).abs() < 0.05, "{name} {topology}");
            assert!(lbfgs.gradients < 1.2 * iterations, "{name} {topology}");
            let own = ours.rounds as f64;
            let gains = [rounds / own, gradients / ours.gradients, lbfgs.rounds as f64 / own];
            assert!(gains[0] > 3.0 && gains[1] > 3.0, "{name} {topology}");
            *means = [0, 1, 2].map(|k| means[k] * gains[k].powf(0.2));
        }
    }
    assert!(means.iter().all(|means| means[0] > 8.0 && means[1] > 8.0), "{means:?}");
    assert!(means[0][2] > 1.0 && means[1][2] > 3.0, "{means:?}");
}

fn ill_conditioned_data_is_certified_in_hundreds_of_rounds_and_soon_after_it_is_solved(
    folder: &Path,
) {
    let wine = on_file(folder, "csv/winequality-red.csv")
        .loss(apda::LossKind::Squared)
        .configure(|settings| settings.read.standardize = Some(false));
    let cases = [
        on_file(folder, "libsvm/australian"),
        on_file(folder, "libsvm/a9a").l2(1e-5),
        on_file(folder, "libsvm/a1a").l2(1e-6),
        wine.l2(1e-6),
    ];
    for experiment in cases {
        let experiment = experiment.topology("ring:20".parse().unwrap());
        let counted = experiment.compare([Method::ApdaGossip]).run().unwrap().results[0].rounds;
        let outcome = experiment.run().unwrap();
        assert!(outcome.converged() && counted < 600, "{outcome}");
        assert!(5 * outcome.rounds <= 6 * counted, "{counted}: {outcome}");
    }
}

fn tables_train(folder: &Path) {
    let folder = folder.join("csv");
    let table = |name: &str| Experiment::from_files([folder.join(name)]);
    let hospitals = ["cleveland", "hungarian", "switzerland", "va"]
        .map(|name| folder.join(format!("processed.{name}.data")));
    let expected = [
        (Experiment::from_files(&hospitals).split(Split::Files), 920, 14, 4),
        (
            table("heart_disease_uci.csv")
                .split(Split::Column("dataset".into()))
                .configure(|s| s.read.ignore = vec!["id".into()]),
            920,
            31,
            4,
        ),
        (
            table("penguins.csv")
                .split(Split::Column("island".into()))
                .configure(|s| s.read.label = Some("species".into())),
            344,
            9,
            3,
        ),
        (table("sonar.csv"), 208, 61, 8),
        (table("winequality-red.csv").loss(apda::LossKind::Squared), 1599, 12, 8),
    ];
    for (experiment, rows, features, clients) in expected {
        let outcome = experiment.run().unwrap();
        assert!(
            outcome.converged()
                && (outcome.problem.rows, outcome.problem.features, outcome.problem.clients)
                    == (Some(rows), Some(features), clients),
            "{outcome}"
        );
    }
    assert!(hospitals.iter().all(|path| Experiment::from_files([path]).run().unwrap().converged()));
}

fn a_narrower_test_file_is_scored_as_scikit_learn_scores_it(folder: &Path) {
    let folder = folder.join("libsvm");
    let test = Experiment::from_files([folder.join("a9a")])
        .configure(|settings| settings.test = vec![folder.join("a9a.t")])
        .run()
        .unwrap()
        .test
        .unwrap();
    let found =
        [test.overall.accuracy, test.overall.log_loss, test.overall.auc].map(Option::unwrap);
    assert!(
        test.overall.rows == 16_281 && distance(&found, &[0.851176, 0.324312, 0.902512]) < 1e-5,
        "{found:?}"
    );

    let read = |name: &str| apda::Dataset::read(folder.join(name));
    assert_eq!(
        ["MQ2008_vali.txt", "svmlight_classification.txt", "dna.scale.t"]
            .map(|name| read(name).unwrap().len()),
        [2707, 6, 1186]
    );
    for (name, cause) in [("invalid", "line 1: `python`"), ("multilabel", "multilabel")] {
        let refusal = read(&format!("svmlight_{name}.txt")).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

fn the_four_hospitals_give_the_odds_ratios_in_the_docs(folder: &Path) {
    let hospitals = ["cleveland", "hungarian", "switzerland", "va"]
        .map(|name| folder.join(format!("csv/processed.{name}.data")));
    let experiment = Experiment::from_files(hospitals).split(Split::Files).positive(1..=4).l2(1e-6);
    let outcome = experiment.configure(|settings| {
        settings.read.categorical = vec!["3".into()];
        settings.read.ignore = ["5", "6", "7", "11", "12", "13"].map(String::from).into();
    });
    let found = Vec::from_iter(
        outcome.run().unwrap().coefficients.iter().skip(1).map(|own| own.odds_ratio.unwrap()),
    );
    // From statsmodels, on the pooled rows with means for missing cells.
    let expected = [1.0312, 4.1396, 1.0, 0.3587, 0.7929, 3.3738, 1.0015, 0.9841, 2.6511, 1.7126];
    assert!(found.len() == expected.len() && distance(&found, &expected) < 1e-3, "{found:?}");
}
