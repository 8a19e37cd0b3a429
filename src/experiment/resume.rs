//! Taking a run up again, and making sure that it is the same run.

use std::path::PathBuf;
use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3;

use super::about::About;
use super::builder::Input;
use super::problem::Problem;
use super::{Experiment, Settings};
use crate::base::peers::Peers;
use crate::file::is_same_file;
use crate::runtime::{Checkpoint, Launch, ask_each};
use crate::{Error, Result, VERSION};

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
}

impl Experiment {
    /// The experiment that wrote a checkpoint, ready to go on from it. It ends with the same bits
    /// as an unbroken run, whatever the threads or processes.
    ///
    /// If its data, topology or algorithm was given in code, use
    /// [`resume_from`](Self::resume_from).
    pub fn from_checkpoint(path: impl Into<PathBuf>) -> Result<Self> {
        Self::saved_at(path.into())
    }

    // Not generic, so that each caller does not compile the decoders again.
    fn saved_at(path: PathBuf) -> Result<Self> {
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
        self.going_on_from(path.into())
    }

    fn going_on_from(self, path: PathBuf) -> Result<Self> {
        let checkpoint = Arc::new(Checkpoint::<About>::read(&path)?);
        // A program that predates these cannot have set them.
        let Settings { read, intercept_toward, .. } = checkpoint.about.settings(&path)?;
        Ok(Self { resume: Some((path, checkpoint)), ..self }.configure(|settings| {
            settings.read.reading_rules = read.reading_rules;
            settings.intercept_toward = settings.intercept_toward.or(intercept_toward);
        }))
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
