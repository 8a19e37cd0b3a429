//! Standard graphs. The random ones depend on their seed alone.
//!
//! Erdős-Rényi, geometric and small-world graphs may come out disconnected; see
//! [`Graph::largest_component`].

mod edge_swaps;

use std::collections::{HashMap, HashSet};

use rand::RngExt;
use rand::seq::SliceRandom;

use super::graph::{Graph, Link, check_size, ordered};
use crate::Result;
use crate::base::error::ensure;
use crate::base::maths::{hypot, ln, ln_1p};
use crate::base::random::stream;

/// `n` nodes in a cycle.
pub fn ring(n: usize) -> Result<Graph> {
    circulant(n, &[1])
}

/// `n` nodes in a line.
pub fn path(n: usize) -> Result<Graph> {
    build(n, n as f64, || (1..n).map(|i| (i - 1, i)))
}

/// Node 0 joined to each of `n − 1` others.
pub fn star(n: usize) -> Result<Graph> {
    build(n, n as f64, || (1..n).map(|i| (0, i)))
}

/// Every pair of `n` nodes joined.
pub fn complete(n: usize) -> Result<Graph> {
    build(n, pairs(n), || clique(0, n)).map(transitive)
}

/// A lattice of `rows × columns` nodes, numbered row by row.
pub fn grid(rows: usize, columns: usize) -> Result<Graph> {
    let n = rows.saturating_mul(columns);
    let right = move |i: usize| (!(i + 1).is_multiple_of(columns)).then_some((i, i + 1));
    let down = move |i: usize| (i + columns < n).then_some((i, i + columns));
    build(n, 2.0 * n as f64, || (0..n).flat_map(|i| [right(i), down(i)]).flatten())
}

/// A grid whose opposite sides are joined.
pub fn torus(rows: usize, columns: usize) -> Result<Graph> {
    let n = rows.saturating_mul(columns);
    let links = |i: usize| [(i, i - i % columns + (i + 1) % columns), (i, (i + columns) % n)];
    build(n, 2.0 * n as f64, || (0..n).flat_map(links)).map(transitive)
}

/// `n` nodes, a power of two, joined where their numbers differ in one bit.
pub fn hypercube(n: usize) -> Result<Graph> {
    let fits = n.is_power_of_two();
    ensure!(fits, "a hypercube's number of nodes is a power of two, which {n} is not");
    let links =
        |i: usize| (0..n.ilog2()).map(move |bit| (i, i ^ (1 << bit))).filter(|(a, b)| a < b);
    build(n, n as f64 * f64::from(n.ilog2()) / 2.0, || (0..n).flat_map(links)).map(transitive)
}

/// A ring on which each node is joined to those 1, 2, 4, 8, … places on.
pub fn exponential(n: usize) -> Result<Graph> {
    let strides: Vec<usize> =
        (0..usize::BITS).map(|bit| 1 << bit).take_while(|&stride| stride < n).collect();
    let mut graph = circulant(n, &strides)?;
    graph.is_exponential = Some(true);
    Ok(graph)
}

/// A balanced tree of `n` nodes, each with up to `children` children.
pub fn tree(n: usize, children: usize) -> Result<Graph> {
    ensure!(children > 0, "a tree's nodes need at least 1 child");
    build(n, n as f64, || (1..n).map(|i| ((i - 1) / children, i)))
}

/// `n` nodes: two cliques, joined through a path of `bridge` nodes.
pub fn barbell(n: usize, bridge: usize) -> Result<Graph> {
    let has_room = n >= bridge.saturating_add(2);
    ensure!(has_room, "a barbell of {n} nodes has no room for a bridge of {bridge}");
    let left = (n - bridge) / 2;
    let bar = (left..=left + bridge).map(|i| (i - 1, i));
    build(n, 2.0 * pairs(left + 1), || clique(0, left).chain(bar).chain(clique(left + bridge, n)))
}

