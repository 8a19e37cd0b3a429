//! A method that is accepted on a network converges there, and a run that is slow says why.

use apda::algorithm::PushPull;
use apda::network::{Compression, Schedule};
use apda::runtime::{Departure, Outage};
use apda::testing::{self, Network, asynchrony, delays, departures, joins, lossy_links, outages};
use apda::{Dataset, Experiment, Method, Settings, Status, Topology};
use proptest::prelude::*;
use proptest::sample::select;

use crate::{assert_mentions, refusal};

/// What a network may have besides the strategies' own kinds.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Extra {
    Nothing,
    Matching,
    OnePeer,
    Compressed(Compression),
}

/// Every kind of network with every kind of fault, each present about half of the time.
pub(crate) fn any_network() -> impl Strategy<Value = (Network, Extra)> {
    let family =
        (select(&["server", "exponential", "complete", "one-way-ring", "star"][..]), 2..9_usize);
    let family = family.prop_map(|(name, n)| format!("{name}:{n}").parse::<Topology>().unwrap());
    let graphs =
        || prop_oneof![3 => testing::topologies(2..8), 1 => testing::directed_topologies(2..7)];
    let fixed = prop_oneof![
        2 => family.prop_map(Network::from),
        1 => graphs().prop_map(Network::from),
        1 => testing::schedules(graphs()),
    ];
    let mut networks = fixed.boxed();
    let kinds: [fn(BoxedStrategy<Network>) -> BoxedStrategy<Network>; 7] = [
        |all| testing::sleep_patterns(all).boxed(),
        |all| outages(all).boxed(),
        |all| departures(all).boxed(),
        |all| joins(all).boxed(),
        |all| lossy_links(all).boxed(),
        |all| delays(all).boxed(),
        |all| asynchrony(all).boxed(),
    ];
    for kind in kinds {
        networks = prop_oneof![networks.clone(), kind(networks)].boxed();
    }
    let compressed = select(&[Compression::Bits(8), Compression::Bits(3), Compression::Top(1)][..]);
    let extra = prop_oneof![
        4 => Just(Extra::Nothing),
        1 => Just(Extra::Matching),
        1 => Just(Extra::OnePeer),
        1 => compressed.prop_map(Extra::Compressed),
    ];
    (networks, extra)
}

pub(crate) fn put_on((network, extra): &(Network, Extra), experiment: Experiment) -> Experiment {
    let experiment = network.apply(experiment).workers(1);
    match *extra {
        Extra::Compressed(compression) => experiment.compress(compression),
        _ if network.topology.is_server() => experiment,
        Extra::Matching => experiment.schedule(Schedule::matching()),
        Extra::OnePeer => experiment.schedule(Schedule::one_peer()),
        Extra::Nothing => experiment,
    }
}

proptest! {
    #![proptest_config(testing::seeded(120))]

    #[test]
    fn every_method_converges_wherever_it_is_accepted(network in any_network(), seed in 0..100_u64) {
        let (losses, _) = testing::quadratics(network.0.topology.clients(), 3, 10.0, seed)?;
        let experiment = put_on(&network, Experiment::from_losses(losses.clone())).tolerance(1e-5);
        for &method in Method::ALL {
            let limited = if method == Method::Dsgd { experiment.clone().max_rounds(2000) } else { experiment.clone() };
            let outcome = match limited.method(method).run() {
                Err(error) if error.to_string().contains("cannot run on this network") => continue,
                other => other?,
            };
            let optimum = testing::optimum_of(&losses, &outcome.present);
            if method == Method::Dsgd && !outcome.converged() {
                // Each client's own optimum has entries from 0 to 2, and D-SGD stays among those.
                prop_assert!(outcome.weights.iter().all(|x| (0.0..=2.0).contains(x)), "{outcome}");
            } else if let Err(failure) = testing::check_reaches(&outcome, &optimum) {
                prop_assert!(false, "{method}: {failure}");
            }
        }
    }
}

fn flags(toml: &str) -> Experiment {
    Experiment::from_settings(Settings::from_toml(&toml.replace("; ", "\n")).unwrap())
}

const RARE_LINKS: &str = "synthetic = '90x5'; loss = 'squared'; l2 = 0.1; split = 'label'; \
    topology = 'one-way-ring:9'; schedule = 'matching'; awake = 0.2";

