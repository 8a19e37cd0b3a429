//! The spanning tree that network-wide sums (all-reduce) travel over, and their timetable on it.
//!
//! The tree hangs from a core of clients that are all linked to one another: the graph's centre, the
//! two ends of its central edge, or a whole complete graph. A long vector is cut into pieces. Each
//! piece climbs to the core, crosses it, and comes back down, one link a round, and the next piece
//! follows a round behind.
//!
//! One-way links need two trees, one into the centre and one out of it. The two may share links, so
//! the pieces come down only once all of them have gone up.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::topology::{Graph, Topology};

/// What the far end of a link is to this client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Parent,
    Child,
    /// Another member of the core, or a server's coordinator.
    Peer,
    /// The link is not in the tree.
    Stranger,
}

/// A value for the way up the tree, and one for the way down. They differ only on one-way links.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct UpDown<T> {
    pub(crate) up: T,
    pub(crate) down: T,
}

pub(crate) type Roles = UpDown<Role>;
/// The number of links between a client and the core.
pub(crate) type Depths = UpDown<u64>;

impl<T: Copy> UpDown<T> {
    pub(crate) fn both(alike: T) -> Self {
        Self { up: alike, down: alike }
    }
}

/// The tree's shape, which every client knows, and from which each works out its turns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Route {
    /// The clients that take part.
    pub(crate) members: usize,
    /// The greatest depths of any client.
    heights: Depths,
    is_one_way: bool,
    pub(crate) has_coordinator: bool,
    /// The rounds that it takes to cross the core: 0 or 1.
    crossing: u64,
    /// Whether every member has a link to every other.
    complete: bool,
}

impl Route {
    /// A server's route: up to the coordinator and back, in one round.
    pub(crate) fn through_coordinator(members: usize) -> Self {
        Self { has_coordinator: true, ..Self::two_way(members, 0, true) }
    }

    fn two_way(members: usize, height: u64, crosses: bool) -> Self {
        let (heights, crossing) = (UpDown::both(height), crosses.into());
        Self {
            members,
            heights,
            is_one_way: false,
            has_coordinator: false,
            crossing,
            complete: false,
        }
    }

    /// The rounds in a sum of one piece, which is the tree's diameter.
    pub(crate) fn latency(self) -> usize {
        (self.heights.up + self.crossing + self.heights.down) as usize
    }

    /// The rounds in a sum of `pieces` pieces.
    pub(crate) fn rounds(self, pieces: usize) -> usize {
        match self.scatter_rounds(pieces) {
            Some(turns) => 2 * turns,
            None if self.latency() == 0 || pieces == 0 => 0,
            None => self.latency() + (pieces - 1) * (1 + usize::from(self.is_one_way)),
        }
    }

    /// On a complete graph each member can add up a share of the pieces, and hand the totals back
    /// (reduce-scatter, then all-gather). Where that is quicker, this returns the rounds of each phase.
    pub(crate) fn scatter_rounds(self, pieces: usize) -> Option<usize> {
        Some(pieces.div_ceil(self.members)).filter(|turns| self.complete && 2 * turns < pieces)
    }

    /// The round in which the first of `pieces` leaves the core on its way down.
    pub(crate) fn descent(self, pieces: usize) -> u64 {
        self.heights.up + self.crossing + if self.is_one_way { pieces as u64 - 1 } else { 0 }
    }

    /// The rounds in which a client sends the first piece over a link, on the way up and down.
    pub(crate) fn departures(
        self,
        pieces: usize,
        depths: Depths,
        to: Roles,
    ) -> UpDown<Option<u64>> {
        UpDown {
            up: matches!(to.up, Role::Parent | Role::Peer).then(|| self.heights.up - depths.up),
            down: (to.down == Role::Child).then(|| self.descent(pieces) + depths.down),
        }
    }

    /// The rounds in which a client gets the first piece over a link, on the way up and down.
    pub(crate) fn arrivals(
        self,
        pieces: usize,
        depths: Depths,
        from: Roles,
    ) -> UpDown<Option<u64>> {
        let up = match from.up {
            Role::Child => Some(self.heights.up - depths.up - 1),
            Role::Peer => Some(self.heights.up),
            Role::Parent | Role::Stranger => None,
        };
        UpDown {
            up,
            down: (from.down == Role::Parent).then(|| self.descent(pieces) + depths.down - 1),
        }
    }
}

/// For each node, its depth and its parent. A member of the core is its own parent.
type Parents = Vec<(u32, u32)>;

pub(super) struct Tree {
    pub(crate) route: Route,
    up: Parents,
    /// The tree for the way down, which only one-way links need.
    down: Option<Parents>,
}

