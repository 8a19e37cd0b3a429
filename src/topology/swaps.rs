//! Making a regular graph random, by swapping the ends of random pairs of edges.

use std::hint::black_box;

use rand::RngExt;

use super::Graph;
use crate::base::random::Stream;

/// Swaps are drawn this many ahead, so that a large graph's cache misses are waited for together.
const AHEAD: usize = 64;
/// Up to this degree, looking through a node's neighbours is quicker than hashing.
const FEW: usize = 32;

type Edge = [u32; 2];

/// Which edges there are just now.
enum Present {
    Neighbors { degree: usize, of_each: Vec<u32> },
    Hashed(foldhash::HashSet<Edge>),
}

/// The edges of `regular`, after each has been offered eight swaps.
pub(super) fn shuffled(regular: &Graph, mut random: Stream) -> Vec<Edge> {
    let mut edges = Vec::from_iter(regular.edges().map(|(a, b, _)| [a as u32, b as u32]));
    let (count, mut present) = (edges.len(), Present::of(regular, &edges));
    let mut swaps =
        (0..8 * count).map(|i| (i % count, random.random_range(0..count), random.random::<bool>()));
    let mut coming = Vec::with_capacity(AHEAD);
    for _ in 0..(8 * count).div_ceil(AHEAD) {
        coming.extend(swaps.by_ref().take(AHEAD));
        black_box(coming.iter().fold(0, |all, swap| all ^ edges[swap.1][0]));
        present.fetch(coming.iter().flat_map(|&(i, j, _)| [edges[i], edges[j]]));
        for (i, j, is_straight) in coming.drain(..) {
            let ([a, b], [c, d]) = (edges[i], edges[j]);
            let [c, d] = if is_straight { [c, d] } else { [d, c] };
            if i != j && a != c && b != d && !present.has([a, c]) && !present.has([b, d]) {
                present.swap([a, b], [c, d]);
                [edges[i], edges[j]] = [ordered([a, c]), ordered([b, d])];
            }
        }
    }
    edges
}

impl Present {
    fn of(regular: &Graph, edges: &[Edge]) -> Self {
        let (nodes, degree) = (0..regular.node_count(), regular.neighbors(0).count());
        if degree > FEW {
            return Self::Hashed(edges.iter().copied().collect());
        }
        let of_each =
            nodes.flat_map(|node| regular.neighbors(node)).map(|node| node as u32).collect();
        Self::Neighbors { degree, of_each }
    }

    fn fetch(&self, edges: impl Iterator<Item = Edge>) {
        if let Self::Neighbors { degree, of_each } = self {
            black_box(edges.flatten().fold(0, |all, node| all ^ of_each[node as usize * degree]));
        }
    }

    fn has(&self, [a, b]: Edge) -> bool {
        match self {
            Self::Neighbors { degree, of_each } => {
                of_each[a as usize * degree..][..*degree].contains(&b)
            }
            Self::Hashed(edges) => edges.contains(&ordered([a, b])),
        }
    }

    /// Replaces `a–b` and `c–d` by `a–c` and `b–d`.
    fn swap(&mut self, [a, b]: Edge, [c, d]: Edge) {
        match self {
            Self::Neighbors { degree, of_each } => {
                for [node, old, new] in [[a, b, c], [b, a, d], [c, d, a], [d, c, b]] {
                    let neighbors = &mut of_each[node as usize * *degree..][..*degree];
                    neighbors
                        .iter_mut()
                        .for_each(|far| *far = if *far == old { new } else { *far });
                }
            }
            Self::Hashed(edges) => {
                [[a, b], [c, d]].iter().for_each(|&edge| _ = edges.remove(&ordered(edge)));
                edges.extend([[a, c], [b, d]].map(ordered));
            }
        }
    }
}

fn ordered([a, b]: Edge) -> Edge {
    [a.min(b), a.max(b)]
}
