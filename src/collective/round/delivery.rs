//! Receiving a round's mail: waiting for it, judging what the links let pass, and counting it.
//!
//! A message is charged by its receiver, who knows whether it got through. The exception is a message
//! to a server's coordinator, which keeps no accounts.

use std::future::poll_fn;
use std::task::Poll;

use super::Endpoint;
use crate::links::Links;
use crate::message::Message;
use crate::transport::{Incoming, LinkMessage, RoundKind};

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
                && !links.is_async()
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

    /// The quick form of [`deliver`](Self::deliver), for when all mail gets through and is waited for.
    fn count_mail(&mut self, kind: RoundKind) {
        let Self { links, mailbox, counts, station, .. } = self;
        let mut timed = station.as_deref_mut().zip(links.timing.as_ref());
        for (link, incoming) in mailbox.incoming().enumerate() {
            check_kind(incoming, kind);
            let Some(bytes) = incoming.message().map(LinkMessage::bytes) else { continue };
            if let Some((station, timing)) = &mut timed {
                let crossing = station.cross(
                    timing,
                    link,
                    incoming.stamp(),
                    bytes,
                    [counts.exchanges, 0],
                    &counts.clock,
                );
                counts.charge_message(crossing.copies, bytes);
                station.expect(timing, crossing);
            } else {
                counts.messages += 1;
                counts.bytes += bytes;
            }
        }
        if let Some((station, timing)) = timed {
            station.wait(timing, &mut counts.clock);
        }
    }

    /// Applies the links' rules to each message, and leaves in the mailbox those that are there to be read.
    fn deliver(&mut self, kind: RoundKind) {
        let Self {
            id,
            links,
            mailbox,
            depths,
            counts,
            tally,
            in_flight,
            station,
            offer,
            step_round,
        } = self;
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
        let mut timed = station.as_deref_mut().zip(links.timing.as_ref());
        let (mut has_heard, mut sent_by) = (false, 0.0_f64);
        mailbox.retain(|mailbox, link, incoming| {
            let (port, header) = (incoming.port, incoming.header());
            let from = port.far();
            check_kind(incoming, kind);
            if let Some(gate) = gate.as_ref().filter(|gate| gate.waits && mailbox.has_sent(link)) {
                let waited = gate.waited_to_send(from);
                counts.waited = counts.waited.max(waited);
                if let Some((station, timing)) = timed.as_ref().filter(|_| !port.leads_in) {
                    let outage =
                        station.outage(timing, link, links.model_bytes(), waited - gate.waited);
                    sent_by = sent_by.max(counts.clock.now() + outage);
                }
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
            let rounds = [counts.exchanges, rounds_late];
            let crossing = timed.as_mut().map(|(station, timing)| {
                station.cross(timing, link, incoming.stamp(), bytes, rounds, &counts.clock)
            });
            counts.charge_message(crossing.map_or(1, |crossing| crossing.copies), bytes);
            if crossing.is_some_and(|crossing| crossing.is_lost) {
                return false;
            }
            has_heard = true;
            if links.has_own_server {
                words.clone_into(offer);
            }
            let Some(((station, timing), crossing)) = timed.as_mut().zip(crossing) else {
                return true;
            };
            let Some(in_flight) = in_flight else {
                station.expect(timing, crossing);
                return true;
            };
            let mut message = port.message(words);
            if links.is_server && !links.has_own_server {
                let (mean, answered) = words.split_at(words.len() / 2);
                message = Message { answers: Some(answered), ..port.message(mean) };
            }
            in_flight.push(station.receive(timing, &crossing), message);
            false
        });
        if let Some((station, timing)) = timed {
            station.wait(timing, &mut counts.clock);
            counts.clock.wait_until(sent_by);
        }
        if let Some((tally, _)) = tally {
            tally.end_round();
        }
        if !has_heard && gate.is_some_and(|gate| !gate.waits) && in_flight.is_none() {
            self.pass_empty_round();
        }
    }

    /// Lets a round's time pass for a client that is asleep, or whose links are all down. Otherwise its
    /// clock would fall behind, and its next message would leave in the past.
    fn pass_empty_round(&mut self) {
        let Self { id, links, mailbox, counts, station, step_round, .. } = self;
        let Some((station, timing)) = station.as_deref().zip(links.timing.as_ref()) else { return };
        let crossing = |link| station.crossing_seconds(timing, link, links.model_bytes());
        let Some(quickest) = (0..mailbox.ports().len()).map(crossing).reduce(f64::min) else {
            return;
        };
        let mut end = counts.clock.now() + quickest;
        if !links.is_awake(*id, *step_round) {
            let departures =
                mailbox.incoming().map(|incoming| incoming.header().departure + quickest);
            end = departures.fold(counts.clock.now() + timing.idle_round(quickest), f64::max);
        }
        counts.clock.wait_until(end);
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
