//! A client's whole view of the world.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};

use super::mailbox::{Mailbox, Port};
use super::tally::{Place, Tally};
use super::{Directory, Packet, Setup, Sums, Wiring};
use crate::linalg::{is_finite, norm, update};
use crate::loss::Loss;
use crate::random::stream;
use crate::state::State;

/// What an algorithm can see and do: its own loss, the set-up constants, and its neighbours'
/// messages. Every gradient, round, message and byte is counted here.
///
/// Rounds are synchronous. In each iteration, every client must make the same number of exchanges.
pub struct Client {
    id: usize,
    setup: Arc<Setup>,
    loss: Arc<dyn Loss>,
    mailbox: Mailbox,
    has_coordinator: bool,
    place: Option<Place>,
    tally: Option<Tally>,
    gradient_seconds: f64,
    /// Working vectors of the mixers.
    pub(super) spare: [Vec<f64>; 2],
    pub(crate) counts: Counts,
    pub(crate) notices: Vec<String>,
    /// Why this client cannot go on.
    pub(crate) fault: Option<String>,
}

/// What one client has spent.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Counts {
    pub(crate) iterations: u64,
    pub(crate) rounds: u64,
    pub(crate) gradients: f64,
    pub(crate) messages: u64,
    pub(crate) bytes: u64,
    /// Simulated seconds.
    pub(crate) clock: f64,
}

/// A vector from one neighbour.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Message<'a> {
    /// The neighbour's number. A server's coordinator comes after the last client.
    pub from: usize,
    /// The edge's weight, `−W[i][j]`.
    pub weight: f64,
    /// What the neighbour sent. From a coordinator, the mean of what all clients sent.
    pub vector: &'a [f64],
}

impl Client {
    /// This client's number in the topology.
    pub fn id(&self) -> usize {
        self.id
    }

    /// The constants fixed at set-up. Read them at each step, since faults change the spectrum.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// How many iterations are complete.
    pub fn iteration(&self) -> u64 {
        self.counts.iterations
    }

    /// The smoothness of this client's own loss.
    pub fn smoothness(&self) -> f64 {
        self.loss.smoothness()
    }

    /// Overwrites `out` with the gradient of this client's loss at `x`.
    pub fn gradient(&mut self, x: &[f64], out: &mut [f64]) {
        self.loss.gradient(x, out);
        self.charge(1.0, x, out);
    }

    /// As [`gradient`](Self::gradient), estimated from `batch` random rows and counted in
    /// proportion.
    pub fn sampled_gradient(&mut self, x: &[f64], batch: usize, out: &mut [f64]) {
        let seed =
            stream(self.setup.seed, "sample", &[self.id as u64, self.counts.gradients.to_bits()])
                .next_u64();
        let cost = self.loss.sampled_gradient(x, batch.max(1), seed, out);
        self.charge(cost, x, out);
    }

    /// A number in `[0, 1)` that depends on the seed, the iteration and `draw`. All clients get the
    /// same one, so they can toss a common coin without a message; mix in [`id`](Self::id) for
    /// their own.
    pub fn random(&self, draw: u64) -> f64 {
        stream(self.setup.seed, "coin", &[self.counts.iterations, draw]).random()
    }

    /// Tells the user something. The same words from several clients are shown once.
    pub fn notice(&mut self, text: impl Into<String>) {
        let text = text.into();
        if !self.notices.contains(&text) {
            self.notices.push(text);
        }
    }

    /// One round: sends `vector` to every neighbour, and returns theirs in a fixed order.
    /// A link that is down is left out at both of its ends.
    pub async fn exchange(
        &mut self,
        vector: &[f64],
    ) -> impl Iterator<Item = Message<'_>> + use<'_> {
        self.round(vector.len(), |draft| draft.copy_from_slice(vector)).await;
        self.received().map(|(port, packet)| Message {
            from: port.neighbor as usize,
            weight: port.weight,
            vector: &packet.vector,
        })
    }

    /// One round, sending what `write` puts in the message.
    pub(crate) async fn round(&mut self, length: usize, write: impl FnOnce(&mut [f64])) {
        let round = self.counts.rounds;
        self.mailbox.release(round + 1);
        let draft = self.mailbox.draft(round);
        draft.vector.resize(length, 0.0);
        write(&mut draft.vector);
        draft.rider = self.tally.zip(self.place).and_then(|(tally, place)| tally.rider(place));
        draft.clock = self.counts.clock;
        if self.has_coordinator {
            // The coordinator keeps no accounts, so the way up is charged here.
            let ends = [self.id, self.setup.clients];
            draft.clock = self.counts.book(&self.setup, ends, round, draft);
        }
        self.mailbox.send(round);

        poll_fn(|context| {
            if !self.mailbox.collect(round) {
                return Poll::Pending;
            }
            // This client will now send again, so the scheduler should give its others another
            // turn.
            context.waker().wake_by_ref();
            Poll::Ready(())
        })
        .await;

        self.counts.rounds += 1;
        let (mut counts, mut tally) = (self.counts, self.tally);
        for (port, packet) in self.received() {
            let (from, theirs) = (port.neighbor as usize, packet.vector.len());
            assert!(
                theirs == length,
                "it sent {length} numbers in a round in which its neighbour {from} sent {theirs}"
            );
            counts.clock =
                counts.book(&self.setup, [from, self.id], round, packet).max(counts.clock);
        }
        if let (Some(tally), Some(place)) = (&mut tally, self.place) {
            let riders = self.received().filter_map(|(port, packet)| {
                Some((port.neighbor as usize, port.is_child, packet.rider?))
            });
            tally.absorb(place, riders);
        }
        (self.counts, self.tally) = (counts, tally);
    }

