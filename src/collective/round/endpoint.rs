//! A client's end of its links: whom it can reach, what it sends, and what it has received.

use std::sync::Arc;

use super::Counts;
use super::tally::Tally;
use crate::base::state::State;
use crate::links::{Clock, Depths, InFlight, Links, Logbook, Role, Station, Wiring};
use crate::message::{Message, Neighbor, Payload};
use crate::transport::{Mailbox, Piggyback, Port};

pub(crate) struct Endpoint {
    pub(crate) id: usize,
    pub(crate) links: Arc<Links>,
    pub(crate) counts: Counts,
    pub(in crate::collective) mailbox: Mailbox,
    /// The client's place in the tree for sums.
    pub(in crate::collective) depths: Depths,
    pub(super) tally: Option<Tally>,
    /// Only an asynchronous run has messages in flight between rounds.
    pub(super) in_flight: Option<Box<InFlight>>,
    /// Only a run with a clock has one.
    pub(in crate::collective) station: Option<Box<Station>>,
    /// What the algorithm's own server last sent.
    pub(super) offer: Vec<f64>,
    /// The round in which the present step began, which decides who is awake for all of the step.
    pub(super) step_round: u64,
}

impl Endpoint {
    pub(crate) fn new(id: usize, links: &Arc<Links>, wiring: &Wiring, mailbox: Mailbox) -> Self {
        let pace = links.timing.as_ref().map(|timing| timing.gradient_seconds_of(links.seed, id));
        let clock = Clock::new(pace.unwrap_or(0.0));
        let mut endpoint = Self {
            id,
            links: Arc::clone(links),
            counts: Counts { clock, ..Counts::default() },
            mailbox,
            depths: wiring.depths(id),
            tally: None,
            in_flight: links.is_async().then(Box::default),
            station: pace.map(|_| Station::new(id, links.seed).into()),
            offer: Vec::new(),
            step_round: 0,
        };
        endpoint.open_lanes();
        endpoint
    }

    fn open_lanes(&mut self) {
        if let Some((station, timing)) = self.station.as_mut().zip(self.links.timing.as_ref()) {
            let inward = self.mailbox.ports().iter().map(|port| [port.far(), self.id]);
            let to_server = self.links.is_server.then_some([self.id, self.links.clients]);
            station.open_lanes(timing, inward.chain(to_server));
        }
    }

    pub(crate) fn logbook(&self) -> Option<&Logbook> {
        self.station.as_deref().map(Station::logbook)
    }

    /// Takes up new links. All clients do so together, and give up any tally that is under way.
    pub(crate) fn rewire(&mut self, links: &Arc<Links>, wiring: &Wiring, mailbox: Mailbox) {
        self.links = Arc::clone(links);
        self.mailbox = mailbox;
        self.depths = wiring.depths(self.id);
        self.tally = None;
        self.offer.clear();
        self.open_lanes();
    }

    pub(crate) fn restart(&mut self, latest: Option<&Counts>) {
        self.in_flight = self.links.is_async().then(Box::default);
        latest.into_iter().for_each(|latest| self.counts.catch_up(latest));
    }

    pub(in crate::collective) fn state(&mut self, state: &mut State) {
        self.counts.state(state);
        // Version 1 kept its tally under another name and on another tree, so that tally is given up.
        state.newer_field("client.riders", &mut self.tally);
        state.newer_field("client.transit", &mut self.in_flight);
        state.newer_field("client.offer", &mut self.offer);
        self.station.iter_mut().for_each(|station| station.state(state));
        self.open_lanes();
    }

    /// Begins an iteration, and returns whether the client is awake and free to take a step in it.
    pub(in crate::collective) fn begin_step(&mut self) -> bool {
        self.step_round = self.counts.link_round();
        if let Some(timing) = &self.links.timing {
            self.counts.clock.begin_step(timing, self.counts.iterations);
        }
        !self.is_busy() && (self.links.waits || self.links.is_awake(self.id, self.step_round))
    }

