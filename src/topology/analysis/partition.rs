//! Cutting a graph into blocks of equal work with few edges between them.

use super::bottleneck::argsort;
use crate::topology::{Graph, Topology};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum PartitionQuality {
    /// For threads, between which an edge costs little.
    Quick,
    /// For processes: the Fiedler vector is tried too.
    Thorough,
}

/// The block, below `blocks`, of each of `nodes`. `work[i]` belongs to `nodes[i]`, and no block is
/// empty unless there are more blocks than nodes.
///
/// This is recursive bisection. Each cut is the best of a few sweeps across the graph.
pub(crate) fn partition(
    graph: &Graph,
    nodes: &[usize],
    work: &[f64],
    blocks: usize,
    quality: PartitionQuality,
) -> Vec<usize> {
    let n = nodes.len();
    if blocks <= 1 || blocks >= n {
        return (0..n).map(|place| if blocks <= 1 { 0 } else { place }).collect();
    }
    let is_whole = nodes.iter().copied().eq(0..graph.node_count());
    let part = (!is_whole).then(|| graph.induced(nodes));
    let graph = part.as_ref().unwrap_or(graph);
    let first_blocks = blocks / 2;
    let share = work.iter().sum::<f64>() * first_blocks as f64 / blocks as f64;
    let cut_along = |order: Vec<usize>| {
        let mut so_far = 0.0;
        let within_share = order.iter().take_while(|&&node| {
            so_far += work[node];
            so_far - work[node] / 2.0 <= share
        });
        let count = within_share.count().clamp(first_blocks, n - (blocks - first_blocks));
        let mut in_first = vec![false; n];
        order[..count].iter().for_each(|&node| in_first[node] = true);
        in_first
    };
    let spectral = (quality == PartitionQuality::Thorough).then(|| fiedler_sweep(graph)).flatten();
    let edges_cut =
        |side: &Vec<bool>| graph.edge_ends().filter(|&(a, b)| side[a] != side[b]).count();
    let cuts = sweeps(graph).into_iter().chain(spectral).map(cut_along);
    let in_first = cuts.min_by_key(edges_cut).unwrap_or_default();

    let mut block_of = vec![0; n];
    for (side, offset, count) in
        [(true, 0, first_blocks), (false, first_blocks, blocks - first_blocks)]
    {
        let half: Vec<usize> = (0..n).filter(|&node| in_first[node] == side).collect();
        let half_work: Vec<f64> = half.iter().map(|&node| work[node]).collect();
        for (&node, block) in half.iter().zip(partition(graph, &half, &half_work, count, quality)) {
            block_of[node] = offset + block;
        }
    }
    block_of
}

/// Orders of the nodes in which neighbours lie close: as numbered, outward from a remote node, and
/// by which of two remote nodes is nearer.
fn sweeps(graph: &Graph) -> [Vec<usize>; 3] {
    let one_end = graph.farthest_from(graph.components()[0][0]);
    let [near, far] = [one_end, graph.farthest_from(one_end)].map(|end| graph.hops_from(end).0);
    let mut orders = [(); 3].map(|()| (0..graph.node_count()).collect::<Vec<_>>());
    orders[1].sort_by_key(|&node| near[node]);
    orders[2].sort_by_key(|&node| (i64::from(near[node]) - i64::from(far[node]), near[node]));
    orders
}

fn fiedler_sweep(graph: &Graph) -> Option<Vec<usize>> {
    Some(argsort(&Topology::new(graph.clone()).ok()?.fiedler_vector().ok()??))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_renumbered_ring_is_cut_into_equal_arcs() {
        let scrambled = |i: usize| i * 37 % 100;
        let ring = Graph::from_edges((0..100).map(|i| (scrambled(i), scrambled(i + 1)))).unwrap();
        let block =
            partition(&ring, &Vec::from_iter(0..100), &[1.0; 100], 4, PartitionQuality::Quick);
        assert_eq!(ring.edges().filter(|&(a, b, _)| block[a] != block[b]).count(), 4);
        assert!((0..4).all(|k| block.iter().filter(|&&b| b == k).count() == 25));
    }

    #[test]
    fn blocks_hold_equal_work_rather_than_equal_counts() {
        let path = crate::topology::generate::path(7).unwrap();
        let work = [6.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0];
        assert_eq!(
            partition(&path, &Vec::from_iter(0..7), &work, 2, PartitionQuality::Quick),
            [0, 1, 1, 1, 1, 1, 1]
        );
    }
}
