//! Sending a round's messages, and with a clock, taking them through the client's uplink.

use super::Endpoint;
use crate::links::{Outgoing, Stamp};
use crate::transport::{Draft, RoundKind};

impl Endpoint {
    /// Lets `write` add to the round's draft, fills in its header, and sends it.
    pub(in crate::collective) fn post(&mut self, write: impl FnOnce(&mut Draft<'_>)) {
        let Self { id, links, mailbox, depths, counts, tally, station, step_round, .. } = self;
        mailbox.post(|draft| {
            write(draft);
            let tally = tally.as_ref().filter(|_| draft.header.kind == RoundKind::Messages);
            let (now, exchange) = (counts.clock.now(), counts.exchanges);
            draft.header.piggyback = tally.map(|tally| tally.sums);
            (draft.header.departure, draft.header.waited) = (now, counts.waited);
            let bytes_on = |draft: &Draft<'_>, link: usize| {
                let roles = draft.ports[link].roles;
                let added =
                    tally.zip(links.route).map(|(own, route)| own.bytes_to(route, *depths, roles));
                Some(draft.bytes(link)? + added.unwrap_or(0))
            };
            let mut timed = station.as_deref_mut().zip(links.timing.as_ref());

            if let Some((station, timing)) = &mut timed
                && (timing.has_shared_connections() || timing.is_async() || station.is_streaming())
            {
                let (ports, is_streaming) = (draft.ports, station.is_streaming());
                let skips = !links.is_steady() && draft.header.kind == RoundKind::Messages;
                // A client sends in the order of its neighbours' numbers, starting after its own.
                let (after, mut gone) = (ports.partition_point(|port| port.far() < *id), now);
                for link in (after..ports.len()).chain(0..after) {
                    let ends @ [_, to] = [*id, ports[link].far()];
                    let is_carried =
                        !skips || links.carries(ends, counts.link_round(), *step_round);
                    let bytes = bytes_on(draft, link).filter(|_| is_carried).unwrap_or(0);
                    let stamp = &mut draft.stamps()[link];
                    let piece = if is_streaming { stamp.piece } else { 0 };
                    *stamp = station.send(timing, to, Outgoing { bytes, piece, now, exchange });
                    if timing.is_async() {
                        let shared = stamp.first + bytes as f64 * timing.share_seconds(ends);
                        gone = gone.max(stamp.last).max(shared);
                    }
                }
                station.hold(gone, &mut counts.clock);
            }

            // A coordinator keeps no accounts, so the way up to it is settled here.
            let is_to_server = links.is_server && !draft.ports.is_empty();
            let Some(bytes) = is_to_server.then(|| bytes_on(draft, 0)).flatten() else { return };
            if links.waits {
                draft.header.waited =
                    links.next_open([*id, links.clients], counts.link_round()) - exchange;
            }
            let Some((station, timing)) = timed else { return counts.charge_message(1, bytes) };
            let stamp = if draft.header.is_stamped { draft.stamps()[0] } else { Stamp::at(now) };
            let rounds = [exchange, draft.header.waited - counts.waited];
            let crossing =
                station.cross(timing, draft.ports.len(), stamp, bytes, rounds, &counts.clock);
            counts.charge_message(crossing.copies, bytes);
            if crossing.is_lost {
                draft.messages()[0] = None;
                return;
            }
            (draft.stamps()[0], draft.header.departure) = (crossing.stamp, crossing.stamp.last);
            if !timing.is_async() {
                station.wait_for(timing, &crossing, crossing.stamp.last, &mut counts.clock);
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
}
