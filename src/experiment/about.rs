//! What ties a checkpoint to its experiment.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Settings, complete_recorded};
use crate::{Error, Result};

/// What a checkpoint records of its experiment.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct About {
    pub(super) version: String,
    /// As JSON, with absolute paths.
    pub(super) settings: String,
    /// Whether the settings tell all: no data, topology or algorithm was given in code.
    pub(super) complete: bool,
    pub(super) memo: String,
    pub(super) trace: bool,
    pub(super) algorithm: String,
    #[serde(default)]
    pub(super) parameters: Option<String>,
    pub(super) graph: u64,
    /// A digest of each client's rows.
    pub(super) shards: Vec<u64>,
    /// For losses that have no rows, each one's value at a fixed point.
    pub(super) probes: Vec<f64>,
}

impl About {
    pub(super) fn ensure_same(&self, now: &Self, path: &Path) -> Result<()> {
        let refuse = |reason: String| Err(Error::in_file(path, format!("cannot resume: {reason}")));
        // The files may have moved, and the end may be put off; what shapes the iterates must hold.
        const FREE: &[&str] = &[
            "data",
            "test",
            "topology",
            "tol",
            "max-rounds",
            "check-every",
            "workers",
            "schedule",
        ];
        let (before, after) = (self.settings(path)?.to_map()?, now.settings(path)?.to_map()?);
        let changed = before
            .iter()
            .find(|&(key, value)| after[key] != *value && !FREE.contains(&key.as_str()));
        let alike = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-12 * a.abs();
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
        } else if self.graph != now.graph {
            refuse("the topology has changed since it was written".into())
        } else if self.shards != now.shards {
            refuse(
                "the data has changed since it was written; restore the files, or start a new run"
                    .into(),
            )
        } else if self.probes.len() != now.probes.len()
            || !self.probes.iter().zip(&now.probes).all(alike)
        {
            refuse("the losses have changed since it was written".into())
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
