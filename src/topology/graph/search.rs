//! What breadth-first search tells of a graph: components, distances, a centre and the diameter.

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
                let mut component = self.search(start, &mut hops);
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
        let order = self.search(start, &mut hops);
        (hops, order)
    }

    pub(crate) fn farthest_from(&self, start: usize) -> usize {
        self.hops_from(start).1.pop().unwrap_or(start)
    }

    /// A node near the middle of a connected graph: the one closest to a few outlying nodes.
    pub(crate) fn center(&self) -> usize {
        /// More would place it better, at two searches each.
        const OUTLIERS: usize = 4;
        let n = self.node_count();
        let (mut radius, mut center) = (vec![0; n], 0);
        for _ in 0..OUTLIERS {
            let outlier = self.farthest_from(center);
            for (radius, hops) in radius.iter_mut().zip(self.hops_from(outlier).0) {
                *radius = hops.max(*radius);
            }
            // At first this is the outlier itself, so the next search finds the opposite end.
            center = (0..n).min_by_key(|&node| radius[node]).unwrap_or(0);
        }
        center
    }

    /// The diameter of a connected graph, and whether it is exact rather than a lower bound.
    ///
    /// Each search bounds every node's eccentricity, so on most graphs a few rule out all the rest.
    pub(crate) fn diameter(&self) -> (usize, bool) {
        /// The budget, which trades exactness on large graphs for waiting.
        const EDGE_VISITS: usize = 200_000_000;
        let n = self.node_count();
        let (mut at_least, mut at_most) = (vec![0; n], vec![u32::MAX; n]);
        let (mut diameter, mut node) = (0, 0);
        for search in 0..(EDGE_VISITS / (n + 2 * self.edge_count())).max(4) {
            let hops = self.hops_from(node).0;
            let eccentricity = hops.iter().copied().max().unwrap_or(0);
            diameter = diameter.max(eccentricity);
            for (other, &hops) in hops.iter().enumerate() {
                at_least[other] = at_least[other].max(hops.max(eccentricity - hops));
                at_most[other] = at_most[other].min(eccentricity + hops);
            }
            let outermost = (0..n).max_by_key(|&k| at_most[k]).unwrap_or(0);
            if self.transitive || at_most[outermost] <= diameter {
                return (diameter as usize, true);
            }
            // Outer nodes raise the diameter; central ones lower everyone's upper bound.
            let central =
                || (0..n).filter(|&k| at_least[k] < at_most[k]).min_by_key(|&k| at_least[k]);
            node = if search % 2 == 0 { outermost } else { central().unwrap_or(outermost) };
        }
        (diameter as usize, false)
    }

    /// Breadth-first search over the nodes that `hops` marks as unreached.
    fn search(&self, start: usize, hops: &mut [u32]) -> Vec<usize> {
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
