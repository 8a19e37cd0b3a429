//! The fewest edges, and the fewest nodes, whose loss splits a connected graph.
//!
//! This is Even's algorithm. Each node must have as many disjoint paths to the earlier nodes as the
//! least cut so far has members. In a random order some earlier nodes are near, so searches are short.

use rand::seq::SliceRandom;

use crate::base::random::stream;
use crate::topology::Graph;

/// The arcs that are looked at before a search is given up, which take a few seconds.
const BUDGET: u64 = 400_000_000;

/// A least set of edges, by their places in [`Graph::edges`]; or `None` if it takes too long to find.
pub(crate) fn minimum_edge_cut(graph: &Graph) -> Option<Vec<usize>> {
    let n = graph.node_count();
    let crossing = |is_inside: &dyn Fn(usize) -> bool| {
        let edges = graph.edge_ends().enumerate();
        Vec::from_iter(edges.filter(|&(_, (a, b))| is_inside(a) != is_inside(b)).map(|e| e.0))
    };
    let weakest = least_linked(graph);
    let mut cut = crossing(&|node| node == weakest);
    // Where every degree is n/2 or more, no cut is smaller than the least degree.
    if 2 * cut.len() >= n {
        return Some(cut);
    }
    let mut network = FlowNetwork::new(n, graph.edges().map(|(a, b, _)| (a, b, [1, 1])));
    for (place, node) in shuffled(n).into_iter().enumerate() {
        if place > 0 && cut.len() > 1 && !network.has_paths(node, cut.len())? {
            cut = crossing(&|node| network.was_reached(node));
        }
        network.is_sink[node] = true;
    }
    Some(cut)
}

/// As [`minimum_edge_cut`], for nodes. A complete graph gives all its nodes but one.
pub(crate) fn minimum_node_cut(graph: &Graph) -> Option<Vec<usize>> {
    let n = graph.node_count();
    let order = shuffled(n);
    let mut cut = Vec::from_iter(graph.neighbors(least_linked(graph)));
    if cut.len() + 1 == n {
        return Some(cut);
    }
    // Node v is the arc from v to n + v, which only one path can use.
    let links =
        graph.edges().flat_map(|(a, b, _)| [(n + a, b, [u32::MAX, 0]), (n + b, a, [u32::MAX, 0])]);
    let mut network =
        FlowNetwork::new(2 * n, (0..n).map(|node| (node, n + node, [1, 0])).chain(links));
    let (first, later) = order.split_at(cut.len());
    let mut check = |network: &mut FlowNetwork, node: usize| {
        if cut.len() > 1 && !network.has_paths(n + node, cut.len())? {
            let is_cut = |&v: &usize| network.was_reached(v) && !network.was_reached(n + v);
            cut = (0..n).filter(is_cut).collect();
        }
        Some(())
    };
    // The first few nodes are checked in pairs, and each later node against all before it.
    for (place, &one) in first.iter().enumerate() {
        network.is_sink[one] = true;
        for &other in first[..place].iter().filter(|&&other| !graph.has_edge(one, other)) {
            check(&mut network, other)?;
        }
        network.is_sink[one] = false;
    }
    first.iter().for_each(|node| network.is_sink[n + node] = true);
    for &node in later {
        check(&mut network, node)?;
        network.is_sink[n + node] = true;
    }
    cut.sort_unstable();
    Some(cut)
}

fn least_linked(graph: &Graph) -> usize {
    let degrees = graph.degrees();
    (0..degrees.len()).min_by_key(|&node| degrees[node]).unwrap_or(0)
}

fn shuffled(n: usize) -> Vec<usize> {
    let mut order = Vec::from_iter(0..n);
    order.shuffle(&mut stream(0, "cuts", &[]));
    order
}

/// A residual network for counting disjoint paths. The reverse of arc `k` is arc `k ^ 1`.
#[derive(Default)]
struct FlowNetwork {
    leaving: Vec<Vec<u32>>,
    heads: Vec<u32>,
    capacity: Vec<u32>,
    is_sink: Vec<bool>,
    /// The last search that reached each node, and by which arc.
    marks: Vec<(u64, u32)>,
    search: u64,
    /// The arcs looked at so far.
    work: u64,
}

impl FlowNetwork {
    fn new(nodes: usize, links: impl Iterator<Item = (usize, usize, [u32; 2])>) -> Self {
        let mut network = Self {
            leaving: vec![Vec::new(); nodes],
            is_sink: vec![false; nodes],
            marks: vec![(0, 0); nodes],
            ..Self::default()
        };
        for (a, b, capacities) in links {
            for (from, to) in [(a, b), (b, a)] {
                network.leaving[from].push(network.heads.len() as u32);
                network.heads.push(to as u32);
            }
            network.capacity.extend(capacities);
        }
        network
    }

    /// Whether `wanted` disjoint paths lead from `source` to the sinks, or `None` once the budget is
    /// spent. If they do not, the nodes reached are one side of a least cut.
    fn has_paths(&mut self, source: usize, wanted: usize) -> Option<bool> {
        let mut used = Vec::new();
        let found = (0..wanted).all(|_| self.add_path(source, &mut used));
        used.into_iter().rev().for_each(|arc| self.send(arc ^ 1));
        (self.work <= BUDGET).then_some(found)
    }

    /// Finds an augmenting path breadth-first, and adds its arcs to `used`.
    fn add_path(&mut self, source: usize, used: &mut Vec<usize>) -> bool {
        self.search += 1;
        self.marks[source].0 = self.search;
        let (mut queue, mut next) = (vec![source], 0);
        while let Some(&node) = queue.get(next) {
            next += 1;
            for &arc in &self.leaving[node] {
                self.work += 1;
                let mut head = self.heads[arc as usize] as usize;
                if self.capacity[arc as usize] == 0 || self.marks[head].0 == self.search {
                    continue;
                }
                self.marks[head] = (self.search, arc);
                queue.push(head);
                if self.is_sink[head] {
                    while head != source {
                        let arc = self.marks[head].1 as usize;
                        self.send(arc);
                        used.push(arc);
                        head = self.heads[arc ^ 1] as usize;
                    }
                    return true;
                }
            }
        }
        false
    }

    fn send(&mut self, arc: usize) {
        self.capacity[arc] -= 1;
        self.capacity[arc ^ 1] += 1;
    }

    fn was_reached(&self, node: usize) -> bool {
        self.marks[node].0 == self.search
    }
}
