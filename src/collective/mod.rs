//! Operations that all clients carry out together: gossip, and sums over the network (all-reduce).
//!
//! Each is a series of rounds, and [`round`] carries out one round for one client. A [`Communicator`]
//! builds [`gossip`] and [`sum`] on that, with variants for compressed links in [`compression`]. On a
//! server topology, the [`Coordinator`] is the other end of every round.

mod communicator;
mod compression;
mod coordinator;
mod gossip;
mod round;
mod server;
mod sum;
mod summand;

pub(crate) use communicator::Communicator;
pub(crate) use coordinator::Coordinator;
pub(crate) use round::{Counts, Endpoint};
pub use server::Server;
pub(crate) use server::ServerState;
pub(crate) use summand::Streamed;
