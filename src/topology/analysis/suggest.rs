//! The new links that would lower χ most. They are added greedily: a cheap estimate picks a few
//! finalists, and their whole spectra decide.

use serde::Serialize;

use super::bottleneck::argsort;
use crate::Result;
use crate::base::maths::ln;
use crate::base::parallel::par_map;
use crate::linalg::{Eigen, sum};
use crate::topology::gossip::eigenvalues;
use crate::topology::graph::{GraphNotice, ordered};
use crate::topology::{Graph, Link, Topology, Weights};

/// Up to this many nodes, every absent link is ranked, at a cost of n³.
const EXHAUSTIVE_NODES: usize = 250;
/// The most candidates that have their whole spectrum recomputed.
const FINALISTS: usize = 16;
/// On a large, compact graph, the finalists times the edges are held to this, to bound the time.
const FINALIST_EDGES: usize = 20_000;
/// Up to this many links on a small graph are each chosen again, given the others.
const MOST_REVISED: usize = 6;
/// A link must bring χ down to this share to be worth naming.
const GAIN: f64 = 0.9995;

/// A link to add.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Suggestion {
    /// The names of its ends.
    pub link: [String; 2],
    /// χ, recomputed with this link and those suggested before it. Only the last is sure to be lower
    /// than the graph's own.
    pub chi: f64,
}

struct Search<'a> {
    topology: &'a Topology,
    weights: Weights,
    /// The weight of a new link, which is the mean of the others.
    weight: f64,
}

/// Up to `count` links that together lower χ, and none that the others can do without.
pub(super) fn links(
    topology: &Topology,
    weights: Weights,
    count: usize,
) -> Result<Vec<Suggestion>> {
    let graph = topology.graph();
    let weight = graph.edges().map(|edge| edge.2.abs()).sum::<f64>() / graph.edge_count() as f64;
    let search = Search { topology, weights, weight };
    // `chis[k]` is χ with the first `k` links.
    let (mut links, mut chis) = (Vec::new(), vec![chi_of(topology)]);
    let mut current = topology.clone();
    while links.len() < count
        && let Some((link, next)) = search.best_link(&current)?
    {
        links.push(link);
        chis.push(chi_of(&next));
        current = next;
    }
    if graph.node_count() <= EXHAUSTIVE_NODES && (2..=MOST_REVISED).contains(&links.len()) {
        let revised = search.pruned(search.revised(links.clone())?)?;
        if search.chi(&revised)? < GAIN * chis.iter().copied().fold(f64::MAX, f64::min) {
            chis = (0..=revised.len()).map(|k| search.chi(&revised[..k])).collect::<Result<_>>()?;
            links = revised;
        }
    }
    let useful =
        (1..chis.len()).fold(0, |best, k| if chis[k] < GAIN * chis[best] { k } else { best });
    let suggestion = |(&(a, b), &chi)| Suggestion { link: [graph.name(a), graph.name(b)], chi };
    Ok(links[..useful].iter().zip(&chis[1..]).map(suggestion).collect())
}

/// Why only `useful` of the links `asked` for were found.
pub(super) fn shortfall(topology: &Topology, useful: usize, asked: usize) -> Result<GraphNotice> {
    if useful > 0 {
        return Ok(GraphNotice::FewLinksHelp { useful, asked });
    }
    let small = topology.gossip_matrix().filter(|w| (2..=EXHAUSTIVE_NODES).contains(&w.rows()));
    let eigen = small.map(eigenvalues::dense_eigen).transpose()?;
    Ok(match eigen.as_ref().map(eigenvalues::multiplicity) {
        Some(repeats) if repeats > asked => GraphNotice::RepeatedLambda2 { asked, repeats },
        _ => GraphNotice::NoLinkHelps { asked },
    })
}

fn chi_of(topology: &Topology) -> f64 {
    topology.spectrum().chi()
}

