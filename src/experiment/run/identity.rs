//! What ties a checkpoint to its experiment, so that no other run can go on from it by mistake.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use crate::base::peers::Peers;
use crate::experiment::config::Description;
use crate::experiment::setup::Problem;
use crate::experiment::{Method, Settings, complete_recorded};
use crate::monitor::ask_each;
use crate::runtime::{AnyAlgorithm, Checkpoint};
use crate::{Error, Result, VERSION};

/// The settings that may differ on resuming. Files may have moved and the end may be put off, while the
/// digests show whether the data and the graph are still the same.
const FREE_SETTINGS: [&str; 8] =
    ["data", "test", "topology", "schedule", "tol", "max-rounds", "check-every", "workers"];
/// A user's loss may round differently in another build, so its value need only agree this closely.
const PROBE_TOLERANCE: f64 = 1e-12;

/// What an experiment has been told about checkpoints.
#[derive(Clone, Default)]
pub(crate) struct Checkpointing {
    /// Where to write them, and how often.
    pub(crate) destination: Option<(PathBuf, Duration)>,
    /// The checkpoint to go on from.
    pub(super) source: Option<(PathBuf, Arc<Checkpoint<Identity>>)>,
    pub(crate) memo: String,
}

/// What a checkpoint records of its experiment.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Identity {
    version: String,
    /// The settings as JSON, with absolute paths.
    settings: String,
    /// Whether the settings tell all, since nothing was given in code.
    #[serde(rename = "complete")]
    pub(super) is_plain: bool,
    pub(super) memo: String,
    pub(super) trace: bool,
    algorithm: String,
    #[serde(default)]
    parameters: Option<String>,
    /// A digest of the graph, its schedule and the adversaries.
    graph: u64,
    /// A digest of each client's rows.
    shards: Vec<u64>,
    /// For losses that have no rows, each one's value at a fixed point. A penalty given in code adds its prox.
    probes: Vec<f64>,
    /// Whether synthetic rows and searched weights were computed by portable functions. Older releases
    /// used the system's, so their digests of those cannot be reproduced.
    #[serde(default)]
    is_portable: bool,
    /// The opposite of [`Description::has_earlier_one_peer`].
    #[serde(default)]
    pub(super) has_later_one_peer: bool,
    /// The method that ran in place of `algorithm`. A later release might choose another.
    #[serde(default)]
    pub(super) chosen: Option<Method>,
}

impl Identity {
    pub(super) fn of(
        description: &Description,
        problem: &Problem,
        algorithm: &dyn AnyAlgorithm,
        memo: &str,
        trace: bool,
        peers: &dyn Peers,
    ) -> Result<Self> {
        let (topology, setup, mut graph) = (&problem.topology, &problem.setup, Xxh3::new());
        let edges = topology
            .graph()
            .edges()
            .flat_map(|(a, b, weight)| [a as u64, b as u64, weight.to_bits()]);
        let adversaries = setup.adversaries.iter().map(|&client| client as u64);
        for word in edges.chain(setup.links.fingerprint(topology)).chain(adversaries) {
            graph.update(&word.to_le_bytes());
        }
        let mut probes = Vec::new();
        if problem.linear.is_none() {
            let point = Vec::from_iter((0..setup.dimension).map(|j| 0.5 / (j + 2) as f64));
            probes = peers.pool(ask_each(&problem.losses, |loss| loss.value(&point))?)?;
        }
        if let Some(penalty) = setup.penalty().filter(|_| description.penalty.is_some()) {
            for size in [-10.0, -0.1, 0.1, 10.0] {
                let mut point = Vec::from_iter(
                    (0..setup.dimension).map(|j| size * (1.0 + 1.0 / (j + 2) as f64)),
                );
                penalty.prox(1.0, &mut point);
                probes.push(point.iter().sum());
            }
        }
        Ok(Self {
            version: VERSION.into(),
            settings: serde_json::Value::from(description.settings.with_absolute_paths().to_map()?)
                .to_string(),
            is_plain: description.is_plain(),
            memo: memo.into(),
            trace,
            algorithm: algorithm.name(),
            parameters: Some(algorithm.parameters()),
            graph: graph.digest(),
            shards: problem.linear.as_ref().map_or(Vec::new(), |linear| linear.digests.clone()),
            probes,
            is_portable: true,
            has_later_one_peer: !description.has_earlier_one_peer,
            chosen: None,
        })
    }

    pub(super) fn choosing(self, chosen: Option<Method>) -> Self {
        Self { chosen, ..self }
    }

    /// Whether `description` makes up the rows that this checkpoint had only to within rounding.
    pub(super) fn has_rounded_rows(&self, description: &Description) -> bool {
        !self.is_portable && description.has_synthetic_data()
    }

    /// Refuses, with the reason, to let the experiment that is `now` go on from the checkpoint at `path`.
    pub(super) fn ensure_same(
        &self,
        now: &Self,
        description: &Description,
        path: &Path,
    ) -> Result<()> {
        let refuse = |reason: String| Err(Error::in_file(path, format!("cannot resume: {reason}")));
        let (before, after) = (self.settings(path)?.to_map()?, now.settings(path)?.to_map()?);
        let changed = before
            .iter()
            .find(|&(key, value)| after[key] != *value && !FREE_SETTINGS.contains(&key.as_str()));
        let alike = |(a, b): (&f64, &f64)| (a - b).abs() <= PROBE_TOLERANCE * a.abs();
        let has_rounded_weights = !self.is_portable && description.has_searched_weights();
        if let Some((key, value)) = changed {
            refuse(format!("it was written with {key} = {value}, not {}", after[key]))
        } else if self.algorithm != now.algorithm {
            refuse(format!(
                "it was written by the algorithm {}, not {}",
                self.algorithm, now.algorithm
            ))
        } else if let Some((then, now)) = self.parameters.as_ref().zip(now.parameters.as_ref())
            && then != now
        {
            refuse(format!("the algorithm had {then} when it was written, and now has {now}"))
        } else if self.graph != now.graph && !has_rounded_weights {
            refuse("the topology has changed since it was written".into())
        } else if self.shards.len() != now.shards.len()
            || (self.shards != now.shards && !self.has_rounded_rows(description))
        {
            refuse(
                "the data has changed since it was written; restore the files, or start a new run"
                    .into(),
            )
        } else if self.probes.len() != now.probes.len()
            || !self.probes.iter().zip(&now.probes).all(alike)
        {
            refuse("the losses have changed since it was written, or the penalty has".into())
        } else {
            Ok(())
        }
    }

    pub(super) fn settings(&self, path: &Path) -> Result<Settings> {
        let read = serde_json::from_str(&self.settings).and_then(|mut recorded| {
            complete_recorded(&mut recorded);
            serde_json::from_value(serde_json::Value::Object(recorded))
        });
        read.map_err(|error| {
            Error::in_file(path, format!("the checkpoint's settings cannot be read: {error}"))
        })
    }
}
