//! What breadth-first search tells of a graph.

use std::cmp::Reverse;

use super::Graph;

const UNREACHED: u32 = u32::MAX;

impl Graph {
    /// The nodes of each connected component, largest component first.
    pub fn components(&self) -> Vec<Vec<usize>> {
        let mut hops = vec![UNREACHED; self.node_count()];
        let mut components = Vec::new();
        for start in 0..self.node_count() {
            if hops[start] == UNREACHED {
                let mut component = self.spread(start, &mut hops);
                component.sort_unstable();
                components.push(component);
            }
        }
        components.sort_by_key(|component| Reverse(component.len()));
        components
    }

    /// The hops from `start` to each node, and the nodes reached, nearest first.
    pub(crate) fn hops_from(&self, start: usize) -> (Vec<u32>, Vec<usize>) {
        let mut hops = vec![UNREACHED; self.node_count()];
        let order = self.spread(start, &mut hops);
        (hops, order)
    }

    /// A node near the middle of a connected graph: the least far from a few far-flung ones.
    pub(crate) fn center(&self) -> usize {
        let nodes = 0..self.node_count();
        let (mut farthest, mut center) = (vec![0; nodes.len()], 0);
        for _ in 0..4 {
            let remote = self.hops_from(center).1.pop().unwrap_or(0);
            for (farthest, hops) in farthest.iter_mut().zip(self.hops_from(remote).0) {
                *farthest = hops.max(*farthest);
            }
            // With one sweep done, the best guess is its own start; look from there for the far
            // end.
            let first_sweep = farthest[remote] == 0;
            center = if first_sweep {
                remote
            } else {
                nodes.clone().min_by_key(|&n| farthest[n]).unwrap_or(0)
            };
        }
        center
    }

    /// Breadth-first search over the nodes that `hops` marks as unreached.
    fn spread(&self, start: usize, hops: &mut [u32]) -> Vec<usize> {
        let (mut order, mut next) = (vec![start], 0);
        hops[start] = 0;
        while let Some(&node) = order.get(next) {
            next += 1;
            for neighbor in self.neighbors(node) {
                if hops[neighbor] == UNREACHED {
                    hops[neighbor] = hops[node] + 1;
                    order.push(neighbor);
                }
            }
        }
        order
    }
}
