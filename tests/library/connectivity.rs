//! Cuts, bottlenecks, suggested links and optimal weights.

use apda::Topology;
use apda::testing::connected_graphs;
use apda::topology::{Analysis, Graph, TopologySpec, Weights};
use proptest::prelude::*;

use crate::assert_mentions;

fn graph(spec: &str) -> Graph {
    spec.parse::<TopologySpec>().unwrap().graph(0).unwrap()
}

fn chi(graph: &Graph, weights: Weights) -> f64 {
    Topology::weighted(graph.clone(), weights).unwrap().spectrum().chi()
}

proptest! {
    #![proptest_config(apda::testing::seeded(64))]

    #[test]
    fn connectivity_is_that_of_the_least_of_all_cuts(graph in connected_graphs(2..11)) {
        let (n, analysis) = (graph.node_count(), Analysis::of(&graph, Weights::Laplacian, 0)?);
        let has = |set: u32, node: usize| set >> node & 1 == 1;
        let crossing = |set| graph.edges().filter(|&(a, b, _)| has(set, a) != has(set, b)).count();
        prop_assert_eq!(analysis.edge_connectivity, (1..(1 << n) - 1).map(crossing).min());

        let splits = |&gone: &u32| {
            let left = graph.edges().filter(|&(a, b, _)| !has(gone, a) && !has(gone, b));
            let parts = Graph::from_weighted_edges(n, left).unwrap().components().len();
            parts > gone.count_ones() as usize + 1
        };
        let least = (0..1u32 << n).filter(splits).map(|gone| gone.count_ones() as usize).min();
        prop_assert_eq!(analysis.node_connectivity, Some(least.unwrap_or(n - 1)));
    }

    #[test]
    fn suggested_links_lower_chi_together_and_none_is_idle(graph in connected_graphs(4..14)) {
        let found = Analysis::of(&graph, Weights::Laplacian, 3)?.connectivity.unwrap();
        let chi_without = |skipped: usize| {
            let kept = found.suggestions.iter().enumerate().filter(|link| link.0 != skipped);
            let added = kept.map(|(_, new)| new.link.clone().map(|end| end.parse().unwrap()).into());
            let edges = graph.edges().map(|(a, b, _)| (a, b)).chain(added);
            Topology::from_edges(edges).unwrap().spectrum().chi()
        };
        if let Some(last) = found.suggestions.last() {
            prop_assert!(last.chi < found.chi);
            prop_assert!((last.chi / chi_without(usize::MAX) - 1.0).abs() < 1e-6);
            prop_assert!((0..found.suggestions.len()).all(|link| chi_without(link) > last.chi));
        }
    }
}

proptest! {
    #![proptest_config(apda::testing::seeded(12))]

    #[test]
    fn optimal_weights_are_positive_and_beat_the_other_rules(graph in connected_graphs(2..20)) {
        let optimal = Topology::weighted(graph.clone(), Weights::Optimal)?;
        let matrix = optimal.gossip_matrix().unwrap();
        prop_assert!(graph.edges().all(|(a, b, _)| matrix.get(a, b).is_some_and(|&w| w < 0.0)));
        let others = chi(&graph, Weights::Laplacian).min(chi(&graph, Weights::Metropolis));
        prop_assert!(optimal.spectrum().chi() <= others * (1.0 + 1e-6));
    }
}

#[test]
fn optimal_weights_come_near_a_search_over_the_three_that_differ() {
    // By symmetry a barbell has three kinds of edge: the bar, those that touch it, and the rest.
    let barbell = graph("barbell:20");
    let chi_at = |touching: f64, rest: f64| {
        let weight = |a, b| match [a, b].iter().filter(|end| [9, 10].contains(*end)).count() {
            2 => 1.0,
            1 => touching,
            _ => rest,
        };
        let edges = barbell.edges().map(|(a, b, _)| (a, b, weight(a, b)));
        chi(&Graph::from_weighted_edges(20, edges).unwrap(), Weights::Edge)
    };
    let grid =
        (1..=30).flat_map(|i| (0..10).map(move |j| (0.01 * i as f64, 1e-6 + 0.01 * j as f64)));
    let searched = grid.map(|(touching, rest)| chi_at(touching, rest)).fold(f64::MAX, f64::min);
    assert!(searched < 0.7 * chi(&barbell, Weights::Laplacian));
    assert!(chi(&barbell, Weights::Optimal) < 1.02 * searched);
}

#[test]
fn a_repeated_eigenvalue_misleads_neither_the_bottleneck_nor_the_suggestions() {
    let torus = Analysis::of(&graph("torus:4x4"), Weights::Laplacian, 3).unwrap();
    assert_mentions(&torus.notices.concat(), "nothing helps");
    let torus = torus.connectivity.unwrap();
    assert!(torus.suggestions.is_empty() && torus.bottleneck.unwrap().edges.len() == 8);

    let ring = |links| {
        Analysis::of(&graph("ring:20"), Weights::Laplacian, links).unwrap().connectivity.unwrap()
    };
    assert!(ring(1).suggestions.is_empty());
    assert!(ring(3).suggestions[2].chi < 0.4 * ring(0).chi);
}
