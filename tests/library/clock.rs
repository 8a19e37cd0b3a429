//! The simulated clock, against closed forms and against a plain event queue.

use std::collections::{BTreeMap, HashMap};
use std::time::Duration;

use apda::algorithm::{Algorithm, Program, State};
use apda::network::{Client, LinkModel, LinkProfile, Setup};
use apda::runtime::{Outage, Resource};
use apda::testing::{self, topologies};
use apda::{Consensus, Dataset, Experiment, Method, Outcome, Settings, Topology, Workers};
use proptest::prelude::*;

const DIMENSION: usize = 4;
/// A model's time on the wire at `RATE`.
const S: f64 = 0.01;
const RATE: f64 = 64.0 * DIMENSION as f64 / S;

/// Takes a gradient, and then one round of gossip or a sum of so many pieces.
#[derive(Clone)]
struct Chatter(Option<usize>, Vec<f64>);

const GOSSIP: Chatter = Chatter(None, Vec::new());

impl Algorithm for Chatter {
    fn name(&self) -> String {
        "chatter".into()
    }

    fn start(&self, _: Setup, x: Vec<f64>) -> impl Program {
        Self(self.0, x)
    }
}

impl Program for Chatter {
    async fn step(&mut self, client: &mut Client) {
        client.gradient(&self.1, &mut [0.0; DIMENSION]);
        match self.0 {
            Some(pieces) => _ = client.sum(&mut vec![0.0; pieces * DIMENSION]).await,
            None => client.exchange(&self.1).await.for_each(drop),
        }
    }

    fn estimate(&self) -> &[f64] {
        &self.1
    }

    fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        self.0.map(|pieces| setup.sum_rounds(pieces * DIMENSION))
    }

    fn state(&mut self, _: &mut State) {}
}

fn on(topology: &Topology, set: impl FnOnce(&mut LinkModel)) -> Experiment {
    let (losses, _) = testing::quadratics(topology.clients(), DIMENSION, 10.0, 0).unwrap();
    let mut model = LinkModel::default();
    model.gradient_time = Some(0.0);
    set(&mut model);
    Experiment::from_losses(losses)
        .topology(topology.clone())
        .links(model)
        .tolerance(0.0)
        .workers(1)
}

fn named(topology: &str, set: impl FnOnce(&mut LinkModel)) -> Experiment {
    on(&topology.parse().unwrap(), set)
}

fn seconds(experiment: &Experiment, rounds: u64) -> f64 {
    experiment.clone().max_rounds(rounds).run().unwrap().simulated_seconds.unwrap()
}

/// The time of a round of gossip, in the long run.
fn pace(experiment: Experiment) -> f64 {
    let experiment = experiment.algorithm(GOSSIP);
    (seconds(&experiment, 240) - seconds(&experiment, 120)) / 120.0
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() <= 1e-9 * expected, "{found}, not {expected}");
}

#[test]
fn a_clients_connection_is_shared_by_its_messages() {
    for (topology, messages) in [("ring:7", 2.0), ("complete:9", 8.0), ("server:6", 7.0)] {
        assert_near(pace(named(topology, |_| {}).client_bandwidth(RATE)), messages * S);
    }
    let wide_server = named("server:6", |_| {}).client_bandwidth(RATE).server_bandwidth(1e9 * RATE);
    assert!((pace(wide_server) - 2.0 * S).abs() < 1e-6);
    // A lone message goes at the least of the three rates.
    let lone = named("path:2", |links| (links.latency, links.bandwidth) = (Some(0.3), Some(RATE)));
    assert_near(pace(lone.clone().client_bandwidth(2.0 * RATE)), 0.3 + S);
    assert_near(pace(lone.client_bandwidth(0.5 * RATE)), 0.3 + 2.0 * S);
}

#[test]
fn a_sum_pays_the_latency_once_a_hop() {
    for (topology, hops, rounds) in
        [("path:6", 5, 5), ("path:7", 6, 6), ("star:5", 2, 2), ("server:5", 2, 1)]
    {
        for pieces in [1, 2, 30] {
            let experiment =
                named(topology, |links| (links.latency, links.bandwidth) = (Some(0.2), Some(RATE)));
            let sum = experiment.algorithm(Chatter(Some(pieces), Vec::new()));
            let expected = f64::from(hops) * (0.2 + S) + (pieces - 1) as f64 * S;
            assert_near(seconds(&sum, rounds + pieces as u64 - 1), expected);
        }
    }
    // A client in the middle of a path sends each piece both ways, and the pieces still stream.
    let shared = named("path:9", |links| links.latency = Some(0.5)).client_bandwidth(RATE);
    let time = seconds(&shared.algorithm(Chatter(Some(200), Vec::new())), 207);
    assert!((4.0 + 199.0 * S..4.1 + 400.0 * S).contains(&time), "{time}");
}

