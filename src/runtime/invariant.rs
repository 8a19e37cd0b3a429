//! Showing every client's state to a user's checks, after every iteration.

use std::fmt;
use std::sync::Arc;

use super::progress::ToModel;
use crate::base::peers::Peers;
use crate::base::state::Fields;
use crate::monitor::{Snapshot, Snapshots};
use crate::{Error, Result};

pub(crate) type Invariant = dyn Fn(&Round<'_>) -> Result<()> + Send + Sync;

/// The clients after a round, as an [invariant](crate::Experiment::invariant) sees them.
#[non_exhaustive]
pub struct Round<'a> {
    /// The rounds so far.
    pub number: u64,
    /// Each client's estimate.
    pub estimates: &'a [Vec<f64>],
    /// The estimates before this round. At the start, and when a departure or an arrival has made the
    /// clients start afresh, they are the same as now.
    pub previous: &'a [Vec<f64>],
    /// Whether each client is there.
    pub present: &'a [bool],
    states: &'a [Option<Fields>],
}

impl Round<'_> {
    /// The vector that a client's program [names](crate::algorithm::State::vector) so in its state, if it
    /// does. Push-sum's `mass` is its vector and then its weight.
    pub fn vector(&self, client: usize, name: &str) -> Option<Vec<f64>> {
        self.states.get(client)?.as_ref()?.vector(name)
    }

    /// The error that ends the run, and names this round and `client`.
    pub fn blame(&self, client: usize, cause: impl fmt::Display) -> Error {
        Error::Invariant { round: self.number, client, cause: cause.to_string() }
    }
}

/// The invariants of a run, with the estimates that they last saw.
pub(super) struct Inspector<'a> {
    pub(super) invariants: &'a [Arc<Invariant>],
    pub(super) to_model: Option<&'a ToModel<'a>>,
    pub(super) previous: Option<Vec<Vec<f64>>>,
}

impl Inspector<'_> {
    /// Takes the states out of the snapshots, and holds them to each invariant.
    pub(super) fn inspect(
        &mut self,
        number: u64,
        present: &[bool],
        snapshots: &Snapshots,
        peers: &dyn Peers,
    ) -> Result<()> {
        let (mut estimates, mut states) = (Vec::new(), Vec::new());
        let copy = |snapshot: &mut Snapshot| (snapshot.estimate.clone(), snapshot.state.take());
        snapshots.gather(peers, snapshots.state_size(), copy, |_, (mut estimate, state)| {
            self.to_model.iter().for_each(|to_model| to_model(&mut estimate));
            estimates.push(estimate);
            states.push(state);
        })?;
        let previous = self.previous.as_deref().unwrap_or(&estimates);
        let round = Round { number, estimates: &estimates, previous, present, states: &states };
        self.invariants.iter().try_for_each(|holds| holds(&round))?;
        self.previous = Some(estimates);
        Ok(())
    }
}
