//! How long a gradient and a message take, and each client's clock.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::LinkModel;
use crate::base::maths::ln;
use crate::base::random::stream;

const DEFAULT_GRADIENT_SECONDS: f64 = 1e-3;
const DEFAULT_SLOWDOWN: f64 = 10.0;
/// A tick is never zero, or an asynchronous run's time would stand still.
const SHORTEST_TICK: f64 = 1e-9;
/// A step that starts within this share of a tick counts as in it. With a whole tick, rounding would
/// decide the common case of a step that ends exactly as the next tick begins.
const WITHIN_TICK: f64 = 0.999;

/// The rules of time for one run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timing {
    model: LinkModel,
    /// In an asynchronous run, the seconds between two chances for a client to step. That is one
    /// gradient's time, but no less than a message needs to cross a link.
    tick: Option<f64>,
}

/// What becomes of one message on its link.
#[derive(Clone, Copy)]
pub(crate) struct Passage {
    /// How many times the message is sent, retransmissions included.
    pub(crate) copies: u64,
    /// The seconds on the way, unless the message is lost for good.
    seconds: Option<f64>,
}

impl Timing {
    /// A run has a clock if anything in the model is set, or if it is asynchronous.
    pub(crate) fn new(model: LinkModel, is_async: bool) -> Option<Self> {
        let gradient = model.gradient_time.unwrap_or(DEFAULT_GRADIENT_SECONDS);
        let tick = is_async.then(|| gradient.max(model.latency.unwrap_or(0.0)).max(SHORTEST_TICK));
        (is_async || model != LinkModel::default()).then_some(Self { model, tick })
    }

    pub(crate) fn is_async(&self) -> bool {
        self.tick.is_some()
    }

    /// In an asynchronous run, about how many ticks pass before a message gets through. Otherwise 1.
    pub(crate) fn ticks_per_message(&self) -> f64 {
        let LinkModel { latency, jitter, message_loss, .. } = self.model;
        let (delay, loss) =
            (latency.unwrap_or(0.0) + jitter.unwrap_or(0.0), message_loss.unwrap_or(0.0));
        self.tick.map_or(1.0, |tick| (delay / tick).max(1.0) + loss / (1.0 - loss))
    }

    /// A client's clock at the start. Slow clients are spread evenly, from a random first one.
    pub(crate) fn clock(&self, seed: u64, client: usize, clients: usize) -> Clock {
        let slow = (self.model.slow_clients.unwrap_or(0.0) * clients as f64).ceil() as usize;
        let place = (client + stream(seed, "slow", &[]).random_range(0..clients)) % clients;
        let is_slow = (place * slow) % clients < slow;
        let factor = if is_slow { self.model.slowdown.unwrap_or(DEFAULT_SLOWDOWN) } else { 1.0 };
        let gradient_seconds =
            self.model.gradient_time.unwrap_or(DEFAULT_GRADIENT_SECONDS) * factor;
        Clock { gradient_seconds, ..Clock::default() }
    }

    /// Draws the fate of a message of `bytes`. A lost message is sent again after a round trip, except
    /// in an asynchronous run.
    pub(crate) fn passage(
        &self,
        seed: u64,
        [from, to]: [usize; 2],
        exchange: u64,
        bytes: u64,
    ) -> Passage {
        let LinkModel { latency, jitter, bandwidth, message_loss, .. } = self.model;
        let (latency, jitter) = (latency.unwrap_or(0.0), jitter.unwrap_or(0.0));
        let mut random = stream(seed, "transit", &[from as u64, to as u64, exchange]);
        let on_the_wire = bandwidth.map_or(0.0, |rate| 8.0 * bytes as f64 / rate);
        let delay = latency + jitter * random.random::<f64>() + on_the_wire;
        // The number of losses before a success is geometric, and is drawn by inversion.
        let losses =
            message_loss.map_or(0.0, |loss| (ln(1.0 - random.random::<f64>()) / ln(loss)).floor());
        let seconds = delay + losses * (2.0 * (latency + jitter) + on_the_wire);
        match self.is_async() {
            true => Passage { copies: 1, seconds: (losses as u64 == 0).then_some(seconds) },
            false => Passage { copies: 1 + losses as u64, seconds: Some(seconds) },
        }
    }
}

impl Passage {
    /// The passage of every message in a run with no clock.
    pub(crate) const INSTANT: Self = Self { copies: 1, seconds: Some(0.0) };

    /// When the message arrives, if it does. Each round that it waited for its link costs one more crossing.
    pub(crate) fn arrival(self, departure: f64, rounds_waited: u64) -> Option<f64> {
        Some(departure + (1 + rounds_waited) as f64 * self.seconds?)
    }
}

/// One client's simulated time. A checkpoint holds only the reading.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Clock {
    now: f64,
    /// In an asynchronous run, the reading when the present step began.
    #[serde(skip)]
    step_began: f64,
    #[serde(skip)]
    gradient_seconds: f64,
}

impl Clock {
    pub(crate) fn now(&self) -> f64 {
        self.now
    }

    pub(crate) fn step_began(&self) -> f64 {
        self.step_began
    }

    /// Lets the time of so many gradients pass.
    pub(crate) fn compute(&mut self, gradients: f64) {
        self.now += gradients * self.gradient_seconds;
    }

    pub(crate) fn wait_until(&mut self, time: f64) {
        self.now = self.now.max(time);
    }

    /// In an asynchronous run, iteration `k` starts at the `k`-th tick, or once the client is free.
    pub(crate) fn begin_step(&mut self, timing: &Timing, iteration: u64) {
        if let Some(tick) = timing.tick {
            self.wait_until(tick * iteration as f64);
            self.step_began = self.now;
        }
    }

    /// Whether, in an asynchronous run, the client's last step lasts beyond this iteration's tick.
    pub(crate) fn is_busy(&self, timing: &Timing, iteration: u64) -> bool {
        timing.tick.is_some_and(|tick| self.step_began > tick * (iteration as f64 + WITHIN_TICK))
    }
}
