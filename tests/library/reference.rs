//! Real data sets and graphs against answers from scikit-learn, SciPy and networkx.
//! They run when `APDA_TEST_DATA` names the folder that holds them and `reference.json`.

use std::path::PathBuf;

use apda::topology::{Analysis, Graph, Weights};
use apda::{Experiment, Method, Split};
use serde_json::Value;

use crate::{assert_mentions, norm, refusal};

fn folder() -> Option<PathBuf> {
    let folder = std::env::var_os("APDA_TEST_DATA").map(PathBuf::from);
    if folder.is_none() {
        eprintln!("skipped: APDA_TEST_DATA is not set");
    }
    folder
}

fn reference(section: &str) -> Vec<(PathBuf, Value)> {
    let Some(folder) = folder() else { return Vec::new() };
    let all: Value =
        serde_json::from_slice(&std::fs::read(folder.join("reference.json")).unwrap()).unwrap();
    all[section]
        .as_object()
        .unwrap()
        .iter()
        .map(|(name, facts)| (folder.join(name), facts.clone()))
        .collect()
}

fn check_optima(large: bool, topology: &str, split: &Split) {
    for (path, expected) in
        reference("optima").into_iter().filter(|(path, _)| path.ends_with("news20.bz2") == large)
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

#[test]
fn optima() {
    check_optima(false, "ring:20", &Split::Label);
}

#[test]
#[ignore = "takes minutes"]
fn the_optimum_of_news20() {
    check_optima(true, "ring:8", &Split::Iid);
}

#[test]
fn graphs() {
    for (path, expected) in reference("graphs") {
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
    for (name, size) in folder().into_iter().flat_map(|folder| {
        [(folder.join("graphs/ER.gv"), (12, 12)), (folder.join("graphs/Petersen.gv"), (10, 15))]
    }) {
        let graph = Graph::read(name).unwrap();
        assert_eq!((graph.node_count(), graph.edge_count()), size);
    }
}

#[test]
fn automatic_tuning_beats_both_rivals_on_every_case_and_threefold_in_the_mean() {
    let Some(folder) = folder() else { return };
    // ProxSkip's rounds and OPAPC's gradients, on the complete graph and on the ring.
    let cases = [
        (Some("mushrooms"), Split::Label, 1e3, [(251.0, 761.0), (1703.0, 737.0)]),
        (Some("a9a"), Split::Order, 1e3, [(248.0, 738.0), (1659.0, 698.0)]),
        (Some("w8a"), Split::Order, 1e3, [(269.0, 772.0), (1808.0, 737.0)]),
        (Some("a1a"), Split::Label, 1e4, [(786.0, 2379.0), (4841.0, 2211.0)]),
        (None, Split::Label, 1e4, [(917.0, 2684.0), (5713.0, 2495.0)]),
    ];
    let mut means = [1.0, 1.0];
    for (name, split, kappa, rivals) in cases {
        let experiment = name.map_or(Experiment::new(apda::Dataset::wdbc()), |name| {
            Experiment::from_files([folder.join("libsvm").join(name)])
        });
        for (topology, (rounds, gradients)) in ["complete:20", "ring:20"].into_iter().zip(rivals) {
            let experiment = experiment
                .clone()
                .topology(topology.parse().unwrap())
                .split(split.clone())
                .kappa(kappa)
                .tolerance(1e-5);
            let results =
                experiment.compare([Method::ApdaGossip, Method::Opapc]).run().unwrap().results;
            assert!((results[1].gradients / gradients - 1.0).abs() < 0.05, "{name:?} {topology}");
            let gains = [rounds / results[0].rounds as f64, gradients / results[0].gradients];
            assert!(gains.iter().all(|&gain| gain > 1.0), "{name:?} {topology}");
            means = [0, 1].map(|k| means[k] * gains[k].powf(0.1));
        }
    }
    assert!(means.iter().all(|&mean| mean >= 3.0), "{means:?}");
}

#[test]
fn tables_train() {
    let Some(folder) = folder().map(|folder| folder.join("csv")) else { return };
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
            26,
            4,
        ),
        (
            table("penguins.csv")
                .split(Split::Column("island".into()))
                .configure(|s| s.read.label = Some("species".into())),
            344,
            8,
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

#[test]
fn a_narrower_test_file_is_scored_as_scikit_learn_scores_it() {
    let Some(folder) = folder().map(|folder| folder.join("libsvm")) else { return };
    let test = Experiment::from_files([folder.join("a9a")])
        .configure(|settings| settings.test = vec![folder.join("a9a.t")])
        .run()
        .unwrap()
        .test
        .unwrap();
    let found =
        [test.overall.accuracy, test.overall.log_loss, test.overall.auc].map(Option::unwrap);
    assert!(
        test.overall.rows == 16_281
            && crate::distance(&found, &[0.851176, 0.324312, 0.902512]) < 1e-5,
        "{found:?}"
    );

    let read = |name: &str| apda::Dataset::read(folder.join(name));
    assert_eq!(
        ["MQ2008_vali.txt", "svmlight_classification.txt", "dna.scale.t"]
            .map(|name| read(name).unwrap().len()),
        [2707, 6, 1186]
    );
    for (name, cause) in [
        ("invalid", "line 1: `python`"),
        ("invalid_order", "out of order"),
        ("multilabel", "multilabel"),
    ] {
        assert_mentions(&refusal(read(&format!("svmlight_{name}.txt"))), cause);
    }
}
