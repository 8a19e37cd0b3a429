//! Who is linked to whom just now, and where each actor's mail goes.

use std::sync::Arc;

use crossbeam_channel::{Receiver, Sender, bounded};
use sprs::CsMat;

use super::mailbox::Port;
use super::tree::{Depths, Role, Roles, Route, Tree};
use super::{Envelope, Setup, Sleeper};
use crate::topology::{Graph, Topology, laplacian};

/// The links that are up. On a server, the coordinator is the actor after the last client.
pub(crate) struct Wiring {
    /// Row `i` holds actor `i`'s neighbours and weights.
    gossip: CsMat<f64>,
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
        Self { gossip: laplacian(graph), present, topology: topology.clone(), tree }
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
        self.gossip.get(a, b).is_some()
    }

    /// Every link, in each direction.
    pub(crate) fn links(&self) -> impl Iterator<Item = (usize, usize)> {
        self.gossip.iter().map(|(_, ends)| ends).filter(|(from, to)| from != to)
    }

    pub(super) fn depths(&self, client: usize) -> Depths {
        self.tree.as_ref().map_or(Depths::default(), |tree| tree.depths(client))
    }

    pub(super) fn ports(&self, actor: usize, directory: &Directory) -> Vec<Port> {
        let own_sleeper = &directory.sleepers[self.host(actor)];
        let port = |(neighbor, &entry): (usize, &f64)| {
            let far_row = self.gossip.indptr().outer_inds_sz(neighbor);
            // Every row has a diagonal entry, which is no port.
            let far_port = self.gossip.indices()[far_row].partition_point(|&other| other < actor)
                - usize::from(neighbor < actor);
            let sleeper = directory.sleepers[self.host(neighbor)].as_ref();
            let channel = sleeper
                .and(directory.inboxes[neighbor].as_ref())
                .map_or(&directory.outbox.0, |inbox| &inbox.0);
            let sleeper = sleeper.filter(|sleeper| {
                own_sleeper.as_ref().is_none_or(|own| !Arc::ptr_eq(own, sleeper))
            });
            let roles = match &self.tree {
                Some(tree) => tree.roles(actor, neighbor),
                None if self.topology.is_server() => Roles::both(Role::Peer),
                None => Roles::both(Role::Stranger),
            };
            Port {
                roles,
                leads_out: self.topology.leads(actor, neighbor),
                leads_in: self.topology.leads(neighbor, actor),
                neighbor: neighbor as u32,
                far_port: far_port as u32,
                weight: -entry,
                channel: channel.clone(),
                sleeper: sleeper.cloned(),
                received: [None, None],
                sent: None,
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
    /// By client, the sleeper of its thread; `None` for a client of another process.
    sleepers: Vec<Option<Arc<Sleeper>>>,
    /// Mail for other processes.
    pub(crate) outbox: Channel,
}

impl Directory {
    pub(crate) fn new(graph: &Graph, sleepers: Vec<Option<Arc<Sleeper>>>) -> Self {
        // The coordinator moves if its host leaves, so every process is ready to hold it.
        let is_here = |actor: usize| sleepers.get(actor).is_none_or(Option::is_some);
        let inbox =
            |(actor, degree): (usize, usize)| is_here(actor).then(|| bounded(2 * degree.max(1)));
        let inboxes = graph.degrees().into_iter().enumerate().map(inbox).collect();
        let leaving = graph
            .edges()
            .filter(|&(a, b, _)| !(is_here(a) && is_here(b)) || b == sleepers.len())
            .count();
        Self { inboxes, outbox: bounded(2 * leaving.max(1)), sleepers }
    }

    pub(super) fn inbox(&self, actor: usize) -> Receiver<Envelope> {
        self.inboxes[actor].as_ref().expect("an actor is started only in its own process").1.clone()
    }

    /// Hands over mail from another process.
    pub(crate) fn deliver(&self, envelope: Envelope, wiring: &Wiring) {
        let to = envelope.to as usize;
        if let (Some((inbox, _)), Some(sleeper)) =
            (&self.inboxes[to], &self.sleepers[wiring.host(to)])
        {
            _ = inbox.try_send(envelope);
            sleeper.wake();
        }
    }
}
