//! Running the clients: threads, the monitor, faults, checkpoints and MPI.

mod checkpoint;
mod courier;
mod crew;
mod driver;
mod faults;
mod launch;
mod monitor;
#[cfg(feature = "mpi")]
mod mpi;
mod progress;
mod worker;
mod workers;

pub(crate) use checkpoint::{Checkpoint, Saved};
pub use courier::ClusterTraffic;
pub(crate) use driver::{Finished, Job, Saver, Watch, run};
pub use faults::{Departure, Faults, Outage};
pub(crate) use launch::Launch;
pub(crate) use monitor::Goal;
#[cfg(feature = "mpi")]
pub use mpi::Cluster;
pub use progress::{Interrupt, Progress, Sample, Status};
pub use workers::Workers;
