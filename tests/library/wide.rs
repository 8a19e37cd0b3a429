//! Shards with far fewer rows than features, whose prox is found in the span of the rows.

use std::collections::BTreeSet;
use std::sync::Arc;

use apda::algorithm::{Algorithm, Apda, Program};
use apda::local::{Iterate, Lbfgs};
use apda::network::{Client, Setup};
use apda::runtime::Outage;
use apda::sprs::TriMat;
use apda::{Dataset, Experiment, Split};

use crate::runtime::essence;
use crate::{distance, norm};

/// Rows of a dozen entries among 600 features, with a repeated row and an empty one.
fn sparse(classes: usize) -> Arc<Dataset> {
    let mut rows = TriMat::new((48, 600));
    for (row, entry) in (1..48_usize).flat_map(|row| (0..12).map(move |entry| (row, entry))) {
        let place = row.max(2) * (entry * entry + 1) * 37 % 600 / (12 - entry);
        rows.add_triplet(row, place, 1.0 + ((row.max(2) * entry) as f64).sin());
    }
    let labels = Vec::from_iter((0..48).map(|row| (row * 7 % classes) as f64));
    Dataset::sparse(&rows.to_csr(), labels).unwrap().into()
}

fn problems() -> impl Iterator<Item = Experiment> {
    let losses = [
        ("logistic", 2),
        ("squared-hinge", 2),
        ("squared", 5),
        ("huber", 5),
        ("softmax", 3),
        ("softmax", 11),
    ];
    losses.into_iter().map(|(loss, classes)| {
        Experiment::new(sparse(classes)).loss(loss.parse().unwrap()).l2(0.02).split(Split::Label)
    })
}

/// Checks each prox by rows against the loss's own gradient.
struct Checker;

struct Checking(Iterate);

impl Algorithm for Checker {
    fn name(&self) -> String {
        "checker".into()
    }

    fn start(&self, setup: Setup, x: Vec<f64>) -> impl Program {
        assert!(setup.is_wide());
        Checking(Iterate::at(x))
    }
}

impl Program for Checking {
    async fn step(&mut self, client: &mut Client) {
        let (iterate, step) = (&mut self.0, client.iteration() as usize);
        let (eta, start) = ([0.3, 0.3, 20.0, 20.0][step], iterate.point.clone());
        let center = Vec::from_iter((0..start.len()).map(|j| ((j * j + step) as f64).sin()));
        let slope_at = |client: &mut Client, w: &[f64]| {
            let mut gradient = w.to_vec();
            client.gradient(w, &mut gradient);
            let slope =
                Vec::from_iter((0..w.len()).map(|j| gradient[j] + (w[j] - center[j]) / eta));
            (gradient, slope)
        };
        let mut slope = slope_at(client, &start).1;
        let way = client.prox_by_rows(eta, &mut slope, 1e-8, iterate);
        let (gradient, slope) = slope_at(client, &iterate.point);
        assert!((way / distance(&iterate.point, &start) - 1.0).abs() < 1e-12);
        assert!(eta * norm(&slope) < 2e-8 * way, "a slope of {:e} is left", norm(&slope));
        assert!(distance(&gradient, &iterate.gradient) < 1e-11 * (1.0 + norm(&gradient)));
        client.round().await.for_each(drop);
    }

    fn estimate(&self) -> &[f64] {
        &self.0.point
    }
}

#[test]
fn a_prox_by_rows_leaves_no_slope_in_any_feature() {
    for experiment in problems() {
        assert_eq!(experiment.algorithm(Checker).max_rounds(4).run().unwrap().iterations, 4);
    }
}

#[test]
fn a_run_by_rows_ends_where_one_in_the_whole_model_does_on_any_threads() {
    // The first has clients with no rows.
    for (experiment, topology) in
        problems().zip(["hypercube:64", "path:4", "ring:3", "star:5", "server:4", "ring:6"])
    {
        let experiment = experiment.topology(topology.parse().unwrap());
        let by_rows = experiment.clone().workers(1).run().unwrap();
        let whole =
            experiment.clone().algorithm(Apda::gossip().local(Lbfgs::default())).run().unwrap();
        assert!(by_rows.converged() && whole.converged(), "{by_rows}");
        assert!(by_rows.gradients != whole.gradients);
        assert!(
            distance(&by_rows.weights, &whole.weights) <= by_rows.error_bound + whole.error_bound
        );
        assert_eq!(essence(&experiment.workers(2).run().unwrap()), essence(&by_rows));
    }
}

#[test]
fn a_run_by_rows_resumes_to_the_bit() {
    let folder = tempfile::tempdir().unwrap();
    let (path, experiment) = (folder.path().join("run.ckpt"), problems().last().unwrap());
    experiment.clone().max_rounds(22).checkpoint(&path, std::time::Duration::MAX).run().unwrap();
    let resumed = experiment.clone().resume_from(path).unwrap().run().unwrap();
    assert_eq!(essence(&resumed), essence(&experiment.run().unwrap()));
}

#[test]
fn features_that_no_client_has_are_not_sent_and_end_at_zero() {
    let data = sparse(2);
    let used = BTreeSet::from_iter((0..data.len()).flat_map(|row| data.row(row)).map(|(j, _)| j));
    let experiment = Experiment::new(data).l2(0.02).topology("ring:6".parse().unwrap());
    let outcome = experiment.start(vec![0.1; 600]).run().unwrap();
    let is_zero = Vec::from_iter(outcome.weights.iter().map(|&weight| weight == 0.0));
    assert!(outcome.converged() && (0..599).all(|j| is_zero[j] != used.contains(&j)));
    // A message may also have the last feature, and a tally's three numbers.
    assert!(used.len() < 400 && outcome.bytes <= 8 * (used.len() as u64 + 4) * outcome.messages);
}

#[test]
fn a_run_by_rows_goes_on_through_faults_and_resumes_between_any_two_iterations() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.ckpt");
    // The complete graph mixes by sums, and by gossip while a link is down.
    for topology in ["ring:6", "complete:4"] {
        let experiment = problems().nth(4).unwrap().topology(topology.parse().unwrap());
        let experiment = experiment.outage(Outage::new(0, 1, 5, Some(15)));
        let unbroken = experiment.run().unwrap();
        let mut broken = experiment.checkpoint(&path, std::time::Duration::MAX);
        for stop in 1..25 {
            broken.clone().max_rounds(stop).run().unwrap();
            broken = broken.resume_from(&path).unwrap();
        }
        assert!(unbroken.converged());
        assert_eq!(essence(&broken.run().unwrap()), essence(&unbroken), "{topology}");
    }
}
