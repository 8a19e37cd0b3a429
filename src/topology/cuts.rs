//! The fewest edges, and the fewest nodes, whose loss splits a connected graph.
//!
//! Nodes are taken in random order, and each is linked to all those before it by as many disjoint paths
//! as the least cut so far (Even's algorithm). Those soon lie all around it, so most searches are short.

use rand::seq::SliceRandom;

use super::Graph;
use crate::base::random::stream;

/// The arcs that are looked at before a search is given up, which take a few seconds.
const BUDGET: u64 = 400_000_000;

/// A least set of edges, by their places in [`Graph::edges`]; or `None` if it takes too long to find.
pub(crate) fn minimum_edge_cut(graph: &Graph) -> Option<Vec<usize>> {
    let (n, weakest) = (graph.node_count(), least_linked(graph));
    let crossing = |is_inside: &dyn Fn(usize) -> bool| {
        Vec::from_iter(
            graph
                .edges()
                .enumerate()
                .filter(|(_, (a, b, _))| is_inside(*a) != is_inside(*b))
                .map(|(edge, _)| edge),
        )
    };
    let mut cut = crossing(&|node| node == weakest);
    if 2 * cut.len() >= n {
        return Some(cut);
    }
    let mut network = Network::new(n, graph.edges().map(|(a, b, _)| (a, b, [1, 1])));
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
    let (n, order) = (graph.node_count(), shuffled(graph.node_count()));
    let mut cut = Vec::from_iter(graph.neighbors(least_linked(graph)));
    if cut.len() + 1 == n {
        return Some(cut);
    }
    // Node v is the arc from v to n + v, which only one path can use.
    let links =
        graph.edges().flat_map(|(a, b, _)| [(n + a, b, [u32::MAX, 0]), (n + b, a, [u32::MAX, 0])]);
    let mut network = Network::new(2 * n, (0..n).map(|node| (node, n + node, [1, 0])).chain(links));
    let (first, later) = order.split_at(cut.len());
    let mut check = |network: &mut Network, node: usize| {
        if cut.len() > 1 && !network.has_paths(n + node, cut.len())? {
            cut = (0..n)
                .filter(|&node| network.was_reached(node) && !network.was_reached(n + node))
                .collect();
        }
        Some(())
    };
    for (place, &one) in first.iter().enumerate() {
        network.is_sink[one] = true;
        first[..place]
            .iter()
            .filter(|&&other| !graph.has_edge(one, other))
            .try_for_each(|&other| check(&mut network, other))?;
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

/// Arcs with room for so many paths. Each arc's reverse is its number with the last bit flipped.
struct Network {
    leaving: Vec<Vec<u32>>,
    heads: Vec<u32>,
    room: Vec<u32>,
    is_sink: Vec<bool>,
    /// The last search that reached each node, and by which arc.
    marks: Vec<(u64, u32)>,
    search: u64,
    work: u64,
}

impl Network {
    /// Each link has its room forwards and backwards.
    fn new(nodes: usize, links: impl Iterator<Item = (usize, usize, [u32; 2])>) -> Self {
        let (mut leaving, mut heads, mut room) = (vec![Vec::new(); nodes], Vec::new(), Vec::new());
        for (a, b, rooms) in links {
            for (from, to) in [(a, b), (b, a)] {
                leaving[from].push(heads.len() as u32);
                heads.push(to as u32);
            }
            room.extend(rooms);
        }
        Self {
            leaving,
            heads,
            room,
            is_sink: vec![false; nodes],
            marks: vec![(0, 0); nodes],
            search: 0,
            work: 0,
        }
    }

    /// Whether so many paths lead from `source` to the sinks. If not, what was reached is one side of a
    /// least cut.
    fn has_paths(&mut self, source: usize, wanted: usize) -> Option<bool> {
        let mut used = Vec::new();
        let found = (0..wanted).all(|_| self.add_path(source, &mut used));
        used.into_iter().rev().for_each(|arc| self.send(arc ^ 1));
        (self.work <= BUDGET).then_some(found)
    }

    fn add_path(&mut self, source: usize, used: &mut Vec<usize>) -> bool {
        self.search += 1;
        self.marks[source].0 = self.search;
        let (mut queue, mut next) = (vec![source], 0);
        while let Some(&node) = queue.get(next) {
            next += 1;
            for &arc in &self.leaving[node] {
                self.work += 1;
                let mut head = self.heads[arc as usize] as usize;
                if self.room[arc as usize] == 0 || self.marks[head].0 == self.search {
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
        self.room[arc] -= 1;
        self.room[arc ^ 1] += 1;
    }

    fn was_reached(&self, node: usize) -> bool {
        self.marks[node].0 == self.search
    }
}
