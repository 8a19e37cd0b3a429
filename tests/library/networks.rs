//! The algorithms on directed, changing, sleeping, asynchronous and compressed networks.

use std::time::Duration;

use apda::algorithm::{Admm, Apda, Nids, PushPull, SummedLbfgs, Tracking};
use apda::network::{Compression, Schedule};
use apda::petgraph::graph::DiGraph;
use apda::runtime::{Departure, Outage};
use apda::testing::{self, changing_networks, check_algorithm, directed_topologies, schedules};
use apda::{Dataset, Experiment, Method, Split, Status, Topology, Workers};

use crate::runtime::essence;
use crate::{assert_mentions, distance, file, refusal};

type Change = fn(Experiment) -> Experiment;

/// The columns of the table in `docs/networks.md`.
const KINDS: [(&str, Change); 6] = [
    ("one-way-ring:4", |experiment| experiment),
    ("grid:2x3", |experiment| experiment.schedule(Schedule::matching())),
    ("grid:2x3", |experiment| experiment.awake(0.6)),
    ("grid:2x3", |experiment| {
        experiment.asynchronous(true).configure(|settings| {
            let links = &mut settings.links;
            (links.slow_clients, links.message_loss, links.jitter) =
                (Some(0.1), Some(0.2), Some(0.003));
        })
    }),
    ("grid:2x3", |experiment| experiment.compress(Compression::Bits(5))),
    ("server:6", |experiment| experiment.awake(0.4)),
];

fn problem(topology: &str) -> (Experiment, Vec<f64>) {
    let topology: Topology = topology.parse().unwrap();
    let (losses, optimum) = testing::quadratics(topology.clients(), 4, 20.0, 3).unwrap();
    (Experiment::from_losses(losses).topology(topology).workers(1), optimum)
}

/// The documented cells of a method's row.
fn row(method: Method) -> Vec<&'static str> {
    let start = format!("| `{method}` |");
    let line =
        include_str!("../../docs/networks.md").lines().find_map(|line| line.strip_prefix(&start));
    line.expect("every method has a row").split_terminator('|').map(str::trim).collect()
}

#[test]
fn the_table_of_which_method_works_where_is_true() {
    for &method in Method::ALL {
        assert_eq!(row(method).len(), KINDS.len());
        for (column, (cell, (topology, kind))) in row(method).into_iter().zip(KINDS).enumerate() {
            let (fixed, optimum) = problem(topology);
            let (fixed, place) = (fixed.method(method), format!("{method}, column {column}"));
            let result = kind(fixed.clone()).run();
            if cell == "no" {
                let able = Method::ALL.iter().filter(|&&other| row(other)[column] != "no");
                let names = Vec::from_iter(able.map(|other| other.name())).join(", ");
                assert!(
                    refusal(result).ends_with(&format!("those that can are {names}")),
                    "{place}"
                );
                continue;
            }
            let outcome = result.unwrap();
            if method != Method::Dsgd {
                testing::check_reaches(&outcome, &optimum).expect(&place);
            }
            if cell != "yes" {
                let steady = fixed.run().unwrap();
                assert_eq!(outcome.estimates == steady.estimates, cell == "waits", "{place}");
            }
        }
    }
}

#[test]
fn every_pairing_gives_the_same_bits_on_any_threads_and_after_a_resume() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.ckpt");
    let eight_bits: Change = |experiment| experiment.compress(Compression::Bits(8));
    for &method in Method::ALL {
        let mixed = match method {
            Method::Admm => vec![("server:6", KINDS[3].1)],
            Method::ApdaGossip => {
                ["server:6", "star:16", "one-way-ring:4"].map(|on| (on, eight_bits)).into()
            }
            _ => Vec::new(),
        };
        let plain = row(method).into_iter().zip(KINDS).filter(|(cell, _)| *cell != "no");
        for (topology, kind) in plain.map(|cell| cell.1).chain(mixed) {
            let mut experiment =
                kind(problem(topology).0.method(method).tolerance(0.0).max_rounds(150));
            if !["one-way-ring:4", "star:16"].contains(&topology) {
                experiment = experiment.departure(Departure::new(0, 70));
            }
            let mut broken = experiment.clone().checkpoint(&path, Duration::MAX);
            for (stop, workers) in [(0, 1), (13, 2), (44, 1), (70, 3), (101, 1)] {
                assert!(
                    broken.clone().max_rounds(stop).workers(workers).run().unwrap().rounds <= stop
                );
                broken = broken.resume_from(&path).unwrap();
            }
            let resumed = broken.workers(Workers::PerClient).run().unwrap();
            assert_eq!(
                essence(&resumed),
                essence(&experiment.run().unwrap()),
                "{method} on {topology}"
            );
        }
    }
}

