//! The shared metric: it makes conditioning matter little, for any loss, and is paid for in full.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use apda::algorithm::{Algorithm, Program};
use apda::loss::Linear;
use apda::network::{Client, Setup};
use apda::runtime::{Departure, Outage, Workers};
use apda::{Dataset, Experiment, Loss, LossKind, Method, Outcome, Split, testing};
use proptest::prelude::*;
use proptest::sample::select;

use crate::certificate::awkward;
use crate::losses::KINDS;
use crate::runtime::essence;
use crate::{distance, norm};

fn correlated(kind: LossKind, topology: &str, seed: u64) -> Experiment {
    let (rows, labels) = awkward(kind, [400, 8], [30.0, 100.0], seed);
    let experiment = Experiment::new(Dataset::dense(rows, labels).unwrap()).loss(kind);
    experiment.topology(topology.parse().unwrap()).workers(1)
}

/// A user's loss: it has gradients, which it counts, and tells nothing of its curvature.
struct Opaque(Linear, Arc<AtomicUsize>);

impl Loss for Opaque {
    fn dimension(&self) -> usize {
        self.0.dimension()
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.0.value(x)
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        self.1.fetch_add(1, Relaxed);
        self.0.gradient(x, out);
    }

    fn smoothness(&self) -> f64 {
        self.0.smoothness()
    }

    fn strong_convexity(&self) -> f64 {
        self.0.strong_convexity()
    }
}

/// Ten clients on a ring, with the gradients that they have been asked for.
fn opaque(
    kind: LossKind,
    [rows, features]: [usize; 2],
    overlap: f64,
) -> (Experiment, Arc<AtomicUsize>) {
    let ((rows, labels), calls) =
        (awkward(kind, [rows, features], [overlap, 1.0], 2), Arc::default());
    let shard = |(rows, labels): (&[Vec<f64>], &[f64])| {
        let data = Dataset::dense(rows, labels).unwrap();
        Opaque(Linear::new(kind, &data, 1e-3).unwrap(), Arc::clone(&calls))
    };
    let shards = rows.chunks(rows.len() / 10).zip(labels.chunks(rows.len() / 10));
    (Experiment::from_losses(shards.map(shard)), calls)
}

#[track_caller]
fn assert_quick(outcome: &Outcome, rounds: u64) {
    assert!(outcome.converged() && outcome.rounds <= rounds, "{outcome}");
    assert!(!outcome.notices.concat().contains("automatic tuning b"), "{outcome}");
}

proptest! {
    #![proptest_config(testing::seeded(40))]

    #[test]
    fn correlated_features_take_only_hundreds_of_rounds(
        kind in select(KINDS),
        topology in select(&["ring:20", "grid:4x5", "star:20", "server:20", "complete:20"][..]),
        split in select(vec![Split::Iid, Split::Label]),
        seed: u64,
    ) {
        let outcome = correlated(kind, topology, seed).split(split).run()?;
        prop_assert!(outcome.problem.kappa > 1e7);
        assert_quick(&outcome, 999);
    }

    #[test]
    fn a_partition_that_heals_does_not_trip_the_safeguard(
        topology in select(&["path:8", "star:8", "barbell:8"][..]),
        (from, length) in (0..120_u64, select(&[1, 30, 3000_u64][..])),
        is_easy: bool,
    ) {
        let link = if topology == "star:8" { (0, 1) } else { (3, 4) };
        let experiment = correlated(LossKind::Logistic, topology, from).split(Split::Label);
        let experiment = if is_easy { experiment.kappa(30.0) } else { experiment };
        let outage = Outage::new(link.0, link.1, from, Some(from + length));
        assert_quick(&experiment.outage(outage).run()?, length + 999);
    }
}

#[test]
fn a_users_loss_gets_a_metric_and_every_gradient_of_it_is_counted() {
    for kind in [LossKind::Logistic, LossKind::Squared, LossKind::Softmax] {
        let (experiment, calls) = opaque(kind, [500, 8], 100.0);
        let outcome = experiment.run().unwrap();
        assert!(outcome.problem.kappa > 1e7);
        assert_quick(&outcome, 600);

        // The monitor looks at the start and at the end, and no more.
        calls.store(0, Relaxed);
        let unwatched = experiment.check_every(1000).max_rounds(100).run().unwrap();
        assert_eq!(calls.load(Relaxed) as f64, (10.0 * (unwatched.gradients + 2.0)).round());
    }
}

