//! One client's part in simulated time: it books the resources that its messages use, and keeps a record
//! of what it waited for.

use serde::{Deserialize, Serialize};

use super::timing::Line;
use super::{Clock, Connection, Stamp, Timing};
use crate::base::state::State;

#[derive(Default)]
pub(crate) struct Station {
    id: usize,
    seed: u64,
    connection: Connection,
    log: Logbook,
    /// The round's messages that have crossed their links, and have yet to take the downlink.
    crossed: Vec<Crossing>,
    /// The one of them that arrives last, with its time of arrival.
    latest: Option<(f64, Crossing)>,
    /// During a sum of several pieces, the time at which each is ready to go on.
    pieces: Vec<f64>,
}

/// What a client's messages have cost so far.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Logbook {
    /// First a lane from each neighbour, in the order of the client's links. On a server the lane to the
    /// coordinator follows, since a coordinator keeps no accounts. Last come any that a fault has closed.
    pub(crate) lanes: Vec<Lane>,
    /// The seconds that the client has waited while a message was being sent, or was queued to be.
    pub(crate) on_wire: f64,
    /// The seconds that it has waited while a message was in flight.
    pub(crate) in_flight: f64,
}

/// One direction of a link.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Lane {
    pub(crate) ends: [usize; 2],
    pub(crate) bytes: u64,
    /// The seconds for which this link's own delay and rate have kept the client waiting.
    pub(crate) delay: f64,
    /// When the lane is next free.
    free: f64,
    #[serde(skip)]
    line: Line,
}

/// A message that has been through its link.
#[derive(Clone, Copy)]
pub(crate) struct Crossing {
    /// How many times it was sent.
    pub(crate) copies: u64,
    pub(crate) is_lost: bool,
    pub(crate) stamp: Stamp,
    lane: usize,
    /// Its bytes, with those of retransmissions.
    bytes: f64,
    /// Its seconds in flight, and in waiting for the link to come up.
    flight: f64,
    outage: f64,
}

impl Station {
    pub(crate) fn new(id: usize, seed: u64) -> Self {
        Self { id, seed, ..Self::default() }
    }

    /// Opens a lane for each of these `ends`, in order. A lane that was open before keeps its record.
    pub(crate) fn open_lanes(&mut self, timing: &Timing, ends: impl Iterator<Item = [usize; 2]>) {
        let earlier = std::mem::take(&mut self.log.lanes).into_iter().map(|lane| (lane.ends, lane));
        let mut earlier = std::collections::BTreeMap::from_iter(earlier);
        let open = |ends| Lane {
            ends,
            line: timing.line(ends),
            ..earlier.remove(&ends).unwrap_or_default()
        };
        self.log.lanes = ends.map(open).collect();
        self.log.lanes.extend(earlier.into_values());
    }

    pub(crate) fn logbook(&self) -> &Logbook {
        &self.log
    }

    /// After this has restored a checkpoint, the lanes must be opened again.
    pub(crate) fn state(&mut self, state: &mut State) {
        state.newer_field("client.connection", &mut self.connection);
        state.newer_field("client.logbook", &mut self.log);
    }

    /// Begins a sum, each of whose `pieces` leaves as soon as its own parts have come.
    pub(crate) fn begin_stream(&mut self, pieces: usize, now: f64) {
        self.pieces.resize(pieces, now);
    }

    pub(crate) fn end_stream(&mut self) {
        self.pieces.clear();
    }

    pub(crate) fn is_streaming(&self) -> bool {
        !self.pieces.is_empty()
    }

    /// Takes a message of `bytes` to `to` through the uplink. Outside a stream, it is ready `now`.
    #[inline]
    pub(crate) fn send(&mut self, timing: &Timing, to: usize, message: Outgoing) -> Stamp {
        let Outgoing { bytes, piece, now, exchange } = message;
        let stamp = Stamp { piece, ..Stamp::at(self.pieces.get(piece).copied().unwrap_or(now)) };
        let seconds = timing.busy_seconds(self.id, self.seed, [self.id, to], exchange, bytes);
        self.connection.send(stamp, seconds)
    }