#[test]
fn with_no_algorithm_named_every_kind_reaches_the_certificate_on_real_data() {
    let more: [(_, Change); 8] = [
        ("server:6", KINDS[3].1),
        ("server:6", |experiment| experiment.asynchronous(true).awake(0.5)),
        ("one-way-ring:5", KINDS[4].1),
        ("exponential:8", |experiment| experiment.schedule(Schedule::one_peer())),
        ("star:6", |experiment| experiment.schedule(Schedule::one_peer()).awake(0.7).flaky(0.1)),
        ("server:6", |experiment| experiment.compress(Compression::Top(4))),
        ("complete:5", |experiment| experiment.compress(Compression::Rand(10))),
        ("ring:6", |experiment| {
            experiment.compress(Compression::Bits(2)).outage(Outage::new(0, 1, 9, Some(90)))
        }),
    ];
    for (topology, kind) in KINDS.into_iter().chain(more) {
        let experiment = Experiment::new(Dataset::wdbc()).split(Split::Label).workers(1);
        let outcome = kind(experiment.topology(topology.parse().unwrap())).run().unwrap();
        assert!(outcome.converged() && outcome.rounds < 20_000, "{outcome}");
        let stood_in = outcome.notices.concat().contains("--async uses admm");
        assert_eq!(
            (stood_in, outcome.algorithm == "admm"),
            (outcome.settings.asynchronous, stood_in)
        );
    }
}

#[test]
fn the_methods_pass_the_check_on_random_networks() {
    check_algorithm(Apda::gossip(), changing_networks(2..8)).unwrap();
    check_algorithm(Tracking::default(), changing_networks(2..6)).unwrap();
    check_algorithm(Admm::default(), changing_networks(2..8)).unwrap();
    check_algorithm(Apda::gossip(), schedules(directed_topologies(2..8))).unwrap();
    check_algorithm(SummedLbfgs::default(), testing::sleep_patterns(directed_topologies(2..8)))
        .unwrap();
    check_algorithm(PushPull::default().step(0.02), schedules(directed_topologies(2..5))).unwrap();
}

#[test]
fn the_check_shrinks_a_failure_to_the_smallest_network() {
    let failure =
        check_algorithm(Nids::default(), directed_topologies(2..9)).unwrap_err().to_string();
    assert_mentions(&failure, "3 clients, with the links 0→1 2→0 1→2");
}

#[test]
fn eight_bits_take_about_the_same_rounds_and_far_fewer_bytes() {
    let experiment = Experiment::new(Dataset::wdbc()).l2(0.01).topology("ring:12".parse().unwrap());
    for method in [Method::ApdaGossip, Method::Nids] {
        let exact = experiment.clone().method(method);
        let [exact, coarse] =
            [exact.clone(), exact.compress(Compression::Bits(8))].map(|e| e.run().unwrap());
        assert!(coarse.converged() && 5 * coarse.rounds <= 6 * exact.rounds, "{exact}\n{coarse}");
        assert!(3 * coarse.bytes <= exact.bytes, "{exact}\n{coarse}");
    }
    for harsh in [Compression::Bits(2), Compression::Rand(1), Compression::Top(1)] {
        for topology in ["ring:5", "server:5"] {
            let (experiment, optimum) = problem(topology);
            testing::check_reaches(
                &experiment.method(Method::Nids).compress(harsh).run().unwrap(),
                &optimum,
            )
            .unwrap();
        }
    }
}

#[test]
fn compressed_sums_leave_no_lasting_error_on_any_kind_of_tree() {
    for topology in ["server:7", "complete:7", "star:20", "barbell:20", "one-way-ring:5"] {
        let (experiment, optimum) = problem(topology);
        let outcome = experiment.tolerance(1e-11).compress(Compression::Bits(8)).run().unwrap();
        assert!(outcome.converged() && distance(&outcome.weights, &optimum) < 1e-9, "{outcome}");
    }
    let wide = Experiment::new(Dataset::wdbc()).l2(0.1).topology("server:8".parse().unwrap());
    let [exact, coarse] =
        [wide.clone(), wide.compress(Compression::Bits(8))].map(|e| e.run().unwrap());
    // With its answers in full, a server could save no more than half.
    assert!(coarse.converged() && 2 * coarse.bytes < exact.bytes, "{exact}\n{coarse}");
}

