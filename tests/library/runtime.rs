//! The actors: who hears whom, what threads may change, and how failures end a run.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use apda::algorithm::{Algorithm, Nids, Program, Tuning};
use apda::loss::Quadratic;
use apda::network::{Client, Setup};
use apda::runtime::Interrupt;
use apda::testing::{self, topologies};
use apda::{Dataset, Error, Experiment, Loss, Method, Outcome, Split, Status, Topology, Workers};
use proptest::prelude::*;

use crate::{assert_mentions, refusal};

const ALL_WORKERS: [Workers; 4] =
    [Workers::Threads(1), Workers::Threads(2), Workers::Threads(3), Workers::PerClient];

/// All that must not depend on threads, pauses or checkpoints.
pub(crate) fn essence(outcome: &Outcome) -> impl PartialEq + std::fmt::Debug + use<> {
    let counts =
        (outcome.iterations, outcome.rounds, outcome.gradients, outcome.messages, outcome.bytes);
    (
        outcome.status,
        outcome.estimates.clone(),
        outcome.objective,
        outcome.error_bound,
        counts,
        outcome.simulated_seconds,
    )
}

#[test]
fn every_algorithm_gives_the_same_bits_on_any_threads() {
    for (topology, tuning) in
        [("lollipop:7", Tuning::Auto), ("server:5", Tuning::Auto), ("ring:5", Tuning::Theory)]
    {
        for &method in Method::ALL {
            let experiment = Experiment::new(Dataset::wdbc())
                .topology(topology.parse().unwrap())
                .split(Split::Dirichlet(0.5))
                .l2(0.05);
            let experiment = experiment
                .method(method)
                .tuning(tuning)
                .max_rounds(150)
                .configure(|settings| settings.batch = Some(8));
            let outcomes = ALL_WORKERS
                .map(|workers| essence(&experiment.clone().workers(workers).run().unwrap()));
            assert!(
                outcomes.iter().all(|outcome| *outcome == outcomes[0]),
                "{method} on {topology}"
            );
        }
    }
}

#[test]
fn a_trace_does_not_change_the_result() {
    let experiment = Experiment::new(Dataset::wdbc());
    let traced = experiment.clone().trace(true).run().unwrap();
    assert_eq!(essence(&experiment.run().unwrap()), essence(&traced));
    let last = traced.trace.last().unwrap();
    assert_eq!(
        (traced.trace[0].rounds, last.rounds, last.objective),
        (0, traced.rounds, Some(traced.objective))
    );
}

/// Sends its own number `exchanges(id)` times an iteration, and logs what it hears.
#[derive(Clone)]
struct Roll {
    exchanges: fn(usize) -> usize,
    heard: Arc<Mutex<Vec<(usize, usize, f64)>>>,
}

impl Algorithm for Roll {
    fn name(&self) -> String {
        "roll".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        RollCall(self.clone(), x)
    }
}

struct RollCall(Roll, Vec<f64>);

impl Program for RollCall {
    async fn step(&mut self, client: &mut Client) {
        let (id, iteration) = (client.id(), client.iteration() as f64);
        for _ in 0..(self.0.exchanges)(id) {
            for message in client.exchange(&[id as f64, iteration]).await {
                assert_eq!(message.vector, [message.from as f64, iteration]);
                self.0.heard.lock().unwrap().push((id, message.from, message.weight));
            }
        }
    }

    fn estimate(&self) -> &[f64] {
        &self.1
    }
}

fn on_quadratics(topology: &Topology) -> Experiment {
    Experiment::from_losses(testing::quadratics(topology.clients(), 2, 10.0, 0).unwrap().0)
        .topology(topology.clone())
}

proptest! {
    #![proptest_config(testing::seeded(40))]

    #[test]
    fn messages_cross_every_edge_and_nothing_else(
        topology in topologies(2..20),
        workers in 1..5_usize,
    ) {
        let roll = Roll { exchanges: |_| 1, heard: Arc::default() };
        let outcome = on_quadratics(&topology)
            .algorithm(roll.clone())
            .workers(workers)
            .max_rounds(5)
            .run()?;
        let mut heard = roll.heard.lock().unwrap().clone();
        let mut expected: Vec<_> = topology
            .graph()
            .edges()
            .flat_map(|(a, b, weight)| [(a, b, weight), (b, a, weight)].repeat(5))
            .collect();
        [&mut heard, &mut expected]
            .into_iter()
            .for_each(|log| log.sort_by_key(|entry| (entry.0, entry.1)));
        prop_assert_eq!(
            (outcome.messages, outcome.bytes),
            (heard.len() as u64, 16 * heard.len() as u64)
        );
        prop_assert_eq!(heard, expected);
    }

    #[test]
    fn the_certificate_bounds_the_error_at_any_time(
        topology in topologies(1..10),
        method in proptest::sample::select(Method::ALL),
        rounds in 0..300_u64,
        seed: u64,
    ) {
        let (losses, optimum) = testing::quadratics(topology.clients(), 4, 30.0, seed)?;
        let outcome = Experiment::from_losses(losses)
            .topology(topology)
            .method(method)
            .max_rounds(rounds)
            .run()?;
        testing::check_certificate(&outcome, &optimum)?;
        prop_assert!(outcome.rounds <= rounds);
        prop_assert!(
            outcome
                .estimates
                .iter()
                .all(|x| crate::distance(x, &optimum) <= outcome.error_bound + 1e-13)
        );
    }
}

