//! The network-wide sum: its total, its bits, and what it is charged.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use apda::algorithm::{Algorithm, Program};
use apda::network::{Client, Precision, Setup};
use apda::runtime::Outage;
use apda::testing::{self, topologies};
use apda::topology::{Analysis, Weights};
use apda::{Experiment, Outcome, Topology};
use proptest::prelude::*;

use crate::{assert_mentions, distance, refusal};

/// The length of the model, and so of a piece.
const PIECE: usize = 3;

type Heard = (Option<usize>, Vec<f64>, usize);

/// Sums each client's vector in the first step, and logs the answer and the rounds foretold.
#[derive(Clone)]
struct Adding {
    vectors: Arc<[Vec<f64>]>,
    heard: Arc<Mutex<Vec<Heard>>>,
    /// The precisions in which it then holds a streamed sum against a plain one.
    streamed_too: &'static [Precision],
}

impl Algorithm for Adding {
    fn name(&self) -> String {
        "adding".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        Adder(self.clone(), x, false)
    }
}

struct Adder(Adding, Vec<f64>, bool);

impl Program for Adder {
    async fn step(&mut self, client: &mut Client) {
        let mut values = self.0.vectors[client.id()].clone();
        let (clients, rounds) =
            (client.sum(&mut values).await, client.setup().sum_rounds(values.len()));
        for precision in self.0.streamed_too.iter().copied() {
            let own = &self.0.vectors[client.id()];
            let mut whole = own.clone();
            client.sum_as(&mut whole, precision, PIECE).await.unwrap();
            let write = |span: Range<usize>, out: &mut [f64]| out.copy_from_slice(&own[span]);
            assert_eq!(*client.sum_streamed(own.len(), precision, write).await.unwrap(), whole);
        }
        self.0.heard.lock().unwrap().push((clients, values, rounds));
        self.2 = true;
    }

    fn estimate(&self) -> &[f64] {
        &self.1
    }

    /// No second step fits within the limit.
    fn next_rounds(&self, _: &Setup) -> Option<usize> {
        self.2.then_some(usize::MAX / 2)
    }
}

fn add(
    topology: &Topology,
    vectors: &[Vec<f64>],
    change: impl FnOnce(Experiment) -> Experiment,
) -> apda::Result<(Outcome, Vec<Heard>)> {
    let adding = Adding { vectors: vectors.into(), heard: Arc::default(), streamed_too: &[] };
    let losses = testing::quadratics(topology.clients(), PIECE, 10.0, 0)?.0;
    let experiment = Experiment::from_losses(losses).topology(topology.clone()).max_rounds(5000);
    let outcome = change(experiment.algorithm(adding.clone())).run()?;
    Ok((outcome, std::mem::take(&mut adding.heard.lock().unwrap())))
}

fn any_topology() -> impl Strategy<Value = Topology> {
    let family = (prop::sample::select(&["server", "complete", "ring"][..]), 1..9_usize);
    prop_oneof![
        topologies(1..14),
        family.prop_map(|(name, clients)| format!("{name}:{clients}").parse().unwrap())
    ]
}

