//! A graph packed for searching.

/// Adjacency lists in compressed-row form, each with its highest node first. Searching them is
/// several times quicker than following petgraph's linked lists.
#[derive(Debug)]
pub(super) struct Neighbors {
    starts: Vec<u32>,
    all: Vec<u32>,
}

impl Neighbors {
    /// `edges` must be in ascending order.
    pub(super) fn new(nodes: usize, edges: &[(usize, usize, f64)]) -> Self {
        let (mut starts, mut neighbors) = (vec![0; nodes + 1], vec![0; 2 * edges.len()]);
        edges.iter().flat_map(|&(a, b, _)| [a, b]).for_each(|node| starts[node] += 1);
        (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
        for (node, neighbor) in edges.iter().flat_map(|&(a, b, _)| [(a, b), (b, a)]) {
            starts[node] -= 1;
            neighbors[starts[node] as usize] = neighbor as u32;
        }
        Self { starts, all: neighbors }
    }

    pub(super) fn of(&self, node: usize) -> &[u32] {
        match self.starts.get(node..) {
            Some(&[start, end, ..]) => &self.all[start as usize..end as usize],
            _ => &[],
        }
    }
}
