//! Collecting the clients' states from all processes, for the first process to write.

use std::cell::Cell;
use std::time::Duration;

use super::file::{ClientStates, PASSES};
use super::{Record, Saving};
use crate::Result;
use crate::base::peers::Peers;
use crate::base::state::Fields;
use crate::monitor::Snapshots;
use crate::runtime::faults::Phases;

pub(crate) struct Saver<'a> {
    pub(crate) every: Duration,
    pub(crate) write: &'a dyn Fn(Saving<'_>) -> Result<()>,
}

impl Saver<'_> {
    /// Writes the states that are in the snapshots. If that fails, every process is told the reason.
    pub(in crate::runtime) fn save(
        &self,
        peers: &dyn Peers,
        snapshots: &Snapshots,
        record: &Record,
        faults: &Phases,
    ) -> Result<Option<String>> {
        let (size, passes) = (snapshots.state_size(), Cell::new(0));
        let visit = |take: &mut dyn FnMut(Option<Fields>)| {
            passes.set(passes.get() + 1);
            snapshots.gather(peers, size, |snapshot| snapshot.state.clone(), |_, state| take(state))
        };
        let clients = ClientStates { count: snapshots.clients.len(), visit: &visit };
        let written = (peers.rank() == 0).then(|| (self.write)(Saving { clients, record, faults }));
        // A gather needs all processes, so each makes every pass, even one that writes nothing or has failed.
        while peers.size() > 1 && passes.get() < PASSES {
            visit(&mut drop)?;
        }
        snapshots.drop_states();
        let failure = written.and_then(Result::err).map(|error| error.to_string());
        Ok(peers.share(failure)?.swap_remove(0))
    }
}
