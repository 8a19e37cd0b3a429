//! One round from a client's side: whom it can reach, what it sends, and what it gets.

use std::ops::Range;

use super::draft::{Draft, fill};
use super::port::Port;
use super::{Client, Kind, Message, Neighbor, Part, Payload, Precision};
use crate::linalg::{pieces, update};

impl Client {
    /// All whom this client has a link with, either way and whether or not it is up just now, in
    /// the order of their numbers. Only outages and departures change them.
    pub fn neighbors(&self) -> impl Iterator<Item = Neighbor> + use<'_> {
        self.mailbox.ports().iter().map(Port::neighbor)
    }

    /// The neighbours that a message would reach in the coming round.
    pub fn out_neighbors(&self) -> impl Iterator<Item = Neighbor> + use<'_> {
        let is_open = |port: &&Port| port.leads_out && self.is_open([self.id(), port.far()]);
        self.mailbox.ports().iter().filter(is_open).map(Port::neighbor)
    }

    /// The neighbours whose messages would get here in the coming round.
    pub fn in_neighbors(&self) -> impl Iterator<Item = Neighbor> + use<'_> {
        let is_open = |port: &&Port| port.leads_in && self.is_open([port.far(), self.id()]);
        self.mailbox.ports().iter().filter(is_open).map(Port::neighbor)
    }

    fn is_open(&self, ends: [usize; 2]) -> bool {
        let setup = self.setup();
        let is_awake = |&end: &usize| setup.is_awake(end, self.step_began);
        setup.waits || (setup.is_up(ends, self.counts.turn()) && ends.iter().all(is_awake))
    }

    /// Puts a message for one neighbour in the coming [round](Self::round). If the link is down, or
    /// leads only the other way, nothing is sent or charged.
    ///
    /// ```
    /// # async fn step(client: &mut apda::network::Client, x: &[f64]) {
    /// let first = client.out_neighbors().next();
    /// if let Some(first) = first {
    ///     client.send(first.id, &x[..2]);
    /// }
    /// for message in client.round().await {
    ///     println!("{} sent {:?}", message.from, message.vector);
    /// }
    /// # }
    /// ```
    ///
    /// # Panics
    ///
    /// If `to` is no neighbour, or has a message in this round already. The run ends with an error.
    pub fn send<'a>(&mut self, to: usize, payload: impl Into<Payload<'a>>) {
        let link = self.mailbox.ports().binary_search_by_key(&to, Port::far);
        let link = link.unwrap_or_else(|_| panic!("it sent to {to}, which is not its neighbour"));
        let payload = payload.into();
        self.mailbox.address(link..link + 1, payload, payload.bytes());
    }

    /// As [`send`](Self::send), to every neighbour.
    pub fn broadcast<'a>(&mut self, payload: impl Into<Payload<'a>>) {
        let (payload, links) = (payload.into(), 0..self.mailbox.ports().len());
        self.mailbox.address(links, payload, payload.bytes());
    }

    /// One round: sends what has been [put in it](Self::send), which may be nothing, and returns
    /// what the neighbours sent to this client, in a fixed order.
    ///
    /// An asynchronous run does not wait, and returns what had [arrived](Self::take_arrived) when the
    /// step began.
    pub async fn round(&mut self) -> impl Iterator<Item = Message<'_>> + use<'_> {
        self.finish_round().await;
        self.hand_over();
        let in_step = self.received().map(|(port, vector)| port.message(vector));
        in_step.chain(self.transit.iter().flat_map(|transit| transit.at_hand()))
    }

    /// One round: sends `vector` to every neighbour, and returns theirs in a fixed order.
    /// A link that is down is left out at both of its ends.
    pub async fn exchange(
        &mut self,
        vector: &[f64],
    ) -> impl Iterator<Item = Message<'_>> + use<'_> {
        self.broadcast(vector);
        self.round().await
    }

    /// As [`exchange`](Self::exchange), but `write` fills the message in place, which spares a
    /// copy. [`add_differences`](Self::add_differences) then uses what came.
    ///
    /// It is what all gossip is made of. Over compressed links it takes
    /// [`Setup::passes`](super::Setup::passes) rounds, and delivers the vector only nearly.
    pub async fn exchange_with(&mut self, length: usize, write: impl FnOnce(&mut [f64])) {
        self.exchange_appended(move |words| fill(words, length, write)).await;
    }

    /// The same for a message that is appended to `words`, with no zeros written first.
    pub(super) async fn exchange_appended(&mut self, append: impl FnOnce(&mut Vec<f64>)) {
        if self.setup.compressing.is_some() {
            // Boxed, so that other runs' futures need no room for it.
            return Box::pin(self.exchange_compressed(append)).await;
        }
        assert!(!self.mailbox.is_drafting(), "it began an exchange with messages still to be sent");
        self.post(|draft| {
            let part = Part::dense(draft.append(append));
            draft.address(0..draft.ports.len(), part);
        });
        self.await_mail().await;
        self.hand_over();
    }

    /// `out += scale · W v`, where `v` is what [`exchange_with`](Self::exchange_with) has just sent.
    pub fn add_differences(&self, scale: f64, out: &mut [f64]) {
        self.add_differences_after(|_, _| {}, scale, out);
    }

    /// The same, with each piece of `out` first given to `prepare`, while it is in the cache.
    pub(super) fn add_differences_after(
        &self,
        prepare: impl Fn(Range<usize>, &mut [f64]),
        scale: f64,
        out: &mut [f64],
    ) {
        let (length, own) = (out.len(), self.mailbox.sent().map_or(&[][..], |sent| sent.1));
        let term = |Message { from, weight, vector }| {
            let theirs = <[f64]>::len(vector);
            assert!(
                length == theirs,
                "it mixed {length} numbers with its neighbour {from}'s {theirs}"
            );
            (scale * weight, vector)
        };
        for span in pieces(length) {
            let out = &mut out[span.clone()];
            prepare(span.clone(), out);
            if let Some(copies) = &self.copies {
                let mut copies = copies.latest(length);
                let own = copies.next().expect("its own comes first");
                let weights = self.neighbors().map(|neighbor| scale * neighbor.weight);
                add_differences(own, weights.zip(copies), span, out);
            } else if let Some(transit) = &self.transit {
                add_differences(own, transit.at_hand().map(term), span, out);
            } else {
                let theirs = self.received().map(|(port, vector)| term(port.message(vector)));
                add_differences(own, theirs, span, out);
            }
        }
    }

    /// What the algorithm's [`Server`](super::Server) sent for this step, once it has sent anything.
    pub fn offer(&self) -> Option<&[f64]> {
        Some(&self.extras.as_ref()?.offer[..]).filter(|offer| !offer.is_empty())
    }

    /// In an asynchronous run, the messages that had arrived when this step began and have not been
    /// seen yet, oldest first. Taking them before computing keeps them a step fresher. In any other
    /// run a round returns all there is, and this is empty.
    pub fn take_arrived(&mut self) -> impl Iterator<Item = Message<'_>> + use<'_> {
        self.hand_over();
        self.transit.iter().flat_map(|transit| transit.at_hand())
    }

    fn hand_over(&mut self) {
        self.transit.iter_mut().for_each(|transit| transit.hand_over(self.woke_at));
    }

    /// What came in the last round, over the links that were up.
    pub(super) fn received(&self) -> impl Iterator<Item = (&Port, &[f64])> {
        self.mailbox.messages().map(|(letter, words)| (letter.port, words))
    }

    /// Posts one round of a sum, sending each link the part of `values` that `choose(link, port)` gives.
    /// A link whose part is empty carries nothing.
    pub(super) fn post_pieces(
        &mut self,
        precision: Precision,
        values: &[f64],
        choose: impl Fn(usize, &Port) -> Range<usize>,
    ) {
        self.post_sum(Kind::Sum(precision), |draft| {
            // Links in one role mostly get the same piece, which is then written once.
            let mut written: [(Range<usize>, Option<Part>); 4] = Default::default();
            for (link, port) in draft.ports.iter().enumerate() {
                let (piece, last) = (choose(link, port), &mut written[port.roles.down as usize]);
                if !piece.is_empty() && piece != last.0 {
                    let words = draft.append(|words| precision.pack(&values[piece.clone()], words));
                    *last = (piece.clone(), Some(Part::dense(words)));
                }
                if !piece.is_empty() {
                    draft.parts()[link] = last.1;
                }
            }
        });
    }

    pub(super) fn post_sum(&mut self, kind: Kind, write: impl FnOnce(&mut Draft<'_>)) {
        assert!(!self.mailbox.is_drafting(), "it began a sum with messages still to be sent");
        self.post(|draft| {
            draft.packet.kind = kind;
            write(draft);
        });
    }
}

/// `out += Σ weight · (own − theirs)`, two neighbours a pass, to spare loads and stores.
fn add_differences<'a>(
    own: &[f64],
    theirs: impl Iterator<Item = (f64, &'a [f64])>,
    span: Range<usize>,
    out: &mut [f64],
) {
    let mut theirs = theirs.map(|(weight, vector)| (weight, &vector[span.clone()]));
    while let Some((p, first)) = theirs.next() {
        let own = &own[span.clone()];
        match theirs.next() {
            Some((q, second)) => update(out, [own, first, second], move |out, [v, a, b]| {
                out + (p * (v - a) + q * (v - b))
            }),
            None => update(out, [own, first], move |out, [v, a]| out + p * (v - a)),
        }
    }
}
