//! Sweeps: their axes, their seeds, and what they remove.

use apda::experiment::{Cell, Removal};
use apda::runtime::{Departure, Outage};
use apda::sprs::TriMat;
use apda::topology::{Graph, Weights};
use apda::{Dataset, Experiment, Method, Split, Status, Topology};

use crate::{assert_mentions, fixture, refusal};

pub(crate) fn small() -> Experiment {
    Experiment::new(Dataset::synthetic_classification(200, 5, 0).unwrap()).kappa(50.0).workers(1)
}

fn removing(experiment: Experiment, removal: Removal) -> Vec<Cell> {
    experiment.sweep().remove(removal).run().unwrap().cells
}

fn has_chi(cell: &Cell, expected: f64) -> bool {
    (cell.chi.unwrap() / expected - 1.0).abs() < 1e-3
}

fn weighted_cycle() -> Topology {
    let edges = [(0, 1, 5.0), (1, 2, 0.5), (2, 3, 7.0), (3, 0, 0.25)];
    Topology::weighted(Graph::from_weighted_edges(4, edges).unwrap(), Weights::Edge).unwrap()
}

/// A ring of five with a chord that weighs −0.6. Without a link of the ring it is not semi-definite.
fn with_a_negative_weight() -> Topology {
    let mut matrix = TriMat::new((5, 5));
    for (a, b, weight) in (0..5).map(|a| (a, (a + 1) % 5, 1.0)).chain([(0, 2, -0.6)]) {
        for (row, column, sign) in [(a, a, 1.0), (b, b, 1.0), (a, b, -1.0), (b, a, -1.0)] {
            matrix.add_triplet(row, column, sign * weight);
        }
    }
    Topology::from_gossip_matrix(&matrix.to_csr()).unwrap()
}

#[test]
fn a_sweep_runs_every_combination_and_survives_failed_cells() {
    let sweep = small()
        .workers(2)
        .sweep()
        .topologies(["ring", "hypercube"].map(|name| name.parse().unwrap()))
        .sizes([4, 6]);
    let results = sweep
        .kappas([10.0, 100.0])
        .splits([Split::Iid, Split::Label])
        .methods([Method::ApdaGossip, Method::Nids])
        .seeds(2)
        .run()
        .unwrap();
    assert_eq!(results.cells.len(), 64);
    for cell in &results.cells {
        assert_eq!(
            cell.status,
            if cell.topology == "hypercube:6" { "failed" } else { "converged" }
        );
    }
    let last_ring = &results.cells[31];
    let alone = small()
        .topology("ring:6".parse().unwrap())
        .kappa(100.0)
        .split(Split::Label)
        .seed(1)
        .compare([Method::Nids])
        .run()
        .unwrap();
    assert_eq!((last_ring.rounds, last_ring.seed), (Some(alone.results[0].rounds), 1));

    let mut csv = Vec::new();
    results.write_csv(&mut csv).unwrap();
    assert_eq!(
        String::from_utf8(csv)
            .unwrap()
            .lines()
            .filter(|line| line.contains("power of two"))
            .count(),
        16
    );
}

#[test]
fn removal_goes_on_until_the_graph_splits() {
    let cells = |topology: &str, removal| {
        small().topology(topology.parse().unwrap()).sweep().remove(removal).run().unwrap().cells
    };
    for removal in [Removal::CriticalLinks, Removal::CriticalNodes] {
        assert_eq!(
            Vec::from_iter(cells("barbell:10", removal).iter().map(|cell| cell.status)),
            ["converged", "disconnected"]
        );
    }
    let links = cells("torus:3x3", Removal::RandomLinks);
    let (split, whole) = links.split_last().unwrap();
    assert!(split.status == "disconnected" && split.removed == whole.len() && whole.len() >= 4);
    assert!(
        whole
            .iter()
            .enumerate()
            .all(|(removed, cell)| cell.edges == Some(18 - removed) && cell.status == "converged")
    );
    assert_eq!(
        Vec::from_iter(
            cells("complete:4", Removal::RandomNodes).iter().filter_map(|cell| cell.clients)
        ),
        [4, 3, 2, 1]
    );
}

#[test]
fn a_sweep_keeps_a_custom_topology_and_its_weights() {
    let experiment = small().topology(weighted_cycle());
    let cells = removing(experiment.clone(), Removal::CriticalLinks);
    assert!(has_chi(&cells[0], 19.36) && cells[1].removed_items == ["1-2"]);
    let path = Graph::from_weighted_edges(4, [(0, 1, 5.0), (2, 3, 7.0), (3, 0, 0.25)]).unwrap();
    assert!(has_chi(&cells[1], Topology::weighted(path, Weights::Edge).unwrap().spectrum().chi()));

    let sized = experiment.sweep().sizes([4]).run().unwrap();
    assert!(has_chi(&sized.cells[0], 19.36));
    assert_mentions(&sized.notices.concat(), "keeps its own size");
}