#[test]
fn a_wide_model_is_sketched_in_fewer_rounds_than_its_hessian_would_take() {
    // Six of its directions are steep, and the Hessian's 4 million entries would take 500 rounds.
    let (steep, small) = (testing::vectors(6, 2000, 0), testing::vectors(60, 2000, 1));
    let rows = testing::vectors(60, 6, 2).into_iter().zip(small).map(|(mix, own)| {
        let shared =
            |j: usize| mix.iter().zip(&steep).map(|(mix, steep)| mix * steep[j]).sum::<f64>();
        Vec::from_iter((0..2000).map(|j| shared(j) + 1e-3 * own[j]))
    });
    let data = Dataset::dense(rows, testing::vectors(1, 60, 3).remove(0)).unwrap();
    let experiment =
        Experiment::new(data).loss(LossKind::Squared).topology("ring:6".parse().unwrap());
    let outcome = experiment.run().unwrap();
    assert!(outcome.problem.kappa > 1e5);
    assert_quick(&outcome, 400);
}

#[test]
fn a_label_far_from_zero_at_a_tiny_lambda_is_no_trouble() {
    let table =
        std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/tables/pressure.csv");
    assert_quick(&Experiment::from_files([table]).l2(1e-8).run().unwrap(), 100);
}

/// Each client soon fits all its rows, and its Hessian then says nothing of the walls nearby.
#[test]
fn few_rows_that_can_be_fitted_exactly_do_not_mislead_it() {
    for kind in
        [LossKind::Logistic, LossKind::Softmax, LossKind::SquaredHinge, LossKind::Huber(0.1)]
    {
        for seed in 0..6 {
            let (rows, labels) = awkward(kind, [14, 10], [3.0, 100.0], seed);
            let experiment = Experiment::new(Dataset::dense(rows, labels).unwrap()).loss(kind);
            let outcome = experiment.split(Split::Label).max_rounds(3000).run().unwrap();
            assert!(outcome.converged(), "{outcome}");
        }
    }
}

#[test]
fn no_hessian_is_summed_for_a_problem_that_is_done_sooner() {
    let data = Dataset::synthetic_classification(400, 120, 0).unwrap();
    let experiment = Experiment::new(data).kappa(10.0).topology("server:8".parse().unwrap());
    let outcome = experiment.run().unwrap();
    assert!(outcome.converged() && outcome.rounds == outcome.iterations, "{outcome}");
}

#[test]
fn no_link_carries_much_more_than_a_model_in_a_round() {
    for topology in ["ring:8", "complete:8", "server:8", "star:8"] {
        let outcome = correlated(LossKind::Softmax, topology, 0).run().unwrap();
        assert!(outcome.converged() && outcome.rounds < 200, "{outcome}");
        assert!(outcome.messages <= 2 * outcome.problem.edges as u64 * outcome.rounds);
        assert!(outcome.bytes <= 8 * (outcome.problem.dimension as u64 + 14) * outcome.messages);
    }
}

#[test]
fn flaky_links_cost_rounds_in_proportion_and_change_nothing_else() {
    for method in [Method::ApdaGossip, Method::Lbfgs] {
        let experiment = Experiment::new(Dataset::wdbc()).split(Split::Label).method(method);
        let experiment = experiment.topology("torus:4x5".parse().unwrap());
        let sound = experiment.run().unwrap();
        let [barely, flaky] =
            [1e-9, 0.1].map(|chance| experiment.clone().flaky(chance).run().unwrap());
        assert_eq!(essence(&barely), essence(&sound));
        assert!(flaky.rounds > sound.rounds && flaky.rounds < 3 * sound.rounds, "{flaky}");
        assert_eq!((flaky.estimates, flaky.bytes), (sound.estimates, sound.bytes));
        for limit in (0..100).step_by(7) {
            assert!(experiment.clone().flaky(0.4).max_rounds(limit).run().unwrap().rounds <= limit);
        }
    }
}

