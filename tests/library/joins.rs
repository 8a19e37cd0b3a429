//! Clients that join late, or leave and come back.

use std::time::Duration;

use apda::algorithm::{Admm, Apda, Scaffold, SummedLbfgs};
use apda::runtime::{Departure, Outage};
use apda::testing::{self, check_algorithm, departures, joins, outages, topologies};
use apda::{Dataset, Experiment, Method, Split, Status, Workers};

use crate::runtime::essence;
use crate::{assert_mentions, distance, refusal};

fn on(topology: &str) -> Experiment {
    Experiment::new(Dataset::wdbc()).topology(topology.parse().unwrap()).split(Split::Label).l2(0.1)
}

#[test]
fn a_run_waits_for_a_late_client_says_so_and_ends_at_the_optimum_of_all() {
    let whole = on("ring:5").run().unwrap();
    let outcome = on("ring:5").join(2, 2000).run().unwrap();
    assert!(
        outcome.converged() && (2000..2000 + 2 * whole.rounds).contains(&outcome.rounds),
        "{outcome}"
    );
    assert!(distance(&outcome.weights, &whole.weights) <= outcome.error_bound + whole.error_bound);
    assert!(outcome.coefficients.iter().all(|term| term.standard_error.is_some()));
    assert_mentions(&outcome.notices.concat(), "client 2 is absent until round 2000");
    assert_mentions(&outcome.notices.concat(), "waits for client 2 to join in round 2000");

    let never = on("ring:5").join(2, 2000).max_rounds(1000).run().unwrap();
    assert!(never.converged() && !never.present[2]);
    assert_mentions(&never.notices.concat(), "before the change planned for round 2000");
}

#[test]
fn a_split_graph_says_what_will_heal_it() {
    let split =
        on("path:4").outage(Outage::new(1, 2, 3, Some(90))).outage(Outage::new(0, 1, 0, Some(40)));
    assert_mentions(
        &split.run().unwrap().notices.concat(),
        "waits for link 1-2 to come back in round 90",
    );
    let bridged = on("path:3").join(1, 30).run().unwrap();
    assert!(
        bridged.converged()
            && bridged.notices.concat().contains("cannot agree, so the run waits for client 1")
    );
}

#[test]
fn every_method_takes_clients_back_with_the_same_bits_after_a_resume() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.ckpt");
    for (&method, topology) in Method::ALL.iter().flat_map(|m| [(m, "ring:3"), (m, "server:3")]) {
        // Client 2 is alone for a time, and the server's host changes.
        let experiment =
            on(topology).method(method).join(1, 40).departure(Departure::new(0, 10)).join(0, 60);
        let experiment = experiment.configure(|settings| settings.links.jitter = Some(0.01));
        let experiment = experiment.tolerance(0.0).max_rounds(120);
        let mut broken = experiment.clone().checkpoint(&path, Duration::MAX);
        for (stop, workers) in [(0, 1), (10, 2), (25, 1), (41, 3), (70, 1)] {
            assert!(broken.clone().max_rounds(stop).workers(workers).run().unwrap().rounds <= stop);
            broken = broken.resume_from(&path).unwrap();
        }
        let resumed = broken.workers(Workers::PerClient).run().unwrap();
        assert_eq!(
            essence(&resumed),
            essence(&experiment.run().unwrap()),
            "{method} on {topology}"
        );
        assert_eq!(resumed.present, [true; 3]);
    }
}

#[test]
fn methods_pass_the_check_as_clients_come_and_go() {
    let networks = || joins(departures(outages(topologies(2..7))));
    check_algorithm(Apda::gossip(), networks()).unwrap();
    check_algorithm(SummedLbfgs::default(), testing::lossy_links(networks())).unwrap();
    check_algorithm(Scaffold::default(), networks()).unwrap();
    check_algorithm(Admm::default(), testing::asynchrony(testing::delays(networks()))).unwrap();
}

#[test]
fn comparisons_and_sweeps_count_to_the_optimum_of_all_who_join() {
    let back = on("ring:5").departure(Departure::new(1, 300)).join(1, 400);
    let entry = &back.compare([Method::ApdaGossip]).run().unwrap().results[0];
    assert!(entry.status == Status::Converged && entry.rounds > 400);
    let cells = on("ring:5").sweep().vary("join", ["none", "3@200"]).run().unwrap().cells;
    assert!(
        cells[0].rounds < Some(200)
            && cells[1].rounds > Some(200)
            && cells[1].status == "converged"
    );
}

#[test]
fn impossible_arrivals_are_refused() {
    for (experiment, cause) in [
        (on("ring:3").join(3, 5), "no client 3"),
        (on("ring:3").join(1, 5).join(1, 9), "there already in round 9"),
        (on("ring:3").join(1, 5).departure(Departure::new(1, 5)), "different rounds"),
        (on("ring:2").join(0, 5).join(1, 9), "from the start"),
        (on("ring:2").join(0, 9).departure(Departure::new(1, 5)), "round 5 has none"),
    ] {
        assert_mentions(&refusal(experiment.run()), cause);
    }
}