#[test]
fn the_most_critical_link_goes_by_the_weights() {
    let experiment = small().configure(|settings| {
        settings.topology = fixture("graphs/weighted10.edges").to_str().unwrap().parse().ok();
        settings.weights = Weights::Edge;
    });
    assert!(has_chi(&removing(experiment, Removal::CriticalLinks)[1], 92.5));
}

#[test]
fn faults_and_removals_run_on_any_gossip_matrix() {
    for topology in [weighted_cycle(), with_a_negative_weight()] {
        for method in [Method::ApdaGossip, Method::Nids, Method::Opapc] {
            let experiment = small().topology(topology.clone()).method(method);
            let faulty = [
                experiment.clone().outage(Outage::new(0, 1, 3, Some(30))),
                experiment.clone().outage(Outage::new(0, 1, 3, None)),
                experiment.clone().departure(Departure::new(1, 5)),
                experiment.clone().flaky(0.2),
            ];
            for (fault, experiment) in faulty.iter().enumerate() {
                assert_eq!(experiment.run().unwrap().status, Status::Converged, "{method} {fault}");
            }
            for &removal in Removal::ALL {
                let cells = removing(experiment.clone(), removal);
                let is_sound = |cell: &Cell| ["converged", "disconnected"].contains(&cell.status);
                assert!(cells.len() > 1 && cells.iter().all(is_sound), "{cells:?}");
            }
        }
    }
}

#[test]
fn an_attack_on_a_minimum_cut_splits_the_graph_soonest() {
    for removal in [Removal::MinCutLinks, Removal::MinCutNodes] {
        let cells = removing(small().topology("torus:4x4".parse().unwrap()), removal);
        let last = cells.last().unwrap();
        assert_eq!((last.status, last.removed, last.removed_items.len()), ("disconnected", 4, 4));
    }
}

#[test]
fn removal_can_go_on_with_the_largest_component() {
    let experiment = small()
        .topology("lollipop:8:3".parse().unwrap())
        .configure(|settings| settings.largest_component = true);
    let cells = removing(experiment, Removal::MinCutLinks);
    let clients = Vec::from_iter(cells.iter().map(|cell| cell.clients.unwrap()));
    assert!(cells.iter().all(|cell| cell.status == "converged"));
    assert!(clients.is_sorted_by(|a, b| a >= b) && clients.contains(&5));
    assert_eq!((clients[0], clients[clients.len() - 1]), (8, 2));
}

#[test]
fn a_varied_setting_gives_what_setting_it_gives() {
    let sweep = small().sweep().vary("awake", [1.0, 0.5]).vary("latency", ["none", "20ms"]);
    let cells = sweep.run().unwrap().cells;
    let alone = small().awake(0.5).compare([Method::ApdaGossip]).run().unwrap();
    assert_eq!(
        (cells[2].rounds, &cells[2].varied["awake"]),
        (Some(alone.results[0].rounds), &0.5.into())
    );
    assert!(cells[0].rounds < cells[2].rounds);
    assert!(cells[0].simulated_seconds.is_none() && cells[1].simulated_seconds > Some(0.02));

    for (name, value, cause) in
        [("flakey", "0.1", "flakey"), ("flaky", "2", "--flaky"), ("seed", "1", "--seeds")]
    {
        assert_mentions(&refusal(small().sweep().vary(name, [value]).run()), cause);
    }
}

#[test]
fn seeds_are_summed_up_over_the_runs_that_converged() {
    let sweep = |experiment: Experiment| experiment.flaky(0.3).sweep().seeds(5).run().unwrap();
    let all = sweep(small());
    let mut rounds = Vec::from_iter(all.cells.iter().map(|cell| cell.rounds.unwrap() as f64));
    rounds.sort_by(f64::total_cmp);
    let spread = all.groups[0].rounds.unwrap();
    assert_eq!([spread.min, spread.median, spread.max], [rounds[0], rounds[2], rounds[4]]);
    assert!(all.groups.len() == 1 && all.groups[0].converged == 1.0 && rounds[0] < rounds[4]);

    let hurried = sweep(small().max_rounds(rounds[0] as u64));
    let converged = hurried.cells.iter().filter(|cell| cell.status == "converged").count();
    assert!((1..5).contains(&converged) && hurried.groups[0].converged == converged as f64 / 5.0);
}

#[test]
fn a_cell_says_that_its_outage_never_came_and_the_header_shows_only_what_all_share() {
    let late = small().outage(Outage::new(0, 1, 90_000, None));
    let results = late.sweep().sizes([4, 6]).run().unwrap();
    assert!(results.cells.iter().all(|cell| cell.notices.concat().contains("round 90000")));
    let text = results.to_string();
    assert_mentions(&text, "converged before the change planned");
    assert!(!text.lines().any(|line| line.trim_start().starts_with("clients")), "{text}");
}
