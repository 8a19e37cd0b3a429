//! Graphs, their spectra and their analysis, against closed forms and brute force.

use std::f64::consts::PI;

use apda::petgraph::prelude::{StableUnGraph, UnGraphMap};
use apda::sprs::CsMat;
use apda::testing::{self, connected_graphs};
use apda::topology::{Analysis, Graph, TopologySpec, Weights, generate};
use apda::{Error, Topology};
use proptest::prelude::*;

use crate::{assert_mentions, dense, refusal};

fn generated(spec: &str, seed: u64) -> Graph {
    spec.parse::<TopologySpec>().unwrap().graph(seed).unwrap()
}

fn pairs(graph: &Graph) -> Vec<(usize, usize)> {
    graph.edges().map(|(a, b, _)| (a, b)).collect()
}

#[test]
fn families_have_their_sizes_and_diameters() {
    let expected = [
        ("ring:9", 9, 9, 4),
        ("path:9", 9, 8, 8),
        ("star:9", 9, 8, 2),
        ("complete:9", 9, 36, 1),
        ("grid:4x5", 20, 31, 7),
        ("grid:20", 20, 31, 7),
        ("torus:4x5", 20, 40, 4),
        ("torus:2x2", 4, 4, 2),
        ("hypercube:16", 16, 32, 4),
        ("exponential:16", 16, 56, 2),
        ("tree:13:3", 13, 12, 4),
        ("barbell:12:2", 12, 23, 5),
        ("lollipop:9:4", 9, 14, 5),
        ("ring-of-cliques:4x3", 12, 16, 5),
        ("erdos-renyi:9:1", 9, 36, 1),
        ("geometric:9:1.5", 9, 36, 1),
        ("small-world:12:4:0", 12, 24, 3),
    ];
    for (spec, nodes, edges, diameter) in expected {
        let analysis = Analysis::of(&generated(spec, 0), Weights::Laplacian, 0).unwrap();
        assert_eq!(
            (analysis.nodes, analysis.edges, analysis.connectivity.unwrap().diameter),
            (nodes, edges, diameter),
            "{spec}"
        );
    }
}

#[test]
fn random_families_depend_on_their_seed_alone_and_have_their_density() {
    // A pair of points of the unit square is within r with the chance πr² − 8r³/3 + r⁴/2.
    let expected = [
        ("regular:400:7", 1400.0),
        ("erdos-renyi:400:0.05", 3990.0),
        ("geometric:400:0.1", 2298.0),
        ("small-world:400:6:0.3", 1200.0),
        ("barabasi-albert:400:3", 1191.0),
    ];
    for (spec, edges) in expected {
        assert_eq!(pairs(&generated(spec, 1)), pairs(&generated(spec, 1)));
        assert_ne!(pairs(&generated(spec, 1)), pairs(&generated(spec, 2)));
        assert!((generated(spec, 1).edge_count() as f64 / edges - 1.0).abs() < 0.06, "{spec}");
    }
    let regular = generated("regular:400:7", 3);
    assert!((0..400).all(|node| regular.neighbors(node).count() == 7));
    // Friedman's theorem: a well-mixed regular graph is nearly Ramanujan.
    assert!(Topology::new(regular).unwrap().spectrum().lambda_2 > 6.8 - 2.0 * 6_f64.sqrt());
}

#[test]
fn large_spectra_match_closed_forms_from_outside() {
    let of_path = |n: f64, k: f64| 4.0 * (PI * k / (2.0 * n)).sin().powi(2);
    let expected = [
        ("path:3000", of_path(3000.0, 1.0), of_path(3000.0, 2999.0)),
        ("ring:1001", of_path(1001.0, 2.0), of_path(1001.0, 1000.0)),
        ("grid:40x70", of_path(70.0, 1.0), of_path(40.0, 39.0) + of_path(70.0, 69.0)),
        ("hypercube:2048", 2.0, 22.0),
        ("star:5000", 1.0, 5000.0),
    ];
    for (spec, lambda_2, lambda_max) in expected {
        let spectrum = spec.parse::<Topology>().unwrap().spectrum();
        assert!(
            (1.0 - 1e-6..=1.0).contains(&(spectrum.lambda_2 / lambda_2)),
            "{spec}: {spectrum:?}"
        );
        assert!(
            (1.0..1.0 + 1e-6).contains(&(spectrum.lambda_max / lambda_max)),
            "{spec}: {spectrum:?}"
        );
    }
    assert_eq!("complete:150".parse::<Topology>().unwrap().spectrum().chi(), 1.0);
}

