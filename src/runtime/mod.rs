//! Running the clients: threads, the monitor, faults, checkpoints and MPI.

mod anchor;
mod certificate;
mod checkpoint;
mod courier;
mod crew;
mod driver;
mod faults;
mod horizon;
mod launch;
mod monitor;
#[cfg(feature = "mpi")]
mod mpi;
mod objective;
mod outlook;
mod progress;
mod schedule;
mod worker;
mod workers;

pub(crate) use anchor::{Anchor, Effort};
pub(crate) use checkpoint::{Checkpoint, Saved};
pub use courier::ClusterTraffic;
pub(crate) use driver::{Finished, Job, Saver, Watch, run};
pub use faults::{Departure, Faults, Outage};
pub(crate) use launch::Launch;
pub(crate) use monitor::Goal;
#[cfg(feature = "mpi")]
pub use mpi::Cluster;
pub(crate) use objective::{Objective, ask_each};
pub use progress::{Interrupt, Progress, Sample, Status};
pub use workers::Workers;
