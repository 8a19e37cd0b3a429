//! What the driver and the threads of one process hold in common.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::{Mutex, RwLock};
use serde::{Deserialize, Serialize};

use crate::Error;
use crate::network::{Counts, Directory, Sleeper};
use crate::state::Fields;

/// Where clients post copies for the monitor. No algorithm can see it.
pub(super) struct Views {
    pub(super) clients: Vec<Mutex<ClientView>>,
    /// The point at which losses are to be evaluated.
    pub(super) mean: RwLock<Vec<f64>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct ClientView {
    pub(super) estimate: Vec<f64>,
    pub(super) counts: Counts,
    pub(super) next_rounds: Option<usize>,
    pub(super) notices: Vec<String>,
    pub(super) gradient: Vec<f64>,
    pub(super) value: f64,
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
