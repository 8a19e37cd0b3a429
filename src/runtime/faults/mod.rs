//! Links that go down and clients that leave.
//!
//! [`Faults`] is the user's plan, a [`Timeline`] follows it through a run, and an [`Epoch`] is the graph
//! from one change to the next.

mod epoch;
mod plan;
mod timeline;

pub(super) use epoch::Epoch;
pub use plan::{Departure, Faults, Outage};
pub(crate) use timeline::Change;
pub(super) use timeline::{Phases, Timeline};
