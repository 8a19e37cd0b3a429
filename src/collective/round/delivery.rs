//! Getting a round's mail through: posting it, waiting for it, judging what the links let pass, and
//! counting it.
//!
//! A message is charged by its receiver, who knows whether it got through. The exception is a message
//! to a server's coordinator, which keeps no accounts.

use std::future::poll_fn;
use std::task::Poll;

use super::Endpoint;
use crate::links::Links;
use crate::message::Message;
use crate::transport::{Draft, Incoming, RoundKind};

impl Endpoint {
    /// One whole round: sends what has been put in it, and waits for the neighbours' mail.
    pub(crate) async fn finish_round(&mut self) {
        self.post(|_| {});
        self.await_mail().await;
    }

    /// Lets an iteration's `rounds` go by with nothing sent, for a client that is asleep or busy.
    pub(crate) async fn sit_out(&mut self, rounds: usize) {
        for _ in 0..rounds {
            self.finish_round().await;
            self.counts.busy += u64::from(self.is_busy());
        }
    }

    /// Lets `write` add to the round's draft, fills in its header, and sends it.
    pub(in crate::collective) fn post(&mut self, write: impl FnOnce(&mut Draft<'_>)) {
        let Self { id, links, mailbox, counts, tally, .. } = self;
        mailbox.post(|draft| {
            write(draft);
            let header = &mut *draft.header;
            header.piggyback = tally
                .as_ref()
                .map(|tally| tally.sums)
                .filter(|_| header.kind == RoundKind::Messages);
            header.departure = counts.clock.now();
            header.waited = counts.waited;
            if links.is_server
                && let Some(&Some(message)) = draft.messages().first()
            {
                // The way up is settled here, so the header tells when the coordinator has the message.
                let (ends, header) = ([*id, links.clients], &mut *draft.header);
                if links.waits {
                    header.waited = links.next_open(ends, counts.link_round()) - counts.exchanges;
                }
                let bytes =
                    message.bytes() + header.piggyback.map_or(0, |sums| size_of_val(&sums) as u64);
                match counts.charge_message(links, ends, bytes).arrival(header.departure, 0) {
                    Some(arrival) => header.departure = arrival,
                    None => draft.messages()[0] = None,
                }
            }
        });
    }

    /// As [`post`](Self::post), for one round of a sum.
    pub(in crate::collective) fn post_sum(
        &mut self,
        kind: RoundKind,
        write: impl FnOnce(&mut Draft<'_>),
    ) {
        assert!(!self.mailbox.is_drafting(), "it began a sum with messages still to be sent");
        self.post(|draft| {
            draft.header.kind = kind;
            write(draft);
        });
    }

    /// Waits until all of the posted round's mail has come. This is the only place where a client yields.
    pub(in crate::collective) fn await_mail(&mut self) -> impl Future<Output = ()> {
        poll_fn(|context| {
            if !self.mailbox.collect() {
                return Poll::Pending;
            }
            // This client will now send again, so the thread should give its other actors another turn.
            context.waker().wake_by_ref();
            let kind = self.mailbox.sent().map_or(RoundKind::Messages, |(header, _)| header.kind);
            let links = &self.links;
            if links.is_steady()
                && links.timing.is_none()
                && !links.has_own_server
                && self.tally.is_none()
            {
                self.count_mail(kind);
            } else {
                self.deliver(kind);
            }
            self.counts.exchanges += 1;
            Poll::Ready(())
        })
    }

    /// The quick form of [`deliver`](Self::deliver), for when all mail gets through at once.
    fn count_mail(&mut self, kind: RoundKind) {
        for incoming in self.mailbox.incoming() {
            check_kind(incoming, kind);
            if let Some(message) = incoming.message() {
                self.counts.messages += 1;
                self.counts.bytes += message.bytes();
            }
        }
    }

    /// Applies the links' rules to each message, and leaves in the mailbox those that are there to be read.
    fn deliver(&mut self, kind: RoundKind) {
        let Self { id, links, mailbox, depths, counts, tally, in_flight, offer, step_round } = self;
        let gate = (!links.is_steady()).then(|| Gate {
            links,
            receiver: *id,
            exchange: counts.exchanges,
            waited: counts.waited,
            // A sum cannot skip a link, whatever the algorithm does in other rounds.
            waits: links.waits || kind != RoundKind::Messages,
            // An offer is for the clients that will be awake in the next round.
            awake_in: if links.has_own_server { counts.exchanges + 1 } else { *step_round },
        });
        let mut tally = tally.as_mut().zip(links.route).filter(|_| kind == RoundKind::Messages);
        mailbox.retain(|incoming, has_sent| {
            let (port, header) = (incoming.port, incoming.header());
            let from = port.far();
            check_kind(incoming, kind);
            if let Some(gate) = gate.as_ref().filter(|gate| gate.waits && has_sent()) {
                counts.waited = counts.waited.max(gate.waited_to_send(from));
            }
            let (Some(message), Some(words)) = (incoming.message(), incoming.words()) else {
                return false;
            };
            let admit = |gate: &Gate<'_>| gate.admit(from, header.waited, &mut counts.waited);
            let Some(rounds_late) = gate.as_ref().map_or(Some(0), admit) else { return false };

            let mut bytes = message.bytes();
            if let (Some((tally, route)), Some(sums)) = (&mut tally, header.piggyback) {
                bytes += tally.absorb(*route, *depths, port.roles, from > *id, sums);
            }
            let passage = counts.charge_message(links, [from, *id], bytes);
            let Some(arrival) = passage.arrival(header.departure, rounds_late) else {
                return false;
            };
            if links.has_own_server {
                words.clone_into(offer);
            }
            match in_flight {
                Some(in_flight) if links.is_server && !links.has_own_server => {
                    let (mean, answered) = words.split_at(words.len() / 2);
                    in_flight
                        .push(arrival, Message { answers: Some(answered), ..port.message(mean) })
                }
                Some(in_flight) => in_flight.push(arrival, port.message(words)),
                None => counts.clock.wait_until(arrival),
            }
            in_flight.is_none()
        });
        if let Some((tally, _)) = tally {
            tally.end_round();
        }
    }
}

/// Decides, for one receiver in one exchange, what links that may be down do to its messages.
struct Gate<'a> {
    links: &'a Links,
    receiver: usize,
    exchange: u64,
    /// The rounds that the receiver had spent in waiting before this exchange.
    waited: u64,
    /// Whether a link that is down is waited for, or else skipped.
    waits: bool,
    /// The round in which the receiver must be awake to get a message.
    awake_in: u64,
}

impl Gate<'_> {
    /// The rounds that the receiver will have waited in all, once its own message to `to` has gone.
    fn waited_to_send(&self, to: usize) -> u64 {
        self.links.next_open([self.receiver, to], self.exchange + self.waited) - self.exchange
    }

    /// Returns the rounds for which a message is held up, or `None` if it is dropped. The receiver's
    /// total of `waited` rounds is raised to match.
    fn admit(&self, from: usize, sender_waited: u64, waited: &mut u64) -> Option<u64> {
        let (links, ends) = (self.links, [from, self.receiver]);
        if self.waits {
            let sent = self.exchange + sender_waited;
            let rounds_late = links.next_open(ends, sent) - sent;
            *waited = (*waited).max(sender_waited + rounds_late);
            return Some(rounds_late);
        }
        // The ends of a two-way link must drop it together, so both judge it when the later one is ready.
        let lag = if links.is_one_way() { sender_waited } else { sender_waited.max(self.waited) };
        *waited = (*waited).max(lag);
        (links.is_up(ends, self.exchange + lag) && links.is_awake(self.receiver, self.awake_in))
            .then_some(0)
    }
}

fn check_kind(incoming: Incoming<'_>, kind: RoundKind) {
    let neighbor = incoming.port.neighbor;
    assert!(incoming.header().kind == kind, "it and its neighbour {neighbor} did not sum together");
}
