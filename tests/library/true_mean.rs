//! Averaging is judged against the true mean, and obeys its experiment.

use std::sync::{Arc, Mutex};

use apda::algorithm::{Algorithm, Program};
use apda::network::{Client, Schedule, Setup};
use apda::runtime::{Departure, Interrupt, Outage, Round};
use apda::testing::{self, keeps_sum, never_spreads};
use apda::{Consensus, Error, Experiment, Status};
use proptest::prelude::*;

use crate::odd_networks::{any_network, put_on};
use crate::{assert_mentions, distance, refusal};

fn on(topology: &str) -> Consensus {
    Consensus::new(&topology.parse().unwrap())
}

fn numbers(clients: usize) -> impl Iterator<Item = [f64; 1]> {
    (0..clients).map(|client| [client as f64])
}

proptest! {
    #![proptest_config(testing::seeded(400))]

    #[test]
    fn the_built_in_rules_reach_the_mean_of_those_present_or_refuse(network in any_network(), push_sum: bool) {
        let (topology, faults) = (&network.0.topology, serde_json::json!(network.0.faults));
        let values = testing::vectors(topology.clients(), 2, 5);
        let consensus = Consensus::new(topology).network(|experiment| put_on(&network, experiment));
        let averaged = match if push_sum { consensus.push_sum() } else { consensus }.run(values.clone()) {
            Err(error) if error.to_string().contains("cannot average on this network") => return Ok(()),
            other => other?,
        };
        let last = |kind: &str, client: usize| {
            let moves = faults[kind].as_array().unwrap().iter().map(|text| text.as_str().unwrap());
            moves.filter_map(|text| text.strip_prefix(&format!("{client}@"))?.parse::<u64>().ok()).max()
        };
        let staying = Vec::from_iter((0..values.len()).filter(|&i| last("leave", i) <= last("join", i)));
        let mean = testing::mean(&Vec::from_iter(staying.iter().map(|&client| values[client].clone())));
        prop_assert_eq!(averaged.status, Status::Converged, "{:?}", averaged);
        prop_assert!(staying.iter().all(|&client| distance(&averaged.values[client], &mean) < 1e-5));
        prop_assert!(distance(&averaged.mean, &mean) < 1e-14 && averaged.drift < 2e-6);
    }
}

#[test]
fn the_runs_that_used_to_agree_on_another_value_find_the_mean() {
    let lossy = |experiment: Experiment| {
        let experiment = experiment.asynchronous(true).outage(Outage::new(0, 1, 5, None));
        experiment.configure(|settings| settings.links.message_loss = Some(0.3))
    };
    let jittery = |experiment: Experiment| {
        experiment.asynchronous(true).configure(|settings| settings.links.jitter = Some(0.5))
    };
    let one_peer =
        |all: Experiment| all.schedule(Schedule::one_peer()).outage(Outage::new(0, 1, 0, Some(2)));
    for (consensus, clients, mean) in [
        (on("exponential:8").network(one_peer), 8, 3.5),
        (on("ring:4").network(lossy).push_sum(), 4, 1.5),
        (on("path:2").network(jittery).push_sum(), 2, 0.5),
        (on("ring:4").network(|all| all.departure(Departure::new(3, 1))), 4, 1.0),
    ] {
        let averaged = consensus.run(numbers(clients)).unwrap();
        assert!(
            averaged.status == Status::Converged && (averaged.values[0][0] - mean).abs() < 1e-5,
            "{averaged:?}"
        );
    }
}

/// Takes the plain mean of what it hears, which favours clients with many neighbours.
struct EqualShares(Vec<f64>);

impl Algorithm for EqualShares {
    fn name(&self) -> String {
        "equal-shares".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        Self(x)
    }
}

impl Program for EqualShares {
    async fn step(&mut self, client: &mut Client) {
        let heard = Vec::from_iter(client.exchange(&self.0).await.map(|message| message.vector[0]));
        self.0[0] = (self.0[0] + heard.iter().sum::<f64>()) / (1 + heard.len()) as f64;
    }

    fn estimate(&self) -> &[f64] {
        &self.0
    }
}

#[test]
fn a_faulty_rule_is_told_its_drift() {
    // Each client counts by its degree and one, so the star agrees on (0·4 + 1·2 + 2·2 + 3·2)/10.
    let faulty = on("star:4").rule(EqualShares(Vec::new()));
    for consensus in [faulty.clone(), faulty.rounds(100)] {
        let averaged = consensus.run(numbers(4)).unwrap();
        assert_eq!((averaged.status, &averaged.mean[..]), (Status::Drifted, &[1.5][..]));
        assert!((averaged.drift - 0.3).abs() < 1e-12 && averaged.rounds < 1000, "{averaged:?}");
    }
}

#[test]
fn the_observer_the_interrupt_and_the_limit_are_obeyed() {
    for consensus in [on("ring:30"), on("ring:30").plain(), on("ring:30").push_sum()] {
        let limited = consensus.clone().network(|all| all.max_rounds(7)).run(numbers(30)).unwrap();
        assert_eq!((limited.status, limited.rounds), (Status::Limit, 7));

        let (interrupt, rounds) = (Interrupt::default(), Arc::new(Mutex::new(Vec::new())));
        let (stop, seen) = (interrupt.clone(), Arc::clone(&rounds));
        let watched = consensus.network(|all| {
            all.interrupt(interrupt).observe(move |progress| {
                seen.lock().unwrap().push(progress.sample().rounds);
                if progress.sample().rounds == 3 {
                    stop.trigger();
                }
            })
        });
        assert_eq!(watched.run(numbers(30)).unwrap().status, Status::Interrupted);
        assert_eq!(*rounds.lock().unwrap(), [0, 1, 2, 3, 3]);
    }
}

#[test]
fn an_invariant_sees_every_round_and_a_failure_names_the_round_and_the_client() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let log = Arc::clone(&seen);
    let keeps_mass = move |round: &Round<'_>| {
        let total: f64 = (0..5).map(|client| round.vector(client, "mass").unwrap()[0]).sum();
        log.lock().unwrap().push(round.number);
        if (total - 10.0).abs() < 1e-12 { Ok(()) } else { Err(round.blame(0, total)) }
    };
    on("star:5")
        .push_sum()
        .rounds(300)
        .network(|all| all.invariant(keeps_mass))
        .run(numbers(5))
        .unwrap();
    assert_eq!(*seen.lock().unwrap(), Vec::from_iter(0..=300));

    let churn = |all: Experiment| all.flaky(0.2).departure(Departure::new(1, 4)).join(1, 9);
    let sound =
        on("ring:6").network(|all| churn(all).invariant(keeps_sum).invariant(never_spreads));
    assert_eq!(sound.run(numbers(6)).unwrap().status, Status::Converged);

    let faulty = on("star:4").rule(EqualShares(Vec::new())).network(|all| all.invariant(keeps_sum));
    assert!(matches!(
        faulty.run([[6.0], [0.0], [0.0], [0.0]]),
        Err(Error::Invariant { round: 1, client: 0, .. })
    ));
    let overshoots = on("path:9").network(|all| all.invariant(never_spreads));
    assert_mentions(&refusal(overshoots.run(numbers(9).map(|[i]| [i % 2.0]))), "and all were from");
}
