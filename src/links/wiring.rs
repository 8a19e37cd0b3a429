//! Who is linked to whom, between one fault and the next.

use std::ops::Range;

use sprs::CsMat;

use super::tree::{Depths, Role, Roles, Route, Tree};
use crate::message::Neighbor;
use crate::topology::{Graph, Topology, laplacian};

/// The links that outages and departures have left. An actor is a client or, on a server, the
/// coordinator, whose number comes after the last client's.
pub(crate) struct Wiring {
    /// The gossip matrix of these links, unless the topology's own is still right.
    changed: Option<CsMat<f64>>,
    /// Whether each client is still there.
    pub(crate) present: Vec<bool>,
    topology: Topology,
    /// A server needs no tree, and a split graph has none.
    tree: Option<Tree>,
}

impl Wiring {
    /// `graph` has all the topology's nodes, and the edges that are up.
    pub(crate) fn new(topology: &Topology, graph: &Graph, present: Vec<bool>) -> Self {
        let staying: Vec<usize> = (0..present.len()).filter(|&client| present[client]).collect();
        let tree = match () {
            () if topology.is_server() => None,
            () if topology.is_directed() => Tree::one_way(topology, graph, &staying),
            () => Tree::two_way(graph, &staying),
        };
        let is_unchanged = std::ptr::eq(graph, topology.graph()) && !topology.is_server();
        Self {
            changed: (!is_unchanged).then(|| laplacian(graph)),
            present,
            topology: topology.clone(),
            tree,
        }
    }

    /// Takes another tree for sums, and returns the one that it had.
    pub(super) fn swap_tree(&mut self, tree: Option<Tree>) -> Option<Tree> {
        std::mem::replace(&mut self.tree, tree)
    }

    fn gossip(&self) -> &CsMat<f64> {
        self.changed
            .as_ref()
            .or(self.topology.gossip_matrix())
            .expect("only a server has no matrix, and `new` makes it")
    }

    pub(crate) fn present_count(&self) -> usize {
        self.present.iter().filter(|&&present| present).count()
    }

    /// How sums travel, unless the graph is split.
    pub(crate) fn route(&self) -> Option<Route> {
        let through_coordinator =
            self.topology.is_server().then(|| Route::through_coordinator(self.present_count()));
        through_coordinator.or(self.tree.as_ref().map(|tree| tree.route))
    }

    /// The coordinator's number, and its host: the client whose thread it shares.
    pub(crate) fn coordinator(&self) -> Option<(usize, usize)> {
        let host = self.topology.is_server().then(|| self.present.iter().position(|&here| here))?;
        Some((self.present.len(), host?))
    }

    /// The client on whose thread and process an actor runs.
    pub(crate) fn host(&self, actor: usize) -> usize {
        if actor < self.present.len() {
            actor
        } else {
            self.coordinator().map_or(0, |(_, host)| host)
        }
    }

    pub(crate) fn has_link(&self, a: usize, b: usize) -> bool {
        self.gossip().get(a, b).is_some()
    }

    /// Every link, in each direction.
    pub(crate) fn links(&self) -> impl Iterator<Item = (usize, usize)> {
        self.gossip().iter().map(|(_, ends)| ends).filter(|(from, to)| from != to)
    }

    pub(crate) fn depths(&self, client: usize) -> Depths {
        self.tree.as_ref().map_or(Depths::default(), |tree| tree.depths(client))
    }

    /// The entries of an actor's row of the gossip matrix: its neighbours, and the diagonal.
    fn row(&self, actor: usize) -> Range<usize> {
        self.gossip().indptr().outer_inds_sz(actor)
    }

    pub(crate) fn degree(&self, actor: usize) -> usize {
        self.row(actor).len() - 1
    }

    /// Which of an actor's links leads to `neighbor`.
    pub(crate) fn link(&self, actor: usize, neighbor: usize) -> usize {
        let row = &self.gossip().indices()[self.row(actor)];
        row.partition_point(|&other| other < neighbor) - usize::from(actor < neighbor)
    }

    /// An actor's neighbours, in the order of their numbers.
    pub(crate) fn neighbors(&self, actor: usize) -> impl Iterator<Item = Neighbor> {
        let (gossip, row) = (self.gossip(), self.row(actor));
        let entries = gossip.indices()[row.clone()].iter().zip(&gossip.data()[row]);
        let others = entries.filter(move |&(&id, _)| id != actor);
        others.map(|(&id, &entry)| Neighbor { id, weight: -entry })
    }

    /// Whether messages can pass from one end of a link to the other.
    pub(crate) fn leads(&self, from: usize, to: usize) -> bool {
        self.topology.leads(from, to)
    }

    /// What a neighbour is to an actor in the tree for sums.
    pub(crate) fn roles(&self, actor: usize, neighbor: usize) -> Roles {
        match &self.tree {
            Some(tree) => tree.roles(actor, neighbor),
            None if self.topology.is_server() => Roles::both(Role::Peer),
            None => Roles::both(Role::Stranger),
        }
    }
}
