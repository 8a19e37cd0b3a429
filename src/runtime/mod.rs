//! Running the clients: threads, the monitor, faults, checkpoints and MPI.

mod actor;
mod anchor;
mod certificate;
mod checkpoint;
mod command;
mod driver;
mod faults;
mod history;
mod horizon;
mod job;
mod launch;
mod monitor;
#[cfg(feature = "mpi")]
mod mpi;
mod objective;
mod outlook;
mod pool;
mod progress;
mod relay;
mod schedule;
mod shared;
mod timeline;
mod watch;
mod worker;
mod workers;

pub(crate) use anchor::{Anchor, Effort};
pub(crate) use checkpoint::{Checkpoint, Saved, Saving};
pub(crate) use driver::{Finished, run};
pub use faults::{Departure, Faults, Outage};
pub(crate) use history::History;
pub(crate) use job::{Goal, Job};
pub(crate) use launch::Launch;
#[cfg(feature = "mpi")]
pub use mpi::Cluster;
pub(crate) use objective::{Objective, ask_each};
pub use progress::{Interrupt, Progress, Sample, Status};
pub use relay::ClusterTraffic;
pub(crate) use watch::{Saver, Watch};
pub use workers::Workers;
#[cfg(feature = "report")]
pub(crate) use {history::Frame, timeline::Change};
