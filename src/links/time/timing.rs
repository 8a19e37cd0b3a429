//! The rules of time for one run: how fast each link, connection and client is.

use std::sync::Arc;

use rand::RngExt;

use super::{LinkModel, LinkProfile};
use crate::base::maths::ln;
use crate::base::random::stream;
use crate::topology::{Link, Topology};

const DEFAULT_GRADIENT_SECONDS: f64 = 1e-3;
const DEFAULT_SLOWDOWN: f64 = 10.0;
/// A tick or a round of waiting is never zero, or time would stand still.
const SHORTEST_WAIT: f64 = 1e-9;

#[derive(Clone, Debug)]
pub(crate) struct Timing {
    model: LinkModel,
    /// Each direction of each link, in order. It is empty if all links are alike.
    lines: Arc<[(Link, Line)]>,
    has_losses: bool,
    /// The number of a server's coordinator, which is past every client's.
    coordinator: usize,
    /// The seconds that a byte takes on a client's connection, and on a server's.
    byte_seconds: [f64; 2],
    /// In an asynchronous run, how many links each actor has.
    degrees: Arc<[usize]>,
    /// In an asynchronous run, the seconds between two chances for a client to step. That is one
    /// gradient's time, but no less than a message needs to leave its sender or to cross a typical link.
    pub(super) tick: Option<f64>,
    /// In an asynchronous run, about how many ticks pass before a message gets through. Otherwise 1.
    pub(crate) ticks_per_message: f64,
}

/// One direction of a link, with every value filled in.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Line {
    pub(super) latency: f64,
    pub(super) byte_seconds: f64,
    pub(super) loss: f64,
}

/// What chance does to one message.
#[derive(Clone, Copy)]
pub(super) struct Fate {
    /// How many times the message is sent, retransmissions included.
    pub(super) copies: u64,
    /// The seconds in flight, with those spent in learning of losses.
    pub(super) flight: f64,
    /// Only in an asynchronous run is a message lost for good.
    pub(super) is_lost: bool,
}

fn byte_seconds(rate: Option<f64>) -> f64 {
    rate.map_or(0.0, |rate| 8.0 / rate)
}

impl Line {
    fn new(own: LinkProfile, model: &LinkModel) -> Self {
        Self {
            latency: own.latency.or(model.latency).unwrap_or(0.0),
            byte_seconds: byte_seconds(own.bandwidth.or(model.bandwidth)),
            loss: own.message_loss.or(model.message_loss).unwrap_or(0.0),
        }
    }
}

impl Timing {
    /// A run has a clock if anything about time is set, or if it is asynchronous. The `profiles` are
    /// none, or those of both directions of every edge.
    pub(crate) fn new(
        model: LinkModel,
        mut profiles: Vec<(Link, LinkProfile)>,
        topology: &Topology,
        dimension: usize,
        is_async: bool,
    ) -> Option<Self> {
        if !is_async && model == LinkModel::default() && profiles.is_empty() {
            return None;
        }
        profiles.sort_unstable_by_key(|&(link, _)| link);
        let server_rate = model.server_bandwidth.or(model.client_bandwidth);
        let mut timing = Self {
            has_losses: model.message_loss.is_some()
                || profiles.iter().any(|(_, own)| own.message_loss.is_some()),
            lines: profiles.into_iter().map(|(link, own)| (link, Line::new(own, &model))).collect(),
            model,
            coordinator: topology.clients(),
            byte_seconds: [model.client_bandwidth, server_rate].map(byte_seconds),
            degrees: Arc::default(),
            tick: None,
            ticks_per_message: 1.0,
        };
        if is_async {
            timing.choose_tick(topology, 8.0 * dimension as f64);
        }
        Some(timing)
    }

    fn choose_tick(&mut self, topology: &Topology, bytes: f64) {
        let graph = topology.graph();
        self.degrees = graph.degrees().into();
        let hold = |from: usize| {
            let links = graph.neighbors(from).map(|to| self.share_seconds([from, to]));
            bytes * links.fold(self.degrees[from] as f64 * self.byte_seconds(from), f64::max)
        };
        let quickest = (0..topology.clients()).map(hold).fold(f64::MAX, f64::min);
        let mut lines = Vec::from_iter(self.lines.iter().map(|&(_, line)| line));
        lines.extend(lines.is_empty().then(|| self.line([0, 0])));
        let latency = lines.iter().map(|line| line.latency).sum::<f64>() / lines.len() as f64;
        let tick = self.gradient_seconds().max(latency).max(quickest).max(SHORTEST_WAIT);
        let ticks = |line: &Line| {
            ((line.latency + self.jitter()) / tick).max(1.0) + line.loss / (1.0 - line.loss)
        };
        (self.tick, self.ticks_per_message) =
            (Some(tick), lines.iter().map(ticks).fold(1.0, f64::max));
    }

    pub(crate) fn is_async(&self) -> bool {
        self.tick.is_some()
    }

    /// Whether some actor's own connection is limited, so that its messages must take turns.
    pub(crate) fn has_shared_connections(&self) -> bool {
        self.byte_seconds != [0.0; 2]
    }

