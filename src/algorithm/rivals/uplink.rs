//! How a method with a [`Server`] of its own runs where there is no server.
//!
//! On a graph, every client keeps a replica of the server. A network-wide sum gives all the replicas the
//! same mean, so they stay alike.

use crate::algorithm::{Coping, State};
use crate::linalg::update;
use crate::network::{Client, Precision, Server, Setup};

/// A client's way to its method's server.
pub(super) struct Uplink(Option<Box<dyn Server>>);

impl Uplink {
    pub(super) fn new(setup: &Setup, server: impl FnOnce() -> Option<Box<dyn Server>>) -> Self {
        Self(if setup.is_server() { None } else { server() })
    }

    /// A real server samples its clients, while a sum needs them all.
    pub(super) fn coping(setup: &Setup) -> Coping {
        if setup.is_server() { Coping::by_sampling(setup) } else { Coping::by_sums(setup) }
    }

    /// Begins a step, with the server's last offer in `model`. Returns false, having let a round go by,
    /// while the graph is split and no server can be reached.
    pub(super) async fn begin(&self, client: &mut Client, model: &mut [f64]) -> bool {
        client.offer().into_iter().for_each(|offer| model.copy_from_slice(offer));
        if client.setup().is_split() {
            client.round().await.for_each(drop);
        }
        !client.setup().is_split()
    }

    /// Sends `upload`, which may be overwritten. A replica's offer goes into `model` at once.
    pub(super) async fn send(
        &mut self,
        client: &mut Client,
        upload: &mut [f64],
        model: &mut [f64],
    ) {
        let Some(replica) = &mut self.0 else {
            return client.exchange(upload).await.for_each(drop);
        };
        if let Some(senders) = client.sum_as(upload, Precision::Double, upload.len()).await {
            update(upload, [], move |total, []| total / senders as f64);
            model.copy_from_slice(replica.serve(upload, senders));
        }
    }

    pub(super) fn next_rounds(&self, setup: &Setup) -> Option<usize> {
        self.0.is_some().then(|| setup.sum_rounds(1))
    }

    pub(super) fn state(&mut self, state: &mut State) {
        self.0.iter_mut().for_each(|replica| state.within("replica", |state| replica.state(state)));
    }
}
