//! What the driver and the threads of one process hold in common.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

use crate::Error;
use crate::monitor::Snapshots;
use crate::transport::{Directory, Parker};

pub(super) struct Shared {
    pub(super) snapshots: Snapshots,
    pub(super) directory: Directory,
    pub(super) parkers: Vec<Arc<Parker>>,
    pub(super) aborted: AtomicBool,
    pub(super) failure: Mutex<Option<Error>>,
}

impl Shared {
    /// Ends the run. The first cause is the one reported.
    pub(super) fn abort(&self, cause: Error) {
        self.failure.lock().get_or_insert(cause);
        self.aborted.store(true, Relaxed);
        self.parkers.iter().for_each(|parker| parker.wake());
    }

    pub(super) fn is_aborted(&self) -> bool {
        self.aborted.load(Relaxed)
    }
}
