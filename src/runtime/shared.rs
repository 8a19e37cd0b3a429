//! What the driver and the threads of one process hold in common.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::{Mutex, RwLock};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::base::peers::{Peers, within};
use crate::base::state::Fields;
use crate::network::{Counts, Directory, Sleeper};
use crate::{Error, Result};

/// Where clients post copies for the monitor. No algorithm can see it.
pub(super) struct Views {
    /// Of another process's clients, only the counts and notes, unless their models are wanted.
    pub(super) clients: Vec<Mutex<ClientView>>,
    /// This process's clients, in order.
    pub(super) own: Vec<usize>,
    /// Their mean, as the monitor last took it.
    pub(super) mean: RwLock<Vec<f64>>,
}

impl Views {
    /// Hands `take` what `ask` gives for every client, in order. Each answer is about `size` numbers, and only
    /// a few are on their way between processes at once.
    pub(super) fn gather<T: Serialize + DeserializeOwned>(
        &self,
        peers: &dyn Peers,
        size: usize,
        ask: impl Fn(&mut ClientView) -> T,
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

    pub(super) fn drop_states(&self) {
        self.clients.iter().for_each(|view| view.lock().state = None);
    }

    /// Copies in the other processes' models.
    pub(super) fn share_models(&self, peers: &dyn Peers, size: usize) -> Result<()> {
        let keep = |client: usize, model| self.clients[client].lock().estimate = model;
        self.gather(peers, size, |view| view.estimate.clone(), keep)
    }

    /// Shows `visit` every client's model, in order.
    pub(super) fn visit_models(
        &self,
        peers: &dyn Peers,
        size: usize,
        mut visit: impl FnMut(usize, &[f64]),
    ) -> Result<()> {
        if peers.size() > 1 {
            return self.gather(
                peers,
                size,
                |view| view.estimate.clone(),
                |client, model| visit(client, &model),
            );
        }
        self.clients
            .iter()
            .enumerate()
            .for_each(|(client, view)| visit(client, &view.lock().estimate));
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct ClientView {
    pub(super) estimate: Vec<f64>,
    pub(super) counts: Counts,
    pub(super) next_rounds: Option<usize>,
    pub(super) notices: Vec<String>,
    pub(super) state: Option<Fields>,
}

pub(super) struct Shared {
    pub(super) views: Views,
    pub(super) directory: Directory,
    pub(super) sleepers: Vec<Arc<Sleeper>>,
    pub(super) aborted: AtomicBool,
    pub(super) failure: Mutex<Option<Error>>,
}

impl Shared {
    /// Ends the run. The first cause is the one reported.
    pub(super) fn abort(&self, cause: Error) {
        self.failure.lock().get_or_insert(cause);
        self.aborted.store(true, Relaxed);
        self.sleepers.iter().for_each(|sleeper| sleeper.wake());
    }

    pub(super) fn is_aborted(&self) -> bool {
        self.aborted.load(Relaxed)
    }
}

/// Signs of life, by which the driver tells a deadlock from a long computation.
#[derive(Default)]
#[repr(align(128))]
pub(super) struct Activity {
    pub(super) useful_passes: AtomicU64,
    pub(super) sleeps: AtomicU64,
    pub(super) finished: AtomicBool,
}