impl Search<'_> {
    fn extended(&self, topology: &Topology, links: &[Link]) -> Result<Topology> {
        let graph = topology.graph();
        let graph =
            graph.with_edges(graph.edges().chain(links.iter().map(|&(a, b)| (a, b, self.weight))));
        // Optimal weights would take too long to find for each candidate, and could only do better.
        if self.weights == Weights::Metropolis {
            Topology::weighted(graph, self.weights)
        } else {
            Topology::as_weighted(graph)
        }
    }

    fn chi(&self, links: &[Link]) -> Result<f64> {
        Ok(self.extended(self.topology, links)?.spectrum().chi())
    }

    fn best_link(&self, current: &Topology) -> Result<Option<(Link, Topology)>> {
        let tried = par_map(&self.finalists(current)?, |&link| {
            Ok((link, self.extended(current, &[link])?))
        });
        let mut tried: Vec<_> = tried.into_iter().collect::<Result<_>>()?;
        // Where λ₂ is repeated, no single link lowers χ. The first finalist then stays first, since
        // it does most to prepare for later links.
        if tried.iter().any(|(_, new)| chi_of(new) < GAIN * chi_of(current)) {
            tried.sort_by(|p, q| chi_of(&p.1).total_cmp(&chi_of(&q.1)));
        }
        Ok(tried.into_iter().next())
    }

    /// Replaces each link in turn by the best, given all the others.
    fn revised(&self, mut links: Vec<Link>) -> Result<Vec<Link>> {
        let mut chi = self.chi(&links)?;
        for _ in 0..2 * links.len() {
            let mut link = links.remove(0);
            if let Some((other, new)) = self.best_link(&self.extended(self.topology, &links)?)?
                && chi_of(&new) < chi
            {
                (link, chi) = (other, chi_of(&new));
            }
            links.push(link);
        }
        Ok(links)
    }

    /// Drops the links that the others can do without, and puts the best first.
    fn pruned(&self, mut links: Vec<Link>) -> Result<Vec<Link>> {
        for place in (0..links.len()).rev() {
            let fewer = [&links[..place], &links[place + 1..]].concat();
            if GAIN * self.chi(&fewer)? <= self.chi(&links)? {
                links = fewer;
            }
        }
        let mut ranked: Vec<_> =
            links.into_iter().map(|link| Ok((self.chi(&[link])?, link))).collect::<Result<_>>()?;
        ranked.sort_by(|p, q| p.0.total_cmp(&q.0));
        Ok(ranked.into_iter().map(|(_, link)| link).collect())
    }

    /// The most promising links, first the one that does most for the slow end of the spectrum.
    fn finalists(&self, topology: &Topology) -> Result<Vec<Link>> {
        let graph = topology.graph();
        let n = graph.node_count();
        let Some((gossip, fiedler)) = topology.gossip_matrix().zip(topology.fiedler_vector()?)
        else {
            return Ok(Vec::new());
        };
        let mut finalists = across_the_bottleneck(graph, &fiedler);
        if n > EXHAUSTIVE_NODES {
            // A graph much longer than log n factors well, so its spectrum is cheap. A compact graph's
            // is dear, but there the ranking is already a good guide.
            let is_long =
                graph.hops_from(0).0.iter().any(|&hops| f64::from(hops) > 2.0 * ln(n as f64));
            let affordable = (FINALIST_EDGES / graph.edge_count()).max(1);
            finalists.truncate(if is_long { FINALISTS } else { affordable });
            return Ok(finalists);
        }
        let eigen = eigenvalues::dense_eigen(gossip)?;
        let pairs = (0..n).flat_map(|b| (0..b).map(move |a| (a, b)));
        let absent = Vec::from_iter(pairs.filter(|&(a, b)| !graph.has_edge(a, b)));
        let mut ranked = par_map(&absent, |&link| (effect(&eigen, link, self.weight), link));
        ranked.sort_by(|p, q| p.0.chi.total_cmp(&q.0.chi));
        finalists.truncate(FINALISTS / 4);
        let most_relief = ranked.iter().max_by(|p, q| p.0.relief.total_cmp(&q.0.relief));
        let by_chi = ranked.iter().take(FINALISTS - finalists.len());
        Ok(most_relief.into_iter().chain(by_chi).map(|(_, link)| *link).chain(finalists).collect())
    }
}

/// Links between the two ends of the Fiedler vector, which raise λ₂ fastest at first. The very tips
/// are often leaves, where the gain soon levels off, so well-linked nodes further in are tried too.
fn across_the_bottleneck(graph: &Graph, fiedler: &[f64]) -> Vec<Link> {
    let n = graph.node_count();
    let degrees = graph.degrees();
    let mut order = argsort(fiedler);
    let hub = degrees.iter().copied().max().unwrap_or(0);
    let picks = |order: &[usize]| {
        // `% hub` ranks the largest hubs last, since a further link there would raise λmax.
        let best_linked = |depth: usize| {
            order[..depth.max(1)].iter().rev().copied().max_by_key(|&node| degrees[node] % hub)
        };
        Vec::from_iter([1, n / 50, n / 10, n / 3].into_iter().filter_map(best_linked))
    };
    let low = picks(&order);
    order.reverse();
    let pairs = picks(&order).into_iter().flat_map(|a| low.iter().map(move |&b| ordered(a, b)));
    let mut links = Vec::from_iter(pairs.filter(|&(a, b)| a != b && !graph.has_edge(a, b)));
    // The first-order gain in λ₂, discounted where the ends have few links to pass it on.
    let promise = |&(a, b): &Link| {
        (fiedler[a] - fiedler[b]).powi(2)
            / (1.0 + 1.0 / degrees[a] as f64 + 1.0 / degrees[b] as f64)
    };
    links.sort_by(|p, q| promise(q).total_cmp(&promise(p)).then(p.cmp(q)));
    links.dedup();
    links
}

struct Effect {
    chi: f64,
    /// About how much it lowers `Σ 1/λ²`, which counts every slow eigenvalue and not just λ₂.
    relief: f64,
}

/// Adding a link is a rank-one update, whose eigenvalues interlace the old ones and are the roots of
/// the secular equation `1 + w Σ (v_k[a] − v_k[b])² / (λ_k − t) = 0`.
fn effect(eigen: &Eigen, (a, b): Link, weight: f64) -> Effect {
    let values = &eigen.values[1..];
    let gap = |k| eigen.vector(k)[a] - eigen.vector(k)[b];
    let pulls: Vec<f64> = (1..=values.len()).map(|k| weight * gap(k).powi(2)).collect();
    let secular = |t: f64| 1.0 + sum([&pulls, values], |[pull, value]| pull / (value - t));
    // Thirty bisections narrow a root to a billionth of its interval, which is ample for a ranking.
    let root = |mut low: f64, mut high: f64| {
        for _ in 0..30 {
            let t = 0.5 * (low + high);
            if secular(t) < 0.0 { low = t } else { high = t }
        }
        high
    };
    let top = values[values.len() - 1];
    let relief = sum([&pulls, values], |[pull, value]| pull / value.powi(3)) / secular(0.0);
    Effect { chi: root(top, top + 2.0 * weight) / root(values[0], values[1]), relief }
}