    /// `out += scale · W v`, where `v` is what the last round exchanged.
    pub(crate) fn add_differences(&self, scale: f64, out: &mut [f64]) {
        let own = &self.mailbox.sent(self.counts.rounds - 1).vector[..];
        let mut received =
            self.received().map(|(port, packet)| (scale * port.weight, &packet.vector[..]));
        // Two neighbours a pass, to spare loads and stores.
        while let Some((p, first)) = received.next() {
            match received.next() {
                Some((q, second)) => update(out, [own, first, second], move |out, [v, a, b]| {
                    out + (p * (v - a) + q * (v - b))
                }),
                None => update(out, [own, first], move |out, [v, a]| out + p * (v - a)),
            }
        }
    }

    /// The last round's packets, over the links that were up.
    fn received(&self) -> impl Iterator<Item = (&Port, &Packet)> {
        let (round, Setup { flakiness, seed, .. }) = (self.counts.rounds - 1, &*self.setup);
        // Both ends make the same draw, so they drop the link together and the mean is kept.
        let is_up = move |neighbor: u64, id: u64| {
            stream(*seed, "flaky", &[neighbor.min(id), neighbor.max(id), round]).random::<f64>()
                >= *flakiness
        };
        self.mailbox.packets(round).filter(move |(port, _)| {
            *flakiness == 0.0 || is_up(port.neighbor.into(), self.id as u64)
        })
    }

    fn charge(&mut self, cost: f64, x: &[f64], gradient: &[f64]) {
        self.counts.gradients += cost;
        self.counts.clock += cost * self.gradient_seconds;
        if self.fault.is_none() {
            self.fault = loss_fault("gradient", x, gradient);
        }
    }
}

/// Network-wide sums.
impl Client {
    pub(crate) fn is_summing(&self) -> bool {
        self.tally.is_some()
    }

    /// Starts to add up every client's `own`, over the coming rounds. All must start together.
    /// On flaky links, or while the graph is split, nothing starts.
    pub(crate) fn start_sum(&mut self, own: Sums) {
        self.tally = self.place.map(|_| Tally::new(own));
    }

    /// The total, once it has reached every client.
    pub(crate) fn take_sum(&mut self) -> Option<Sums> {
        let total = self.tally?.total(self.place?)?;
        self.tally = None;
        Some(total)
    }
}

/// The runtime's side.
impl Client {
    pub(crate) fn new(
        id: usize,
        loss: Arc<dyn Loss>,
        setup: &Arc<Setup>,
        wiring: &Wiring,
        directory: &Directory,
    ) -> Self {
        let gradient_seconds = setup
            .links
            .map_or(0.0, |links| links.gradient_seconds(setup.seed, id, wiring.present.len()));
        let mut client = Self {
            id,
            setup: Arc::clone(setup),
            loss,
            mailbox: Mailbox::new(directory.inbox(id)),
            has_coordinator: wiring.is_server(),
            place: None,
            tally: None,
            gradient_seconds,
            spare: Default::default(),
            counts: Counts::default(),
            notices: Vec::new(),
            fault: None,
        };
        client.rewire(setup, wiring, directory);
        client
    }

    /// Takes up new links. A sum under way is given up, by all clients alike.
    pub(crate) fn rewire(&mut self, setup: &Arc<Setup>, wiring: &Wiring, directory: &Directory) {
        self.mailbox.connect(wiring.ports(self.id, directory));
        (self.setup, self.place, self.tally) = (Arc::clone(setup), wiring.place(self.id), None);
    }

    /// For the monitor, whose gradients are not the algorithm's.
    pub(crate) fn loss(&self) -> &dyn Loss {
        &*self.loss
    }

    pub(crate) fn state(&mut self, state: &mut State) {
        state.field("client.counts", &mut self.counts);
        state.field("client.tally", &mut self.tally);
    }
}

impl Counts {
    /// Counts a packet with its retransmissions, and returns the simulated time of its arrival.
    fn book(&mut self, setup: &Setup, ends: [usize; 2], round: u64, packet: &Packet) -> f64 {
        let bytes = packet.bytes();
        let (delay, copies) = setup
            .links
            .as_ref()
            .map_or((0.0, 1), |links| links.transit(setup.seed, ends, round, bytes));
        self.messages = self.messages.saturating_add(copies);
        self.bytes = self.bytes.saturating_add(copies.saturating_mul(bytes));
        packet.clock + delay
    }
}

/// Blames the loss for a gradient or value that is no number, unless `x` had already diverged.
pub(crate) fn loss_fault(what: &str, x: &[f64], output: &[f64]) -> Option<String> {
    (!is_finite(output) && norm(x) < 1e100).then(|| {
        format!(
            "its loss gave a {what} that is NaN or infinite, at a point of length {:.3e}",
            norm(x)
        )
    })
}
