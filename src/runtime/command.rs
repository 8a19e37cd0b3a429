//! What the driver tells the threads to do.

use std::sync::Arc;

use crate::network::{Setup, Wiring};

#[derive(Clone)]
pub(super) enum Command {
    /// Step until either count is reached, and post the estimates.
    Advance(Until),
    /// Post each actor's state.
    Save,
    Rewire {
        network: Network,
        restart: bool,
    },
}

/// Where a stretch of iterations ends.
#[derive(Clone, Copy, Default)]
pub(super) struct Until {
    pub(super) iterations: u64,
    /// No iteration starts from this exchange on.
    pub(super) pause: u64,
    /// No iteration starts that would end after this exchange.
    pub(super) limit: u64,
    /// The exchanges in an iteration, for programs that do not tell.
    pub(super) step: usize,
}

/// The links that are up, and the constants that go with them.
#[derive(Clone)]
pub(super) struct Network {
    pub(super) setup: Arc<Setup>,
    pub(super) wiring: Arc<Wiring>,
}

impl Network {
    pub(super) fn new(setup: Setup, wiring: Wiring) -> Self {
        let members = wiring.present.iter().filter(|&&present| present).count();
        Self {
            setup: Setup { members, route: wiring.route(), ..setup }.into(),
            wiring: wiring.into(),
        }
    }
}
