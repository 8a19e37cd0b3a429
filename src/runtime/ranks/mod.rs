//! Running on several processes: the MPI job, and the relay that carries mail between its ranks.

#[cfg(feature = "mpi")]
mod cluster;
mod relay;

#[cfg(feature = "mpi")]
pub use cluster::Cluster;
pub use relay::ClusterTraffic;
pub(super) use relay::Relay;
