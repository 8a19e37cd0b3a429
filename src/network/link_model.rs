//! Simulated time. It changes clocks and message counts, never the answer; only the steps of an
//! asynchronous run depend on it.

use rand::RngExt;
use serde::{Deserialize, Deserializer, Serialize};

use crate::Result;
use crate::base::error::ensure;
use crate::base::random::stream;

/// How long messages and gradients take. Every draw is fixed by the run's seed.
///
/// A client's clock advances with its gradients, and waits for its slowest neighbour's message.
///
/// ```
/// let mut links = apda::network::LinkModel::default();
/// links.latency = Some(0.020);
/// links.message_loss = Some(0.05);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
#[non_exhaustive]
pub struct LinkModel {
    /// Seconds for a message to cross a link.
    #[serde(deserialize_with = "seconds")]
    pub latency: Option<f64>,
    /// Up to this many more seconds, drawn uniformly for each message.
    #[serde(deserialize_with = "seconds")]
    pub jitter: Option<f64>,
    /// Bits a second on each link, in each direction.
    #[serde(deserialize_with = "bits_a_second")]
    pub bandwidth: Option<f64>,
    /// The chance that a message is lost. It is sent again after a round trip, until it arrives,
    /// unless the run is asynchronous.
    pub message_loss: Option<f64>,
    /// Seconds for one gradient; a millisecond if unset.
    #[serde(deserialize_with = "seconds")]
    pub gradient_time: Option<f64>,
    /// The share of clients that are slow.
    pub slow_clients: Option<f64>,
    /// How many times longer a slow client's gradients take; 10 if unset.
    pub slowdown: Option<f64>,
}

impl LinkModel {
    /// The model, if anything in it is set.
    pub(crate) fn checked(self) -> Result<Option<Self>> {
        for (name, seconds) in [
            ("latency", self.latency),
            ("jitter", self.jitter),
            ("gradient-time", self.gradient_time),
        ] {
            ensure!(
                seconds.is_none_or(|seconds| (0.0..1e9).contains(&seconds)),
                "--{name} must be a time of 0 or more"
            );
        }
        ensure!(
            self.bandwidth.is_none_or(|rate| rate >= 1.0 && rate.is_finite()),
            "--bandwidth must be at least 1 bit a second"
        );
        ensure!(
            self.message_loss.is_none_or(|loss| (0.0..1.0).contains(&loss)),
            "--message-loss must be at least 0 and below 1, or nothing would ever arrive"
        );
        ensure!(
            self.slow_clients.is_none_or(|share| (0.0..=1.0).contains(&share)),
            "--slow-clients is a share, from 0 to 1"
        );
        ensure!(
            self.slowdown.is_none_or(|factor| (1.0..1e9).contains(&factor)),
            "--slowdown must be 1 or more"
        );
        Ok((self != Self::default()).then_some(self))
    }

    /// How often an asynchronous client can step: after one gradient, but no more often than a
    /// message can cross a link.
    pub(crate) fn tick(&self) -> f64 {
        self.gradient_time.unwrap_or(1e-3).max(self.latency.unwrap_or(0.0)).max(1e-9)
    }

    /// The seconds of one gradient on this client. Slow clients are spread evenly from a random
    /// start.
    pub(super) fn gradient_seconds(&self, seed: u64, client: usize, clients: usize) -> f64 {
        let slow = (self.slow_clients.unwrap_or(0.0) * clients as f64).ceil() as usize;
        let place = (client + stream(seed, "slow", &[]).random_range(0..clients)) % clients;
        let is_slow = (place * slow) % clients < slow;
        self.gradient_time.unwrap_or(1e-3)
            * if is_slow { self.slowdown.unwrap_or(10.0) } else { 1.0 }
    }

    /// The seconds until a message of `bytes` arrives, and how many times it is sent.
    pub(super) fn transit(
        &self,
        seed: u64,
        [from, to]: [usize; 2],
        round: u64,
        bytes: u64,
    ) -> (f64, u64) {
        let mut random = stream(seed, "transit", &[from as u64, to as u64, round]);
        let (latency, jitter) = (self.latency.unwrap_or(0.0), self.jitter.unwrap_or(0.0));
        let on_the_wire = self.bandwidth.map_or(0.0, |rate| 8.0 * bytes as f64 / rate);
        let delay = latency + jitter * random.random::<f64>() + on_the_wire;
        let lost = self
            .message_loss
            .map_or(0.0, |loss| ((1.0 - random.random::<f64>()).ln() / loss.ln()).floor());
        (delay + lost * (2.0 * (latency + jitter) + on_the_wire), 1 + lost as u64)
    }
}

fn seconds<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    quantity(deserializer, &[("us", 1e-6), ("µs", 1e-6), ("ms", 1e-3), ("s", 1.0)])
}

fn bits_a_second<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
    quantity(deserializer, &[("kbit", 1e3), ("Mbit", 1e6), ("Gbit", 1e9), ("bit", 1.0)])
}

/// A number, or text that may end in one of the units.
fn quantity<'de, D: Deserializer<'de>>(
    deserializer: D,
    units: &[(&str, f64)],
) -> Result<Option<f64>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a number, or text such as \"20ms\"")]
    enum Written {
        Number(f64),
        Text(String),
    }
    let text = match Option::deserialize(deserializer)? {
        Some(Written::Text(text)) => text,
        Some(Written::Number(number)) => return Ok(Some(number)),
        None => return Ok(None),
    };
    let lower = text.to_lowercase();
    let in_unit = |&(unit, size): &(&str, f64)| {
        Some(lower.strip_suffix(&unit.to_lowercase())?.trim().parse::<f64>().ok()? * size)
    };
    units.iter().chain(&[("", 1.0)]).find_map(in_unit).map(Some).ok_or_else(|| {
        let names: Vec<_> = units.iter().map(|unit| unit.0).collect();
        serde::de::Error::custom(format!(
            "`{}` is not a number in {}",
            crate::base::error::printable(&text),
            names.join(", ")
        ))
    })
}
