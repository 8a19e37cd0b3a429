//! What a run tells the outside while it goes, and how the outside stops it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};
use serde_with::{DeserializeFromStr, SerializeDisplay};
use strum::{Display, IntoStaticStr, VariantArray};

use super::shared::Views;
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
}

/// Turns the weights that clients work with into those of the model.
pub(super) type ToModel<'a> = dyn Fn(&mut [f64]) + Sync + 'a;

/// What an observer is shown each time the monitor looks. Observers only read.
pub struct Progress<'a> {
    pub(super) sample: Sample,
    pub(super) views: &'a Views,
    pub(super) notices: &'a [String],
    pub(super) to_model: Option<&'a ToModel<'a>>,
}

impl Progress<'_> {
    /// The counts, which are current, and the errors as they were last measured.
    pub fn sample(&self) -> Sample {
        self.sample
    }

    /// A copy of every client's model.
    pub fn estimates(&self) -> Vec<Vec<f64>> {
        let mut all =
            Vec::from_iter(self.views.clients.iter().map(|view| view.lock().estimate.clone()));
        if let Some(to_model) = self.to_model {
            all.iter_mut().for_each(|estimate| to_model(estimate));
        }
        all
    }

    /// Everything that the run has had to say so far.
    pub fn notices(&self) -> &[String] {
        self.notices
    }
}

/// Stops a run at the end of an iteration, from another thread or a signal handler.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// Asks the runs that hold a clone of this to stop.
    pub fn trigger(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether that has been asked.
    pub fn is_triggered(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
