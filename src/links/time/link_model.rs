//! The delays and rates that a user sets, and their units.

use serde::{Deserialize, Deserializer, Serialize};

use crate::Result;
use crate::base::error::{ensure, printable};

/// Times and factors past this are mistakes, and would leave a clock no digits for the small delays.
const ABSURD: f64 = 1e9;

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
    pub(crate) fn check(&self) -> Result<()> {
        for (name, seconds) in [
            ("latency", self.latency),
            ("jitter", self.jitter),
            ("gradient-time", self.gradient_time),
        ] {
            ensure!(
                seconds.is_none_or(|seconds| (0.0..ABSURD).contains(&seconds)),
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
            self.slowdown.is_none_or(|factor| (1.0..ABSURD).contains(&factor)),
            "--slowdown must be 1 or more"
        );
        Ok(())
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
            printable(&text),
            names.join(", ")
        ))
    })
}
