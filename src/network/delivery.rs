//! Getting a round's mail through: waiting for it, judging what the links let pass, and counting it.

use std::future::poll_fn;
use std::task::Poll;

use super::draft::Draft;
use super::mailbox::Letter;
use super::{Client, Kind};

impl Client {
    /// Sends the draft, waits for the round's mail, counts it, and drops what did not get through.
    pub(super) async fn finish_round(&mut self) {
        self.post(|_| {});
        self.await_mail().await;
    }

    /// Stamps and sends the draft, once `finish` has added to it.
    pub(super) fn post(&mut self, finish: impl FnOnce(&mut Draft<'_>)) {
        let Self { id, setup, mailbox, counts, tally, .. } = self;
        mailbox.post(|draft| {
            finish(draft);
            let (packet, round) = (&mut *draft.packet, counts.exchanges);
            packet.rider =
                tally.as_ref().map(|tally| tally.sums).filter(|_| packet.kind == Kind::Messages);
            (packet.clock, packet.waited) = (counts.clock, counts.waited);
            // The coordinator keeps no accounts, so the way up is charged here.
            if setup.is_server()
                && let Some(&Some(part)) = draft.parts().first()
            {
                let (ends, packet) = ([*id, setup.clients], &mut *draft.packet);
                if setup.waits {
                    packet.waited = setup.next_open(ends, round + counts.waited) - round;
                }
                let bytes =
                    part.bytes() + packet.rider.map_or(0, |rider| size_of_val(&rider) as u64);
                match counts.book(setup, ends, bytes) {
                    Some(delay) => packet.clock += delay,
                    None => draft.parts()[0] = None,
                }
            }
        });
    }

    pub(super) fn await_mail(&mut self) -> impl Future<Output = ()> {
        poll_fn(|context| {
            if !self.mailbox.collect() {
                return Poll::Pending;
            }
            // This client will now send again, so the scheduler should give its others another
            // turn.
            context.waker().wake_by_ref();
            let setup = &self.setup;
            let kind = self.mailbox.sent().map_or(Kind::Messages, |sent| sent.0.kind);
            if setup.is_steady()
                && setup.links.is_none()
                && !setup.is_served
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

    /// What [`deliver`](Self::deliver) comes to in the common case, where all mail gets through.
    fn count_mail(&mut self, kind: Kind) {
        for letter in self.mailbox.letters() {
            check_kind(letter, kind);
            if let Some(part) = letter.part() {
                self.counts.messages += 1;
                self.counts.bytes += part.bytes();
            }
        }
    }

    fn deliver(&mut self, kind: Kind) {
        let Self { id, setup, mailbox, depths, counts, transit, step_began, extras, .. } = self;
        let (round, waited) = (counts.exchanges, counts.waited);
        // What a server answers is for the clients that will be awake in the next round.
        let awake_in = if setup.is_served { round + 1 } else { *step_began };

        let (is_steady, waits) = (setup.is_steady(), setup.waits || kind != Kind::Messages);
        let mut tally = self.tally.as_mut().zip(setup.route).filter(|_| kind == Kind::Messages);
        mailbox.retain(|letter, has_sent| {
            let (port, packet) = (letter.port, letter.packet());
            let (from, mut wait) = (port.far(), 0);
            check_kind(letter, kind);
            if !is_steady && waits && has_sent() {
                counts.waited =
                    counts.waited.max(setup.next_open([*id, from], round + waited) - round);
            }
            let (Some(part), Some(words)) = (letter.part(), letter.words()) else { return false };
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
                words.clone_into(&mut extras.get_or_insert_default().offer);
            }
            let arrival = packet.clock + (1 + wait) as f64 * delay;
            match transit {
                Some(transit) => transit.push(arrival, port.message(words)),
                None => counts.clock = counts.clock.max(arrival),
            }
            transit.is_none()
        });
        tally.into_iter().for_each(|(tally, _)| tally.end_round());
    }
}

fn check_kind(letter: Letter<'_>, kind: Kind) {
    let neighbor = letter.port.neighbor;
    assert!(letter.packet().kind == kind, "it and its neighbour {neighbor} did not sum together");
}
