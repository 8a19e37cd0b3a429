//! The new links that would lower χ most.

use rayon::prelude::*;
use serde::Serialize;

use super::partition::ascending;
use super::{Graph, Topology, Weights, spectrum};
use crate::Result;
use crate::linalg::dense::Eigen;

/// Up to this many nodes, every absent link is tried.
const EXHAUSTIVE_NODES: usize = 250;
/// How many candidates have their whole spectrum recomputed.
const FINALISTS: usize = 16;

/// A link to add.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Suggestion {
    /// The names of its ends.
    pub link: [String; 2],
    /// χ, recomputed with this link and those suggested before it.
    pub chi: f64,
}

/// Adds up to `count` links greedily. With edge weights, a new link gets the mean weight.
pub(super) fn suggest(
    topology: &Topology,
    weights: Weights,
    count: usize,
) -> Result<Vec<Suggestion>> {
    let (mut current, mut suggestions) = (topology.clone(), Vec::<Suggestion>::new());
    while suggestions.len() < count {
        let graph = current.graph();
        let weight = graph.edges().map(|edge| edge.2).sum::<f64>() / graph.edge_count() as f64;
        let with_link = |&(a, b): &(usize, usize)| {
            let graph = graph.with_edges(graph.edges().chain([(a, b, weight)]));
            Ok(([a, b], Topology::weighted(graph, weights)?))
        };
        let mut tried: Vec<_> =
            finalists(&current, weight)?.par_iter().map(with_link).collect::<Result<_>>()?;
        // Where λ₂ is a multiple eigenvalue, as on a ring, no single link lowers χ. The longest
        // then does most for the links that follow.
        if tried.iter().any(|(_, new)| new.spectrum().chi() < current.spectrum().chi()) {
            tried.sort_by(|p, q| p.1.spectrum().chi().total_cmp(&q.1.spectrum().chi()));
        } else {
            tried.sort_by_cached_key(|&([a, b], _)| std::cmp::Reverse(graph.hops_from(a).0[b]));
        }
        let Some((link, best)) = tried.into_iter().next() else { break };
        suggestions.push(Suggestion {
            link: link.map(|node| graph.name(node)),
            chi: best.spectrum().chi(),
        });
        current = best;
    }
    // Links after the last that gained would only do harm.
    let chi_after = |kept: usize| {
        kept.checked_sub(1).map_or(topology.spectrum().chi(), |last| suggestions[last].chi)
    };
    let useful =
        (0..=suggestions.len()).min_by(|&a, &b| chi_after(a).total_cmp(&chi_after(b))).unwrap_or(0);
    suggestions.truncate(useful);
    Ok(suggestions)
}

fn finalists(topology: &Topology, weight: f64) -> Result<Vec<(usize, usize)>> {
    let (graph, n) = (topology.graph(), topology.clients());
    let (Some(gossip), Some(fiedler)) = (topology.gossip_matrix(), topology.fiedler_vector()?)
    else {
        return Ok(Vec::new());
    };
    let mut finalists = across_the_bottleneck(graph, &fiedler);
    if n <= EXHAUSTIVE_NODES {
        let eigen = spectrum::dense_eigen(gossip)?;
        let absent: Vec<_> = (0..n)
            .flat_map(|b| (0..b).map(move |a| (a, b)))
            .filter(|&(a, b)| !graph.has_edge(a, b))
            .collect();
        let mut ranked: Vec<_> =
            absent.into_par_iter().map(|link| (chi_with(&eigen, link, weight), link)).collect();
        ranked.sort_by(|p, q| p.0.total_cmp(&q.0));
        finalists.truncate(FINALISTS / 4);
        finalists
            .extend(ranked.into_iter().take(FINALISTS - finalists.len()).map(|(_, link)| link));
    }
    Ok(finalists)
}

/// Links between the two ends of the Fiedler vector, which raise λ₂ fastest at first. The very tips
/// are often leaves, where the gain soon levels off, so well-linked nodes further in are tried too.
fn across_the_bottleneck(graph: &Graph, fiedler: &[f64]) -> Vec<(usize, usize)> {
    let (n, degrees) = (graph.node_count(), graph.degrees());
    let mut order = ascending(fiedler);
    let hub = degrees.iter().copied().max().unwrap_or(0);
    let picks = |order: &[usize]| {
        // A further link at the largest hub would raise λmax.
        let best_linked = |depth: usize| {
            order[..depth.max(1)].iter().rev().copied().max_by_key(|&node| degrees[node] % hub)
        };
        [1, n / 50, n / 10, n / 3].into_iter().filter_map(best_linked).collect::<Vec<_>>()
    };
    let low = picks(&order);
    order.reverse();
    let pairs =
        picks(&order).into_iter().flat_map(|a| low.iter().map(move |&b| (a.min(b), a.max(b))));
    let mut links = Vec::new();
    for (a, b) in pairs {
        if a != b && !graph.has_edge(a, b) && !links.contains(&(a, b)) {
            links.push((a, b));
        }
    }
    links
}

/// χ after a link is added. That is a rank-one update, whose eigenvalues interlace the old ones
/// and are the roots of the secular equation `1 + w Σ (v_k[a] − v_k[b])² / (λ_k − t) = 0`.
fn chi_with(eigen: &Eigen, (a, b): (usize, usize), weight: f64) -> f64 {
    let values = &eigen.values[1..];
    let gap = |k| eigen.vectors[(a, k)] - eigen.vectors[(b, k)];
    let pulls: Vec<f64> = (1..=values.len()).map(|k| weight * gap(k).powi(2)).collect();
    let root = |mut low: f64, mut high: f64| {
        for _ in 0..30 {
            let t = 0.5 * (low + high);
            let secular =
                1.0 + crate::linalg::sum([&pulls, values], |[pull, value]| pull / (value - t));
            if secular < 0.0 { low = t } else { high = t }
        }
        high
    };
    let top = values[values.len() - 1];
    root(top, top + 2.0 * weight) / root(values[0], values[1])
}