#[test]
fn the_runs_that_used_to_diverge_or_stall_converge() {
    for toml in [
        "topology = 'server:8'; async = true; latency = '20ms'",
        "topology = 'server:2'; async = true; latency = '3ms'; l2 = 0.1",
        "topology = 'server:10'; awake = 0.1; algorithm = 'tracking'; l2 = 0.5",
        "topology = 'path:2'; flaky = 0.8; algorithm = 'nids'; l2 = 0.03",
        "topology = 'path:2'; flaky = 0.8; algorithm = 'proxskip'; l2 = 0.03",
        "topology = 'path:2'; flaky = 0.8; algorithm = 'opapc'; l2 = 0.03",
        "topology = 'complete:3'; compress = 'bits:8'; algorithm = 'apda'; down = '1-2@9'; l2 = 0.1",
        "topology = 'tree:6'; schedule = 'one-peer'; algorithm = 'push-pull'; l2 = 0.5",
        &format!("{RARE_LINKS}; algorithm = 'push-pull'"),
    ] {
        let outcome = flags(toml).run().unwrap();
        assert!(outcome.converged(), "{outcome}");
    }
}

#[test]
fn a_slow_blow_up_is_divergence_and_a_stall_names_its_cause() {
    let unstable = flags(RARE_LINKS).algorithm(PushPull::default().step(1.0));
    assert_eq!(unstable.run().unwrap().status, Status::Diverged);

    let notes = |toml| flags(toml).run().unwrap().notices.concat();
    assert_mentions(
        &notes("algorithm = 'dsgd'; split = 'label'; l2 = 0.1; max-rounds = 20000"),
        "come to rest",
    );
    let rare =
        notes("algorithm = 'tracking'; topology = 'ring:6'; flaky = 0.97; max-rounds = 100000");
    assert_mentions(&rare, "links that are seldom up");
    assert_mentions(&notes("topology = 'ring:10'; awake = 0.2; l2 = 1"), "one round of 45");
}

#[test]
fn a_network_that_is_hardly_ever_awake_is_refused_at_once() {
    for method in [Method::ApdaGossip, Method::Tracking] {
        let error = refusal(flags("topology = 'ring:100'; awake = 0.02").method(method).run());
        assert_mentions(&error, "with 2 of 100 clients awake");
    }
}

#[test]
fn a_lone_survivor_does_not_wait_for_links_that_it_has_lost() {
    let ring = Experiment::new(Dataset::wdbc()).topology("ring:3".parse().unwrap());
    let lone = ring.departure(Departure::new(0, 3)).departure(Departure::new(1, 6));
    let outcome = lone.outage(Outage::new(1, 2, 60, None)).run().unwrap();
    assert!(outcome.converged() && outcome.iterations < 100, "{outcome}");
}

#[test]
fn one_peer_makes_only_the_exponential_graph_one_way() {
    let is_directed = |topology: Topology| {
        let experiment = Experiment::new(Dataset::wdbc()).topology(topology);
        experiment
            .schedule(Schedule::one_peer())
            .max_rounds(0)
            .run()
            .unwrap()
            .topology
            .is_directed()
    };
    let named = [
        "complete:5",
        "complete:7",
        "ring:3",
        "small-world:6:4:0",
        "exponential:5",
        "exponential:6",
    ];
    let found = named.map(|name| is_directed(name.parse().unwrap()));
    assert_eq!(found, [false, false, false, false, true, true]);
    let by_hand = (0..8).flat_map(|i| [1, 2, 4].map(|stride| (i, (i + stride) % 8)));
    assert!(is_directed(Topology::from_edges(by_hand).unwrap()));

    let faulty = flags("topology = 'exponential:8'; schedule = 'one-peer'; down = '0-1@3..9'");
    assert_mentions(&refusal(faulty.method(Method::Tracking).run()), "directed, with faults");
}

#[test]
fn a_refused_rival_is_a_row_that_says_why() {
    let hard = Experiment::new(Dataset::wdbc()).kappa(1e14).max_rounds(50);
    let comparison = hard.compare([Method::ApdaGossip, Method::ProxSkip]).run().unwrap();
    assert_eq!(
        Vec::from_iter(comparison.results.iter().map(|row| row.status)),
        [Status::Limit, Status::Refused]
    );
    assert_mentions(
        comparison.to_string().lines().find(|row| row.contains("refused")).unwrap(),
        "local steps",
    );
    assert_mentions(&refusal(hard.compare([Method::ProxSkip]).run()), "local steps");
}