    pub(super) fn is_busy(&self) -> bool {
        let Counts { clock, iterations, .. } = &self.counts;
        self.links.timing.as_ref().is_some_and(|timing| clock.is_busy(timing, *iterations))
    }

    pub(crate) fn neighbors(&self) -> impl Iterator<Item = Neighbor> {
        self.mailbox.ports().iter().map(Port::neighbor)
    }

    pub(crate) fn tree_neighbors(&self) -> impl Iterator<Item = (usize, bool)> {
        let in_tree = self.mailbox.ports().iter().filter(|port| port.roles.up != Role::Stranger);
        in_tree.map(|port| (port.far(), port.roles.up == Role::Peer))
    }

    pub(crate) fn out_neighbors(&self) -> impl Iterator<Item = Neighbor> {
        let is_open = |port: &&Port| port.leads_out && self.is_open([self.id, port.far()]);
        self.mailbox.ports().iter().filter(is_open).map(Port::neighbor)
    }

    pub(crate) fn in_neighbors(&self) -> impl Iterator<Item = Neighbor> {
        let is_open = |port: &&Port| port.leads_in && self.is_open([port.far(), self.id]);
        self.mailbox.ports().iter().filter(is_open).map(Port::neighbor)
    }

    /// Whether a message sent over a link in the coming round would get through.
    fn is_open(&self, ends: [usize; 2]) -> bool {
        self.links.carries(ends, self.counts.link_round(), self.step_round)
    }

    pub(crate) fn send(&mut self, to: usize, payload: Payload<'_>) {
        let link = self.mailbox.ports().binary_search_by_key(&to, Port::far);
        let link = link.unwrap_or_else(|_| panic!("it sent to {to}, which is not its neighbour"));
        self.mailbox.address(link..link + 1, payload, payload.bytes());
    }

    /// Puts `payload` in the coming round for every neighbour, to be charged as so many `bytes`.
    pub(crate) fn broadcast(&mut self, payload: Payload<'_>, bytes: u64) {
        self.mailbox.address(0..self.mailbox.ports().len(), payload, bytes);
    }

    /// What came in the last round, over the links that were up. An asynchronous run gets nothing this way.
    pub(in crate::collective) fn received(&self) -> impl Iterator<Item = (&Port, &[f64])> {
        self.mailbox.delivered().map(|(incoming, words)| (incoming.port, words))
    }

    /// In an asynchronous run, moves on to the messages that had arrived when the present step began.
    pub(crate) fn hand_over_arrivals(&mut self) {
        if let Some(in_flight) = &mut self.in_flight {
            in_flight.hand_over(self.counts.clock.step_began());
        }
    }

    /// The messages that were last handed over, if the run is asynchronous.
    pub(crate) fn arrivals(&self) -> Option<impl Iterator<Item = Message<'_>>> {
        self.in_flight.as_ref().map(|in_flight| in_flight.at_hand())
    }

    /// What the last round gave the client, in either kind of run.
    pub(crate) fn messages(&self) -> impl Iterator<Item = Message<'_>> {
        let in_lockstep = self.received().map(|(port, vector)| port.message(vector));
        in_lockstep.chain(self.arrivals().into_iter().flatten())
    }

    pub(crate) fn offer(&self) -> Option<&[f64]> {
        Some(&self.offer[..]).filter(|offer| !offer.is_empty())
    }

    pub(crate) fn is_tallying(&self) -> bool {
        self.tally.is_some()
    }

    /// Starts a tally with the client's `own` numbers, or with none gives up the one under way.
    pub(crate) fn set_tally(&mut self, own: Option<Piggyback>) {
        self.tally = self.links.route.and(own).map(Tally::new);
    }

    pub(crate) fn take_tally(&mut self) -> Option<Piggyback> {
        let total = self.tally?.total(self.links.route?)?;
        self.tally = None;
        Some(total)
    }
}
