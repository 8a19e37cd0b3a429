//! The description of one run.

use std::sync::Arc;

use super::{Faults, Launch, Workers};
use crate::base::peers::Peers;
use crate::loss::Loss;
use crate::network::Setup;
use crate::topology::Topology;

pub(crate) struct Job<'a> {
    pub(crate) topology: &'a Topology,
    /// This process's clients, in order, with their losses.
    pub(crate) losses: &'a [(usize, Arc<dyn Loss>)],
    pub(crate) setup: Setup,
    pub(crate) algorithm: &'a dyn Launch,
    pub(crate) goal: Goal<'a>,
    /// Unset, the run also ends when it stalls.
    pub(crate) max_rounds: Option<u64>,
    pub(crate) check_every: Option<u64>,
    pub(crate) faults: &'a Faults,
    pub(crate) workers: Workers,
    pub(crate) peers: &'a dyn Peers,
    /// Each client's process.
    pub(crate) rank_of: &'a [usize],
}

/// What a run is to reach.
#[derive(Clone, Copy)]
pub(crate) enum Goal<'a> {
    /// `max_i |x_i − x̄|` and a proved bound on `|x̄ − x*|` add up to at most `tolerance · |x̄|`.
    Certificate { tolerance: f64 },
    /// The root mean square of `|x_i − x*|` is at most `tolerance · |x*|`.
    Distance { optimum: &'a [f64], tolerance: f64 },
    /// The root mean square of `|x_i − x̄|` is at most `tolerance · size`.
    Agreement { size: f64, tolerance: f64 },
    /// One iteration, with nothing measured.
    OneStep,
}

impl Goal<'_> {
    pub(super) fn tolerance(self) -> f64 {
        match self {
            Self::Certificate { tolerance }
            | Self::Distance { tolerance, .. }
            | Self::Agreement { tolerance, .. } => tolerance,
            Self::OneStep => 0.0,
        }
    }
}
