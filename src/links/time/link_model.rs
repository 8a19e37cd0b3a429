//! The delays and rates that a user sets for the whole network.

use serde::{Deserialize, Serialize};

use super::units::{ABSURD, Quantity, bits_a_second, seconds};
use crate::base::error::ensure;
use crate::{Error, Result};

/// How long messages and gradients take. Every draw is fixed by the run's seed.
///
/// A client's clock advances with its arithmetic, and waits for the messages that it needs. A link can have
/// [values of its own](crate::network::LinkProfile), and these then serve the links that have none.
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
    /// Bits a second that one client can send over all its links together. It can receive as much again.
    #[serde(deserialize_with = "bits_a_second")]
    pub client_bandwidth: Option<f64>,
    /// The same for a server. Unset, it is the clients'.
    #[serde(deserialize_with = "bits_a_second")]
    pub server_bandwidth: Option<f64>,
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
        for (name, quantity, value) in [
            ("latency", Quantity::Seconds, self.latency),
            ("jitter", Quantity::Seconds, self.jitter),
            ("gradient-time", Quantity::Seconds, self.gradient_time),
            ("bandwidth", Quantity::BitsASecond, self.bandwidth),
            ("client-bandwidth", Quantity::BitsASecond, self.client_bandwidth),
            ("server-bandwidth", Quantity::BitsASecond, self.server_bandwidth),
            ("message-loss", Quantity::Chance, self.message_loss),
        ] {
            if let Some(wanted) = quantity.unmet_by(value) {
                return Err(Error::invalid(format!("--{name} must be {wanted}")));
            }
        }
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
