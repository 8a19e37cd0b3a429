//! Checking for memory in the middle of a run, before a step that takes much more than the others.

use std::panic::resume_unwind;
use std::sync::Arc;

use super::{Client, Setup};
use crate::base::interned::intern;
use crate::base::need::{Need, Share};
use crate::limits;

/// Ends the run with a refusal unless there is room for the step that all clients are about to take: its `need`, and
/// what it adds to the state that is `saved`. The first client of a process checks for all, and each must hold the
/// returned token until the step is over.
pub(crate) fn claim_room(client: &Client, what: &str, [need, saved]: [Need; 2]) -> Option<Arc<()>> {
    let Setup { share, dimension, links, .. } = client.setup();
    let bytes = share.bytes(need + share.saving(saved), *dimension);
    // The address of the links tells apart the runs that are going on in this process.
    let step = [Arc::as_ptr(links).addr() as u64, client.iteration()].map(f64::from_bits);
    intern("room", &[&step], || {
        limits::ensure_threads_fit(|| what.into(), bytes, share.threads)
            .map_err(|refusal| resume_unwind(Box::new(refusal)))
            .ok()
    })
}

/// This process's share of the run.
pub(crate) fn share_of(setup: &Setup) -> Share {
    setup.share
}