    /// Takes a message through a lane, once it has waited so many rounds for the link to come up.
    #[inline]
    pub(crate) fn cross(
        &mut self,
        timing: &Timing,
        lane: usize,
        stamp: Stamp,
        bytes: u64,
        [exchange, rounds_waited]: [u64; 2],
        clock: &Clock,
    ) -> Crossing {
        let outage = self.outage(timing, lane, bytes, rounds_waited);
        let own = &mut self.log.lanes[lane];
        let fate = timing.fate(own.line, self.seed, own.ends, exchange);
        let (flight, bytes) = (fate.flight, bytes.saturating_mul(fate.copies));
        own.bytes = own.bytes.saturating_add(bytes);
        let (start, bytes) = (stamp.first.max(own.free) + outage, bytes as f64);
        own.free = start + bytes * own.line.byte_seconds;
        let last = own.free.max(stamp.last + outage) + flight;
        // Nobody waits for a link in an asynchronous run, except while sending on it.
        let wire = bytes * own.line.byte_seconds;
        own.delay += if timing.is_async() {
            wire
        } else {
            (wire + flight + outage).min(last - clock.now()).max(0.0)
        };
        let stamp = Stamp { first: start + flight, last, ..stamp };
        Crossing { copies: fate.copies, is_lost: fate.is_lost, stamp, lane, bytes, flight, outage }
    }

    /// The time of so many `rounds` of waiting for a lane to carry `bytes`.
    #[inline]
    pub(crate) fn outage(&self, timing: &Timing, lane: usize, bytes: u64, rounds: u64) -> f64 {
        if rounds == 0 {
            return 0.0;
        }
        rounds as f64 * timing.idle_round(self.crossing_seconds(timing, lane, bytes))
    }

    /// The time that a lone message takes over a lane.
    pub(crate) fn crossing_seconds(&self, timing: &Timing, lane: usize, bytes: u64) -> f64 {
        let Lane { ends, line, .. } = self.log.lanes[lane];
        line.latency + bytes as f64 * timing.slowest_of(line, ends)
    }

    /// Takes a message through the downlink at once, and returns when it has arrived.
    pub(crate) fn receive(&mut self, timing: &Timing, message: &Crossing) -> f64 {
        self.connection.receive(message.stamp, message.bytes * timing.byte_seconds(self.id))
    }

    /// Adds a message to those that the client [waits for](Self::wait) in this round.
    #[inline]
    pub(crate) fn expect(&mut self, timing: &Timing, message: Crossing) {
        if timing.byte_seconds(self.id) > 0.0 {
            self.crossed.push(message);
        } else {
            self.arrive(message.stamp.last, message);
        }
    }

    #[inline]
    fn arrive(&mut self, arrival: f64, message: Crossing) {
        if let Some(ready) = self.pieces.get_mut(message.stamp.piece) {
            *ready = ready.max(arrival);
        }
        if self.latest.as_ref().is_none_or(|(latest, _)| arrival > *latest) {
            self.latest = Some((arrival, message));
        }
    }

    /// Serves the expected messages first come, first served, and moves the clock on to the last arrival.
    #[inline]
    pub(crate) fn wait(&mut self, timing: &Timing, clock: &mut Clock) {
        if timing.byte_seconds(self.id) > 0.0 {
            let mut crossed = std::mem::take(&mut self.crossed);
            crossed.sort_unstable_by(|a, b| {
                a.stamp.first.total_cmp(&b.stamp.first).then(a.lane.cmp(&b.lane))
            });
            for message in crossed.drain(..) {
                let arrival = self.receive(timing, &message);
                self.arrive(arrival, message);
            }
            self.crossed = crossed;
            if !self.is_streaming() {
                self.connection.forget_past(self.log.lanes.len());
            }
        }
        if let Some((arrival, message)) = self.latest.take() {
            self.wait_for(timing, &message, arrival, clock);
        }
    }

    /// Moves the clock on to a message's `arrival`, and records what that time was spent on. The message's
    /// way is read backwards, since the client may have been busy during its first part.
    #[inline]
    pub(crate) fn wait_for(
        &mut self,
        timing: &Timing,
        message: &Crossing,
        arrival: f64,
        clock: &mut Clock,
    ) {
        let lane = &self.log.lanes[message.lane];
        let mut left = (arrival - clock.now()).max(0.0);
        let mut spend = |seconds: f64| {
            let spent = seconds.min(left).max(0.0);
            left -= spent;
            spent
        };
        let sending = message.bytes * timing.slowest_of(lane.line, lane.ends);
        let queued = arrival - message.stamp.ready - sending - message.flight - message.outage;
        let [sent, flown, queued] = [sending, message.flight, queued].map(&mut spend);
        self.log.on_wire += sent + queued;
        self.log.in_flight += flown;
        clock.wait_until(arrival);
    }

    /// In an asynchronous run, keeps the client busy until its messages have left.
    pub(crate) fn hold(&mut self, until: f64, clock: &mut Clock) {
        self.log.on_wire += (until - clock.now()).max(0.0);
        clock.wait_until(until);
    }
}

/// A message that a client is about to send.
#[derive(Clone, Copy)]
pub(crate) struct Outgoing {
    pub(crate) bytes: u64,
    pub(crate) piece: usize,
    pub(crate) now: f64,
    pub(crate) exchange: u64,
}
