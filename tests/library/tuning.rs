//! Automatic tuning: it reaches the optimum everywhere, and backs off when it must.

use apda::algorithm::Apda;
use apda::local::{Gd, Local};
use apda::loss::Quadratic;
use apda::testing::{self, topologies};
use apda::topology::Graph;
use apda::{Dataset, Experiment, Loss, LossKind, Method, Split, Topology};
use proptest::prelude::*;
use proptest::sample::select;

use crate::losses::{KINDS, dataset};
use crate::{assert_mentions, dense, distance, exact, norm};

const FAMILY: &[Method] =
    &[Method::Apda, Method::ApdaInexact, Method::ApdaGossip, Method::ApdaGossipPaper];

fn splits() -> impl Strategy<Value = Split> {
    select(vec![Split::Iid, Split::Order, Split::Label, Split::Dirichlet(0.2)])
}

proptest! {
    #![proptest_config(testing::seeded(100))]

    #[test]
    fn it_converges_on_any_graph_loss_split_and_kappa(
        topology in topologies(1..12),
        kind in select(KINDS),
        split in splits(),
        log_kappa in 0.0..=8.0_f64,
        (rows, features) in (8..120_usize, 1..8_usize),
        seed: u64,
    ) {
        let data = dataset(kind, rows, features, seed);
        let outcome = Experiment::new(data.clone())
            .topology(topology)
            .loss(kind)
            .split(split)
            .kappa(10_f64.powf(log_kappa))
            .tolerance(1e-5)
            .workers(1)
            .run()?;
        prop_assert!(outcome.converged(), "{outcome}");
        prop_assert!((outcome.problem.kappa.log10() - log_kappa).abs() < 1e-6);
        // Newton's method on the whole data confirms it, apart from the split and the monitor.
        // Now and then the optimum is zero, where only rounding is left.
        let in_full = |row| {
            let mut values = vec![0.0; features];
            data.row(row).for_each(|(j, value)| values[j] = value);
            values
        };
        let (values, l2) = (Vec::from_iter((0..rows).map(in_full)), outcome.problem.l2);
        let weight = exact::quad(1.0) / exact::quad(rows as f64);
        let optimum = exact::Problem { kind, rows: &values, labels: data.labels(), l2, weight }
            .optimum(&outcome.weights);
        let error = exact::distance(&outcome.weights, &optimum);
        prop_assert!(error <= 1e-5 * norm(&outcome.weights) + f64::EPSILON / l2);
    }

    #[test]
    fn every_variant_reaches_the_closed_form(
        topology in topologies(1..10),
        method in select(FAMILY),
        local in select(Local::ALL),
        log_kappa in 0.0..4.0_f64,
        seed: u64,
    ) {
        let (losses, optimum) =
            testing::quadratics(topology.clients(), 5, 10_f64.powf(log_kappa), seed)?;
        let experiment =
            Experiment::from_losses(losses).topology(topology).method(method).workers(1);
        testing::check_reaches(
            &experiment.configure(|settings| settings.local = Some(local)).run()?,
            &optimum,
        )?;
    }

    #[test]
    fn the_optimum_is_the_same_for_any_graph_split_and_node_order(
        graph in testing::connected_graphs(2..14),
        split in splits(),
        rows in 3..40_usize,
        seed: u64,
    ) {
        let (a, b) = (
            dense::random_matrix(rows, 4, seed),
            dense::random_matrix(rows, 1, !seed).column(0).into_owned(),
        );
        let ridge = a.transpose() * &a + 0.01 * rows as f64 * nalgebra::DMatrix::<f64>::identity(4, 4);
        let optimum = dense::values(&dense::solve(&ridge, &(a.transpose() * &b)));
        let last = graph.node_count() - 1;
        for graph in
            [Graph::from_edges(graph.edges().map(|(a, b, _)| (last - a, last - b)))?, graph]
        {
            let experiment = Experiment::new(Dataset::dense(dense::rows(&a), dense::values(&b))?)
                .loss(LossKind::Squared)
                .l2(0.01);
            testing::check_reaches(
                &experiment
                    .topology(Topology::new(graph)?)
                    .split(split.clone())
                    .tolerance(1e-9)
                    .workers(1)
                    .run()?,
                &optimum,
            )?;
        }
    }
}

#[test]
fn features_of_wildly_different_sizes_cost_little_more() {
    let scaled = |scales: [f64; 4]| {
        let data = dataset(LossKind::Logistic, 300, 4, 0);
        let rows =
            (0..300).map(|row| Vec::from_iter(data.row(row).map(|(j, value)| value * scales[j])));
        Experiment::new(Dataset::dense(rows, data.labels()).unwrap()).l2(0.01).run().unwrap()
    };
    let (even, uneven) = (scaled([1.0; 4]), scaled([1.0, 1e5, 1e2, 1e3]));
    assert!(
        uneven.converged() && uneven.problem.kappa > 1e10 && uneven.rounds < 10 * even.rounds,
        "{uneven}"
    );
}

#[test]
fn the_tuners_numbers_are_counted_but_small() {
    // With this solver there is no metric, so every message is a model with or without them.
    let method = Apda::gossip().local(Gd);
    let outcome = Experiment::new(Dataset::wdbc()).algorithm(method).run().unwrap();
    let riders = outcome.bytes - 8 * 30 * outcome.messages;
    assert!(riders > 0 && riders.is_multiple_of(24) && riders < outcome.bytes / 50);
}

#[test]
fn rounding_is_not_mistaken_for_a_stall() {
    for topology in ["ring:6", "server:6", "complete:6"] {
        let experiment = Experiment::new(Dataset::wdbc())
            .topology(topology.parse().unwrap())
            .l2(0.1)
            .loss(LossKind::Logistic);
        let outcome = experiment.tolerance(0.0).max_rounds(4000).run().unwrap();
        assert!(outcome.notices.is_empty() && outcome.error_bound < 1e-12, "{outcome}");
    }
}

/// True in all that the theorems use, but it misleads the tuner about its preconditioned
/// smoothness.
struct Misleading(Quadratic, f64);

impl Loss for Misleading {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.0.value(x)
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        self.0.gradient(x, out);
    }

    fn smoothness(&self) -> f64 {
        self.0.smoothness()
    }

    fn strong_convexity(&self) -> f64 {
        self.0.strong_convexity()
    }

    fn curvature(&self) -> Option<Vec<f64>> {
        self.0.curvature()
    }

    fn smoothness_in_units(&self, unit: &[f64]) -> f64 {
        self.1 * self.0.smoothness_in_units(unit)
    }
}

#[test]
fn on_growth_or_stall_it_falls_back_to_the_proven_parameters_and_says_so() {
    for (error, symptom) in [(1e-3, "grew"), (1e14, "stalled")] {
        let (losses, optimum) = testing::quadratics(6, 4, 100.0, 2).unwrap();
        let experiment =
            Experiment::from_losses(losses.into_iter().map(|loss| Misleading(loss, error)))
                .algorithm(Apda::gossip().local(Gd));
        let outcome = experiment.run().unwrap();
        testing::check_reaches(&outcome, &optimum).unwrap();
        assert_mentions(&outcome.notices[0], &format!("{symptom}, so automatic tuning backed off"));
        assert_mentions(&outcome.notices[1], "fell back to the proven parameters");
        assert_eq!(
            distance(
                &outcome.weights,
                &experiment.workers(apda::Workers::PerClient).run().unwrap().weights
            ),
            0.0
        );
    }
}
