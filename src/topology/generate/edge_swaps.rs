//! Making a regular graph random, by swapping the ends of random pairs of edges.

use std::hint::black_box;

use rand::RngExt;

use crate::base::random::Stream;
use crate::topology::graph::{Graph, ordered};

/// The swaps tried for each edge. More would mix better, and take longer.
const SWAPS_PER_EDGE: usize = 8;
/// Swaps are drawn in batches of this size, so that a large graph's cache misses overlap.
const BATCH: usize = 64;
/// Up to this degree, looking through a node's neighbours is quicker than hashing.
const MOST_SCANNED: usize = 32;

type Edge = (u32, u32);

pub(super) fn shuffle(regular: &Graph, mut random: Stream) -> Vec<Edge> {
    let mut edges = Vec::from_iter(regular.edge_ends().map(|(a, b)| (a as u32, b as u32)));
    let mut present = EdgeSet::of(regular, &edges);
    let count = edges.len();
    let mut swaps = (0..SWAPS_PER_EDGE * count)
        .map(|i| (i % count, random.random_range(0..count), random.random::<bool>()));
    let mut batch = Vec::with_capacity(BATCH);
    for _ in 0..(SWAPS_PER_EDGE * count).div_ceil(BATCH) {
        batch.extend(swaps.by_ref().take(BATCH));
        // These reads only bring what the batch needs into the cache.
        black_box(batch.iter().fold(0, |all, &(_, j, _)| all ^ edges[j].0));
        present.prefetch(batch.iter().flat_map(|&(i, j, _)| [edges[i], edges[j]]));
        for (i, j, is_straight) in batch.drain(..) {
            let ((a, b), (c, d)) = (edges[i], edges[j]);
            let (c, d) = if is_straight { (c, d) } else { (d, c) };
            if i != j && a != c && b != d && !present.has(a, c) && !present.has(b, d) {
                present.swap([a, b, c, d]);
                (edges[i], edges[j]) = (ordered(a, c), ordered(b, d));
            }
        }
    }
    edges
}

/// The current edges, for asking whether a swap would repeat one.
enum EdgeSet {
    Lists { degree: usize, lists: Vec<u32> },
    Hashed(foldhash::HashSet<Edge>),
}

impl EdgeSet {
    fn of(regular: &Graph, edges: &[Edge]) -> Self {
        let degree = regular.neighbors(0).count();
        if degree > MOST_SCANNED {
            return Self::Hashed(edges.iter().copied().collect());
        }
        let neighbors = (0..regular.node_count()).flat_map(|node| regular.neighbors(node));
        Self::Lists { degree, lists: neighbors.map(|node| node as u32).collect() }
    }

    fn prefetch(&self, edges: impl Iterator<Item = Edge>) {
        if let Self::Lists { degree, lists } = self {
            let first = |node: u32| lists[node as usize * degree];
            black_box(edges.fold(0, |all, (a, b)| all ^ first(a) ^ first(b)));
        }
    }

    fn has(&self, a: u32, b: u32) -> bool {
        match self {
            Self::Lists { degree, lists } => lists[a as usize * degree..][..*degree].contains(&b),
            Self::Hashed(edges) => edges.contains(&ordered(a, b)),
        }
    }

    /// Replaces `a–b` and `c–d` by `a–c` and `b–d`.
    fn swap(&mut self, [a, b, c, d]: [u32; 4]) {
        match self {
            Self::Lists { degree, lists } => {
                for [node, old, new] in [[a, b, c], [b, a, d], [c, d, a], [d, c, b]] {
                    for far in &mut lists[node as usize * *degree..][..*degree] {
                        *far = if *far == old { new } else { *far };
                    }
                }
            }
            Self::Hashed(edges) => {
                edges.remove(&ordered(a, b));
                edges.remove(&ordered(c, d));
                edges.extend([ordered(a, c), ordered(b, d)]);
            }
        }
    }
}