/// `n` nodes: a clique, with a path of `tail` nodes hanging from it.
pub fn lollipop(n: usize, tail: usize) -> Result<Graph> {
    ensure!(n > tail, "a lollipop of {n} nodes has no room for a tail of {tail}");
    build(n, pairs(n - tail) + tail as f64, || {
        clique(0, n - tail).chain((n - tail..n).map(|i| (i - 1, i)))
    })
}

/// `cliques` cliques of `size` nodes, each joined to the next by one edge.
pub fn ring_of_cliques(cliques: usize, size: usize) -> Result<Graph> {
    let n = cliques.saturating_mul(size);
    let links = |c: usize| {
        clique(c * size, (c + 1) * size).chain([((c + 1) * size - 1, (c + 1) * size % n)])
    };
    build(n, cliques as f64 * (pairs(size) + 1.0), || (0..cliques).flat_map(links))
}

/// A random graph in which every node has `degree` neighbours.
pub fn random_regular(n: usize, degree: usize, seed: u64) -> Result<Graph> {
    ensure!(degree < n, "a regular graph of {n} nodes has a degree below {n}, not {degree}");
    let is_even = n.is_multiple_of(2) || degree.is_multiple_of(2);
    ensure!(is_even, "{n} nodes of degree {degree} leave half an edge; make one of them even");
    check_size(n as f64, n as f64 * degree as f64 / 2.0)?;
    // Start from a regular circulant and swap the ends of random pairs of edges. Unlike pairing
    // stubs at random, this cannot get stuck, however dense the graph.
    let strides: Vec<usize> = (1..=degree / 2).chain((degree % 2 == 1).then_some(n / 2)).collect();
    let edges = edge_swaps::shuffle(&circulant(n, &strides)?, stream(seed, "regular", &[]));
    build(n, edges.len() as f64, || edges.iter().map(|&(a, b)| (a as usize, b as usize)))
}

/// Each pair of `n` nodes joined with the given probability.
pub fn erdos_renyi(n: usize, probability: f64, seed: u64) -> Result<Graph> {
    let is_probability = (0.0..=1.0).contains(&probability);
    ensure!(is_probability, "an edge's probability is from 0 to 1, not {probability}");
    build(n, pairs(n) * probability, || {
        let mut random = stream(seed, "erdos-renyi", &[]);
        let mut edges = Vec::new();
        // The gaps between edges are geometric, so absent edges cost nothing.
        let mut gap = || (ln(1.0 - random.random::<f64>()) / ln_1p(-probability)) as usize;
        for a in (0..n).filter(|_| probability > 0.0) {
            let mut b = gap();
            while b < a {
                edges.push((b, a));
                b = (b + 1).saturating_add(gap());
            }
        }
        edges
    })
}

/// `n` random points of the unit square, joined where they are within `radius` of each other.
pub fn random_geometric(n: usize, radius: f64, seed: u64) -> Result<Graph> {
    ensure!(radius > 0.0, "a geometric graph's radius is positive, not {radius}");
    build(n, pairs(n) * (std::f64::consts::PI * radius * radius).min(1.0), || {
        let mut random = stream(seed, "geometric", &[]);
        // Points are kept in cells a radius wide, so only nine cells can hold a point's neighbours.
        let mut cells: HashMap<_, Vec<(usize, f64, f64)>> = HashMap::new();
        let side = radius.max(1e-6);
        let mut edges = Vec::new();
        for node in 0..n {
            let (x, y): (f64, f64) = (random.random(), random.random());
            let (i, j) = ((x / side) as i32, (y / side) as i32);
            let around = (0..9).filter_map(|k| cells.get(&(i + k / 3 - 1, j + k % 3 - 1)));
            let near = around.flatten().filter(|(_, u, v)| hypot(x - u, y - v) <= radius);
            edges.extend(near.map(|&(other, ..)| (other, node)));
            cells.entry((i, j)).or_default().push((node, x, y));
        }
        edges
    })
}

