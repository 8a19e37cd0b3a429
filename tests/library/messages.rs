//! What a client can send, who gets it, and what it is charged.

use std::sync::{Arc, Mutex};

use apda::algorithm::{Algorithm, Program};
use apda::network::{Client, Compression, Compressor, Payload, Schedule, Setup};
use apda::testing::{self, changing_networks, directed_topologies, schedules};
use apda::{Consensus, Experiment, Outcome, Topology};
use proptest::prelude::*;

use crate::{assert_mentions, distance, norm, refusal};

type Say = fn(&mut Client);
/// A round, a receiver, a sender and what came.
type Heard = (u64, usize, usize, Vec<f64>);

/// Sends what `say` does, and logs what it hears.
#[derive(Clone)]
struct Talk {
    say: Say,
    heard: Arc<Mutex<Vec<Heard>>>,
}

impl Algorithm for Talk {
    fn name(&self) -> String {
        "talk".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        Talker(self.clone(), x)
    }
}

struct Talker(Talk, Vec<f64>);

impl Program for Talker {
    async fn step(&mut self, client: &mut Client) {
        (self.0.say)(client);
        let (round, id) = (client.iteration(), client.id());
        let expected = Vec::from_iter(client.in_neighbors().map(|neighbor| neighbor.id));
        for message in client.round().await {
            assert!(expected.contains(&message.from));
            self.0.heard.lock().unwrap().push((round, id, message.from, message.vector.into()));
        }
    }

    fn estimate(&self) -> &[f64] {
        &self.1
    }
}

fn on(topology: &Topology) -> Experiment {
    let losses = testing::quadratics(topology.clients(), 2, 10.0, 0).unwrap().0;
    Experiment::from_losses(losses).topology(topology.clone())
}

fn talk(experiment: Experiment, rounds: u64, say: Say) -> apda::Result<(Outcome, Vec<Heard>)> {
    let talk = Talk { say, heard: Arc::default() };
    let outcome = experiment.algorithm(talk.clone()).max_rounds(rounds).run()?;
    let mut heard = std::mem::take(&mut *talk.heard.lock().unwrap());
    heard.sort_by_key(|heard| (heard.0, heard.1, heard.2));
    Ok((outcome, heard))
}

/// Tells each neighbour that it can reach how many those are, and takes a gradient.
fn greet(client: &mut Client) {
    let reached = Vec::from_iter(client.out_neighbors());
    reached.iter().for_each(|far| client.send(far.id, &[reached.len() as f64]));
    client.gradient(&[0.0; 2], &mut [0.0; 2]);
}

#[test]
fn each_neighbour_gets_its_own_message_at_its_own_size() {
    let say = |client: &mut Client| {
        if client.id() == 0 {
            client.send(1, &[1.0, 2.0, 3.0]);
            client.send(2, Payload::Sparse { length: 100, entries: &[(7, 0.5), (99, -1.0)] });
            client
                .send(3, Payload::Quantized { bits: 3, scale: 0.5, levels: &[-4, 3, 0, 1, 1, 1] });
        }
    };
    let (outcome, heard) = talk(on(&"star:5".parse().unwrap()), 1, say).unwrap();
    let sparse = Vec::from_iter((0..100).map(|j| 0.5 * f64::from(j == 7) - f64::from(j == 99)));
    let vectors = [vec![1.0, 2.0, 3.0], sparse, vec![-2.0, 1.5, 0.0, 0.5, 0.5, 0.5]];
    assert_eq!(heard, Vec::from_iter((1..).zip(vectors).map(|(to, vector)| (0, to, 0, vector))));
    assert_eq!((outcome.messages, outcome.bytes), (3, 24 + (16 + 2) + (8 + 3)));
}

#[test]
fn a_message_that_cannot_be_sent_is_an_error_that_says_why() {
    let mistakes: [(Say, &str); 4] = [
        (|client| client.send(9, &[1.0]), "not its neighbour"),
        (|client| (0..2).for_each(|_| client.broadcast(&[1.0])), "two messages"),
        (|client| client.broadcast(Payload::Sparse { length: 2, entries: &[(2, 1.0)] }), "entry 2"),
        (
            |client| client.broadcast(Payload::Quantized { bits: 2, scale: 1.0, levels: &[2] }),
            "2 bits",
        ),
    ];
    for (say, cause) in mistakes {
        assert_mentions(&refusal(talk(on(&"ring:3".parse().unwrap()), 1, say)), cause);
    }
}

#[test]
fn the_one_peer_exponential_graph_averages_exactly_with_one_message_a_client() {
    let averaged = Consensus::new(&"exponential:16".parse().unwrap())
        .network(|network| network.schedule(Schedule::one_peer()))
        .rounds(4)
        .run((0..16).map(|i| [f64::from(i)]))
        .unwrap();
    assert_eq!((averaged.values, averaged.messages), (vec![vec![7.5]; 16], 4 * 16));
}

