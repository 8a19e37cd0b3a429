//! A client's whole view of the world.

use std::future::poll_fn;
use std::ops::Range;
use std::sync::Arc;
use std::task::Poll;

use rand::{Rng, RngExt};

use super::mailbox::{Mailbox, Port};
use super::tally::Tally;
use super::tree::Role;
use super::{Counts, Directory, Precision, Setup, Sums, Wiring};
use crate::linalg::{Triangle, is_finite, norm, update};
use crate::loss::{Loss, Purpose};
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
    pub(super) has_coordinator: bool,
    /// The links between this client and the core of the spanning tree.
    pub(super) depth: u64,
    /// Whether its gossip waits for flaky links, as its sums always do.
    pub(crate) patient: bool,
    tally: Option<Tally>,
    gradient_seconds: f64,
    /// Working vectors of the mixers.
    pub(super) spare: [Vec<f64>; 2],
    pub(crate) counts: Counts,
    pub(crate) notices: Vec<String>,
    /// Why this client cannot go on.
    pub(crate) fault: Option<String>,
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

    /// As [`gradient`](Self::gradient), and returns the loss's value, which the same pass can give.
    pub(crate) fn value_and_gradient(&mut self, x: &[f64], out: &mut [f64]) -> f64 {
        self.gradient(x, out);
        let value = self.loss.value(x);
        self.fault = self.fault.take().or(loss_fault("value", x, &[value]));
        value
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
        self.received().map(|(port, vector)| Message {
            from: port.neighbor as usize,
            weight: port.weight,
            vector,
        })
    }

    /// One round, sending what `write` puts in the message.
    pub(crate) async fn round(&mut self, length: usize, write: impl FnOnce(&mut [f64])) {
        let round = self.counts.exchanges;
        self.mailbox.release(round + 1);
        let draft = self.mailbox.draft(round);
        draft.vector.resize(length, 0.0);
        write(&mut draft.vector);
        (draft.precision, draft.rider) = (None, self.tally.map(|tally| tally.sums));
        self.stamp(round);
        self.mailbox.send(round);
        self.receive(round).await;
    }

    /// One round of a sum, sending each link the part of `values` that `choose(link, role)` gives.
    /// A link whose part is empty carries nothing.
    pub(super) async fn round_of_parts(
        &mut self,
        precision: Precision,
        values: &[f64],
        choose: impl Fn(usize, Role) -> Range<usize>,
    ) {
        let round = self.counts.exchanges;
        self.mailbox.release(round + 1);
        let (draft, ports) = self.mailbox.draft_parts(round);
        draft.vector.clear();
        (draft.precision, draft.rider) = (Some(precision), None);
        // Links in one role mostly get the same part, which is then written once.
        let mut written: [(Range<usize>, Range<usize>); 4] = Default::default();
        for (link, port) in ports.iter_mut().enumerate() {
            let (part, last) = (choose(link, port.role), &mut written[port.role as usize]);
            if part != last.0 {
                let start = draft.vector.len();
                precision.pack(&values[part.clone()], &mut draft.vector);
                *last = (part, start..draft.vector.len());
            }
            port.sent = last.1.clone();
        }
        self.stamp(round);
        self.mailbox.send_parts(round);
        self.receive(round).await;
    }

    fn stamp(&mut self, round: u64) {
        let draft = self.mailbox.draft(round);
        (draft.clock, draft.waited) = (self.counts.clock, self.counts.waited);
        if self.has_coordinator {
            // The coordinator keeps no accounts, so the way up is charged here.
            let bytes = size_of_val(&draft.vector[..]) as u64;
            draft.clock += self.counts.book(&self.setup, [self.id, self.setup.clients], bytes);
        }
    }

    /// Waits for the round's mail, counts it, and drops what did not get through.
    async fn receive(&mut self, round: u64) {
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

        let Self { id, setup, mailbox, depth, patient, counts, .. } = self;
        let (kind, waited) = (mailbox.sent(round).precision, counts.waited);
        let mut tally = self.tally.as_mut().zip(setup.route).filter(|_| kind.is_none());
        mailbox.retain(round, |port, packet, length| {
            let (from, own) = (port.neighbor as usize, port.sent.len());
            assert!(packet.precision == kind, "it and its neighbour {from} did not sum together");
            assert!(
                kind.is_some() || length == own,
                "it sent {own} numbers in a round in which its neighbour {from} sent {length}"
            );
            let mut wait = 0;
            if setup.flakiness > 0.0 && (kind.is_none() || length + own > 0) {
                let (ends, ready) = ([from, *id], round + waited.max(packet.waited));
                if kind.is_some() || *patient {
                    wait = setup.next_up(ends, ready) - ready;
                }
                counts.waited = counts.waited.max(ready + wait - round);
                if !setup.is_up(ends, ready) && wait == 0 {
                    return false;
                }
            }
            if kind.is_some() && length == 0 {
                return false;
            }
            let mut bytes = 8 * length;
            if let (Some((tally, route)), Some(rider)) = (&mut tally, packet.rider)
                && tally.hears(*route, *depth, port.role)
            {
                tally.absorb(port.role, rider);
                bytes += size_of_val(&rider);
            }
            let delay = counts.book(setup, [from, *id], bytes as u64);
            counts.clock = counts.clock.max(packet.clock + (1 + wait) as f64 * delay);
            true
        });
        tally.into_iter().for_each(|(tally, _)| tally.end_round());
        counts.exchanges += 1;
    }

    /// `out += scale · W v`, where `v` is what the last round exchanged.
    pub(crate) fn add_differences(&self, scale: f64, out: &mut [f64]) {
        let own = &self.mailbox.sent(self.counts.exchanges - 1).vector[..];
        let mut received = self.received().map(|(port, vector)| (scale * port.weight, vector));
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

    /// What came in the last round, over the links that were up.
    pub(super) fn received(&self) -> impl Iterator<Item = (&Port, &[f64])> {
        self.mailbox.packets(self.counts.exchanges - 1).map(|(port, _, words)| (port, words))
    }

    /// How many this client and its neighbours are, and its place among them by number.
    pub(super) fn place_among_neighbors(&self) -> (usize, usize) {
        let ports = &self.mailbox.ports;
        (ports.len() + 1, ports.partition_point(|port| self.id > port.neighbor as usize))
    }

    /// Writes the Hessian of this client's loss at `x`, or the block that its weight vectors share,
    /// and counts the work. Returns false if the loss cannot tell.
    pub(crate) fn hessian(&mut self, x: &[f64], purpose: Purpose, out: &mut Triangle) -> bool {
        let Some(loss) = self.loss.curved() else { return false };
        let cost = loss.hessian(x, purpose, out);
        self.charge(cost, x, &[]);
        true
    }

    fn charge(&mut self, cost: f64, x: &[f64], gradient: &[f64]) {
        self.counts.gradients += cost;
        self.counts.clock += cost * self.gradient_seconds;
        if self.fault.is_none() {
            self.fault = loss_fault("gradient", x, gradient);
        }
    }
}

