//! Running the clients: on threads and MPI ranks, through faults, and to and from checkpoints.

// The driver is the one loop of a run. It has the threads advance the clients for a stretch of iterations,
// and then, while no message is in flight, consults the monitor, applies faults and writes checkpoints.
mod checkpoint;
mod driver;
mod exchange_budget;
mod faults;
mod history;
mod invariant;
mod job;
mod memory;
mod notice;
mod progress;
mod ranks;
mod setup_price;
mod threads;
mod timesheet;

pub(crate) use checkpoint::{Checkpoint, Saver, Saving};
pub(crate) use driver::{Finished, run};
pub(crate) use faults::Epoch;
pub use faults::{Arrival, Departure, Faults, Outage};
pub(crate) use history::History;
pub(crate) use invariant::Invariant;
pub use invariant::Round;
pub(crate) use job::{Job, Observer, RunOptions};
pub(crate) use notice::RunNotice;
pub use progress::{Interrupt, Progress};
#[cfg(feature = "mpi")]
pub use ranks::Cluster;
pub use ranks::ClusterTraffic;
pub use setup_price::SetupPrice;
pub(crate) use threads::AnyAlgorithm;
pub use threads::Workers;
pub use timesheet::{LinkLoad, PaceSetter, Resource, TimeSpent};
#[cfg(feature = "report")]
pub(crate) use {faults::Change, history::Frame};

pub use crate::monitor::{Sample, Status};
