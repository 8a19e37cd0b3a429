//! The threads of one process, which own the clients for life. There is no async runtime.
//!
//! [`Workers`] says how many threads there are, and deals the clients to them. The driver gives each
//! [`Command`] to all of them through the [`Pool`]. On each thread, a [`scheduler`] polls its
//! [`actor`]s' futures in turn.

mod actor;
mod any_algorithm;
mod command;
mod liveness;
mod pool;
mod scheduler;
mod shared;
mod spin;
mod workers;

pub(crate) use any_algorithm::AnyAlgorithm;
pub(super) use command::{Command, Stretch};
pub(super) use pool::Pool;
pub use workers::Workers;
