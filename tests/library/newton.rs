//! The Newton methods, and the method that chooses by time.

use apda::network::LinkModel;
use apda::{Dataset, Experiment, LossKind, Method, Outcome, Split};

use crate::losses::{KINDS, dataset};
use crate::{assert_mentions, distance, norm};

const NEWTONS: [Method; 2] = [Method::Newton, Method::NewtonRelay];

fn on(topology: &str, data: Dataset) -> Experiment {
    Experiment::new(data).topology(topology.parse().unwrap()).split(Split::Label)
}

#[track_caller]
fn solved(experiment: &Experiment, method: Method) -> Outcome {
    let outcome = experiment.clone().method(method).run().unwrap();
    assert!(outcome.converged(), "{outcome}");
    outcome
}

#[test]
fn both_reach_the_optimum_of_every_loss() {
    for (seed, &kind) in (0..).zip(KINDS) {
        let experiment = on("path:6", dataset(kind, 90, 5, 3 * seed)).loss(kind).l2(1e-4);
        let expected = solved(&experiment, Method::Lbfgs).weights;
        for method in NEWTONS {
            let found = solved(&experiment, method).weights;
            assert!(distance(&found, &expected) < 3e-6 * norm(&expected), "{method}, {kind}");
        }
    }
}

#[test]
fn one_step_solves_least_squares() {
    let experiment = on("ring:5", dataset(LossKind::Squared, 40, 4, 0)).loss(LossKind::Squared);
    assert_eq!(solved(&experiment.check_every(1), Method::Newton).iterations, 1);
}

#[test]
fn with_no_room_for_a_hessian_they_take_the_steps_of_lbfgs() {
    let wide = on("ring:3", dataset(LossKind::Squared, 6, 20_000, 0)).loss(LossKind::Squared);
    let expected = solved(&wide, Method::Lbfgs).weights;
    for method in NEWTONS {
        let outcome = solved(&wide, method);
        assert_mentions(&outcome.to_string(), "the steps are those of lbfgs");
        assert_eq!(outcome.weights, expected);
    }
}

#[test]
fn auto_relays_along_a_slow_path_and_not_over_thin_links() {
    let path = || on("path:20", Dataset::wdbc());
    let seconds = |experiment: Experiment, rival: Method| {
        [Method::Auto, rival].map(|method| solved(&experiment, method).simulated_seconds.unwrap())
    };
    let mut wide_area = LinkModel::default();
    (wide_area.latency, wide_area.bandwidth) = (Some(0.05), Some(1e8));
    let [auto, newton] = seconds(path().links(wide_area), Method::Newton);
    assert!(1.4 * auto < newton, "{auto} against {newton}");
    let [auto, relay] = seconds(path().client_bandwidth(1e4), Method::NewtonRelay);
    assert!(2.0 * auto < relay, "{auto} against {relay}");
}
