//! Telling the caller how set-up is going, and how long it took.

use std::sync::Arc;

use serde::Serialize;

/// Passes the name of each stage of set-up to the caller, if the caller has asked for that.
#[derive(Clone, Default)]
pub(crate) struct Announcer(pub(crate) Option<Arc<Listener>>);

type Listener = dyn Fn(&str) + Send + Sync;

impl Announcer {
    pub(crate) fn announce(&self, stage: &str) {
        self.0.iter().for_each(|listener| listener(stage));
    }
}

/// Wall-clock time by phase.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Seconds {
    /// Reading and dealing the data.
    pub load: f64,
    /// Packing the shards, and finding the constants.
    pub setup: f64,
    /// The run, with its monitor.
    pub solve: f64,
}
