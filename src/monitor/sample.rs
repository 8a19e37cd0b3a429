//! What a run is to reach, how it stands, and why it ended.

use serde::{Deserialize, Serialize};
use serde_with::{DeserializeFromStr, SerializeDisplay};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::base::named::choices;

/// Why a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum Status {
    /// The tolerance was met.
    Converged,
    /// The rounds ran out, or the tolerance proved out of reach.
    Limit,
    /// The error grew without bound.
    Diverged,
    /// The run was told to stop.
    Interrupted,
    /// Faults split the graph for good.
    Partitioned,
    /// In [averaging](crate::Consensus), the clients agree, but not on the mean.
    Drifted,
    /// In a [comparison](crate::experiment::Compare), the algorithm could not be run.
    Refused,
}

choices!(Status, "status");

/// The state of a run after some iteration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sample {
    /// Iterations so far.
    pub iterations: u64,
    /// Exchanges of one model-sized vector with all neighbours.
    pub rounds: u64,
    /// Passes of a client over its shard, as the mean over clients.
    pub gradients: f64,
    /// Messages over all edges, retransmissions included.
    pub messages: u64,
    /// The payload of those messages.
    pub bytes: u64,
    /// Wall-clock seconds of the algorithm, without the monitor's.
    pub seconds: f64,
    /// Seconds under the [link model](crate::network::LinkModel), if there is one.
    pub simulated_seconds: Option<f64>,
    /// What the tolerance applies to: `error_bound / |x̄|`, or in a comparison the root mean square
    /// of `|x_i − x*|` over `|x*|`.
    pub relative_error: f64,
    /// A proved bound on every client's distance from the optimum. A comparison does not compute it.
    pub error_bound: Option<f64>,
    /// `max_i |x_i − x̄|`.
    pub consensus_error: f64,
    /// `F(x̄)`. It is computed for traces and at the end.
    pub objective: Option<f64>,
    /// The gradients, and the work on metrics and factors in the same unit.
    #[serde(default)]
    pub arithmetic: f64,
}

/// What a run is to reach.
#[derive(Clone, Copy)]
pub(crate) enum Goal<'a> {
    /// `max_i |x_i − x̄|` and a proved bound on `|x̄ − x*|` add up to at most `tolerance · |x̄|`.
    Certificate { tolerance: f64 },
    /// The root mean square of `|x_i − x*|` is at most `tolerance · |x*|`.
    Distance { optimum: &'a [f64], tolerance: f64 },
    /// The root mean square distance from the mean of the present clients' own `vectors`, which lie end
    /// to end, is at most `tolerance · size`.
    Mean { vectors: &'a [f64], size: f64, tolerance: f64 },
}

impl Goal<'_> {
    pub(crate) fn tolerance(self) -> f64 {
        match self {
            Self::Certificate { tolerance }
            | Self::Distance { tolerance, .. }
            | Self::Mean { tolerance, .. } => tolerance,
        }
    }
}
