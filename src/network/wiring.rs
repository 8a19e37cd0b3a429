//! Who is linked to whom just now, and where each actor's mail goes.

use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender, bounded};
use sprs::CsMat;

use super::mailbox::Port;
use super::tree::{Role, Route, Tree};
use super::{Bell, Envelope, Setup};
use crate::topology::{Graph, Topology, laplacian};

/// The links that are up. On a server, the coordinator is the actor after the last client.
pub(crate) struct Wiring {
    /// Row `i` holds actor `i`'s neighbours and weights.
    gossip: CsMat<f64>,
    pub(crate) present: Vec<bool>,
    server: bool,
    /// A server needs none, and a split graph has none.
    tree: Option<Tree>,
}

impl Wiring {
    /// `graph` has all the topology's nodes, and the edges that are up.
    pub(crate) fn new(topology: &Topology, graph: &Graph, present: Vec<bool>) -> Self {
        let server = topology.is_server();
        let staying: Vec<usize> = (0..present.len()).filter(|&client| present[client]).collect();
        let tree = if server { None } else { Tree::of(graph, &staying) };
        Self { gossip: laplacian(graph), present, server, tree }
    }

    /// How sums travel, unless the graph is split.
    pub(crate) fn route(&self) -> Option<Route> {
        let members = || self.present.iter().filter(|&&present| present).count();
        let through_coordinator = self.server.then(|| Route::through_coordinator(members()));
        through_coordinator.or(self.tree.as_ref().map(|tree| tree.route))
    }

    /// How many more exchanges are sure to be over by `round`, counting up to `most`, even if every
    /// flaky link is waited for. `rounds` has the round that each client has reached.
    pub(crate) fn exchanges_by(
        &self,
        setup: &Setup,
        mut rounds: Vec<u64>,
        round: u64,
        most: u64,
    ) -> u64 {
        let ends_late = |_: &u64| {
            let mut next: Vec<u64> = rounds.iter().map(|round| round + 1).collect();
            let is_late = self.links().filter(|(a, b)| a < b).any(|(a, b)| {
                let end = setup.next_up([a, b], rounds[a].max(rounds[b])) + 1;
                (next[a], next[b]) = (next[a].max(end), next[b].max(end));
                end > round
            });
            rounds = next;
            is_late || rounds.iter().zip(&self.present).any(|(&end, &here)| here && end > round)
        };
        (0..most).find(ends_late).unwrap_or(most)
    }

    /// The coordinator's number, and the client beside which it lives.
    pub(crate) fn coordinator(&self) -> Option<(usize, usize)> {
        self.present
            .iter()
            .position(|&present| present && self.server)
            .map(|host| (self.present.len(), host))
    }

    /// The client whose thread and process an actor shares.
    pub(crate) fn host(&self, actor: usize) -> usize {
        if actor < self.present.len() {
            actor
        } else {
            self.coordinator().map_or(0, |(_, host)| host)
        }
    }

    /// Every link, in each direction.
    pub(crate) fn links(&self) -> impl Iterator<Item = (usize, usize)> {
        self.gossip.iter().map(|(_, ends)| ends).filter(|(from, to)| from != to)
    }

    pub(super) fn is_server(&self) -> bool {
        self.server
    }

    /// The links between a client and the core of the tree.
    pub(super) fn depth(&self, client: usize) -> u64 {
        self.tree.as_ref().map_or(0, |tree| tree.depth(client))
    }

    pub(super) fn ports(&self, actor: usize, directory: &Directory) -> Vec<Port> {
        let own_bell = &directory.bells[self.host(actor)];
        let port = |(neighbor, &entry): (usize, &f64)| {
            let far_row = self.gossip.indptr().outer_inds_sz(neighbor);
            // Every row has a diagonal entry, which is no port.
            let far_port = self.gossip.indices()[far_row].partition_point(|&other| other < actor)
                - usize::from(neighbor < actor);
            let bell = directory.bells[self.host(neighbor)].as_ref();
            let channel = bell
                .and(directory.inboxes[neighbor].as_ref())
                .map_or(&directory.outbox.0, |inbox| &inbox.0);
            let bell =
                bell.filter(|bell| own_bell.as_ref().is_none_or(|own| !Arc::ptr_eq(own, bell)));
            let role = match &self.tree {
                Some(tree) => tree.role(actor, neighbor),
                None if self.server => Role::Peer,
                None => Role::Stranger,
            };
            Port {
                role,
                neighbor: neighbor as u32,
                far_port: far_port as u32,
                weight: -entry,
                channel: channel.clone(),
                bell: bell.cloned(),
                received: [None, None],
                sent: 0..0,
            }
        };
        self.gossip
            .outer_view(actor)
            .iter()
            .flat_map(|row| row.iter())
            .filter(|&(neighbor, _)| neighbor != actor)
            .map(port)
            .collect()
    }
}

type Channel = (Sender<Envelope>, Receiver<Envelope>);

/// The channels of one process.
pub(crate) struct Directory {
    /// By actor; `None` for a client of another process.
    inboxes: Vec<Option<Channel>>,
    /// By client, the bell of its thread; `None` for a client of another process.
    bells: Vec<Option<Arc<Bell>>>,
    /// Mail for other processes.
    pub(crate) outbox: Channel,
}

impl Directory {
    pub(crate) fn new(graph: &Graph, bells: Vec<Option<Arc<Bell>>>) -> Self {
        // The coordinator moves if its host leaves, so every process is ready to hold it.
        let is_here = |actor: usize| bells.get(actor).is_none_or(Option::is_some);
        let inbox =
            |(actor, degree): (usize, usize)| is_here(actor).then(|| bounded(2 * degree.max(1)));
        let inboxes = graph.degrees().into_iter().enumerate().map(inbox).collect();
        let leaving = graph
            .edges()
            .filter(|&(a, b, _)| !(is_here(a) && is_here(b)) || b == bells.len())
            .count();
        Self { inboxes, outbox: bounded(2 * leaving.max(1)), bells }
    }

    pub(super) fn inbox(&self, actor: usize) -> Receiver<Envelope> {
        self.inboxes[actor].as_ref().expect("an actor is started only in its own process").1.clone()
    }

    /// Hands over mail from another process.
    pub(crate) fn deliver(&self, envelope: Envelope, wiring: &Wiring) {
        let to = envelope.to as usize;
        if let (Some((inbox, _)), Some(bell)) = (&self.inboxes[to], &self.bells[wiring.host(to)]) {
            _ = inbox.try_send(envelope);
            bell.ring();
        }
    }
}