#[test]
fn a_matching_pairs_clients_off_and_uses_every_edge_in_time() {
    let torus = "torus:3x4".parse().unwrap();
    let heard = talk(on(&torus).schedule(Schedule::matching()), 200, greet).unwrap().1;
    let is_answered =
        |(round, to, from, _): &Heard| heard.contains(&(*round, *from, *to, vec![1.0]));
    assert!(heard.iter().all(is_answered));
    assert!(torus.arcs().all(|arc| heard.iter().any(|heard| (heard.2, heard.1) == arc)));
}

#[test]
fn just_the_share_that_is_awake_spends_anything_and_each_takes_its_turn() {
    let (outcome, heard) =
        talk(on(&"complete:10".parse().unwrap()).awake(0.3), 1000, greet).unwrap();
    assert_eq!((outcome.gradients, outcome.messages), (300.0, 1000 * 3 * 2));
    let turns = |client| heard.iter().filter(|heard| heard.1 == client).count() / 2;
    assert!((0..10).all(|client| (240..360).contains(&turns(client))));
}

proptest! {
    #![proptest_config(testing::seeded(40))]

    #[test]
    fn messages_cross_the_links_that_are_up_and_nothing_else(
        network in schedules(prop_oneof![directed_topologies(2..9), testing::topologies(2..9)]),
    ) {
        let (outcome, heard) = talk(network.apply(on(&network.topology)).workers(2), 12, greet)?;
        let is_up = |round: usize, (a, b): (usize, usize)| {
            let listed = if network.topology.is_directed() { (a, b) } else { (a.min(b), a.max(b)) };
            network.rounds.is_empty() || network.rounds[round % network.rounds.len()].contains(&listed)
        };
        let arcs = |round| network.topology.arcs().filter(move |&arc| is_up(round, arc));
        let mut expected = Vec::from_iter((0..12).flat_map(|round| {
            arcs(round).map(move |(from, to)| {
                let reached = arcs(round).filter(|arc| arc.0 == from).count();
                (round as u64, to, from, vec![reached as f64])
            })
        }));
        expected.sort_by_key(|heard| (heard.0, heard.1, heard.2));
        prop_assert_eq!((outcome.messages, outcome.bytes), (heard.len() as u64, 8 * heard.len() as u64));
        prop_assert_eq!(heard, expected);
    }

    #[test]
    fn consensus_finds_the_mean_on_every_kind_of_network(
        network in prop_oneof![changing_networks(2..8), schedules(directed_topologies(2..8))],
        kind in 0..4,
    ) {
        let values = testing::vectors(network.topology.clients(), 3, 5);
        let averaged = Consensus::new(&network.topology).tolerance(1e-9).network(|experiment| match kind {
            0 => network.apply(experiment).flaky(0.3),
            1 => network.apply(experiment).asynchronous(true).configure(|settings| {
                (settings.links.message_loss, settings.links.jitter) = (Some(0.3), Some(0.004));
            }),
            2 if !network.topology.is_directed() => network.apply(experiment).compress(Compression::Bits(3)),
            _ => network.apply(experiment),
        });
        let (averaged, mean) = (averaged.run(values.clone())?, testing::mean(&values));
        prop_assert!(averaged.values.iter().all(|value| distance(value, &mean) < 1e-6), "{averaged:?}");
    }

    #[test]
    fn compressors_meet_their_bounds_and_sizes(seed: u64, count in 1..=20_usize, bits in 2..10_u32) {
        let v = testing::vectors(1, 20, seed).remove(0);
        let apply = |compressor: Compression, seed| {
            let mut result = (vec![0.0; 20], 0);
            compressor.compress(&v, seed, &mut |payload| {
                match payload {
                    Payload::Sparse { entries, .. } => entries.iter().for_each(|&(j, x)| result.0[j] = x),
                    Payload::Quantized { scale, levels, .. } => {
                        result.0 = levels.iter().map(|&level| scale * f64::from(level)).collect();
                    }
                    _ => unreachable!(),
                }
                result.1 = payload.bytes() as usize;
            });
            result
        };
        let (top, bytes) = apply(Compression::Top(count), 0);
        prop_assert!(distance(&top, &v).powi(2) <= (1.0 - count as f64 / 20.0) * norm(&v).powi(2));
        prop_assert_eq!(bytes, 8 * count + (5 * count).min(20).div_ceil(8));
        prop_assert_eq!(apply(Compression::Bits(bits), 0).1, 8 + (20 * bits as usize).div_ceil(8));
        for unbiased in [Compression::Rand(count), Compression::Bits(bits)] {
            let mean = testing::mean(&Vec::from_iter((0..1000).map(|seed| apply(unbiased, seed).0)));
            prop_assert!(distance(&mean, &v) <= (1e-12 + 0.07 * unbiased.error(20).sqrt()) * norm(&v));
        }
    }
}
