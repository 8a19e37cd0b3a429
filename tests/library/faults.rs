//! Slow links change the clock; broken ones change the path; neither changes the answer.

use apda::algorithm::Nids;
use apda::network::LinkModel;
use apda::runtime::{Departure, Outage};
use apda::testing::{self, topologies, topologies_with_outages};
use apda::topology::Graph;
use apda::{Experiment, Loss, Method, Status, Topology, Workers};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::runtime::essence;
use crate::{assert_mentions, refusal};

const EXACT: &[Method] = &[
    Method::ApdaGossip,
    Method::ApdaInexact,
    Method::ApdaGossipPaper,
    Method::ProxSkip,
    Method::Nids,
    Method::Tracking,
    Method::Opapc,
];

fn problem(topology: &Topology, seed: u64) -> (Experiment, Vec<f64>) {
    let (losses, optimum) = testing::quadratics(topology.clients(), 4, 100.0, seed).unwrap();
    (Experiment::from_losses(losses).topology(topology.clone()).seed(seed).workers(1), optimum)
}

fn links(change: impl FnOnce(&mut LinkModel)) -> LinkModel {
    let mut links = LinkModel::default();
    change(&mut links);
    links
}

proptest! {
    #![proptest_config(testing::seeded(48))]

    #[test]
    fn the_link_model_changes_time_and_counts_but_never_the_answer(
        topology in topologies(2..10),
        method in select(EXACT),
        seed: u64,
    ) {
        let experiment = problem(&topology, seed).0.method(method).max_rounds(200);
        let model = links(|l| {
            (l.latency, l.jitter, l.bandwidth, l.message_loss, l.slow_clients) =
                (Some(0.01), Some(0.01), Some(1e6), Some(0.4), Some(0.3))
        });
        let (perfect, slow) = (experiment.run()?, experiment.clone().links(model).run()?);
        prop_assert_eq!((&slow.estimates, slow.rounds), (&perfect.estimates, perfect.rounds));
        prop_assert!(
            slow.messages > perfect.messages
                && slow.simulated_seconds.unwrap() > 0.01 * slow.rounds as f64
        );
        prop_assert_eq!(
            essence(&experiment.links(model).workers(Workers::PerClient).run()?),
            essence(&slow)
        );
    }

    #[test]
    fn outages_that_heal_or_leave_the_graph_whole_end_at_the_optimum(
        (topology, outages) in topologies_with_outages(2..10, 40),
        method in select(EXACT),
        seed: u64,
    ) {
        let (experiment, optimum) = problem(&topology, seed);
        let experiment = outages.into_iter().fold(experiment.method(method), Experiment::outage);
        let outcome = experiment.run()?;
        testing::check_reaches(&outcome, &optimum)?;
        prop_assert_eq!(essence(&experiment.workers(3).run()?), essence(&outcome));
    }

    #[test]
    fn flaky_links_keep_the_mean_and_end_at_the_optimum(
        topology in topologies(2..10),
        method in select(EXACT),
        chance in 0.05..0.6,
        seed: u64,
    ) {
        let (experiment, optimum) = problem(&topology, seed);
        let experiment = experiment.method(method).flaky(chance);
        testing::check_reaches(&experiment.run()?, &optimum)?;
        // A run can be over before any link has been down.
        let outcome = experiment.tolerance(0.0).max_rounds(300).run()?;
        prop_assert!(outcome.notices[0].contains("plain gossip"));
        prop_assert!(outcome.messages < 2 * topology.graph().edge_count() as u64 * outcome.rounds);
    }

    #[test]
    fn after_a_departure_the_rest_reach_their_own_optimum_or_report_their_parts(
        topology in prop_oneof![4 => topologies(2..10), 1 => Just(Topology::server(4).unwrap())],
        leaver: Index,
        round in 0..10_u64,
        method in select(EXACT),
        seed: u64,
    ) {
        let (n, leaver) = (topology.clients(), leaver.index(topology.clients()));
        let outcome = problem(&topology, seed)
            .0
            .method(method)
            .departure(Departure::new(leaver, round))
            .workers(2)
            .run()?;
        let remaining = topology.graph().edges().filter(|&(a, b, _)| a != leaver && b != leaver);
        let parts = Graph::from_weighted_edges(topology.graph().node_count(), remaining)?
            .components()
            .len()
            - 1;
        if parts > 1 {
            prop_assert_eq!(
                (outcome.status, outcome.parts.unwrap().len()),
                (Status::Partitioned, parts)
            );
        } else {
            // The gradient of a diagonal quadratic is −b at 0, and a − b at 1.
            let (losses, mut at) = (testing::quadratics(n, 4, 100.0, seed)?.0, [[0.0; 4]; 2]);
            for (loss, k) in (0..n)
                .filter(|&client| client != leaver)
                .flat_map(|client| [(&losses[client], 0), (&losses[client], 1)])
            {
                let mut gradient = [0.0; 4];
                loss.gradient(&[k as f64; 4], &mut gradient);
                (0..4).for_each(|j| at[k][j] += gradient[j]);
            }
            testing::check_reaches(
                &outcome,
                &Vec::from_iter((0..4).map(|j| at[0][j] / (at[0][j] - at[1][j]))),
            )?;
        }
    }
}