#[test]
fn gossip_goes_at_the_largest_mean_delay_around_a_cycle() {
    let by_end = |a: usize, b: usize| LinkProfile::default().latency(0.01 * (1 + a.max(b)) as f64);
    assert_near(pace(named("path:6", |_| {}).link_profiles(by_end)), 0.06);
    let by_sender = |from: usize, _| LinkProfile::default().latency(0.01 * (1 + from) as f64);
    assert_near(pace(named("one-way-ring:6", |_| {}).link_profiles(by_sender)), 0.035);
}

#[test]
fn waiting_and_sleeping_take_time() {
    let gradients = |links: &mut LinkModel| links.gradient_time = Some(1e-3);
    for (topology, sum_rounds) in [("ring:6", 5), ("server:6", 1), ("one-way-ring:6", 10)] {
        let sums = named(topology, gradients)
            .method(Method::Lbfgs)
            .max_rounds(3000)
            .awake(0.5)
            .run()
            .unwrap();
        let waited = (sums.rounds - sums.iterations * sum_rounds) as f64;
        assert!(sums.simulated_seconds.unwrap() > 0.9e-3 * waited, "{sums}");
    }
    // Two of twenty are awake in a round, and every round takes the way up and down.
    let sampled = named("server:20", |links| links.latency = Some(0.1)).awake(0.1);
    assert_near(pace(sampled), 0.2);
}

#[test]
fn all_arithmetic_takes_time() {
    let alone = Experiment::new(Dataset::wdbc()).topology("ring:1".parse().unwrap());
    let alone = alone.configure(|settings| settings.links.gradient_time = Some(0.5));
    let outcome = alone.run().unwrap();
    assert!(outcome.arithmetic > outcome.gradients);
    assert_near(outcome.simulated_seconds.unwrap(), 0.5 * outcome.arithmetic);
    let plain = alone.method(Method::Nids).max_rounds(9).run().unwrap();
    assert_eq!(plain.arithmetic, plain.gradients);
}

#[test]
fn a_run_names_what_set_its_pace_and_prices_its_set_up() {
    let first = |experiment: Experiment| {
        let outcome = experiment.algorithm(GOSSIP).max_rounds(300).run().unwrap();
        let spent = outcome.time_spent.unwrap();
        let total = spent.computing + spent.on_wire + spent.in_flight + spent.waiting;
        assert_near(total, outcome.simulated_seconds.unwrap());
        (spent.pace[0].resource, spent.pace[0].name.clone(), spent.pace[0].alike)
    };
    let thin = |a: usize, b: usize| {
        LinkProfile::default().bandwidth(if a + b == 5 { RATE } else { 9.0 * RATE })
    };
    assert_eq!(
        first(named("path:6", |_| {}).link_profiles(thin)),
        (Resource::Link, "2-3".into(), 0)
    );
    assert_eq!(
        first(named("star:6", |_| {}).client_bandwidth(RATE)),
        (Resource::Connection, "0".into(), 0)
    );
    assert_eq!(first(named("ring:6", |links| links.latency = Some(0.1))).2, 5);
    let slow =
        |links: &mut LinkModel| (links.gradient_time, links.slow_clients) = (Some(0.1), Some(0.1));
    assert_eq!(first(named("ring:6", slow)).0, Resource::Processor);

    let ring = named("ring:20", |links| links.latency = Some(0.1)).max_rounds(99);
    let price = ring.outage(Outage::new(0, 1, 3, None)).run().unwrap().setup_price;
    assert_eq!((price.rounds, price.replanning_rounds), (38, 19));
    assert_near(price.simulated_seconds.unwrap(), 3.8);

    let timed = Consensus::new(&"complete:5".parse().unwrap())
        .rounds(3)
        .network(|own| own.client_bandwidth(64.0));
    assert_near(
        timed.run((0..5).map(|i| [f64::from(i)])).unwrap().simulated_seconds.unwrap(),
        12.0,
    );
}

/// What happens next in [`replay`].
#[derive(Clone, Copy)]
enum Event {
    /// A client has computed, and sends its messages of a round.
    Sends { client: usize, round: u64 },
    /// The first bit of a message reaches its receiver's downlink, and the last will by `whole`.
    Reaches { to: usize, round: u64, whole: f64 },
}

