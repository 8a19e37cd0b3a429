//! Getting a round's mail through: waiting for it, judging what the links let pass, and counting it.

use std::future::poll_fn;
use std::task::Poll;

use super::Client;
use super::mailbox::{Kind, Mailbox, Packet, Part, Port};

impl Client {
    /// Sends the draft, waits for the round's mail, counts it, and drops what did not get through.
    pub(super) async fn finish_round(&mut self) {
        self.post(|mailbox, round| mailbox.draft(round));
        self.await_mail().await;
    }

    /// Stamps and sends the packet that `finish` hands over.
    pub(super) fn post(
        &mut self,
        finish: impl FnOnce(&mut Mailbox, u64) -> (&mut Packet, &mut [Port]),
    ) {
        let (setup, counts) = (&self.setup, &mut self.counts);
        let round = counts.exchanges;
        let (draft, ports) = finish(&mut self.mailbox, round);
        draft.rider = self.tally.map(|tally| tally.sums).filter(|_| draft.kind == Kind::Messages);
        (draft.clock, draft.waited) = (counts.clock, counts.waited);
        // The coordinator keeps no accounts, so the way up is charged here.
        if setup.is_server()
            && let Some(part) = ports.first().and_then(|port| port.sent)
        {
            let ends = [self.id, setup.clients];
            let bytes = part.bytes() + draft.rider.map_or(0, |rider| size_of_val(&rider) as u64);
            match counts.book(setup, ends, bytes) {
                Some(delay) => draft.clock += delay,
                None => ports[0].sent = None,
            }
            if setup.waits {
                draft.waited = setup.next_open(ends, round + counts.waited) - round;
            }
        }
        self.mailbox.send(round);
    }

    pub(super) fn await_mail(&mut self) -> impl Future<Output = ()> {
        poll_fn(|context| {
            let round = self.counts.exchanges;
            if !self.mailbox.collect(round) {
                return Poll::Pending;
            }
            // This client will now send again, so the scheduler should give its others another
            // turn.
            context.waker().wake_by_ref();
            let setup = &self.setup;
            if setup.is_steady()
                && setup.links.is_none()
                && !setup.is_served
                && self.tally.is_none()
            {
                self.count_mail(round);
            } else {
                self.deliver(round);
            }
            self.counts.exchanges += 1;
            Poll::Ready(())
        })
    }

    /// What [`deliver`](Self::deliver) comes to in the common case, where all mail gets through.
    fn count_mail(&mut self, round: u64) {
        let (kind, counts) = (self.mailbox.sent(round).kind, &mut self.counts);
        self.mailbox.retain(round, |port, packet, part| {
            check_kind(port, packet, kind);
            counts.messages += u64::from(part.is_some());
            counts.bytes += part.map_or(0, Part::bytes);
            true
        });
    }

    fn deliver(&mut self, round: u64) {
        let Self { id, setup, mailbox, depths, counts, transit, step_began, offer, .. } = self;
        // What a server answers is for the clients that will be awake in the next round.
        let awake_in = if setup.is_served { round + 1 } else { *step_began };
        let (kind, waited) = (mailbox.sent(round).kind, counts.waited);
        let (is_steady, waits) = (setup.is_steady(), setup.waits || kind != Kind::Messages);
        let mut tally = self.tally.as_mut().zip(setup.route).filter(|_| kind == Kind::Messages);
        mailbox.retain(round, |port, packet, part| {
            let (from, mut wait) = (port.far(), 0);
            check_kind(port, packet, kind);
            if !is_steady && waits && port.sent.is_some() {
                counts.waited =
                    counts.waited.max(setup.next_open([*id, from], round + waited) - round);
            }
            let Some(part) = part else { return false };
            if !is_steady && waits {
                wait = setup.next_open([from, *id], round + packet.waited) - round - packet.waited;
                counts.waited = counts.waited.max(packet.waited + wait);
            } else if !is_steady {
                // Two ends that must drop a link together judge it when the later is ready.
                let lag =
                    if setup.is_one_way() { packet.waited } else { packet.waited.max(waited) };
                counts.waited = counts.waited.max(lag);
                if !(setup.is_up([from, *id], round + lag) && setup.is_awake(*id, awake_in)) {
                    return false;
                }
            }

            let mut bytes = part.bytes();
            if let (Some((tally, route)), Some(rider)) = (&mut tally, packet.rider) {
                bytes += tally.absorb(*route, *depths, port.roles, from > *id, rider);
            }
            let Some(delay) = counts.book(setup, [from, *id], bytes) else { return false };
            if setup.is_served {
                offer.clear();
                offer.extend_from_slice(&packet.vector[part.span()]);
            }
            let arrival = packet.clock + (1 + wait) as f64 * delay;
            match transit {
                Some(transit) => transit.push(arrival, port.message(&packet.vector[part.span()])),
                None => counts.clock = counts.clock.max(arrival),
            }
            transit.is_none()
        });
        tally.into_iter().for_each(|(tally, _)| tally.end_round());
    }
}

fn check_kind(port: &Port, packet: &Packet, kind: Kind) {
    assert!(packet.kind == kind, "it and its neighbour {} did not sum together", port.neighbor);
}