#[test]
fn simulated_time_adds_up_by_hand() {
    // Ten iterations, each a 2 ms gradient and then 32 bytes at 32 kbit/s after 5 ms.
    let model = links(|l| {
        (l.latency, l.bandwidth, l.gradient_time) = (Some(0.005), Some(32e3), Some(0.002))
    });
    let seconds = |topology: &str, model| {
        let experiment =
            problem(&topology.parse().unwrap(), 0).0.algorithm(Nids::default()).max_rounds(10);
        experiment.links(model).run().unwrap().simulated_seconds.unwrap()
    };
    assert!((seconds("ring:4", model) - 10.0 * (0.002 + 0.013)).abs() < 1e-12);
    assert!((seconds("server:4", model) - 10.0 * (0.002 + 2.0 * 0.013)).abs() < 1e-12);
    let one_slow = links(|l| (l.slow_clients, l.slowdown) = (Some(0.25), Some(7.0)));
    assert!((seconds("complete:4", one_slow) - 10.0 * 0.007).abs() < 1e-12);
}

#[test]
fn each_loss_costs_one_more_message_on_average_at_a_half() {
    let experiment =
        problem(&"ring:10".parse().unwrap(), 0).0.algorithm(Nids::default()).max_rounds(500);
    let outcome = experiment.links(links(|l| l.message_loss = Some(0.5))).run().unwrap();
    assert!((outcome.messages as f64 / (20.0 * 500.0) - 2.0).abs() < 0.05);
}

#[test]
fn a_lasting_partition_is_reported_with_its_parts() {
    let experiment = problem(&"ring:6".parse().unwrap(), 0).0.outage(Outage::new(0, 1, 4, None));
    let outcome = experiment.outage(Outage::new(3, 2, 8, None)).run().unwrap();
    assert_eq!(outcome.status, Status::Partitioned);
    assert_eq!(outcome.parts.unwrap(), [vec!["0", "3", "4", "5"], vec!["1", "2"]]);
    assert_mentions(&outcome.notices[0], "link 0-1 went down; gossip was re-planned for χ = 13.9");
}

#[test]
fn impossible_faults_are_refused() {
    let ring = problem(&"ring:4".parse().unwrap(), 0).0;
    assert_mentions(&refusal(ring.clone().outage(Outage::new(0, 2, 1, None)).run()), "no link 0-2");
    assert_mentions(&refusal(ring.clone().departure(Departure::new(4, 1)).run()), "no client 4");
    assert_mentions(&refusal(ring.clone().flaky(1.0).run()), "below 1");
    assert_mentions(&refusal(ring.links(links(|l| l.message_loss = Some(1.0))).run()), "below 1");
}
