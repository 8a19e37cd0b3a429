//! The values that one link has of its own.

/// One link's own delay, rate and loss. What is left unset comes from the run's
/// [`LinkModel`](crate::network::LinkModel).
///
/// ```
/// let satellite = apda::network::LinkProfile::default().latency(0.3).bandwidth(2e6);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[must_use]
pub struct LinkProfile {
    pub(crate) latency: Option<f64>,
    pub(crate) bandwidth: Option<f64>,
    pub(crate) message_loss: Option<f64>,
}

impl LinkProfile {
    /// Seconds for a message to cross the link.
    pub fn latency(self, seconds: f64) -> Self {
        Self { latency: Some(seconds), ..self }
    }

    /// Bits a second, in each direction.
    pub fn bandwidth(self, rate: f64) -> Self {
        Self { bandwidth: Some(rate), ..self }
    }

    /// The chance that a message is lost.
    pub fn message_loss(self, chance: f64) -> Self {
        Self { message_loss: Some(chance), ..self }
    }
}