/// Small sums that ride on the gossip.
impl Client {
    pub(crate) fn is_tallying(&self) -> bool {
        self.tally.is_some()
    }

    /// Starts to add up every client's `own`, over the coming rounds. All must start together, and
    /// be patient.
    /// While the graph is split, nothing starts.
    pub(crate) fn start_tally(&mut self, own: Sums) {
        self.tally = self.setup.route.map(|_| Tally::new(own));
    }

    /// The total, once it has reached every client.
    pub(crate) fn take_tally(&mut self) -> Option<Sums> {
        let total = self.tally?.total(self.setup.route?)?;
        self.tally = None;
        Some(total)
    }

    /// Gives up a tally under way. All must do so together.
    pub(crate) fn drop_tally(&mut self) {
        self.tally = None;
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
            depth: 0,
            patient: false,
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
        (self.setup, self.depth, self.tally) = (Arc::clone(setup), wiring.depth(self.id), None);
    }

    /// For the monitor, whose gradients are not the algorithm's.
    pub(crate) fn loss(&self) -> &dyn Loss {
        &*self.loss
    }

    pub(crate) fn state(&mut self, state: &mut State) {
        state.field("client.counts", &mut self.counts);
        // Version 1 had a tally on another tree, which is given up.
        state.newer_field("client.riders", &mut self.tally);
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