    /// The time of a gradient on a client that is not slow.
    pub(crate) fn gradient_seconds(&self) -> f64 {
        self.model.gradient_time.unwrap_or(DEFAULT_GRADIENT_SECONDS)
    }

    /// The time of a gradient on the slowest client.
    pub(crate) fn longest_gradient_seconds(&self) -> f64 {
        let has_slow = self.model.slow_clients.is_some_and(|share| share > 0.0);
        let factor = if has_slow { self.model.slowdown.unwrap_or(DEFAULT_SLOWDOWN) } else { 1.0 };
        self.gradient_seconds() * factor
    }

    /// The time of a gradient on one client. Slow clients are spread evenly, from a random first one.
    pub(crate) fn gradient_seconds_of(&self, seed: u64, client: usize) -> f64 {
        let clients = self.coordinator;
        let slow = (self.model.slow_clients.unwrap_or(0.0) * clients as f64).ceil() as usize;
        let place = (client + stream(seed, "slow", &[]).random_range(0..clients)) % clients;
        let is_slow = (place * slow) % clients < slow;
        if is_slow { self.longest_gradient_seconds() } else { self.gradient_seconds() }
    }

    /// The seconds for which a message of `bytes` takes up the connection of `actor`, which is one of its
    /// `ends`, retransmissions included.
    #[inline]
    pub(crate) fn busy_seconds(
        &self,
        actor: usize,
        seed: u64,
        ends: [usize; 2],
        exchange: u64,
        bytes: u64,
    ) -> f64 {
        let once = bytes as f64 * self.byte_seconds(actor);
        if once == 0.0 || !self.has_losses {
            return once;
        }
        once * self.fate(self.line(ends), seed, ends, exchange).copies as f64
    }

    pub(super) fn jitter(&self) -> f64 {
        self.model.jitter.unwrap_or(0.0)
    }

    pub(super) fn line(&self, [from, to]: [usize; 2]) -> Line {
        match self.lines.binary_search_by_key(&(from, to), |&(link, _)| link) {
            Ok(place) => self.lines[place].1,
            Err(_) => Line::new(LinkProfile::default(), &self.model),
        }
    }

    /// The seconds that a byte takes on an actor's own connection, either way.
    pub(crate) fn byte_seconds(&self, actor: usize) -> f64 {
        self.byte_seconds[usize::from(actor == self.coordinator)]
    }

    /// The seconds that a byte takes from one actor to another, at the least of the three rates.
    pub(crate) fn wire_seconds(&self, ends: [usize; 2]) -> f64 {
        self.slowest_of(self.line(ends), ends)
    }

    pub(super) fn slowest_of(&self, line: Line, [from, to]: [usize; 2]) -> f64 {
        line.byte_seconds.max(self.byte_seconds(from)).max(self.byte_seconds(to))
    }

    /// In an asynchronous run, the seconds for which a byte holds up its sender. Each link gets an equal
    /// share of its receiver's connection, or the queue there could grow for ever.
    pub(crate) fn share_seconds(&self, ends @ [_, to]: [usize; 2]) -> f64 {
        self.line(ends).byte_seconds.max(self.degrees[to] as f64 * self.byte_seconds(to))
    }

    /// The length of a round that is spent in waiting for a link, given the time of one `crossing`.
    pub(crate) fn idle_round(&self, crossing: f64) -> f64 {
        crossing.max(self.gradient_seconds()).max(SHORTEST_WAIT)
    }

    /// Draws a message's fate. A lost one is sent again after a round trip, unless the run is asynchronous.
    #[inline]
    pub(super) fn fate(
        &self,
        line: Line,
        seed: u64,
        [from, to]: [usize; 2],
        exchange: u64,
    ) -> Fate {
        let (Line { latency, loss, .. }, jitter) = (line, self.jitter());
        if jitter == 0.0 && loss == 0.0 {
            return Fate { copies: 1, flight: latency, is_lost: false };
        }
        let mut random = stream(seed, "transit", &[from as u64, to as u64, exchange]);
        let flight = latency + jitter * random.random::<f64>();
        // The number of losses before a success is geometric, and is drawn by inversion.
        let draw = 1.0 - random.random::<f64>();
        let losses = if draw > loss { 0.0 } else { (ln(draw) / ln(loss)).floor() };
        if self.is_async() {
            return Fate { copies: 1, flight, is_lost: losses > 0.0 };
        }
        let flight = flight + losses * 2.0 * (latency + jitter);
        Fate { copies: 1 + losses as u64, flight, is_lost: false }
    }

    /// Words by which a checkpoint recognises the links' own values.
    pub(crate) fn fingerprint(&self) -> impl Iterator<Item = u64> {
        // Single precision, so that a user's function may round differently in another build.
        let values = |(_, line): &(Link, Line)| [line.latency, line.byte_seconds, line.loss];
        self.lines.iter().flat_map(values).map(|value| u64::from((value as f32).to_bits()))
    }
}
