//! Holding back a tracking method's steps while its client hears from no one.
//!
//! A tracker is corrected only by messages. A client that kept stepping without them would run to its own
//! optimum between two contacts, and the network would swing instead of settling.

use crate::algorithm::State;
use crate::network::Client;

/// The steps that a client takes after a contact. With more, rare links are unstable; with fewer, common
/// schedules would lose their local steps.
const STEPS_ALONE: u32 = 3;

/// The steps since the client last heard from a neighbour.
#[derive(Default)]
pub(super) struct Silence(u32);

impl Silence {
    /// Counts a step, and returns the share of its length that is to be taken: 1 or 0.
    pub(super) fn step_share(&mut self, client: &Client) -> f64 {
        let is_silent = !client.setup().is_steady()
            && client.neighbors().next().is_some()
            && client.in_neighbors().next().is_none();
        self.0 = if is_silent { self.0.saturating_add(1) } else { 0 };
        f64::from(self.0 <= STEPS_ALONE)
    }

    pub(super) fn state(&mut self, state: &mut State) {
        state.newer_field("silence", &mut self.0);
    }
}