/// Gossip by a queue of events in the order of time, in which every resource is first come, first served.
fn replay(
    topology: &Topology,
    link: impl Fn(usize, usize) -> [f64; 2],
    own: f64,
    compute: f64,
    rounds: u64,
) -> f64 {
    let (graph, n) = (topology.graph(), topology.clients());
    let (mut queue, mut serial) = (BTreeMap::new(), 0);
    let mut plan = |queue: &mut BTreeMap<_, _>, time: f64, event| {
        serial += 1;
        queue.insert((time.to_bits(), serial), event);
    };
    (0..n).for_each(|client| plan(&mut queue, compute, Event::Sends { client, round: 0 }));
    let (mut uplinks, mut downlinks, mut lanes) =
        (vec![0.0_f64; n], vec![0.0_f64; n], HashMap::new());
    // For each client and round, how many of its own sending and its neighbours' messages are done, and when.
    let (mut done, mut end) = (HashMap::new(), 0.0_f64);
    while let Some(((time, _), event)) = queue.pop_first() {
        let time = f64::from_bits(time);
        let (client, round, finished) = match event {
            Event::Sends { client, round } => {
                let mut order = Vec::from_iter(graph.neighbors(client));
                order.sort_by_key(|to| (to + n - client) % n);
                for to in order {
                    let ([latency, wire], leaves) = (link(client, to), time.max(uplinks[client]));
                    let lane: &mut f64 = lanes.entry((client, to)).or_default();
                    let start = leaves.max(*lane);
                    (uplinks[client], *lane) = (leaves + own, start + wire);
                    let whole = lane.max(leaves + own) + latency;
                    plan(&mut queue, start + latency, Event::Reaches { to, round, whole });
                }
                (client, round, time)
            }
            Event::Reaches { to, round, whole } => {
                downlinks[to] = downlinks[to].max(time) + own;
                (to, round, whole.max(downlinks[to]))
            }
        };
        let (count, latest) = done.entry((client, round)).or_insert((0, 0.0));
        (*count, *latest, end) = (*count + 1, finished.max(*latest), end.max(finished));
        if *count == graph.neighbors(client).count() + 1 && round + 1 < rounds {
            plan(&mut queue, *latest + compute, Event::Sends { client, round: round + 1 });
        }
    }
    end
}

fn times(outcome: &Outcome) -> impl PartialEq + std::fmt::Debug + use<> {
    let Outcome { simulated_seconds, time_spent, links, setup_price, arithmetic, .. } =
        outcome.clone();
    (simulated_seconds, time_spent, links, setup_price, arithmetic)
}

proptest! {
    #![proptest_config(testing::seeded(48))]

    #[test]
    fn whole_runs_take_as_long_as_in_an_event_queue(
        topology in topologies(2..9),
        values in prop::collection::vec([0.0..0.05, 0.001..0.02], 81),
        own in prop_oneof![Just(0.0), 0.001..0.02],
    ) {
        let link = move |from: usize, to: usize| values[9 * from + to];
        let rate = |seconds: f64| RATE * S / seconds;
        let expected = replay(&topology, &link, own, 0.004, 40);
        let experiment = on(&topology, |links| {
            (links.gradient_time, links.client_bandwidth) = (Some(0.004), (own > 0.0).then(|| rate(own)))
        });
        let profile = move |from, to| LinkProfile::default().latency(link(from, to)[0]).bandwidth(rate(link(from, to)[1]));
        let found = seconds(&experiment.link_profiles(profile).algorithm(GOSSIP), 40);
        // On a shared downlink, a message cannot push aside one of an earlier round that it overtook.
        let slack = if own > 0.0 { 0.05 } else { 1e-9 };
        prop_assert!((found - expected).abs() <= slack * expected, "{found}, not {expected}");
    }
}

#[test]
fn nothing_outruns_its_rate_and_threads_and_resumes_change_no_time() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.ckpt");
    for network in [
        "topology = 'star:6'",
        "topology = 'ring:7'; message-loss = 0.2; down = '1-2@9..40'; leave = '4@60'",
        "topology = 'complete:5'; flaky = 0.2",
        "topology = 'server:5'; compress = 'bits:4'",
        "topology = 'server:5'; awake = 0.4; algorithm = '5gcs'",
        "topology = 'one-way-ring:4'; algorithm = 'push-pull'",
        "topology = 'star:6'; async = true",
        "topology = 'server:6'; async = true; message-loss = 0.1",
    ] {
        for [link, client] in [[1e4, 1e6], [1e6, 1e4]] {
            let toml = format!(
                "{network}; bandwidth = {link}; client-bandwidth = {client}; jitter = '2ms'; l2 = 0.1"
            );
            let experiment =
                Experiment::from_settings(Settings::from_toml(&toml.replace("; ", "\n")).unwrap());
            let outcome = experiment.clone().max_rounds(150).workers(1).run().unwrap();
            let (seconds, links) = (
                outcome.simulated_seconds.unwrap() * (1.0 + 1e-9),
                outcome.links.as_ref().unwrap(),
            );
            assert_eq!(links.iter().map(|own| own.bytes).sum::<u64>(), outcome.bytes, "{toml}");
            let mut moved = HashMap::<_, f64>::new();
            for own in links {
                let bits = 8.0 * own.bytes as f64;
                assert!(bits <= link * seconds, "{toml}: {own:?}");
                *moved.entry((&own.from, true)).or_default() += bits;
                *moved.entry((&own.to, false)).or_default() += bits;
            }
            assert!(
                moved.values().all(|&bits| bits <= client * seconds),
                "{toml}: {moved:?} in {seconds}"
            );

            let saved = experiment.workers(Workers::PerClient).checkpoint(&path, Duration::MAX);
            saved.clone().max_rounds(50).run().unwrap();
            let resumed = saved.resume_from(&path).unwrap().max_rounds(150).run().unwrap();
            assert_eq!(times(&resumed), times(&outcome), "{toml}");
        }
    }
}