impl Tree {
    /// Breadth-first trees into and out of a central client, unless some of the clients `staying` cannot
    /// reach the others.
    pub(crate) fn one_way(topology: &Topology, graph: &Graph, staying: &[usize]) -> Option<Self> {
        let root = staying[graph.induced(staying).center()];
        let grow = |leads: &dyn Fn(usize, usize) -> bool| {
            let mut places: Parents =
                (0..graph.node_count() as u32).map(|node| (0, node)).collect();
            let (mut reached, mut next) = (vec![root], 0);
            while let Some(&node) = reached.get(next) {
                next += 1;
                for far in graph.neighbors(node).filter(|&far| far != root && leads(node, far)) {
                    if places[far].0 == 0 {
                        places[far] = (places[node].0 + 1, node as u32);
                        reached.push(far);
                    }
                }
            }
            let height = u64::from(places[reached[next - 1]].0);
            (reached.len() == staying.len()).then_some((places, height))
        };
        let up = grow(&|parent, child| topology.leads(child, parent))?;
        let down = grow(&|parent, child| topology.leads(parent, child))?;
        let heights = UpDown { up: up.1, down: down.1 };
        let route = Route { heights, is_one_way: true, ..Route::two_way(staying.len(), 0, false) };
        Some(Self { route, up: up.0, down: Some(down.0) })
    }

    /// A shallow tree on the nodes `staying`, unless they are in several parts.
    pub(crate) fn two_way(graph: &Graph, staying: &[usize]) -> Option<Self> {
        let members = staying.len();
        let mut places: Vec<_> = (0..graph.node_count() as u32).map(|node| (0, node)).collect();
        if graph.edge_count() == members * (members - 1) / 2 {
            let route = Route { complete: true, ..Route::two_way(members, 0, members > 1) };
            return Some(Self { route, up: places, down: None });
        }
        let root = if members == graph.node_count() {
            graph.center()
        } else {
            staying[graph.induced(staying).center()]
        };
        let (hops, reached) = graph.hops_from(root);
        if reached.len() < members {
            return None;
        }
        // A node's branch is its ancestor next to the root.
        let mut branch = vec![root; graph.node_count()];
        for &node in &reached[1..] {
            let parent = graph.neighbors(node).filter(|&other| hops[other] < hops[node]).min()?;
            places[node] = (hops[node], parent as u32);
            branch[node] = if parent == root { node } else { branch[parent] };
        }

        // If one branch holds all the deepest nodes, the centre is the edge that leads to it.
        let last = reached[members - 1];
        let mut deepest = reached.iter().filter(|&&node| hops[node] == hops[last]);
        let lopsided = deepest.all(|&node| branch[node] == branch[last]);
        if lopsided {
            let raised = reached.iter().filter(|&&node| branch[node] == branch[last]);
            raised.for_each(|&node| places[node].0 -= 1);
            places[branch[last]].1 = branch[last] as u32;
        }
        let route = Route::two_way(members, places[last].0.into(), lopsided);
        Some(Self { route, up: places, down: None })
    }

    /// A tree that spreads a message from `root` soonest, as far as a greedy search finds. `hop(from, to)` is
    /// the time over a link, and each child that a node already has delays its next one by `turn(node)`.
    pub(crate) fn quickest_from(
        graph: &Graph,
        (root, members): (usize, usize),
        hop: impl Fn(usize, usize) -> f64,
        turn: impl Fn(usize) -> f64,
    ) -> Self {
        let nodes = graph.node_count();
        let mut places: Parents = (0..nodes as u32).map(|node| (0, node)).collect();
        // When each node that is in the tree could start sending to one more child.
        let (mut free, mut height) = (vec![None; nodes], 0);
        let mut offers = BinaryHeap::from([Reverse((0_u64, 0, root, root))]);
        while let Some(Reverse((time, depth, node, parent))) = offers.pop() {
            let due = free[parent].map_or(0.0, |free: f64| free + hop(parent, node));
            if free[node].is_some() {
                continue;
            } else if due.to_bits() > time {
                // The parent has taken another child since it made this offer.
                offers.push(Reverse((due.to_bits(), depth, node, parent)));
                continue;
            }
            free[parent] = free[parent].map(|free| free + turn(parent));
            (free[node], places[node], height) =
                (Some(due), (depth, parent as u32), height.max(depth));
            let open = graph.neighbors(node).filter(|&far| free[far].is_none());
            offers.extend(
                open.map(|far| Reverse(((due + hop(node, far)).to_bits(), depth + 1, far, node))),
            );
        }
        Self { route: Route::two_way(members, height.into(), false), up: places, down: None }
    }

    fn ways<T>(&self, of: impl Fn(&Parents) -> T) -> UpDown<T> {
        UpDown { up: of(&self.up), down: of(self.down.as_ref().unwrap_or(&self.up)) }
    }

    pub(crate) fn depths(&self, node: usize) -> Depths {
        self.ways(|places| places[node].0.into())
    }

    pub(crate) fn roles(&self, node: usize, neighbor: usize) -> Roles {
        self.ways(|places| {
            let ((depth, parent), (far_depth, far_parent)) = (places[node], places[neighbor]);
            match () {
                () if depth == 0 && far_depth == 0 => Role::Peer,
                () if parent as usize == neighbor => Role::Parent,
                () if far_parent as usize == node => Role::Child,
                () => Role::Stranger,
            }
        })
    }
}
