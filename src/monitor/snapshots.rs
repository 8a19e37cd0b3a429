//! The copies that clients leave for the monitor whenever the run pauses. No algorithm can see them.

use parking_lot::{Mutex, RwLock};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Sample;
use crate::Result;
use crate::base::peers::{Peers, within};
use crate::base::state::Fields;
use crate::collective::Counts;
use crate::links::Logbook;

/// Roughly the size of a client's state, by which states are batched between processes.
const VECTORS_IN_A_STATE: usize = 50;

pub(crate) struct Snapshots {
    /// One for every client. Those of other processes hold no model, unless the models are shared.
    pub(crate) clients: Vec<Mutex<Snapshot>>,
    /// The numbers of this process's clients, in order.
    pub(crate) own: Vec<usize>,
    /// The mean of the clients' models, as the monitor last took it.
    pub(crate) mean: RwLock<Vec<f64>>,
}

impl Snapshots {
    /// Adds up the clients' counts into `sample`. The simulated time is that of the latest clock.
    pub(crate) fn count(&self, has_clock: bool, sample: &mut Sample) {
        let (mut gradients, mut algebra, mut clock) = (0.0, 0.0, 0.0_f64);
        (sample.iterations, sample.rounds, sample.messages, sample.bytes) = (0, 0, 0, 0);
        for counts in self.clients.iter().map(|snapshot| snapshot.lock().counts) {
            sample.iterations = sample.iterations.max(counts.iterations);
            sample.rounds = sample.rounds.max(counts.rounds());
            sample.messages = sample.messages.saturating_add(counts.messages);
            sample.bytes = sample.bytes.saturating_add(counts.bytes);
            gradients += counts.gradients;
            algebra += counts.algebra;
            clock = clock.max(counts.clock.now());
        }
        sample.gradients = gradients / self.clients.len() as f64;
        sample.arithmetic = (gradients + algebra) / self.clients.len() as f64;
        sample.simulated_seconds = has_clock.then_some(clock);
    }

    /// Hands `take` what `ask` gives for every client, in order. Each answer is about `size` numbers, and only
    /// a few are on their way between processes at once.
    pub(crate) fn gather<T: Serialize + DeserializeOwned>(
        &self,
        peers: &dyn Peers,
        size: usize,
        ask: impl Fn(&mut Snapshot) -> T,
        mut take: impl FnMut(usize, T),
    ) -> Result<()> {
        let answer = |&client: &usize| (client, ask(&mut self.clients[client].lock()));
        if peers.size() == 1 {
            self.own.iter().map(answer).for_each(|(client, answer)| take(client, answer));
            return Ok(());
        }
        let ask = |range| Ok(within(&self.own, |&own| own, range).iter().map(answer).collect());
        peers.gather((self.clients.len(), size), ask, take)
    }

    /// The furthest iteration, round and time that any client has reached.
    pub(crate) fn latest(&self) -> Counts {
        let mut latest = Counts::default();
        self.clients.iter().for_each(|snapshot| latest.catch_up(&snapshot.lock().counts));
        latest
    }

    /// About how many numbers a client's state holds.
    pub(crate) fn state_size(&self) -> usize {
        VECTORS_IN_A_STATE * self.mean.read().len()
    }

    pub(crate) fn drop_states(&self) {
        self.clients.iter().for_each(|snapshot| snapshot.lock().state = None);
    }

    /// Copies in the other processes' models.
    pub(crate) fn share_models(&self, peers: &dyn Peers, size: usize) -> Result<()> {
        let keep = |client: usize, model| self.clients[client].lock().estimate = model;
        self.gather(peers, size, |snapshot| snapshot.estimate.clone(), keep)
    }

    /// Shows `visit` every client's model, in order.
    pub(crate) fn visit_models(
        &self,
        peers: &dyn Peers,
        size: usize,
        mut visit: impl FnMut(usize, &[f64]),
    ) -> Result<()> {
        if peers.size() > 1 {
            let copy = |snapshot: &mut Snapshot| snapshot.estimate.clone();
            return self.gather(peers, size, copy, |client, model| visit(client, &model));
        }
        for (client, snapshot) in self.clients.iter().enumerate() {
            visit(client, &snapshot.lock().estimate);
        }
        Ok(())
    }
}

#[derive(Default)]
pub(crate) struct Snapshot {
    pub(crate) estimate: Vec<f64>,
    pub(crate) counts: Counts,
    /// The rounds in the next step, if the program tells.
    pub(crate) next_rounds: Option<usize>,
    pub(crate) is_next_one_sum: bool,
    pub(crate) notices: Vec<String>,
    /// What the client's messages have cost, at the end of a run with a clock.
    pub(crate) logbook: Option<Box<Logbook>>,
    /// The client's whole state, while a checkpoint is being written or restored.
    pub(crate) state: Option<Fields>,
}
