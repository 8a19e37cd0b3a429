//! What the driver is given: the run itself, and the options that do not change its course.

use std::sync::Arc;

use super::checkpoint::{Resumed, Saver};
use super::progress::ToModel;
use super::{AnyAlgorithm, Faults, Interrupt, Invariant, Progress, Workers};
use crate::base::peers::Peers;
use crate::client::Setup;
use crate::monitor::{ClientLoss, Goal};
use crate::topology::Topology;

pub(crate) type Observer = dyn Fn(&Progress<'_>) + Send + Sync;

pub(crate) struct Job<'a> {
    pub(crate) topology: &'a Topology,
    /// This process's clients, in order.
    pub(crate) losses: &'a [ClientLoss],
    pub(crate) setup: Setup,
    pub(crate) algorithm: Arc<dyn AnyAlgorithm>,
    pub(crate) goal: Goal<'a>,
    /// Without a limit, the run also ends when the monitor finds it futile.
    pub(crate) max_rounds: Option<u64>,
    pub(crate) check_every: Option<u64>,
    pub(crate) faults: &'a Faults,
    pub(crate) workers: Workers,
    pub(crate) peers: &'a dyn Peers,
    /// Each client's process.
    pub(crate) rank_of: &'a [usize],
}

/// Where a run starts from, and who hears of it.
#[derive(Default)]
pub(crate) struct RunOptions<'a> {
    /// Each client's first estimate, end to end, or one estimate for all. Without any, they are zeros.
    pub(crate) start: Option<&'a [f64]>,
    pub(crate) resume: Option<Resumed>,
    pub(crate) trace: bool,
    pub(crate) observer: Option<&'a Observer>,
    pub(crate) invariants: &'a [Arc<Invariant>],
    pub(crate) to_model: Option<&'a ToModel<'a>>,
    /// Whether each process is shown, and ends with, only its own clients' models.
    pub(crate) keeps_models_apart: bool,
    pub(crate) interrupt: Interrupt,
    pub(crate) saver: Option<Saver<'a>>,
}