#[test]
fn it_survives_faults_and_a_resume_at_every_round() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.ckpt");
    for (topology, flakiness) in
        [("ring:7", 0.0), ("complete:7", 0.0), ("star:7", 0.2), ("ring:7", 0.2)]
    {
        let experiment = correlated(LossKind::Softmax, topology, 0)
            .flaky(flakiness)
            .outage(Outage::new(0, 1, 8, Some(30)))
            .departure(Departure::new(4, 40));
        let unbroken = experiment.run().unwrap();
        assert_quick(&unbroken, 600);
        assert_eq!(unbroken.notices.iter().filter(|text| text.starts_with("round")).count(), 3);
        let mut broken = experiment.checkpoint(&path, Duration::from_secs(3600));
        for stop in (0..unbroken.rounds).step_by(3) {
            assert!(broken.clone().max_rounds(stop).run().unwrap().rounds <= stop);
            broken = broken.resume_from(&path).unwrap();
        }
        assert_eq!(essence(&broken.workers(3).run().unwrap()), essence(&unbroken), "{topology}");
    }
}

/// Holds the root of each client's Hessian against the Hessian itself.
struct Roots;

struct Rooting(Vec<f64>);

impl Algorithm for Roots {
    fn name(&self) -> String {
        "roots".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        Rooting((0..x.len()).map(|j| 0.2 * (j as f64).sin()).collect())
    }
}

impl Program for Rooting {
    async fn step(&mut self, client: &mut Client) {
        for order in [self.0.len(), self.0.len() / client.setup().blocks] {
            let (root, mut hessian) =
                (client.hessian_root(&self.0, order, 0.5).unwrap(), Vec::new());
            assert!(
                client.hessian(&self.0, order, 0.5, &mut hessian) && root.len() < hessian.len()
            );
            let (diagonal, rows) = root.split_at(order);
            let entry = |i: usize, j: usize| {
                let own = if i == j { diagonal[i] } else { 0.0 };
                own + rows.chunks(order).map(|row| row[i] * row[j]).sum::<f64>()
            };
            let product =
                Vec::from_iter((0..order).flat_map(|i| (0..=i).map(move |j| entry(i, j))));
            assert!(distance(&product, &hessian) < 1e-13 * norm(&hessian));
        }
        client.round().await.for_each(drop);
    }

    fn estimate(&self) -> &[f64] {
        &self.0
    }
}

/// Correlated rows, of which each client has far fewer than there are features.
fn light_shards(kind: LossKind, topology: &str) -> Experiment {
    let (rows, labels) = awkward(kind, [480, 52], [3.0, 10.0], 1);
    let experiment = Experiment::new(Dataset::dense(rows, labels).unwrap()).loss(kind);
    experiment.topology(topology.parse().unwrap()).kappa(1e4)
}

#[test]
fn the_root_of_a_small_shards_hessian_multiplies_back_to_it() {
    for kind in KINDS {
        let outcome = light_shards(*kind, "ring:40").algorithm(Roots).max_rounds(1).run().unwrap();
        assert_eq!(outcome.iterations, 1);
    }
}

#[test]
fn who_applies_the_metric_together_changes_no_bit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.ckpt");
    for (kind, topology) in [(LossKind::Logistic, "regular:120"), (LossKind::Softmax, "server:30")]
    {
        let experiment = light_shards(kind, topology);
        let crowded = experiment.clone().workers(1).run().unwrap();
        // The metric is the greater part of the work.
        assert!(crowded.converged() && crowded.arithmetic > 2.0 * crowded.gradients, "{crowded}");
        let alone = experiment.clone().workers(Workers::PerClient).run().unwrap();
        assert_eq!(essence(&alone), essence(&crowded));

        let first_part = experiment.clone().max_rounds(crowded.rounds * 3 / 4);
        first_part.checkpoint(&path, Duration::MAX).run().unwrap();
        let resumed = experiment.resume_from(&path).unwrap().workers(3).run().unwrap();
        assert_eq!(essence(&resumed), essence(&crowded));
    }
}

#[test]
fn a_flaky_run_that_ends_in_a_newton_step_fits_a_limit_of_its_own_rounds_and_passes_none() {
    for (seed, topology) in
        (0..).zip(["ring:8", "star:7", "one-way-ring:5", "complete:4", "grid:3x3"])
    {
        let experiment =
            crate::sweeps::small().topology(topology.parse().unwrap()).flaky(0.3).seed(seed);
        let free = experiment.run().unwrap();
        for limit in free.rounds.saturating_sub(25)..=free.rounds {
            let limited = experiment.clone().max_rounds(limit).run().unwrap();
            assert!(
                limited.rounds <= limit && (limited.converged() || limit < free.rounds),
                "{limited}"
            );
        }
    }
}
