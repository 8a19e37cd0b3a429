//! Links that go down, and clients that leave or join.
//!
//! [`Faults`] is the user's plan, a [`Timeline`] follows it through a run, and an [`Epoch`] is the graph
//! from one change to the next.

mod change;
mod epoch;
mod plan;
mod timeline;

pub(crate) use change::Change;
pub(crate) use epoch::Epoch;
pub use plan::{Arrival, Departure, Faults, Outage};
pub(super) use timeline::{Phases, Timeline};
