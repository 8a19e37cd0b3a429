//! What a run is given besides its job.

use std::time::Duration;

use super::shared::ClientView;
use super::{Interrupt, Job, Progress, Saved};
use crate::Result;
use crate::state::Fields;

/// Where a run starts from, and who hears of it. None of it changes the path that the run takes.
#[derive(Default)]
pub(crate) struct Watch<'a> {
    /// Each client's first estimate, end to end, or one for all. Unset, they are zeros.
    pub(crate) start: Option<&'a [f64]>,
    pub(crate) resume: Option<Saved>,
    pub(crate) trace: bool,
    pub(crate) observer: Option<&'a (dyn Fn(&Progress<'_>) + Send + Sync)>,
    /// Whether each process is shown, and ends with, its own clients' models alone.
    pub(crate) keeps_models_apart: bool,
    pub(crate) interrupt: Interrupt,
    pub(crate) saver: Option<Saver<'a>>,
}

pub(crate) struct Saver<'a> {
    pub(crate) every: Duration,
    pub(crate) write: &'a dyn Fn(Saved) -> Result<()>,
}

impl Watch<'_> {
    /// What this process's clients start from, given every client's saved state or none.
    pub(super) fn first_views(&self, job: &Job<'_>, states: Vec<Fields>) -> Vec<ClientView> {
        let (mut states, dimension) = (states.into_iter(), job.setup.dimension);
        let mut starts = self.start.into_iter().flat_map(|start| start.chunks(dimension).cycle());
        let view = |&rank: &usize| match (starts.next(), states.next()) {
            (start, state) if rank == job.peers.rank() => ClientView {
                estimate: start.map_or_else(|| vec![0.0; dimension], Vec::from),
                state,
                ..ClientView::default()
            },
            _ => ClientView::default(),
        };
        job.rank_of.iter().map(view).collect()
    }
}
