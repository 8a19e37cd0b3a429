//! Taking a run up again, and making sure that it is the same run.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::builder::Input;
use super::problem::Problem;
use super::{Experiment, Settings, complete_recorded};
use crate::file::is_same_file;
use crate::peers::Peers;
use crate::runtime::{Checkpoint, Launch, ask_each};
use crate::{Error, Result, VERSION};

/// What a checkpoint records of its experiment.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct About {
    version: String,
    /// As JSON, with absolute paths.
    settings: String,
    /// Whether the settings tell all: no data, topology or algorithm was given in code.
    complete: bool,
    memo: String,
    trace: bool,
    algorithm: String,
    #[serde(default)]
    parameters: Option<String>,
    graph: u64,
    /// A digest of each client's rows.
    shards: Vec<u64>,
    /// For losses that have no rows, each one's value at a fixed point.
    probes: Vec<f64>,
}

impl About {
    pub(super) fn of(
        experiment: &Experiment,
        problem: &Problem,
        algorithm: &dyn Launch,
        peers: &dyn Peers,
    ) -> Result<Self> {
        let mut graph = Xxh3::new();
        for (a, b, weight) in problem.topology.graph().edges() {
            [a as u64, b as u64, weight.to_bits()]
                .iter()
                .for_each(|word| graph.update(&word.to_le_bytes()));
        }
        problem.setup.describe_links(&problem.topology, |word| graph.update(&word.to_le_bytes()));
        let mut probes = Vec::new();
        if problem.linear.is_none() {
            let point: Vec<f64> =
                (0..problem.setup.dimension).map(|j| 0.5 / (j + 2) as f64).collect();
            probes = peers.pool(ask_each(&problem.losses, |loss| loss.value(&point))?)?;
        }
        Ok(Self {
            version: VERSION.into(),
            settings: serde_json::Value::from(experiment.settings.anchored().to_map()?).to_string(),
            complete: matches!(experiment.input, Input::Settings)
                && experiment.topology.is_none()
                && experiment.schedule.is_none()
                && experiment.compressor.is_none()
                && experiment.adversaries.is_empty()
                && experiment.algorithm.is_none(),
            memo: experiment.memo.clone(),
            trace: experiment.trace,
            algorithm: algorithm.name(),
            parameters: Some(algorithm.parameters()),
            graph: graph.digest(),
            shards: problem.linear.as_ref().map_or(Vec::new(), |linear| linear.digests.clone()),
            probes,
        })
    }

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

    fn settings(&self, path: &Path) -> Result<Settings> {
        let read = serde_json::from_str(&self.settings).and_then(|mut recorded| {
            complete_recorded(&mut recorded);
            serde_json::from_value(serde_json::Value::Object(recorded))
        });
        read.map_err(|error| {
            Error::in_file(path, format!("the checkpoint's settings cannot be read: {error}"))
        })
    }
}

impl Experiment {
    /// The experiment that wrote a checkpoint, ready to go on from it. It ends with the same bits
    /// as an unbroken run, whatever the threads or processes.
    ///
    /// If its data, topology or algorithm was given in code, use
    /// [`resume_from`](Self::resume_from).
    pub fn from_checkpoint(path: impl Into<PathBuf>) -> Result<Self> {
        let path = path.into();
        let checkpoint = Checkpoint::<About>::read(&path)?;
        let about = &checkpoint.about;
        if !about.complete {
            return Err(Error::in_file(
                &path,
                "part of this experiment was given in code, \
                 so only that program can resume it, by `Experiment::resume_from`",
            ));
        }
        let experiment =
            Self::from_settings(about.settings(&path)?).with_memo(&about.memo).trace(about.trace);
        Ok(Self { resume: Some((path, Arc::new(checkpoint))), ..experiment })
    }

    /// Has this experiment go on from a checkpoint. Running it is refused if it is not the same
    /// one.
    pub fn resume_from(self, path: impl Into<PathBuf>) -> Result<Self> {
        let path = path.into();
        let checkpoint = Arc::new(Checkpoint::<About>::read(&path)?);
        let rules = checkpoint.about.settings(&path)?.read.reading_rules;
        Ok(Self { resume: Some((path, checkpoint)), ..self }
            .configure(|settings| settings.read.reading_rules = rules))
    }

    /// Keeps under another name an unfinished checkpoint that this run would write over, and says so.
    pub(super) fn keep_earlier_checkpoint(&self) -> Result<Option<String>> {
        let is_resumed =
            |path| self.resume.as_ref().is_some_and(|(from, _)| is_same_file(from, path));
        let Some((path, _)) =
            self.checkpoint.as_ref().filter(|(path, _)| path.is_file() && !is_resumed(path))
        else {
            return Ok(None);
        };
        let is_finished = |earlier: Checkpoint<About>| {
            earlier.about.settings(path).is_ok_and(|settings| earlier.run.has_met(settings.tol))
        };
        if !Checkpoint::<About>::is_one(path) || Checkpoint::read(path).is_ok_and(is_finished) {
            return Ok(None);
        }
        let numbered = |number: u32| path.with_added_extension(number.to_string());
        let kept = (1..)
            .map(numbered)
            .find(|name| name.symlink_metadata().is_err())
            .expect("some name is free");
        std::fs::copy(path, &kept).map_err(|cause| Error::Write { path: kept.clone(), cause })?;
        let (path, kept) = (path.display(), kept.display());
        Ok(Some(format!(
            "{path} held an unfinished run, which is kept as {kept}; `apda resume {kept}` goes on with it"
        )))
    }
}