/// Watts and Strogatz's graph: a ring on which each node has `degree` near neighbours, with each
/// edge's far end then moved at random with the probability `rewiring`.
pub fn small_world(n: usize, degree: usize, rewiring: f64, seed: u64) -> Result<Graph> {
    let fits = degree.is_multiple_of(2) && (2..n).contains(&degree);
    ensure!(
        fits,
        "a small world's degree is even, at least 2 and below its {n} nodes, not {degree}"
    );
    let is_probability = (0.0..=1.0).contains(&rewiring);
    ensure!(is_probability, "the rewiring probability is from 0 to 1, not {rewiring}");
    build(n, n as f64 * degree as f64 / 2.0, || {
        let lattice =
            || (1..=degree / 2).flat_map(|stride| (0..n).map(move |i| (i, (i + stride) % n)));
        let mut edges: HashSet<_> = lattice().map(|(a, b)| ordered(a, b)).collect();
        let mut random = stream(seed, "small-world", &[]);
        for (a, b) in lattice() {
            let c = random.random_range(0..n);
            if random.random_bool(rewiring) && c != a && edges.insert(ordered(a, c)) {
                edges.remove(&ordered(a, b));
            }
        }
        edges
    })
}

/// Barabási and Albert's graph: each new node joins `links` old ones, chosen by their degree.
pub fn barabasi_albert(n: usize, links: usize, seed: u64) -> Result<Graph> {
    let fits = (1..n).contains(&links);
    ensure!(fits, "each node makes at least 1 link and fewer than {n}, not {links}");
    build(n, n as f64 * links as f64, || {
        let mut random = stream(seed, "barabasi-albert", &[]);
        let mut edges: Vec<_> = (1..=links).map(|i| (0, i)).collect();
        let mut last_joined_by = vec![0; n];
        for node in links + 1..n {
            let old = edges.len();
            while edges.len() < old + links {
                // A random end of a random edge is a node drawn in proportion to its degree.
                let mut ends: [usize; 2] = edges[random.random_range(0..old)].into();
                ends.shuffle(&mut random);
                if std::mem::replace(&mut last_joined_by[ends[0]], node) != node {
                    edges.push((ends[0], node));
                }
            }
        }
        edges
    })
}

pub(super) fn server(clients: usize) -> Result<Graph> {
    ensure!(clients > 0, "a server needs at least one client");
    let names = (0..clients).map(|client| client.to_string()).chain(["server".into()]);
    check_size(clients as f64, clients as f64)?;
    Graph::from_edges((0..clients).map(|client| (client, clients)))?.with_names(names)
}

/// A ring on which each node is joined to those `strides` places on.
fn circulant(n: usize, strides: &[usize]) -> Result<Graph> {
    let links = |i: usize| strides.iter().map(move |stride| (i, (i + stride) % n));
    build(n, n as f64 * strides.len() as f64, || (0..n).flat_map(links)).map(transitive)
}

/// Checks the size before any edge is made.
fn build<Links: IntoIterator<Item = Link>>(
    nodes: usize,
    expected_edges: f64,
    edges: impl FnOnce() -> Links,
) -> Result<Graph> {
    ensure!(nodes > 0, "a graph needs at least one node");
    check_size(nodes as f64, expected_edges)?;
    let mut graph =
        Graph::from_weighted_edges(nodes, edges().into_iter().map(|(a, b)| (a, b, 1.0)))?;
    graph.is_exponential = Some(false);
    // Tiny rings and tori have loops and repeated edges, which are not the user's doing.
    Ok(graph.with_notices(Vec::clear))
}

fn transitive(mut graph: Graph) -> Graph {
    graph.transitive = true;
    graph
}

fn clique(start: usize, end: usize) -> impl Iterator<Item = Link> {
    (start..end).flat_map(move |a| (a + 1..end).map(move |b| (a, b)))
}

fn pairs(n: usize) -> f64 {
    n as f64 * n.saturating_sub(1) as f64 / 2.0
}
