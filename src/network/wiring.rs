//! Who is linked to whom just now.

use sprs::CsMat;

use super::Setup;
use super::port::{Place, Port};
use super::tree::{Depths, Role, Roles, Route, Tree};
use crate::topology::{Graph, Topology, laplacian};

/// The links that are up. On a server, the coordinator is the actor after the last client.
pub(crate) struct Wiring {
    /// Row `i` holds actor `i`'s neighbours and weights, unless the topology's own matrix serves.
    changed: Option<CsMat<f64>>,
    pub(crate) present: Vec<bool>,
    topology: Topology,
    /// A server needs none, and a split graph has none.
    tree: Option<Tree>,
}

impl Wiring {
    /// `graph` has all the topology's nodes, and the edges that are up.
    pub(crate) fn new(topology: &Topology, graph: &Graph, present: Vec<bool>) -> Self {
        let staying: Vec<usize> = (0..present.len()).filter(|&client| present[client]).collect();
        let tree = match () {
            () if topology.is_server() => None,
            () if topology.is_directed() => Tree::one_way(topology, graph, &staying),
            () => Tree::of(graph, &staying),
        };
        let is_unchanged = std::ptr::eq(graph, topology.graph()) && !topology.is_server();
        Self {
            changed: (!is_unchanged).then(|| laplacian(graph)),
            present,
            topology: topology.clone(),
            tree,
        }
    }

    fn gossip(&self) -> &CsMat<f64> {
        self.changed.as_ref().or(self.topology.gossip_matrix()).expect("a server's is made")
    }

    /// How sums travel, unless the graph is split.
    pub(crate) fn route(&self) -> Option<Route> {
        let members = || self.present.iter().filter(|&&present| present).count();
        let through_coordinator =
            self.topology.is_server().then(|| Route::through_coordinator(members()));
        through_coordinator.or(self.tree.as_ref().map(|tree| tree.route))
    }

    /// How many more exchanges are sure to be over by `round`, counting up to `most`, even if every
    /// link is waited for. `rounds` has the round that each client has reached.
    pub(crate) fn exchanges_by(
        &self,
        setup: &Setup,
        mut rounds: Vec<u64>,
        round: u64,
        most: u64,
    ) -> u64 {
        let ends_late = |_: &u64| {
            let mut next: Vec<u64> = rounds.iter().map(|round| round + 1).collect();
            let is_late = if let Some((server, _)) = self.coordinator() {
                let clients = || (0..server).filter(|&client| self.present[client]);
                let heard = clients().map(|i| setup.next_open([i, server], rounds[i])).max();
                clients()
                    .for_each(|i| next[i] = setup.next_open([server, i], heard.unwrap_or(0)) + 1);
                false
            } else {
                self.links().filter(|&(a, b)| self.topology.leads(a, b)).any(|(a, b)| {
                    let end = setup.next_open([a, b], rounds[a]) + 1;
                    (next[a], next[b]) = (next[a].max(end), next[b].max(end));
                    end > round
                })
            };
            rounds = next;
            is_late || rounds.iter().zip(&self.present).any(|(&end, &here)| here && end > round)
        };
        (0..most).find(ends_late).unwrap_or(most)
    }

    /// The coordinator's number, and the client beside which it lives.
    pub(crate) fn coordinator(&self) -> Option<(usize, usize)> {
        let host = self.topology.is_server().then(|| self.present.iter().position(|&here| here))?;
        Some((self.present.len(), host?))
    }

    /// The client whose thread and process an actor shares.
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

    pub(super) fn depths(&self, client: usize) -> Depths {
        self.tree.as_ref().map_or(Depths::default(), |tree| tree.depths(client))
    }

    /// An actor's neighbours and itself, since every row has a diagonal entry.
    fn row(&self, actor: usize) -> std::ops::Range<usize> {
        self.gossip().indptr().outer_inds_sz(actor)
    }

    pub(super) fn degree(&self, actor: usize) -> usize {
        self.row(actor).len() - 1
    }

    /// Which of an actor's links leads to `neighbor`.
    pub(crate) fn link(&self, actor: usize, neighbor: usize) -> usize {
        let row = &self.gossip().indices()[self.row(actor)];
        row.partition_point(|&other| other < neighbor) - usize::from(actor < neighbor)
    }

    pub(super) fn ports(
        &self,
        actor: usize,
        place: impl Fn(usize) -> Place,
    ) -> impl Iterator<Item = Port> {
        let port = move |(&neighbor, &entry): (&usize, &f64)| Port {
            roles: match &self.tree {
                Some(tree) => tree.roles(actor, neighbor),
                None if self.topology.is_server() => Roles::both(Role::Peer),
                None => Roles::both(Role::Stranger),
            },
            leads_out: self.topology.leads(actor, neighbor),
            leads_in: self.topology.leads(neighbor, actor),
            neighbor: neighbor as u32,
            from: place(neighbor),
            weight: -entry,
        };
        let (gossip, row) = (self.gossip(), self.row(actor));
        let entries = gossip.indices()[row.clone()].iter().zip(&gossip.data()[row]);
        entries.filter(move |&(&neighbor, _)| neighbor != actor).map(port)
    }
}