#[test]
fn clients_that_disagree_on_their_exchanges_are_an_error_not_a_hang() {
    let roll = Roll { exchanges: |id| if id == 1 { 0 } else { 1 }, heard: Arc::default() };
    assert_mentions(
        &refusal(on_quadratics(&"path:3".parse().unwrap()).algorithm(roll).run()),
        "same number of exchanges",
    );
}

type Failure = fn(&mut [f64]);

/// A quadratic that misbehaves from its tenth gradient on, if it has a way to.
struct Unreliable {
    inner: Quadratic,
    calls: AtomicUsize,
    fail: Option<Failure>,
    _alive: Arc<()>,
}

impl Loss for Unreliable {
    fn dimension(&self) -> usize {
        self.inner.dimension()
    }

    fn value(&self, x: &[f64]) -> f64 {
        self.inner.value(x)
    }

    fn gradient(&self, x: &[f64], out: &mut [f64]) {
        self.inner.gradient(x, out);
        self.fail
            .filter(|_| self.calls.fetch_add(1, Ordering::Relaxed) >= 10)
            .into_iter()
            .for_each(|fail| fail(out));
    }

    fn smoothness(&self) -> f64 {
        self.inner.smoothness()
    }

    fn strong_convexity(&self) -> f64 {
        self.inner.strong_convexity()
    }
}

#[test]
fn a_panic_or_nan_names_its_client_and_leaves_no_thread_behind() {
    let failures: [(Failure, &str); 2] =
        [(|_| panic!("out of ink"), "out of ink"), (|out| out[0] = f64::NAN, "NaN")];
    for ((fail, expected), workers) in
        failures.into_iter().flat_map(|failure| ALL_WORKERS.map(|workers| (failure, workers)))
    {
        for (topology, method) in [("ring:6", Method::ApdaGossip), ("server:6", Method::Nids)] {
            let alive = Arc::new(());
            let unreliable = |(inner, id)| Unreliable {
                inner,
                calls: 0.into(),
                fail: (id == 4).then_some(fail),
                _alive: Arc::clone(&alive),
            };
            let losses =
                testing::quadratics(6, 3, 1e4, 0).unwrap().0.into_iter().zip(0..).map(unreliable);
            let result = Experiment::from_losses(losses)
                .topology(topology.parse().unwrap())
                .method(method)
                .workers(workers)
                .run();
            assert!(matches!(result, Err(Error::Client { client: 4, .. })), "{workers}");
            assert_mentions(&refusal(result), expected);
            assert_eq!(Arc::strong_count(&alive), 1);
        }
    }
}

#[test]
fn one_and_two_clients_work_with_every_algorithm() {
    for topology in ["ring:1", "server:1", "ring:2", "star:2", "server:2"]
        .map(|name| name.parse::<Topology>().unwrap())
    {
        for (method, &tuning) in Method::ALL
            .iter()
            .copied()
            .filter(|&method| method != Method::Dsgd)
            .flat_map(|method| Tuning::ALL.iter().map(move |tuning| (method, tuning)))
        {
            let (losses, optimum) = testing::quadratics(topology.clients(), 3, 20.0, 1).unwrap();
            let outcome = Experiment::from_losses(losses)
                .topology(topology.clone())
                .method(method)
                .tuning(tuning)
                .run()
                .unwrap();
            testing::check_reaches(&outcome, &optimum).unwrap();
            assert_eq!(
                outcome.messages == 0 && outcome.rounds == 0,
                topology.graph().edge_count() == 0
            );
        }
    }
}

#[test]
fn an_optimum_of_zero_is_recognized() {
    let losses = [0.1, 0.2, -0.3].map(|pull| Quadratic::diagonal([1.0], [pull]).unwrap());
    let outcome = Experiment::from_losses(losses).run().unwrap();
    assert_eq!((outcome.status, outcome.weights), (Status::Converged, vec![0.0]));
}

#[test]
fn each_way_of_stopping_short_has_its_status() {
    let experiment = on_quadratics(&"ring:4".parse().unwrap());
    assert_eq!(experiment.clone().max_rounds(3).run().unwrap().status, Status::Limit);
    assert_eq!(
        experiment.clone().algorithm(Nids::default().step(10.0)).run().unwrap().status,
        Status::Diverged
    );

    let stalled = experiment.clone().method(Method::Dsgd).run().unwrap();
    assert!(stalled.status == Status::Limit && stalled.rounds < 10_000);
    assert_mentions(&stalled.notices.concat(), "stopped falling");

    let interrupt = Interrupt::default();
    let trigger = interrupt.clone();
    let stop_at_five = move |progress: &apda::runtime::Progress<'_>| {
        if progress.sample().iterations >= 5 {
            trigger.trigger();
        }
    };
    let interrupted =
        experiment.check_every(1).observe(stop_at_five).interrupt(interrupt).run().unwrap();
    assert_eq!((interrupted.status, interrupted.iterations), (Status::Interrupted, 5));
}
