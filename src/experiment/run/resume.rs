//! Going on from a checkpoint, and sparing one that a new run would overwrite.

use std::path::PathBuf;
use std::sync::Arc;

use super::Checkpointing;
use super::identity::Identity;
use crate::experiment::notice::Notice;
use crate::experiment::{Experiment, Settings};
use crate::file::is_same_file;
use crate::runtime::Checkpoint;
use crate::{Error, Result};

impl Experiment {
    /// The experiment that wrote a checkpoint, ready to go on from it. It ends with the same bits
    /// as an unbroken run, whatever the threads or processes.
    ///
    /// If its data, topology or algorithm was given in code, use
    /// [`resume_from`](Self::resume_from).
    pub fn from_checkpoint(path: impl Into<PathBuf>) -> Result<Self> {
        Self::saved_at(path.into())
    }

    // The work is done in functions that are not generic, so that callers do not compile the decoders again.
    fn saved_at(path: PathBuf) -> Result<Self> {
        let checkpoint = Checkpoint::<Identity>::read(&path)?;
        let identity = &checkpoint.identity;
        if !identity.is_plain {
            return Err(Error::in_file(
                &path,
                "part of this experiment was given in code, \
                 so only that program can resume it, by `Experiment::resume_from`",
            ));
        }
        let experiment = Self::from_settings(identity.settings(&path)?)
            .with_memo(&identity.memo)
            .trace(identity.trace);
        Ok(experiment.with_source(path, checkpoint))
    }

    /// Has this experiment go on from a checkpoint. Running it is refused if it is not the same
    /// one.
    pub fn resume_from(self, path: impl Into<PathBuf>) -> Result<Self> {
        self.going_on_from(path.into())
    }

    fn going_on_from(self, path: PathBuf) -> Result<Self> {
        let checkpoint = Checkpoint::<Identity>::read(&path)?;
        // A program written before these two settings existed cannot have set them, so the checkpoint's hold.
        let Settings { read, intercept_toward, .. } = checkpoint.identity.settings(&path)?;
        Ok(self.with_source(path, checkpoint).configure(|settings| {
            settings.read.reading_rules = read.reading_rules;
            settings.intercept_toward = settings.intercept_toward.or(intercept_toward);
        }))
    }

    fn with_source(mut self, path: PathBuf, checkpoint: Checkpoint<Identity>) -> Self {
        self.description.has_earlier_one_peer = !checkpoint.identity.has_later_one_peer;
        self.checkpointing.source = Some((path, Arc::new(checkpoint)));
        self
    }
}

impl Checkpointing {
    /// If this run would write over an unfinished checkpoint, copies that to another name first.
    pub(super) fn keep_earlier(&self) -> Result<Option<Notice>> {
        let is_resumed =
            |path| self.source.as_ref().is_some_and(|(from, _)| is_same_file(from, path));
        let Some((path, _)) =
            self.destination.as_ref().filter(|(path, _)| path.is_file() && !is_resumed(path))
        else {
            return Ok(None);
        };
        let is_finished = |earlier: Checkpoint<Identity>| {
            earlier.identity.settings(path).is_ok_and(|settings| earlier.has_met(settings.tol))
        };
        if !Checkpoint::<Identity>::is_checkpoint(path)
            || Checkpoint::read(path).is_ok_and(is_finished)
        {
            return Ok(None);
        }
        let numbered = |number: u32| path.with_added_extension(number.to_string());
        let kept = (1..)
            .map(numbered)
            .find(|name| name.symlink_metadata().is_err())
            .expect("some name is free");
        std::fs::copy(path, &kept).map_err(|cause| Error::Write { path: kept.clone(), cause })?;
        Ok(Some(Notice::CheckpointKept { original: path.clone(), copy: kept }))
    }
}
