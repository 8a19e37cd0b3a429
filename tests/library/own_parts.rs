//! Topologies, data and losses that are made in code, and the errors that a program gets.

use apda::loss::Linear;
use apda::petgraph::graph::{DiGraph, UnGraph};
use apda::runtime::{Departure, Outage};
use apda::topology::Graph;
use apda::{Dataset, Error, Experiment, LossKind, Settings, Split, Topology};

use crate::{assert_mentions, distance, refusal};

#[test]
fn a_topology_keeps_its_names_and_weights() {
    let mut graph = UnGraph::<&str, f64>::new_undirected();
    let [a, b, c] = ["Oslo", "Aix-en-Provence", "Rome"].map(|city| graph.add_node(city));
    graph.extend_with_edges([(a, b, 1.0), (b, c, 2.0), (c, a, 0.5)]);
    let topology = Topology::from_named_petgraph(&graph, |edge| *edge.weight()).unwrap();
    assert_eq!(topology.gossip_matrix().unwrap().get(1, 2), Some(&-2.0));
    let experiment = Experiment::new(Dataset::wdbc()).topology(topology).join("Oslo", 5);
    let faulty = experiment.outage(Outage::new("Aix-en-Provence", "Rome", 8, Some(12)));
    let outcome = faulty.departure(Departure::new("Rome", 20)).run().unwrap();
    assert_mentions(&outcome.notices.concat(), "link Aix-en-Provence-Rome went down");
    assert_eq!(outcome.present, [true, true, false]);

    let one_way = DiGraph::<u8, ()>::from_edges([(0, 1), (1, 2), (2, 0)]);
    assert_mentions(
        &refusal(Topology::from_named_petgraph(&one_way, |_| 1.0)),
        "two nodes are named `0`",
    );
    let named = one_way.map(|node, _| node.index() + 10, |_, ()| ());
    assert!(Topology::from_named_petgraph(&named, |_| 1.0).unwrap().is_directed());

    let weighted = Graph::from_weighted_edges(3, [(0, 1, 1.0), (1, 2, 9.0)]).unwrap();
    let sweep = Experiment::new(Dataset::wdbc()).topology(Topology::new(weighted).unwrap()).sweep();
    let cells = sweep.vary("weights", ["laplacian", "edge"]).run().unwrap().cells;
    assert!(cells[1].chi.unwrap() > 3.0 * cells[0].chi.unwrap());
}

fn rows(labels: &[f64]) -> Dataset {
    Dataset::dense(labels.iter().zip(0..).map(|(label, k)| [1.0, label + f64::from(k)]), labels)
        .unwrap()
}

#[test]
fn sets_in_memory_train_as_their_union_does() {
    let sets = [rows(&[0.0, 1.0, 1.0]), rows(&[2.0]), rows(&[1.0, 2.0])];
    let all = sets
        .iter()
        .flat_map(|set| (0..set.len()).map(|k| Vec::from_iter(set.row(k).map(|entry| entry.1))));
    let padded = all.map(|row| [row[0], row.get(1).copied().unwrap_or(0.0)]);
    let union = Dataset::dense(padded, [0.0, 1.0, 1.0, 2.0, 1.0, 2.0]).unwrap();
    let pooled = Experiment::new(union).l2(0.1).run().unwrap();
    let experiment = Experiment::from_shards(sets.clone()).l2(0.1);
    let apart = experiment.run().unwrap();
    assert!(apart.problem.clients == 3 && distance(&apart.weights, &pooled.weights) < 1e-5);

    // Without the first client, its rows no longer count.
    let others = experiment.clone().departure(Departure::new(0, 0)).run().unwrap();
    assert!(others.weights[0] < 0.0 && distance(&others.weights, &apart.weights) > 0.1);
    assert_eq!(experiment.clone().split(Split::Iid).run().unwrap().problem.clients, 8);
    assert_mentions(&refusal(experiment.topology("ring:4".parse().unwrap()).run()), "3 clients");
    let narrow = Dataset::dense([[1.0]], [0.0]).unwrap();
    assert_mentions(
        &refusal(Experiment::from_shards([rows(&[1.0]), narrow]).run()),
        "client 1's rows have 1",
    );
}

#[test]
fn losses_that_number_their_classes_differently_are_refused() {
    let run = |kind, sets: [&[f64]; 2]| {
        Experiment::from_losses(sets.map(|labels| Linear::new(kind, &rows(labels), 0.1).unwrap()))
            .run()
    };
    assert_mentions(
        &refusal(run(LossKind::Logistic, [&[0.0, 1.0], &[1.0, 2.0]])),
        "Linear::with_classes",
    );
    assert_mentions(
        &refusal(run(LossKind::Softmax, [&[0.0, 1.0, 2.0], &[0.0, 1.0, 3.0]])),
        "client 1's loss",
    );
    assert!(run(LossKind::Logistic, [&[0.0, 1.0], &[-1.0, 1.0]]).unwrap().converged());

    let with = |labels: &[f64]| {
        Linear::with_classes(LossKind::Softmax, &rows(labels), 0.1, &[0.0, 1.0, 2.0])
    };
    let losses = [with(&[0.0, 1.0]).unwrap(), with(&[2.0, 2.0]).unwrap()];
    let shards =
        Experiment::from_shards([rows(&[0.0, 1.0]), rows(&[2.0, 2.0])]).l2(0.1).run().unwrap();
    assert!(
        distance(&Experiment::from_losses(losses).run().unwrap().weights, &shards.weights) < 1e-5
    );
    assert_mentions(&refusal(with(&[0.0, 5.0])), "row 1 has the label 5");
}

#[test]
fn an_error_names_the_builder_method_for_each_flag() {
    let error = Experiment::new(Dataset::wdbc()).tolerance(-1.0).run().unwrap_err();
    assert_mentions(&error.to_string(), "--tol is `Experiment::tolerance`");
    assert!(!format!("{error:#}").contains("Experiment"));
    for flag in serde_json::json!(Settings::default()).as_object().unwrap().keys() {
        assert_mentions(&Error::Invalid(format!("give --{flag}.")).to_string(), "`Experiment::");
    }
}