#[test]
fn not_waiting_for_slow_clients_saves_simulated_time() {
    let experiment = Experiment::new(Dataset::wdbc()).topology("ring:20".parse().unwrap()).l2(0.01);
    let experiment =
        experiment.method(Method::Admm).configure(|s| s.links.slow_clients = Some(0.1));
    let [waiting, eager] =
        [false, true].map(|eager| experiment.clone().asynchronous(eager).run().unwrap());
    assert!(
        eager.converged() && eager.simulated_seconds < waiting.simulated_seconds,
        "{waiting}\n{eager}"
    );
}

#[test]
fn directed_graphs_come_from_petgraph_and_files_and_must_be_strongly_connected() {
    let cycle =
        Topology::from_petgraph(&DiGraph::<(), ()>::from_edges([(0, 1), (1, 2), (2, 0), (0, 2)]))
            .unwrap();
    assert_eq!(Vec::from_iter(cycle.arcs()), [(0, 1), (0, 2), (2, 0), (1, 2)]);
    assert_mentions(
        &refusal(Topology::from_arcs([(0, 1), (1, 0), (1, 2)])),
        "2 parts: {0, 1}, {2}",
    );

    let folder = tempfile::tempdir().unwrap();
    let on_file = |name, text: &str| {
        let spec = file(&folder, name, text).to_str().unwrap().parse().unwrap();
        Experiment::new(Dataset::wdbc()).configure(|s| s.topology = Some(spec)).directed(true).run()
    };
    for (name, text) in
        [("a.edges", "0 1\n1 2\n2 0\n0 2\n"), ("a.dot", "digraph { 0 -> 1 -> 2 -> 0 -> 2 }")]
    {
        let outcome = on_file(name, text).unwrap();
        assert!(
            outcome.converged()
                && outcome.topology.arcs().eq(cycle.arcs())
                && outcome.notices.len() == 1
        );
    }
    assert_mentions(&refusal(on_file("b.edges", "0 1\n1 2\n")), "not strongly connected");
    assert_mentions(
        &refusal(Experiment::new(Dataset::wdbc()).directed(true).run()),
        "one-way-ring",
    );

    let (experiment, optimum) = problem("one-way-ring:4");
    testing::check_reaches(
        &experiment.clone().outage(Outage::new(0, 1, 2, Some(40))).run().unwrap(),
        &optimum,
    )
    .unwrap();
    assert_eq!(
        experiment.outage(Outage::new(0, 1, 2, None)).run().unwrap().status,
        Status::Partitioned
    );
}

#[test]
fn a_schedules_file_repeats_and_its_faults_name_their_line() {
    let folder = tempfile::tempdir().unwrap();
    let (experiment, optimum) = problem("ring:4");
    let experiment = experiment.method(Method::Tracking);
    let from =
        |text: &str| experiment.clone().schedule(Schedule::file(file(&folder, "when.txt", text)));
    let by_rule = Schedule::from_fn(|round, a, b| b == (a + 1) % 4 && a as u64 % 2 == round % 2);
    let expected = experiment.clone().schedule(by_rule).run().unwrap();
    testing::check_reaches(&expected, &optimum).unwrap();
    for text in [
        "0 0 1\n0 2 3\n1 1 2\n1 3 0\n",
        "round,a,b\r\n2,2,1\r\n1,0,1 # first\r\n1,2,3\r\n2,0,3\r\n",
    ] {
        assert_eq!(essence(&from(text).run().unwrap()), essence(&expected));
    }
    for (text, cause) in [
        ("0 0 1\n1 1 7\n", "line 2: `7`"),
        ("0 1\n", "line 1"),
        ("0 0 1\n1 2 3\n", "not connected"),
    ] {
        assert_mentions(&refusal(from(text).run()), cause);
    }
}

#[test]
fn a_run_starts_where_it_is_told_and_only_honest_clients_are_judged() {
    let (experiment, optimum) = problem("ring:4");
    assert_eq!(experiment.clone().start(optimum.clone()).run().unwrap().rounds, 0);
    assert_mentions(&refusal(experiment.clone().start([1.0]).run()), "4 finite numbers");

    let honest = Experiment::from_losses(testing::quadratics(4, 4, 20.0, 3).unwrap().0.drain(1..))
        .run()
        .unwrap();
    let judged = experiment.clone().adversaries([0]);
    assert!(
        judged.clone().start(honest.weights.clone()).tolerance(1e-5).run().unwrap().converged()
    );
    let swayed = judged.max_rounds(200).run().unwrap();
    assert!(
        !swayed.converged() && swayed.error_bound >= distance(&optimum, &honest.weights) - 1e-5
    );
    assert_mentions(&refusal(experiment.adversaries([4]).run()), "no client 4");
}
