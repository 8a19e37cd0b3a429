//! Getting a round's mail through: waiting for it, judging what the links let pass, and counting it.

use std::future::poll_fn;
use std::task::Poll;

use super::Client;

impl Client {
    /// Sends the draft, waits for the round's mail, counts it, and drops what did not get through.
    pub(super) async fn finish_round(&mut self) {
        let round = self.counts.exchanges;
        self.stamp(round);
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
        self.deliver(round);
        self.counts.exchanges += 1;
    }

    fn stamp(&mut self, round: u64) {
        let (setup, counts) = (&self.setup, &mut self.counts);
        let (draft, ports) = self.mailbox.draft(round);
        draft.rider = self.tally.map(|tally| tally.sums).filter(|_| draft.precision.is_none());
        (draft.clock, draft.waited) = (counts.clock, counts.waited);
        // The coordinator keeps no accounts, so the way up is charged here.
        if let Some(part) = ports.first().and_then(|port| port.sent).filter(|_| setup.is_server()) {
            let ends = [self.id, setup.clients];
            draft.clock += counts
                .book(
                    setup,
                    ends,
                    part.bytes + draft.rider.map_or(0, |rider| size_of_val(&rider) as u64),
                )
                .unwrap_or(0.0);
            if setup.waits {
                draft.waited = setup.next_open(ends, round + counts.waited) - round;
            }
        }
    }

    fn deliver(&mut self, round: u64) {
        let Self { id, setup, mailbox, depths, counts, transit, step_began, offer, .. } = self;
        // What a server answers is for the clients that will be awake in the next round.
        let awake_in = if setup.is_served { round + 1 } else { *step_began };
        let (kind, waited) = (mailbox.sent(round).precision, counts.waited);
        let (is_steady, waits) = (setup.is_steady(), setup.waits || kind.is_some());
        let mut tally = self.tally.as_mut().zip(setup.route).filter(|_| kind.is_none());
        mailbox.retain(round, |port, packet, part| {
            let (from, mut wait) = (port.far(), 0);
            assert!(packet.precision == kind, "it and its neighbour {from} did not sum together");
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

            let mut bytes = part.bytes;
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