proptest! {
    #![proptest_config(testing::seeded(150))]

    #[test]
    fn every_client_gets_the_same_total_in_the_rounds_foretold(
        topology in any_topology(),
        length in 0..50_usize,
        workers in 1..4_usize,
    ) {
        let (clients, edges) = (topology.clients(), topology.graph().edge_count());
        let vectors = testing::vectors(clients, length, 1);
        let (outcome, heard) = add(&topology, &vectors, |e| e.workers(workers))?;
        let total = Vec::from_iter(testing::mean(&vectors).iter().map(|x| x * clients as f64));
        prop_assert!(heard.len() == clients && heard.iter().all(|own| *own == heard[0]));
        prop_assert!(heard[0].0 == Some(clients) && distance(&heard[0].1, &total) < 1e-13);
        prop_assert_eq!(outcome.rounds, heard[0].2 as u64);

        // Each number must leave all clients but one and reach them again, a piece to a message.
        let (bytes, messages) = (outcome.bytes as usize, outcome.messages as usize);
        prop_assert!(bytes >= 16 * length * (clients - 1) && bytes <= 8 * PIECE * messages);
        prop_assert!(messages <= 2 * edges * outcome.rounds as usize);
        if !topology.is_server() && length > 0 {
            let diameter = Analysis::of(topology.graph(), Weights::Laplacian, 0)?;
            let diameter = serde_json::to_value(diameter)?["diameter"].as_u64().unwrap_or(0);
            let pieces = length.div_ceil(PIECE) as u64;
            prop_assert!((diameter..2 * diameter + pieces).contains(&outcome.rounds));
        }
    }

    #[test]
    fn a_streamed_sum_has_the_bits_of_a_plain_one(
        topology in prop_oneof![any_topology(), Just("one-way-ring:5".parse().unwrap())],
        length in 1..120_usize,
    ) {
        let vectors = testing::vectors(topology.clients(), length, 2);
        let streamed_too = &[Precision::Double, Precision::Single, Precision::Coarse];
        let adding = Adding { vectors: vectors.into(), heard: Arc::default(), streamed_too };
        let losses = testing::quadratics(topology.clients(), PIECE, 10.0, 0)?.0;
        let experiment = Experiment::from_losses(losses).topology(topology.clone()).max_rounds(5000);
        experiment.algorithm(adding.clone()).workers(2).run()?;
        prop_assert_eq!(adding.heard.lock().unwrap().len(), topology.clients());
    }

    #[test]
    fn flaky_links_delay_a_sum_and_do_not_change_it(topology in topologies(2..12), seed: u64) {
        let vectors = testing::vectors(topology.clients(), 100, seed);
        let (sound, expected) = add(&topology, &vectors, |e| e)?;
        let (flaky, heard) = add(&topology, &vectors, |e| e.flaky(0.7).seed(seed))?;
        prop_assert_eq!((heard, flaky.bytes), (expected, sound.bytes));
        prop_assert!(flaky.rounds > sound.rounds);
    }
}

#[test]
fn a_sum_takes_the_diameter_and_a_round_for_each_further_piece() {
    let cases = [
        ("ring:20", 1, [19, 38]),
        ("ring:20", 10, [28, 380]),
        ("path:7", 4, [9, 48]),
        ("star:6", 1, [2, 10]),
        ("server:6", 5, [5, 60]),
        ("complete:6", 1, [1, 30]),
        ("complete:6", 12, [4, 120]),
    ];
    for (name, pieces, expected) in cases {
        let topology: Topology = name.parse().unwrap();
        let vectors = testing::vectors(topology.clients(), pieces * PIECE, 0);
        let outcome = add(&topology, &vectors, |e| e).unwrap().0;
        assert_eq!([outcome.rounds, outcome.messages], expected, "{name}");
        assert_eq!(outcome.bytes, outcome.messages * 8 * PIECE as u64);
    }
}

#[test]
fn a_split_graph_has_no_sum() {
    let (path, vectors) = ("path:4".parse().unwrap(), vec![vec![1.0; 7]; 4]);
    let (outcome, heard) =
        add(&path, &vectors, |e| e.outage(Outage::new(1, 2, 0, Some(9)))).unwrap();
    assert_eq!((heard, outcome.rounds, outcome.bytes), (vec![(None, vec![1.0; 7], 1); 4], 1, 0));
}

#[test]
fn sums_of_unlike_lengths_are_an_error() {
    for name in ["path:3", "complete:3", "server:3"] {
        let vectors = [vec![1.0; 2], vec![1.0; 2], vec![1.0; 3]];
        assert_mentions(&refusal(add(&name.parse().unwrap(), &vectors, |e| e)), "not as long as");
    }
}
