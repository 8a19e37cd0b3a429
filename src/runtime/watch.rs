//! What a run is given besides its job.

use std::cell::Cell;
use std::time::Duration;

use super::checkpoint::{PASSES, Record, States};
use super::progress::ToModel;
use super::shared::{ClientView, Views};
use super::timeline::Phases;
use super::{Interrupt, Job, Progress, Saved, Saving};
use crate::Result;
use crate::base::state::Fields;

/// A rough count, by which states are batched between processes.
const VECTORS_IN_A_STATE: usize = 50;

/// Where a run starts from, and who hears of it. None of it changes the path that the run takes.
#[derive(Default)]
pub(crate) struct Watch<'a> {
    /// Each client's first estimate, end to end, or one for all. Unset, they are zeros.
    pub(crate) start: Option<&'a [f64]>,
    pub(crate) resume: Option<(Saved, Vec<Option<Fields>>)>,
    pub(crate) trace: bool,
    pub(crate) observer: Option<&'a (dyn Fn(&Progress<'_>) + Send + Sync)>,
    pub(crate) to_model: Option<&'a ToModel<'a>>,
    /// Whether each process is shown, and ends with, its own clients' models alone.
    pub(crate) keeps_models_apart: bool,
    pub(crate) interrupt: Interrupt,
    pub(crate) saver: Option<Saver<'a>>,
}

pub(crate) struct Saver<'a> {
    pub(crate) every: Duration,
    pub(crate) write: &'a dyn Fn(Saving<'_>) -> Result<()>,
}

impl Saver<'_> {
    /// Has the first process write the states that the clients have posted, and tells every process why it
    /// could not, if it could not.
    pub(super) fn save(
        &self,
        job: &Job<'_>,
        views: &Views,
        record: &Record,
        faults: &Phases,
    ) -> Result<Option<String>> {
        let (peers, passes) = (job.peers, Cell::new(0));
        let visit = |take: &mut dyn FnMut(Option<Fields>)| {
            passes.set(passes.get() + 1);
            let size = VECTORS_IN_A_STATE * job.setup.dimension;
            views.gather(peers, size, |view| view.state.clone(), |_, state| take(state))
        };
        let clients = States { count: views.clients.len(), visit: &visit };
        let written = (peers.rank() == 0).then(|| (self.write)(Saving { clients, record, faults }));
        while peers.size() > 1 && passes.get() < PASSES {
            visit(&mut drop)?;
        }
        views.drop_states();
        Ok(peers
            .share(written.and_then(Result::err).map(|error| error.to_string()))?
            .swap_remove(0))
    }
}

impl Watch<'_> {
    /// What this process's clients start from, given their saved states if there are any.
    pub(super) fn first_views(
        &self,
        job: &Job<'_>,
        states: Vec<Option<Fields>>,
    ) -> Vec<ClientView> {
        let (mut states, dimension) = (states.into_iter(), job.setup.dimension);
        let mut starts = self.start.into_iter().flat_map(|start| start.chunks(dimension).cycle());
        let view = |&rank: &usize| match (starts.next(), states.next().flatten()) {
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