proptest! {
    #![proptest_config(testing::seeded(32))]

    #[test]
    fn sparse_bounds_enclose_the_dense_spectrum_tightly(topology in testing::topologies(101..180)) {
        let (values, spectrum) =
            (dense::eigenvalues(&dense::gossip_matrix(&topology)), topology.spectrum());
        prop_assert!((1.0 - 1e-6..=1.0).contains(&(spectrum.lambda_2 / values[1])));
        prop_assert!((1.0..1.0 + 1e-6).contains(&(spectrum.lambda_max / values[values.len() - 1])));
    }

    #[test]
    fn the_analysis_agrees_with_brute_force(graph in connected_graphs(3..16)) {
        let (n, analysis) = (graph.node_count(), Analysis::of(&graph, Weights::Laplacian, 1)?);
        let parts_without = |gone: &dyn Fn(usize, usize) -> bool| {
            Graph::from_weighted_edges(n, graph.edges().filter(|&(a, b, _)| !gone(a, b)))
                .unwrap()
                .components()
                .len()
        };
        let bridges =
            pairs(&graph).into_iter().filter(|&edge| parts_without(&|a, b| (a, b) == edge) > 1);
        prop_assert_eq!(
            analysis.bridges,
            Vec::from_iter(bridges.map(|(a, b)| [a.to_string(), b.to_string()]))
        );
        let cut_vertices = (0..n).filter(|&node| parts_without(&|a, b| a == node || b == node) > 2);
        prop_assert_eq!(
            analysis.cut_vertices,
            Vec::from_iter(cut_vertices.map(|node| node.to_string()))
        );

        let connectivity = analysis.connectivity.unwrap();
        let hops = apda::petgraph::algo::floyd_warshall(graph.as_petgraph(), |_| 1).unwrap();
        prop_assert_eq!(Some(connectivity.diameter as i32), hops.into_values().max());
        let cut = connectivity.bottleneck.unwrap().edges;
        prop_assert!(parts_without(&|a, b| cut.contains(&[a.to_string(), b.to_string()])) > 1);

        let absent = (0..n)
            .flat_map(|b| (0..b).map(move |a| (a, b)))
            .filter(|&(a, b)| !graph.has_edge(a, b));
        let chi_with = |link| {
            Topology::from_edges(pairs(&graph).into_iter().chain([link])).unwrap().spectrum().chi()
        };
        if let Some(best) =
            absent.map(chi_with).reduce(f64::min).filter(|&best| best < 0.999 * connectivity.chi)
        {
            let suggestion = &connectivity.suggestions[0];
            prop_assert_eq!(
                suggestion.chi,
                chi_with((suggestion.link[0].parse()?, suggestion.link[1].parse()?))
            );
            prop_assert!(suggestion.chi <= best * (1.0 + 1e-6));
        }
    }
}

#[test]
fn a_barbells_bottleneck_is_its_bar() {
    let cut =
        Topology::new(generate::barbell(240, 0).unwrap()).unwrap().bottleneck().unwrap().unwrap();
    assert_eq!((cut.side.len(), cut.edges), (120, vec![["119".to_owned(), "120".into()]]));
}

#[test]
fn any_undirected_petgraph_graph_will_do() {
    let mut stable =
        StableUnGraph::<(), ()>::from_edges([(0, 1), (1, 2), (2, 3), (3, 0), (3, 3), (0, 3)]);
    stable.remove_node(1.into());
    let graph = Graph::from_petgraph(&stable).unwrap();
    assert_eq!(
        (pairs(&graph), graph.name(1), graph.notices().len()),
        (vec![(0, 2), (1, 2)], "2".into(), 2)
    );

    let map = UnGraphMap::<&str, f64>::from_edges([("a", "b", 2.0), ("b", "c", 0.5)]);
    let graph = Graph::from_weighted_petgraph(&map, |(_, _, weight)| *weight).unwrap();
    let entry = |weights| {
        *Topology::weighted(graph.clone(), weights)
            .unwrap()
            .gossip_matrix()
            .unwrap()
            .get(0, 1)
            .unwrap()
    };
    assert_eq!(
        [Weights::Laplacian, Weights::Edge, Weights::Metropolis].map(entry),
        [-1.0, -2.0, -1.0 / 3.0]
    );
}

#[test]
fn a_gossip_matrix_is_checked_against_the_assumption() {
    let topology = |rows: [[f64; 3]; 3]| {
        Topology::from_gossip_matrix(&CsMat::new(
            (3, 3),
            vec![0, 3, 6, 9],
            [0, 1, 2].repeat(3),
            rows.concat(),
        ))
    };
    // A positive entry off the diagonal is allowed, so long as the matrix stays semi-definite.
    assert_eq!(
        topology([[0.8, -1.0, 0.2], [-1.0, 2.0, -1.0], [0.2, -1.0, 0.8]])
            .unwrap()
            .graph()
            .edge_count(),
        3
    );
    assert_mentions(
        &refusal(topology([[0.0, -1.0, 1.0], [-1.0, 2.0, -1.0], [1.0, -1.0, 0.0]])),
        "semi-definite",
    );
    assert_mentions(
        &refusal(topology([[0.5, -1.0, 0.5], [-1.0, 2.0, -1.0], [0.5, -1.0, 0.5]])),
        "kernel",
    );
    assert_mentions(
        &refusal(topology([[1.0, -1.0, 0.0], [-0.5, 1.5, -1.0], [0.0, -1.0, 1.0]])),
        "symmetric",
    );
    assert_mentions(
        &refusal(topology([[0.5, 0.5, 0.0], [0.5, 0.0, 0.5], [0.0, 0.5, 0.5]])),
        "I − M",
    );
}

#[test]
fn a_disconnected_graph_lists_its_components() {
    let error = Topology::from_edges([(0, 1), (2, 3), (3, 4)]).unwrap_err();
    assert_mentions(&error.to_string(), "{2, 3, 4}, {0, 1}");
    assert!(matches!(error, Error::Disconnected { .. }));
    assert_eq!(
        Graph::from_edges([(0, 1), (2, 3), (3, 4)]).unwrap().largest_component().name(0),
        "2"
    );
}

#[test]
fn malformed_and_vast_topologies_are_refused() {
    let expected = [
        ("ring", "ring:N"),
        ("ring:0", "at least one node"),
        ("ring:-3", "ring:N"),
        ("ring:3:4", "too many"),
        ("grid:3x", "ROWSxCOLUMNS"),
        ("rnig:5", "unknown topology"),
        ("hypercube:12", "power of two"),
        ("regular:5:3", "even"),
        ("complete:1000000", "200.0 TB"),
        ("grid:99999999999x99999999999", "limits"),
    ];
    expected
        .into_iter()
        .for_each(|(spec, cause)| assert_mentions(&refusal(spec.parse::<Topology>()), cause));
}
