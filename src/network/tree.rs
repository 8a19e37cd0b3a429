//! The spanning tree that network-wide sums travel over, and their timetable on it.
//!
//! The tree hangs from a core of clients that are all linked to one another: the graph's centre,
//! the two ends of its central edge, or a whole complete graph. A piece of a sum climbs to the core,
//! crosses it, and comes back down, one link a round. The next piece follows a round behind.

use crate::topology::Graph;

/// What the far end of a link is to this client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Parent,
    Child,
    /// Another member of the core, or a server's coordinator.
    Peer,
    /// The link is not in the tree.
    Stranger,
}

/// What all clients know of the tree.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Route {
    /// The clients that take part.
    pub(crate) members: usize,
    height: u64,
    /// The rounds that it takes to cross the core: 0 or 1.
    crossing: u64,
    /// Whether every member has a link to every other.
    complete: bool,
}

impl Route {
    /// Up to a coordinator and back, in one round.
    pub(crate) fn through_coordinator(members: usize) -> Self {
        Self { members, height: 0, crossing: 1, complete: false }
    }

    /// The rounds in a sum of one piece, which is the tree's diameter.
    pub(crate) fn latency(self) -> usize {
        (2 * self.height + self.crossing) as usize
    }

    /// The rounds in a sum of `pieces` pieces.
    pub(crate) fn rounds(self, pieces: usize) -> usize {
        match self.shared_out(pieces) {
            Some(turns) => 2 * turns,
            None if self.latency() == 0 || pieces == 0 => 0,
            None => self.latency() + pieces - 1,
        }
    }

    /// On a complete graph each member can add up a share of the pieces, and hand the totals back.
    /// Where that is quicker, this gives the rounds of each of the two phases.
    pub(super) fn shared_out(self, pieces: usize) -> Option<usize> {
        Some(pieces.div_ceil(self.members)).filter(|turns| self.complete && 2 * turns < pieces)
    }

    /// The round in which a client at `depth` sends the first piece to a neighbour in this role.
    pub(super) fn departure(self, depth: u64, to: Role) -> Option<u64> {
        match to {
            Role::Parent => Some(self.height - depth),
            Role::Peer => Some(self.height),
            Role::Child => Some(self.height + self.crossing + depth),
            Role::Stranger => None,
        }
    }

    /// The round in which a client at `depth` gets the first piece from a neighbour in this role.
    pub(super) fn arrival(self, depth: u64, from: Role) -> Option<u64> {
        match from {
            Role::Parent => self.departure(depth - 1, Role::Child),
            Role::Child => self.departure(depth + 1, Role::Parent),
            Role::Peer | Role::Stranger => self.departure(depth, from),
        }
    }
}

pub(super) struct Tree {
    pub(super) route: Route,
    /// Each node's links from the core, and its parent. A member of the core is its own parent.
    places: Vec<(u32, u32)>,
}

impl Tree {
    /// A shallow tree on the nodes `staying`, unless they are in several parts.
    pub(super) fn of(graph: &Graph, staying: &[usize]) -> Option<Self> {
        let members = staying.len();
        let mut places: Vec<_> = (0..graph.node_count() as u32).map(|node| (0, node)).collect();
        if graph.edge_count() == members * (members - 1) / 2 {
            let route =
                Route { members, height: 0, crossing: (members > 1).into(), complete: true };
            return Some(Self { route, places });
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
        // Each node's ancestor next to the root.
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
        let (height, crossing) = (places[last].0.into(), lopsided.into());
        Some(Self { route: Route { members, height, crossing, complete: false }, places })
    }

    pub(super) fn depth(&self, node: usize) -> u64 {
        self.places[node].0.into()
    }

    pub(super) fn role(&self, node: usize, neighbor: usize) -> Role {
        let ((depth, parent), (far_depth, far_parent)) = (self.places[node], self.places[neighbor]);
        match () {
            () if depth == 0 && far_depth == 0 => Role::Peer,
            () if parent as usize == neighbor => Role::Parent,
            () if far_parent as usize == node => Role::Child,
            () => Role::Stranger,
        }
    }
}
